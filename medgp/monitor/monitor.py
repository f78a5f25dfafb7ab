"""The monitor: one patient, one prior, and questions in clinical units."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from medgp.errors import MedGPError
from medgp.gp import Floats, Indices, Kernel
from medgp.model import FORECAST, Estimate, Prior
from medgp.monitor import explanation
from medgp.monitor.clinical import Clinical, number, numbers
from medgp.monitor.joint import Joint, check_times
from medgp.monitor.snapshots import Snapshots
from medgp.records import Record

MOST_GRID_TIMES = 100_000
Names = str | Iterable[str] | None


class Monitor:
    """Follows one stay. Times are hours since admission, and bands are for a measured value.

    A question with `at` is answered from what was known by then; the default is the latest value's
    time. With `update` off, nothing adapts to the patient: the paper's kernel stays fixed, and a
    pooled prior learns no habits.

    Attributes:
        unmodelled: covariates of the record that the prior lacks, and so are left out.
    """

    def __init__(self, prior: Prior, record: Record | None = None, update: bool = True) -> None:
        self.prior, self._clinical = prior, Clinical(prior)
        names = prior.catalogue.names
        if record is None:
            record = Record("", names, np.empty(0), np.empty(0, np.intp), np.empty(0))
        measured = (record.covariates[d] for d in np.unique(record.covariate))
        self.unmodelled = tuple(name for name in measured if name not in names)
        record = record.reindexed(names)
        time, value = numbers(record.time, "time"), numbers(record.value, "value")
        self._clinical.check_values(record.covariate, value)
        self._snapshots = Snapshots(prior, update, time, record.covariate, value)

    def add(self, time: float, covariate: str, value: float) -> None:
        """Record a value. It may be late; one at the same time and covariate is a correction."""
        code, amount = self._clinical.codes([covariate]), number(value, "value")
        self._clinical.check_values(code, np.array([amount]))
        self._snapshots.put(number(time, "time"), int(code[0]), amount)

    def what_if(self, time: float, covariate: str, value: float) -> Monitor:
        """A separate monitor that has this value too."""
        twin = copy.copy(self)
        twin._snapshots = self._snapshots.copy()
        twin.add(time, covariate, value)
        return twin

    def replay(self, until: float | None = None) -> pd.DataFrame:
        """Each value with its `forecast` and `imputed` median and 95% band.

        `previous` is the covariate's last value. A `_level` is the predicted chance of a lower one.
        """
        end = self._snapshots.count(self._now(until))
        previous, *spreads = self._snapshots.replayed(end)
        time, covariate, value, _ = self._snapshots.past(end)
        columns = {"time": time, "covariate": self._clinical.names[covariate], "value": value}
        levels = {}
        for task, spread in zip(("forecast", "imputed"), spreads, strict=True):
            band = self._clinical.band(time, covariate, spread, previous)
            columns |= dict(zip((task, f"{task}_low", f"{task}_high"), band, strict=True))
            levels[f"{task}_level"] = self._clinical.level(time, covariate, spread, value)
        return pd.DataFrame({**columns, "previous": previous, **levels})

    def forecast(
        self,
        horizon: float = 24,
        *,
        at: float | None = None,
        step: float = 1,
        covariates: Names = None,
        rounded: bool = True,
    ) -> pd.DataFrame:
        """`time, covariate, estimate, low, high`, every `step` hours from `at` to the horizon.

        `rounded` puts a pooled prior's median on the step in which the lab reports.
        """
        now, horizon, step = self._now(at), _horizon(horizon), number(step, "step")
        if step <= 0 or horizon / step > MOST_GRID_TIMES:
            raise MedGPError(f"step must be positive and give at most {MOST_GRID_TIMES:,} times")
        ahead = np.append(step * np.arange(np.ceil(horizon / step - 1e-9)), horizon)
        time, covariate = self._grid(now + ahead, covariates)
        belief, last = self._snapshots.belief(now)
        estimate = belief.estimate(time, covariate)
        return self._table(time, covariate, estimate, last[covariate] if rounded else None)

    def predict(
        self, times: ArrayLike, covariates: Sequence[str], *, at: float | None = None
    ) -> pd.DataFrame:
        """As `forecast`, for the pairs (times[i], covariates[i])."""
        time, covariate = self._points(times, covariates, now := self._now(at))
        belief, last = self._snapshots.belief(now)
        return self._table(time, covariate, belief.estimate(time, covariate), last[covariate])

    def track(self, times: ArrayLike, covariates: Names = None) -> pd.DataFrame:
        """At each time, the unrounded estimate from what was known by that time."""
        moments, codes = numbers(times, "times"), self._clinical.codes(covariates)
        time, covariate = moments.repeat(len(codes)), np.tile(codes, len(moments))
        parts = [Estimate.plain(np.empty(0), np.empty(0))]
        for now in moments:
            parts.append(self._snapshots.belief(now)[0].estimate(np.full(len(codes), now), codes))
        return self._table(
            time, covariate, Estimate(*map(np.concatenate, zip(*parts, strict=True)))
        )

    def hindsight(
        self, times: ArrayLike, covariates: Names = None, *, at: float | None = None
    ) -> pd.DataFrame:
        """At each time, the smoothed estimate from everything known by `at`, later values too."""
        time, covariate = self._grid(numbers(times, "times"), covariates)
        belief, _ = self._snapshots.belief(self._now(at))
        return self._table(time, covariate, belief.smoothed(time, covariate))

    def sample(
        self,
        times: ArrayLike,
        covariates: Sequence[str],
        size: int = 1000,
        *,
        at: float | None = None,
        seed: int = 0,
    ) -> Floats:
        """(size, pairs): joint draws of measurements at the pairs (times[i], covariates[i])."""
        now = self._now(at)
        return self._joint(*self._points(times, covariates, now), now).sample(size, seed)

    def log_density(
        self,
        times: ArrayLike,
        covariates: Sequence[str],
        values: ArrayLike,
        *,
        at: float | None = None,
    ) -> float:
        """The joint log density of these future measurements, in their clinical units."""
        time, covariate = self._points(times, covariates, now := self._now(at))
        if (value := numbers(values, "values")).shape != time.shape:
            raise MedGPError("give one value for each time")
        self._clinical.check_values(covariate, value)
        return self._joint(time, covariate, now).log_density(value)

    def risk(
        self,
        covariate: str,
        *,
        above: float | None = None,
        below: float | None = None,
        horizon: float = 12,
        at: float | None = None,
    ) -> float:
        """The chance that a measurement within the horizon is beyond a limit, or either of two.

        It supposes one at the horizon, and earlier ones at this covariate's recent pace.
        """
        if above is None and below is None:
            raise MedGPError("give a limit: above=, below= or both")
        now, d = self._now(at), int(self._clinical.codes([covariate])[0])
        previous = self._snapshots.belief(now)[1][d]
        low, high = (
            side * np.inf
            if limit is None
            else self._clinical.boundary(d, number(limit, "a limit"), side, previous)
            for limit, side in ((below, -1), (above, 1))
        )
        past = self._snapshots.past(self._snapshots.count(now))
        time = check_times(past, d, now, _horizon(horizon))
        return self._joint(time, np.full(len(time), d), now).chance_outside(low, high)

    def explain(
        self, covariate: str, time: float | None = None, *, at: float | None = None
    ) -> explanation.Explanation:
        """The unrounded estimate at `time` (default: `at`), split by the values that made it."""
        now = self._now(at)
        (when,), (d,) = self._points([now if time is None else time], [covariate], now)
        belief, past = (
            self._snapshots.belief(now)[0],
            self._snapshots.past(self._snapshots.count(now)),
        )
        return explanation.explain(self._clinical, belief, past, when, d)

    def next_tests(self, *, at: float | None = None) -> pd.DataFrame:
        """`test, kind, reduction`: the share of uncertainty that a test or panel would remove."""
        now = self._now(at)
        belief, volatility = self._snapshots.belief(now)[0], self.scale_at(now).to_numpy()
        return explanation.next_tests(self.prior.catalogue, belief, now, volatility)

    def kernel_at(self, at: float | None = None) -> Kernel:
        """The kernel in use, which for a paper-method prior drifts with online updating."""
        return self._snapshots.belief(self._now(at))[0].kernel

    def scale_at(self, at: float | None = None) -> pd.Series:
        """By covariate, the factor by which this patient's volatility widens the bands."""
        now, codes = self._now(at), self._clinical.codes(None)
        features = self._snapshots.belief(now)[0].estimate(np.full(len(codes), now), codes).features
        exponent = (self._snapshots.bands.slopes[FORECAST, :, :3] * features[:, :3]).sum(axis=1)
        return pd.Series(np.exp(exponent), index=list(self._clinical.names))

    def _now(self, at: float | None) -> float:
        if at is not None:
            return number(at, "the time asked for")
        return float(self._snapshots.time[-1]) if len(self._snapshots.time) else 0.0

    def _grid(self, times: Floats, covariates: Names) -> tuple[Floats, Indices]:
        codes = self._clinical.codes(covariates)
        return times.repeat(len(codes)), np.tile(codes, len(times))

    def _points(self, times: ArrayLike, names: Sequence[str], now: float) -> tuple[Floats, Indices]:
        time, covariate = numbers(times, "times"), self._clinical.codes(names)
        if len(time) != len(covariate):
            raise MedGPError("give one covariate for each time")
        if (time < now).any():
            raise MedGPError("a time lies before `at`; give an earlier `at`, or use hindsight")
        return time, covariate

    def _joint(self, time: Floats, covariate: Indices, now: float) -> Joint:
        belief, _ = self._snapshots.belief(now)
        return Joint(self._clinical, self._snapshots.bands, belief, time, covariate)

    def _table(
        self, time: Floats, covariate: Indices, estimate: Estimate, previous: Floats | None = None
    ) -> pd.DataFrame:
        spread = self._snapshots.bands.spread(FORECAST, covariate, estimate)
        median, low, high = self._clinical.band(time, covariate, spread, previous)
        names = self._clinical.names[covariate]
        return pd.DataFrame(
            {"time": time, "covariate": names, "estimate": median, "low": low, "high": high}
        )


def _horizon(hours: float) -> float:
    if (horizon := number(hours, "horizon")) < 0:
        raise MedGPError("horizon must not be negative")
    return horizon
