"""Whether some stays suit a prior, and what adapting it gains on people whom it has not seen."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from medgp.evaluation.api import open_study
from medgp.evaluation.folds import all_records, people, split, without_test_people
from medgp.evaluation.methods import Method
from medgp.evaluation.runner import Progress
from medgp.evaluation.table import summarise
from medgp.model import Prior
from medgp.records import Cohort, Record
from medgp.training import train

NOBODY_TO_HOLD_OUT = (
    "There are no held-out figures: they need two people, one of them with a repeated measurement."
)
# A covariate is judged once it has so many values, from so many stays.
_FEWEST_VALUES, _FEWEST_STAYS = 20, 3
_MEAN_COVERAGE = (0.92, 0.99)
# One covariate counts alone if it is two standard errors beyond either of these.
_WORST_RATIO, _WORST_COVERAGE = 1.1, 0.85
_SAMPLE_VALUES, _SAMPLE_STAYS = 30_000, 30
_ONE_HELD_OUT_IN, _MOST_HELD_OUT = 4, 300


def misfits(table: pd.DataFrame) -> list[str]:
    """Why the stays behind a results table do not suit its first method; empty if they do."""
    rows = table[(table["method"] == table["method"].iloc[0]) & (table["task"] == "forecast")]
    rows = rows[(rows["values"] >= _FEWEST_VALUES) & (rows["patients"] >= _FEWEST_STAYS)]
    ratio, coverage, found = rows["ratio"].mean(), rows["coverage"].mean(), []
    if ratio > 1:
        found.append(f"Its forecasts have {ratio:.2f} times the error of repeating the last value.")
    if coverage < _MEAN_COVERAGE[0] or coverage > _MEAN_COVERAGE[1]:
        found.append(f"Its 95% bands hold {coverage:.1%} of the values.")
    marks = {
        "The last value is clearly better": rows["ratio"] - 2 * rows["ratio_se"] > _WORST_RATIO,
        "Its bands are far too narrow": rows["coverage"] + 2 * rows["coverage_se"]
        < _WORST_COVERAGE,
    }
    names = {fault: ", ".join(rows["covariate"][marked]) for fault, marked in marks.items()}
    return found + [f"{fault} for {listed}." for fault, listed in names.items() if listed]


def sample_misfits(cohort: Cohort, prior: Prior, progress: Progress | None = None) -> list[str]:
    """`misfits`, judged on a random sample of the stays that a pooled prior scores in a second."""
    records = [r for r in cohort.values() if _scorable(r, prior)]
    order = np.random.default_rng(0).permutation(len(records))
    enough = np.cumsum([len(records[i]) for i in order]).searchsorted(_SAMPLE_VALUES) + 1
    sample = cohort.subset(records[i].patient_id for i in order[: max(enough, _SAMPLE_STAYS)])
    if not sample:
        return []
    with open_study([sample], progress, prior=prior) as study:
        return misfits(study.table([Method.parse("medgp")]))


def _scorable(record: Record, prior: Prior) -> bool:
    """Whether it has two values of a covariate that the prior models."""
    return bool(np.bincount(record.reindexed(prior.catalogue.names).covariate).max(initial=0) > 1)


class Gain(NamedTuple):
    """`figures` has `mean_ratio` and `mean_coverage` of forecasts, in rows "before" and "after"."""

    figures: pd.DataFrame
    note: str


def held_out_gain(
    cohorts: Sequence[Cohort], init: Prior, progress: Progress | None = None, **settings: Any
) -> Gain | None:
    """Adapt `init` without a quarter of the first cohort's people, and score both priors on them.

    `settings` go to `train`. The result is None if there is nobody to hold out or to score.
    """
    first, person = cohorts[0], people(cohorts[:1])
    if (count := int(person.max()) + 1) < 2:
        return None
    parts = max(min(count, _ONE_HELD_OUT_IN), count // _MOST_HELD_OUT)
    scorable = np.array([_scorable(record, init) for record in first.values()])
    folds = split([first], person, parts, [], settings.get("seed", 0))
    if not (fold := next((fold for fold in folds if scorable[fold.stays].any()), None)):
        return None
    test = first.with_records(fold.test)
    training = [*fold.training, *(without_test_people(other, [test]) for other in cohorts[1:])]
    if not any(len(r.reindexed(init.catalogue.names)) for r in all_records(fold.training)):
        return None
    adapted = train([c for c in training if c], init=init, progress=progress, **settings)
    with open_study([test], None, prior=init) as study:
        table = study.table([Method("before", "medgp"), Method("after", "medgp", prior=adapted)])
    summary = summarise(table[table["task"] == "forecast"]).set_index("method")
    values = table.query("method == 'before' and task == 'forecast'")["values"].sum()
    note = (
        f"Forecasts of {values:,} values in {len(test):,} of the {len(first):,} stays, by a prior "
        "adapted without those people. The prior that you keep is adapted to every stay."
    )
    if init.trained_on(first):
        note += " The original was trained on this data, which flatters both."
    return Gain(summary[["mean_ratio", "mean_coverage"]], note)
