"""What every reader feeds: observations with their stay, time, label and value."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from medgp.records.account import Account
from medgp.records.catalogue import Catalogue
from medgp.records.diagnoses import icd_codes
from medgp.records.export import unescape
from medgp.records.options import ReadOptions
from medgp.records.parsing import Clock, Kind, Labels, parse_numbers, side_of
from medgp.records.tables import Mark, Pool, Rows, Table, as_text, distinct, joined, key_of, mapped

NOT_IN_CATALOGUE = "not a covariate in the catalogue"
WITHDRAWN = "marked as an error or cancelled"

# Parsing has a cost for each call, so the few rows kept from each block are gathered first.
_GATHER = 200_000
_NO_UNIT = {"", "na", "n/a", "null", "none", "unk", "unknown", "-", "?"}
_PRESSURE_PAIRS = {"bp", "bloodpressure", "nibp"}
_WITHDRAWN = {"enteredinerror", "error", "cancelled", "canceled", "deleted", "retracted", "void"}
_STANDING = {"registered": -1, "preliminary": -1, "prelim": -1}
_STANDING |= {"amended": 1, "corrected": 1, "revised": 1, "modified": 1, "edited": 1}


def clean_id(text: str) -> str:
    """An id stays text, leading zeros and all. Only what exports add is taken off."""
    text = unescape(unicodedata.normalize("NFC", text).strip())
    return text[:-2] if text.endswith(".0") and text[:-2].lstrip("-").isdigit() else text


def ids(rows: Rows, key: str) -> tuple[list[str], NDArray[np.int32]]:
    """The distinct ids of a column, "" for none, and each row's index into them."""
    if key not in rows:
        return [""], np.zeros(len(rows), np.int32)
    texts, codes = distinct(rows[key])
    for i, text in enumerate(texts):
        if "E+" in text and re.fullmatch(r"-?\d[.,]\d{1,5}E\+(1[1-9]|[2-9]\d)", text):
            raise rows.error(
                codes == i,
                "a spreadsheet has rounded this id to scientific notation, so patients may have "
                "merged; export the column again as text",
            )
    return [clean_id(text) for text in texts], codes


def id_column(rows: Rows, key: str) -> NDArray[np.object_]:
    texts, codes = ids(rows, key)
    return np.array(texts, object)[codes]


class Intake:
    """The state of one import.

    Attributes:
        admitted: by stay, the instant from which its timestamps count.
        simulated: for the tables read so far, whether they say that they are.
        units_known: the format fixes the units, so values without one need no check.
        minus_one_is_missing: the format says so, even for a covariate that could be -1.
    """

    def __init__(
        self, catalogue: Catalogue, options: ReadOptions, own_names: Mapping[str, str]
    ) -> None:
        self.catalogue = catalogue
        self.options = options
        self.account = Account()
        self.labels = Labels(catalogue, own_names)
        self.clock = Clock(options)
        self.files, self.stays, self.units = Pool(), Pool([""]), Pool([""])
        self.parts: list[dict[str, NDArray[Any]]] = []
        self.persons: dict[str, str] = {}
        self.admitted: dict[str, float] = {}
        self.diagnoses: dict[str, dict[str, None]] = {}
        self.name, self.credit, self.noun = "table", "", "row"
        self.simulated: set[bool] = set()
        self.units_known = self.minus_one_is_missing = False

    def scan(
        self,
        tables: Iterable[Table],
        columns: Callable[[Table], Mapping[str, int]],
        label: Callable[[str], int],
        prepare: Callable[[Rows], None] | None = None,
    ) -> Iterator[Rows]:
        """Stream long tables, yielding the rows whose column "item" is in the catalogue.

        `prepare` makes that column, for a format that does not have it as one.
        """
        label = cache(label)
        for table in tables:
            held: list[Rows] = []
            for rows in table.rows(columns(table), self.account):
                if prepare:
                    prepare(rows)
                self.identify(rows, label)
                if len(rows):
                    held.append(rows)
                if sum(map(len, held)) >= _GATHER:
                    rows, held = joined(held), []
                    yield rows
            if held:
                yield joined(held)

    def identify(self, rows: Rows, label: Callable[[str], int]) -> None:
        """Count rows as read, set "label" from "item", and drop those not in the catalogue."""
        self.account.read += len(rows)
        rows["label"] = mapped(rows["item"], label, np.int32)
        rows.drop(rows["label"] < 0, NOT_IN_CATALOGUE, "item")

    def melt(self, rows: Rows, labels: Mapping[str, int], units: Mapping[str, str]) -> Rows:
        """One row for each filled cell of the wide columns in `labels`, counted as read.

        `units` names, for some of those columns, the column that holds their units.
        """
        shared = {k: c for k, c in rows.columns.items() if k not in {*labels, *units.values()}}
        parts = []
        for key, label in labels.items():
            part = Rows(self.account, rows.files, shared | {"value": rows[key]})
            if units:
                part["unit"] = (
                    rows[units[key]] if key in units else pa.nulls(len(rows), pa.string())
                )
            part.keep(np.flatnonzero(rows[key].is_valid().to_numpy(zero_copy_only=False)))
            part["label"] = np.full(len(part), label, np.int32)
            parts.append(part)
        for key in ("value", "unit") if units else ("value",):
            if len({part[key].type for part in parts}) > 1:
                for part in parts:
                    part[key] = as_text(part[key])
        melted = joined(parts)
        self.account.read += len(melted)
        return melted

    def set_stays(self, rows: Rows, key: str = "stay_id") -> None:
        texts, codes = ids(rows, key)
        rows["stay"] = self.stays.numbers(texts)[codes]

    def diagnose(self, stay: str, codes: str) -> None:
        self.diagnoses.setdefault(stay, {}).update(dict.fromkeys(icd_codes(codes)))

    def add_diagnoses(self, rows: Rows) -> None:
        """From the columns "stay_id" and "diagnoses", each distinct pair once and in order."""
        stays, stay = ids(rows, "stay_id")
        texts, text = distinct(rows["diagnoses"])
        for pair in pd.unique(stay.astype(np.int64) * len(texts) + text).tolist():
            self.diagnose(stays[pair // len(texts)], texts[pair % len(texts)])

    def add(self, rows: Rows, decimal_in_doubt: bool = False) -> None:
        """Take observations in.

        Parsed columns: "stay", "label", and "hours" since admission or an "instant"; optionally
        "issued", by which a later result replaces an earlier one of the same "specimen".
        Source columns: "value", and optionally "unit", "comparator", "status", and "low" and
        "high" of the reference range.
        """
        rows["when"] = rows["hours"] if "hours" in rows else rows["instant"]
        rows.drop(rows["stay"] == 0, "no patient id")
        rows.drop(~(np.abs(rows["when"]) < 1e12), "time is missing or unreadable", "time")
        if "status" in rows:
            withdrawn = mapped(rows["status"], lambda text: key_of(text) in _WITHDRAWN, bool)
            rows.drop(withdrawn, WITHDRAWN, "status")
            rows["standing"] = mapped(
                rows["status"], lambda t: _STANDING.get(key_of(t), 0), np.int8
            )
        self._parse_values(rows, decimal_in_doubt)
        for key in ("low", "high"):
            if key in rows and rows[key].null_count < len(rows):
                bounds = parse_numbers(rows, key, self.options.decimal)
                rows[f"reference_{key}"] = bounds.number[bounds.codes]
        rows["file"] = self.files.numbers(rows.files)[rows["file"]]
        rows["dated"] = np.full(len(rows), "hours" not in rows)
        self.noun = rows.noun
        kept = "file row stay label when dated number censored unit_number marks issued standing"
        keys = [*kept.split(), "specimen", "reference_low", "reference_high"]
        self.parts.append({key: rows[key] for key in keys if key in rows})

    def _parse_values(self, rows: Rows, decimal_in_doubt: bool) -> None:
        parsed = parse_numbers(rows, "value", self.options.decimal, decimal_in_doubt)
        rows["number"], rows["kind"] = parsed.number[parsed.codes], parsed.kind[parsed.codes]
        rows["censored"] = parsed.censored[parsed.codes]
        if "comparator" in rows:
            side = mapped(rows["comparator"], side_of, np.int8)
            rows["censored"] = np.where(side, side, rows["censored"])

        # The nearer to the value that a unit stands, the more it counts.
        unit = self._unit_numbers(label.unit for label in self.labels.found)[rows["label"]]
        if "unit" in rows:
            texts, codes = distinct(rows["unit"])
            own = self._unit_numbers(texts)[codes]
            unit = np.where(own, own, unit)
        if parsed.units:
            inline = np.zeros(len(parsed.number), np.int32)
            inline[list(parsed.units)] = self._unit_numbers(parsed.units.values())
            unit = np.where(inline[parsed.codes], inline[parsed.codes], unit)
        rows["unit_number"] = unit

        rows.drop(rows["kind"] == Kind.MISSING, "value is missing", "value")
        pairs = np.array([label.key in _PRESSURE_PAIRS for label in self.labels.found], bool)
        expected = np.where(pairs[rows["label"]], Kind.PAIR, Kind.NUMBER)
        lone = (expected == Kind.PAIR) & (rows["kind"] == Kind.NUMBER)
        rows["unexpected"] = rows["kind"] != expected
        rows.drop(lone, "a blood pressure that is not written as systolic/diastolic", "value")
        rows.drop(rows["unexpected"], "text instead of a number", "value")
        rows.mark(rows["kind"] == Kind.PAIR, Mark.SYSTOLIC_PART)

    def _unit_numbers(self, texts: Iterable[str]) -> NDArray[np.int32]:
        return self.units.numbers("" if t.strip().lower() in _NO_UNIT else t.strip() for t in texts)
