"""The start of each table, for a user who has to say what its columns and tests are."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from medgp.records.ingest import Intake
from medgp.records.readers.table.columns import find_layout, first_rows
from medgp.records.readers.table.flowsheet import as_long
from medgp.records.readers.table.headings import header_score
from medgp.records.tables import SourceFiles, as_text

_TABLES, _COLUMNS, _ROWS = 6, 60, 6


class Preview(NamedTuple):
    """One table's first rows.

    Attributes:
        found: by heading, the role or the covariate that the column has without a mapping.
        names: by heading, a column's commonest words, each with its covariate or "".
    """

    label: str
    rows: pd.DataFrame
    found: dict[str, str]
    names: dict[str, dict[str, str]]


def previews(source: SourceFiles, intake: Intake) -> list[Preview]:
    labels, shown = intake.labels, []

    def covariate(name: str) -> str:
        number = labels.by_name(name)
        return labels.covariate(number).name if number >= 0 else ""

    tables = source.tables(source.table_files(), header_score(labels, intake.options.columns))
    for table in tables[:_TABLES]:
        table = as_long(table, labels, intake.account)
        layout = find_layout(table, intake)
        columns = list(first_rows(table, intake, 100_000).values())[:_COLUMNS]
        columns = [column for column in columns if column.heading.strip()]
        found = {table.header[at]: covariate(table.header[at]) for at in layout.labels}
        found |= {layout.heading(role): role for role in layout.roles}
        rows = pd.DataFrame({c.heading: as_text(c.cells[:_ROWS]).to_pylist() for c in columns})
        names = {c.heading: {name: covariate(name) for name in c.commonest} for c in columns}
        if columns:
            shown.append(Preview(table.label, rows.fillna(""), found, names))
    return shown
