"""Fitting the bands to how values really fell around their predictions.

Each covariate's band gets its shape from all sources alike. It is then widened by the factor that
bands fitted in the same way needed on people, and a source, that the model had not yet seen.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import stdtrit

from medgp.gp import Floats
from medgp.model import BAND_LEVEL, Bands, Prior, Spread
from medgp.training.pooled.correction import corrected, fit_correction
from medgp.training.pooled.data import Pool
from medgp.training.pooled.recipe import Recipe
from medgp.training.pooled.residuals import Residuals, replay_residuals
from medgp.training.workers import Held

# Of each source, the most stays to replay for the bands, and for each side of the widening.
_MOST_STAYS, _MOST_TRIAL_STAYS = 400, 150
# How many stays' worth of evidence the starting bands are: a new prior's, and an adapted one's.
_BASE_STAYS, _ADAPTED_BASE_STAYS = 3.0, 40.0
# In the order of the bands' slopes. Volatility and a dose can only widen a band, and a band must
# still widen with the model's own sd.
_FIRST_SLOPES = np.array([0.5, 0.3, 0.2, 0.0, 0.0, 0.4, 0.0, 0.0])
_SLOPE_BOUNDS = [*[(0.0, 1.5)] * 3, (-0.7, 0.7), (-0.5, 0.5), (0.0, 1.5), (-0.2, 0.3), (-0.4, 0.4)]
_SLOPE_FREEDOM = 4.0
_FREEDOMS = np.geomspace(1.5, 30.0, 16)[:, None]
_ENDS = stdtrit(_FREEDOMS, BAND_LEVEL)
_LEVELS = (np.arange(400) + 0.5) / 400
_NARROWEST = 0.02
# For each task. Forecasts aim a little high, since a new hospital differs by more than the
# held-out stays do; imputations aim low, since the forecasts' bands then add to theirs.
_HELD_OUT_COVERAGE = (0.955, 0.945)
# The belief in a lone wild value, and how many of them it takes to move it halfway.
FIRST_BELIEF, _BELIEF_EVIDENCE = 0.7, 5


def calibrate(
    prior: Prior, init: Prior | None, factor: Floats, pool: Pool, held: Held, recipe: Recipe
) -> Prior:
    """Add the correction, the bands widened by each task's `factor`, and belief in wild values."""
    guards = prior.safeguards
    assert guards
    found = replay_residuals(prior, pool.weight, _MOST_STAYS, pool, held, recipe)
    if recipe.correction and (correction := fit_correction(found, prior, init, recipe.seed)):
        prior, found = replace(prior, correction=correction), corrected(found, correction)
    bands = _fit_bands(found, *_base(len(prior.catalogue), init, recipe))
    wider = factor[:, None, None]
    belief = guards.belief.copy()
    for d in np.unique(found.covariate[doubted := np.isfinite(found.followed)]):
        shares = found.followed[doubted & (found.covariate == d)]
        trust = len(shares) / (len(shares) + _BELIEF_EVIDENCE)
        belief[d] += trust * (np.clip(np.median(shares), 0, 1) - belief[d])
    return replace(
        prior,
        bands=replace(bands, below=bands.below * wider, above=bands.above * wider),
        safeguards=replace(guards, belief=belief),
    )


def widening(
    prior: Prior, outside: NDArray[np.bool_], pool: Pool, held: Held, recipe: Recipe
) -> Floats:
    """For each task, what makes bands fitted to the other stays cover those `outside`.

    Held-out people of a known source count as much, in all, as a source that is held out whole.
    """
    known, unseen = (
        replay_residuals(prior, pool.weight * side, _MOST_TRIAL_STAYS, pool, held, recipe)
        for side in (~outside, outside)
    )
    bands = _fit_bands(known, *_base(len(prior.catalogue), None, recipe))
    unseen = unseen.where((unseen.seen > 0) & np.isnan(unseen.followed))
    if not len(d := unseen.covariate):
        return np.ones(2)
    new_source = np.isin(unseen.source, known.source, invert=True) * 1
    weight = unseen.weight / np.bincount(new_source, unseen.weight)[new_source]
    factors = []
    for task, error in enumerate(unseen.error.T):
        base = np.where(error < 0, bands.below[task, 1, d], bands.above[task, 1, d])
        end = base * stdtrit(bands.freedom[task, 1], BAND_LEVEL)[d]
        reach = (
            np.abs(error) / end / np.exp((unseen.design[:, task] * bands.slopes[task, d]).sum(1))
        )
        factors.append(
            np.quantile(reach, _HELD_OUT_COVERAGE[task], weights=weight, method="inverted_cdf")
        )
    return np.maximum(factors, 1.0)


def _base(size: int, init: Prior | None, recipe: Recipe) -> tuple[Bands, Floats]:
    """The bands to start from, and for each covariate how many stays they count as."""
    base, stays = Bands.student(size, recipe.degrees_of_freedom), np.full(size, _BASE_STAYS)
    base.slopes[:] = _FIRST_SLOPES
    if init and init.bands:
        old = slice(len(init.catalogue))
        base.slopes[:, old], stays[old] = init.bands.slopes, _ADAPTED_BASE_STAYS
        for name in ("below", "above", "freedom"):
            getattr(base, name)[..., old] = getattr(init.bands, name)
    return base, stays


def _fit_bands(found: Residuals, base: Bands, base_stays: Floats) -> Bands:
    """`base` counts as some stays, and fills any gap."""
    slopes, shape = base.slopes.copy(), np.array([base.below, base.above, base.freedom])
    ends = stdtrit(base.freedom, BAND_LEVEL)
    kind = np.where(np.isnan(found.followed), 2 * found.covariate + found.seen, -1)
    for d, later in np.ndindex(len(base_stays), 2):
        own = found.where(np.flatnonzero(kind == 2 * d + later))
        if not len(own.weight):
            continue
        w = own.capped_weight()
        for task in range(2):
            e, X, at = own.error[:, task], own.design[:, task], (task, later, d)
            if later:
                slopes[task, d] = _slopes(e, X, w, base.slopes[task, d], base_stays.item(d))
            below, above, freedom = shape[:, task, later, d]
            assumed = Spread(np.zeros(1), below, above, freedom, ends[at]).quantile(_LEVELS)
            # The base's widths went with the base's slopes.
            assumed *= np.exp(np.average(X, 0, w) @ (base.slopes[task, d] - slopes[task, d]))
            shape[:, task, later, d] = _shape(
                np.append(e * np.exp(-X @ slopes[task, d]), assumed),
                np.append(w, np.full(len(assumed), base_stays[d] / len(assumed))),
            )
    return Bands(slopes, *shape)


def _slopes(error: Floats, design: Floats, weight: Floats, base: Floats, ridge: float) -> Floats:
    """Regress the log width on the features, by Student-t likelihood."""
    X = np.column_stack([design - np.average(design, 0, weight), np.ones(len(error))])
    centre, nu = np.append(base, 0.0), _SLOPE_FREEDOM

    def loss(beta: Floats) -> tuple[float, Floats]:
        log_width, offset = X @ beta, beta - centre
        z2 = (error * np.exp(-log_width)) ** 2
        total = weight @ (log_width + (nu + 1) / 2 * np.log1p(z2 / nu))
        slope = (weight * (1 - (nu + 1) * z2 / (nu + z2))) @ X
        return total + ridge / 2 * offset @ offset, slope + ridge * offset

    bounds = [*_SLOPE_BOUNDS, (-5.0, 5.0)]
    return minimize(loss, centre, jac=True, bounds=bounds, tol=1e-6).x[:-1]


def _shape(error: Floats, weight: Floats) -> tuple[float, float, float]:
    """Widths that put 2.5% beyond each end, and the likeliest tail weight given those ends."""
    levels = [1 - BAND_LEVEL, BAND_LEVEL]
    low, high = np.quantile(error, levels, weights=weight, method="inverted_cdf")
    reach = np.maximum([-low, high], _NARROWEST)
    below, above = reach[:, None, None] / _ENDS
    # Quantiles stand in for the errors, which makes the comparison cheap.
    typical = np.quantile(error, _LEVELS, weights=weight, method="inverted_cdf")
    best = (
        Spread(np.zeros(1), below, above, _FREEDOMS, _ENDS)
        .log_density(typical)
        .sum(axis=1)
        .argmax()
    )
    return below[best, 0], above[best, 0], _FREEDOMS[best, 0]
