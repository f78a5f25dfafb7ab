"""Plain tables, long or wide, in one file or many."""

from __future__ import annotations

import re
from collections import Counter
from functools import partial
from pathlib import PurePath

import numpy as np
import pyarrow.compute as pc

from medgp.errors import MedGPError
from medgp.records.files import limits
from medgp.records.ingest import Intake
from medgp.records.parsing import best_result, is_unit, read_time
from medgp.records.readers import eicu
from medgp.records.readers.columns import Columns, find_columns, header_score, missing_column
from medgp.records.readers.stays import describe_stays, find_stays, instants, name_by_folder
from medgp.records.tables import (
    Rows,
    SourceFiles,
    Table,
    as_text,
    distinct,
    joined,
    key_of,
    shortened,
)

# The intake's names for the roles that a user knows by those of the canonical table.
_KEYS = {"patient_id": "stay_id", "person_id": "person", "covariate": "item", "number": "numeric"}
_KEYS |= {"censored": "comparator", "reference_low": "low", "reference_high": "high"}
_KEYS |= {"specimen": "fluid"}
_TOTALS = {"total", "totals", "grandtotal", "sum", "average", "mean"}
_RANGE = r"^\s*(?:(?P<low>[\d.,]+)\s*(?:-|–|to)|<=?)\s*(?P<high>[\d.,]+)"


def recognises(source: SourceFiles) -> bool:
    return bool(source.table_files())


def read(source: SourceFiles, intake: Intake) -> None:
    score = header_score(intake.labels, intake.options.columns)
    tables = source.tables(source.table_files(), score)
    if not tables:
        raise MedGPError(f"{source.label}: is empty")
    read_tables(tables, intake)
    if source.lone and "stayid" in map(key_of, tables[0].header):
        eicu.describe_export(source, intake)


def read_tables(tables: list[Table], intake: Intake) -> None:
    """Read every table of observations, and every table that only describes the stays."""
    given = intake.options.columns
    layouts = [(table, find_columns(table, intake.labels, given)) for table in tables]
    faults = [missing_column(table, columns, given) for table, columns in layouts]
    if faults[0] and all(faults):
        if intake.options.growing and not any(table.header for table in tables):
            return
        raise faults[0]
    name_by_folder([table for table, columns in layouts if "patient_id" not in columns.roles])
    for (table, columns), fault in zip(layouts, faults, strict=True):
        roles, name = columns.roles, PurePath(table.label).name
        if fault is None:
            _read_observations(table, columns, intake)
        elif "patient_id" in roles and roles.keys() & {"admission", "diagnoses", "person_id"}:
            if (rows := _load(table, columns, intake)) is not None:
                describe_stays(rows, intake)
            intake.account.note(f"{name} has no observations, and was read for its stays only.")
        else:
            cause = str(fault).removeprefix(f"{table.label}: ").partition(";")[0]
            more = f" and {len(table.files) - 1:,} like it" * (len(table.files) > 1)
            intake.account.note(f"Skipped {name}{more}: {cause}.")


def _load(table: Table, columns: Columns, intake: Intake) -> Rows | None:
    """The whole table, since how to read one date or number can depend on any other."""
    positions = {_KEYS.get(role, role): at for role, at in columns.roles.items()}
    others = [*columns.labels, *columns.units.values(), *columns.id_like]
    positions |= {str(at): at for at in others}
    if columns.stay is not None:
        positions["visit"] = columns.stay
    parts, size = [], 0
    for rows in table.rows(positions, intake.account):
        parts.append(rows)
        if (size := size + len(rows)) > limits.TABLE_ROWS:
            raise MedGPError(
                f"{table.label}: has more than the limit of {limits.TABLE_ROWS:,} rows; split it"
            )
    return joined(parts) if parts else None


def _read_observations(table: Table, columns: Columns, intake: Intake) -> None:
    if (rows := _load(table, columns, intake)) is None:
        return
    find_stays(rows, table, columns, intake)
    heading = table.header[columns.roles["time"]]
    if columns.labels:
        heading += _take_units_row(rows, table, columns, intake)
        rows = _melt(rows, table, columns, intake)
    else:
        _identify(rows, table.header[columns.roles["covariate"]], intake)
    if not len(rows):
        return

    intake.set_stays(rows)
    read_time(rows, intake.clock, heading, table.decimal_in_doubt)
    if "hours" in rows:
        rows.columns.pop("admission", None)
    describe_stays(rows, intake)
    said = {key_of(t) for t in distinct(rows["simulated"])[0]} - {""} if "simulated" in rows else {}
    intake.simulated |= {text in ("true", "yes", "1") for text in said} or {False}
    if "revised" in rows:
        rows["issued"] = instants(rows, "revised", intake)
    if "numeric" in rows:
        rows["value"] = best_result(rows["numeric"], rows["value"])
    if "reference" in rows and "low" not in rows:
        rows["low"], rows["high"] = pc.extract_regex(as_text(rows["reference"]), _RANGE).flatten()
    intake.add(rows, table.decimal_in_doubt)


def _identify(rows: Rows, heading: str, intake: Intake) -> None:
    """A long table's names. Bare numbers are MIMIC's items only under MIMIC's heading."""
    labels = intake.labels
    label = partial(labels.by_code, "MIMIC") if key_of(heading) == "itemid" else labels.by_name
    texts, codes = distinct(rows["item"])
    counts = Counter(dict(zip(texts, np.bincount(codes).tolist(), strict=True)))
    _note_ignored("Names", [text for text, _ in counts.most_common() if label(text) < 0], intake)
    intake.identify(rows, label)


def _melt(rows: Rows, table: Table, columns: Columns, intake: Intake) -> Rows:
    """A wide table's cells."""
    used = {*columns.roles.values(), *columns.labels, *columns.units.values(), columns.stay}
    _note_ignored("Columns", [h for at, h in enumerate(table.header) if at not in used], intake)
    headings: dict[str, list[str]] = {}
    for at, label in columns.labels.items():
        headings.setdefault(intake.labels.covariate(label).name, []).append(table.header[at])
    for name, several in headings.items():
        if len(several) > 1:
            intake.account.note(f"Columns {', '.join(several[:5])} were all read as {name}.")

    last = (
        rows["row"][-1]
        if len(rows) and key_of(rows.cell("stay_id", len(rows) - 1)) in _TOTALS
        else 0
    )
    labels = {str(at): label for at, label in columns.labels.items()}
    rows = intake.melt(rows, labels, {str(k): str(at) for k, at in columns.units.items()})
    rows.drop((rows["row"] == last) & (rows["file"] == len(table.files) - 1), "a row of totals")
    return rows


def _take_units_row(rows: Rows, table: Table, columns: Columns, intake: Intake) -> str:
    """Use and remove a row of units below the header. Returns what it says of the time."""
    cells = {at: rows.cell(str(at), 0).strip("()[] ") for at in columns.labels}
    time = rows.cell("time", 0)
    if re.search(r"\d", time) or not any(is_unit(c) and c != "1" for c in cells.values()):
        return ""
    for at, unit in cells.items():
        if unit and unit != "-":
            label = intake.labels.by_name(f"{table.header[at]} [{unit}]")
            columns.labels[at] = label if label >= 0 else columns.labels[at]
    rows.keep(np.arange(1, len(rows)))
    return f" {time}"


def _note_ignored(what: str, names: list[str], intake: Intake) -> None:
    # Names only: a misplaced column of ids or values must not reach a log.
    names = [shortened(name) for name in names if re.match(r"\s*[^\W\d]", name)]
    if names and not intake.units_known:
        more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
        intake.account.note(
            f"{what} not in the catalogue were ignored: {', '.join(names[:12])}{more}. "
            "--column COVARIATE=NAME reads one as a covariate."
        )
