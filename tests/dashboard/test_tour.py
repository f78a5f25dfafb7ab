"""Each stop of the Demo says what the model and the record say, in words that can be read aloud."""

import re

import numpy as np
import pytest

from medgp.bedside import Level, Review
from medgp.dashboard.pages.demo import tour
from medgp.model import load_prior
from medgp.monitor import Monitor
from medgp.records.simulated import demo_stay

RECORD = demo_stay()
PRIOR = load_prior("default")


@pytest.fixture(scope="module")
def stops():
    return {stop.title: stop for stop in tour.stops(Review(Monitor(PRIOR, RECORD), RECORD))}


def seen_by(stop):
    """A monitor that has never had the later values."""
    return Monitor(PRIOR, RECORD.until(stop.at))


def figures(stop):
    return [float(number) for number in re.findall(r"\d+(?:\.\d+)?", stop.text)]


def next_result(name, after):
    table = RECORD.table()
    return table[(table["covariate"] == name) & (table["time"] > after)].iloc[0]


def band(stop, name, time):
    return seen_by(stop).predict([time], [name], at=stop.at).iloc[0][["low", "high"]].tolist()


def test_every_claim_holds_and_can_be_spoken(stops):
    assert [title for title, stop in stops.items() if not stop.holds] == []
    for stop in stops.values():
        assert re.fullmatch(r"[\w ,.:']+", stop.text) and "nan" not in stop.text.split()
        assert len(stop.text.split()) <= 42


def test_it_opens_on_the_ward_with_a_patient_to_watch(stops):
    stop = next(iter(stops.values()))
    stay = Review(seen_by(stop), RECORD.until(stop.at)).assess(stop.at, tour.HORIZON)
    assert stop.ward and stay.level == Level.WATCH
    assert not [name for name, reading in stay.latest.items() if reading.critical]


@pytest.mark.parametrize("title", ["Every estimate has a band", "What happened next"])
def test_the_next_creatinine_falls_in_its_band(stops, title):
    stop = stops[title]
    result = next_result("Creatinine", stop.at)
    low, high = band(stop, "Creatinine", result["time"])
    assert low <= result["value"] <= high
    assert sorted(figures(stop)[-3:]) == pytest.approx([low, result["value"], high], abs=0.051)


def test_the_spoiled_sample_asks_for_a_repeat_and_is_then_forgotten(stops):
    wild, repeat = stops["A value that does not fit"], stops["The repeat is normal"]
    value, low, high = figures(wild)
    assert value > 6 > high > low
    clean = seen_by(repeat)
    clean.remove(seen_by(wild).suspect(at=wild.at)["Potassium"], "Potassium")
    ahead = clean.predict([repeat.at + 12], ["Potassium"], at=repeat.at).iloc[0]
    assert figures(repeat)[1:] == pytest.approx([ahead["low"], ahead["high"]], abs=0.35)


def test_the_warning_comes_before_the_crossing(stops):
    stop = stops["A warning before the limit"]
    value, limit, now, earlier = figures(stop)
    result = next_result("Creatinine", stop.at)
    assert value <= limit < result["value"] and result["time"] <= stop.at + 12
    chance = seen_by(stop).risk("Creatinine", above=limit, at=stop.at)
    assert now == pytest.approx(100 * chance, abs=1) and now >= max(20, 2 * earlier)


def test_the_matrix_is_the_basis_that_links_bun_to_the_forecast(stops):
    stop = stops["What lies behind the forecast"]
    kernel = seen_by(stop).kernel_at(stop.at)
    i, j = map(PRIOR.catalogue.index, ("Creatinine", "BUN"))
    q = np.argmax(kernel.B[:, i, j] * kernel.basis(12))
    correlation = kernel.B[q, i, j] / np.sqrt(kernel.B[q, i, i] * kernel.B[q, j, j])
    assert stop.basis.number == q + 1 and correlation > 0.4
    assert figures(stop) == pytest.approx([correlation], abs=0.005)


def test_a_higher_bun_raises_the_chance_for_creatinine(stops):
    stop = stops["One test informs another"]
    value, before, after = figures(stop)
    monitors = seen_by(stop), seen_by(stop).what_if(stop.at, "BUN", value)
    chances = [100 * each.risk("Creatinine", above=5, at=stop.at) for each in monitors]
    assert [before, after] == pytest.approx(chances, abs=1) and after > before


def test_dialysis_is_not_foreseen(stops):
    stop = stops["What it cannot foresee"]
    (dialysis,) = (each for each in RECORD.treatments if each.kind == "dialysis")
    result = next_result("BUN", dialysis.end)
    low, high = band(stop, "BUN", result["time"])
    assert stop.at < dialysis.start and result["value"] < low
    assert figures(stop) == pytest.approx([low, high, result["value"]], abs=0.51)


def test_the_closing_score_is_the_replays(stops):
    replayed = Monitor(PRIOR, RECORD).replay().dropna(subset="previous")
    inside = replayed["value"].between(replayed["forecast_low"], replayed["forecast_high"])
    expected = [len(replayed), 100 * inside.mean()]
    assert figures(stops["With hindsight"]) == pytest.approx(expected, abs=0.51)
