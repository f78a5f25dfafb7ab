"""The Model page: what a prior has learned."""

from __future__ import annotations

import streamlit as st

from medgp.dashboard import state
from medgp.dashboard.pages.model import bases, card, views


def render() -> None:
    prior = state.prior()
    card.render(state.prior_label(), prior)
    shown = {
        "Basis kernels": bases.render,
        "Variance": views.variance,
        "Pairs": views.pairs,
        "Compare priors": views.compare,
        "Patient drift": views.patient_drift,
    }
    if prior.clusters:
        shown["Clusters"] = views.clusters
    last = st.session_state.get("model_view")
    tabs = st.tabs(
        list(shown),
        default=last if last in shown else None,
        key="model_tabs",
        on_change=lambda: st.session_state.update(model_view=st.session_state["model_tabs"]),
    )
    for tab, view in zip(tabs, shown.values(), strict=True):
        if tab.open:
            with tab:
                view(prior)
