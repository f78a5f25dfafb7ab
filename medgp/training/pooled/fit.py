"""Pooled training: one state-space prior fitted to all stays jointly."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from medgp.cache import CacheFolder, cache_dir
from medgp.errors import MedGPError
from medgp.gp import Floats, Kernel
from medgp.model import Noise, Prior, Provenance, Safeguards, TrainingSource, joint_catalogue
from medgp.records import Catalogue, Cohort, default_catalogue
from medgp.training.pooled.calibration import FIRST_BELIEF, calibrate, widening
from medgp.training.pooled.checkpoint import Checkpoint
from medgp.training.pooled.data import Pool
from medgp.training.pooled.descent import Descent, descend
from medgp.training.pooled.effects import fit_effects
from medgp.training.pooled.parameters import start
from medgp.training.pooled.recipe import ADAPTING_STEPS, RECIPES, Recipe
from medgp.training.workers import Workers, open_workers

# A step reads at least one stay in this many of the first source, so a large one is not wasted.
_LARGEST_SAMPLING = 400
_FEWEST_HELD_OUT = 25
# The anchor grows from nothing to the recipe's between these correlations over three days.
_LASTING = (0.3, 0.65)
# GCS is forecast no better than by its last value, and FiO2 is a setting that a clinician chooses.
# They are trained only when the covariates were chosen, and are not just the default catalogue's.
_STEPWISE = {"GCS", "FiO2"}


def train_pooled(
    cohorts: Cohort | Sequence[Cohort],
    *,
    init: Prior | None = None,
    steps: int | None = None,
    loss: str = "absolute",
    recipe: Recipe | None = None,
    cache: CacheFolder = None,
    workers: Workers | None = None,
    progress: Callable[[int, int], None] | None = None,
    seed: int = 0,
    finish: Callable[[Prior], Prior] = lambda prior: prior,
) -> Prior:
    """Fit one prior to all the cohorts.

    Cohorts may have different covariates; the prior has each one that occurs. Every further cohort
    gets its own noise in training, and counts for no more than the first.

    Args:
        init: a pooled prior to adapt. Its covariates and zeros stay, and it holds the rest back
            as far as a small cohort needs. Covariates that it lacks are added.
        loss: the forecasts' error to minimise: "absolute" aims at the median, "squared" the mean.
        cache: where the run is kept, for resuming. None is the user's cache; False keeps nothing.
        progress: called with the steps done and the total.
        finish: the last thing done with the prior, such as saving it, before the run is forgotten.
    """
    cohorts = [cohorts] if isinstance(cohorts, Cohort) else list(cohorts)
    if loss not in RECIPES:
        raise MedGPError(f"unknown loss {loss!r}; use {' or '.join(RECIPES)}")
    recipe = recipe or RECIPES[loss]
    catalogue = _catalogue(cohorts, init)
    if steps is None:
        steps = ADAPTING_STEPS if init and len(init.catalogue) == len(catalogue) else recipe.steps
    if steps < 1:
        raise MedGPError(f"steps must be at least 1, not {steps}")
    pool = Pool(cohorts, catalogue)
    batch = max(recipe.batch, len(cohorts[0]) // _LARGEST_SAMPLING)
    recipe = replace(recipe, steps=steps, seed=seed, batch=min(batch, len(pool.stays)))
    frame, parameters = start(pool, catalogue, recipe, init)
    state = Descent.start(parameters, recipe.eta)
    checkpoint = None
    if cache is not False:
        checkpoint = Checkpoint(Path(cache or cache_dir("fits")), cohorts, recipe, state)
        state = checkpoint.load()
    report = progress or (lambda done, total: None)
    report(state.step, steps)

    def take_steps(state: Descent, until: int, weight: Floats) -> Descent:
        for state in descend(state, until, frame, pool, weight, held):  # noqa: B020
            if checkpoint:
                checkpoint.save_if_due(state)
            report(state.step, steps)
        return state

    def prior_at(state: Descent) -> Prior:
        p = state.parameters
        belief = np.full(len(catalogue), FIRST_BELIEF)
        if init and init.safeguards:
            belief[frame.inherited] = init.safeguards.belief
        anchor = _anchor(frame.kernel(p), recipe) * pool.labs
        guards = Safeguards(recipe.wild_sds, belief, recipe.calming_hours, anchor, frame.reach)
        return Prior(
            catalogue,
            frame.transform_of(p),
            frame.kernel(p),
            Provenance("pooled"),
            noise=Noise(np.zeros(len(catalogue)), np.exp(p["log_robustness"])),
            persistence=recipe.persistence,
            safeguards=guards,
        )

    with nullcontext(workers) if workers else open_workers() as where:
        held = where.hold(pool.shards(recipe.shards))
        # Some stays sit out the first half, to show how much wider bands must be for strangers.
        outside = pool.held_out()
        if not init and outside.sum() >= _FEWEST_HELD_OUT and np.isnan(state.widening).all():
            state = take_steps(state, steps // 2, pool.weight * ~outside)
            state = replace(state, widening=widening(prior_at(state), outside, pool, held, recipe))
        state = take_steps(state, steps, pool.weight)
        effects = fit_effects(pool, catalogue, frame, state.parameters, init)
        prior = replace(prior_at(state), effects=effects)
        prior = calibrate(prior, init, np.nan_to_num(state.widening, nan=1.0), pool, held, recipe)
    provenance = _provenance(cohorts, recipe, init, prior, state.widening)
    prior = finish(replace(prior, provenance=provenance))
    if checkpoint:
        checkpoint.delete()
    return prior


def _anchor(kernel: Kernel, recipe: Recipe) -> Floats:
    """Only a covariate whose level lasts for days is anchored; a high glucose passes anywhere."""
    variance = np.einsum("qdd->qd", kernel.B)
    lasting = kernel.basis(72.0) @ variance / (variance.sum(axis=0) + kernel.noise_variance)
    return np.interp(lasting, _LASTING, (0.0, recipe.anchor))


def _catalogue(cohorts: Sequence[Cohort], init: Prior | None) -> Catalogue:
    catalogues = [cohort.catalogue for cohort in cohorts]
    measured = {
        cohort.catalogue.names[d]
        for cohort in cohorts
        for record in cohort.values()
        for d in np.unique(record.covariate)
    }
    if not measured:
        raise MedGPError("there are no stays to train on; check the source and the selection")
    joint = joint_catalogue([init.catalogue, *catalogues] if init else catalogues)
    if set(default_catalogue().names) <= set(joint.names):
        measured = measured - _STEPWISE or measured
    if init is None:
        return Catalogue(entry for entry in joint if entry.name in measured)
    if not init.kernel.is_markov:
        raise MedGPError("only a pooled prior can be adapted; this one has the paper's kernel")
    if measured.isdisjoint(init.catalogue.names):
        raise MedGPError("these stays have none of the covariates of the prior to adapt")
    return Catalogue(entry for entry in joint if entry.name in {*measured, *init.catalogue.names})


def _provenance(
    cohorts: Sequence[Cohort], recipe: Recipe, init: Prior | None, prior: Prior, widened: Floats
) -> Provenance:
    settings = {name: value for name, value in asdict(recipe).items() if np.isscalar(value)}
    sources = tuple(map(TrainingSource.of, cohorts))
    if init:
        settings = {name: settings[name] for name in ("steps", "batch", "seed")}
        settings["adapted_from"] = init.provenance.name or "an unnamed prior"
        sources += init.provenance.sources
    elif not np.isnan(widened).any():
        settings["forecast_widening"], settings["imputed_widening"] = widened.round(3).tolist()
    settings["treatments"] = ", ".join(prior.effects.kinds) if prior.effects else ""
    return Provenance("pooled", sources, settings)
