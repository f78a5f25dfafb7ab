"""What the Ward and Patient pages share: the horizon, critical limits and replay positions."""

from __future__ import annotations

import streamlit as st

from medgp.bedside import Limits, with_limits
from medgp.dashboard import state
from medgp.dashboard.replay import Position
from medgp.dashboard.text import plain
from medgp.records import Catalogue

HORIZONS = (3, 6, 12, 24, 48)
DEFAULT_HORIZON = 12


def choose_horizon() -> int:
    return st.selectbox(
        "Forecast horizon",
        HORIZONS,
        index=HORIZONS.index(DEFAULT_HORIZON),
        format_func=lambda hours: f"Next {hours} h",
        key="horizon",
        persist_state="session",
        label_visibility="collapsed",
        width=130,
    )


def edited_limits() -> dict[str, Limits]:
    """This session's own critical limits, by covariate. They hold for every patient."""
    return st.session_state.setdefault("critical_limits", {})


def catalogue() -> Catalogue:
    """The prior's covariates, with this session's critical limits."""
    return with_limits(state.prior().catalogue, edited_limits())


def position(patient: str) -> Position:
    """Where this session left a patient's replay."""
    positions = st.session_state.setdefault("replay_positions", {})
    return positions.setdefault((state.source_label(), patient), Position())


def note_unmodelled(names: list[str]) -> None:
    if names:
        st.info(
            f"This prior does not model {plain(', '.join(names))}. Those values are neither "
            "shown nor checked against limits. Choose another prior above to include them."
        )
