"""The distribution of a measured value around the model's prediction.

On the standardised scale it is a Student-t with its own width on each side of the median. The
widths are the model's standard deviation times a factor that follows the patient.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from medgp.errors import MedGPError
from medgp.gp import Floats, Indices
from medgp.model.validation import check_arrays

FORECAST, IMPUTED = 0, 1
BAND_LEVEL = 0.975
# What the width's factor depends on: how far recent values fell from their predictions (this
# covariate's, its group's, and all), the level of the last value, and the model's own log sd.
FEATURES = ("own_volatility", "group_volatility", "overall_volatility", "level", "log_sd")
_GAUSSIAN = 1e9


class Spread(NamedTuple):
    """A distribution for each of some points; every field is (T,)."""

    median: Floats
    below: Floats
    above: Floats
    freedom: Floats

    def quantile(self, level: Floats | float) -> Floats:
        # The quantile function is slow, and a grid of levels needs it once for each covariate.
        if np.ndim(level) == 2 and np.shape(level)[1] == 1:
            distinct, position = np.unique(self.freedom, return_inverse=True)
            t = special.stdtrit(distinct, level)[:, position]
        else:
            t = special.stdtrit(self.freedom, level)
        return self.median + t * np.where(t < 0, self.below, self.above)

    def cdf(self, x: Floats) -> Floats:
        return special.stdtr(self.freedom, (x - self.median) / self._width(x))

    def log_density(self, x: Floats) -> Floats:
        nu, width = self.freedom, self._width(x)
        tail = (nu + 1) / 2 * np.log1p(((x - self.median) / width) ** 2 / nu)
        return -special.betaln(0.5, nu / 2) - np.log(width * np.sqrt(nu)) - tail

    def _width(self, x: Floats) -> Floats:
        return np.where(x < self.median, self.below, self.above)


class Estimate(NamedTuple):
    """The model's mean and variance (noise included) at some points, and what scales its bands.

    `seen` is whether the covariate has an earlier value; `features` is (T, 4), all of `FEATURES`
    but the last.
    """

    mean: Floats
    variance: Floats
    seen: NDArray[np.bool_]
    features: Floats

    @classmethod
    def plain(cls, mean: Floats, variance: Floats) -> Estimate:
        return cls(mean, variance, np.ones(len(mean), bool), np.zeros((len(mean), 4)))

    @property
    def design(self) -> Floats:
        """(T, 5): every feature, zero for a covariate's first value."""
        log_sd = 0.5 * np.log(self.variance)
        return np.column_stack([self.features, log_sd]) * self.seen[:, None]


@dataclass(frozen=True, eq=False)
class Bands:
    """`slopes` is (task, D, feature); the rest are (task, seen, D)."""

    slopes: Floats
    below: Floats
    above: Floats
    freedom: Floats

    def __post_init__(self) -> None:
        D = np.shape(self.below)[-1] if np.ndim(self.below) else 0
        shapes = dict.fromkeys(("below", "above", "freedom"), (2, 2, D))
        check_arrays(self, {"slopes": (2, D, len(FEATURES)), **shapes})
        if min(self.below.min(), self.above.min()) <= 0 or self.freedom.min() < 1:
            raise MedGPError("bands need positive widths and at least one degree of freedom")

    @classmethod
    def student(cls, size: int, freedom: float = _GAUSSIAN) -> Bands:
        """The model's own standard deviation; by default the paper's ±1.96 of it."""
        ones = np.ones((2, 2, size))
        return cls(np.zeros((2, size, len(FEATURES))), ones, ones, ones * freedom)

    def width(self, task: int, covariate: Indices, estimate: Estimate) -> Floats:
        exponent = (self.slopes[task, covariate] * estimate.design).sum(axis=1)
        return np.sqrt(estimate.variance) * np.exp(np.clip(exponent, -20, 20))

    def spread(self, task: int, covariate: Indices, estimate: Estimate) -> Spread:
        width, at = self.width(task, covariate, estimate), (task, estimate.seen * 1, covariate)
        return Spread(
            estimate.mean, width * self.below[at], width * self.above[at], self.freedom[at]
        )
