"""One set of stays and folds, and the tables that can be asked of it."""

import math
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from medgp.cache import CacheFolder, cache_dir
from medgp.errors import MedGPError
from medgp.evaluation.baselines import last_known, predict_naive
from medgp.evaluation.cache import FoldCache
from medgp.evaluation.folds import all_records, people, split, without_test_people
from medgp.evaluation.methods import Method
from medgp.evaluation.repeats import MATCHING_LABS, shared_labs
from medgp.evaluation.risk import reliability_table, threshold_cases
from medgp.evaluation.runner import Progress, ProgressBar, Runner
from medgp.evaluation.scores import score_stays
from medgp.evaluation.table import results_table
from medgp.model import Prior, load_prior
from medgp.records import Cohort
from medgp.training.workers import Workers, open_workers

DEFAULT_METHODS = ("medgp", "naive")
FLATTERED = (
    "The prior was trained on this data, so these figures flatter it. "
    "Cross-validate with --folds for a fair estimate."
)


def evaluate(
    cohorts: Cohort | Sequence[Cohort],
    *,
    prior: Prior | None = None,
    folds: int | None = None,
    methods: Sequence[str] = DEFAULT_METHODS,
    ahead: Sequence[float] = (),
    cache: CacheFolder = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """The table of `medgp evaluate`: a row for each method, task and covariate.

    Args:
        prior: the prior to score; the default one if neither this nor `folds` is given.
        folds: cross-validate by person. With `prior`, only the other methods are trained.
        methods: the first is tested against each of the others.
        ahead: also score forecasts made this many hours before the value.
        cache: where folds are kept. None is the user's cache; False keeps nothing.
        progress: called with the work done and the total, afresh for each method and fold.

    Returns:
        The table, with the command's notes in `attrs["notes"]`. Errors are in clinical units.

    Warns:
        UserWarning: if the prior was trained on these stays.

    Example:
        >>> table = medgp.evaluate(medgp.read("data/ward.csv"), ahead=[6])
    """
    report = progress or (lambda done, total: None)
    # Scoring one prior is over before worker processes would have started.
    with open_workers(jobs=None if folds else 1) as workers:
        study = Study(
            [cohorts] if isinstance(cohorts, Cohort) else cohorts,
            workers,
            lambda label: nullcontext(report),
            prior=prior,
            folds=folds,
            cache=cache,
        )
        table = study.table([Method.parse(text) for text in methods], ahead)
    if FLATTERED in study.notes:
        warnings.warn(FLATTERED, stacklevel=2)
    table.attrs["notes"] = study.notes
    return table


class Study:
    """Stays split into folds by person, or all tested against one given prior.

    Args:
        train_also: sources that every fold trains on and that are never scored.
        score_group: score only this diagnosis group. Training is not affected.
        cache: the folder for priors, scores and per-stay fits, as in `evaluate`.
    """

    def __init__(
        self,
        cohorts: Sequence[Cohort],
        workers: Workers,
        progress_bar: ProgressBar,
        *,
        prior: Prior | None = None,
        folds: int | None = None,
        train_also: Sequence[Cohort] = (),
        score_group: str | None = None,
        cache: CacheFolder = None,
        seed: int = 0,
    ) -> None:
        self.records = all_records(cohorts)
        if not any((last_known(record) >= 0).any() for record in self.records):
            raise MedGPError("Nothing can be scored: no stay has two values of one covariate.")
        self.catalogue = cohorts[0].catalogue
        if any(cohort.catalogue != self.catalogue for cohort in cohorts):
            raise MedGPError("The sources to evaluate must be read with one catalogue.")
        self.prior = load_prior() if prior is None and folds is None else prior
        self.person = people(cohorts)
        self.scored = _in_group(cohorts, score_group)
        extras = [without_test_people(extra, cohorts) for extra in train_also]
        parts = split(cohorts, self.person, folds, extras, seed)

        folder = cache if cache is None or cache is False else Path(cache).expanduser()
        keep = folder is not False and parts[0].training
        self.cache = FoldCache((folder or cache_dir("folds")) if keep else None)
        self.runner = Runner(parts, workers, self.cache, folder, progress_bar, seed)

        self.notes = [f"Evaluated: {_count(cohort)} of {cohort.name}." for cohort in cohorts]
        if folds is not None:
            self.notes.append(f"{folds} folds of {self.person.max() + 1:,} people, seed {seed}.")
        if score_group:
            self.notes.append(f"Scored on the {self.scored.sum():,} {score_group} stays only.")
        for given, kept in zip(train_also, extras, strict=True):
            self.notes.append(
                f"Training only: {_count(kept)} of {kept.name}, after leaving out "
                f"{len(given) - len(kept):,} that share an evaluated stay's person or lab values."
            )
            if len(shared_labs(self.records, all_records([given]), self.catalogue)) < MATCHING_LABS:
                self.notes.append("It has too few of these labs to recognise a stay by its values.")
        if self.prior is not None and any(map(self.prior.trained_on, cohorts)):
            self.notes.append(FLATTERED)
        if any(cohort.simulated for cohort in cohorts):
            self.notes.append("These stays are simulated, and say nothing of real patients.")

    def table(self, methods: Sequence[Method], ahead: Sequence[float] = ()) -> pd.DataFrame:
        """The results table. The tasks in `ahead` are scored for MedGP and the last value."""
        if not methods:
            raise MedGPError("Name at least one method to evaluate.")
        if not all(0 < hours < math.inf for hours in ahead):
            raise MedGPError("The hours ahead must be a number above 0.")
        ahead = sorted({float(hours) for hours in ahead})
        for method in methods:
            self._check(method)
        naive = score_stays(predict_naive(self.records, ahead))
        scores = {}
        for method in {method.label: method for method in methods}.values():
            if method.has_prior:
                stays = self.runner.score_priors(method, self.priors(method), ahead)
            else:
                stays = naive if method.name == "naive" else self.runner.score_baseline(method)
            scores[method.label] = stays[self.scored[stays["stay"]]]
        table = results_table(scores, naive, self.person, self.catalogue.names)
        if table.empty:
            raise MedGPError(
                "Nothing can be scored: no stay has two values of a covariate that "
                f"{methods[0].label} models."
            )
        return table

    def reliability(self, method: Method) -> pd.DataFrame:
        """How well a variant of MedGP gives the chance of crossing each critical limit."""
        measure = partial(threshold_cases, update=method.update)
        cases = self.runner.measure("Checking threshold chances", measure, self.priors(method))
        cases = cases.assign(person=self.person[cases["stay"]])
        return reliability_table(cases[self.scored[cases["stay"]]])

    def priors(self, method: Method) -> list[Prior]:
        """The prior that a variant of MedGP uses in each fold."""
        self._check(method)
        if method.name == "medgp" and self.prior is not None:
            return [self.prior] * len(self.runner.folds)
        return self.runner.train(method)

    def _check(self, method: Method) -> None:
        """Refuse what cannot run, before any long work."""
        if method.name == "medgp" and self.prior is not None:
            if method.training:
                raise MedGPError(f"The method {method.label} trains a prior, so it needs --folds.")
        elif method.name != "naive" and not self.runner.folds[0].training:
            raise MedGPError(
                f"The method {method.label} needs stays to train on. Give --folds, or another "
                "source with --train-also."
            )


def _count(cohort: Cohort) -> str:
    return "1 stay" if len(cohort) == 1 else f"{len(cohort):,} stays"


def _in_group(cohorts: Sequence[Cohort], group: str | None) -> np.ndarray:
    chosen = [cohort.select(group=group) if group else cohort for cohort in cohorts]
    marks = np.array([i in kept for c, kept in zip(cohorts, chosen, strict=True) for i in c])
    if not marks.any():
        raise MedGPError(f"Nothing can be scored: no stay is in the group {group}.")
    return marks
