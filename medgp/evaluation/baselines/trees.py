"""Boosted trees on lag features with absolute-error loss: one model a covariate and task.

They predict the step from the last value, in logs where the catalogue allows only positive
values. A quarter of the training people choose the size and number of the trees and set the bands;
the model is then refitted to everyone. Estimates are rounded to the lab's grid as MedGP's are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.ensemble import HistGradientBoostingRegressor

from medgp.evaluation.baselines.lag_features import lag_features
from medgp.evaluation.folds import Fold
from medgp.evaluation.scores import MISS_RATE, TASKS
from medgp.gp import Floats
from medgp.monitor import as_reported
from medgp.records import Catalogue, Covariate, Record

LEAVES = (6, 16)
MOST_TREES = {"forecast": 80, "imputed": 120}
LEARNING_RATE = 0.12
# Scores weigh every stay alike, so a long stay gives only a sample of its values.
MOST_VALUES_OF_A_STAY = 40
# Sources that are for training only give less, which keeps a fold to a few minutes.
MOST_STAYS_OF_AN_EXTRA_SOURCE = 500
MOST_VALUES_OF_AN_EXTRA_STAY = 3
FEWEST_VALUES = 10


class _Rows(NamedTuple):
    """The features of many stays. The last ones, one a covariate, are for imputing alone."""

    stay: NDArray[np.intp]
    covariate: NDArray[np.intp]
    value: Floats
    step: Floats
    features: Floats

    def where(self, chosen: NDArray[np.bool_]) -> "_Rows":
        return _Rows._make(column[chosen] for column in self)

    def stay_weights(self) -> Floats:
        return 1 / np.bincount(self.stay)[self.stay]


class _Model(NamedTuple):
    trees: HistGradientBoostingRegressor
    columns: NDArray[np.intp]

    @classmethod
    def fit(cls, rows: _Rows, width: int, leaves: int, count: int) -> "_Model":
        known = rows.features[:, :width]
        columns = np.flatnonzero(~np.isnan(known).all(axis=0))
        trees = HistGradientBoostingRegressor(
            loss="absolute_error",
            learning_rate=LEARNING_RATE,
            max_iter=count,
            max_leaf_nodes=leaves,
            min_samples_leaf=30,
            max_bins=63,
            early_stopping=False,
            random_state=0,
        )
        return cls(trees.fit(rows.features[:, columns], rows.step), columns)

    def errors_by_count(self, rows: _Rows) -> Floats:
        """(trees, rows): the error after each further tree."""
        return rows.step - np.array(list(self.trees.staged_predict(rows.features[:, self.columns])))


def predict_trees(fold: Fold, tasks: Sequence[str] = TASKS) -> pd.DataFrame:
    """Predictions for these tasks."""
    rng = np.random.default_rng(0)
    records, sources = [], []
    for source, cohort in enumerate(fold.training):
        stays, extra = list(cohort.values()), max(0, source - fold.evaluated_sources + 1)
        most = MOST_STAYS_OF_AN_EXTRA_SOURCE if extra and source else None
        chosen = rng.permutation(len(stays))[:most]
        records += [stays[i] for i in chosen]
        sources += [extra] * len(chosen)
    training = _rows(records, sources, fold.catalogue, rng)
    test = _rows(fold.test, [sources[0]] * len(fold.test), fold.catalogue)
    # Settings are chosen on people like the test's, where there are any.
    alike = (r.person_id for r, s in zip(records, sources, strict=True) if s == sources[0])
    held_out = set(list(dict.fromkeys(alike))[3::4])
    checking = np.array([record.person_id in held_out for record in records])[training.stay]

    tables = []
    width = training.features.shape[1]
    for index, covariate in enumerate(fold.catalogue):
        own, asked = training.covariate == index, test.where(test.covariate == index)
        parts = [training.where(rows) for rows in (own, own & ~checking, own & checking)]
        for task in tasks:
            known = width if task == "imputed" else width - len(fold.catalogue)
            if len(asked.stay) and min(len(part.stay) for part in parts) >= FEWEST_VALUES:
                model, errors = _tuned(parts[0], parts[1], parts[2], known, MOST_TREES[task])
                step = model.trees.predict(asked.features[:, model.columns])
            else:  # With too little to learn from: the last value, and no band.
                step, errors = np.zeros(len(asked.stay)), np.empty(0)
            tables.append(_table(asked, covariate, step, errors).assign(task=task))
    return pd.concat(tables, ignore_index=True)


def _table(asked: _Rows, covariate: Covariate, step: Floats, errors: Floats) -> pd.DataFrame:
    """From predicted steps, and the errors of held-out ones, to predictions in clinical units."""
    restore = np.exp if _in_logs(covariate) else np.positive
    last = asked.features[:, 1]
    decimals = np.nan if covariate.decimals is None else covariate.decimals
    table = pd.DataFrame({"stay": asked.stay, "covariate": covariate.name, "value": asked.value})
    table["estimate"] = as_reported(restore(last + step), restore(last), decimals)
    if len(errors):
        for end, share in (("low", MISS_RATE / 2), ("high", 1 - MISS_RATE / 2)):
            table[end] = restore(last + step + np.quantile(errors, share))
        table["level"] = np.searchsorted(np.sort(errors), asked.step - step) / len(errors)
    return table


def _in_logs(covariate: Covariate) -> bool:
    return covariate.limits[0] > 0


def _tuned(
    everyone: _Rows, fitting: _Rows, checking: _Rows, width: int, most_trees: int
) -> tuple[_Model, Floats]:
    """The best model for the checking rows, refitted to everyone, and its errors on those rows."""
    errors = np.array(
        [_Model.fit(fitting, width, n, most_trees).errors_by_count(checking) for n in LEAVES]
    )
    loss = np.abs(errors) @ checking.stay_weights()
    size, last = np.unravel_index(loss.argmin(), loss.shape)
    return _Model.fit(everyone, width, LEAVES[size], int(last) + 1), errors[size, last]


def _rows(
    records: Sequence[Record],
    sources: Sequence[int],
    catalogue: Catalogue,
    rng: np.random.Generator | None = None,
) -> _Rows:
    """With `rng`, a sample of each stay's rows. The first two features: source and last value."""
    in_logs = np.array([_in_logs(covariate) for covariate in catalogue])
    parts = []
    for stay, (whole, source) in enumerate(zip(records, sources, strict=True)):
        record = whole.reindexed(catalogue.names)
        value = np.log(record.value, where=in_logs[record.covariate], out=record.value.copy())
        rows, step, *features = lag_features(record, value)
        covariate = record.covariate[rows]
        matrix = np.column_stack([np.full(len(rows), source), *features])
        part = _Rows(np.full(len(rows), stay), covariate, record.value[rows], step, matrix)
        if rng is not None:
            most = MOST_VALUES_OF_A_STAY if source == sources[0] else MOST_VALUES_OF_AN_EXTRA_STAY
            share = most / np.bincount(covariate)[covariate]
            part = part.where(rng.random(len(rows)) < share)
        parts.append(part)
    return _Rows(*map(np.concatenate, zip(*parts, strict=True)))
