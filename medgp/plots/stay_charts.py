"""A stay as stacked charts on one time axis.

`charts_figure` draws one moment. The dashboard's replay takes the same layout and styles, and
fills them in the browser frame by frame.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from medgp.bedside import Curve, Review, by_covariate, curves, wording
from medgp.plots import theme
from medgp.plots.theme import literal, translucent
from medgp.records import Covariate

INK = "#1d2733"
AXIS_HEIGHT = 24
GROUP_GAP = 20
PANEL_GAP = 9
TRACK_POINTS = 240
_SILENT = {"hoverinfo": "skip"}


def _band(colour: str, opacity: float) -> dict[str, Any]:
    fill = {"fill": "toself", "fillcolor": translucent(colour, opacity)}
    return {"mode": "none", **_SILENT, **fill}


def _line(colour: str, width: float, dash: str = "solid") -> dict[str, Any]:
    return {"mode": "lines", "line": {"color": colour, "width": width, "dash": dash}}


def _marks(symbol: str, colour: str, size: int) -> dict[str, Any]:
    marker = {"symbol": symbol, "color": colour, "size": size, "line": {"width": 1.3}}
    return {"mode": "markers", "marker": marker}


# A measurement is always a marker and an estimate always a line, and each kind has its own shape
# or dash, so that colour is never the only cue. They are drawn in this order.
STYLES = {
    "reference": _band(theme.GREY, 0.13),
    "limit": _line(theme.VERMILION, 1, "2px,3px") | _SILENT,
    "now": _line(theme.GREY, 1.2) | _SILENT,
    "band": _band(theme.BLUE, 0.16),
    "estimate": _line(theme.BLUE, 1.5),
    "forecast_band": _band(theme.BLUE, 0.28),
    "forecast": _line(theme.BLUE, 2.2, "5px,3px"),
    "without_trial": _line(theme.GREY, 1.8, "2px,3px"),
    "hindsight": _line(theme.GREEN, 2, "9px,2px,2px,2px"),
    "measured": {"mode": "markers"},
    "later": _marks("circle-open", theme.GREY, 5),
    "surprise": _marks("circle-open", theme.PURPLE, 17) | _SILENT,
    "cause": _marks("square-open", theme.GREEN, 16) | _SILENT,
    "trial": _marks("diamond", theme.PURPLE, 12),
}
MARKERS: dict[int, dict[str, Any]] = {
    -2: {"symbol": "triangle-down", "color": theme.VERMILION, "size": 14},
    -1: {"symbol": "triangle-down", "color": theme.ORANGE, "size": 8},
    0: {"symbol": "circle", "color": INK, "size": 5},
    1: {"symbol": "triangle-up", "color": theme.ORANGE, "size": 8},
    2: {"symbol": "triangle-up", "color": theme.VERMILION, "size": 14},
}


def panel_tops(covariates: Sequence[Covariate], height: int, group_gap: int) -> list[int]:
    """Each panel's distance in pixels below the time axis."""
    tops: list[int] = []
    for row, covariate in enumerate(covariates):
        opens_group = row == 0 or covariate.group != covariates[row - 1].group
        tops.append((tops[-1] + height if tops else 0) + (group_gap if opens_group else PANEL_GAP))
    return tops


def charts_layout(total: int) -> dict[str, Any]:
    """A time axis above `total` pixels of panels. `yaxis` is the look of any value axis."""
    axis = {"zeroline": False, "automargin": False, "gridcolor": theme.GRID}
    return {
        "height": AXIS_HEIGHT + total + 6,
        "margin": {"l": 44, "r": 8, "t": AXIS_HEIGHT, "b": 6},
        "paper_bgcolor": theme.TRANSPARENT,
        "plot_bgcolor": theme.TRANSPARENT,
        "showlegend": False,
        "hovermode": "closest",
        "xaxis": axis | {"side": "top", "anchor": "free", "position": 1, "ticksuffix": " h"},
        "yaxis": axis | {"fixedrange": True, "showgrid": False, "ticklabelstandoff": 3},
    }


def hover_template(covariate: Covariate, kind: str, *, as_text: bool = False) -> str:
    """A hover label for a point's `customdata`: a number to round, or a result `as_text`."""
    digits = ":.4~g" if covariate.decimals is None else f":.{covariate.decimals}f"
    amount = f"%{{customdata{'' if as_text else digits}}} {literal(covariate.unit)}"
    name = literal(covariate.full_name)
    return f"{name}<br><b>{amount}</b><br>{kind}, hour %{{x:.1~f}}<extra></extra>"


def result_texts(covariate: Covariate, results: pd.DataFrame) -> list[str]:
    """Rows of `Review.results` as the lab would print them."""
    pairs = zip(results["value"].tolist(), results["censored"].tolist(), strict=True)
    return [wording.exact(covariate, value, censored) for value, censored in pairs]


def charts_figure(
    review: Review, names: list[str], at: float, horizon: float, panel_height: int = 72
) -> go.Figure:
    """The named covariates as they were known at `at`, with the forecast to the horizon."""
    covariates = [review.catalogue[name] for name in names]
    tops = panel_tops(covariates, panel_height, PANEL_GAP)
    total = tops[-1] + panel_height
    layout = charts_layout(total)
    look = layout["yaxis"] | {"nticks": 5}
    span = at + horizon - review.start
    hours = [review.start - span / 100, at + horizon]
    known = review.known(at)
    times = np.unique(np.linspace(review.start, at, TRACK_POINTS))
    tracks = by_covariate(review.monitor.track(times, names))
    forecasts = curves(review.monitor, names, at, horizon)

    traces, labels = [], []
    for row, (covariate, top) in enumerate(zip(covariates, tops, strict=True), start=1):
        results = known[known["covariate"] == covariate.name]
        track, forecast = tracks[covariate.name], forecasts[covariate.name]
        reference = review.reference(covariate.name)
        drawn = [*results["value"], *forecast.low, *forecast.high, *(reference or ())]
        values = _value_range(drawn)
        panel = [
            *_guide_traces(covariate, reference, hours, values),
            STYLES["now"] | {"x": [at, at], "y": values},
            *_estimate_traces(covariate, track, "band", "estimate"),
            *_estimate_traces(covariate, forecast, "forecast_band", "forecast"),
            *_result_traces(covariate, results),
        ]
        number = row if row > 1 else ""
        traces += [trace | {"yaxis": f"y{number}"} for trace in panel]
        domain = [1 - (top + panel_height) / total, 1 - top / total]
        layout[f"yaxis{number}"] = look | {"domain": domain, "range": values}
        labels.append(_label(covariate, sum(domain) / 2))

    layout["xaxis"] |= {"range": hours, "dtick": _tick(span)}
    layout["margin"]["l"] = 130
    layout |= {"annotations": labels, "font": {"color": INK, "size": 11}, "template": "none"}
    return go.Figure(traces, layout)


def _estimate_traces(
    covariate: Covariate, curve: Curve, band: str, line: str
) -> list[dict[str, Any]]:
    time, estimate, low, high = (column.tolist() for column in curve)
    hover = {"customdata": estimate, "hovertemplate": hover_template(covariate, line.title())}
    return [
        STYLES[band] | {"x": time + time[::-1], "y": high + low[::-1]},
        STYLES[line] | {"x": time, "y": estimate} | hover,
    ]


def _result_traces(covariate: Covariate, results: pd.DataFrame) -> list[dict[str, Any]]:
    def points(rows: pd.DataFrame) -> dict[str, Any]:
        return {"x": rows["time"].tolist(), "y": rows["value"].tolist()}

    traces = [STYLES["surprise"] | points(results[results["surprise"]])]
    for flag, marker in MARKERS.items():
        rows = results[results["flag"] == flag]
        hover = {
            "customdata": result_texts(covariate, rows),
            "hovertemplate": hover_template(covariate, "Measured", as_text=True),
        }
        traces.append(STYLES["measured"] | points(rows) | hover | {"marker": marker})
    return [trace for trace in traces if trace["x"]]


def _value_range(values: list[float]) -> tuple[float, float]:
    finite = [value for value in values if np.isfinite(value)]
    margin = 0.12 * (max(finite) - min(finite)) or 1.0
    return min(finite) - margin, max(finite) + margin


def _guide_traces(
    covariate: Covariate,
    reference: tuple[float, float] | None,
    hours: list[float],
    values: tuple[float, float],
) -> list[dict[str, Any]]:
    limits = [limit for limit in covariate.critical if limit is not None]
    traces = [STYLES["limit"] | {"x": hours, "y": [limit, limit]} for limit in limits]
    if reference:
        low, high = max(reference[0], values[0]), min(reference[1], values[1])
        traces.append(STYLES["reference"] | {"x": hours + hours[::-1], "y": [low, low, high, high]})
    return traces


def _label(covariate: Covariate, middle: float) -> dict[str, Any]:
    text = f"<b>{literal(covariate.name)}</b><br>{literal(covariate.unit)}"
    place = {"xref": "paper", "x": 0, "xshift": -128, "yref": "paper", "y": middle}
    anchor = {"xanchor": "left", "yanchor": "middle", "align": "left"}
    return {"text": text, "showarrow": False, **place, **anchor}


def _tick(span: float) -> float:
    """Hours between ticks, chosen so that they fall on whole days."""
    return next((h for h in (1, 3, 6, 12) if span / h <= 10), 24 * float(np.ceil(span / 240)))
