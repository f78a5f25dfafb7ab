"""The loss of pooled training and its gradient. This is the part that runs on workers.

Each value adds a Student-t loss given everything before it, which fits the covariances without
chasing outliers, and the absolute error of its forecast in clinical units, which is what a user
sees. Weights make a stay count about once for each covariate, however long it is.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from medgp.gp import FilterRun, Floats, Indices, MarkovModel
from medgp.model import Transform, trend_terms
from medgp.training.pooled.data import Stay, previous_position
from medgp.training.pooled.parameters import Frame, Parameters

# n values of a covariate in one stay together weigh n · k / (n + k).
_HALF_WEIGHT_COUNT = 8.0
# A first value weighs less: patients' levels have heavier tails than the model's, and a tight fit
# to them drags an extreme patient's forecasts towards the mean.
_FIRST_WEIGHT = 0.3
# The absolute error is rounded off within this share of the typical change.
_SMOOTHING = 0.1
# A miss of this many typical changes counts as wild.
_WILD = 20.0


class Task(NamedTuple):
    """One shard's part of a step: its stays to use, as (position, focus of the window)."""

    frame: Frame
    parameters: Parameters
    draws: list[tuple[int, float]]


def shard_loss(shard: Sequence[Stay], task: Task) -> tuple[float, Parameters]:
    frame, p, draws = task
    total, gradient = 0.0, {name: np.zeros_like(array) for name, array in p.items()}
    for source in sorted({shard[position].source for position, _ in draws}):
        model, transform = MarkovModel(frame.kernel(p, source)), frame.transform_of(p, source)
        for position, focus in draws:
            if shard[position].source == source:
                stay = shard[position].window(focus)
                total += _add_stay(stay, model, transform, task, gradient)
    return total, gradient


def _add_stay(
    stay: Stay, model: MarkovModel, transform: Transform, task: Task, gradient: Parameters
) -> float:
    time, d, value, source = stay
    recipe, kernel = task.frame.recipe, model.kernel
    robustness = np.exp(task.parameters["log_robustness"])
    warped = transform.warp(d, value)
    standardised = warped - transform.mean(time, d)
    previous = previous_position(d)
    level = np.append(transform.level(d, value), 0.0)[previous]
    noise = model.noise[d] * np.exp(task.parameters["level_slope"][d] * level)
    run = FilterRun(
        model, time, d, standardised, noise=noise, robustness=robustness, reversible=True
    )
    weight = _HALF_WEIGHT_COUNT / (np.bincount(d)[d] + _HALF_WEIGHT_COUNT)
    weight = np.where(previous < 0, _FIRST_WEIGHT, 1.0) * weight

    nu, e, s = recipe.degrees_of_freedom, run.error, run.variance
    loss = weight @ (
        0.5 * np.log(s)
        + (nu + 1) / 2 * np.log1p(e**2 / (nu * s))
        - np.log(transform.slope(d, value))
    )
    error_bar = weight * (nu + 1) * e / (nu * s + e**2)
    variance_bar = (weight - error_bar * e) / (2 * s)
    power_bar = -weight * transform.log_ratio(d, value)

    forecast = transform.unwarp(d, warped - run.forecast_error)
    miss_loss, forecast_bar = _forecast_loss(forecast - value, d, task.frame)
    scored = recipe.forecast_weight * weight * (previous >= 0)
    loss += scored @ miss_loss
    warped_bar = scored * forecast_bar / transform.slope(d, forecast)

    found = run.derivatives(error_bar, variance_bar, forecast_error=-warped_bar)
    power_bar += (found.value + warped_bar) * transform.power_slope(d, value)
    power_bar -= warped_bar * transform.power_slope(d, forecast)
    member: Floats = (d == np.arange(kernel.n_covariates)[:, None]).astype(float)
    trend_bar = -(member * found.value) @ trend_terms(time)
    noise_bar = member @ (found.noise * noise)
    gradient["level_slope"] += member @ (found.noise * noise * level)
    gradient["A"] += found.kernel.A
    gradient["log_lam"] += found.kernel.lam * kernel.lam
    gradient["log_v"] += found.kernel.v * kernel.v
    gradient["log_mu"] += found.kernel.mu * kernel.mu
    gradient["log_noise"] += noise_bar
    gradient["log_robustness"] += found.robustness * robustness
    gradient["power"] += member @ power_bar
    gradient["trend"] += trend_bar
    gradient["source_offset"][source] += trend_bar[:, 0]
    gradient["source_log_noise"][source] += noise_bar
    return float(loss)


def _forecast_loss(miss: Floats, d: Indices, frame: Frame) -> tuple[Floats, Floats]:
    """Each miss's loss and its derivative. Both level off for a wild miss."""
    if frame.recipe.squared_error:
        unit = frame.transform.scale[d]
        size, slope, wild = 2 * (miss / unit) ** 2, 4 * miss / unit**2, _WILD**2
    else:
        unit = frame.typical_change[d]
        size = np.hypot(miss / unit, _SMOOTHING)
        slope, wild = miss / unit**2 / size, _WILD
    # Further still, the forecast has left the warp's range and has no derivative.
    inside = np.abs(miss / unit) < _WILD**2
    return wild * np.log1p(size / wild), np.where(inside, slope / (1 + size / wild), 0.0)
