"""MedGP's own predictions, made through the monitor exactly as a user would get them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from medgp.evaluation.baselines import last_known
from medgp.evaluation.scores import TASKS, task_ahead
from medgp.model import Prior
from medgp.monitor import Monitor
from medgp.records import Record


def predict_with_prior(
    prior: Prior, records: Sequence[Record], update: bool, ahead: Sequence[float]
) -> pd.DataFrame:
    """The predictions table for both tasks, and for each horizon in `ahead`."""
    stays = [record.reindexed(prior.catalogue.names) for record in records]
    replays, tables = [], []
    for stay, record in enumerate(stays):
        monitor = Monitor(prior, record, update=update)
        replays.append(monitor.replay())
        if ahead:
            tables.append(_ahead(monitor, record, ahead).assign(stay=stay))
    numbers = np.repeat(np.arange(len(stays)), [len(replay) for replay in replays])
    scored = pd.concat(replays, ignore_index=True).assign(stay=numbers).dropna(subset="previous")
    for task in TASKS:
        columns = {task: "estimate"} | {f"{task}_{end}": end for end in ("low", "high", "level")}
        own = scored[["stay", "covariate", "value", *columns]].rename(columns=columns)
        tables.append(own.assign(task=task))
    return pd.concat(tables, ignore_index=True)


def _ahead(monitor: Monitor, record: Record, ahead: Sequence[float]) -> pd.DataFrame:
    """Predict each value from what was drawn so many hours before, if its covariate was."""
    by_horizon = [np.flatnonzero(last_known(record, hours) >= 0) for hours in ahead]
    rows, horizon = (
        np.concatenate(by_horizon),
        np.repeat(range(len(ahead)), [*map(len, by_horizon)]),
    )
    names, time = np.array(record.covariates, object)[record.covariate[rows]], record.time[rows]
    # Values with the same observations behind them are asked for together, whatever the horizon.
    known_until = record.time[record.time.searchsorted(time - np.take(ahead, horizon), "right") - 1]
    bands = np.empty((3, len(rows)))
    for at in np.unique(known_until):
        asked = known_until == at
        answer = monitor.predict(time[asked], names[asked], at=at)
        bands[:, asked] = [answer[column] for column in ("estimate", "low", "high")]
    task = np.array([task_ahead(hours) for hours in ahead], object)[horizon]
    columns = dict(zip(("estimate", "low", "high"), bands, strict=True))
    return pd.DataFrame({"task": task, "covariate": names, "value": record.value[rows], **columns})
