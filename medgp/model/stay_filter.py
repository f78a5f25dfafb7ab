"""Following a stay under a state-space prior. Calibration and the monitor share this."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from medgp.gp import BLOCK_SIZE, Floats, Indices, MarkovModel, State, one_blas_thread
from medgp.model._stay import MEMORY_COLUMNS, Follower
from medgp.model.bands import ESTIMATE_COLUMNS, FORECAST, IMPUTED, Estimate
from medgp.model.mean import NO_DOSES, Doses
from medgp.model.prior import Prior


class Values(NamedTuple):
    """Clinical values in time order. `censored` is −1 for "<value", +1 for ">value", or 0."""

    time: Floats
    covariate: Indices
    value: Floats
    censored: Floats

    def since(self, first: int) -> Values:
        return Values._make(column[first:] for column in self)


class StayState(NamedTuple):
    """All that the values so far leave behind; its size does not grow with the stay."""

    state: State
    memory: Floats


class Intake(NamedTuple):
    """How each value was taken: as this standardised `value`, less treatments, with this `noise`.

    A `wild` one was held back. `contradicts` marks a value that disproved the wild one before it.
    """

    value: Floats
    noise: Floats
    wild: Floats
    contradicts: Floats


class Passage(NamedTuple):
    """What some new values were predicted to be, and how they were taken."""

    forecast: Estimate
    imputed: Estimate
    intake: Intake

    @property
    def unsettled(self) -> Floats:
        """The share of each forecast's variance that the other values of its time leave."""
        return self.imputed.variance / self.forecast.variance


class _Points(NamedTuple):
    time: Floats
    covariate: Indices
    trend: Floats
    effect: Floats
    dosed: Floats


# Two columns of `StayState.memory`, whose rows are _stay.pyx's `Memory`.
_LAST_TIME, _LAST_LEVEL = 0, 2
NO_VALUES = Values(np.empty(0), np.empty(0, np.intp), np.empty(0), np.empty(0))
_NO_POINTS = _Points(*NO_VALUES, np.empty(0))


class StayFilter:
    """With `learn` off, neither persistence nor volatility adapts to the patient.

    The public attributes are the settings that _stay.pyx reads. The object never changes.
    """

    def __init__(self, prior: Prior, learn: bool = True) -> None:
        self._prior, self.model, self.learn = prior, MarkovModel(prior.kernel), learn
        zeros, guards = np.zeros(len(prior.catalogue)), prior.safeguards
        names, self.group = np.unique([c.group for c in prior.catalogue], return_inverse=True)
        self.lab = (names != "Vitals").astype(np.intp)[self.group]
        self.groups, self.noise = len(names), self.model.noise
        self.level_slope = prior.noise.level_slope if prior.noise else zeros
        self.robustness = prior.noise.robustness if prior.noise else zeros
        self.start = prior.persistence.start if prior.persistence else 0.0
        self.evidence = prior.persistence.evidence if prior.persistence else 1e12
        self.wild_sds = guards.wild_sds if guards else np.inf
        self.calming_hours = guards.calming_hours if guards else np.inf
        self.belief, self.anchor = (guards.belief, guards.anchor) if guards else (zeros, zeros)
        self.empty = StayState(State.empty(self.model), np.zeros((len(zeros), MEMORY_COLUMNS)))
        self.empty.memory[:, _LAST_TIME] = -np.inf

    def advance(
        self, before: StayState, values: Values, doses: Doses = NO_DOSES
    ) -> tuple[StayState, Passage]:
        """Take in values that are later than those before."""
        return self._follow(before, values, doses, _NO_POINTS)[:2]

    def estimate(
        self, before: StayState, values: Values, doses: Doses, time: Floats, covariate: Indices
    ) -> Estimate:
        """At points no earlier than `before`, each from what was drawn by its time.

        With any `values`, the points must be in time order.
        """
        return self._follow(before, values, doses, self._points(time, covariate, doses))[2]

    def features(self, stay: StayState) -> tuple[Floats, Floats]:
        """Each covariate's `Estimate.features` and `seen`, at the latest value's time."""
        now = np.full(len(self.noise), stay.state.time if np.isfinite(stay.state.time) else 0.0)
        found = self.estimate(stay, NO_VALUES, NO_DOSES, now, np.arange(len(now)))
        return found.features, found.seen

    def noise_after(self, stay: StayState) -> Floats:
        """(D,): the noise variance of each covariate's next value."""
        return self.noise * np.exp(self.level_slope * stay.memory[:, _LAST_LEVEL])

    def effect(self, doses: Doses, time: Floats, covariate: Indices) -> tuple[Floats, Floats]:
        """As `Effects.at`, for any prior."""
        if self._prior.effects and len(doses.start):
            return self._prior.effects.at(doses, time, covariate)
        return np.zeros(len(time)), np.zeros(len(time))

    def shift(self, time: Floats, covariate: Indices, forecast: Estimate) -> Floats:
        """As `Correction.shift`, for any prior."""
        if self._prior.correction and len(time):
            return self._prior.correction.shift(time, covariate, forecast)
        return np.zeros(len(time))

    def _points(self, time: Floats, covariate: Indices, doses: Doses) -> _Points:
        trend = self._prior.transform.mean(time, covariate)
        return _Points(time, covariate, trend, *self.effect(doses, time, covariate))

    def _follow(
        self, stay: StayState, values: Values, doses: Doses, asked: _Points
    ) -> tuple[StayState, Passage, Estimate]:
        time, covariate, value, censored = values
        transform, then, T = self._prior.transform, stay.state.time, len(time)
        points, level = _NO_POINTS, value
        if T:
            stay = StayState(stay.state.moved_to(time[-1]), stay.memory.copy())
            points, level = self._points(time, covariate, doses), transform.level(covariate, value)
            value = transform.warp(covariate, value) - points.trend - points.effect
        estimates = np.empty((2, T, ESTIMATE_COLUMNS))
        intakes = np.empty((T, len(Intake._fields)))
        answers = np.empty((len(asked.time), ESTIMATE_COLUMNS))
        most = len(self.noise) if T else 1  # A time has one value of each covariate at most.
        kalman = stay.state.filter(self.model, BLOCK_SIZE + most)
        bounds = censored * (self._prior.safeguards is not None)
        with one_blas_thread():
            Follower(self, kalman, then, stay.memory).follow(
                points, value, level, bounds, estimates, intakes, asked, answers, BLOCK_SIZE, most
            )
        forecast, imputed = (Estimate.of_rows(estimates[task]) for task in (FORECAST, IMPUTED))
        answer = Estimate.of_rows(answers)
        passage = Passage(forecast, imputed, Intake(*intakes.T.copy()))
        shift = self.shift(time, covariate, forecast)
        forecast.mean[:] += points.effect + shift
        imputed.mean[:] += points.effect + shift * passage.unsettled**2
        answer.mean[:] += asked.effect + self.shift(asked.time, asked.covariate, answer)
        return stay, passage, answer
