"""The Demo page: a captioned tour of a simulated stay, whatever records are open."""

from __future__ import annotations

from dataclasses import replace

import streamlit as st

from medgp.dashboard import replay, state
from medgp.dashboard.pages.demo import tour
from medgp.dashboard.replay import Json, Scene
from medgp.dashboard.text import plain

PANEL_HEIGHT = 96


def render() -> None:
    label = state.prior_label()
    if not _can_tour(label):
        st.info(
            f"The prior {plain(label)} does not model {', '.join(tour.COVARIATES)} in the "
            "simulated ward's units, so the tour uses the default prior."
        )
        label = "default"
    with st.spinner("Preparing the tour…"):
        scene, stops = state.remember("tour", label, lambda: _prepare(label))
    _tour(scene, stops, replay.Position(scene.review.start, token=scene.id), label)


def _can_tour(label: str) -> bool:
    own, ward = state.priors()[label].catalogue, state.ward().catalogue
    return all(name in own and own[name].unit == ward[name].unit for name in tour.COVARIATES)


def _prepare(label: str) -> tuple[Scene, list[Json]]:
    review = tour.begin(state.priors()[label], state.ward())
    scene = Scene(review, tour.COVARIATES, tour.HORIZON, simulated=True, panel_height=PANEL_HEIGHT)
    return scene, [_stop(scene, stop) for stop in tour.stops(review)]


def _stop(scene: Scene, stop: tour.Stop) -> Json:
    frame = scene.frame_at(stop.at)
    view = {
        "forecast": replace(scene, trials=stop.trials).frame(frame),
        "reveal": stop.reveal,
        "hindsight": scene.hindsight() if stop.hindsight else None,
        "trials": [trial._asdict() for trial in stop.trials],
        "causes": [cause._asdict() for cause in stop.causes],
    }
    return {"frame": frame, "title": stop.title, "text": stop.text, "view": view}


@st.fragment
def _tour(scene: Scene, stops: list[Json], start: replay.Position, label: str) -> None:
    replay.mount("tour", scene, start, stops=stops, prior=label)
