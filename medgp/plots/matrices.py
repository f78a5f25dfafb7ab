"""A kernel across covariates: heatmaps of B, A and λ, with zeros greyed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray

from medgp.gp import Floats, Indices, Kernel, summaries
from medgp.plots.theme import DIVERGING, GREY, colour_bar, literal, styled, translucent
from medgp.records import Catalogue

ZERO = translucent(GREY, 0.2)


def matrix_height(covariates: int) -> int:
    return max(300, 90 + 15 * covariates)


def clinical_order(catalogue: Catalogue) -> Indices:
    """Each group of covariates together: vitals, then chemistry, and so on."""
    groups = [covariate.group for covariate in catalogue]
    return np.argsort([groups.index(group) for group in groups], kind="stable")


def clinical_names(catalogue: Catalogue) -> list[str]:
    return [catalogue.names[d] for d in clinical_order(catalogue)]


def covariance_figure(
    covariance: Floats, names: Sequence[str], order: Indices, *, as_correlation: bool
) -> go.Figure:
    """One B matrix with its covariates in the given order."""
    covariance = covariance[np.ix_(order, order)]
    labels = [literal(names[d]) for d in order]
    values = summaries.correlation(covariance) if as_correlation else covariance
    limit = 1.0 if as_correlation else _limit(values)
    traces = _heatmap(values, summaries.is_zero(covariance), labels, labels, limit, "%{y} and %{x}")
    return styled(
        go.Figure(traces),
        matrix_height(len(names)),
        xaxis=_names_axis(tickangle=-90, constrain="domain"),
        yaxis=_names_axis(autorange="reversed"),
    )


def factor_figure(kernel: Kernel, q: int, names: Sequence[str], order: Indices) -> go.Figure:
    """A_q beside λ_q, which make B_q = A_q A_qᵀ + diag(λ_q)."""
    A, lam = kernel.A[q][order], kernel.lam[q][order]
    labels = [literal(names[d]) for d in order]
    columns = [str(r + 1) for r in range(A.shape[1])]
    traces = _heatmap(A, summaries.is_zero(A), columns, labels, _limit(A), "%{y}, column %{x}")
    bars = go.Bar(
        x=lam,
        y=labels,
        xaxis="x2",
        orientation="h",
        marker_color=GREY,
        hovertemplate="λ of %{y}: %{x:.3f}<extra></extra>",
    )
    return styled(
        go.Figure([*traces, bars], {"xaxis2": {"anchor": "y"}}),
        matrix_height(len(names)),
        showlegend=False,
        xaxis=_names_axis(domain=[0, 0.66], title_text="Columns of A", tickangle=0),
        xaxis2={"domain": [0.72, 1], "title_text": "λ", "nticks": 3, "range": [0, _limit(lam)]},
        yaxis=_names_axis(autorange="reversed"),
    )


def _heatmap(
    values: Floats,
    zero: NDArray[np.bool_],
    x: Sequence[str],
    y: Sequence[str],
    limit: float,
    cell: str,
) -> list[go.Heatmap]:
    grid = {"x": x, "y": y, "xgap": 1, "ygap": 1, "hoverongaps": False}
    return [
        go.Heatmap(
            z=np.where(zero, 0.0, np.nan),
            zmin=0,
            zmax=1,
            colorscale=[[0, ZERO], [1, ZERO]],
            showscale=False,
            hovertemplate=cell + ": zero<extra></extra>",
            **grid,
        ),
        go.Heatmap(
            z=np.where(zero, np.nan, values),
            zmin=-limit,
            zmax=limit,
            colorscale=DIVERGING,
            colorbar=colour_bar(),
            hovertemplate=cell + ": %{z:.3f}<extra></extra>",
            **grid,
        ),
    ]


def _limit(values: Floats) -> float:
    return float(np.abs(values).max(initial=10 * summaries.NEGLIGIBLE))


def _names_axis(**settings: Any) -> dict[str, Any]:
    return {"type": "category", "dtick": 1, "showgrid": False, "tickfont_size": 11, **settings}
