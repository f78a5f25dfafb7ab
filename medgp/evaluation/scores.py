"""From single predictions to each stay's scores.

A predictions table has a row for each scored value: `stay` (a position in the list of test
stays), `task`, `covariate`, `value` and `estimate`. A method with bands adds `low` and `high`,
the 95% band, and `level`, its predictive distribution function at the value.
"""

import re

import numpy as np
import pandas as pd

TASKS = ("forecast", "imputed")
KEYS = ["stay", "task", "covariate"]
MISS_RATE = 0.05
# The central intervals, in percent, that make up the calibration curve.
INTERVALS = (10, 25, 50, 75, 90, 95, 99)
WITHIN = [f"within_{percent}" for percent in INTERVALS]


def task_ahead(hours: float) -> str:
    """The name of the task that forecasts a value from what was known this long before it."""
    return f"forecast+{hours:g}h"


def hours_ahead(task: str) -> float | None:
    """The inverse of `task_ahead`: 0 for a forecast of the next value, and None if no forecast."""
    match = re.fullmatch(r"forecast(?:\+(\d+(?:\.\d+)?(?:e[+-]\d+)?)h)?", task)
    return float(match[1] or 0) if match else None


def score_stays(predictions: pd.DataFrame) -> pd.DataFrame:
    """A row for each stay, task and covariate: the number of `values`, and their mean scores."""
    columns = predictions.reindex(columns=["value", "estimate", "low", "high", "level"])
    value, estimate, low, high, level = columns.to_numpy(float).T
    outside = np.maximum(low - value, 0) + np.maximum(value - high, 0)
    scores = {
        "mae": np.abs(value - estimate),
        "coverage": np.where(np.isnan(outside), np.nan, outside == 0),
        "width": high - low,
        # Gneiting and Raftery's interval score: the width, plus a charge for each miss.
        "interval_score": high - low + 2 / MISS_RATE * outside,
    }
    for name, percent in zip(WITHIN, INTERVALS, strict=True):
        scores[name] = np.where(np.isnan(level), np.nan, np.abs(level - 0.5) <= percent / 200)
    groups = predictions[KEYS].assign(**scores).groupby(KEYS, sort=False)
    return groups.mean().assign(values=groups.size()).reset_index()
