"""What a column's cells say of it."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from medgp.records.parsing import is_unit, match_timestamp
from medgp.records.tables import encoded

_COMMONEST = 80
_NUMBER = re.compile(r"[<>≤≥]?=? ?[+-]?(\d+[.,]?\d*|[.,]\d+)")
_CLOCK = re.compile(r"(?i)\d\d?[:h]\d\d(:\d\d(\.\d+)?)?( ?[ap]\.?m\.?)?|\d\d? ?[ap]\.?m\.?")


def kind_of(cell: str) -> str:
    """One of "stamp" (a date, perhaps with a time), "clock", "number" and "text"."""
    if not any(map(str.isdigit, cell[:40])):
        return "text"
    if match_timestamp(cell):
        return "stamp"
    return "clock" if _CLOCK.fullmatch(cell) else "number" if _NUMBER.fullmatch(cell) else "text"


def is_unit_cell(cell: str) -> bool:
    """A letter or two may as well be a flag, a sex or a nurse's initials."""
    short = cell.isalnum() and len(cell) < 3 and cell not in ("fL", "fl", "pg", "s")
    return not short and is_unit(cell)


def is_loinc(cell: str) -> bool:
    """Whether a cell has a LOINC code's form, and its mod-10 check digit is right."""
    if not re.fullmatch(r"[0-9]{3,7}-[0-9]", cell):
        return False
    digits = [int(digit) for digit in reversed(cell.replace("-", ""))]
    return sum(sum(divmod(digit * (1 + i % 2), 10)) for i, digit in enumerate(digits)) % 10 == 0


@dataclass(eq=False)
class Column:
    """One column of a table, at its position `at`."""

    at: int
    heading: str
    cells: pa.Array

    @cached_property
    def _encoded(self) -> tuple[pa.Array, NDArray[np.int32]]:
        texts, codes = encoded(self.cells)
        texts, again = encoded(pc.utf8_trim_whitespace(texts))
        return texts, again[codes]

    @cached_property
    def texts(self) -> list[str]:
        """The distinct cells, with "" for a blank."""
        return self._encoded[0].to_pylist()

    @property
    def codes(self) -> NDArray[np.int32]:
        """Each row's index into `texts`."""
        return self._encoded[1]

    @cached_property
    def filled(self) -> NDArray[np.bool_]:
        lengths = pc.binary_length(self._encoded[0]).to_numpy()
        return (lengths > 0)[self.codes]

    @cached_property
    def commonest(self) -> dict[str, int]:
        """The most frequent cells and their counts: enough to judge a column by."""
        counts = np.bincount(self.codes[self.filled])
        top = np.argsort(-counts, kind="stable")[: min(_COMMONEST, np.count_nonzero(counts))]
        return dict(zip(self._encoded[0].take(top).to_pylist(), counts[top].tolist(), strict=True))

    def share(self, test: Callable[[str], object]) -> float:
        """About what share of the filled cells pass a test."""
        passed = sum(count for cell, count in self.commonest.items() if test(cell))
        return passed / max(1, sum(self.commonest.values()))

    def matching(self, pattern: str) -> float:
        return self.share(re.compile(pattern).fullmatch)

    def where(self, test: Callable[[str], object]) -> NDArray[np.bool_]:
        return np.array([bool(test(text)) for text in self.texts], bool)[self.codes]

    @cached_property
    def kind(self) -> str:
        """What nearly all of its cells are, as `kind_of` says, or else "text"."""
        if self.matching(r"0\d[0-5]\d") and self.matching(r"([01]\d|2[0-3])[0-5]\d") == 1:
            return "clock"
        kinds = {cell: kind_of(cell) for cell in self.commonest}
        for kind in ("stamp", "clock"):
            if self.share({cell for cell in kinds if kinds[cell] == kind}.__contains__) >= 0.8:
                return kind
        return "number" if self.share(_NUMBER.match) > 0.5 < self.share(_short) else "text"

    @property
    def dates_only(self) -> bool:
        return self.kind == "stamp" and not self.share(_has_time_of_day)

    def varies_within(self, groups: NDArray[np.integer]) -> bool:
        """Whether some group of rows has two different cells."""
        codes, groups = self.codes[self.filled], groups[self.filled]
        seen = np.zeros(groups.max(initial=0) + 1, codes.dtype)
        seen[groups] = codes
        return bool((seen[groups] != codes).any())


def _short(cell: str) -> bool:
    """A number with a unit or a flag at most: not "4 West" or "2823-3"."""
    number, _, rest = cell.partition(" ")
    return bool(_NUMBER.fullmatch(number.rstrip("%*"))) and (len(rest) < 3 or is_unit(rest))


def _has_time_of_day(cell: str) -> bool:
    match = match_timestamp(cell)
    return bool(match and (int(match["hour"] or 0) or int(match["minute"] or 0)))
