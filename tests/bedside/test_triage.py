import re

import pytest

from medgp.bedside import readings, triage_board
from medgp.bedside.review import risks
from medgp.bedside.triage import WATCH_CHANCE, Level, assess
from medgp.bedside.triage_board import TriageBoard
from medgp.errors import MedGPError
from medgp.model.prior_file import load_prior
from medgp.monitor import Monitor
from medgp.records import Cohort, Record
from medgp.records.simulated.ward import simulated_ward


@pytest.fixture(scope="module")
def prior():
    return load_prior("default")


@pytest.fixture(scope="module")
def ward():
    return simulated_ward()


def potassium(values, patient="a"):
    times = [6.0 * i for i in range(len(values))]
    return Record(patient, ("Potassium",), times, [0] * len(values), values)


def judged(prior, record, at):
    return assess(record, prior.catalogue, at, 12, Monitor(prior, record))


def finished(board):
    while board.waiting:
        board.work(60)
    return board.ranked()


def test_the_reason_gives_value_trend_and_chance(prior):
    stay = judged(prior, potassium([5.0, 5.3, 5.6, 5.6, 6.0]), 24)
    assert stay.level == Level.WATCH
    pattern = r"Potassium 6\.0 mEq/L and rising: \d+% chance above 6\.0 within 12 h"
    assert re.fullmatch(pattern, stay.reasons[0])


def test_a_critical_value_counts_only_while_it_is_current(prior):
    record = potassium([4.0, 6.5])
    assert judged(prior, record, 0).level == Level.QUIET
    assert "above the critical limit of 6.0" in judged(prior, record, 6).reasons[0]
    assert judged(prior, record, 40).level < Level.CRITICAL


def test_no_likely_crossing_is_skipped_as_out_of_reach(prior, ward):
    likely = 0
    for record in ward.values():
        monitor, at = Monitor(prior, record), record.time[-1]
        named = {c.covariate for c in assess(record, prior.catalogue, at, 12, monitor).concerns}
        every = risks(monitor, readings.latest(record, prior.catalogue, at).values(), at, 12)
        every = [risk for risk in every if risk.reading.current]
        wanted = {r.reading.covariate.name for r in every if r.probability >= WATCH_CHANCE}
        assert wanted <= named
        likely += len(wanted)
    assert likely >= 4


def test_the_worsening_stays_come_before_the_recovered(prior, ward):
    board = TriageBoard(prior, prior.catalogue, 12)
    board.admit(ward)
    assert board.waiting == len(board.ranked()) == len(ward)
    order = [stay.patient_id for stay in finished(board)]
    worsening, recovered = ["SIM-01", "SIM-02", "SIM-03", "SIM-07"], ["SIM-05", "SIM-10", "SIM-11"]
    assert max(map(order.index, worsening)) < min(map(order.index, recovered))


def test_only_a_changed_stay_is_judged_again(prior):
    def cohort(last):
        records = [potassium([4.0, 4.1]), potassium([4.0, last], "b")]
        names = prior.catalogue.names
        return Cohort.from_records([r.reindexed(names) for r in records], prior.catalogue)

    board = TriageBoard(prior, prior.catalogue, 12)
    board.admit(cohort(4.1))
    finished(board)
    board.admit(cohort(7.0))
    assert board.waiting == 1
    assert (board.ranked()[0].patient_id, board.ranked()[0].level) == ("b", Level.CRITICAL)


def test_a_stay_that_cannot_be_forecast_says_so(prior, ward, monkeypatch):
    def refuse(*_):
        raise MedGPError("too long")

    monkeypatch.setattr(triage_board, "Monitor", refuse)
    board = TriageBoard(prior, prior.catalogue, 12)
    board.admit(ward.subset(["SIM-11"]))
    assert finished(board)[0].reasons == ["No forecast: too long"]
