"""What if: hypothetical results, tried on a copy of the monitor. The record never changes."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd

from medgp.bedside import wording
from medgp.bedside.readings import Result
from medgp.errors import MedGPError
from medgp.monitor import Monitor
from medgp.records import Covariate


def checked_trial(covariate: Covariate, time: float, value: float | None) -> Result:
    if value is None:
        raise MedGPError("Enter a value to try.")
    low, high = covariate.limits
    if not low <= value <= high:
        span = wording.with_unit(covariate, f"{low:g} to {high:g}")
        raise MedGPError(f"{covariate.name} {value:g} is not possible. Enter a value from {span}.")
    return Result(time, covariate.name, value)


def with_trials(monitor: Monitor, trials: Iterable[Result]) -> Monitor:
    for trial in trials:
        monitor = monitor.what_if(*trial)
    return monitor


def responses(real: Monitor, tried: Monitor, at: float, horizon: float) -> pd.DataFrame:
    """`covariate, before, after` at the horizon, the greatest move first, in widths of its band."""
    names = list(real.prior.catalogue.names)
    times = [at + horizon] * len(names)
    before, after = (monitor.predict(times, names, at=at) for monitor in (real, tried))
    table = pd.DataFrame(
        {"covariate": names, "before": before["estimate"], "after": after["estimate"]}
    )
    move = (after["estimate"] - before["estimate"]).abs() / (before["high"] - before["low"])
    return table.loc[move.sort_values(ascending=False, kind="stable").index]
