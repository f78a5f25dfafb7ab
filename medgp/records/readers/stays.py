"""Whose rows a plain table holds: ids, people, admission times and diagnoses."""

from __future__ import annotations

import re
from pathlib import PurePath

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from medgp.errors import MedGPError
from medgp.records.ingest import Intake, clean_id, id_column, ids
from medgp.records.parsing import holds_timestamps, parse_numbers, unix_seconds
from medgp.records.readers.columns import Columns
from medgp.records.tables import Rows, Table, distinct, key_of, mapped

_CHOOSE = "--column patient_id=HEADING"


def name_by_folder(tables: list[Table]) -> None:
    """Keep files of the same name apart: 7/labs.csv is patient 7, and icu/bed1.csv icu/bed1."""
    folders: dict[str, set[str]] = {}
    for table in tables:
        for file, name in zip(table.files, table.names, strict=True):
            folders.setdefault(name, set()).add(PurePath(file).parent.name)
    if all(len(found) == 1 for found in folders.values()):
        return
    for table in tables:
        for i, (file, name) in enumerate(zip(table.files, table.names, strict=True)):
            folder = PurePath(file).parent.name
            table.names[i] = f"{folder}/{name}" if re.search(r"\d", name) else folder


def find_stays(rows: Rows, table: Table, columns: Columns, intake: Intake) -> None:
    """Make sure of a column "stay_id" that keeps different stays apart."""
    if "stay_id" not in rows:
        _name_after_files(rows, table, columns, intake)
        return
    names, codes = ids(rows, "stay_id")
    heading = table.header[columns.roles["patient_id"]]
    if key_of(heading) in ("id", "recordid") and len(names) == len(rows) > 3:
        intake.account.note(
            f"{heading!r} was read as the patient id, though it differs in every row; "
            f"{_CHOOSE} names another."
        )
    if columns.stay is not None:
        pairs = pd.DataFrame({"id": codes, "visit": id_column(rows, "visit")})
        if pairs[pairs["visit"] != ""].drop_duplicates()["id"].duplicated().any():
            rows.columns.setdefault("person", rows["stay_id"])
            rows["stay_id"] = rows["visit"]
            intake.account.note(
                f"Some patients have several stays, so records follow "
                f"{table.header[columns.stay]!r}; {_CHOOSE} names another column."
            )


def _name_after_files(rows: Rows, table: Table, columns: Columns, intake: Intake) -> None:
    for at in columns.id_like:
        values = pd.Series(distinct(rows[str(at)])[1])
        if 1 < values.groupby(rows["file"]).nunique().max() < len(rows):
            raise MedGPError(
                f"{table.label}: no patient_id column, but {table.header[at]!r} may be one; "
                f'say so with --column "patient_id={table.header[at]}", or remove the column'
            )
    rows["stay_id"] = pa.array(table.names).take(rows["file"])
    intake.account.files_name_patients = True
    if not intake.units_known:
        intake.account.note(
            f"There is no patient_id column, so each file is one patient; {_CHOOSE} names one."
        )


def instants(rows: Rows, key: str, intake: Intake) -> NDArray[np.float64]:
    """Timestamps as seconds; plain numbers, such as a revision's, as they are."""
    if holds_timestamps(rows[key]):
        return intake.clock.seconds(rows, key)
    return parse_numbers(rows, key, intake.options.decimal).exact()


def describe_stays(rows: Rows, intake: Intake) -> None:
    """Take each stay's person, admission time and diagnoses from whichever row gives them."""
    stays, codes = ids(rows, "stay_id")
    if "person" in rows:
        people = mapped(rows["person"], lambda text: clean_id(text) or None, object)
        first = pd.Series(people).groupby(codes).first().dropna()
        intake.persons.update(zip((stays[code] for code in first.index), first, strict=True))
    if "admission" in rows:
        admitted = intake.clock.seconds(rows, "admission")
        if np.isnan(admitted).all():
            admitted = unix_seconds(instants(rows, "admission", intake))
        spans = pd.Series(admitted).groupby(codes).agg(["min", "max"]).dropna()
        intake.admitted.update(zip((stays[c] for c in spans.index), spans["min"], strict=True))
        if several := (spans["max"] > spans["min"]).sum():
            intake.account.note(
                f"{several:,} of the ids have several admission times; hours count from the first."
            )
    if "diagnoses" in rows:
        intake.add_diagnoses(rows)
