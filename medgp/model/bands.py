"""The distribution of a measured value around the model's prediction.

On the standardised scale it is a Student-t with its own width on each side of the median. The
widths are the model's standard deviation σ times a factor that follows the patient:

    width = σ · base · exp(slopes · features ± tilt · level),  with + above the median
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from medgp.errors import MedGPError
from medgp.gp import Floats, Indices
from medgp.model.validation import check_arrays

FORECAST, IMPUTED = 0, 1
BAND_LEVEL = 0.975
# How far recent values fell from their predictions (this covariate's, its group's, and all), the
# last value's level, log σ, and log(1 + the dose since then). Format 1 has the first five.
FEATURES = ("own", "group", "overall", "level", "log_sd", "dose", "level_squared")
# For `Correction`: the last value less the estimate and the population's trend since that value,
# both over σ; the hours since it; and how many values there have been.
CUES = ("offer", "drift", "lag", "count")
VOLATILITIES, LEVEL, LOG_SD = slice(3), FEATURES.index("level"), FEATURES.index("log_sd")
FORMAT_1_SLOPES, SLOPES = 5, len(FEATURES) + 1  # The last slope is the tilt.
_GAUSSIAN = 1e9
_LEAST_IMPUTED_SHARE = 0.35


class Spread(NamedTuple):
    """A distribution for each of T points. The 95% band is `end` widths from the median."""

    median: Floats
    below: Floats
    above: Floats
    freedom: Floats
    end: Floats

    def band(self) -> Floats:
        """(3, T): the median and the band's ends."""
        median = self.median
        return np.array([median, median - self.end * self.below, median + self.end * self.above])

    def quantile(self, level: Floats | float) -> Floats:
        t = special.stdtrit(self.freedom, level)
        return self.median + t * self.width(t)

    def cdf(self, x: Floats) -> Floats:
        return special.stdtr(self.freedom, (x - self.median) / self.width(x - self.median))

    def log_density(self, x: Floats) -> Floats:
        nu, width = self.freedom, self.width(x - self.median)
        tail = (nu + 1) / 2 * np.log1p(((x - self.median) / width) ** 2 / nu)
        return -special.betaln(0.5, nu / 2) - np.log(width * np.sqrt(nu)) - tail

    def width(self, miss: Floats) -> Floats:
        return np.where(miss < 0, self.below, self.above)


def guarded_imputation(imputed: Spread, forecast: Spread, unsettled: Floats) -> Spread:
    """Keep some of the forecast's band: the share of its variance left `unsettled`, or more.

    How exactly PT follows from INR, or Hgb from Hct, differs between laboratories.
    """
    share = np.maximum(unsettled, _LEAST_IMPUTED_SHARE) * forecast.end / imputed.end
    return imputed._replace(
        below=np.maximum(imputed.below, share * forecast.below),
        above=np.maximum(imputed.above, share * forecast.above),
    )


class Estimate(NamedTuple):
    """The model's mean and variance (noise included) at T points, and what shapes its bands.

    Attributes:
        seen: 1 where the covariate has an earlier value, otherwise 0.
        stretch_below, stretch_above: how much further the band reaches while a value is in doubt.
        pull, target, source: the mean is the filter's, moved the share `pull` of the way to a
            target that comes from the last value of the covariate `source`.
        features, cues: (T, len(FEATURES)) and (T, len(CUES)); zero for a covariate's first value.
    """

    mean: Floats
    variance: Floats
    seen: Floats
    stretch_below: Floats
    stretch_above: Floats
    pull: Floats
    target: Floats
    source: Floats
    features: Floats
    cues: Floats

    @classmethod
    def of_rows(cls, rows: Floats) -> Estimate:
        first, cues = len(cls._fields) - 2, -len(CUES)
        return cls._make([*rows[:, :first].T, rows[:, first:cues], rows[:, cues:]])

    @classmethod
    def plain(cls, mean: Floats, variance: Floats) -> Estimate:
        blank = cls.of_rows(np.broadcast_to(0.0, (len(mean), ESTIMATE_COLUMNS)))
        return blank._replace(mean=mean, variance=variance, seen=np.ones(len(mean)))


ESTIMATE_COLUMNS = len(Estimate._fields) - 2 + len(FEATURES) + len(CUES)


@dataclass(frozen=True, eq=False)
class Bands:
    """`slopes` is (task, D, SLOPES); the rest are (task, seen, D)."""

    slopes: Floats
    below: Floats
    above: Floats
    freedom: Floats

    def __post_init__(self) -> None:
        D = np.shape(self.below)[-1] if np.ndim(self.below) else 0
        if np.shape(self.slopes) == (2, D, FORMAT_1_SLOPES):
            missing = (0, 0), (0, 0), (0, SLOPES - FORMAT_1_SLOPES)
            object.__setattr__(self, "slopes", np.pad(self.slopes, missing))
        shapes = dict.fromkeys(("below", "above", "freedom"), (2, 2, D))
        check_arrays(self, {"slopes": (2, D, SLOPES), **shapes})
        if min(self.below.min(), self.above.min()) <= 0 or self.freedom.min() < 1:
            raise MedGPError("bands need positive widths and at least one degree of freedom")

    @classmethod
    def student(cls, size: int, freedom: float = _GAUSSIAN) -> Bands:
        """The model's own standard deviation; by default the paper's ±1.96 of it."""
        ones = np.ones((2, 2, size))
        return cls(np.zeros((2, size, SLOPES)), ones, ones, ones * freedom)

    def spread(self, task: int, covariate: Indices, estimate: Estimate) -> Spread:
        slopes = self.slopes[task].take(covariate, axis=0)
        exponent = np.einsum("if,if->i", slopes[:, :-1], estimate.features)
        width = np.sqrt(estimate.variance) * np.exp(np.clip(exponent, -20, 20))
        tilt = np.exp(np.clip(slopes[:, -1] * estimate.features[:, LEVEL], -20, 20))
        at = covariate + len(self.slopes[task]) * (estimate.seen > 0)
        below, above, freedom, end = self._shapes[task].take(at, axis=1)
        return Spread(
            estimate.mean,
            width * below / tilt + estimate.stretch_below / end,
            width * above * tilt + estimate.stretch_above / end,
            freedom,
            end,
        )

    @cached_property
    def typical_freedom(self) -> float:
        return float(np.median(self.freedom[FORECAST, 1]))

    @cached_property
    def _shapes(self) -> Floats:
        end = special.stdtrit(self.freedom, BAND_LEVEL)
        return np.stack([self.below, self.above, self.freedom, end], axis=1).reshape(2, 4, -1)
