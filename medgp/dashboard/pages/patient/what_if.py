"""The What if tab. Its values live in the browser's session alone and never reach the record."""

from __future__ import annotations

import streamlit as st

from medgp.bedside import Result, checked_trial, responses, wording
from medgp.dashboard import state
from medgp.dashboard.pages.patient import lists
from medgp.dashboard.pages.patient.lists import Row
from medgp.dashboard.replay import Scene
from medgp.dashboard.text import plain
from medgp.errors import MedGPError

RESPONSE_ROWS = 8


def trials() -> list[Result]:
    """The chosen patient's what-if values under the chosen prior."""
    key = (state.source_label(), state.prior_label(), state.patient_id())
    return st.session_state.setdefault("what_if", {}).setdefault(key, [])


def choose_covariate(scene: Scene, label: str, key: str) -> str:
    """Any covariate of the prior, those on the charts first."""
    names = list(dict.fromkeys([*scene.names, *scene.review.catalogue.names]))
    return st.selectbox(
        label, names, key=key, persist_state="session", label_visibility="collapsed"
    )


def render(scene: Scene, at: float) -> None:
    catalogue = scene.review.catalogue
    lists.show("What if", f"Try a result at {wording.moment(at)}. The record does not change.")
    covariate = catalogue[choose_covariate(scene, "Test", "trial_covariate")]

    def add() -> None:
        try:
            trial = checked_trial(covariate, at, st.session_state["trial_value"])
            scene.tried.what_if(*trial)
        except MedGPError as error:
            st.session_state["trial_problem"] = str(error)
        else:
            trials()[:] = [old for old in trials() if old[:2] != trial[:2]] + [trial]

    with st.form("trial", border=False, clear_on_submit=True), st.container(horizontal=True):
        st.number_input(
            "Hypothetical result",
            value=None,
            format="%g",
            placeholder=f"Result in {covariate.unit}" if covariate.unit else "Result",
            key="trial_value",
            label_visibility="collapsed",
        )
        st.form_submit_button("Try it", type="primary", on_click=add)
    if problem := st.session_state.pop("trial_problem", None):
        st.error(plain(problem))
    if scene.trials:
        _show_responses(scene, at)
        st.button("Clear what-if values", on_click=trials().clear)


def _show_responses(scene: Scene, at: float) -> None:
    catalogue = scene.review.catalogue
    entered = ", ".join(
        f"{name} {wording.exact(catalogue[name], value)} at {wording.moment(time)}"
        for time, name, value in scene.trials
    )
    rows = []
    table = responses(scene.review.monitor, scene.tried, at, scene.horizon)
    for name, before, after in table.itertuples(index=False):
        covariate = catalogue[name]
        old, new = wording.number(covariate, before), wording.number(covariate, after)
        if old != new:
            rows.append(Row(name, f"{old} → {new}", covariate.unit))
    outcome = f"the forecasts for {scene.horizon} h ahead " + (
        "move:" if rows else "stay the same."
    )
    lists.show(sentence=f"With {entered}, {outcome}", rows=rows[:RESPONSE_ROWS])
    if rows[RESPONSE_ROWS:]:
        with st.expander("Smaller moves"):
            lists.show(rows=rows[RESPONSE_ROWS:])
