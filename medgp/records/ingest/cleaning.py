"""The one cleaning step, from what the readers took in to a cohort."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from medgp.records.cohort import Cohort
from medgp.records.ingest.conversion import convert_units, tidy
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
    if any(len(part["row"]) for part in intake.parts):
        rows = _gathered(intake)
        names = intake.catalogue.names

        def show(i: int) -> str:
            return f"{names[rows['covariate'][i]]} {rows['number'][i]:g}"

        _drop_minus_ones(rows, intake)
        conversions = convert_units(rows, intake, units)
        _drop_impossible(rows, intake, show)
        _count_from_admission(rows, intake)
        rows.keep(np.lexsort((rows["covariate"], rows["when"], rows["stay"])))
        _settle_repeats(rows, show)

        intake.account.kept = len(rows)
        for number, description in enumerate(conversions[1:], 1):
            rows.count("converted", rows["conversion"] == number, description, show)
        for mark, remark in _MARKS.items():
            rows.count("noted", rows["marks"] & mark.value > 0, remark, show)
        rows.count("noted", rows["censored"] != 0, "reported as < or >; kept at that limit", show)
        rows.count("noted", rows["when"] < 0, "before admission; kept with a negative time", show)
        records = list(_records(rows, intake))
    return Cohort(
        records,
        intake.catalogue,
        account=intake.account,
        name=intake.name,
        credit=intake.credit,
        simulated=intake.simulated == {True},
    )


def _gathered(intake: Intake) -> Rows:
    """All parts end to end. Each column is released as it is copied."""
    sizes = [len(part["row"]) for part in intake.parts]
    kinds = {key: column.dtype for part in intake.parts for key, column in part.items()}
    columns = {}
    for key, dtype in kinds.items():
        blank = np.array(np.nan if dtype.kind == "f" else 0, dtype)
        pieces = zip(intake.parts, sizes, strict=True)
        columns[key] = np.concatenate([p.pop(key, np.broadcast_to(blank, n)) for p, n in pieces])
    covariates = np.array([label.covariate for label in intake.labels.found], np.int32)
    columns["covariate"] = covariates[columns["label"]]
    return Rows(intake.account, intake.files.texts(), columns, intake.noun)


def _limits(rows: Rows, intake: Intake, end: int) -> NDArray[np.float64]:
    return np.array([covariate.limits[end] for covariate in intake.catalogue])[rows["covariate"]]


def _drop_minus_ones(rows: Rows, intake: Intake) -> None:
    meaningless = intake.minus_one_is_missing | (_limits(rows, intake, 0) > -1)
    rows.drop((rows["number"] == -1) & meaningless, "-1, which marks a missing value")


def _drop_impossible(rows: Rows, intake: Intake, show: Callable[[int], str]) -> None:
    value = rows["number"]
    possible = (value >= _limits(rows, intake, 0)) & (value <= _limits(rows, intake, 1))
    possible &= np.abs(value) < 1e300
    for number, covariate in enumerate(intake.catalogue if not possible.all() else ()):
        low, high = covariate.limits
        reason = f"impossible {covariate.name}, outside {low:g} to {high:g} {covariate.unit}"
        rows.count("dropped", ~possible & (rows["covariate"] == number), reason.strip(), show)
    rows.keep(np.flatnonzero(possible))


def _count_from_admission(rows: Rows, intake: Intake) -> None:
    """Turn instants into hours. A stay with no known admission starts at its first value."""
    dated, stay, when = rows["dated"], rows["stay"], rows["when"]
    if not dated.any():
        return
    origin = np.array([intake.admitted.get(name, np.nan) for name in intake.stays.texts()])
    if (unknown := dated & np.isnan(origin)[stay]).any():
        if (mixed := ~dated & np.isin(stay, stay[unknown])).any():
            raise rows.error(
                mixed,
                "this stay has hours here and timestamps elsewhere; to align them, give its "
                "admission time in a column and name that with --column admission=HEADING",
            )
        first = pd.Series(when[unknown]).groupby(stay[unknown]).min()
        origin[first.index] = first
        intake.account.note(
            f"{len(first):,} of the stays have no admission time, so their hours count from "
            "their first value."
        )
    rows["when"] = np.where(dated, np.round(when - origin[stay], 3) / 3600, when)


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


def _records(rows: Rows, intake: Intake) -> Iterator[Record]:
    names = intake.stays.texts()
    covariate = rows["covariate"].astype(np.intp)
    reference = np.empty((0, 2))
    if "reference_low" in rows or "reference_high" in rows:
        blank = np.full(len(rows), np.nan)
        ends = [rows.columns.get(f"reference_{end}", blank) for end in ("low", "high")]
        reference = np.column_stack(ends)
    for start, end in pairwise([*np.flatnonzero(_starts(rows["stay"])), len(rows)]):
        name = names[rows["stay"][start]]
        yield Record(
            name,
            intake.catalogue.names,
            rows["when"][start:end] + 0.0,  # Adding zero turns -0.0 into 0.0.
            covariate[start:end],
            rows["number"][start:end],
            person_id=intake.persons.get(name, ""),
            censored=rows["censored"][start:end],
            reference=reference[start:end],
            diagnoses=tuple(intake.diagnoses.get(name, ())),
        )
