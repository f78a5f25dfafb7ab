import numpy as np
import pytest

from medgp.bedside import readings, wording
from medgp.records import Catalogue, Covariate, Record, default_catalogue

CATALOGUE = default_catalogue().subset(["Potassium", "PTT", "Creatinine"])
POTASSIUM = CATALOGUE["Potassium"]


def series(name, times, values, **extra):
    index = np.full(len(times), CATALOGUE.index(name))
    return Record("a", CATALOGUE.names, times, index, values, **extra)


def test_flags_grade_values_and_a_value_on_a_limit_is_not_beyond_it():
    values = [2.7, 2.8, 3.3, 5.1, 5.2, 6.0, 6.1]
    record = series("Potassium", range(7), values)
    assert readings.flags(record, CATALOGUE).tolist() == [-2, -1, 0, 0, 1, 1, 2]


def test_a_results_own_range_overrides_the_catalogues():
    record = series("Creatinine", [0, 1], [1.4, 1.4], reference=[[0.5, 1.5], [np.nan, np.nan]])
    assert readings.flags(record, CATALOGUE).tolist() == [0, 1]


def test_a_result_reported_as_beyond_the_limit_is_critical_and_keeps_its_sign():
    reading = readings.latest(series("PTT", [0], [100], censored=[1]), CATALOGUE, 0)["PTT"]
    assert (reading.flag, reading.text) == (2, ">100.0")


def test_edited_limits_replace_the_defaults():
    edited = readings.with_limits(CATALOGUE, {"Potassium": (None, 5.5), "Absent": (1, 2)})
    record = series("Potassium", [0, 1], [2.0, 5.6])
    assert readings.flags(record, edited).tolist() == [-1, 2]


def test_latest_knows_only_the_past():
    record = series("Potassium", [0, 10, 20], [4.0, 5.4, 3.0])
    reading = readings.latest(record, CATALOGUE, 13)["Potassium"]
    assert (str(reading), reading.age) == ("Potassium 5.4 mEq/L and rising", 3)
    assert readings.latest(record, CATALOGUE, -1) == {}


@pytest.mark.parametrize(
    ("values", "trend"),
    [([4.0], ""), ([4.0, 4.1], ""), ([4.0, 3.5], "falling"), ([5, 4, 4, 4], "")],
)
def test_trend(values, trend):
    record = series("Potassium", range(len(values)), values)
    assert readings.latest(record, CATALOGUE, 9)["Potassium"].trend == trend


def test_a_covariate_with_only_a_name_reads_plainly():
    record = Record("a", ("x", "y"), [0, 1, 1], [0, 0, 1], [0.0, -0.00123, 5])
    catalogue = Catalogue([Covariate("x")])
    assert str(readings.latest(record, catalogue, 1)["x"]) == "x -0.00123 and falling"
    assert readings.unmodelled(record, catalogue) == ["y"]


def test_a_measured_value_is_not_rounded_onto_a_limit():
    assert [wording.exact(POTASSIUM, v) for v in (6, 6.04, 4.04)] == ["6.0", "6.04", "4.0"]
    assert wording.exact(default_catalogue()["HR"], 100) == "100"
    assert wording.number(POTASSIUM, 6.04) == "6.0"


def test_chances_never_claim_certainty():
    assert [wording.chance(p) for p in (0, 0.38, 1)] == ["<1%", "38%", ">99%"]
