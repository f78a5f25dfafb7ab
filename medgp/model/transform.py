"""The map between clinical values and the standardised scale that the kernel models."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from medgp.errors import MedGPError
from medgp.gp import Floats, Indices
from medgp.model.validation import check_arrays

# The population mean is a constant plus terms that fade over these times since admission.
TREND_HOURS = (8.0, 48.0, 240.0)
_LARGEST_LOG = 30.0


@dataclass(frozen=True, eq=False)
class Transform:
    """For each covariate, a Box-Cox warp and a mean that depends on time since admission.

    The warp has value 0 and slope 1 / `scale` at `centre`, and takes powers of the distance above
    `floor`. With `power` 1 it is a plain z-score, and `floor` plays no part.
    `trend` is (D, 4), the coefficients of `trend_terms`; the rest are (D,).
    """

    centre: Floats
    scale: Floats
    power: Floats
    floor: Floats
    trend: Floats

    def __post_init__(self) -> None:
        size = np.size(self.centre)
        shapes = dict.fromkeys(("centre", "scale", "power", "floor"), (size,))
        check_arrays(self, {**shapes, "trend": (size, len(TREND_HOURS) + 1)})
        if not ((self.scale > 0).all() and (self.floor < self.centre).all()):
            raise MedGPError("a transform needs a positive scale and a floor below its centre")
        if (np.abs(self.power) > 5).any():
            raise MedGPError("a transform's power must be within ±5")

    @classmethod
    def z_score(cls, mean: Floats, sd: Floats) -> Transform:
        """The paper's standardisation."""
        ones = np.ones_like(mean, dtype=float)
        floor = mean - np.maximum(sd, np.abs(mean))
        return cls(mean, sd, ones, floor, np.zeros((len(ones), len(TREND_HOURS) + 1)))

    def standardise(self, time: Floats, covariate: Indices, value: Floats) -> Floats:
        return self.warp(covariate, value) - self.mean(time, covariate)

    def restore(self, time: Floats, covariate: Indices, standardised: Floats) -> Floats:
        return self.unwarp(covariate, standardised + self.mean(time, covariate))

    def mean(self, time: Floats, covariate: Indices) -> Floats:
        return (self.trend[covariate] * trend_terms(time)).sum(axis=-1)

    def warp(self, covariate: Indices, value: Floats) -> Floats:
        power, log = self.power[covariate], self.log_ratio(covariate, value)
        curved = self._span[covariate] * log * exprel(power * log)
        return np.where(power == 1, value - self.centre[covariate], curved) / self.scale[covariate]

    def unwarp(self, covariate: Indices, warped: Floats) -> Floats:
        """The inverse of `warp`; past the end of its range, the floor or a very large value."""
        power, span = self.power[covariate], self._span[covariate]
        linear = warped * self.scale[covariate]
        x = linear / span
        with np.errstate(divide="ignore", invalid="ignore"):
            log = np.where(power == 0, x, np.log1p(np.maximum(power * x, -1.0)) / power)
        curved = span * np.expm1(np.clip(log, -_LARGEST_LOG, _LARGEST_LOG))
        return self.centre[covariate] + np.where(power == 1, linear, curved)

    def level(self, covariate: Indices, value: Floats) -> Floats:
        """How high or low a value is, between −2.5 and 2.5, whatever the power."""
        z = (value - self.centre[covariate]) / self.scale[covariate]
        return np.clip(np.arcsinh(z), -2.5, 2.5)

    def slope(self, covariate: Indices, value: Floats) -> Floats:
        """∂ warp / ∂ value."""
        log = self.log_ratio(covariate, value)
        return np.exp((self.power[covariate] - 1) * log) / self.scale[covariate]

    def power_slope(self, covariate: Indices, value: Floats) -> Floats:
        """∂ warp / ∂ power."""
        log = self.log_ratio(covariate, value)
        x = self.power[covariate] * log
        with np.errstate(divide="ignore", invalid="ignore"):
            bend = np.where(np.abs(x) < 1e-5, 0.5 + x / 3, (np.exp(x) - exprel(x)) / x)
        return self._span[covariate] / self.scale[covariate] * log**2 * bend

    def log_ratio(self, covariate: Indices, value: Floats) -> Floats:
        """The log of the height above the floor, relative to the centre's."""
        ratio = (value - self.floor[covariate]) / self._span[covariate]
        return np.log(np.maximum(ratio, np.exp(-_LARGEST_LOG)))

    @property
    def _span(self) -> Floats:
        return self.centre - self.floor


def trend_terms(time: Floats) -> Floats:
    """(..., 4): the terms of the population mean. Before admission they are as at admission."""
    return np.exp(-np.maximum(time, 0.0)[..., None] / np.array([np.inf, *TREND_HOURS]))
