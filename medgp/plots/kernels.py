"""A kernel over time: curves, spectra, the variance split, cross-correlation and clusters."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from medgp.gp import Floats, Indices, Kernel, summaries
from medgp.model import Cluster
from medgp.plots.theme import GREY, literal, series_colour, styled, translucent
from medgp.plots.time_scales import basis_names, duration, lag_unit, log_time_axis

POINTS = 240
SHORTEST_HOURS, LONGEST_HOURS = 1 / 60, 5 * 8766.0
MOST_CYCLES = 8


def basis_figure(kernel: Kernel, q: int, height: int = 350) -> go.Figure:
    """One basis as a curve over lag, above its spectrum."""
    longest = 3.5 * kernel.length_scale_hours[q]
    if summaries.oscillates(kernel)[q]:
        longest = min(longest, MOST_CYCLES * kernel.period_hours[q])
    unit, hours = lag_unit(longest)
    lag = np.linspace(0, longest, POINTS)
    look = {
        "mode": "lines",
        "line": {"color": series_colour(q), "width": 2},
        "fill": "tozeroy",
        "fillcolor": translucent(series_colour(q), 0.14),
    }
    hover = f"%{{y:.2f}} at %{{x:.3~r}} {unit}<extra></extra>"
    curve = go.Scatter(x=lag / hours, y=kernel.basis(lag)[q], hovertemplate=hover, **look)
    period, power = _power_by_period(kernel, q)
    spectrum = go.Scatter(
        x=period,
        y=power,
        xaxis="x2",
        yaxis="y2",
        hovertemplate="%{y:.2f} of the peak at a period of %{x:.3~r} h<extra></extra>",
        **look,
    )
    figure = go.Figure([curve, spectrum], {"xaxis2": {"anchor": "y2"}, "yaxis2": {"anchor": "x2"}})
    return styled(
        figure,
        height,
        showlegend=False,
        xaxis={"title": {"text": f"Lag ({unit})", "standoff": 6}},
        yaxis={"domain": [0.54, 1], "title_text": "Correlation"},
        xaxis2=log_time_axis("Period", period[0], period[-1]),
        yaxis2={"domain": [0, 0.34], "title_text": "Spectrum", "tickvals": [0, 1]},
    )


def _power_by_period(kernel: Kernel, q: int) -> tuple[Floats, Floats]:
    """Frequency times density, with a peak of 1: on a log axis, area is then variance."""
    typical = np.minimum(2 * np.pi * kernel.length_scale_hours, kernel.period_hours)
    low, high = min(typical.min() / 10, 1.0), max(typical.max() * 4, 730.0)
    # A lasting rhythm's peak is narrower than the grid's step.
    peak = kernel.mu[q] + np.sqrt(kernel.v[q]) * np.linspace(-5, 5, 41)
    peak = peak[(peak > 1 / high) & (peak < 1 / low)]
    period = np.union1d(np.geomspace(low, high, POINTS), 1 / peak)
    power = summaries.spectrum(kernel, 1 / period)[q] / period
    return period, power / power.max()


def overview_figure(kernel: Kernel, height: int = 300) -> go.Figure:
    """Every basis's curve on one logarithmic axis of lag."""
    lag = np.geomspace(SHORTEST_HOURS, LONGEST_HOURS, 5 * POINTS)
    traces = []
    for q, (name, curve) in enumerate(zip(basis_names(kernel), kernel.basis(lag), strict=True)):
        drawn = lag <= 3.25 * kernel.period_hours[q]  # Later cycles would crowd into a blur.
        traces.append(
            go.Scatter(
                x=lag[drawn],
                y=curve[drawn],
                name=name,
                mode="lines",
                line={"color": series_colour(q), "dash": _dash(q)},
                hovertemplate="%{y:.2f} at %{x:.3~r} h",
            )
        )
    axis = log_time_axis("Lag", SHORTEST_HOURS, LONGEST_HOURS)
    return styled(go.Figure(traces), height, xaxis=axis, yaxis_title="Correlation")


def variance_figure(kernel: Kernel, names: Sequence[str], order: Indices) -> go.Figure:
    """Each covariate's variance, split among the bases and the noise."""
    shares, labels = summaries.variance_split(kernel)[:, order], [*basis_names(kernel), "Noise"]
    colours = [*map(series_colour, range(kernel.n_bases)), GREY]
    bars = [
        go.Bar(
            x=share,
            y=[literal(names[d]) for d in order],
            name=label,
            orientation="h",
            marker={"color": colour, "line_width": 0, "opacity": 0.85},
            # The basis's number, so that colour is not the only cue.
            text=np.where(share >= 0.04, label.split()[0], ""),
            textposition="inside",
            insidetextanchor="middle",
            textangle=0,
            textfont={"size": 11, "color": "#11161d"},
            hovertemplate="%{y}: %{x:.0%}",
        )
        for share, label, colour in zip(shares, labels, colours, strict=True)
    ]
    return styled(
        go.Figure(bars),
        140 + 21 * len(names),
        barmode="stack",
        bargap=0.18,
        legend_traceorder="normal",
        xaxis={"tickformat": ".0%", "range": [0, 1], "title_text": "Share of variance"},
        yaxis={"autorange": "reversed", "type": "category", "dtick": 1, "showgrid": False},
    )


def cross_correlation_figure(kernel: Kernel, first: int, second: int, longest: float) -> go.Figure:
    """The correlation of two covariates up to `longest` hours apart, and each basis's part."""
    unit, hours = lag_unit(longest)
    lag = np.union1d(np.linspace(0, longest, 2 * POINTS), np.geomspace(1e-3, longest, 60))
    parts = summaries.cross_correlation(kernel, first, second, lag)
    traces = [
        go.Scatter(
            x=lag / hours, y=parts.sum(axis=0), name="Total", line={"color": GREY, "width": 5}
        )
    ]
    for q, name in enumerate(basis_names(kernel)):
        if not summaries.is_zero(parts[q]).all():
            line = {"color": series_colour(q), "width": 2, "dash": _dash(q)}
            traces.append(go.Scatter(x=lag / hours, y=parts[q], name=name, line=line))
    return styled(
        go.Figure(traces).update_traces(mode="lines", hovertemplate="%{y:.3f}"),
        440,
        hovermode="x unified",
        showlegend=True,
        xaxis={"title_text": f"Lag ({unit})", "hoverformat": ".3~r"},
        yaxis={"title_text": "Correlation", "rangemode": "tozero"},
    )


def cluster_figure(kernel: Kernel, clusters: Sequence[Cluster]) -> go.Figure:
    """Patients' own basis kernels by length scale and period, around the prior's."""
    symbols = ("circle", "square", "diamond", "triangle-up", "cross", "x", "star")
    members = [_scales(np.array(cluster.mu), np.array(cluster.v)) for cluster in clusters]
    hover = "length scale %{x:.3~r} h, period %{y:.3~r} h"
    traces = [
        go.Scatter(
            x=scale,
            y=period,
            name=name,
            mode="markers",
            marker={"color": series_colour(q), "opacity": 0.6, "symbol": symbols[q % len(symbols)]},
            hovertemplate=hover,
        )
        for q, (name, (scale, period)) in enumerate(zip(basis_names(kernel), members, strict=True))
    ]
    centres = _scales(kernel.mu, kernel.v)
    ringed = [series_colour(q) for q in range(kernel.n_bases)]
    traces.append(
        go.Scatter(
            x=centres[0],
            y=centres[1],
            name="The prior's basis",
            mode="markers+text",
            text=[f"<b>{q + 1}</b>" for q in range(kernel.n_bases)],
            textfont={"color": "#11161d"},
            marker={"size": 22, "color": "white", "line": {"color": ringed, "width": 3}},
            hovertemplate=hover,
        )
    )
    scale, period = np.hstack([centres, *members])
    return styled(
        go.Figure(traces),
        480,
        xaxis=log_time_axis("Length scale", scale.min() / 2, scale.max() * 2),
        yaxis=log_time_axis("Period", period.min() / 2, period.max() * 2),
    )


def cluster_coverage_figure(kernel: Kernel, clusters: Sequence[Cluster]) -> go.Figure:
    """The share of training stays that have a kernel in each cluster."""
    bar = go.Bar(
        x=[cluster.coverage for cluster in clusters],
        y=basis_names(kernel),
        orientation="h",
        marker_color=[series_colour(q) for q in range(len(clusters))],
        texttemplate="%{x:.0%}",
        textposition="outside",
        cliponaxis=False,
        customdata=[
            (len(cluster.mu), duration(scale))
            for cluster, scale in zip(clusters, kernel.length_scale_hours, strict=True)
        ],
        hovertemplate="%{customdata[0]} kernels, length scale %{customdata[1]}<extra></extra>",
    )
    return styled(
        go.Figure(bar),
        70 + 36 * len(clusters),
        xaxis={
            "tickformat": ".0%",
            "range": [0, 1.18],
            "dtick": 0.5,
            "title_text": "Stays covered",
        },
        yaxis={"autorange": "reversed", "showgrid": False},
    )


def _scales(mu: Floats, v: Floats) -> Floats:
    """(2, N): length scales and periods in hours, held within what the axes can show."""
    rates = np.array([2 * np.pi * np.sqrt(np.abs(v)), mu])
    return 1 / np.clip(rates, 1 / LONGEST_HOURS, 1 / SHORTEST_HOURS)


def _dash(q: int) -> str:
    return ("solid", "dash", "dot")[q % 3]
