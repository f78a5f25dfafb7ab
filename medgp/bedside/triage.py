"""Who needs a look, and why: one stay's concerns in words, with a level and a score to order by."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from medgp.bedside import concerns, crossings, scores, urgency
from medgp.bedside.concerns import NOTED_CHANCE, WATCH_CHANCE, Concern, Level, Outlook
from medgp.bedside.flowsheet import Flowsheet
from medgp.bedside.scores import Kidney, Latest, News2
from medgp.bedside.wording import duration

# A patient with so many points is sick enough that a smaller chance of an event calls for Watch.
SICK_POINTS = 10.0
FLAGGED_POINTS = 100  # More than a quiet stay can reach.
LEVELS_LEGEND = (
    "Critical: a latest value is beyond a critical limit, however old. Watch: NEWS2 ≥ 7, a "
    "sustained MAP under 65 or a worsening kidney injury; or one of these, or a critical value, is "
    "likely within the horizon. Flagged stays come first, the sickest at the top."
)
SILENT_HOURS = (2.0, 12.0)
# What a clinician looks at first when nothing stands out. Other catalogues go by their own order.
VITALS = ("HR", "SBP", "RR", "SpO2", "Temp")
ROUTINE = ("Creatinine", "Potassium", "Hgb", "WBC", "Sodium", "Platelet")


@dataclass(frozen=True, eq=False)
class Assessment:
    """One stay at time `at`.

    Attributes:
        concerns: worst first.
        points: by finding, what it adds to the score.
        chances: of each of the three outcomes that has one.
        forecast: false while the model has not seen the latest values.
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
    silent: float | None

    @property
    def level(self) -> Level:
        return self.concerns[0].level if self.concerns else Level.QUIET

    @property
    def score(self) -> float:
        """Greater for a stay that should be seen sooner. A flagged one is above any quiet one."""
        return FLAGGED_POINTS * bool(self.level) + sum(self.points.values())

    @property
    def reasons(self) -> list[str]:
        reasons = [concern.reason for concern in self.concerns]
        if not self.latest:
            return reasons or ["No result yet"]
        if not reasons:
            reasons.append("No critical value" + (", and none likely" if self.forecast else ""))
        if sum(self.points.values()) >= SICK_POINTS and (marked := urgency.marked(self.points)):
            reasons.append(f"Ranked up for {', '.join(marked)}")
        named = {concern.covariate for concern in self.concerns}
        if abnormal := [name for name in _abnormal(self.latest) if name not in named]:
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
    serious = [n for n in _abnormal(latest) if latest[n].covariate.critical != (None, None)]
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
    enough = NOTED_CHANCE if sum(points.values()) >= SICK_POINTS else WATCH_CHANCE
    found = [*concerns.limits(latest, ahead, horizon, enough)]
    found += concerns.events(latest, ahead, horizon, enough)
    ending = crossings.outcome_by(sheet.record.admission, at)
    silent = None if ending else _silence(sheet, at)
    if silent is not None:
        level, reason = Level.WATCH if live else Level.QUIET, f"No result for {duration(silent)}"
        found.append(Concern("Silent bed", level, min(int(silent / 12), 9), "", reason))
    if ending:
        found.append(Concern("Ended", Level.QUIET, 9, "", f"The patient has {ending}"))
    else:
        found += concerns.doubts(latest, ahead)
    worst: dict[str, Concern] = {}
    for concern in sorted(found, key=lambda concern: -concern.severity):
        worst.setdefault(concern.key, concern)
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
        silent,
    )


def _silence(sheet: Flowsheet, at: float) -> float | None:
    """A bed is silent after three of its usual gaps, within the bounds of `SILENT_HOURS`."""
    times = sheet.time[: sheet.time.searchsorted(at, "right")]
    if (hours := at - (float(times[-1]) if len(times) else 0)) <= SILENT_HOURS[0]:
        return None
    gaps = np.diff(np.unique(times[-200:])[-7:])
    patience = min(3 * np.median(gaps), SILENT_HOURS[1]) if len(gaps) else SILENT_HOURS[1]
    return hours if hours > patience else None
