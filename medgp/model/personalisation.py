"""Personalisation: what a stay so far says about how each of its covariates behaves.

Two things are learned, both from earlier values alone and at a fixed cost for each new one:
volatility, which scales the bands, and persistence, the share of the way that a forecast should
move from the population model's towards the last value.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from medgp.errors import MedGPError
from medgp.gp import LARGEST_INPUT, Floats, Indices, Predictions
from medgp.model.bands import Estimate
from medgp.model.validation import check_arrays

# These constants are part of the meaning of a version-1 prior file.
_PERSISTENCE_MEMORY = 0.98
_PERSISTENCE_RANGE = (-0.3, 1.0)
_VOLATILITY_MEMORY = 0.88
_VOLATILITY_EVIDENCE = (2.0, 4.0, 10.0)  # a covariate's own, its group's, and overall
_LARGEST_SURPRISE = 8.0
_FIRST_GAP_HOURS = 12.0
# The pull of the last value fades over this many of the patient's usual gaps between values.
_FADE_GAPS = 5.0

# The rows of `Habits.sums`.
_COUNT, _GAP, _PULL, _ROOM, _MISS = 0, 1, 2, 3, slice(4, 6)


@dataclass(frozen=True, eq=False)
class Noise:
    """How a pooled prior weighs one value; both are (D,).

    The noise variance is scaled by exp(`level_slope` · the level of the covariate's last value).
    `robustness` is how much a surprising value is doubted: the filter's κ.
    """

    level_slope: Floats
    robustness: Floats

    def __post_init__(self) -> None:
        shape = (np.size(self.robustness),)
        check_arrays(self, {"level_slope": shape, "robustness": shape})
        if (self.robustness < 0).any() or (np.abs(self.level_slope) > 20).any():
            raise MedGPError("noise needs a robustness of at least 0 and a level_slope within ±20")


@dataclass(frozen=True)
class Persistence:
    """The last value's weight before a patient's own values say otherwise, and how firmly."""

    start: float
    evidence: float

    def __post_init__(self) -> None:
        if not (0 <= self.start <= 1 and 0 < self.evidence <= LARGEST_INPUT):
            raise MedGPError("persistence needs a start from 0 to 1 and positive evidence")

    def weight(self, sums: Floats) -> Floats:
        pull = sums[_PULL] + self.start * self.evidence
        return np.clip(pull / (sums[_ROOM] + self.evidence), *_PERSISTENCE_RANGE)


class Last(NamedTuple):
    """The latest value before some points: its time (−∞ if none), standardised value and level."""

    time: Floats
    value: Floats
    level: Floats


class Habits(NamedTuple):
    """For each covariate, its last value and decaying sums (6, D) over its values so far.

    `circles`, (K, D), marks with ones the covariates of each group, and in its last row all.
    """

    last: Last
    sums: Floats
    group: Indices
    circles: Floats
    persistence: Persistence

    @classmethod
    def none(cls, groups: Sequence[str], persistence: Persistence) -> Habits:
        """Before any value, for covariates in these groups."""
        names, group = np.unique(groups, return_inverse=True)
        size = len(group)
        circles = np.vstack([group == np.arange(len(names))[:, None], np.ones(size)])
        return cls(
            Last(np.full(size, -np.inf), np.zeros(size), np.zeros(size)),
            np.zeros((6, size)),
            group,
            circles,
            persistence,
        )

    def pull(self, time: Floats, covariate: Indices) -> Floats:
        """The weight of the last value in the estimate at each point."""
        sums = self.sums[:, covariate]
        return self.persistence.weight(sums) * _fade(time - self.last.time[covariate], sums)

    def personalise(
        self, time: Floats, covariate: Indices, mean: Floats, variance: Floats
    ) -> Estimate:
        """A forecast at points later than every value so far, or at the latest one's time."""
        moved = mean + self.pull(time, covariate) * (self.last.value[covariate] - mean)
        return self.describe(covariate, moved, variance)

    def describe(self, covariate: Indices, mean: Floats, variance: Floats) -> Estimate:
        """Attach what the bands depend on."""
        totals = self.sums @ self.circles.T
        shared = totals[:, self.group[covariate]], totals[:, -1:]
        features = _features(self.sums[:, covariate], *shared, self.last.level[covariate])
        return Estimate(mean, variance, np.isfinite(self.last.time[covariate]), features[0])


class Arrivals:
    """New values in time order, all later than those in `habits`."""

    def __init__(
        self, habits: Habits, time: Floats, covariate: Indices, value: Floats, level: Floats
    ) -> None:
        self._habits, self._time, self._covariate, self._value = habits, time, covariate, value
        self._counts = np.bincount(covariate, minlength=habits.sums.shape[1])
        order = np.argsort(covariate, kind="stable")
        self._rank = np.empty(len(time), np.intp)
        self._rank[order] = np.arange(len(time)) - np.repeat(
            np.cumsum(self._counts) - self._counts, self._counts
        )
        before, after = self._running(np.array(habits.last), np.array([time, value, level]), None)
        self.previous, self._last = Last(*before), Last(*after)

    def personalise(self, model: Predictions, learn: bool) -> tuple[Estimate, Estimate, Habits]:
        """The forecasts and imputations for these values, and the habits after them."""
        seen, start = np.isfinite(self.previous.time), self._habits.sums
        counted, lag = seen * float(learn), self._time - self.previous.time
        before, after = np.zeros((6, len(seen))), np.zeros_like(start)

        def accumulate(rows: slice, terms: list[Floats], memory: float) -> None:
            before[rows], after[rows] = self._running(start[rows], counted * terms, memory)

        accumulate(slice(2), [np.ones(len(lag)), np.where(seen, lag, 0)], _VOLATILITY_MEMORY)
        sd = np.sqrt(model.forecast_variance)
        room = _fade(lag, before) * (self.previous.value - model.forecast) / sd
        error = (self._value - model.forecast) / sd
        # A regression of the error on the room, in which no one value counts for much.
        weight = 4 / (4 + error**2 + room**2)
        accumulate(slice(2, 4), [weight * error * room, weight * room**2], _PERSISTENCE_MEMORY)
        shift = self._habits.persistence.weight(before) * room * sd
        # What the same time's other values already settle needs no such correction.
        unsettled = (model.imputed_variance / model.forecast_variance) ** 2
        means = np.array([model.forecast + shift, model.imputed + unsettled * shift])
        variances = np.array([model.forecast_variance, model.imputed_variance])
        misses = np.minimum(np.abs(self._value - means) / np.sqrt(variances), _LARGEST_SURPRISE)
        accumulate(_MISS, list(misses), _VOLATILITY_MEMORY)

        # The sums over each group and over all, as they stood before each value's time.
        growth = (_VOLATILITY_MEMORY - 1) * before
        growth[_COUNT] += counted
        growth[_MISS] += counted * misses
        circles, earlier = self._habits.circles, self._time.searchsorted(self._time)
        steps = [(start @ circles.T)[:, :, None], growth[:, None] * circles[:, self._covariate]]
        totals = np.concatenate(steps, axis=2).cumsum(axis=2)
        shared = totals[:, self._habits.group[self._covariate], earlier], totals[:, -1, earlier]
        features = _features(before, *shared, self.previous.level)
        forecast, imputed = (Estimate(means[i], variances[i], seen, features[i]) for i in (0, 1))
        return forecast, imputed, self._habits._replace(last=self._last, sums=after)

    def _running(self, start: Floats, terms: Floats, memory: float | None) -> tuple[Floats, Floats]:
        """Each covariate's decaying sum of the terms before each value, and after all of them.

        `start` is (K, D) and `terms` (K, T). With no memory, the latest term alone.
        """
        table = np.zeros((*start.shape, self._counts.max(initial=0) + 1))
        table[:, :, 0] = start
        table[:, self._covariate, self._rank + 1] = terms
        if memory is not None:
            table = lfilter([1.0], [1.0, -memory], table)
        final = table[:, np.arange(len(self._counts)), self._counts]
        return table[:, self._covariate, self._rank], final


def _fade(lag: Floats, sums: Floats) -> Floats:
    usual_gap = (sums[_GAP] + 0.1 * _FIRST_GAP_HOURS) / (sums[_COUNT] + 0.1)
    return np.exp(-lag / (_FADE_GAPS * usual_gap))


def _features(own: Floats, group: Floats, overall: Floats, level: Floats) -> Floats:
    """(task, T, 4). A volatility is the log of the mean miss in sds, which starts at 1."""
    volatilities = (
        np.log((sums[_MISS] + evidence) / (sums[_COUNT] + evidence))
        for sums, evidence in zip((own, group, overall), _VOLATILITY_EVIDENCE, strict=True)
    )
    return np.stack(np.broadcast_arrays(*volatilities, level), axis=-1)
