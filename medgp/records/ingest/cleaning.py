"""The one cleaning step, from what the readers took in to a cohort."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from medgp.records.cohort import Cohort
from medgp.records.course import Charted
from medgp.records.ingest.conversion import convert_units, tidy
from medgp.records.ingest.derived import derive
from medgp.records.ingest.identity import shown_ids
from medgp.records.ingest.intake import Intake
from medgp.records.record import Record
from medgp.records.tables import Mark, Mask, Rows

_MARKS = {
    Mark.MATCHED_BY_TIME: "named no stay, but lies within one or its emergency visit",
    Mark.CLOCK_CHANGE: "in an hour that the clocks repeated or skipped; read as before the change",
    Mark.DATE_ONLY: "a date without a time of day, read as midnight",
    Mark.SYSTOLIC_PART: "the systolic part of a blood pressure",
}


def clean(intake: Intake, units: Mapping[str, str]) -> Cohort:
    """Convert units, drop what is impossible, count time from admission, and settle repeats."""
    records: list[Record] = []
    if intake.parts:
        rows = _gathered(intake.parts, intake)
        names = intake.catalogue.names

        def show(i: int) -> str:
            return f"{names[rows['covariate'][i]]} {rows['number'][i]:g}"

        _drop_minus_ones(rows, intake)
        conversions = convert_units(rows, intake, units)
        derive(rows, intake)
        extremes = _take_extremes(rows, intake, show)
        others = (
            _gathered(intake.other_parts, intake)
            if intake.other_parts
            else extremes.where(np.zeros(len(extremes), bool))
        )
        origin = _count_from_admission(rows, [extremes, others], intake)
        rows.keep(np.lexsort((rows["covariate"], rows["when"], rows["stay"])))
        _settle_repeats(rows, show)

        intake.account.kept = len(rows)
        for number, description in enumerate(conversions[1:], 1):
            rows.count("converted", rows["conversion"] == number, description, show)
        for mark, remark in _MARKS.items():
            rows.count("noted", rows["marks"] & mark.value > 0, remark, show)
        rows.count("noted", rows["censored"] != 0, "reported as < or >; kept at that limit", show)
        rows.count("noted", rows["when"] < 0, "before admission; kept with a negative time", show)
        records = list(_records(rows, extremes, others, origin, intake))
    intake.courses.account_for_treatments()
    return Cohort(
        records,
        intake.catalogue,
        account=intake.account,
        name=intake.name,
        credit=intake.credit,
        simulated=intake.simulated == {True},
    )


def _gathered(parts: list[dict[str, NDArray[Any]]], intake: Intake) -> Rows:
    """All parts end to end. Each column is released as it is copied."""
    sizes = [len(part["row"]) for part in parts]
    kinds = {key: column.dtype for part in parts for key, column in part.items()}
    columns = {}
    for key, dtype in kinds.items():
        blank = np.array(np.nan if dtype.kind == "f" else 0, dtype)
        pieces = zip(parts, sizes, strict=True)
        columns[key] = np.concatenate([p.pop(key, np.broadcast_to(blank, n)) for p, n in pieces])
    covariates = np.array([label.covariate for label in intake.labels.found], np.int32)
    columns["covariate"] = covariates[columns["label"]]
    return Rows(intake.account, intake.files.texts(), columns, intake.noun)


def _limits(rows: Rows, intake: Intake, end: int) -> NDArray[np.float64]:
    return np.array([covariate.limits[end] for covariate in intake.catalogue])[rows["covariate"]]


def _drop_minus_ones(rows: Rows, intake: Intake) -> None:
    meaningless = intake.minus_one_is_missing | (_limits(rows, intake, 0) > -1)
    rows.drop((rows["number"] == -1) & meaningless, "-1, which marks a missing value")


def _take_extremes(rows: Rows, intake: Intake, show: Callable[[int], str]) -> Rows:
    """Remove what cannot be modelled, and return those of it that may truly have been charted."""
    value = rows["number"]
    possible = (value >= _limits(rows, intake, 0)) & (value <= _limits(rows, intake, 1))
    possible &= np.abs(value) < 1e300
    extreme = np.zeros(len(rows), bool)
    for number, covariate in enumerate(intake.catalogue if not possible.all() else ()):
        outside = ~possible & (rows["covariate"] == number)
        span = "outside {:g} to {:g} {}".format(*covariate.limits, covariate.unit).strip()
        if charted := covariate.charted:
            extreme |= (real := outside & (value >= charted[0]) & (value <= charted[1]))
            reason = f"{covariate.name} too extreme to model, {span}; shown as charted"
            rows.count("dropped", real, reason, show)
        rows.count("dropped", outside & ~extreme, f"impossible {covariate.name}, {span}", show)
    extremes = rows.where(extreme)
    rows.keep(np.flatnonzero(possible))
    return extremes


def _count_from_admission(rows: Rows, aside: list[Rows], intake: Intake) -> NDArray[np.float64]:
    """Turn instants into hours, and return each stay's hour 0 as an instant, or NaN.

    A stay with no known admission starts at its first value.
    """
    origin = np.array([intake.admitted.get(name, np.nan) for name in intake.stays.texts()])
    guessed = 0
    for part in (rows, aside[0]):
        dated, stay, when = part["dated"], part["stay"], part["when"]
        if (unknown := dated & np.isnan(origin)[stay]).any():
            if (mixed := ~rows["dated"] & np.isin(rows["stay"], stay[unknown])).any():
                raise rows.error(
                    mixed,
                    "this stay has hours here and timestamps elsewhere; to align them, give its "
                    "admission time in a column and name that with --column admission=HEADING",
                )
            first = pd.Series(when[unknown]).groupby(stay[unknown]).min()
            origin[first.index] = first
            guessed += len(first)
    if guessed:
        intake.account.note(
            f"{guessed:,} of the stays have no admission time, so their hours count from "
            "their first value."
        )
    for part in (rows, *aside):
        if part["dated"].any():
            hours = np.round(part["when"] - origin[part["stay"]], 3) / 3600
            part["when"] = np.where(part["dated"], hours, part["when"])
    return origin


def _starts(*columns: NDArray[Any]) -> Mask:
    """Where any of some sorted columns changes."""
    starts = np.zeros(len(columns[0]), bool)
    starts[:1] = True
    for column in columns:
        starts[1:] |= column[1:] != column[:-1]
    return starts


def _settle_repeats(rows: Rows, show: Callable[[int], str]) -> None:
    """Leave one value for each stay, time and covariate, in rows that are sorted by those."""
    starts = _starts(rows["stay"], rows["when"], rows["covariate"])
    index = np.flatnonzero(~(starts & np.append(starts[1:], True)))
    if not len(index):
        return
    test = [key for key in ("label", "specimen") if key in rows]
    keys = [key for key in (*test, "number", "censored", "issued", "standing") if key in rows]
    table = pd.DataFrame({key: rows[key][index] for key in keys}, index=index).fillna(-np.inf)
    table["slot"] = np.cumsum(starts)[index]
    dropped = np.zeros(len(rows), bool)

    def without(losers: Any, reason: str) -> pd.DataFrame:
        mask = np.zeros(len(rows), bool)
        mask[table.index[losers]] = dropped[table.index[losers]] = True
        rows.count("dropped", mask, reason, show)
        return table[~losers]

    # Only a result of the same test is a revision: a cuff pressure never replaces an arterial one.
    for key in ("issued", "standing"):
        if key in table:
            latest = table.groupby(["slot", *test])[key].transform("max")
            table = without(table[key] < latest, "replaced by a revised result")
    table = without(table.duplicated(["slot", "number", "censored"]), "repeats another row")

    slots = table.groupby("slot")
    several = table.index[slots["number"].transform("size") > 1]
    mean = slots["number"].transform("mean")[several].to_numpy()
    side = slots["censored"].transform("mean")[several].to_numpy()
    without(table.duplicated("slot"), "averaged with a simultaneous reading")
    rows["number"][several] = tidy(mean)
    rows["censored"][several] = np.trunc(side)  # Censored only if all of them were, alike.
    rows.keep(np.flatnonzero(~dropped))


def _references(rows: Rows) -> NDArray[np.float64]:
    if "reference_low" not in rows and "reference_high" not in rows:
        return np.broadcast_to(np.nan, (len(rows), 2))
    blank = np.full(len(rows), np.nan)
    return np.column_stack([rows.columns.get(f"reference_{end}", blank) for end in ("low", "high")])


def _charted(rows: Rows, intake: Intake) -> dict[int, tuple[Charted, ...]]:
    """By stay, the results that are only shown: the last revision of each, and no repeats."""
    rows.keep(np.flatnonzero(np.isfinite(rows["when"])))
    test = [rows[key] for key in ("stay", "when", "label")]
    for key in ("issued", "standing"):
        if key in rows:
            rank = pd.Series(rows[key]).fillna(-np.inf)
            rows.keep(np.flatnonzero(rank == rank.groupby(test).transform("max")))
            test = [rows[key] for key in ("stay", "when", "label")]
    units, covariates = intake.units.texts(), list(intake.catalogue)
    found: dict[int, dict[Charted, None]] = {}
    keys = ("stay", "when", "label", "number", "unit_number", "censored")
    columns = [*(rows[key].tolist() for key in keys), _references(rows).tolist()]
    for stay, when, number, value, unit, censored, ends in zip(*columns, strict=True):
        label = intake.labels.found[number]
        own = covariates[label.covariate] if label.covariate >= 0 else None
        name, unit = (own.name, own.unit) if own else (label.key, units[unit])
        ends = [None if math.isnan(end) else end for end in ends]
        found.setdefault(stay, {})[Charted(when + 0.0, name, value, unit, censored, *ends)] = None
    return {stay: tuple(results) for stay, results in found.items()}


def _records(
    rows: Rows, extremes: Rows, others: Rows, origin: NDArray[np.float64], intake: Intake
) -> Iterator[Record]:
    keys = intake.stays.texts()
    covariate, reference = rows["covariate"].astype(np.intp), _references(rows)
    extreme, other = _charted(extremes, intake), _charted(others, intake)
    stays = sorted({*rows["stay"][_starts(rows["stay"])].tolist(), *extreme})
    names = shown_ids(keys[stay] for stay in stays)
    persons = {stay: intake.persons.get(keys[stay]) or keys[stay] for stay in stays}
    people = shown_ids(persons.values())
    bounds = np.searchsorted(rows["stay"], [*stays, len(keys)])
    for stay, (start, end) in zip(stays, pairwise(bounds), strict=True):
        key = keys[stay]
        yield Record(
            names[key],
            intake.catalogue.names,
            rows["when"][start:end] + 0.0,  # Adding zero turns -0.0 into 0.0.
            covariate[start:end],
            rows["number"][start:end],
            person_id=people[persons[stay]],
            censored=rows["censored"][start:end],
            reference=reference[start:end],
            diagnoses=tuple(intake.diagnoses.get(key, ())),
            conditions=tuple(intake.conditions.get(key, ())),
            extremes=extreme.get(stay, ()),
            others=other.get(stay, ()),
            treatments=intake.courses.treatments(key, origin[stay]),
            admission=intake.courses.admission(key, persons[stay], origin[stay]),
        )
