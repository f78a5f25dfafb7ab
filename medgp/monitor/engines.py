"""The two ways to follow a stay: the Kalman filter, and the paper's dense online procedure.

An engine turns a snapshot of the first values of a stay into a snapshot of more of them, and a
snapshot into a belief about any other point. All of it is on the standardised scale.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from medgp.gp import WINDOW_HOURS, Floats, History, Indices, Kernel, OnlineState, Outlook, dense
from medgp.model import Estimate, Passage, Prior, StayFilter, StayState, Transform

Observations = tuple[Floats, Indices, Floats]


class Past(NamedTuple):
    """A stay's first values, sorted. `value` is clinical; `noise` is what the engine gave each."""

    time: Floats
    covariate: Indices
    value: Floats
    noise: Floats

    def since(self, first: int) -> Observations:
        return self.time[first:], self.covariate[first:], self.value[first:]

    def standardised(self, transform: Transform, first: int = 0) -> Observations:
        time, covariate, value = self.since(first)
        return time, covariate, transform.standardise(time, covariate, value)


class Belief(Protocol):
    """What is known from the past. But for `smoothed`, points are no earlier than its end."""

    kernel: Kernel

    def estimate(self, time: Floats, covariate: Indices) -> Estimate: ...

    def smoothed(self, time: Floats, covariate: Indices) -> Estimate: ...

    def covariance(self, time: Floats, covariate: Indices) -> Floats:
        """Of measurements at the points, noise included."""
        ...

    def weights(self, time: float, covariate: int) -> Floats:
        """Of each standardised past value in the estimate's mean."""
        ...


class Engine(Protocol):
    start: Any
    stride: float
    """How many values to take in between kept snapshots."""

    def advance(self, snapshot: Any, past: Past, done: int) -> tuple[Any, Passage]:
        """Take in the values from position `done` on."""
        ...

    def belief(self, snapshot: Any, past: Past, at: float) -> Belief: ...


def engine_for(prior: Prior, update: bool) -> Engine:
    return _KalmanEngine(prior, update) if prior.kernel.is_markov else _DenseEngine(prior, update)


class _KalmanEngine:
    stride: float = 512

    def __init__(self, prior: Prior, update: bool) -> None:
        self._prior, self._filter = prior, StayFilter(prior, update)
        self.start = self._filter.start

    def advance(self, snapshot: StayState, past: Past, done: int) -> tuple[StayState, Passage]:
        return self._filter.advance(snapshot, *past.since(done))

    def belief(self, snapshot: StayState, past: Past, at: float) -> Belief:
        return _KalmanBelief(self._prior, self._filter, snapshot, past)


class _KalmanBelief:
    def __init__(
        self, prior: Prior, stay_filter: StayFilter, stay_state: StayState, past: Past
    ) -> None:
        self.kernel, self._transform = prior.kernel, prior.transform
        self._filter, self._habits, self._past = stay_filter, stay_state.habits, past
        self._outlook = Outlook(stay_filter.model, stay_state.state)

    def estimate(self, time: Floats, covariate: Indices) -> Estimate:
        mean, variance = self._outlook.predict(time, covariate)
        return self._habits.personalise(time, covariate, mean, variance + self._noise(covariate))

    def smoothed(self, time: Floats, covariate: Indices) -> Estimate:
        mean, variance = self._history().predict(time, covariate)
        return self._habits.describe(covariate, mean, variance + self._noise(covariate))

    def covariance(self, time: Floats, covariate: Indices) -> Floats:
        return self._outlook.covariance(time, covariate) + np.diag(self._noise(covariate))

    def weights(self, time: float, covariate: int) -> Floats:
        pull = self._habits.pull(np.array([time]), np.array([covariate]))
        weights = (1 - pull) * self._history().weights(time, covariate)
        weights[np.flatnonzero(self._past.covariate == covariate)[-1:]] += pull
        return weights

    def _noise(self, covariate: Indices) -> Floats:
        return self._filter.noise(covariate, self._habits.last.level[covariate])

    def _history(self) -> History:
        seen = self._past.standardised(self._transform)
        return History(self._filter.model, *seen, self._past.noise)


class _DenseEngine:
    def __init__(self, prior: Prior, update: bool) -> None:
        self._prior, self._update = prior, update
        self.start = OnlineState.start(prior.kernel)
        # With a fixed kernel, one factorisation holds every prediction.
        self.stride = 16 if update else math.inf

    def advance(self, snapshot: OnlineState, past: Past, done: int) -> tuple[OnlineState, Passage]:
        first = past.time.searchsorted(past.time[done] - WINDOW_HOURS) if self._update else 0
        seen = past.standardised(self._prior.transform, int(first))
        if self._update:
            parts = []
            for now in np.unique(past.time[done:]):
                snapshot = snapshot.advance(now, *seen)
                parts.append(snapshot.predict(now, *seen))
            out = np.concatenate(parts, axis=1)
        else:
            out = np.array(dense.one_step(snapshot.kernel, *seen))[:, done:]
        noise = snapshot.kernel.noise_variance[past.covariate[done:]]
        return snapshot, Passage(Estimate.plain(*out[:2]), Estimate.plain(*out[2:]), noise)

    def belief(self, snapshot: OnlineState, past: Past, at: float) -> Belief:
        first = int(past.time.searchsorted(at - WINDOW_HOURS)) if self._update else 0
        return _DenseBelief(self._prior, snapshot.kernel, past, first)


class _DenseBelief:
    def __init__(self, prior: Prior, kernel: Kernel, past: Past, first: int) -> None:
        self.kernel, self._transform, self._past, self._first = kernel, prior.transform, past, first
        self._posteriors: dict[int, dense.DensePosterior] = {}

    def estimate(self, time: Floats, covariate: Indices) -> Estimate:
        return self._estimate(self._first, time, covariate)

    def smoothed(self, time: Floats, covariate: Indices) -> Estimate:
        return self._estimate(0, time, covariate)

    def covariance(self, time: Floats, covariate: Indices) -> Floats:
        latent = self._posterior(self._first).covariance(time, covariate)
        return latent + np.diag(self.kernel.noise_variance[covariate])

    def weights(self, time: float, covariate: int) -> Floats:
        recent = self._posterior(self._first).weights(time, covariate)
        return np.append(np.zeros(self._first), recent)

    def _estimate(self, first: int, time: Floats, covariate: Indices) -> Estimate:
        mean, variance = self._posterior(first).predict(time, covariate)
        return Estimate.plain(mean, variance + self.kernel.noise_variance[covariate] + 1e-30)

    def _posterior(self, first: int) -> dense.DensePosterior:
        if first not in self._posteriors:
            seen = self._past.standardised(self._transform, first)
            self._posteriors[first] = dense.DensePosterior(self.kernel, *seen)
        return self._posteriors[first]
