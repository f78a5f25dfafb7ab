"""Pooled training: one state-space prior fitted to all stays jointly."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from medgp.cache import CacheFolder, cache_dir
from medgp.errors import MedGPError
from medgp.model import Noise, Prior, Provenance, TrainingSource, joint_catalogue
from medgp.records import Catalogue, Cohort
from medgp.training.pooled.calibration import calibrate
from medgp.training.pooled.checkpoint import Checkpoint
from medgp.training.pooled.data import Pool
from medgp.training.pooled.descent import Descent, descend
from medgp.training.pooled.parameters import start
from medgp.training.pooled.recipe import ADAPTING_STEPS, RECIPES, Recipe
from medgp.training.workers import Workers, open_workers

# A step reads at least one stay in this many of the first source, so a large one is not wasted.
_LARGEST_SAMPLING = 400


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
) -> Prior:
    """Fit a prior to the first cohort, with help from the others.

    Cohorts may have different covariates; the prior has each one that occurs. Every further cohort
    gets its own offsets and noise in training, and counts for no more than the first.

    Args:
        init: a pooled prior to adapt. Its covariates and zeros stay, and it holds the rest back
            as far as a small cohort needs.
        loss: the forecasts' error to minimise: "absolute" aims at the median, "squared" the mean.
        cache: where the run is kept, for resuming. None is the user's cache; False keeps nothing.
        progress: called with the steps done and the total.
    """
    cohorts = [cohorts] if isinstance(cohorts, Cohort) else list(cohorts)
    if loss not in RECIPES:
        raise MedGPError(f"unknown loss {loss!r}; use {' or '.join(RECIPES)}")
    recipe = recipe or RECIPES[loss]
    if steps is None:
        steps = ADAPTING_STEPS if init else recipe.steps
    if steps < 1:
        raise MedGPError(f"steps must be at least 1, not {steps}")
    catalogue = _catalogue(cohorts, init)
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

    with nullcontext(workers) if workers else open_workers() as where:
        held = where.hold(pool.shards(recipe.shards))
        for state in descend(state, frame, parameters if init else None, pool, held):  # noqa: B020
            if checkpoint:
                checkpoint.save_if_due(state)
            report(state.step, steps)
        p = state.parameters
        prior = Prior(
            catalogue,
            frame.transform_of(p),
            frame.kernel(p),
            _provenance(cohorts, recipe, init),
            noise=Noise(p["level_slope"], np.exp(p["log_robustness"])),
            persistence=recipe.persistence,
        )
        bands = calibrate(prior, init.bands if init else None, pool, held, recipe)
    if checkpoint:
        checkpoint.delete()
    return replace(prior, bands=bands)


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
    if init is None:
        joint = joint_catalogue(catalogues)
        return Catalogue(entry for entry in joint if entry.name in measured)
    if not init.kernel.is_markov:
        raise MedGPError("only a pooled prior can be adapted; this one has the paper's kernel")
    if measured.isdisjoint(init.catalogue.names):
        raise MedGPError("these stays have none of the covariates of the prior to adapt")
    return joint_catalogue([init.catalogue, *catalogues]).subset(init.catalogue.names)


def _provenance(cohorts: Sequence[Cohort], recipe: Recipe, init: Prior | None) -> Provenance:
    settings = {name: value for name, value in asdict(recipe).items() if np.isscalar(value)}
    sources = tuple(map(TrainingSource.of, cohorts))
    if init is None:
        return Provenance("pooled", sources, settings)
    settings = {name: settings[name] for name in ("steps", "batch", "seed")}
    settings["adapted_from"] = init.provenance.name or "an unnamed prior"
    return Provenance("pooled", sources + init.provenance.sources, settings)
