"""Upload a prior, adapt one to the open records, and take it away."""

from __future__ import annotations

import streamlit as st

from medgp.dashboard import choosers, state
from medgp.dashboard.sources import check_match
from medgp.dashboard.text import counted, plain
from medgp.dashboard.widgets import errors_shown, progress_bar
from medgp.model import parse_prior, prior_text


def render() -> None:
    prior, label = state.prior(), state.prior_label()
    st.subheader("Prior")
    with st.container(horizontal=True):
        choosers.choose_prior("Prior in use", label_visibility="collapsed")
        st.download_button(
            "Download",
            lambda: prior_text(prior),
            "prior.json",
            on_click="ignore",
            icon=":material/download:",
        )
    if upload := choosers.uploader("Upload a prior", "prior", type="json"):
        with errors_shown("Nothing has changed. Upload a file that medgp train wrote."):
            state.add_prior(upload.name, parse_prior(upload.getvalue(), upload.name))
            choosers.finish_upload("prior")
    if st.session_state.get("just_adapted") is prior:
        st.success(f"Now using {plain(label)}. Download it to keep it beyond this session.")
    else:
        _render_adaptation()


def _render_adaptation() -> None:
    cohort, prior = state.cohort(), state.prior()
    if prior.kernel.is_markov:
        st.caption(
            f"Adapting continues this prior's training on the {counted(len(cohort), 'open stay')}, "
            "and keeps the original. Leaving the page stops it."
        )
    else:
        st.caption("Only a pooled prior can be adapted. Choose one, such as default.")
    possible = prior.kernel.is_markov and bool(cohort)
    if st.button("Adapt to these records", icon=":material/tune:", disabled=not possible):
        from medgp.training.pooled import train_pooled

        with errors_shown("The prior in use has not changed."):
            check_match(cohort, prior)
            with progress_bar("Adapting") as progress:
                adapted = train_pooled([cohort], init=prior, cache=False, progress=progress)
            label = f"{state.prior_label()}, adapted"
            state.add_prior(label, adapted)
            st.session_state["just_adapted"] = adapted
            st.rerun()
