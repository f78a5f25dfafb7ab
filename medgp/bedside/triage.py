"""Who needs a look, and why: one stay's concerns in words, with a level and a score to order by."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from medgp.bedside import concerns, crossings, scores, urgency
from medgp.bedside.concerns import Concern, Level, Outlook
from medgp.bedside.flowsheet import Flowsheet
from medgp.bedside.scores import Kidney, Latest, News2
from medgp.bedside.wording import duration

LEVEL_POINTS = 100  # More than a stay with no critical value can reach.
LEVELS_LEGEND = (
    "Critical: a latest value is beyond a critical limit, however old. Watch: NEWS2 ≥ 7, a "
    "sustained MAP under 65 or a worsening kidney injury, or a real chance of one of these or of a "
    "critical value within the horizon. Within a level, the sickest patient comes first."
)
_ENDED = "Ended"
MOST_FINDINGS, MOST_ABNORMAL = 4, 8
SILENT_HOURS = (2.0, 12.0)
# What a clinician looks at first when nothing stands out. Other catalogues go by their own order.
VITALS = ("HR", "SBP", "RR", "SpO2", "Temp")
# What kills soonest.
QUICKEST = ("HR", "SBP", "MAP", "SpO2", "RR", "Potassium", "Glucose", "pH", "Lactate", "Hgb")
_SAYS_THE_SAME = {"PT": "INR", "Hct": "Hgb"}
ROUTINE = ("Creatinine", "Potassium", "Hgb", "WBC", "Sodium", "Platelet")


@dataclass(frozen=True, eq=False)
class Assessment:
    """One stay at time `at`.

    Attributes:
        concerns: worst first.
        points: by finding, what it adds to the score.
        chances: of each of the three outcomes that has one.
        forecast: false while the stay is judged on its measured values alone.
        foreseen: whether every recent value with a critical limit has a forecast.
        silent: the hours since the last result, if that is long for this bed.
    """

    patient_id: str
    at: float
    latest: Latest
    concerns: tuple[Concern, ...]
    points: dict[str, float]
    news2: News2 | None
    kidney: Kidney | None
    chances: dict[str, float]
    forecast: bool
    foreseen: bool
    silent: float | None

    @property
    def level(self) -> Level:
        return self.concerns[0].level if self.concerns else Level.QUIET

    @property
    def score(self) -> float:
        """Greater for a stay that should be seen sooner. The level counts before the points."""
        return LEVEL_POINTS * self.level + sum(self.points.values())

    @property
    def reasons(self) -> list[str]:
        ended_first = sorted(self.concerns, key=lambda concern: concern.key != _ENDED)
        reasons = [concern.reason for concern in ended_first]
        if not self.latest:
            return reasons or ["No result yet"]
        if not reasons:
            reasons.append("No critical value" + (", and none likely" if self.foreseen else ""))
        if urgency.is_sick(self.points) and (marked := urgency.marked(self.points)):
            reasons.append(f"Ranked up for {', '.join(marked[:MOST_FINDINGS])}")
        named = {concern.covariate for concern in self.concerns} - {""}
        if abnormal := [name for name in _abnormal(self.latest) if name not in named]:
            if len(abnormal) > MOST_ABNORMAL + 1:
                abnormal[MOST_ABNORMAL:] = [f"and {len(abnormal) - MOST_ABNORMAL} more"]
            reasons.append(f"{'Also abnormal' if named else 'Abnormal'}: {', '.join(abnormal)}")
        return reasons

    @property
    def highlights(self) -> list[str]:
        """Every measured covariate, in order of interest."""
        named = [concern.covariate for concern in self.concerns if concern.covariate]
        return list(dict.fromkeys([*named, *by_interest(self.latest)]))


def by_interest(latest: Latest) -> list[str]:
    """What is critical, the vitals, the most abnormal, the routine labs, and then the rest."""
    critical = [name for name, reading in latest.items() if reading.critical]
    # Only a covariate that can become critical is worth a chart merely for being abnormal.
    serious = [n for n in _abnormal(latest) if latest[n].limit is not None and latest[n].current]
    serious = [name for name in serious if _SAYS_THE_SAME.get(name) not in latest]
    recent = [name for name, reading in latest.items() if not reading.stale]
    usual = [name for name in (*VITALS, *serious, *ROUTINE) if name in recent]
    return list(dict.fromkeys([*critical, *usual, *recent, *latest]))


def _abnormal(latest: Latest) -> list[str]:
    names = [name for name, reading in latest.items() if reading.flag and not reading.stale]
    return sorted(names, key=lambda name: -latest[name].departure)


def assess(
    sheet: Flowsheet,
    at: float,
    horizon: float,
    outlook: Outlook | None = None,
    *,
    live: bool = False,
) -> Assessment:
    """Judge a stay on what was drawn by `at`; without an outlook, on the measured values alone.

    On a `live` ward a silent bed is one to watch. In a file it is a record that has ended.
    """
    latest, ahead = sheet.latest(at), outlook or Outlook()
    points = urgency.points(latest)
    sick = urgency.is_sick(points)
    found = [*concerns.limits(latest, ahead, horizon, sick)]
    found += concerns.events(latest, ahead, horizon, sick)
    ending = crossings.outcome_by(sheet.record.admission, at)
    silent = None if ending else _silence(sheet, at)
    if silent is not None:
        level, reason = Level.WATCH if live else Level.QUIET, f"No result for {duration(silent)}"
        found.append(Concern("Silent bed", level, min(int(silent / 12), 9), "", reason))
    if ending:
        found.append(Concern(_ENDED, Level.QUIET, 9, "", f"The patient has {ending}"))
    else:
        found += concerns.doubts(latest, ahead)
    worst: dict[str, Concern] = {}
    for concern in sorted(found, key=lambda concern: _precedence(concern, latest), reverse=True):
        worst.setdefault(concern.key, concern)
    limited = [n for n, r in latest.items() if r.current and r.covariate.critical != (None, None)]
    return Assessment(
        sheet.record.patient_id,
        at,
        latest,
        tuple(worst.values()),
        points,
        scores.news2(latest),
        scores.kidney(latest),
        ahead.outcomes,
        outlook is not None,
        outlook is not None and all(name in ahead.chances for name in limited),
        silent,
    )


def _precedence(concern: Concern, latest: Latest) -> tuple[int, int, int]:
    """Critical values are named in the order of `QUICKEST`, with old ones after current ones."""
    name, rank = concern.covariate, 0
    if concern.level == Level.CRITICAL and latest[name].current:
        rank = 1 + (len(QUICKEST) - QUICKEST.index(name) if name in QUICKEST else 0)
    return concern.level, rank, concern.grade


def _silence(sheet: Flowsheet, at: float) -> float | None:
    """A bed is silent after three of its usual gaps, within the bounds of `SILENT_HOURS`."""
    times = sheet.time[: sheet.time.searchsorted(at, "right")]
    if (hours := at - (float(times[-1]) if len(times) else 0)) <= SILENT_HOURS[0]:
        return None
    gaps = np.diff(np.unique(times[-200:])[-7:])
    patience = min(3 * np.median(gaps), SILENT_HOURS[1]) if len(gaps) else SILENT_HOURS[1]
    return hours if hours > patience else None
