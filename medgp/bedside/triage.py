"""Who needs a look, and why: one stay's concerns in words, with a level to order the ward by."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from medgp.bedside import readings, wording
from medgp.bedside.readings import Reading
from medgp.bedside.review import risks, surprising
from medgp.monitor import Monitor
from medgp.records import Catalogue, Record

WATCH_CHANCE = 0.1
# A limit more than this many half-bands from the forecast has a chance far below WATCH_CHANCE.
REACH = 1.75
# What a clinician looks at first when nothing stands out. Other catalogues go by their own order.
VITALS = ("HR", "SBP", "RR", "Temp")
ROUTINE = ("Creatinine", "Potassium", "Hgb", "WBC", "Sodium", "Platelet")


class Level(IntEnum):
    QUIET = 0
    WATCH = 1
    CRITICAL = 2


@dataclass(frozen=True)
class Concern:
    """`weight` orders concerns of one level: a chance where there is one."""

    level: Level
    weight: float
    covariate: str
    reason: str


@dataclass(frozen=True)
class Assessment:
    """One stay at time `at`. Concerns come worst first, one for each covariate at most.

    `highlights` is every measured covariate, in order of interest.
    `forecast` is false when only the measured values were looked at.
    """

    patient_id: str
    at: float
    concerns: tuple[Concern, ...]
    abnormal: tuple[str, ...]
    highlights: tuple[str, ...]
    forecast: bool

    @property
    def level(self) -> Level:
        return self.concerns[0].level if self.concerns else Level.QUIET

    @property
    def urgency(self) -> tuple[int, float, int]:
        """Greater for a stay that should be seen sooner."""
        weight = sum(concern.weight for concern in self.concerns if concern.level == self.level)
        return self.level, weight, len(self.abnormal)

    @property
    def reasons(self) -> list[str]:
        if self.concerns:
            return [concern.reason for concern in self.concerns]
        if not self.highlights:
            return ["Nothing measured that this prior models"]
        reasons = ["No critical value, and none likely" if self.forecast else "No critical value"]
        if self.abnormal:
            reasons.append(f"Outside the reference range: {', '.join(self.abnormal)}")
        return reasons


def assess(
    record: Record,
    catalogue: Catalogue,
    at: float,
    horizon: float,
    monitor: Monitor | None = None,
) -> Assessment:
    """Judge a stay on what was known by `at`. Without its monitor, on the measured values alone."""
    latest = readings.latest(record, catalogue, at)
    found = [_critical(r) for r in latest.values() if r.current and abs(r.flag) == 2]
    if monitor is not None and latest:
        found += _forecast_concerns(monitor, latest, at, horizon)
        found += _surprise_concerns(monitor, latest, at)
    worst: dict[str, Concern] = {}
    for concern in sorted(found, key=lambda concern: (-concern.level, -concern.weight)):
        worst.setdefault(concern.covariate, concern)
    fresh = [reading for reading in latest.values() if not reading.stale]
    abnormal = sorted((r for r in fresh if r.flag), key=lambda reading: -reading.departure)
    # Only a covariate that can become critical is worth a chart merely for being abnormal.
    serious = [r.covariate.name for r in abnormal if r.covariate.critical != (None, None)]
    recent = [reading.covariate.name for reading in fresh]
    usual = [name for name in (*VITALS, *serious, *ROUTINE) if name in recent]
    return Assessment(
        record.patient_id,
        at,
        concerns=tuple(worst.values()),
        abnormal=tuple(reading.covariate.name for reading in abnormal),
        highlights=tuple(dict.fromkeys([*worst, *usual, *recent, *latest])),
        forecast=monitor is not None,
    )


def _critical(reading: Reading) -> Concern:
    covariate, high = reading.covariate, reading.flag > 0
    limit = covariate.critical[high]
    assert limit is not None
    side = "above" if high else "below"
    reason = f"{reading}: {side} the critical limit of {wording.exact(covariate, limit)}"
    # Worse the further beyond the limit, measured by the limit's own distance from normal, and
    # the fresher the value.
    gap = abs(limit - covariate.reference[high]) if covariate.reference else abs(limit)
    excess = min(abs(reading.value - limit) / (gap or 1), 2)
    weight = (0.25 + excess) * (1 - 0.5 * reading.age / readings.CURRENT_HOURS)
    return Concern(Level.CRITICAL, weight, covariate.name, reason)


def _forecast_concerns(
    monitor: Monitor, latest: dict[str, Reading], at: float, horizon: float
) -> list[Concern]:
    # With no recent value to go on, the chance is only that of any patient, and says nothing.
    latest = {name: r for name, r in latest.items() if r.current or (r.flag and not r.stale)}
    if not latest:
        return []
    table = monitor.forecast(
        horizon, at=at, step=horizon / 2, covariates=list(latest), rounded=False
    )
    estimate, low, high = (table[column].to_numpy() for column in ("estimate", "low", "high"))
    lowest, highest = estimate - REACH * (estimate - low), estimate + REACH * (high - estimate)
    in_reach = set()
    for name, least, most in zip(table["covariate"], lowest, highest, strict=True):
        below, above = latest[name].covariate.critical
        if (below is not None and least < below) or (above is not None and most > above):
            in_reach.add(name)
    return [
        Concern(Level.WATCH, risk.probability, risk.reading.covariate.name, str(risk))
        for risk in risks(monitor, (r for n, r in latest.items() if n in in_reach), at, horizon)
        if risk.probability >= WATCH_CHANCE
    ]


def _surprise_concerns(monitor: Monitor, latest: dict[str, Reading], at: float) -> list[Concern]:
    """Current values that missed their forecast on the abnormal side; a recovery is no concern."""
    replayed = monitor.replay(until=at)
    concerns = []
    for row in replayed[surprising(replayed)].to_dict("records"):
        reading = latest[row["covariate"]]
        is_current = row["time"] == reading.times[-1] and reading.current
        if is_current and reading.flag * (row["value"] - row["forecast"]) > 0:
            expected = wording.band(reading.covariate, row["forecast_low"], row["forecast_high"])
            reason = f"{reading}: far outside its forecast of {expected}"
            concerns.append(Concern(Level.WATCH, WATCH_CHANCE, row["covariate"], reason))
    return concerns
