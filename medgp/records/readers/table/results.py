"""A table's results, one to a row: a long table's lines, or a wide table's cells."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from medgp.records.account import Account
from medgp.records.ingest import Intake
from medgp.records.parsing import best_result, is_unit
from medgp.records.readers.gases import name_venous_samples
from medgp.records.readers.table.contents import Column, is_loinc
from medgp.records.readers.table.headings import CLERICAL, MAY_BE_ID, PLACE, says
from medgp.records.readers.table.sheet import Sheet
from medgp.records.tables import Rows, as_text, distinct, key_of, shortened

_TOTALS = {"total", "totals", "grandtotal", "sum", "average", "mean"}
_RANGE = r"^\s*(?:(?P<low>[\d.,]+)\s*(?:-|–|to)|<=?)\s*(?P<high>[\d.,]+)"
_NO_TEST = r"\b(age|alter|edad|sex|gender|year|zip|mrn|dob)\b|\bid$|^recordid$"
_NO_TEST_COLUMN = (
    rf"{_NO_TEST}|{MAY_BE_ID}|{CLERICAL}|{PLACE}|^$|code|\b(ref|range|low|high|limit|label|los)\b"
    r"|\b(days?|hours?|version|phone|visit|fold|split|group|outcome)\b|offset|^time|nummer|numero"
)


def take_units_row(sheet: Sheet, intake: Intake) -> str:
    """Use and remove a wide table's row of units. Returns what it says of the time."""
    layout, rows = sheet.layout, sheet.rows
    cells = {at: as_text(c.cells[:1])[0].as_py() or "" for at, c in sheet.columns.items()}
    cells = {at: cell.strip("()[] ") for at, cell in cells.items()}
    time = rows.cell("time", 0)
    if re.search(r"\d", time) or not any(
        is_unit(cells[at]) and cells[at] != "1" for at in layout.labels
    ):
        return ""
    for at, column in sheet.columns.items():
        heading = column.heading
        if cells[at] not in ("", "-") and at not in layout.roles.values():
            heading = f"{heading} [{cells[at]}]" if is_unit(cells[at]) else heading
            if at in layout.labels:
                layout.labels[at] = intake.labels.in_unit(layout.labels[at], cells[at])
        sheet.columns[at] = Column(at, heading, column.cells[1:])
    rows.keep(np.arange(1, len(rows)))
    rows["line"] -= 1
    return f" {time}"


def long_results(sheet: Sheet, rows: Rows, intake: Intake) -> Rows:
    """Label each row by its code, or else its name. Bare numbers are MIMIC's only as "itemid"."""
    layout, labels = sheet.layout, intake.labels
    names, name = distinct(rows["item"])
    codes, code = distinct(rows["code"]) if "code" in rows else ([""], 0)
    mimic = {
        r: key_of(layout.heading(r)) == "itemid" for r in {"covariate", "code"} & {*layout.roles}
    }

    def label(name: str, code: str) -> int:
        if mimic["covariate"]:
            return labels.by_code("MIMIC", name)
        coded = [("LOINC", code)] if is_loinc(code) else []
        coded = [("MIMIC", code)] if mimic.get("code") else coded
        number = labels.resolve(name, coded)
        if number < 0 or labels.found[number].covariate >= 0:
            return number
        shown = intake.keeps_others and not says(name, rf"{_NO_TEST}|^[\d ]*$")
        return number if shown or is_loinc(name) else -1

    index, pairs = pd.factorize(name.astype(np.int64) * len(codes) + code)
    found = [label(names[p // len(codes)], codes[p % len(codes)].strip()) for p in pairs]
    counts = np.bincount(index[rows["value"].is_valid()], minlength=len(found))
    outside = [n < 0 or labels.found[n].covariate < 0 for n in found]
    if not (all(outside) and key_of(layout.heading("covariate")) == "name"):  # People's, perhaps.
        shown = (i for i in np.argsort(-counts, kind="stable") if counts[i] and outside[i])
        _note_others((labels.found[found[i]].key for i in shown if found[i] >= 0), intake)
    if any(mimic.values()):
        name_venous_samples(rows, "item" if mimic["covariate"] else "code")
    intake.identify(rows, np.array(found, np.int32)[index])
    if "numeric" in rows:
        rows["value"] = best_result(rows["numeric"], rows["value"])
    if "reference" in rows and "low" not in rows:
        rows["low"], rows["high"] = pc.extract_regex(as_text(rows["reference"]), _RANGE).flatten()
    return rows


def wide_results(sheet: Sheet, rows: Rows, intake: Intake) -> Rows:
    layout = sheet.layout
    headings: dict[str, list[str]] = {}
    for at, label in layout.labels.items():
        headings.setdefault(intake.labels.covariate(label).name, []).append(layout.table.header[at])
    for name, several in headings.items():
        if len(several) > 1:
            intake.account.note(f"Columns {', '.join(several[:5])} were all read as {name}.")
    melted = _melt(sheet, rows, layout.labels, intake.account, intake)
    if key_of(rows.cell("stay_id", len(rows) - 1)) in _TOTALS:
        melted.drop(melted["line"] == rows["line"][-1], "a row of totals")
    return melted


def wide_others(sheet: Sheet, rows: Rows, intake: Intake) -> Rows | None:
    """The cells of a wide table's tests outside the catalogue. The account does not count them."""
    stays = sheet.stays()
    repeated = len(np.unique(stays)) < len(stays)

    def is_test(column: Column) -> bool:
        if column.kind != "number" or says(column.heading, _NO_TEST_COLUMN):
            return False
        if sheet.leads(column) and column.matching(r"\d+") == 1 and column.filled.all():
            return False
        if column.matching(r"[01](\.0)?") == 1 or column.matching(r"\d{6,}|0\d+") > 0.5:
            return False  # A yes or no, or an id.
        fact = repeated and column.filled.all() and not column.varies_within(stays)
        return not (fact and column.matching(r"\d+") == 1)

    columns = [*sheet.unused(), *(sheet.columns[at] for at in sheet.layout.units)]
    tests = [c for c in columns if c.at not in sheet.layout.labels and is_test(c)]
    if not tests:
        return None
    _note_others((column.heading for column in tests), intake)
    for column in tests:
        sheet.use(column)
    labels = {column.at: intake.labels.other(column.heading) for column in tests}
    return _melt(sheet, rows, labels, Account(), intake)


def _melt(
    sheet: Sheet, rows: Rows, labels: dict[int, int], account: Account, intake: Intake
) -> Rows:
    shared = ("file", "row", "line", "stay", "hours", "instant", "marks", "issued", "time")
    kept = {key: rows[key] for key in (*shared, "status", "fluid", "unit") if key in rows}
    units = {at: unit for at, unit in sheet.layout.units.items() if at in labels}
    for at in (*labels, *units.values()):
        cells = sheet.columns[at].cells
        kept[str(at)] = cells if len(cells) == len(rows) else cells.take(rows["line"])
    return intake.melt(
        Rows(account, rows.files, kept),
        {str(at): label for at, label in labels.items()},
        {str(at): str(unit) for at, unit in units.items()},
    )


def _note_others(found: Iterable[str], intake: Intake) -> None:
    # Names only: a misplaced column of ids or values must not reach a log.
    names = [shortened(name) for name in dict.fromkeys(found) if re.match(r"\s*[^\W\d]", name)]
    if names and not intake.units_known:
        more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
        intake.account.note(
            f"Tests not in the catalogue are not modelled: {', '.join(names[:12])}{more}. "
            "--column COVARIATE=NAME reads one as a covariate."
        )
