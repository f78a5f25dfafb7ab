"""The replay component. The browser keeps time and draws; Python answers its requests.

A request (see web/feed.js) says where the replay stands and which estimates it lacks. It is the
component's state, so answering the same one twice does no harm, and a lost answer is asked for
again. Mount the component inside a fragment, so that a request reruns nothing else.
"""

from __future__ import annotations

import time
import uuid
from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from medgp.dashboard.components import component, plotly_loader
from medgp.dashboard.replay.scene import BLOCK, Json, Scene
from medgp.errors import MedGPError

__all__ = ["Json", "Position", "Scene", "follow_browser", "mount"]

_SHARED = (
    *("clinic.css", "replay.css", "dom.js"),
    *("axes.js", "marks.js", "figure.js", "paint.js", "legend.js", "timeline.js"),
    *("feed.js", "replay.js"),
)
_PARTS = {
    "player": ("player.html", "player.css", "flowsheet.js", "player.js"),
    "tour": ("tour.html", "tour.css", "tour.js"),
}
ANSWER_SECONDS = 0.4
OPENING_FRAMES = 74


@dataclass
class Position:
    """Where a replay stands: `at` hours, or None for the latest entry however the record grows.

    The browser moves it. Python does so only by `seek`, whose new `token` the browser obeys.
    """

    at: float | None = None
    playing: bool = False
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def seek(self, at: float | None) -> None:
        self.at, self.playing, self.token = at, False, uuid.uuid4().hex


def follow_browser(kind: str, position: Position) -> None:
    """Move the position to where the browser last reported it."""
    request = _request(kind)
    position.playing = False
    if request.get("token") == position.token:
        position.at, position.playing = request["at"], request["playing"]


def mount(kind: str, scene: Scene, position: Position, **extra: Any) -> None:
    """Draw the "player" or the "tour", and answer its latest request."""
    request = _request(kind)
    if request:
        st.session_state[f"{kind}_settings"] = request["settings"]
        st.session_state["plotly_loaded"] = True
    with st.container(key="plotly_loader"):
        if "plotly_loaded" not in st.session_state:
            plotly_loader()(key="plotly_script")
    data = {
        "position": {"token": position.token, "frame": scene.frame_at(position.at)},
        "settings": st.session_state.get(f"{kind}_settings"),
        **_answer(request, scene, position),
        **extra,
    }
    component(kind, *_SHARED, *_PARTS[kind])(key=kind, data=data, on_request_change=lambda: None)


def _request(kind: str) -> Json:
    return st.session_state.get(kind, {}).get("request") or {}


def _answer(request: Json, scene: Scene, position: Position) -> Json:
    answer: Json = {"serial": request.get("serial"), "sceneId": scene.id, "frame": {}, "track": {}}
    if request.get("sceneId") == scene.id:
        wanted = request["wanted"]
        if request["hindsight"]:
            try:
                answer["hindsight"] = scene.hindsight()
            except MedGPError as error:  # The dense solver refuses a stay that memory cannot hold.
                answer["noHindsight"] = str(error)
    else:
        answer["scene"] = scene.history()
        frame = scene.frame_at(position.at)
        blocks = range(max(0, frame - OPENING_FRAMES) // BLOCK, frame // BLOCK + 1)
        wanted = [("frame", frame), *(("track", block) for block in reversed(blocks))]
    compute = {"frame": scene.frame, "track": scene.track}
    deadline = time.monotonic() + ANSWER_SECONDS
    for kind, index in wanted:
        answer[kind][index] = compute[kind](index)
        if time.monotonic() > deadline:
            break
    return answer
