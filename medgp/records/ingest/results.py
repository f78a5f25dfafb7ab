"""From a result's cells to its number and unit, once its status and specimen allow it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from medgp.records.account import Account
from medgp.records.catalogue import Covariate
from medgp.records.catalogue_file import default_catalogue
from medgp.records.parsing import (
    ARTERIAL_ONLY,
    WITHDRAWN_STATUS,
    Kind,
    is_blood_specimen,
    is_venous,
    names_someone_else,
    parse_numbers,
    pressures_in,
    side_of,
    standing_of,
    temperature_scale,
)
from medgp.records.tables import Mark, Rows, as_text, distinct, joined, mapped, shortened

if TYPE_CHECKING:
    from medgp.records.ingest.intake import Intake

NOT_IN_CATALOGUE = "not a covariate in the catalogue"
WITHDRAWN = "marked as an error or cancelled"

_NO_UNIT = {"", "na", "n/a", "null", "none", "unk", "unknown", "-", "?"}
_PRESSURE_PAIRS = {"bp", "bloodpressure", "nibp"}


def parse_results(rows: Rows, intake: Intake, decimal_in_doubt: bool) -> tuple[Rows, Rows]:
    """The usable results of the catalogue, and those of other tests.

    The account is of the canonical table, so it counts every other test as dropped.
    """
    foreign = _relabel_by_specimen(rows, intake)
    outside = np.array([label.covariate < 0 for label in intake.labels.found], bool)[rows["label"]]
    others = rows.where(outside & intake.keeps_others, Account())
    rows.count("dropped", foreign, "a specimen other than blood", "fluid")
    rows.count("dropped", outside & ~foreign, NOT_IN_CATALOGUE, "item")
    if outside.any():
        rows.keep(np.flatnonzero(~outside))
    _add_pressures(rows, intake)
    _parse(rows, intake, decimal_in_doubt)
    if len(others):
        _parse(others, intake, decimal_in_doubt)
    return rows, others


def _fits(specimen: str, covariate: Covariate) -> bool:
    """A vital sign has no specimen, and we cannot know that of a user's own covariate."""
    if covariate.name not in default_catalogue():
        return True
    if covariate.group == "Vitals":
        return not names_someone_else(specimen)
    return is_blood_specimen(specimen) and not (
        covariate.name in ARTERIAL_ONLY and is_venous(specimen)
    )


def _relabel_by_specimen(rows: Rows, intake: Intake) -> NDArray[np.bool_]:
    """Make a glucose of urine the test "Glucose (urine)". Returns which left the catalogue so."""
    if "fluid" not in rows:
        return np.zeros(len(rows), bool)
    labels = intake.labels
    fluids, fluid = distinct(rows["fluid"])
    codes, pairs = pd.factorize(rows["label"].astype(np.int64) * len(fluids) + fluid)
    numbers, foreign = (pairs // len(fluids)).astype(np.int32), np.zeros(len(pairs), bool)
    for i, specimen in enumerate(fluids[pair % len(fluids)] for pair in pairs):
        label = labels.found[numbers[i]]
        name = label.key
        if label.covariate >= 0:
            name = labels.covariate(numbers[i]).name
            foreign[i] = not _fits(specimen, labels.covariate(numbers[i]))
        unsaid = label.covariate < 0 and specimen.strip().lower() not in name.lower()
        if foreign[i] or (unsaid and not is_blood_specimen(specimen)):
            numbers[i] = labels.other(f"{name} [{label.unit}]" if label.unit else name, specimen)
    rows["label"] = numbers[codes]
    return foreign[codes]


def _add_pressures(rows: Rows, intake: Intake) -> None:
    """Give the diastolic and the mean of "120/80 (93)" rows of their own, counted as read."""
    if not (paired := _pairs(intake)[rows["label"]]).any():
        return
    rows["value"] = as_text(rows["value"])
    parts = [rows]
    for i, name in enumerate(("DBP", "MAP")):
        if name in intake.catalogue:
            part = rows.where(paired)
            numbers = mapped(part["value"], pressures_in, object)[:, i]
            part["value"] = pa.array(numbers, pa.large_string())
            part["label"] = np.full(len(part), intake.labels.by_name(name), np.int32)
            for key in {"low", "high"} & part.columns.keys():
                part[key] = pa.nulls(len(part), part[key].type)
            parts.append(part.where(numbers != ""))
            rows.account.read += len(parts[-1])
    rows.columns = joined(parts).columns


def _holds(intake: Intake, test: Callable[[Covariate], bool]) -> NDArray[np.bool_]:
    """For each label, whether it is of a covariate that passes a test."""
    passes = np.array([*map(test, intake.catalogue), False])
    return passes[[label.covariate for label in intake.labels.found]]


def _essential(rows: Rows, intake: Intake) -> NDArray[np.bool_]:
    covariates = np.array([label.covariate for label in intake.labels.found], np.intp)
    return np.append(intake.essential, False)[covariates][rows["label"]]


def _pairs(intake: Intake) -> NDArray[np.bool_]:
    found = intake.labels.found
    return np.array([each.covariate >= 0 and each.key in _PRESSURE_PAIRS for each in found], bool)


def _parse(rows: Rows, intake: Intake, decimal_in_doubt: bool) -> None:
    rows.drop(rows["stay"] == 0, "no patient id")
    rows.drop(~(np.abs(rows["when"]) < 1e12), "time is missing or unreadable", "time")
    if "status" in rows:
        texts, codes = distinct(rows["status"])
        ranks = [standing_of(text) for text in texts]
        rows["standing"] = np.array([rank or 0 for rank in ranks], np.int8)[codes]
        for i in [i for i, rank in enumerate(ranks) if rank is None][:10]:
            rows.account.note(
                f"The status {shortened(texts[i])!r} is not known; its results were kept."
            )
        rows.drop(_withdrawn(rows), WITHDRAWN, "status")
    decimal = intake.options.decimal or ("point" if intake.never_stops else None)
    _parse_values(rows, intake, decimal, decimal_in_doubt)
    for key in ("low", "high"):
        if key in rows and rows[key].null_count < len(rows):
            bounds = parse_numbers(rows, key, decimal, stops=_essential(rows, intake))
            rows[f"reference_{key}"] = bounds.number[bounds.codes]


def _withdrawn(rows: Rows) -> NDArray[np.bool_]:
    """The rows that say so, and the earlier versions that they repeat or blank out."""
    withdrawn = rows["standing"] == WITHDRAWN_STATUS
    if not withdrawn.any() or "issued" not in rows:
        return withdrawn
    values, value = distinct(rows["value"])
    issued = pd.Series(np.where(withdrawn, rows["issued"], np.nan))
    test = [rows[key] for key in ("stay", "when", "label")]
    blanked = issued.where(np.array([not text for text in values])[value]).groupby(test)
    last = np.fmax(issued.groupby([*test, value]).transform("max"), blanked.transform("max"))
    return withdrawn | (rows["issued"] < np.asarray(last))


def _parse_values(rows: Rows, intake: Intake, decimal: str | None, in_doubt: bool) -> None:
    def unit_numbers(texts: Iterable[str]) -> NDArray[np.int32]:
        stripped = (text.strip() for text in texts)
        return intake.units.numbers("" if text.lower() in _NO_UNIT else text for text in stripped)

    parsed = parse_numbers(rows, "value", decimal, in_doubt, _essential(rows, intake))
    rows["number"], rows["kind"] = parsed.number[parsed.codes], parsed.kind[parsed.codes]
    rows["censored"] = parsed.censored[parsed.codes]
    if "comparator" in rows:
        side = mapped(rows["comparator"], side_of, np.int8)
        rows["censored"] = np.where(side, side, rows["censored"])

    # The nearer to the value that a unit stands, the more it counts.
    unit = unit_numbers(label.unit for label in intake.labels.found)[rows["label"]]
    if "unit" in rows:
        texts, codes = distinct(rows["unit"])
        own = unit_numbers(texts)[codes]
        unit = np.where(own, own, unit)
    if parsed.units:
        inline = np.zeros(len(parsed.number), np.int32)
        inline[list(parsed.units)] = unit_numbers(parsed.units.values())
        inline = inline[parsed.codes]
        if "C" in parsed.units.values():  # After anything but a temperature it means "critical".
            degrees = _holds(intake, lambda covariate: bool(temperature_scale(covariate.unit)))
            inline[(inline == unit_numbers(["C"])[0]) & ~degrees[rows["label"]]] = 0
        unit = np.where(inline, inline, unit)
    rows["unit_number"] = unit

    unclear = "a separator may mark decimals or thousands; say which with --decimal"
    if (rows["kind"] == Kind.AMBIGUOUS).any() and rows.account is not intake.account:
        intake.account.note(f"Some values of other tests were left out: {unclear}.")
    rows.drop(rows["kind"] == Kind.AMBIGUOUS, unclear, "value")
    rows.drop(rows["kind"] == Kind.MISSING, "value is missing", "value")
    if (remarked := rows["kind"] == Kind.REMARKED).any():
        # Unknown words could be an unknown unit, unless the unit is stated or there is only one.
        vital = _holds(intake, lambda covariate: covariate.group == "Vitals")[rows["label"]]
        remarked &= vital | (rows["unit_number"] > 0)
        rows["kind"][remarked] = Kind.NUMBER
        rows.mark(remarked, Mark.REMARKED)
    expected = np.where(_pairs(intake)[rows["label"]], Kind.PAIR, Kind.NUMBER)
    lone = (expected == Kind.PAIR) & (rows["kind"] == Kind.NUMBER)
    rows["unexpected"] = rows["kind"] != expected
    rows.drop(lone, "a blood pressure that is not written as systolic/diastolic", "value")
    rows.drop(rows["unexpected"], "text instead of a number", "value")
    rows.mark(rows["kind"] == Kind.PAIR, Mark.SYSTOLIC_PART)
