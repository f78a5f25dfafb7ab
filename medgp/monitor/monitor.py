"""The monitor: one patient, one prior, and questions in clinical units."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from medgp.errors import MedGPError
from medgp.gp import Floats, Indices, Kernel
from medgp.model import FORECAST, VOLATILITIES, Estimate, Prior, Values
from medgp.monitor import explanation, reliability
from medgp.monitor.chances import chances_outside, sharpened
from medgp.monitor.clinical import Limits, clinical_for, number, numbers
from medgp.monitor.joint import Joint
from medgp.monitor.snapshots import Snapshots, grid
from medgp.records import TREATMENTS, Record, Treatment

MOST_GRID_TIMES = 100_000
Names = str | Iterable[str] | None


class Monitor:
    """Follows one stay. Times are hours since admission, and values are in the catalogue's units.

    A question with `at` is answered from what was drawn by then and the treatments begun by then;
    the default is the latest value's time. A band is for a measured value, and holds 95%.

    Args:
        prior: from `load_prior` or `train`.
        record: the stay so far, with its bounds, extreme vitals and treatments.
        update: whether to adapt to the patient. If not, the paper's kernel stays fixed, and a
            pooled prior learns neither volatility nor persistence.

    Attributes:
        unmodelled: covariates of the record that the prior lacks, and so are left out.

    Example:
        >>> monitor = Monitor(load_prior("default"))
        >>> monitor.add(2.0, "Potassium", 5.4)
        >>> table = monitor.forecast(12, step=6, covariates="Potassium")
        >>> chance = monitor.risk("Potassium", above=6.0, horizon=12)
    """

    def __init__(self, prior: Prior, record: Record | None = None, update: bool = True) -> None:
        self.prior, self._clinical = prior, clinical_for(prior)
        names = prior.catalogue.names
        if record is None:
            record = Record("", names, np.empty(0), np.empty(0, np.intp), np.empty(0))
        measured = (record.covariates[d] for d in np.bincount(record.covariate).nonzero()[0])
        self.unmodelled = tuple(name for name in measured if name not in prior.catalogue)
        self._extremes = {(each.time, each.name) for each in record.extremes}
        self._treatments = record.treatments
        record = record.reindexed(names)
        time, value = numbers(record.time, "time"), numbers(record.value, "value")
        self._clinical.check_values(record.covariate, value)
        values = Values(time, record.covariate, value, record.censored.astype(float))
        self._snapshots = Snapshots(prior, update, values)
        self._treat(record.treatments, -np.inf)

    def add(self, time: float, covariate: str, value: float, censored: int = 0) -> None:
        """Record a value. It may be late; one at the same time and covariate is a correction.

        `censored` is -1 for a result reported as "<value", and +1 for ">value".
        """
        code, amount = self._clinical.codes([covariate]), number(value, "value")
        self._clinical.check_values(code, np.array([amount]))
        if censored not in (-1, 0, 1):
            raise MedGPError('censored must be -1 for "<", 1 for ">" or 0')
        self._snapshots.put(time := number(time, "time"), int(code[0]), amount, censored)
        self._extremes = self._extremes - {(time, covariate)}

    def add_extreme(self, time: float, covariate: str, value: float) -> None:
        """Record a vital sign too extreme to model, such as HR 0. It makes forecasts unreliable."""
        time, value = number(time, "time"), number(value, "value")
        if covariate in self.prior.catalogue:
            self._snapshots.drop(time, self.prior.catalogue.index(covariate))
        self._extremes = self._extremes | {(time, covariate)}

    def add_treatment(self, treatment: Treatment) -> None:
        """Record a treatment that has begun. It replaces one of the same start and kind."""
        start = number(treatment.start, "a treatment's start")
        if treatment.kind not in TREATMENTS:
            raise MedGPError(f"unknown treatment {treatment.kind!r}; use {', '.join(TREATMENTS)}")
        others = (each for each in self._treatments if each[:2] != treatment[:2])
        self._treat((*others, treatment), start)

    def remove(self, time: float, covariate: str) -> None:
        """Retract a value or an extreme vital, or with its start and kind a treatment.

        Every answer is then as if it had never been given. If there is none, raises `MedGPError`.
        """
        key, catalogue = (number(time, "time"), covariate), self.prior.catalogue
        others = tuple(each for each in self._treatments if each[:2] != key)
        if len(others) < len(self._treatments):
            self._treat(others, key[0])
        elif key in self._extremes:
            self._extremes = self._extremes - {key}
        elif not (
            covariate in catalogue and self._snapshots.drop(key[0], catalogue.index(covariate))
        ):
            raise MedGPError(f"there is no value of {covariate} at that time to remove")

    def copy(self) -> Monitor:
        """A separate monitor with the same values."""
        twin = copy.copy(self)
        twin._snapshots = self._snapshots.copy()
        return twin

    def shed(self) -> None:
        """Free what was kept to revisit early hours. Answers about them only get slower."""
        self._snapshots.shed()

    def what_if(self, time: float, covariate: str, value: float) -> Monitor:
        """A separate monitor that has this value too. There is no what-if for a treatment."""
        twin = self.copy()
        twin.add(time, covariate, value)
        return twin

    def replay(self, until: float | None = None) -> pd.DataFrame:
        """Each value up to the hour `until`, beside what was predicted for it.

        Returns:
            `time, covariate, value`; then `forecast`, from earlier values, and `imputed`, from
            those at the same time too, each with its `_low` and `_high`. `previous` is the
            covariate's last value, a `_level` is the predicted chance of a lower value, and
            `wild` marks a value that was held back until the next one.
        """
        end = self._snapshots.count(self._now(until))
        previous, forecast, imputed, wild = self._snapshots.replayed(end)
        time, covariate, value, _ = self._snapshots.past(end).values
        names = self._clinical.labels.take(covariate)
        columns = {"time": time.copy(), "covariate": names, "value": value.copy()}
        levels, standardised = {}, self.prior.transform.standardise(time, covariate, value)
        for task, spread in (("forecast", forecast), ("imputed", imputed)):
            band = self._clinical.band(time, covariate, spread, previous)
            columns |= dict(zip((task, f"{task}_low", f"{task}_high"), band, strict=True))
            levels[f"{task}_level"] = spread.cdf(standardised)
        return pd.DataFrame(
            {**columns, "previous": previous.copy(), **levels, "wild": wild > 0}, copy=False
        )

    def forecast(
        self,
        horizon: float = 24,
        *,
        at: float | None = None,
        step: float = 1,
        covariates: Names = None,
        rounded: bool = True,
    ) -> pd.DataFrame:
        """Estimates every `step` hours, from `at` to `horizon` hours later.

        Args:
            covariates: one name or several; by default all of the prior's.
            rounded: put a pooled prior's median on the step in which the lab reports.

        Returns:
            `time, covariate, estimate, low, high, unreliable`. The last is "", or the reason why
            the row should not be trusted.
        """
        now, horizon, step = self._now(at), _horizon(horizon), number(step, "step")
        if step <= 0 or horizon / step > MOST_GRID_TIMES:
            raise MedGPError(f"step must be positive and give at most {MOST_GRID_TIMES:,} times")
        ahead = np.append(step * np.arange(np.ceil(horizon / step - 1e-9)), horizon)
        time, covariate = grid(now + ahead, self._clinical.codes(covariates))
        belief, last = self._snapshots.belief(now)
        estimate = belief.estimate(time, covariate)
        table = self._table(time, covariate, estimate, last[covariate] if rounded else None)
        reasons = self.unreliable(at=now)
        by_code = pd.array([reasons.get(name, "") for name in self._clinical.names], "str")
        table["unreliable"] = by_code.take(covariate)
        return table

    def predict(
        self, times: ArrayLike, covariates: Sequence[str], *, at: float | None = None
    ) -> pd.DataFrame:
        """`time, covariate, estimate, low, high` for the pairs (times[i], covariates[i])."""
        time, covariate = self._points(times, covariates, now := self._now(at))
        belief, last = self._snapshots.belief(now)
        return self._table(time, covariate, belief.estimate(time, covariate), last[covariate])

    def track(self, times: ArrayLike, covariates: Names = None) -> pd.DataFrame:
        """As `predict`, unrounded, at each of these hours from what was drawn by that hour."""
        moments, codes = numbers(times, "times"), self._clinical.codes(covariates)
        distinct, position = np.unique(moments, return_inverse=True)
        estimate = self._snapshots.track(distinct, codes)
        if not np.array_equal(distinct, moments):
            rows = (position[:, None] * len(codes) + np.arange(len(codes))).ravel()
            estimate = Estimate._make(column[rows] for column in estimate)
        return self._table(*grid(moments, codes), estimate)

    def hindsight(
        self, times: ArrayLike, covariates: Names = None, *, at: float | None = None
    ) -> pd.DataFrame:
        """As `track`, but smoothed: from everything drawn by `at`, later values too."""
        time, covariate = grid(numbers(times, "times"), self._clinical.codes(covariates))
        belief, _ = self._snapshots.belief(self._now(at))
        return self._table(time, covariate, belief.smoothed(time, covariate))

    def unreliable(self, *, at: float | None = None) -> dict[str, str]:
        """By covariate, why its forecast should not be trusted; empty if all is well.

        An extreme vital sign, or a collapse across several, marks every covariate.
        """
        end = self._snapshots.count(now := self._now(at))
        first = max(end - reliability.RECENT_VALUES, 0)
        forecast = self._snapshots.replayed(end, first).forecast
        extremes = [each for each in self._extremes if each[0] <= now]
        values = self._snapshots.past(end).values.since(first)
        return reliability.unreliable(self.prior, values, forecast, extremes)

    def suspect(self, *, at: float | None = None) -> dict[str, float]:
        """By covariate, the hour of a latest value that is wild, and so wants a repeat."""
        past = self._snapshots.belief(self._now(at))[0].past
        time, covariate, _, _ = past.values
        return {
            self._clinical.names[covariate[row]]: float(time[row])
            for row in np.flatnonzero(past.intake.wild)
            if covariate[row] not in covariate[row + 1 :]
        }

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

    def sample_grades(
        self,
        times: ArrayLike,
        covariates: Sequence[str],
        limits: ArrayLike,
        size: int = 512,
        *,
        at: float | None = None,
    ) -> NDArray[np.int8]:
        """(size, pairs): how many of `limits[i]` each joint draw exceeds. Faster than `sample`.

        `limits` is (pairs, K), padded with infinity. A pair's draws ignore the pairs after it.
        """
        time, covariate = self._points(times, covariates, now := self._now(at))
        if (given := np.array(limits, float)).ndim != 2 or len(given) != len(time):
            raise MedGPError("give one row of limits for each time")
        ends = self._clinical.boundary(covariate, given.T, 1, np.full(len(time), np.nan))
        return self._joint(time, covariate, now).grades(ends.T, size)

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
        """The chance that a measurement within `horizon` hours of `at` is beyond a limit.

        Args:
            above, below: one limit or both, in the covariate's unit.

        Returns:
            A chance from 0 to 1 that never falls as the horizon grows. It supposes that the
            covariate is measured at its recent pace, and at least once.
        """
        if above is None and below is None:
            raise MedGPError("give a limit: above=, below= or both")
        return self._chances([covariate], [(below, above)], horizon, at, 0)[0]

    def risks(
        self,
        limits: Mapping[str, Limits],
        *,
        horizon: float = 12,
        at: float | None = None,
        least: float = 0,
    ) -> dict[str, tuple[float, float]]:
        """`risk` for many covariates at once: from `{name: (low, high)}`, the chance of each side.

        A limit of None has a chance of 0. A chance that is surely below `least` is only roughly
        worked out, which is quicker.
        """
        sides: list[Limits] = [(low, None) for low, _ in limits.values()]
        sides += [(None, high) for _, high in limits.values()]
        found = self._chances([*limits, *limits], sides, horizon, at, least)
        return {name: (found[i], found[len(limits) + i]) for i, name in enumerate(limits)}

    def explain(
        self, covariate: str, time: float | None = None, *, at: float | None = None
    ) -> explanation.Explanation:
        """The unrounded estimate at `time` (default: `at`), split by values and treatments."""
        now = self._now(at)
        (when,), (d,) = self._points([now if time is None else time], [covariate], now)
        belief, _ = self._snapshots.belief(now)
        return explanation.explain(self._clinical, self.prior.effects, belief, when, d)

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
        terms = self._snapshots.bands.slopes[FORECAST, :, VOLATILITIES] * features[:, VOLATILITIES]
        return pd.Series(np.exp(terms.sum(axis=1)), index=list(self._clinical.names))

    def _treat(self, treatments: tuple[Treatment, ...], changed_from: float) -> None:
        self._treatments = treatments
        if self.prior.effects:
            self._snapshots.treat(self.prior.effects.doses(treatments), changed_from)

    def _now(self, at: float | None) -> float:
        if at is not None:
            return number(at, "the time asked for")
        latest = [*self._snapshots.time[-1:], *(time for time, _ in self._extremes)]
        return float(max(latest, default=0.0))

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

    def _chances(
        self, names: list[str], limits: list[Limits], horizon: float, at: float | None, least: float
    ) -> list[float]:
        clinical, bands, now = self._clinical, self._snapshots.bands, self._now(at)
        covariate, (belief, last) = clinical.codes(names), self._snapshots.belief(now)
        ends = clinical.boundaries(covariate, limits, last[covariate])
        asked = covariate, ends, now, _horizon(horizon), least
        found = chances_outside(clinical, bands, belief, *asked)
        return (sharpened(found) if self.prior.bands else found).tolist()

    def _table(
        self, time: Floats, covariate: Indices, estimate: Estimate, previous: Floats | None = None
    ) -> pd.DataFrame:
        spread = self._snapshots.bands.spread(FORECAST, covariate, estimate)
        median, low, high = self._clinical.band(time, covariate, spread, previous)
        names = self._clinical.labels.take(covariate)
        columns = {"time": time, "covariate": names, "estimate": median, "low": low, "high": high}
        return pd.DataFrame(columns, copy=False)


def _horizon(hours: float) -> float:
    if (horizon := number(hours, "horizon")) < 0:
        raise MedGPError("horizon must not be negative")
    return horizon
