"""The pages, in the order of the menu. Each is a module in pages/ with a `render()`."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

import streamlit as st

if TYPE_CHECKING:
    from medgp.dashboard.internals import StreamlitPage

ICONS = {
    "ward": "bed",
    "patient": "monitor_heart",
    "model": "grid_on",
    "performance": "target",
    "data": "database",
    "demo": "play_circle",
}


def page(name: str) -> StreamlitPage:
    """The page to give to `st.page_link` or `st.switch_page`."""

    def render() -> None:
        import_module(f"medgp.dashboard.pages.{name}").render()

    icon = f":material/{ICONS[name]}:"
    return st.Page(render, title=name.title(), icon=icon, url_path=name, default=name == "ward")


def current_page() -> StreamlitPage:
    """Draw the menu and return the page that the browser asked for."""
    return st.navigation([page(name) for name in ICONS], position="top")
