import json
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from medgp.bedside import Result, Review, wording
from medgp.dashboard.pages.patient.views import View
from medgp.dashboard.pages.ward import matches
from medgp.dashboard.replay.scene import MOST_FRAMES, Scene, frame_times
from medgp.model.prior_file import load_prior
from medgp.monitor import Monitor
from medgp.records import Admission, Record
from medgp.records.simulated.ward import simulated_ward


def scene_of(record, prior="default", followed=True, **options):
    scene = Scene(Review(Monitor(load_prior(prior), record), record), View(), 12, **options)
    while followed and not scene.followed:
        scene.follow(1)
    return scene


def pulse(hours, **admission):
    zeros = np.zeros(len(hours), int)
    return Record("a", ["HR"], hours, zeros, zeros + 80, admission=Admission(**admission))


@pytest.mark.parametrize(("start", "end"), [(3.3, 3.3), (-2.5, 1), (0.4, 96.7), (0, 90_000)])
def test_frames_span_the_record(start, end):
    times = frame_times(start, end)
    assert (times[0], times[-1]) == (start, end)
    assert (np.diff(times) > 0).all()
    assert len(times) <= MOST_FRAMES + 2


@pytest.mark.parametrize(("prior", "hours"), [("default", 50), ("paper", 28)])
def test_a_frame_and_its_overview_are_the_same_without_the_later_values(prior, hours):
    whole = simulated_ward()["SIM-10"].until(hours)
    scenes = [scene_of(record, prior) for record in (whole, whole.until(0.9 * hours))]
    frame = scenes[0].frame_at(0.8 * hours)
    assert scenes[0].frame(frame) == scenes[1].frame(frame)
    for scene in scenes:
        json.dumps([scene.history(), scene.track(0), scene.hindsight()], allow_nan=False)
    long, short = (scene.verdicts() for scene in scenes)
    assert long["scores"][:frame] == short["scores"][:frame]
    assert scenes[0].track(0) == scenes[1].track(0)


def test_the_values_come_at_once_and_the_estimates_as_the_model_reaches_them():
    scene = scene_of(simulated_ward()["SIM-10"], "paper", followed=False)
    scene.follow(1e-3)
    assert 0 < scene.share_followed < 1
    assert sum(len(series["value"]) for series in scene.history()["series"]) >= len(
        scene.real.record
    )
    last = scene.frame(scene.latest)
    assert last["waiting"] and len(last["panels"]) == 8 and scene.track(3) is None
    assert "forecast" in scene.frame(0)["panels"][0]


def test_a_what_if_has_its_own_chart_from_its_time_on():
    scene = scene_of(pulse([0, 20]), trials=[Result(10, "Sodium", 140)])
    drawn = [scene.frame(scene.frame_at(at))["panels"] for at in (9, 10)]
    assert [[scene.names[p["series"]] for p in each] for each in drawn] == [
        ["HR"],
        ["HR", "Sodium"],
    ]
    assert all("without" in panel for panel in drawn[1])


def test_a_death_has_a_last_frame_with_no_forecast():
    scene = scene_of(pulse([0, 20], ended=31.5, died=True))
    assert scene.times[[scene.latest, -1]].tolist() == [20, 31.5]
    assert scene.history()["outcome"] == {"time": 31.5, "text": "Died at hour 31.5"}
    assert "died" in scene.frame(len(scene.times) - 1)["panels"][0]["withheld"]


def test_a_live_stay_runs_to_the_clock_on_the_wall():
    scene = scene_of(pulse([0, 20]), now=70.25)
    assert scene.times[scene.frame_at(None)] == 70.25


def test_the_table_of_ages_words_every_age_as_python_does():
    ages = scene_of(pulse([0, 500])).history()["ages"]
    for hours in [*np.geomspace(0.001, 500, 400), 0, 2.5, 3.5, 71.5, 72, 84]:
        assert ages["text"][np.searchsorted(ages["time"], hours, "right") - 1] == wording.age(hours)


def test_the_ruler_keeps_to_midnight_when_the_clocks_change():
    admitted = datetime(2025, 3, 29, 14, 30, tzinfo=ZoneInfo("Europe/London"))
    ruler = scene_of(pulse([0, 40], time=admitted)).history()["ruler"]
    ticks = zip(ruler["time"], ruler["count"], ruler["text"], strict=True)
    midnights = [(time, text) for time, count, text in ticks if count % 24 == 0]
    assert midnights == [(9.5, "30 Mar"), (32.5, "31 Mar")]


@pytest.mark.parametrize(
    ("search", "found"),
    [("sepsis", True), ("a41.", True), ("ulcer 12b", True), ("ulcer stroke", False), (".", False)],
)
def test_a_search_finds_a_diagnosis_by_word_or_code(search, found):
    record = replace(pulse([0], bed="12B", diagnosis="Perforated ulcer"), diagnoses=("A419",))
    stay = scene_of(record).review.assess(0, 12, forecast=False)
    assert matches(stay, record, search.split()) == found
