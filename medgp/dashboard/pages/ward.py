"""The Ward page: one row a patient, ordered by who needs a look."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
import streamlit as st

from medgp.bedside import WATCH_CHANCE, Assessment, Level, Reading, TriageBoard, readings, wording
from medgp.dashboard import bedside_settings, state
from medgp.dashboard.components import component
from medgp.dashboard.text import counted
from medgp.dashboard.widgets import empty_state

PAGE_ROWS = 20
SPARKS = 4
SPARK_HOURS = 72
LATEST = 0
MOMENTS = (LATEST, 6, 12, 24, 48, 72, 168)
FILTERS = {"All": None, "Critical": Level.CRITICAL, "Watch": Level.WATCH, "Quiet": Level.QUIET}
REFRESH_SECONDS = 2
PATIENCE_SECONDS = 1.0


def render() -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        search = st.text_input(
            "Search",
            placeholder="Search by id, reason or diagnosis code",
            icon=":material/search:",
            **_kept("ward_search"),
        )
        level = st.segmented_control(
            "Level", list(FILTERS), default="All", required=True, **_kept("ward_level")
        )
        hour = st.selectbox(
            "Time", MOMENTS, format_func=_moment_label, width=190, **_kept("ward_hour")
        )
        horizon = bedside_settings.choose_horizon()

    catalogue = bedside_settings.catalogue()
    board = state.remember(
        "triage",
        (state.source_label(), state.prior_label(), catalogue, horizon, hour),
        lambda: TriageBoard(state.prior(), catalogue, horizon, None if hour == LATEST else hour),
        keep=2,
    )
    with st.spinner("Reading the ward…"):
        board.admit(state.cohort())
        board.work(PATIENCE_SECONDS)
    bedside_settings.note_unmodelled(board.unmodelled)
    refreshing = board.waiting > 0
    rows = st.fragment(_rows, run_every=REFRESH_SECONDS if refreshing else None)
    rows(board, search, FILTERS[level], refreshing)


def _kept(key: str) -> dict[str, Any]:
    return {
        "key": key,
        "persist_state": "session",
        "label_visibility": "collapsed",
        "on_change": lambda: st.session_state.pop("ward_page", None),
    }


def _moment_label(hour: int) -> str:
    return "At the latest entry" if hour == LATEST else f"At hour {hour} of the stay"


def _rows(board: TriageBoard, search: str, level: Level | None, refreshing: bool) -> None:
    ranked = board.ranked()
    stays = [s for s in ranked if level in (None, s.level) and _matches(s, search.strip())]
    last_page = max(0, (len(stays) - 1) // PAGE_ROWS)
    page = min(st.session_state.get("ward_page", 0), last_page)
    shown = stays[page * PAGE_ROWS : (page + 1) * PAGE_ROWS]
    _summary(ranked)
    if not shown:
        empty_state("No stay matches", "Clear the search, or choose All.")
    else:
        result = component("ward", "ward.html", "clinic.css", "ward.css", "dom.js", "ward.js")(
            key="ward_rows",
            data={"stays": [_row(board, stay) for stay in shown], "hours": SPARK_HOURS},
            on_open_change=lambda: None,
        )
        if result.get("open") is not None:
            bedside_settings.position(result["open"]).seek(board.hour)
            state.open_patient(result["open"])
    if last_page:
        _pager(page, last_page, len(stays))
    st.caption(
        f"**Critical**: a current value is beyond a critical limit. **Watch**: at least a "
        f"{WATCH_CHANCE:.0%} chance of that within {board.horizon} h, or an abnormal surprise. "
        f"Sparklines span {SPARK_HOURS} h over the reference range. Ages count back from the hour "
        "shown for each stay."
    )
    board.work(0, first=[stay.patient_id for stay in shown])
    if refreshing and all(stay.forecast for stay in ranked):
        st.rerun()  # Only a whole run can stop the timer.


def _matches(stay: Assessment, search: str) -> bool:
    if not search:
        return True
    code = search.upper().replace(".", "")
    if code and any(own.startswith(code) for own in state.cohort()[stay.patient_id].diagnoses):
        return True
    texts = [stay.patient_id, *(f"{c.covariate} {c.reason}" for c in stay.concerns)]
    return any(search.casefold() in text.casefold() for text in texts)


def _summary(ranked: list[Assessment]) -> None:
    counts = Counter(stay.level for stay in ranked)
    words = (
        f"**{counts[Level.CRITICAL]:,} critical, {counts[Level.WATCH]:,} to watch** "
        f"of {counted(len(ranked), 'stay')}."
    )
    if waiting := sum(not stay.forecast for stay in ranked):
        words += f" Still forecasting: {waiting:,} ranked on measured values alone so far."
    st.markdown(words)


def _pager(page: int, last_page: int, total: int) -> None:
    def turn(to: int) -> None:
        st.session_state["ward_page"] = to

    with st.container(horizontal=True, vertical_alignment="center"):
        st.button("Previous", disabled=page == 0, on_click=turn, args=[page - 1])
        st.button("Next", disabled=page == last_page, on_click=turn, args=[page + 1])
        st.caption(f"{page * PAGE_ROWS + 1:,}–{min((page + 1) * PAGE_ROWS, total):,} of {total:,}")


def _row(board: TriageBoard, stay: Assessment) -> dict[str, Any]:
    latest = readings.latest(state.cohort()[stay.patient_id], board.catalogue, stay.at)
    reasons = stay.reasons
    if len(reasons) > 3:
        reasons[2:] = [f"Also {', '.join(concern.covariate for concern in stay.concerns[2:])}"]
    return {
        "patient": stay.patient_id,
        "level": stay.level.name.title(),
        "moment": wording.moment(round(stay.at)),
        "reasons": reasons,
        "sparks": [_spark(latest[name], stay.at) for name in stay.highlights[:SPARKS]],
    }


def _spark(reading: Reading, at: float) -> dict[str, Any]:
    covariate = reading.covariate
    first = min(int(np.searchsorted(reading.times, at - SPARK_HOURS)), len(reading.times) - 1)
    return {
        "name": covariate.name,
        "fullName": covariate.full_name,
        "unit": covariate.unit,
        "text": f"{reading.text} {wording.ARROWS[reading.flag]}".rstrip(),
        "flag": reading.flag,
        "age": wording.age(reading.age),
        "ages": (at - reading.times[first:]).round(2).tolist(),
        "values": reading.values[first:].tolist(),
        "reference": [end if np.isfinite(end) else None for end in covariate.reference or ()],
    }
