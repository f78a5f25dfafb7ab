"""Excel workbooks: each sheet is a table, and each cell the text that it stands for."""

from __future__ import annotations

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any

from medgp.errors import MedGPError
from medgp.records.files import File, check_whole
from medgp.records.options import ReadOptions
from medgp.records.tables.table import (
    HEADER_SEARCH_ROWS,
    Batch,
    HeaderScore,
    Table,
    best_header,
    check_cells,
    one_file_batch,
    text_columns,
)

_EXCEL_ROWS = 2**20


def workbook_tables(file: File, score: HeaderScore, options: ReadOptions) -> list[Table]:
    """The sheets that have any content, the most table-like first."""
    sheets = _read_sheets(file)
    if options.sheet is not None:
        if options.sheet not in sheets:
            raise MedGPError(
                f"{file.label}: no sheet {options.sheet!r}; it has {', '.join(sheets)}"
            )
        sheets = {options.sheet: sheets[options.sheet]}
    headers = {
        title: best_header(rows[:HEADER_SEARCH_ROWS], score)
        for title, rows in sheets.items()
        if any(map(any, rows))
    }
    # Sheets with the same columns and no id are a patient each. Otherwise the file is the patient.
    layouts = [sheets[title][at] for title, (_, at) in headers.items()]
    return [
        Table(
            [f"{file.label}, sheet {title}" if len(sheets) > 1 else file.label],
            [title if layouts.count(sheets[title][at]) > 1 else file.path.stem],
            sheets[title][at],
            partial(_batches, sheets[title], at + 1),
        )
        for title, (_, at) in sorted(headers.items(), key=lambda item: -item[1][0][0])
    ]


def _batches(rows: list[list[str]], above: int, positions: list[int]) -> Iterator[Batch]:
    yield one_file_batch(text_columns(rows[above:], positions), above + 1)


def _read_sheets(file: File) -> dict[str, list[list[str]]]:
    import openpyxl  # Slow to import, and few sources need it.

    content = io.BytesIO(file.whole())
    try:
        size = sum(member.file_size for member in zipfile.ZipFile(content).infolist())
        file.allowance.check(size, file.label)
        check_whole(size, file.label)
        with warnings.catch_warnings(action="ignore"):  # About styles, which do not matter here.
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            return {sheet.title: _read_sheet(sheet, file) for sheet in book.worksheets}
    except (MedGPError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets a damaged file raise nearly anything.
        raise MedGPError(
            f"{file.label}: is damaged, or not an .xlsx workbook ({type(error).__name__}); "
            "save it again as .xlsx or CSV"
        ) from None


def _read_sheet(sheet: Any, file: File) -> list[list[str]]:
    sheet.reset_dimensions()  # Some programs write wrong ones.
    rows: list[list[str]] = []
    cells = 0
    for row in sheet.iter_rows():
        cells += len(row)
        file.allowance.check(cells, file.label)  # A far-off cell implies all those before it.
        if len(rows) >= _EXCEL_ROWS:
            raise MedGPError(f"{file.label}: has more than Excel's limit of {_EXCEL_ROWS:,} rows")
        rows.append([_text(cell) for cell in row])
    check_cells(len(rows), max(map(len, rows[:HEADER_SEARCH_ROWS]), default=0), file.label)
    return rows


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, dt.timedelta):
        return f"{value.total_seconds():.4f} s"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    style = cell.number_format or ""
    if style.endswith("0%"):
        return f"{value * 100:.10f}%"
    if value == int(value):  # An id shown as 00123 is stored as 123.
        return str(int(value)).zfill(len(style) if re.fullmatch("0+", style) else 0)
    # A fourth decimal keeps a stored 1.125 from ever being taken for 1,125.
    return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
