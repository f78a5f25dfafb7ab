"""Fitting the bands to how the training stays' values really fell around their predictions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import stdtrit

from medgp.gp import Floats, Indices
from medgp.model import BAND_LEVEL, Bands, Prior, Spread, StayFilter
from medgp.training.pooled.data import Pool, Stay
from medgp.training.pooled.recipe import Recipe
from medgp.training.workers import Held

_FIRST_STAYS, _OTHER_STAYS = 1000, 300
# Bands are for the first source above all; the others together count this much beside it.
_OTHERS_SHARE = 0.25
# How many stays' worth of evidence the starting bands are: a new prior's, and an adapted one's.
_BASE_STAYS, _ADAPTED_BASE_STAYS = 3.0, 40.0
_FIRST_SLOPES = np.array([0.5, 0.3, 0.2, 0.0, 0.0])
# Volatility can only widen a band, and a band must still widen with the model's own sd.
_SLOPE_BOUNDS = [*[(0.0, 1.5)] * 3, (-0.7, 0.7), (-0.5, 0.5)]
_SLOPE_FREEDOM = 4.0
_FREEDOMS = np.geomspace(1.5, 30.0, 16)
_LEVELS = (np.arange(400) + 0.5) / 400
_NARROWEST = 0.02


class Residuals(NamedTuple):
    """For T values: `error` (task, T) in the model's sds, and `design` (task, T, feature)."""

    covariate: Indices
    seen: Indices
    source: Indices
    weight: Floats
    error: Floats
    design: Floats


def calibrate(prior: Prior, base: Bands | None, pool: Pool, held: Held, recipe: Recipe) -> Bands:
    """Bands for a prior that has none yet. `base` is those of the prior it was adapted from."""
    rng, chosen = np.random.default_rng(recipe.seed), []
    for source in np.unique(pool.source):
        stays = np.flatnonzero(pool.source == source)
        size = min(len(stays), _OTHER_STAYS if source else _FIRST_STAYS)
        chance = pool.weight[stays] / pool.weight[stays].sum()
        chosen += [(stay, 0.0) for stay in np.sort(rng.choice(stays, size, False, chance))]
    dealt = pool.deal(chosen, recipe.shards)
    tasks = [(prior, [position for position, _ in part]) for part in dealt]
    parts = [stay for shard in held.map(_shard_residuals, tasks) if shard for stay in shard]
    if base:
        return _fit_bands(parts, base, _ADAPTED_BASE_STAYS)
    student = Bands.student(len(prior.catalogue), recipe.degrees_of_freedom)
    return _fit_bands(parts, replace(student, slopes=student.slopes + _FIRST_SLOPES), _BASE_STAYS)


def _shard_residuals(shard: Sequence[Stay], task: tuple[Prior, list[int]]) -> list[Residuals]:
    """Replay the stays at these positions. A stay counts once for each covariate."""
    prior, positions = task
    stay_filter, found = StayFilter(prior), []
    for time, d, value, source in (shard[position] for position in positions):
        *estimates, _ = stay_filter.advance(stay_filter.start, time, d, value)[1]
        standardised, seen = prior.transform.standardise(time, d, value), estimates[0].seen
        found.append(
            Residuals(
                d,
                seen * 1,
                np.full(len(d), source),
                1 / np.where(seen, np.bincount(d)[d] - 1, 1),
                np.array([(standardised - e.mean) / np.sqrt(e.variance) for e in estimates]),
                np.array([e.design for e in estimates]),
            )
        )
    return found


def _fit_bands(parts: Sequence[Residuals], base: Bands, base_weight: float) -> Bands:
    """`base` counts as `base_weight` stays, and fills any gap."""
    columns = list(zip(*parts, strict=True))
    covariate, seen, source, weight = map(np.concatenate, columns[:4])
    error, design = (np.concatenate(column, axis=1) for column in columns[4:])
    slopes, shape = base.slopes.copy(), np.array([base.below, base.above, base.freedom])
    for task, later, d in np.ndindex(base.below.shape):
        own = (covariate == d) & (seen == later)
        if not own.any():
            continue
        e, X, w = error[task, own], design[task, own], weight[own]
        if (other := source[own] > source[own].min()).any():
            w[other] *= min(1.0, _OTHERS_SHARE * w[~other].sum() / w[other].sum())
        if later:
            slopes[task, d] = _slopes(e, X, w, base.slopes[task, d], base_weight)
        assumed = Spread(np.zeros(1), *shape[:, task, later, d]).quantile(_LEVELS)
        # The base's widths went with the base's slopes.
        assumed *= np.exp(np.average(X, 0, w) @ (base.slopes[task, d] - slopes[task, d]))
        shape[:, task, later, d] = _shape(
            np.append(e * np.exp(-X @ slopes[task, d]), assumed),
            np.append(w, np.full(len(assumed), base_weight / len(assumed))),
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

    return minimize(loss, centre, jac=True, bounds=[*_SLOPE_BOUNDS, (-5.0, 5.0)]).x[:-1]


def _shape(error: Floats, weight: Floats) -> tuple[float, float, float]:
    """Widths that put 2.5% beyond each end, and the likeliest tail weight given those ends."""
    levels = [1 - BAND_LEVEL, BAND_LEVEL]
    low, high = np.quantile(error, levels, weights=weight, method="inverted_cdf")
    reach = np.maximum([-low, high], _NARROWEST)
    shapes = [(*(reach / stdtrit(freedom, BAND_LEVEL)), freedom) for freedom in _FREEDOMS]
    return max(shapes, key=lambda shape: weight @ Spread(np.zeros(1), *shape).log_density(error))
