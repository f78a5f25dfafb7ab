"""The stays of pooled training, and the random part of them that each step sees."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from medgp.gp import Floats, Indices
from medgp.records import Catalogue, Cohort

# In one step a stay gives at most this many consecutive values of a covariate. Hourly vitals would
# otherwise take nearly all the time, and the labs are what is scarce.
WINDOW = 40
_SMALLEST_CAP = 150.0


class Stay(NamedTuple):
    """Clinical values in time order, with no identifier. `source` is its cohort's position."""

    time: Floats
    covariate: Indices
    value: Floats
    source: int

    def window(self, focus: float) -> Stay:
        """Each covariate's `WINDOW` values nearest a point, given as a share of the stay."""
        counts = np.bincount(self.covariate)
        centre = int(focus * len(self.time))
        kept = np.ones(len(self.time), dtype=bool)
        for d in np.flatnonzero(counts > WINDOW):
            own = np.flatnonzero(self.covariate == d)
            start = np.clip(own.searchsorted(centre) - WINDOW // 2, 0, len(own) - WINDOW)
            kept[own[:start]] = kept[own[start + WINDOW :]] = False
        return Stay(self.time[kept], self.covariate[kept], self.value[kept], self.source)


class Pool:
    """Every stay with a value of a covariate in the catalogue, and how much each one counts.

    A stay counts by the share of its source's covariates that it has. No source counts for more
    than the first, or than `_SMALLEST_CAP` stays if that is more.
    """

    def __init__(self, cohorts: Sequence[Cohort], catalogue: Catalogue) -> None:
        records = (
            (record.reindexed(catalogue.names), source)
            for source, cohort in enumerate(cohorts)
            for record in cohort.values()
        )
        self.stays = [Stay(r.time, r.covariate, r.value, source) for r, source in records if len(r)]
        self.source = np.array([stay.source for stay in self.stays])
        self.has = np.zeros((len(self.stays), len(catalogue)), dtype=bool)
        for row, stay in zip(self.has, self.stays, strict=True):
            row[stay.covariate] = True
        self.source_has = np.array([self.has[self.source == s].any(0) for s in range(len(cohorts))])
        share = self.has.sum(axis=1) / self.source_has.sum(axis=1)[self.source]
        totals = np.bincount(self.source, share)
        self.weight = share * np.minimum(1, max(totals[0], _SMALLEST_CAP) / totals[self.source])

    def sample(self, size: int) -> list[Stay]:
        """About this many stays, evenly by weight, with every covariate among them."""
        chosen = self.draw((np.arange(size) + 0.5) / size)
        return [self.stays[i] for i in np.union1d(chosen, self.has.argmax(axis=0))]

    def draw(self, shares: Floats) -> Indices:
        """The stays at these shares of the total weight."""
        cumulative = np.cumsum(self.weight)
        return cumulative.searchsorted(shares * cumulative[-1])

    def shards(self, count: int) -> list[list[Stay]]:
        return [self.stays[shard::count] for shard in range(count)]

    @staticmethod
    def deal(draws: Iterable[tuple[int, float]], count: int) -> list[list[tuple[int, float]]]:
        """Hand each (stay, number) to the stay's shard, as (position there, number)."""
        dealt: list[list[tuple[int, float]]] = [[] for _ in range(count)]
        for stay, number in draws:
            dealt[stay % count].append((int(stay) // count, float(number)))
        return dealt


def previous_position(covariate: Indices) -> Indices:
    """For values in time order, where the same covariate last occurred; −1 for its first."""
    order = np.argsort(covariate, kind="stable")
    previous = np.full(len(order), -1)
    repeated = covariate[order[1:]] == covariate[order[:-1]]
    previous[order[1:][repeated]] = order[:-1][repeated]
    return previous
