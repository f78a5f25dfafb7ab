"""A small learned shift of forecasts, for what a linear filter cannot express.

A high value that is redrawn within hours, say, falls back faster than one left until morning.

    forecast += σ · e^(−(lag / 48 h)⁴) · Σ_h out_h · tanh(inputs · weights_h + offsets[d, h])

The weights are shared by all covariates. The shift is at most half of σ, and is zero for a first
value and while a wild one is in doubt. It is gone when the last value is days old, since the
patient's own level must then win over the habits of the training hospitals.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from medgp.gp import Floats, Indices
from medgp.model.bands import CUES, LEVEL, LOG_SD, VOLATILITIES, Estimate
from medgp.model.validation import check_arrays

INPUTS = len(CUES) + 8
_LARGEST_SHIFT, _LASTING_HOURS = 0.5, 48.0


@dataclass(frozen=True, eq=False)
class Correction:
    """`weights` is (INPUTS, H), `offsets` is (D, H) and `out` is (H,)."""

    weights: Floats
    offsets: Floats
    out: Floats

    def __post_init__(self) -> None:
        D, H = len(self.offsets), np.size(self.out)
        check_arrays(self, {"weights": (INPUTS, H), "offsets": (D, H), "out": (H,)})

    def sds(self, inputs: Floats, covariate: Indices) -> Floats:
        """The whole shift, in units of σ."""
        hidden = np.tanh(inputs @ self.weights + self.offsets.take(covariate, axis=0))
        return np.clip(hidden @ self.out, -_LARGEST_SHIFT, _LARGEST_SHIFT)

    def shift(self, time: Floats, covariate: Indices, forecast: Estimate) -> Floats:
        sds = self.sds(correction_inputs(time, forecast), covariate)
        return sds * np.sqrt(forecast.variance) * correction_share(forecast)


def correction_share(forecast: Estimate) -> Floats:
    """How much of the shift applies, from 0 to 1."""
    lag = forecast.cues[:, CUES.index("lag")]
    trusted = (forecast.stretch_below == 0) & (forecast.stretch_above == 0)
    return forecast.seen * trusted * np.exp(-np.square(np.square(lag / _LASTING_HOURS)))


def correction_inputs(time: Floats, forecast: Estimate) -> Floats:
    """(T, INPUTS), each within a few units of zero. They are part of a prior file's meaning."""
    (offer, drift, lag, count), features = forecast.cues.T, forecast.features
    return np.array(
        [
            2 * np.tanh(offer / 2),
            2 * np.tanh(drift),
            2 - 48 / (lag + 12),
            2 / np.maximum(count, 1),
            2 * np.exp(-np.maximum(time, 0) / 48),
            2 * forecast.pull,
            *(2 * features[:, VOLATILITIES].T),
            features[:, LEVEL],
            np.maximum(features[:, LOG_SD] + 1, -3),
            np.ones(len(time)),
        ]
    ).T
