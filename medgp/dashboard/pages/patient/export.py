"""The Export menu. A file is made when its button is pressed, for the moment then on screen."""

from __future__ import annotations

import streamlit as st

from medgp.bedside import Review, with_limits
from medgp.dashboard import bedside_settings, state
from medgp.monitor import Monitor
from medgp.plots import patient_report_html
from medgp.records import csv_text


def menu(horizon: int) -> None:
    # Streamlit makes a file in another thread, which cannot reach the session. The position and the
    # limits are live objects, since the replay changes them without this menu being drawn again.
    prior, label = state.prior(), state.prior_label()
    cohort, record = state.cohort(), state.record()
    position, limits = (
        bedside_settings.position(record.patient_id),
        bedside_settings.edited_limits(),
    )

    def moment() -> tuple[Review, float]:
        review = Review(Monitor(prior, record), record, with_limits(prior.catalogue, limits))
        return review, review.end if position.at is None else max(position.at, review.start)

    def estimates() -> str:
        review, at = moment()
        return csv_text(review.estimates(at, horizon))

    def report() -> str:
        review, at = moment()
        return patient_report_html(
            review, at, horizon, simulated=cohort.simulated, prior=label, credit=cohort.credit
        )

    with st.popover("Export", icon=":material/download:"):
        st.caption("Every covariate, as known at the moment on screen. No what-if values.")
        # The file names hold no id, since a browser keeps them in its history.
        for text, make, name, kind in (
            ("Estimates (CSV)", estimates, "medgp-estimates.csv", "text/csv"),
            ("Printable report (HTML)", report, "medgp-report.html", "text/html"),
        ):
            st.download_button(text, make, name, kind, on_click="ignore", width="stretch")
