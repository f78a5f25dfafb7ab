"""Values that users have marked as errors. A mark lapses if the source corrects the value."""

from __future__ import annotations

import sqlite3
from collections import defaultdict

import numpy as np

from medgp.records.cohort import Cohort
from medgp.records.record import Record

Mark = tuple[float, str, float]  # When it was drawn, its name and its value.
_SAME_HOUR = 1e-7


def standing_marks(database: sqlite3.Connection) -> dict[str, set[Mark]]:
    """By stay, the marks that have not been undone."""
    marks: dict[str, set[Mark]] = defaultdict(set)
    query = "SELECT stay, drawn, name, value, wrong FROM marks ORDER BY id"
    for stay, drawn, name, value, wrong in database.execute(query):
        (marks[stay].add if wrong else marks[stay].discard)((drawn, name, value))
    return {stay: own for stay, own in marks.items() if own}


def charted_at(record: Record, hour: float, name: str) -> list[tuple[float, float]]:
    """The exact hour and the value of each of a stay's results with this time and name."""
    near = np.flatnonzero(np.abs(record.time - hour) < _SAME_HOUR)
    modelled = [
        (record.time[i], record.covariates[record.covariate[i]], record.value[i]) for i in near
    ]
    return [
        (float(time), float(value))
        for time, own, value, *_ in (*modelled, *record.extremes, *record.others)
        if own == name and abs(time - hour) < _SAME_HOUR
    ]


def marked_errors(record: Record, marks: set[Mark]) -> frozenset[tuple[float, str]]:
    """The hour and the name of each value that is marked."""
    origin = record.admission.time.timestamp() if record.admission.time else 0
    return frozenset(
        (hour, name)
        for drawn, name, marked in marks
        for hour, value in charted_at(record, (drawn - origin) / 3600, name)
        if value == marked
    )


def without_errors(marks: dict[str, set[Mark]], cohort: Cohort) -> Cohort:
    records = dict(cohort)
    for stay in marks.keys() & records.keys():
        record = records[stay]
        records[stay] = record.without(marked_errors(record, marks[stay]))
        gone = len(record) - len(records[stay])
        cohort.account.kept -= gone
        cohort.account.add("dropped", "marked as an error in the dashboard", gone)
    return cohort.with_records(records.values())
