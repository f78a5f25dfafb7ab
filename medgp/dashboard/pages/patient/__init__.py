"""The Patient page: the replay, and beside it the details of the moment that it stands at."""

from __future__ import annotations

from typing import Any

import streamlit as st

from medgp.bedside import Review, assess, readings
from medgp.dashboard import bedside_settings, choosers, replay, state
from medgp.dashboard.components import WEB
from medgp.dashboard.pages.patient import details, export, what_if
from medgp.dashboard.replay import Scene
from medgp.dashboard.widgets import empty_state, errors_shown

OVERVIEW_PANELS = 8
OVERVIEW, EVERYTHING, CUSTOM = "Overview", "Everything measured", "Chosen covariates"


def render() -> None:
    st.html(WEB / "details.css")
    with st.container(horizontal=True, vertical_alignment="center"):
        choosers.choose_patient(label_visibility="collapsed", width=190)
        horizon = bedside_settings.choose_horizon()
        review = _review()
        names = []
        if len(review.record):
            names = _choose_covariates(review, horizon)
            st.space("stretch")
            export.menu(horizon)
    with st.container():
        bedside_settings.note_unmodelled(review.unmodelled)
        if names:
            with st.spinner("Following the stay…"):
                review.known(review.end)  # The one slow step, with a paper-method prior.
    if not len(review.record):
        empty_state("Nothing in this stay can be modelled", "Choose another prior or patient.")
    elif not names:
        empty_state("No covariate to draw", "Choose some above, or go back to the overview.")
    else:
        _replay(names, horizon)


def _review() -> Review:
    catalogue = bedside_settings.catalogue()
    key = (state.revision(), state.patient_id(), catalogue)
    return state.remember("review", key, lambda: Review(state.monitor(), state.record(), catalogue))


def _choose_covariates(review: Review, horizon: int) -> list[str]:
    groups = readings.grouped(review.catalogue)
    # A user's group may have any name, so the choices say which kind they are.
    views = [("view", OVERVIEW), *(("group", group) for group in groups)]
    views += [("view", EVERYTHING), ("view", CUSTOM)]
    kept: dict[str, Any] = {"persist_state": "session", "label_visibility": "collapsed"}
    kind, view = st.selectbox(
        "Show", views, format_func=lambda view: view[1], key="patient_view", width=210, **kept
    )
    if kind == "group":
        return groups[view]
    if view == EVERYTHING:
        chosen = list(review.latest(review.end))
    elif view == CUSTOM:
        options = review.catalogue.names
        chosen = st.multiselect("Covariates", options, key="patient_covariates", **kept)
    else:
        chosen = _overview(review, horizon)
    # Each group stays together, where its first member was chosen.
    order = [review.catalogue[name].group for name in chosen]
    return sorted(chosen, key=lambda name: order.index(review.catalogue[name].group))


def _overview(review: Review, horizon: int) -> list[str]:
    """The reasons that the Ward gave, the vitals, and then the most abnormal labs."""

    def choose() -> list[str]:
        opened = bedside_settings.position(state.patient_id()).at
        at = review.end if opened is None else min(opened, review.end)
        with st.spinner("Following the stay…"):
            stay = assess(review.record, review.catalogue, at, horizon, review.monitor)
        # The most measured give the replay its pulse, even if they stopped long before the end.
        whole = review.latest(review.end)
        busiest = sorted(whole, key=lambda name: -len(whole[name].times))
        first = stay.highlights[: OVERVIEW_PANELS - 2]
        chosen = dict.fromkeys([*first, *busiest[:2], *stay.highlights, *busiest])
        return list(chosen)[:OVERVIEW_PANELS]

    # Not chosen again as rows arrive, which would shuffle the charts, unless a covariate is new.
    stay = (state.source_label(), state.prior_label(), state.patient_id())
    return state.remember("overview", (stay, tuple(review.latest(review.end))), choose)


@st.fragment
def _replay(names: list[str], horizon: int) -> None:
    # The shell's own handler is not around a fragment that reruns alone.
    with errors_shown("Choose another prior or patient."):
        review, trials = _review(), tuple(what_if.trials())
        scene = state.remember(
            "scene",
            (review, tuple(names), horizon, trials),
            lambda: Scene(review, names, horizon, trials, state.cohort().simulated),
        )
        position = bedside_settings.position(state.patient_id())
        replay.follow_browser("player", position)
        at = float(scene.times[scene.frame_at(position.at)])
        if position.at is not None:
            position.at = at  # A seek lands on a frame, and exports must agree with it.
        charts, side = st.columns([5, 2], gap="medium")
        with side.container(key="details"):
            causes = details.render(scene, at, position)
        with charts:
            replay.mount("player", scene, position, details={"at": at, "causes": causes})
