"""The stays of pooled training, and the random part of them that each step sees."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from medgp.gp import Floats, Indices
from medgp.model import Values
from medgp.records import Catalogue, Cohort, Treatment

# A draw gives at most this many consecutive values of a covariate.
WINDOW = 40
# In a step, hourly vitals would still take most of the time, and the labs are what is scarce.
STEP_VITALS = 24
_SMALLEST_CAP = 150.0
_THINNED_GAP_HOURS = (24.0, 96.0)
_HIDDEN_SHARE = 0.35


class Draw(NamedTuple):
    """One use of a stay. `focus`, from 0 to 1, picks the window, or with `thinned` the draws.

    `lacking` lists covariates to hide, as another hospital might not report them.
    """

    position: int
    focus: float
    thinned: bool = False
    lacking: tuple[int, ...] = ()
    vitals: int = WINDOW


class Stay(NamedTuple):
    """A stay with no identifier. `source` is its cohort's position; `lab` is for each value."""

    values: Values
    lab: NDArray[np.bool_]
    treatments: tuple[Treatment, ...]
    source: int

    def where(self, kept: NDArray[np.bool_]) -> Stay:
        values = Values._make(column[kept] for column in self.values)
        return self._replace(values=values, lab=self.lab[kept])

    def drawn(self, draw: Draw) -> Stay:
        if draw.thinned and self.lab.any():
            stay = self.thinned(np.interp(draw.focus, (0, 1), _THINNED_GAP_HOURS))
        else:
            stay = self.window(draw.focus, draw.vitals)
        if (
            draw.lacking
            and (kept := np.isin(stay.values.covariate, draw.lacking, invert=True)).any()
        ):
            return stay.where(kept)
        return stay

    def window(self, focus: float, vitals: int = WINDOW) -> Stay:
        """Each lab's `WINDOW` values and each vital's `vitals`, nearest this share of the stay."""
        covariate = self.values.covariate
        centre, kept = int(focus * len(covariate)), np.ones(len(covariate), dtype=bool)
        for d in np.flatnonzero(np.bincount(covariate) > vitals):
            own = np.flatnonzero(covariate == d)
            size = WINDOW if self.lab[own[0]] else vitals
            start = max(min(int(own.searchsorted(centre)) - size // 2, len(own) - size), 0)
            kept[own[:start]] = kept[own[start + size :]] = False
        return self.where(kept)

    def thinned(self, gap_hours: float) -> Stay:
        """Labs alone: each one's first value in every period of this length."""
        time, covariate, _, _ = self.values
        period = (time - time[self.lab][0]) // gap_hours
        _, first = np.unique(covariate + period * (covariate.max() + 1), return_index=True)
        kept = np.zeros(len(time), bool)
        kept[first] = True
        return self.where(kept & self.lab)


class Pool:
    """Every stay with a value of a covariate in the catalogue, and how much each one counts.

    A stay counts by the share of its source's covariates that it has. No source counts for more
    than the first, or than `_SMALLEST_CAP` stays if that is more.
    """

    def __init__(self, cohorts: Sequence[Cohort], catalogue: Catalogue) -> None:
        self.labs = np.array([entry.group not in ("Vitals", "Other") for entry in catalogue])
        self.stays, people = [], []
        for source, cohort in enumerate(cohorts):
            names = cohort.catalogue.names
            codes = np.array([catalogue.index(name) if name in catalogue else -1 for name in names])
            for record in cohort.values():
                if (kept := (code := codes[record.covariate]) >= 0).any():
                    values = Values(record.time, code, record.value, record.censored.astype(float))
                    stay = Stay(values, self.labs[code], record.treatments, source)
                    self.stays.append(stay if kept.all() else stay.where(kept))
                    people.append(record.person_id)
        self.person = np.unique(people, return_inverse=True)[1]
        self.source = np.array([stay.source for stay in self.stays])
        self.has = np.zeros((len(self.stays), len(catalogue)), dtype=bool)
        for row, stay in zip(self.has, self.stays, strict=True):
            row[stay.values.covariate] = True
        self.source_has = np.array([self.has[self.source == s].any(0) for s in range(len(cohorts))])
        share = self.has.sum(axis=1) / self.source_has.sum(axis=1)[self.source]
        totals = np.bincount(self.source, share)
        self.weight = share * np.minimum(1, max(totals[0], _SMALLEST_CAP) / totals[self.source])

    def held_out(self) -> NDArray[np.bool_]:
        """Every fourth person, and the last source if the others have all of its covariates."""
        last = self.source.max()
        spare = last > 0 and self.source_has[:last].any(axis=0).all()
        return (self.person % 4 == 3) | ((self.source == last) & spare)

    def sample(self, size: int) -> list[Stay]:
        """About this many stays, evenly by weight, with every covariate among them."""
        chosen = at_shares(self.weight, (np.arange(size) + 0.5) / size)
        return [self.stays[i] for i in np.union1d(chosen, self.has.argmax(axis=0))]

    def draw(self, stay: int, rng: np.random.Generator, thinned: float, partial: float) -> Draw:
        """A random view of a stay, which is thinned and partial with these chances."""
        focus, thin, part = rng.random(3)
        hidden = (rng.random(len(self.labs)) < _HIDDEN_SHARE) & self.labs & (part < partial)
        return Draw(stay, focus, thin < thinned, tuple(np.flatnonzero(hidden)))

    def shards(self, count: int) -> list[list[Stay]]:
        return [self.stays[shard::count] for shard in range(count)]


def deal(draws: Iterable[Draw], count: int) -> list[list[Draw]]:
    """Hand each draw to its stay's shard, with the stay's position there."""
    dealt: list[list[Draw]] = [[] for _ in range(count)]
    for draw in draws:
        dealt[draw.position % count].append(draw._replace(position=int(draw.position) // count))
    return dealt


def at_shares(weight: Floats, shares: Floats) -> Indices:
    """The stays at these shares of the total weight."""
    cumulative = np.cumsum(weight)
    return cumulative.searchsorted(shares * cumulative[-1], "right")


def previous_position(covariate: Indices) -> Indices:
    """For values in time order, where the same covariate last occurred; −1 for its first."""
    order = np.argsort(covariate, kind="stable")
    previous = np.full(len(order), -1)
    repeated = covariate[order[1:]] == covariate[order[:-1]]
    previous[order[1:][repeated]] = order[:-1][repeated]
    return previous
