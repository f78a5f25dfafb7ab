"""Fitting a prior's `Correction` to the residuals of its forecasts.

    loss = Σ weight · |error − shift| + ½ · penalty · ‖parameters‖²

A value weighs by its sd in clinical units, so that the error is the one that a user sees.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from medgp.gp import Floats, one_blas_thread
from medgp.model import FORECAST, Correction, Prior
from medgp.training.pooled.data import at_shares
from medgp.training.pooled.residuals import Residuals

_HIDDEN, _ITERATIONS, _MOST_VALUES = 12, 150, 60_000
_PENALTY, _OFFSET_PENALTY = 8.0, 40.0
# A series is one stay's values of one covariate.
_FEWEST_SERIES = 2000
# The fit keeps some of its own noise, and of its hospitals' habits, so only this share is used.
_TRUST = 0.5
_SMOOTHING, _HEAVIEST = 0.1, 5.0


def fit_correction(
    found: Residuals, prior: Prior, init: Prior | None, seed: int
) -> Correction | None:
    """An adapted prior keeps its correction."""
    D = len(prior.catalogue)
    if init and (old := init.correction):
        offsets = np.pad(old.offsets, ((0, D - len(old.offsets)), (0, 0)))
        return Correction(old.weights, offsets, old.out)
    found = found.where(found.share > 0.1)
    if found.weight.sum() < _FEWEST_SERIES:
        return None
    weight = np.zeros(len(found.weight))
    for d in np.unique(found.covariate):
        own = found.where(rows := found.covariate == d)
        capped = own.capped_weight()
        usual = np.average(own.unit * np.abs(own.error[:, FORECAST]), weights=capped)
        weight[rows] = capped * np.minimum(own.unit / max(usual, 1e-12), _HEAVIEST)
    drawn = at_shares(weight, (np.arange(_MOST_VALUES) + 0.5) / _MOST_VALUES)
    rows, counts = np.unique(drawn, return_counts=True)
    found, weight = found.where(rows), counts * weight.sum() / _MOST_VALUES
    X = np.hstack([found.inputs, np.eye(D)[found.covariate]]).astype(np.float32)
    inputs, target = found.inputs.shape[1], found.error[:, FORECAST]
    penalty = np.repeat([_PENALTY, _OFFSET_PENALTY, _PENALTY], [inputs, D, 1])[:, None]

    def loss(flat: Floats) -> tuple[float, Floats]:
        p = flat.reshape(-1, _HIDDEN)
        hidden, out = np.tanh(X @ p[:-1].astype(np.float32)), p[-1].astype(np.float32)
        error = target - found.share * (hidden @ out)
        size = np.hypot(error, _SMOOTHING)
        shift_bar = (-weight * found.share * error / size).astype(np.float32)
        slope = np.vstack([X.T @ (shift_bar[:, None] * (1 - hidden**2)) * out, shift_bar @ hidden])
        return weight @ size + (penalty * p**2).sum() / 2, (slope + penalty * p).ravel()

    spread = np.repeat([0.4, 0.0, 0.02], [inputs, D, 1])[:, None]
    start = np.random.default_rng(seed).normal(0, spread, (len(spread), _HIDDEN)).ravel()
    with one_blas_thread():
        best = minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": _ITERATIONS})
    weights, offsets, (out,) = np.split(best.x.reshape(-1, _HIDDEN), [inputs, -1])
    return Correction(weights, offsets, _TRUST * out)


def corrected(found: Residuals, correction: Correction) -> Residuals:
    """The residuals that a prior with this correction would have left."""
    sds = correction.sds(found.inputs, found.covariate) * found.share
    return found._replace(error=found.error - np.column_stack([sds, sds * found.unsettled**1.5]))
