"""A table in memory. It is read whole, since how to read one cell can depend on any other."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from medgp.errors import MedGPError
from medgp.records.files import limits
from medgp.records.ingest import Intake
from medgp.records.readers.table.columns import Layout
from medgp.records.readers.table.contents import Column
from medgp.records.tables import Rows, joined

# The intake's names for the roles that a user knows by those of the canonical table.
_KEYS = {"patient_id": "stay_id", "person_id": "person", "covariate": "item", "number": "numeric"}
_KEYS |= {"censored": "comparator", "reference_low": "low", "reference_high": "high"}
_KEYS |= {"specimen": "fluid"}


@dataclass(eq=False)
class Sheet:
    """`rows` has the columns that have a role, and "line", which indexes those of `columns`."""

    layout: Layout
    rows: Rows
    columns: dict[int, Column]

    def unused(self) -> list[Column]:
        found = (self.columns[at] for at in self.layout.unused() if at in self.columns)
        return [column for column in found if column.commonest]

    def column(self, role: str) -> Column:
        return self.columns[self.layout.roles[role]]

    def assign(self, role: str, column: Column) -> None:
        self.layout.roles[role] = column.at
        self.rows[_KEYS.get(role, role)] = column.cells

    def release(self, role: str) -> None:
        del self.layout.roles[role], self.rows.columns[_KEYS.get(role, role)]

    def use(self, column: Column) -> None:
        """Count a column as used, though it has no role of its own."""
        self.layout.roles[f"column {column.at}"] = column.at

    def leads(self, column: Column) -> bool:
        """Whether a column stands before the time and the values, where ids usually do."""
        layout = self.layout
        return column.at < min(layout.roles["time"], *layout.labels or [layout.roles["value"]])

    def stays(self) -> NDArray[np.int32]:
        """A number for each row's stay."""
        if "stay_id" not in self.rows:
            return self.rows["file"]
        return Column(0, "", self.rows["stay_id"]).codes


def load(layout: Layout, intake: Intake) -> Sheet | None:
    """None if the table has no rows."""
    table, parts, size = layout.table, [], 0
    needed = {*layout.roles.values(), *layout.labels, *layout.units.values()}
    wanted = sorted(needed.union(() if intake.units_known else layout.unused()))
    for rows in table.rows({str(at): at for at in wanted}, intake.account):
        parts.append(rows)
        if (size := size + len(rows)) > limits.TABLE_ROWS:
            raise MedGPError(
                f"{table.label}: has more than the limit of {limits.TABLE_ROWS:,} rows; split it"
            )
    if not parts:
        return None
    rows = joined(parts)
    filled = reduce(pc.or_, (rows[str(at)].is_valid() for at in needed))
    if filled.false_count:
        rows.keep(np.flatnonzero(filled.to_numpy(zero_copy_only=False)))
    columns = {at: Column(at, table.header[at], rows.columns.pop(str(at))) for at in wanted}
    rows["line"] = np.arange(len(rows), dtype=np.int32)
    sheet = Sheet(layout, rows, columns)
    for role, at in layout.roles.items():
        sheet.assign(role, columns[at])
    return sheet if len(rows) else None
