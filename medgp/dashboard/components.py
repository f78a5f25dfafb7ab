"""Components that run in the browser, built from the modules and style sheets in web/."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import streamlit as st

from medgp.plots import web_modules

if TYPE_CHECKING:
    from medgp.dashboard.internals import ComponentRenderer

WEB = Path(__file__).parent / "web"
_CHARTS = (web_modules.WEB / "charts.css", WEB / "replay.css")
_STYLES = {
    "ward": (WEB / "ward.css",),
    "player": (*_CHARTS, WEB / "player.css", WEB / "details.css"),
    "tour": (*_CHARTS, WEB / "ward.css", WEB / "tour.css"),
}


@cache
def component(name: str) -> ComponentRenderer:
    """The module web/NAME.js, with web/NAME.html and its styles if it draws anything."""
    draws = name in _STYLES
    return st.components.v2.component(
        f"medgp_{name}",
        html=(WEB / f"{name}.html").read_text(encoding="utf-8") if draws else None,
        css=web_modules.styles(*_STYLES[name]) if draws else None,
        js=web_modules.script(WEB / f"{name}.js") + "export default main;",
        isolate_styles=False,
    )


def pulse(name: str, seconds: float) -> None:
    """Inside a fragment, run it again after a pause.

    Use this in place of `run_every`, whose timer can leave a page blank: see web/navigation.js.
    """
    key = f"unseen_{name}"
    # The browser starts a pause whenever the data changes.
    turn = st.session_state[f"{key}_turn"] = st.session_state.get(f"{key}_turn", 0) + 1
    component("pulse")(
        key=key, data={"seconds": seconds, "turn": turn}, on_beat_change=lambda: None
    )
