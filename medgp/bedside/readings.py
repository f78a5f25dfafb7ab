"""What was measured, judged against reference ranges and critical limits. No model is involved."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from medgp.bedside import wording
from medgp.records import Catalogue, Covariate, Record

Limits = tuple[float | None, float | None]

CURRENT_HOURS, STALE_HOURS = 24.0, 72.0
TREND_HOURS = 24.0
# A change is a trend once it is this share of the reference range, and clear of the scatter.
TREND_SHARE = 0.1


class Result(NamedTuple):
    """One value, measured or hypothetical."""

    time: float
    name: str
    value: float

    def text(self, catalogue: Catalogue) -> str:
        covariate = catalogue[self.name]
        return f"{self.name} {wording.with_unit(covariate, wording.exact(covariate, self.value))}"


def with_limits(catalogue: Catalogue, limits: Mapping[str, Limits]) -> Catalogue:
    """The catalogue with some critical limits replaced."""
    return Catalogue(
        replace(covariate, critical=limits[covariate.name])
        if covariate.name in limits
        else covariate
        for covariate in catalogue
    )


def unmodelled(record: Record, catalogue: Catalogue) -> list[str]:
    """The covariates that the record holds and the catalogue lacks."""
    held = (record.covariates[index] for index in np.unique(record.covariate))
    return [name for name in held if name not in catalogue]


def flags(record: Record, catalogue: Catalogue) -> NDArray[np.int_]:
    """(T,) ±2 beyond a critical limit, ±1 outside the reference range, otherwise 0.

    A result's own reference range overrides the catalogue's. `record` is indexed like `catalogue`.
    """
    reference = np.array([c.reference or (None, None) for c in catalogue], float)[record.covariate]
    reference = np.where(np.isnan(record.reference), reference, record.reference)
    critical = np.array([c.critical for c in catalogue], float)[record.covariate]
    # A result such as ">150" lies just beyond the number that stands for it.
    value = np.nextafter(record.value, record.value + record.censored)
    beyond = [value < critical[:, 0], value > critical[:, 1]]
    outside = [value < reference[:, 0], value > reference[:, 1]]
    return np.select(beyond + outside, [-2, 2, -1, 1])


@dataclass(frozen=True, eq=False)
class Reading:
    """One covariate's results up to some moment. `flag`, `censored` and `age` are the latest's."""

    covariate: Covariate
    times: NDArray[np.float64]
    values: NDArray[np.float64]
    flag: int
    censored: int
    age: float

    @property
    def value(self) -> float:
        return float(self.values[-1])

    @property
    def current(self) -> bool:
        return self.age <= CURRENT_HOURS

    @property
    def stale(self) -> bool:
        return self.age > STALE_HOURS

    @property
    def text(self) -> str:
        return wording.exact(self.covariate, self.value, self.censored)

    @property
    def trend(self) -> str:
        """Either "rising", "falling" or "", against the hours before or else the value before."""
        if len(self.values) < 2:
            return ""
        recent = int(np.searchsorted(self.times, self.times[-1] - TREND_HOURS))
        earlier = self.values[min(recent, len(self.values) - 2) : -1]
        level = np.median(earlier)
        change, scatter = self.value - level, np.median(np.abs(earlier - level))
        # A value that has just turned round is not called by the direction that it has left.
        turned = change * (self.value - earlier[-1]) < 0
        if turned or abs(change) <= max(TREND_SHARE * self._width(), 1.5 * scatter):
            return ""
        return "rising" if change > 0 else "falling"

    @property
    def departure(self) -> float:
        """How far an abnormal value lies outside the reference range, in widths of that range."""
        if not self.flag:
            return 0.0
        low, high = self.covariate.reference or (self.value, self.value)
        return max(low - self.value, self.value - high, 0.0) / self._width()

    def _width(self) -> float:
        low, high = self.covariate.reference or (-np.inf, np.inf)
        return high - low if np.isfinite(high - low) else abs(self.value) or 1.0

    def __str__(self) -> str:
        """Such as "Potassium 5.4 mEq/L and rising"."""
        words = f"{wording.title(self.covariate)} {wording.with_unit(self.covariate, self.text)}"
        return f"{words} and {trend}" if (trend := self.trend) else words


def latest(record: Record, catalogue: Catalogue, at: float) -> dict[str, Reading]:
    """A reading for each of the catalogue's covariates that had been measured by `at`."""
    record = record.reindexed(catalogue.names)
    flagged = flags(record, catalogue)
    known = record.covariate[: np.searchsorted(record.time, at, side="right")]
    readings = {}
    for index, covariate in enumerate(catalogue):
        (rows,) = (known == index).nonzero()
        if len(rows):
            last = rows[-1]
            readings[covariate.name] = Reading(
                covariate,
                record.time[rows],
                record.value[rows],
                flag=int(flagged[last]),
                censored=int(record.censored[last]),
                age=at - float(record.time[last]),
            )
    return readings


def grouped(catalogue: Catalogue) -> dict[str, list[str]]:
    """Names by clinical group, with the groups in the order that they first appear."""
    groups: dict[str, list[str]] = {}
    for covariate in catalogue:
        groups.setdefault(covariate.group, []).append(covariate.name)
    return groups
