"""What boosted trees are told about each value: the stay's past, as a table of lags."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from medgp.evaluation.baselines.naive import last_known
from medgp.gp import Floats
from medgp.records import TREATMENTS, Record

LAGS = 3
WINDOWS = (3, 8, 24)


class Features(NamedTuple):
    """A row for each value of a record that has an earlier value of its covariate.

    `own` describes the covariate's own past, and the treatments begun before the value. The last
    three have a column for every covariate: its latest earlier value, the step that led to that,
    and its step at this very time (NaN for the value's own covariate, and for those not measured).
    """

    rows: NDArray[np.intp]
    step: Floats  # The target: the value less the last one.
    own: Floats
    level: Floats
    last_step: Floats
    step_now: Floats


def lag_features(record: Record, value: Floats) -> Features:
    """`value` stands for the record's values, on the scale that the trees work in."""
    size, count = len(record), len(record.covariates)
    # Position -1, "none", lands on a NaN in these arrays, and on itself in `previous`.
    previous = np.append(last_known(record), -1)
    values, times = np.append(value, np.nan), np.append(record.time, np.nan)
    steps = values - values[previous]
    rows = np.flatnonzero(previous[:size] >= 0)
    last, time = previous[rows], record.time[rows]

    own = [values[last], time - times[last], time]
    lag = last
    for _ in range(LAGS):
        lag = previous[lag]
        own += [values[lag] - values[last], time - times[lag]]
    own.append(record.censored[last])
    own += _treatment_features(record, times[last], time)
    history = np.empty((size, len(WINDOWS) + 3))
    for covariate in np.unique(record.covariate):
        series = np.flatnonzero(record.covariate == covariate)
        history[series] = _running_summary(value[series])

    moments, moment = np.unique(record.time, return_inverse=True)
    measured = np.full((len(moments) + 1, count), -1)
    measured[moment + 1, record.covariate] = np.arange(size)
    latest = np.maximum.accumulate(measured)[moment[rows]]
    now = measured[moment[rows] + 1]
    now[np.arange(len(rows)), record.covariate[rows]] = -1
    return Features(
        rows,
        steps[rows],
        np.column_stack([*own, history[last]]),
        values[latest],
        steps[latest],
        steps[now],
    )


def _treatment_features(record: Record, last_time: Floats, time: Floats) -> list[Floats]:
    """For each kind: the doses and their amount since the last value, and the latest one's age."""
    columns: list[NDArray[Any]] = []
    for kind in TREATMENTS:
        given = [each for each in record.treatments if each.kind == kind]
        start = np.array([each.start for each in given])
        # Only a single dose's amount is known as it begins.
        amount = np.cumsum([0, *((each.amount or 0) * (each.end == each.start) for each in given)])
        then, now = start.searchsorted(last_time), start.searchsorted(time)
        columns += [now - then, amount[now] - amount[then], time - np.append(np.nan, start)[now]]
    return columns


def _running_summary(value: Floats) -> Floats:
    """After each value: recent and overall means less that value, the mean step, the count."""
    count = np.arange(1, len(value) + 1)
    total = np.append(0, np.cumsum(value))
    starts = [np.maximum(count - window, 0) for window in (*WINDOWS, len(value))]
    means = [(total[count] - total[start]) / (count - start) - value for start in starts]
    travelled = np.cumsum(np.abs(np.diff(value, prepend=value[0])))
    return np.column_stack([*means, travelled / np.where(count > 1, count - 1, np.nan), count])
