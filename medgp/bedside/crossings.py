"""The chance that a value crosses a critical limit, or the reason why no chance is given."""

from __future__ import annotations

from dataclasses import dataclass

from medgp.bedside import scores, wording
from medgp.bedside.flowsheet import Flowsheet
from medgp.bedside.readings import Reading
from medgp.bedside.scores import Latest
from medgp.monitor import Monitor
from medgp.records import Admission

ALREADY_BEYOND, NO_FORECAST = "already beyond", "no forecast"
NOT_MODELLED = "this prior does not model it"
COLLAPSE = "several vital signs are critically low together"
SHOCK = "a critically low pressure with a critical lactate or pH suggests shock"
RECENT_HOURS = 12.0
Chances = dict[str, tuple[float, float]]
"""By covariate, the chances of a value below its low critical limit and above its high one."""


@dataclass(frozen=True)
class Risk:
    """A critical limit on one `side`, −1 or 1, and the chance of a value beyond it.

    `probability` is None when the latest value is already beyond, or the forecast is `withheld`.
    """

    reading: Reading
    side: int
    horizon: float
    probability: float | None = None
    withheld: str = ""

    @property
    def limit(self) -> float:
        limit = self.reading.covariate.critical[self.side > 0]
        assert limit is not None
        return limit

    @property
    def beyond(self) -> bool:
        return self.reading.flag == 2 * self.side

    @property
    def approaching(self) -> bool:
        """Whether the trend is towards this limit, and the value not abnormal the other way."""
        towards = "rising" if self.side > 0 else "falling"
        return self.reading.trend == towards and self.reading.flag * self.side >= 0

    @property
    def event(self) -> str:
        """Such as "above 6.0"."""
        return f"{'above' if self.side > 0 else 'below'} {self._limit_text}"

    @property
    def figure(self) -> str:
        if self.probability is None:
            return ALREADY_BEYOND if self.beyond else NO_FORECAST
        return wording.chance(self.probability)

    @property
    def note(self) -> str:
        reading = self.reading
        last = f"last {wording.with_unit(reading.covariate, reading.text)}"
        if reading.age >= 1 and (self.beyond or not reading.current):
            last += f", {wording.age(reading.age)}"
        return f"{last}; {self.withheld}" if self.withheld and not self.beyond else last

    def __str__(self) -> str:
        reading = self.reading
        if self.beyond:
            words = f"{reading.result}{reading.change}: {ALREADY_BEYOND} the critical limit"
            words += f" of {self._limit_text}"
            age = wording.duration(reading.age)
            return f"{words}, not repeated for {age}" if reading.age >= 1 else words
        if self.probability is None:
            return f"{reading.result}: {NO_FORECAST}, since {self.withheld}"
        drawn = "" if reading.current else f" ({wording.age(reading.age)})"
        return f"{self._state}{drawn}: {self.figure} chance {self.event} within {self.horizon:g} h"

    @property
    def _limit_text(self) -> str:
        return wording.limit(self.reading.covariate, self.limit)

    @property
    def _state(self) -> str:
        """The latest value, with whatever in its history makes sense of this risk."""
        reading = self.reading
        if self.approaching:
            return str(reading)
        first = max(0, min(reading.since(RECENT_HOURS), len(reading.values) - 2))
        worst = self.side * float((self.side * reading.values[first:]).max())
        text = wording.exact(reading.covariate, worst)
        if 2 * self.side in reading.flags[first:-1] and worst != reading.value:
            return reading.result if text == reading.text else f"{reading.result} (recently {text})"
        return reading.result


def withheld(monitor: Monitor, sheet: Flowsheet, at: float) -> dict[str, str]:
    """For each covariate with no forecast worth showing, the reason as a clause."""
    latest, modelled = sheet.latest(at), monitor.prior.catalogue
    if ending := outcome_by(sheet.record.admission, at):
        return dict.fromkeys([*modelled.names, *latest], f"the patient has {ending}")
    reasons = {name: NOT_MODELLED for name in latest if name not in modelled}
    if scores.failing_systems(latest) > 1:  # Also a slow one, which never surprises the model.
        return reasons | dict.fromkeys(modelled.names, COLLAPSE)
    if scores.in_shock(latest):
        return reasons | dict.fromkeys(modelled.names, SHOCK)
    return reasons | monitor.unreliable(at=at)


def suspect(monitor: Monitor, latest: Latest, at: float) -> dict[str, float]:
    """The time of each wild value that nears a limit. Critical vitals bear one another out."""
    signs = {
        "SBP" if n == "MAP" else n for n in scores.VITALS if n in latest and latest[n].critical
    }
    wild = monitor.suspect(at=at)
    for name, reading in latest.items():  # A first extreme, such as RR 0, is as doubtful.
        low, high = reading.covariate.limits
        if not low <= reading.value <= high and reading.flag not in reading.flags[-2:-1]:
            wild[name] = reading.time
    return {
        name: time
        for name, time in wild.items()
        if name in latest and latest[name].time == time and latest[name].limit is not None
        if name not in scores.VITALS or len(signs) < 2
    }


def outcome_by(admission: Admission, at: float) -> str:
    """Either "died", "been discharged", or "" while the stay goes on."""
    if admission.ended is None or at < admission.ended:
        return ""
    return "died" if admission.died else "been discharged"


def chances(
    monitor: Monitor,
    latest: Latest,
    scales: dict[str, float],
    at: float,
    horizon: float,
    least: float = 0,
) -> Chances:
    """For readings that have a limit and are not beyond one. `scales` are the display's.

    A chance that is certainly under `least` is not worked out in full.
    """

    def stored(name: str, end: float | None) -> float | None:
        return None if end is None else float(f"{end / scales[name]:.12g}")

    limits = {
        name: (stored(name, ends[0]), stored(name, ends[1]))
        for name, reading in latest.items()
        if (ends := reading.covariate.critical) != (None, None) and not reading.critical
    }
    return monitor.risks(limits, horizon=horizon, at=at, least=least) if limits else {}


def risks(latest: Latest, chances: Chances, reasons: dict[str, str], horizon: float) -> list[Risk]:
    """Limits already passed, then those with a chance, highest first, then those with a reason."""
    found = []
    for name, reading in latest.items():
        if reading.critical:  # Its other limit is beside the point.
            found.append(Risk(reading, reading.flag // 2, horizon))
            continue
        for high, limit in enumerate(reading.covariate.critical):
            if limit is not None and name in reasons:
                found.append(Risk(reading, 2 * high - 1, horizon, withheld=reasons[name]))
            elif limit is not None and name in chances:
                found.append(Risk(reading, 2 * high - 1, horizon, chances[name][high]))
    return sorted(found, key=lambda r: (not r.beyond, bool(r.withheld), -(r.probability or 0)))
