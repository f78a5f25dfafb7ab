"""The two ways to follow a stay: the Kalman filter, and the paper's dense online procedure.

An engine turns a snapshot of the first values of a stay into a snapshot of more of them, and a
snapshot into a belief about any other point. All of it is on the standardised scale.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from medgp.gp import WINDOW_HOURS, Floats, History, Indices, Kernel, OnlineState, Outlook, dense
from medgp.model import (
    LOG_SD,
    NO_VALUES,
    Doses,
    Estimate,
    Intake,
    Passage,
    Prior,
    StayFilter,
    StayState,
    Transform,
    Values,
)


class Past(NamedTuple):
    """A stay's first values, how the engine took them, and the treatments begun by some time."""

    values: Values
    intake: Intake
    doses: Doses

    def standardised(self, transform: Transform, first: int = 0) -> tuple[Floats, Indices, Floats]:
        time, covariate, value, _ = self.values.since(first)
        return time, covariate, transform.standardise(time, covariate, value)


class Belief(Protocol):
    """What is known from the past. But for `smoothed`, points are no earlier than its end."""

    kernel: Kernel
    past: Past

    def estimate(self, time: Floats, covariate: Indices) -> Estimate: ...

    def smoothed(self, time: Floats, covariate: Indices) -> Estimate: ...

    def covariance(self, time: Floats, covariate: Indices) -> Floats:
        """(..., P, P): of measurements at each set of points (..., P), noise included."""
        ...

    def contributions(self, time: float, covariate: int) -> Floats:
        """Each past value's part of the estimate's mean. Treatments make up the rest."""
        ...


class Engine(Protocol):
    start: Any
    stride: float
    """How many values to take in between kept snapshots."""

    def advance(self, snapshot: Any, past: Past, done: int) -> tuple[Any, Passage]:
        """Take in the values from position `done` on."""
        ...

    def belief(self, snapshot: Any, past: Past, at: float) -> Belief: ...


@lru_cache(maxsize=16)
def engine_for(prior: Prior, update: bool) -> Engine:
    """Engines never change, so every monitor of a prior shares one."""
    return KalmanEngine(prior, update) if prior.kernel.is_markov else _DenseEngine(prior, update)


class KalmanEngine:
    stride: float = 512

    def __init__(self, prior: Prior, update: bool) -> None:
        self.filter = StayFilter(prior, update)
        self.start = self.filter.empty

    def advance(self, snapshot: StayState, past: Past, done: int) -> tuple[StayState, Passage]:
        return self.filter.advance(snapshot, past.values.since(done), past.doses)

    def belief(self, snapshot: StayState, past: Past, at: float) -> Belief:
        return _KalmanBelief(self.filter, snapshot, past)


class _KalmanBelief:
    def __init__(self, stay_filter: StayFilter, stay: StayState, past: Past) -> None:
        self._filter, self._stay, self.past = stay_filter, stay, past
        self.kernel = stay_filter.model.kernel

    def estimate(self, time: Floats, covariate: Indices) -> Estimate:
        return self._filter.estimate(self._stay, NO_VALUES, self.past.doses, time, covariate)

    def smoothed(self, time: Floats, covariate: Indices) -> Estimate:
        # In hindsight a wild value counts, unless the next one contradicted it.
        order = np.argsort(self.past.values.covariate, kind="stable")
        disproved = np.zeros(len(order), bool)
        disproved[order[:-1]] = self.past.intake.contradicts[order[1:]]
        mean, variance = self._history(disproved).predict(time, covariate)
        features, seen = self._filter.features(self._stay)
        variance += self._filter.noise_after(self._stay)[covariate]
        mean += self._filter.effect(self.past.doses, time, covariate)[0]
        features = features.take(covariate, axis=0)
        features[:, LOG_SD] = 0.5 * np.log(variance) * seen[covariate]
        return Estimate.plain(mean, variance)._replace(seen=seen[covariate], features=features)

    def covariance(self, time: Floats, covariate: Indices) -> Floats:
        latent = Outlook(self._filter.model, self._stay.state).covariance(time, covariate)
        noise = self._filter.noise_after(self._stay)[covariate]
        return latent + noise[..., None] * np.eye(time.shape[-1])

    def contributions(self, time: float, covariate: int) -> Floats:
        point = np.array([time]), np.array([covariate])
        found, intake = self.estimate(*point), self.past.intake
        weights = self._history(intake.wild > 0).weights(time, covariate)
        parts = (1 - found.pull) * weights * intake.value
        last = np.flatnonzero(self.past.values.covariate == found.source)[-1:]
        parts[last] += found.pull * found.target + self._filter.shift(*point, found)
        return parts

    def _history(self, passed_over: NDArray[np.bool_]) -> History:
        (time, covariate, _, _), intake = self.past.values, self.past.intake
        noise = np.where(passed_over, np.inf, intake.noise)
        return History(self._filter.model, time, covariate, intake.value, noise)


class _DenseEngine:
    def __init__(self, prior: Prior, update: bool) -> None:
        self._prior, self._update = prior, update
        self.start = OnlineState.start(prior.kernel)
        # With a fixed kernel, one factorisation holds every prediction.
        self.stride = 16 if update else math.inf

    def advance(self, snapshot: OnlineState, past: Past, done: int) -> tuple[OnlineState, Passage]:
        time = past.values.time
        first = time.searchsorted(time[done] - WINDOW_HOURS) if self._update else 0
        seen = past.standardised(self._prior.transform, int(first))
        if self._update:
            parts = []
            for now in np.unique(time[done:]):
                snapshot = snapshot.advance(now, *seen)
                parts.append(snapshot.predict(now, *seen))
            out = np.concatenate(parts, axis=1)
        else:
            out = np.array(dense.one_step(snapshot.kernel, *seen))[:, done:]
        unused = Intake(*np.zeros((len(Intake._fields), out.shape[1])))
        return snapshot, Passage(Estimate.plain(*out[:2]), Estimate.plain(*out[2:]), unused)

    def belief(self, snapshot: OnlineState, past: Past, at: float) -> Belief:
        first = int(past.values.time.searchsorted(at - WINDOW_HOURS)) if self._update else 0
        return _DenseBelief(self._prior, snapshot.kernel, past, first)


class _DenseBelief:
    def __init__(self, prior: Prior, kernel: Kernel, past: Past, first: int) -> None:
        self.kernel, self._transform, self.past, self._first = kernel, prior.transform, past, first
        self._posteriors: dict[int, dense.DensePosterior] = {}

    def estimate(self, time: Floats, covariate: Indices) -> Estimate:
        return self._estimate(self._first, time, covariate)

    def smoothed(self, time: Floats, covariate: Indices) -> Estimate:
        return self._estimate(0, time, covariate)

    def covariance(self, time: Floats, covariate: Indices) -> Floats:
        if time.ndim > 1:
            return np.array([self.covariance(*each) for each in zip(time, covariate, strict=True)])
        latent = self._posterior(self._first).covariance(time, covariate)
        return latent + np.diag(self.kernel.noise_variance[covariate])

    def contributions(self, time: float, covariate: int) -> Floats:
        weights = self._posterior(self._first).weights(time, covariate)
        recent = weights * self.past.standardised(self._transform, self._first)[2]
        return np.append(np.zeros(self._first), recent)

    def _estimate(self, first: int, time: Floats, covariate: Indices) -> Estimate:
        mean, variance = self._posterior(first).predict(time, covariate)
        return Estimate.plain(mean, variance + self.kernel.noise_variance[covariate] + 1e-30)

    def _posterior(self, first: int) -> dense.DensePosterior:
        if first not in self._posteriors:
            seen = self.past.standardised(self._transform, first)
            self._posteriors[first] = dense.DensePosterior(self.kernel, *seen)
        return self._posteriors[first]
