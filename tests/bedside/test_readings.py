from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from medgp.bedside import Display, Flowsheet, readings, wording
from medgp.records import Admission, Catalogue, Charted, Covariate, Record, default_catalogue

CATALOGUE = default_catalogue().subset(["Potassium", "PTT", "Creatinine"])
POTASSIUM = CATALOGUE["Potassium"]


def series(name, times, values, **extra):
    index = np.full(len(times), CATALOGUE.index(name))
    return Record("a", CATALOGUE.names, times, index, values, **extra)


def test_flags_grade_values_and_a_value_on_a_limit_is_not_beyond_it():
    values = [2.7, 2.8, 3.3, 5.1, 5.2, 6.0, 6.1]
    record = series("Potassium", range(7), values)
    assert Flowsheet(record, CATALOGUE).flag.tolist() == [-2, -1, 0, 0, 1, 1, 2]


def test_a_results_own_range_overrides_the_catalogues():
    record = series("Creatinine", [0, 1], [1.4, 1.4], reference=[[0.5, 1.5], [np.nan, np.nan]])
    assert Flowsheet(record, CATALOGUE).flag.tolist() == [0, 1]


def test_a_result_reported_as_beyond_the_limit_is_critical_and_keeps_its_sign():
    reading = Flowsheet(series("PTT", [0], [100], censored=[1]), CATALOGUE).latest(0)["PTT"]
    assert (reading.flag, reading.text) == (2, ">100.0")


def test_edited_limits_replace_the_defaults():
    edited = readings.with_limits(CATALOGUE, {"Potassium": (None, 5.5), "Absent": (1, 2)})
    record = series("Potassium", [0, 1], [2.0, 5.6])
    assert Flowsheet(record, edited).flag.tolist() == [-1, 2]


def test_latest_knows_only_the_past():
    record = series("Potassium", [0, 10, 20], [4.0, 5.4, 3.0])
    reading = Flowsheet(record, CATALOGUE).latest(13)["Potassium"]
    assert (str(reading), reading.age) == ("Potassium 5.4 mEq/L and rising", 3)
    assert Flowsheet(record, CATALOGUE).latest(-1) == {}


@pytest.mark.parametrize(
    ("values", "trend"),
    [([4.0], ""), ([4.0, 4.1], ""), ([4.0, 3.5], "falling"), ([5, 4, 4, 4], "")],
)
def test_trend(values, trend):
    record = series("Potassium", range(len(values)), values)
    assert Flowsheet(record, CATALOGUE).latest(9)["Potassium"].trend == trend


def test_a_covariate_with_only_a_name_reads_plainly():
    record = Record("a", ("x", "y"), [0, 1, 1], [0, 0, 1], [0.0, -0.00123, 5])
    catalogue = Catalogue([Covariate("x")])
    assert str(Flowsheet(record, catalogue).latest(1)["x"]) == "x -0.00123 and falling"
    assert str(Flowsheet(record, catalogue).latest(1)["y"]) == "y 5"


def test_a_measured_value_is_not_rounded_onto_a_limit():
    assert [wording.exact(POTASSIUM, v) for v in (6, 6.04, 4.04)] == ["6.0", "6.04", "4.0"]
    assert wording.exact(default_catalogue()["HR"], 100) == "100"
    assert wording.number(POTASSIUM, 6.04) == "6.0"


def test_chances_never_claim_certainty():
    assert [wording.chance(p) for p in (0, 0.38, 1)] == ["<1%", "38%", ">99%"]


def test_only_what_is_clinically_abnormal_is_flagged(stay):
    record = stay(SBP=[125, 165, 85], Glucose=[140, 200], Temp=[37.6, 38.3], PaO2=[180, 55])
    latest = Flowsheet(record, default_catalogue()).latest(99)
    assert latest.pop("SBP").flags.tolist() == [0, 1, -1]
    assert [abs(reading.flags).tolist() for reading in latest.values()] == [[0, 1]] * 3
    own = Catalogue([Covariate("SBP", unit="mmHg", reference=(100, 110))])
    assert Flowsheet(record, own).latest(0)["SBP"].flag == 1


def test_other_tests_are_checked_against_their_own_ranges_and_never_mix_units(stay):
    others = [Charted(1, "Troponin T", 0.9, "ng/mL", 0, None, 0.01)]
    others += [Charted(2, "Troponin T", 9, "ng/L", 0, 0, 14), Charted(2, "HR", 3, "grade")]
    latest = Flowsheet(stay(HR=[80], others=others), default_catalogue()).latest(2)
    assert {name: (reading.value, reading.flag) for name, reading in latest.items()} == {
        "HR": (80, 0),
        "Troponin T": (0.9, 1),
        "Troponin T (ng/L)": (9, 0),
        "HR (grade)": (3, 0),
    }


def test_an_extreme_is_the_latest_of_two_values_at_one_time(stay):
    sheet = Flowsheet(stay(HR=[80], extremes=[Charted(0, "HR", 0)]), default_catalogue())
    assert (sheet.value.tolist(), sheet.latest(0)["HR"].flag) == ([80, 0], -2)


def test_si_units(stay):
    given = {"Creatinine": 1.0, "Glucose": 180, "BUN": 28, "Hgb": 12, "Hct": 36, "PaO2": 75}
    given |= {"Calcium": 10, "Bilirubin": 1, "Platelet": 200, "Albumin": 4, "SBP": 120}
    record = stay(**{name: [value] for name, value in given.items()})
    latest = Flowsheet(record, default_catalogue(), Display(si=True)).latest(0)
    assert [wording.with_unit(latest[name].covariate, latest[name].text) for name in given] == [
        *("88 µmol/L", "10.0 mmol/L", "10.0 mmol/L", "120 g/L", "0.360 L/L", "10.0 kPa"),
        *("2.50 mmol/L", "17 µmol/L", "200 ×10⁹/L", "40 g/L", "120 mmHg"),
    ]


def test_a_moment_is_a_clock_time_where_the_source_has_dates():
    eve_of_summer_time = Admission(datetime(2024, 3, 30, 12, tzinfo=ZoneInfo("Europe/London")))
    assert Display().moment(24.5, eve_of_summer_time) == "31 Mar 13:30"
    assert Display(clock=False).moment(24.5, eve_of_summer_time) == "hour 24.5"
    assert Display().moment(24.5, Admission()) == "hour 24.5"
