"""The Model page: what a prior has learned."""

from __future__ import annotations

from functools import partial

from medgp.dashboard import state
from medgp.dashboard.pages.model import bases, card, views
from medgp.dashboard.pages.tabs import lasting_tabs


def render() -> None:
    prior = state.prior()
    card.render(state.prior_label(), prior)
    shown = {
        "Overview": bases.overview,
        "Basis kernels": bases.render,
        "Variance": views.variance,
        "Pairs": views.pairs,
        "Compare priors": views.compare,
        "Patient drift": views.patient_drift,
    }
    if prior.clusters:
        shown["Clusters"] = views.clusters
    lasting_tabs("model", {title: partial(view, prior) for title, view in shown.items()})
