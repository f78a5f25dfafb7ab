"""The one look of the details panel: a heading, a sentence, and rows with a figure at the right."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import NamedTuple

import streamlit as st


class Row(NamedTuple):
    """`share`, from 0 to 1, draws a bar."""

    label: str
    figure: str
    note: str = ""
    share: float | None = None


def show(heading: str = "", sentence: str = "", rows: Iterable[Row] = ()) -> None:
    parts = [
        f"<h3>{escape(heading)}</h3>" if heading else "",
        f'<p class="quiet">{escape(sentence)}</p>' if sentence else "",
        f"<ul>{items}</ul>" if (items := "".join(map(_item, rows))) else "",
    ]
    st.html(f'<div class="medgp medgp-details">{"".join(parts)}</div>')


def _item(row: Row) -> str:
    words = f'{escape(row.label)} <span class="quiet">{escape(row.note)}</span>'
    line = f'<div class="line"><span>{words}</span><b>{escape(row.figure)}</b></div>'
    if row.share is None:
        return f"<li>{line}</li>"
    return f'<li>{line}<div class="meter"><div style="width:{row.share:.1%}"></div></div></li>'
