"""Following a stay under a state-space prior. Calibration and the monitor share this."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from medgp.gp import LARGEST_INPUT, FilterRun, Floats, Indices, MarkovModel, State
from medgp.model.bands import Estimate
from medgp.model.personalisation import Arrivals, Habits, Noise, Persistence
from medgp.model.prior import Prior


class StayState(NamedTuple):
    """All that the values so far leave behind; its size does not grow with the stay."""

    state: State
    habits: Habits


class Passage(NamedTuple):
    """What some new values were predicted to be, and the noise that each was finally given."""

    forecast: Estimate
    imputed: Estimate
    noise: Floats


class StayFilter:
    """With `learn` off, nothing is personalised but the filter's own state."""

    def __init__(self, prior: Prior, learn: bool = True) -> None:
        size, groups = len(prior.catalogue), [entry.group for entry in prior.catalogue]
        self.model = MarkovModel(prior.kernel)
        habits = Habits.none(groups, prior.persistence or Persistence(0.0, LARGEST_INPUT))
        self.start = StayState(State.empty(self.model), habits)
        self._transform, self._learn = prior.transform, learn
        self._noise = prior.noise or Noise(np.zeros(size), np.zeros(size))

    def noise(self, covariate: Indices, last_level: Floats) -> Floats:
        return self.model.noise[covariate] * np.exp(self._noise.level_slope[covariate] * last_level)

    def advance(
        self, before: StayState, time: Floats, covariate: Indices, value: Floats
    ) -> tuple[StayState, Passage]:
        """Take in clinical values, in time order and later than those before."""
        standardised = self._transform.standardise(time, covariate, value)
        level = self._transform.level(covariate, value)
        arrivals = Arrivals(before.habits, time, covariate, standardised, level)
        run = FilterRun(
            self.model,
            time,
            covariate,
            standardised,
            noise=self.noise(covariate, arrivals.previous.level),
            robustness=self._noise.robustness,
            start=before.state,
            impute=True,
        )
        forecast, imputed, habits = arrivals.personalise(run.predictions, self._learn)
        return StayState(run.state, habits), Passage(forecast, imputed, run.effective_noise)
