"""One stay under review: surprises, a running score, risks, and the estimates to export."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from medgp.bedside import readings, wording
from medgp.bedside.readings import Reading
from medgp.gp import Floats
from medgp.monitor import Monitor
from medgp.records import Catalogue, Record

# A value is a surprise when its forecast gave less than this chance to one so high, or so low.
SURPRISE_LEVEL = 0.005
FORECAST_POINTS = 24


@dataclass(frozen=True)
class Risk:
    """The chance that a measurement within the horizon is on the far `side` of a critical limit."""

    reading: Reading
    side: str
    limit: float
    horizon: float
    probability: float

    @property
    def event(self) -> str:
        """Such as "above 6.0"."""
        return f"{self.side} {wording.exact(self.reading.covariate, self.limit)}"

    def __str__(self) -> str:
        chance = wording.chance(self.probability)
        return f"{self.reading}: {chance} chance {self.event} within {self.horizon:g} h"


def risks(monitor: Monitor, measured: Iterable[Reading], at: float, horizon: float) -> list[Risk]:
    """The risk at each critical limit of the measured covariates, highest first."""
    found = []
    for reading in measured:
        name = reading.covariate.name
        low, high = reading.covariate.critical
        if low is not None:
            below = monitor.risk(name, below=low, horizon=horizon, at=at)
            found.append(Risk(reading, "below", low, horizon, below))
        if high is not None:
            above = monitor.risk(name, above=high, horizon=horizon, at=at)
            found.append(Risk(reading, "above", high, horizon, above))
    return sorted(found, key=lambda risk: -risk.probability)


def surprising(replayed: pd.DataFrame) -> pd.Series:
    """Which rows of a replay are surprises. A first value has no forecast of its own to miss."""
    likely = replayed["forecast_level"].between(SURPRISE_LEVEL, 1 - SURPRISE_LEVEL)
    return ~likely & ~_within_band(replayed) & replayed["previous"].notna()


def _within_band(replayed: pd.DataFrame) -> pd.Series:
    return replayed["value"].between(replayed["forecast_low"], replayed["forecast_high"])


class Curve(NamedTuple):
    """One covariate's estimate and 95% band over time."""

    time: Floats
    estimate: Floats
    low: Floats
    high: Floats


def curves(monitor: Monitor, names: list[str], at: float, horizon: float) -> dict[str, Curve]:
    """Each covariate's forecast from `at` to the horizon, unrounded so that it draws smoothly."""
    step = horizon / FORECAST_POINTS
    table = monitor.forecast(horizon, at=at, step=step, covariates=names, rounded=False)
    return by_covariate(table)


def by_covariate(table: pd.DataFrame) -> dict[str, Curve]:
    """Split one of the monitor's tables of estimates."""
    names = table["covariate"].to_numpy()
    columns = np.array([table[field].to_numpy() for field in Curve._fields])
    return {name: Curve(*columns[:, names == name]) for name in dict.fromkeys(names)}


@dataclass(frozen=True)
class Score:
    """Forecasts so far. `ratio` is their error over the last value's; NaN while that has none."""

    values: int
    ratio: float
    coverage: float

    @property
    def error(self) -> str:
        if np.isnan(self.ratio):
            return "no value has changed yet"
        percent = round(abs(self.ratio - 1) * 100)
        if percent == 0:
            return "the same error as repeating the last value"
        return (
            f"{percent}% {'less' if self.ratio < 1 else 'more'} error than repeating the last value"
        )

    def __str__(self) -> str:
        if not self.values:
            return "No score yet: nothing has been measured twice."
        forecasts = f"{self.values:,} forecast{'s' if self.values > 1 else ''}"
        return f"{forecasts} so far: {self.error}; {self.coverage:.0%} inside the 95% band."


class Review:
    """A record beside the monitor that follows it.

    `catalogue` is the prior's, or a copy with other critical limits. Covariates that it lacks are
    left out of `record` and named in `unmodelled`.
    """

    def __init__(
        self, monitor: Monitor, record: Record, catalogue: Catalogue | None = None
    ) -> None:
        self.monitor = monitor
        self.catalogue = catalogue or monitor.prior.catalogue
        self.unmodelled = list(monitor.unmodelled)
        self.record = record.reindexed(self.catalogue.names)

    @property
    def start(self) -> float:
        return float(self.record.time[0])

    @property
    def end(self) -> float:
        return float(self.record.time[-1])

    @cached_property
    def results(self) -> pd.DataFrame:
        """Every observation in time order, with its replay, `flag`, `censored` and `surprise`."""
        table = self.record.table().drop(columns=["patient_id", "value"])
        table["flag"] = readings.flags(self.record, self.catalogue)
        table["censored"] = self.record.censored
        table = table.merge(self.monitor.replay(), on=["time", "covariate"], how="left")
        return table.assign(surprise=surprising(table))

    def known(self, at: float) -> pd.DataFrame:
        return self.results.iloc[: np.searchsorted(self.record.time, at, side="right")]

    def latest(self, at: float) -> dict[str, Reading]:
        return readings.latest(self.record, self.catalogue, at)

    def surprises(self, at: float) -> pd.DataFrame:
        """The surprises known by `at`, newest first."""
        known = self.known(at)
        return known[known["surprise"]].iloc[::-1]

    def reference(self, name: str) -> tuple[float, float] | None:
        """The range to shade: the first that a result of this stay states, or the catalogue's."""
        own = self.record.reference[self.record.covariate == self.catalogue.index(name)]
        if len(own) and not np.isnan(own[0]).any():
            return float(own[0, 0]), float(own[0, 1])
        return self.catalogue[name].reference

    def scores(self, times: ArrayLike) -> list[Score]:
        """The score at each time, over the values by then that have an earlier one to repeat."""
        totals = self._running_totals[np.searchsorted(self.record.time, times, side="right")]
        return [
            Score(int(count), error / naive if naive else np.nan, inside / max(count, 1))
            for count, error, naive, inside in totals
        ]

    @cached_property
    def _running_totals(self) -> Floats:
        # Errors in different units are added as shares of each covariate's population spread,
        # which comes from the prior and so owes nothing to this stay.
        population = Monitor(self.monitor.prior).forecast(1, at=0, rounded=False)
        spread = (population["high"] - population["low"]).groupby(population["covariate"]).first()
        table = self.results
        scale = spread[list(self.catalogue.names)].to_numpy()[self.record.covariate]
        parts = np.column_stack(
            [
                np.ones(len(table)),
                (table["value"] - table["forecast"]).abs() / scale,
                (table["value"] - table["previous"]).abs() / scale,
                _within_band(table),
            ]
        )
        parts[table["previous"].isna()] = 0
        return np.vstack([np.zeros(4), parts.cumsum(axis=0)])

    def estimates(self, at: float, horizon: float) -> pd.DataFrame:
        """The table to export: each value known by `at` beside its estimates, then the forecast."""
        estimates = [f"{t}{end}" for t in ("forecast", "imputed") for end in ("", "_low", "_high")]
        past = self.known(at)[["time", "covariate", "value", *estimates]]
        ahead = self.monitor.forecast(horizon, at=at, step=min(1, horizon)).rename(
            columns={"estimate": "forecast", "low": "forecast_low", "high": "forecast_high"}
        )
        table = pd.concat([past, ahead[ahead["time"] > at]], ignore_index=True)
        table.insert(0, "patient_id", self.record.patient_id)
        table["unit"] = table["covariate"].map({c.name: c.unit for c in self.catalogue})
        return table
