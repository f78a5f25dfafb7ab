"""The Model page's views of a whole prior."""

from __future__ import annotations

import numpy as np
import streamlit as st

from medgp.dashboard import choosers, state
from medgp.dashboard.pages.model import bases, card
from medgp.dashboard.text import counted, plain
from medgp.dashboard.widgets import chart, empty_state, has_usable_records, progress_bar, switch
from medgp.gp import Floats, summaries
from medgp.model import Prior
from medgp.monitor import drift
from medgp.plots import (
    basis_names,
    clinical_names,
    clinical_order,
    kernels,
    matrices,
    scale_figure,
    spread_figure,
)

LAGS = {"6 hours": 6.0, "3 days": 72.0, "2 weeks": 336.0, "3 months": 2192.0}
ALL_BASES = "All bases together"


def variance(prior: Prior) -> None:
    st.caption(
        "Where each covariate's variance comes from. "
        "The more of it that lies in slow bases, the longer a measurement stays informative."
    )
    _variance_chart(prior, "variance_split")


def _variance_chart(prior: Prior, key: str) -> None:
    order = clinical_order(prior.catalogue)
    figure = kernels.variance_figure(prior.kernel, prior.catalogue.names, order)
    chart(figure, key, "Each covariate's variance, split by basis")


@st.fragment
def pairs(prior: Prior) -> None:
    names = prior.catalogue.names
    suggested = summaries.strongest_pair(prior.kernel)
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        first, second = (
            names.index(
                st.selectbox(label, names, index, key=label, width=200, persist_state="session")
            )
            for label, index in zip(("First covariate", "Second covariate"), suggested, strict=True)
        )
        longest = LAGS[switch("Longest lag", list(LAGS), "pair_lag", default="3 days")]
    now, later = summaries.cross_correlation(prior.kernel, first, second, [0, 24]).sum(axis=0)
    st.markdown(
        f"{plain(names[first])} and {plain(names[second])} correlate at **{now:.2f}** in one "
        f"sample, and at **{later:.2f}** a day apart."
    )
    figure = kernels.cross_correlation_figure(prior.kernel, first, second, longest)
    chart(figure, "cross_correlation", "The correlation of the pair over lag")
    st.caption("Noise is left out. The kernel is symmetric in time, so neither covariate leads.")


@st.fragment
def compare(prior: Prior) -> None:
    others = {label: other for label, other in state.priors().items() if other is not prior}
    if not others:
        empty_state("There is only one prior", "Upload or adapt another to compare.", "data")
        return
    view = bases.choose_view("compare", [bases.CORRELATION, bases.COVARIANCE])
    left, right = st.columns(2, gap="large")
    left.selectbox("In use", [state.prior_label()], disabled=True)
    label = right.selectbox(
        "Compare with", list(others), key="other_prior", persist_state="session"
    )
    sides = {"left": prior, "right": others[label]}
    for column, side in zip(st.columns(2, gap="large"), sides.values(), strict=True):
        stays = sum(source.stays for source in side.provenance.sources)
        column.caption(f"{card.summary(side)} Trained on {counted(stays, 'stay')}.")
    chosen = []
    for column, (key, side) in zip(st.columns(2, gap="large"), sides.items(), strict=True):
        parts = dict(zip(basis_names(side.kernel), side.kernel.B, strict=True))
        part = column.selectbox("Basis", [ALL_BASES, *parts], key=f"{key}_basis")
        chosen.append(parts.get(part, side.kernel.B.sum(axis=0)))
    _difference(list(sides.values()), chosen, view, label)
    order = None
    columns = st.columns(2, gap="large")
    for column, (key, side), covariance in zip(columns, sides.items(), chosen, strict=True):
        with column:
            kernel, names = side.kernel, side.catalogue.names
            # One order for both sides, where they have the same covariates.
            if order is None or names != prior.catalogue.names:
                order = view.order(covariance, side.catalogue)
            chart(view.figure(covariance, names, order), f"{key}_matrix", f"The {key} prior's B")
            chart(kernels.overview_figure(kernel, 360), f"{key}_curves", f"The {key} prior's bases")
            _variance_chart(side, f"{key}_variance")


def _difference(
    priors: list[Prior], covariances: list[Floats], view: bases.MatrixView, other: str
) -> None:
    """The second prior's matrix less the first's, over the covariates that both have."""
    names = [name for name in priors[0].catalogue.names if name in priors[1].catalogue]
    if not names:
        st.caption("These priors have no covariate in common, so there is no map of differences.")
        return
    at = [[side.catalogue.index(name) for name in names] for side in priors]
    first, second = (B[np.ix_(rows, rows)] for B, rows in zip(covariances, at, strict=True))
    order = view.order(first, priors[0].catalogue.subset(names))
    if view.shows == bases.CORRELATION:
        first, second = summaries.correlation(first), summaries.correlation(second)
    st.markdown(f"#### Difference in {view.shows.lower()}")
    st.caption(
        f"Orange is higher in {plain(other)}, and blue in {plain(state.prior_label())}, over the "
        f"{counted(len(names), 'covariate')} that both have. Each is on its own standardised scale."
    )
    figure = matrices.covariance_figure(second - first, names, order, as_correlation=False)
    chart(figure, "prior_difference", "A map of the differences between the two priors")


@st.fragment
def patient_drift(prior: Prior) -> None:
    if not has_usable_records():
        return
    choosers.choose_patient(width=260)
    record = state.record().reindexed(prior.catalogue.names)
    if len(record) < 2 or record.time[0] == record.time[-1]:
        empty_state("This stay is too short to learn from", "Choose a patient with more values.")
        return
    with progress_bar("Following the stay") as progress:
        key = (state.revision(), record.patient_id)
        moved = state.remember("drift", key, lambda: drift(state.monitor(), record, progress))
    kernel_moves = not (moved.length_scale == 1).all(axis=None)
    if prior.provenance.method == "paper":
        how = "Online updating moves the whole kernel a small step at each new timestamp."
    else:
        how = "A pooled prior keeps its time scales, and learns how volatile this patient is."
    st.caption(
        f"{how} The map shows each covariate's spread as a multiple of the prior's: "
        "orange is wider, blue is narrower."
    )
    figure = spread_figure(moved.spread[clinical_names(prior.catalogue)])
    chart(figure, "drift_spread", "Each covariate's spread through the stay")
    if kernel_moves:
        for what, ratios in (("length scale", moved.length_scale), ("period", moved.period)):
            figure = scale_figure(ratios, prior.kernel, what)
            chart(figure, f"drift_{what}", f"Each basis's {what} through the stay")


def clusters(prior: Prior) -> None:
    st.caption(
        "Each mark is one basis kernel fitted to one training stay, and each cluster became one "
        "basis of the prior. Coverage is the share of stays with a kernel in the cluster."
    )
    members, coverage = st.columns([3, 2], gap="large")
    with members:
        figure = kernels.cluster_figure(prior.kernel, prior.clusters)
        chart(figure, "cluster_members", "Patients' kernels by length scale and period")
    with coverage:
        figure = kernels.cluster_coverage_figure(prior.kernel, prior.clusters)
        chart(figure, "cluster_coverage", "The share of stays that each cluster covers")
