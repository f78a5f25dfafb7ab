"""The basis kernels: all at a glance, and each beside its covariance between covariates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go
import streamlit as st

from medgp.dashboard.text import plain
from medgp.dashboard.widgets import chart, switch
from medgp.gp import Floats, Indices, Kernel, summaries
from medgp.model import Prior
from medgp.plots import ENVELOPE_NAMES, basis_names, duration, kernels, matrices
from medgp.records import Catalogue

CORRELATION, COVARIANCE, FACTORS = "Correlation", "Covariance", "A and λ"
# Beside a heatmap, the heading and figures of a basis take about this many pixels.
HEADING_HEIGHT = 45


class MatrixView(NamedTuple):
    """How the reader wants heatmaps drawn."""

    shows: str
    clustered: bool

    def order(self, covariance: Floats, catalogue: Catalogue) -> Indices:
        if self.clustered:
            return summaries.clustered_order(covariance)
        return matrices.clinical_order(catalogue)

    def figure(self, covariance: Floats, names: tuple[str, ...], order: Indices) -> go.Figure:
        return matrices.covariance_figure(
            covariance, names, order, as_correlation=self.shows == CORRELATION
        )


def choose_view(key: str, kinds: list[str]) -> MatrixView:
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        shows = switch("Heatmaps show", kinds, f"{key}_shows")
        order = switch("Order", ["Clinical order", "Clustered order"], f"{key}_order")
        st.caption(
            f"Grey is zero: a weight below {summaries.NEGLIGIBLE:g} on the standardised scale."
        )
    return MatrixView(shows, order == "Clustered order")


def overview(prior: Prior) -> None:
    kernel, names = prior.kernel, prior.catalogue.names
    st.caption(
        "The prior is a sum of these bases. Each curve shows how long a departure of that kind "
        "lasts, and each share is the mean over covariates."
    )
    curves, summary = st.columns(2, gap="large")
    with curves:
        chart(kernels.overview_figure(kernel, 440), "basis_overview", "Every basis's curve")
    shares = summaries.variance_split(kernel)
    for q, name in enumerate(basis_names(kernel)):
        chief = ", ".join(plain(names[d]) for d in np.argsort(-shares[q])[:3])
        summary.markdown(f"**{name}**, most of all in {chief}  \n:small[{_scales(kernel, q)}]")
    summary.markdown(f"**Noise**  \n:small[**{shares[-1].mean():.1%}** of variance]")


@st.fragment
def render(prior: Prior) -> None:
    kernel, names = prior.kernel, prior.catalogue.names
    view = choose_view("bases", [CORRELATION, COVARIANCE, FACTORS])
    height = max(280, matrices.matrix_height(len(names)) - HEADING_HEIGHT)
    for q, name in enumerate(basis_names(kernel)):
        card = st.container(border=True, key=f"basis_card_{q}")
        over_time, across = card.columns([5, 6], gap="medium")
        with over_time:
            st.markdown(f"#### {name}\n{_scales(kernel, q)}")
            alt = f"The curve and spectrum of basis {q + 1}"
            chart(kernels.basis_figure(kernel, q, height), f"basis_curve_{q}", alt)
        with across:
            order, symbol = view.order(kernel.B[q], prior.catalogue), f"<sub>{q + 1}</sub>"
            if view.shows == FACTORS:
                figure = matrices.factor_figure(kernel, q, names, order)
                zero = summaries.is_zero(kernel.A[q])
                title = (
                    f"A{symbol} and λ{symbol} · {zero.sum()} of {zero.size} weights in A are zero"
                )
            else:
                figure = view.figure(kernel.B[q], names, order)
                sparsity = summaries.sparsity(kernel.B[q])
                title = f"B{symbol} as {view.shows.lower()} · {sparsity:.0%} of pairs are zero"
            st.caption(title, unsafe_allow_html=True)
            chart(figure, f"basis_matrix_{q}", f"A heatmap of basis {q + 1}: {view.shows}")


def _scales(kernel: Kernel, q: int) -> str:
    period = kernel.period_hours[q]
    share = summaries.variance_split(kernel)[q].mean()
    return " · ".join(
        [
            f"Length scale **{duration(kernel.length_scale_hours[q])}**",
            f"period **{duration(period)}**" if np.isfinite(period) else "no period",
            f"**{share:.1%}** of variance",
            f"{ENVELOPE_NAMES[kernel.envelope[q]]} envelope",
        ]
    )
