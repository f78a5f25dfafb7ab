import json

import numpy as np
import pytest

from medgp.bedside.review import Review
from medgp.dashboard.replay.scene import MOST_FRAMES, Scene, frame_times
from medgp.model.prior_file import load_prior
from medgp.monitor import Monitor
from medgp.records.simulated.ward import simulated_ward


@pytest.mark.parametrize(("start", "end"), [(3.3, 3.3), (-2.5, 1), (0.4, 96.7), (0, 90_000)])
def test_frames_span_the_record(start, end):
    times = frame_times(start, end)
    assert (times[0], times[-1]) == (start, end)
    assert (np.diff(times) > 0).all()
    assert len(times) <= MOST_FRAMES + 2


@pytest.mark.parametrize("prior", ["default", "paper"])
def test_a_frame_is_the_same_without_the_later_values(prior):
    whole = simulated_ward()["SIM-10"].until(50)
    scenes = [
        Scene(Review(Monitor(load_prior(prior), record), record), ["HR", "Hgb"], 12)
        for record in (whole, whole.until(40))
    ]
    frame = scenes[0].frame_at(38)
    assert scenes[0].frame(frame) == scenes[1].frame(frame)
    long, short = (json.loads(json.dumps(scene.history(), allow_nan=False)) for scene in scenes)
    assert long["scores"][:frame] == short["scores"][:frame]
    tracks = [scene.track(0) for scene in scenes]
    assert tracks[0] == tracks[1]
