"""Stays that a bedside display must not get wrong. The files in cases/ are invented."""

import numpy as np
import pytest

from medgp.bedside import Level
from medgp.records import Charted


def test_asystole_is_critical_and_shown_as_charted(review_of, case):
    review = review_of(case("asystole"))
    stay = review.assess(review.end, 12)
    assert (review.end, stay.level) == (2.5, Level.CRITICAL)
    shown = {name: (reading.text, reading.flag) for name, reading in stay.latest.items()}
    assert shown == {"HR": ("0", -2), "SBP": ("25", -2), "RR": ("0", -2)}
    assert set(review.overview(2.5, count=1)) == set(shown)
    assert review.curves(shown, 2.5, 12) == {}
    assert review.assess(2, 12).level == Level.QUIET


def test_a_collapse_is_already_beyond_and_has_no_forecast_of_recovery(review_of, case):
    review = review_of(case("collapse"))
    found = [(risk.event, risk.figure, risk.probability) for risk in review.risks(20, 12)]
    assert found == [(f"below {limit}", "already beyond", None) for limit in (8, 40, 80)]
    assert review.curves(["HR", "SBP", "RR"], 20, 12) == {}
    assert np.isnan(review.track([19, 20], ["HR"])["HR"].estimate).tolist() == [False, True]
    ahead = review.estimates(20, 12).query("time > 20")
    assert ahead["forecast"].isna().all()
    assert ahead["note"].str.startswith("no forecast: ").all()
    assert "%" not in " ".join(review.assess(20, 12).reasons)


def test_a_critical_value_stays_critical_until_it_is_repeated(review_of, case):
    review = review_of(case("critical-never-repeated"))
    stay = review.assess(50, 12)
    assert stay.level == Level.CRITICAL
    assert stay.reasons[0].startswith(
        "Potassium 7.2 mEq/L: already beyond the critical limit of 6.0, not repeated for 49 h"
    )


def test_lactate_and_saturation_are_charted_and_troponin_is_listed(review_of, case):
    review = review_of(case("lactate-and-spo2"))
    stay = review.assess(9, 12)
    assert {c.key for c in stay.concerns if c.level == Level.CRITICAL} == {
        "Lactate high",
        "SpO2 low",
    }
    assert {"Lactate", "SpO2"} <= set(review.overview(9))
    assert stay.latest["Troponin T"].result == "Troponin T 0.9 ng/mL"
    assert "Troponin T" in review.withheld(9)


def test_a_chance_never_falls_as_the_horizon_grows(review_of, case):
    review = review_of(case("rising-potassium"))
    chances = [review.monitor.risk("Potassium", above=6, horizon=hours) for hours in (3, 6, 12)]
    assert chances == sorted(chances)
    assert [risk.figure for risk in review.risks(48, 12)] == ["already beyond"]


def test_a_contaminated_draw_is_critical_until_the_redraw_clears_it(review_of, case):
    review = review_of(case("contaminated-draw-then-redraw"))
    assert review.assess(50, 12).level == Level.CRITICAL
    assert "Glucose" in [reading.covariate.name for reading in review.repeats(50)]
    assert review.assess(51, 12).reasons == ["No critical value, and none likely"]
    assert review.repeats(51) == []
    assert review.surprises(51)["time"].max() == 50
    glucose = review.curves(["Glucose"], 51, 12)["Glucose"]
    assert glucose.estimate[-1] == pytest.approx(111, abs=12)
    assert 60 < glucose.low[-1] < glucose.high[-1] < 200


def test_a_slow_collapse_has_no_forecast_and_is_not_doubted(review_of, stay):
    falling = {"SBP": np.linspace(100, 55, 30), "SpO2": np.linspace(95, 80, 30)}
    vitals = {name: dict(enumerate(values.round())) for name, values in falling.items()}
    review = review_of(
        stay(**vitals, Lactate={20: 15}, HR={**dict.fromkeys(range(29), 90), 29: 30})
    )
    assert review.curves(["SBP", "HR"], 28, 12) == {}
    assert "HR" not in [reading.covariate.name for reading in review.repeats(29)]
    reasons = review.assess(29, 12).reasons
    assert "Heart rate 30 bpm, down from 90: already beyond the critical limit of 40" in reasons[:3]
    assert reasons[3].startswith("Lactate 15.0")


def test_a_lone_extreme_is_critical_and_asks_for_a_repeat(review_of, stay):
    review = review_of(stay(HR=[80, 82, 81], RR=[16, 17], extremes=[Charted(12, "RR", 0)]))
    assert review.assess(12, 12).level == Level.CRITICAL
    assert [reading.result for reading in review.repeats(12)] == ["Respiratory rate 0/min"]
