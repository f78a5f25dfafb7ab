import re
import threading
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest

from medgp.bedside import WATCH_CHANCE, Flowsheet, Level, Risk, TriageBoard, triage_board
from medgp.errors import MedGPError
from medgp.monitor import Monitor
from medgp.records import Admission, Charted, default_catalogue

ADMITTED = datetime(2024, 3, 3, 8, tzinfo=UTC)


@pytest.fixture
def board(prior):
    return TriageBoard(prior, default_catalogue(), 12)


def finished(board):
    while board.waiting:
        board.work(60)
    return board.ranked()


def test_the_reason_gives_value_trend_and_chance(board, stay):
    judged = board.judge(stay(Potassium=[5.0, 5.3, 5.6, 5.6, 6.0]))
    assert judged.level == Level.WATCH
    pattern = r"Potassium 6\.0 mEq/L and rising: \d+% chance above 6\.0 within 12 h"
    assert re.fullmatch(pattern, judged.reasons[0])


def test_a_critical_value_counts_from_when_it_is_drawn_until_it_is_repeated(review_of, stay):
    review = review_of(stay(Potassium={0: 4.0, 6: 6.5, 200: 4.2}))
    critical = [review.assess(at, 12).level == Level.CRITICAL for at in (0, 6, 199, 200)]
    assert critical == [False, True, True, False]
    assert "already beyond the critical limit of 6.0" in review.assess(6, 12).reasons[0]


@pytest.mark.parametrize(
    ("rates", "words"),
    [
        ([34, 38, 10], "Respiratory rate 10/min (recently 38)"),
        ([28, 28, 22], "Respiratory rate 22/min"),
        ([9, 9, 11], "Respiratory rate 11/min"),
        ([20, 22, 28], "Respiratory rate 28/min and rising"),
    ],
)
def test_a_reason_never_gives_a_trend_that_contradicts_it(stay, rates, words):
    reading = Flowsheet(stay(RR=rates), default_catalogue()).latest(12)["RR"]
    assert str(Risk(reading, 1, 12, 0.94)) == f"{words}: 94% chance above 30 within 12 h"


def test_no_likely_crossing_is_left_out(ward, review_of):
    likely = 0
    for review in map(review_of, ward.values()):
        named = {c.covariate for c in review.assess(review.end, 12).concerns if c.level}
        every = [risk for risk in review.risks(review.end, 12) if risk.reading.current]
        serious = [r for r in every if r.beyond or (r.probability or 0) >= WATCH_CHANCE]
        assert {risk.reading.covariate.name for risk in serious} <= named
        likely += len(serious)
    assert likely >= 4


def test_the_worsening_stays_come_before_the_recovered(board, ward):
    board.admit(ward)
    assert board.waiting == len(board.ranked()) == len(ward)
    order = [stay.patient_id for stay in finished(board)]
    worsening, recovered = ["SIM-01", "SIM-02", "SIM-03", "SIM-07"], ["SIM-05", "SIM-10", "SIM-11"]
    assert max(map(order.index, worsening)) < min(map(order.index, recovered))


def test_an_arrest_comes_first_and_the_levels_are_in_order(board, case, ward):
    names = ("critical-never-repeated", "lactate-and-spo2", "asystole")
    board.admit({**ward, **{name: replace(case(name), patient_id=name) for name in names}})
    ranked = finished(board)
    assert ranked[0].patient_id == "asystole"
    levels = [stay.level for stay in ranked]
    assert levels == sorted(levels, reverse=True)


@pytest.mark.parametrize("lone", [{"Potassium": [7.2]}, {"Glucose": [30]}, {"HR": [25]}])
def test_one_dangerous_value_outranks_a_very_sick_patient_with_a_mild_one(board, stay, lone):
    vitals = {"HR": [128], "RR": [30], "SBP": [82], "SpO2": [87], "Temp": [39.2], "GCS": [5]}
    sick = board.judge(stay(**vitals, FiO2=[80], BUN=[80], Lactate=[4.1], Albumin=[2], WBC=[28]))
    assert sick.level == Level.CRITICAL
    assert board.judge(stay(**lone)).score > sick.score


def test_a_concern_keeps_its_key_and_its_severity_rises_only_as_it_worsens(board, stay):
    history = [5.0, 5.3, 5.6, 5.6, 6.0, 6.3, 6.4, 7.0]
    concerns = [board.judge(stay(Potassium=history[:count])).concerns[0] for count in (5, 6, 7, 8)]
    assert {concern.key for concern in concerns} == {"Potassium high"}
    likely, beyond, alike, worse = (concern.severity for concern in concerns)
    assert likely < beyond == alike < worse


def test_only_a_changed_stay_is_judged_again(board, stay):
    def stays(last):
        return {"a": stay(Potassium=[4.0, 4.1]), "b": stay("b", Potassium=[4.0, last])}

    board.admit(stays(4.1))
    finished(board)
    board.admit(stays(7.0))
    assert board.waiting == 1
    assert all(each.forecast for each in board.ranked())  # The last one stands meanwhile.
    assert (board.ranked()[0].patient_id, board.ranked()[0].level) == ("b", Level.CRITICAL)
    board.admit(stays(7.0), errors={"b": {(6.0, "Potassium")}})
    assert {each.level for each in finished(board)} == {Level.QUIET}


def test_a_live_stay_keeps_its_monitor_through_every_kind_of_change(board, stay, monkeypatch):
    made = []
    monkeypatch.setattr(triage_board, "Monitor", lambda *a: made.append(Monitor(*a)) or made[-1])
    versions = [
        stay(HR={0: 100, 1: 110}),
        stay(HR={0: 100, 1: 110, 2: 126}, GCS={2: 15}),
        stay(HR={0: 104, 0.5: 108, 2: 126}, extremes=[Charted(2, "SBP", 20)]),
        stay(HR={0: 104, 0.5: 108, 2: 126}),
    ]
    for record in versions:
        board.admit({"a": record}, now=ADMITTED)
        (live,) = finished(board)
        fresh = Monitor(board.prior, record)
        pd.testing.assert_frame_equal(made[0].forecast(3), fresh.forecast(3))
        assert live.forecast
    assert len(made) == 1


def test_a_live_ward_follows_the_clock(board, stay):
    staying = stay(HR=dict.fromkeys(range(5), 70), admission=Admission(ADMITTED))
    leaving = replace(staying, patient_id="b", admission=Admission(ADMITTED, ended=6))
    board.admit({"a": staying, "b": leaving}, now=ADMITTED + timedelta(hours=5))
    assert [(s.at, s.silent, s.level) for s in finished(board)] == [(5, None, Level.QUIET)] * 2
    board.admit({"a": staying, "b": leaving}, now=ADMITTED + timedelta(hours=52))
    (silent,) = finished(board)
    assert (silent.level, silent.reasons[0]) == (Level.WATCH, "No result for 48 h")
    assert [gone.reasons[0] for gone in board.discharged()] == ["The patient has been discharged"]


def test_the_board_answers_while_a_slow_forecast_runs(board, stay, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(triage_board, "Monitor", lambda *a: release.wait(60) and Monitor(*a))
    board.admit({"a": stay(Potassium=[4.0])})
    board.work(0)
    board.admit({"a": stay(Potassium=[4.0, 7.0])})
    assert (board.waiting, board.ranked()[0].level) == (1, Level.CRITICAL)
    release.set()
    assert finished(board)[0].latest["Potassium"].value == 7


def test_a_stay_that_cannot_be_forecast_says_so(board, ward, monkeypatch):
    def refuse(*_):
        raise MedGPError("too long")

    monkeypatch.setattr(triage_board, "Monitor", refuse)
    board.admit(ward.subset(["SIM-11"]))
    assert finished(board)[0].reasons[0] == "No forecast: too long"
