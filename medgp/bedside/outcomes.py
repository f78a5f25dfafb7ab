"""The chances of NEWS2 ≥ 7, kidney injury and a sustained MAP under 65, from joint samples.

Each is the share of sampled futures in which the event occurs. The supposed times of measurement
do not depend on the horizon, so a longer horizon only adds to them and a chance never falls.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from medgp.bedside import scores, wording
from medgp.bedside.crossings import NO_FORECAST
from medgp.bedside.readings import Reading
from medgp.bedside.scores import NEWS2_PARTS, Latest, usable
from medgp.gp import Floats
from medgp.monitor import Monitor

NEWS2, KIDNEY, HYPOTENSION = "NEWS2 ≥ 7", "Kidney injury", "Sustained MAP under 65"
SAMPLES = 512
MOST_HOURS = 72.0  # Further ahead than this, no measurement is supposed.
_STEPWISE = ("FiO2", "GCS")  # Set by the team or moving in steps: held at the latest value.
_CREATININE_HOURS = np.array([3, 6, 12, 24, 36, 48, 60, 72.0])
_MOST_EDGES = max(len(part.edges) for part in NEWS2_PARTS.values())


class Outcome(NamedTuple):
    """An event, and the chance of it within the horizon.

    `probability` is None when the event is `present` already, or for the reason in `note`.
    `covariate` is the chart that says most about it.
    """

    event: str
    covariate: str
    note: str
    probability: float | None = None
    present: bool = False

    @property
    def figure(self) -> str:
        if self.probability is None:
            return "already reached" if self.present else NO_FORECAST
        return wording.chance(self.probability)


def measured_outcomes(latest: Latest) -> list[Outcome]:
    """The outcomes that this stay's measurements bear on, with no chance yet."""
    found = []
    if (news2 := scores.news2(latest)) and (moving := news2.parts.keys() - _STEPWISE):
        worst = max((name for name in news2.parts if name in moving), key=news2.parts.__getitem__)
        present = news2.total >= scores.NEWS2_EMERGENCY
        found.append(Outcome(NEWS2, worst, str(news2), present=present))
    if kidney := scores.kidney(latest):
        reading = latest["Creatinine"]
        note = reading.result
        if kidney.stage:
            note += f", up from {wording.exact(reading.covariate, kidney.baseline)}: {kidney}"
        found.append(Outcome(KIDNEY, "Creatinine", note, present=bool(kidney.stage)))
    if pressure := usable(latest, "MAP"):
        hours = scores.hypotensive_hours(latest) or 0
        note, present = pressure.result, hours >= scores.SUSTAINED_HOURS
        if present:
            note += f": under {scores.LOW_MAP} for {wording.duration(hours)}"
        found.append(Outcome(HYPOTENSION, "MAP", note, present=present))
    return found


def outcomes(
    monitor: Monitor, latest: Latest, withheld: dict[str, str], at: float, horizon: float
) -> list[Outcome]:
    """`measured_outcomes`, with a chance or a reason for each that is not present."""
    found = []
    for outcome in measured_outcomes(latest):
        if outcome.present:
            found.append(outcome)
        elif reason := withheld.get(outcome.covariate):
            found.append(outcome._replace(note=f"{outcome.note}; {reason}"))
        else:
            futures = _Futures(monitor, latest, withheld, at, min(horizon, MOST_HOURS))
            event = {NEWS2: futures.news2, KIDNEY: futures.kidney, HYPOTENSION: futures.low_map}
            chance = float(event[outcome.event]().any(axis=1).mean())
            found.append(outcome._replace(probability=chance))
    return found


class _Futures(NamedTuple):
    """Each public method says, by sampled future and time, whether its event is present."""

    monitor: Monitor
    latest: Latest
    withheld: dict[str, str]
    at: float
    horizon: float

    def news2(self) -> np.ndarray:
        now = scores.news2(self.latest)
        assert now is not None
        names = [n for n in now.parts if n not in _STEPWISE and n not in self.withheld]
        times = {name: self._paced(self.latest[name]) for name in names}
        edges = {name: np.array(NEWS2_PARTS[name].edges) for name in names}
        grades = self._grades(times, edges)
        rounds = np.unique(np.concatenate(list(times.values())))
        total = np.full((SAMPLES, len(rounds)), now.total - sum(now.parts[n] for n in names))
        for name in names:  # A part keeps its points until it is next measured.
            last = times[name].searchsorted(rounds, "right") - 1
            total += np.array(NEWS2_PARTS[name].points)[grades[name]][:, last]
        return total >= scores.NEWS2_EMERGENCY

    def kidney(self) -> np.ndarray:
        reading = self.latest["Creatinine"]
        times = self.at + self._within(_CREATININE_HOURS)
        past = reading.times, reading.values * reading.standard
        edges = np.array([scores.injury_threshold(*past, time) for time in times]) - scores.ROUNDING
        grades = self._grades({"Creatinine": times}, {"Creatinine": edges[:, None]})
        return grades["Creatinine"] > 0

    def low_map(self) -> np.ndarray:
        reading = self.latest["MAP"]
        edge = np.array([scores.LOW_MAP - scores.ROUNDING])
        low = self._grades({"MAP": self._paced(reading)}, {"MAP": edge})["MAP"] == 0
        # Readings are an hour apart or more, so any two low ones in a row are sustained.
        now = np.full((SAMPLES, 1), scores.hypotensive_hours(self.latest) is not None)
        return np.hstack([now, low[:, :-1]]) & low

    def _paced(self, reading: Reading) -> Floats:
        """In an hour, and then at the recent pace: whole hours, from one to four apart."""
        gaps = sorted(np.diff(reading.times[-6:]).tolist()) or [4]
        gap = min(max(round(gaps[len(gaps) // 2]), 1), 4)
        return self.at + self._within(np.arange(1.0, MOST_HOURS + 1, gap))

    def _within(self, hours: Floats) -> Floats:
        return (
            hours[hours <= self.horizon] if hours[0] <= self.horizon else np.array([self.horizon])
        )

    def _grades(self, times: dict[str, Floats], edges: dict[str, Floats]) -> dict[str, np.ndarray]:
        """By covariate, (SAMPLES, times): how many of its edges each sampled value exceeds."""
        names = np.repeat(list(times), [len(each) for each in times.values()])
        limits = np.full((len(names), _MOST_EDGES), np.inf)
        for name, own in edges.items():
            factor = scores.standard(self.monitor.prior.catalogue[name])
            limits[names == name, : own.shape[-1]] = own / factor
        when = np.concatenate(list(times.values()))
        order = np.argsort(when, kind="stable")
        grades = self.monitor.sample_grades(
            when[order], names[order].tolist(), limits[order], SAMPLES, at=self.at
        )
        return {name: grades[:, names[order] == name] for name in times}
