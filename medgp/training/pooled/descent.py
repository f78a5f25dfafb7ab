"""Stochastic descent on the pooled loss, with the sparse prior applied as shrinkage.

A step reads a small batch, so the cost hardly grows with the cohort; full-batch optimisers such as
SciPy's would need hundreds of passes over all of it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from medgp.training.pooled.data import Pool
from medgp.training.pooled.loss import Task, shard_loss
from medgp.training.pooled.parameters import Frame, Parameters
from medgp.training.pooled.recipe import Recipe
from medgp.training.sparse_prior import SparsePrior
from medgp.training.workers import Held

_RATES = {
    "A": 0.008,
    "log_lam": 0.1,
    "log_noise": 0.08,
    "log_v": 0.04,
    "log_mu": 0.002,
    "log_robustness": 0.1,
    "power": 0.02,
    "level_slope": 0.03,
    "trend": 0.015,
    "source_offset": 0.015,
    "source_log_noise": 0.05,
}
_MOMENTUM, _MEMORY = 0.85, 0.98
_WARM_UP_STEPS = 10
_SPARSE_FROM = 0.3
# Adapting puts a Gaussian prior around each starting value, with an sd of this many full steps.
_ADAPTING_SD_IN_STEPS = 2.0
# A lower power sends the upper end of a band to the covariate's limit too readily.
_POWERS = (-0.7, 2.0)


@dataclass(frozen=True, eq=False)
class Descent:
    """Everything that a run needs to carry on after `step` steps."""

    step: int
    parameters: Parameters
    mean: Parameters
    square: Parameters
    sparsity: SparsePrior

    @classmethod
    def start(cls, parameters: Parameters, eta: float) -> Descent:
        zeros = {name: np.zeros_like(array) for name, array in parameters.items()}
        return cls(0, parameters, zeros, zeros, SparsePrior.start(parameters["A"].shape, eta))


def descend(
    state: Descent, frame: Frame, anchor: Parameters | None, pool: Pool, held: Held
) -> Iterator[Descent]:
    """Take the remaining steps, yielding the state after each. `anchor` is a prior being adapted.

    Draws depend on the seed and the step alone, so the result is the same on any workers, and
    after a resume.
    """
    recipe, rates = frame.recipe, _rates(frame, anchor, pool)
    while state.step < recipe.steps:
        offsets, focus = np.random.default_rng([recipe.seed, state.step]).random((2, recipe.batch))
        stays = pool.draw((np.arange(recipe.batch) + offsets) / recipe.batch)
        dealt = pool.deal(zip(stays, focus, strict=True), recipe.shards)
        tasks = [Task(frame, state.parameters, draws) if draws else None for draws in dealt]
        parts = [result[1] for result in held.map(shard_loss, tasks) if result]
        whole = pool.weight.sum() / recipe.batch
        gradient = {name: whole * np.sum([part[name] for part in parts], axis=0) for name in rates}
        state = _step(state, gradient, rates, anchor, recipe)
        yield state


def _rates(frame: Frame, anchor: Parameters | None, pool: Pool) -> Parameters:
    """Step sizes, zero for what is held fixed."""
    recipe = frame.recipe
    # For each covariate, the first source that has it is the one that the prior describes.
    adjusted = pool.source_has.cumsum(axis=0) > 1
    free = {
        "A": anchor["A"] != 0 if anchor else True,
        "power": frame.transform.power != 1,
        "trend": [True, *[recipe.trend] * 3],
        "log_robustness": recipe.robust,
        "level_slope": recipe.level_noise,
        "log_v": recipe.learn_scales,
        "log_mu": recipe.learn_scales,
        "source_offset": adjusted,
        "source_log_noise": adjusted,
    }
    return {name: rate * np.asarray(free.get(name, True)) for name, rate in _RATES.items()}


def _step(
    state: Descent,
    gradient: Parameters,
    rates: Parameters,
    anchor: Parameters | None,
    recipe: Recipe,
) -> Descent:
    """Adam, with a warm-up and then a linear fall to zero."""
    step, old = state.step + 1, state.parameters
    done = state.step / recipe.steps
    schedule = min(step / _WARM_UP_STEPS, 1.0, 1.5 * (1 - done))
    new, mean, square, reach = {}, {}, {}, {}
    for name, slope in gradient.items():
        mean[name] = _MOMENTUM * state.mean[name] + (1 - _MOMENTUM) * slope
        square[name] = _MEMORY * state.square[name] + (1 - _MEMORY) * slope**2
        size = np.sqrt(square[name] / (1 - _MEMORY**step)) + 1e-3
        reach[name] = schedule * rates[name] / size
        new[name] = old[name] - reach[name] * mean[name] / (1 - _MOMENTUM**step)
    new["power"] = np.clip(new["power"], *_POWERS)
    new["level_slope"] = np.clip(new["level_slope"], -3, 3)
    sparsity = state.sparsity
    if anchor:
        for name, rate in _RATES.items():
            hold = reach[name] / (_ADAPTING_SD_IN_STEPS * rate) ** 2
            new[name] = anchor[name] + (new[name] - anchor[name]) / (1 + hold)
    elif recipe.sparse and done >= _SPARSE_FROM:
        # The exact minimiser of the step's quadratic plus a² / 2ψ, which stays stable as ψ → 0.
        new["A"] *= sparsity.psi / (sparsity.psi + reach["A"] + 1e-300)
        sparsity = sparsity.updated(new["A"])
        new["A"] *= sparsity.free
    return replace(state, step=step, parameters=new, mean=mean, square=square, sparsity=sparsity)
