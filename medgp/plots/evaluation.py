"""Figures of a results table: error, coverage and calibration, for one task at a time."""

from typing import Any

import pandas as pd
import plotly.graph_objects as go

from medgp.evaluation import CALIBRATED, calibration
from medgp.plots.theme import GREEN, GREY, literal, series_colour, styled, translucent

# Each method has its own shape, so that colour is never the only cue.
_SYMBOLS = ("circle", "diamond", "square", "triangle-up", "x", "star", "triangle-down", "cross")
_GUIDE = {"color": GREY, "width": 1.5, "dash": "dash"}


def error_figure(table: pd.DataFrame, task: str) -> go.Figure:
    """Each method's error over the last value's, ±1 standard error, for every covariate."""
    figure = _by_covariate(table, task, "ratio", ".3f")
    figure.add_vline(1, line=_GUIDE)
    return figure.update_xaxes(title_text="Error ÷ last value's error (below 1 is better)")


def coverage_figure(table: pd.DataFrame, task: str) -> go.Figure:
    """The share of values inside each method's 95% band, ±1 standard error."""
    figure = _by_covariate(table, task, "coverage", ".1%")
    figure.add_vrect(*CALIBRATED, fillcolor=translucent(GREEN, 0.12), line_width=0, layer="below")
    figure.add_vline(0.95, line=_GUIDE)
    return figure.update_xaxes(
        title_text="Values inside the 95% band",
        tickformat=".0%",
        autorangeoptions={"include": [0.9, 1]},
    )


def calibration_figure(table: pd.DataFrame, task: str) -> go.Figure:
    """How often central intervals of every size held the value. The diagonal is perfect."""
    curves = calibration(table[table["task"] == task])
    figure = go.Figure()
    for method, curve in curves.groupby("method", sort=False):
        figure.add_scatter(
            x=curve["nominal"],
            y=curve["observed"],
            mode="lines+markers",
            hovertemplate="The %{x:.0%} interval held %{y:.1%}",
            **_look(table, str(method)),
        )
    figure.add_shape(type="line", x0=0, y0=0, x1=1, y1=1, line=_GUIDE, layer="below")
    share = {"range": [0, 1.02], "tickformat": ".0%"}
    return styled(
        figure,
        420,
        showlegend=True,
        xaxis={"title_text": "Size of the interval", **share},
        yaxis={"title_text": "Values inside it", **share},
    )


def _by_covariate(table: pd.DataFrame, task: str, column: str, number_format: str) -> go.Figure:
    rows = table[table["task"] == task]
    names = list(rows["covariate"].unique())
    rows = rows[rows["method"] != "naive"].dropna(subset=column)
    count = rows["method"].nunique()
    figure = go.Figure()
    for slot, (method, points) in enumerate(rows.groupby("method", sort=False)):
        nudge = 0.7 * ((slot + 0.5) / count - 0.5)
        look = _look(table, str(method))
        bars = {"thickness": 1, "width": 0, "color": look["marker"]["color"]}
        figure.add_scatter(
            x=points[column],
            y=[names.index(name) + nudge for name in points["covariate"]],
            error_x={"array": points[f"{column}_se"], **bars},
            text=[literal(name) for name in points["covariate"]],
            mode="markers",
            hovertemplate=f"%{{text}}: %{{x:{number_format}}}",
            **look,
        )
    ticks = {"tickvals": list(range(len(names))), "ticktext": [literal(name) for name in names]}
    return styled(
        figure,
        130 + len(names) * (16 + 4 * count),
        showlegend=True,
        yaxis={"range": [len(names) - 0.5, -0.5], "zeroline": False, **ticks},
    )


def _look(table: pd.DataFrame, method: str) -> dict[str, Any]:
    """A method looks the same in every figure of a table."""
    index = sorted(table["method"].unique(), key=lambda name: name == "naive").index(method)
    # The extra step keeps a ninth method from repeating the first's colour and shape together.
    symbol = _SYMBOLS[(index + index // len(_SYMBOLS)) % len(_SYMBOLS)]
    marker = {"color": series_colour(index), "symbol": symbol, "size": 8}
    return {"name": literal(method), "marker": marker}
