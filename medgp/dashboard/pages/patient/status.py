"""The top of the details panel: the level and its reasons, and values that may be errors."""

from __future__ import annotations

from typing import Any

import streamlit as st

from medgp.bedside import Review, wording
from medgp.dashboard import state, ward_rows
from medgp.dashboard.pages.patient import lists
from medgp.dashboard.pages.patient.lists import Row
from medgp.dashboard.replay import Scene
from medgp.dashboard.text import counted, plain
from medgp.dashboard.widgets import ask_name

REASON_ROWS = 3
REPEAT_ROWS = 2
OFFERED_VALUES = 200


def render(scene: Scene, at: float) -> None:
    """As the Ward would list the patient at `at`; on measured values until the model is there."""
    review, forecast, live = scene.review, scene.followed, state.source().now() is not None
    stay = state.remember(
        "status",
        (scene.id, at, forecast),
        lambda: review.assess(at, scene.horizon, forecast, live=live),
    )
    charts = {concern.reason: concern.covariate for concern in stay.concerns}
    rows = [Row(reason, chart=charts.get(reason, "")) for reason in stay.reasons]
    lists.show(stay.level.name.title(), rows=rows[:REASON_ROWS], tone=stay.level.name.lower())
    if rows[REASON_ROWS:]:
        with st.expander(counted(len(rows) - REASON_ROWS, "more reason")):
            lists.show(rows=rows[REASON_ROWS:])
    if live and at == scene.times[-1] and not scene.trials:
        if acknowledged := ward_rows.acknowledged(stay):
            lists.show(sentence=acknowledged)
        elif acknowledged is not None:
            with st.container(horizontal=True):
                ask_name()
                st.button(
                    "Acknowledge", on_click=state.acknowledge, args=[stay.patient_id, stay.concerns]
                )
    repeats = scene.real.repeats(at) if forecast else []
    many = len(repeats) > REPEAT_ROWS
    with st.expander(f"{len(repeats)} values to repeat") if many else st.container():
        for reading in repeats:
            name = reading.covariate.name
            value = wording.with_unit(reading.covariate, reading.text)
            _offer(f"{name} {value} is unexpected: repeat it.", reading.time, name, wrong=True)
    charted = review.charted
    for row in charted[charted["error"] & (charted["time"] <= at)].to_dict("records"):
        words = f"{row['covariate']} {_result(review, row)} is marked as an error."
        _offer(words, row["time"], row["covariate"], wrong=False)


def error_picker(review: Review, at: float) -> None:
    """Any value drawn by `at` can be marked, wild or not."""
    with st.expander("Mark a value as an error"):
        name = st.selectbox("Error in", list(review.latest(at)), key="error_covariate")
        charted = review.charted
        own = charted[(charted["covariate"] == name) & (charted["time"] <= at) & ~charted["error"]]
        rows = own.tail(OFFERED_VALUES).iloc[::-1].to_dict("records")
        results = {row["time"]: _result(review, row) for row in rows}
        time = st.selectbox("Value", list(results), format_func=results.__getitem__)
        if time is not None:
            st.button("Mark it", on_click=state.mark_error, args=[state.patient_id(), time, name])
        st.caption("It stays on the chart as a cross, and counts in no forecast, score or level.")


def _offer(words: str, time: float, name: str, wrong: bool) -> None:
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        st.caption(plain(words))
        st.button(
            "Mark as an error" if wrong else "Undo",
            key=f"mark_{hash((time, name, wrong))}",
            on_click=state.mark_error,
            args=[state.patient_id(), time, name, wrong],
        )


def _result(review: Review, row: dict[Any, Any]) -> str:
    covariate = review.catalogue[row["covariate"]]
    value = wording.with_unit(covariate, wording.exact(covariate, row["value"], row["censored"]))
    return f"{value} at {review.moment(row['time'])}"
