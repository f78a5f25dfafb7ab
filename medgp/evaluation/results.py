"""Reads back the table that `medgp evaluate` wrote, also after a spreadsheet has saved it."""

import csv
import io
import os
from pathlib import Path

import numpy as np
import pandas as pd

from medgp.errors import MedGPError
from medgp.evaluation.table import COLUMNS, LABELS
from medgp.records import unescape

REQUIRED = [*LABELS, "mae", "coverage"]
LARGEST_BYTES = 20_000_000
_TEXTS = [*LABELS, "verdict"]
_REMEDY = "Choose a CSV file written by `medgp evaluate`."


def read_results(path: str | os.PathLike[str]) -> pd.DataFrame:
    """The results table in a file."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise MedGPError(f"{path}: cannot be read: {error.strerror}. {_REMEDY}") from error
    return parse_results(content, str(path))


def parse_results(content: bytes, label: str) -> pd.DataFrame:
    """The results table in `content`, which errors call `label`. Optional columns may be absent."""
    if len(content) > LARGEST_BYTES:
        raise MedGPError(f"{label}: larger than any results table. {_REMEDY}")
    text = _decode(content)
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    try:
        rows = {line: row for line, row in enumerate(reader, 1) if any(map(str.strip, row))}
    except csv.Error as error:
        raise MedGPError(f"{label}, line {reader.line_num}: not CSV. {_REMEDY}") from error
    header = [name.strip().lower() for name in rows.pop(min(rows))] if rows else []
    if missing := [name for name in REQUIRED if name not in header]:
        raise MedGPError(f"{label}: has no column {missing[0]!r}. {_REMEDY}")
    if not rows:
        raise MedGPError(f"{label}: has no rows. {_REMEDY}")
    for line, row in rows.items():
        if len(row) != len(header):
            raise MedGPError(
                f"{label}, line {line}: {len(row)} cells under {len(header)} headings. {_REMEDY}"
            )

    table = pd.DataFrame(index=list(rows))
    for name in COLUMNS:
        cells = [row[header.index(name)] if name in header else "" for row in rows.values()]
        column = pd.Series(cells, table.index, name=name)
        table[name] = column.map(unescape) if name in _TEXTS else _numbers(column, label)
    if (repeated := table.duplicated(LABELS)).any():
        raise MedGPError(
            f"{label}, line {repeated.idxmax()}: repeats an earlier method, task and covariate."
        )
    return table.reset_index(drop=True)


def _decode(content: bytes) -> str:
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _numbers(cells: pd.Series, label: str) -> pd.Series:
    cells = cells.str.strip().str.replace(",", ".").replace({"NA": "", "NaN": "", "nan": ""})
    numbers = pd.to_numeric(cells, errors="coerce")
    if (bad := (cells != "") & ~np.isfinite(numbers)).any():
        raise MedGPError(f"{label}, line {bad.idxmax()}: {cells.name} is not a number.")
    return numbers
