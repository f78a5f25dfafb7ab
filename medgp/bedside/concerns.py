"""Reasons to look at a stay, each with a level, a lasting key and its words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from medgp.bedside import crossings, outcomes, scores, wording
from medgp.bedside.crossings import Chances
from medgp.bedside.flowsheet import Flowsheet
from medgp.bedside.outcomes import HYPOTENSION, KIDNEY, NEWS2, Outcome
from medgp.bedside.scores import Latest
from medgp.monitor import Monitor

# A chance is mentioned from NOTED_CHANCE. That much calls for Watch in a sick patient, and for a
# lab that is heading for its limit. Vital signs pass a limit briefly so often that they need more.
WATCH_CHANCE, NOTED_CHANCE = 0.9, 0.25
GRADES = 100


class Level(IntEnum):
    QUIET = 0
    WATCH = 1
    CRITICAL = 2


class Concern(NamedTuple):
    """One reason to look at a stay. A quiet one is worth saying, but raises no level.

    `key` stays the same for as long as the concern lasts, such as "Potassium high".
    `grade` orders concerns of one level, in steps that are larger than a value's usual scatter.
    """

    key: str
    level: Level
    grade: int
    covariate: str
    reason: str

    @property
    def severity(self) -> int:
        """Rises when the concern gets worse, so that an acknowledgement of it can lapse."""
        return GRADES * self.level + self.grade


class Outlook(NamedTuple):
    """What the model adds to the measured values. `failure` says why it could add nothing."""

    chances: Chances = {}
    outcomes: dict[str, float] = {}
    withheld: dict[str, str] = {}
    suspect: dict[str, float] = {}
    failure: str = ""


def look_ahead(sheet: Flowsheet, monitor: Monitor, at: float, horizon: float) -> Outlook:
    latest = sheet.latest(at)
    withheld = crossings.withheld(monitor, sheet, at)
    # With no recent value to go on, the chance is only that of any patient, and says nothing.
    recent = {
        name: reading
        for name, reading in latest.items()
        if name not in withheld and (reading.current or (reading.flag and not reading.stale))
    }
    events = outcomes.outcomes(monitor, latest, withheld, at, horizon)
    return Outlook(
        crossings.chances(monitor, recent, sheet.scales, at, horizon, NOTED_CHANCE),
        {each.event: each.probability for each in events if each.probability is not None},
        withheld,
        crossings.suspect(monitor, latest, at),
    )


def borne_out(sheet: Flowsheet, start: float, end: float) -> set[str]:
    """The keys of the concerns that results drawn after `start`, and by `end`, bear out."""
    rows = (sheet.time > start) & (sheet.time <= end) & ~sheet.error
    names = np.array(sheet.catalogue.names)[sheet.covariate[rows]]
    found = {
        _key(n, flag) for n, flag in zip(names, sheet.flag[rows], strict=True) if abs(flag) > 1
    }
    for at in np.unique(sheet.time[rows]):
        drawn = set(names[sheet.time[rows] == at])
        for outcome in outcomes.measured_outcomes(sheet.latest(at)):
            parts = scores.NEWS2_PARTS if outcome.event == NEWS2 else [outcome.covariate]
            if outcome.present and drawn.intersection(parts):
                found.add(outcome.event)
    return found


def _key(name: str, side: int) -> str:
    return f"{name} {'high' if side > 0 else 'low'}"


def _likely(key: str, probability: float, serious: bool, covariate: str, reason: str) -> Concern:
    level = Level.WATCH if serious or probability >= WATCH_CHANCE else Level.QUIET
    return Concern(key, level, int(4 * probability), covariate, reason)


def limits(latest: Latest, ahead: Outlook, horizon: float, sick: bool) -> Iterator[Concern]:
    """Critical values, and chances of one. `sick` says whether the patient has many points."""
    noted = {name: pair for name, pair in ahead.chances.items() if max(pair) >= NOTED_CHANCE}
    for risk in crossings.risks(latest, noted, {}, horizon):
        reading, name = risk.reading, risk.reading.covariate.name
        key = _key(name, risk.side)
        if risk.beyond:
            repeat = " (unexpected: repeat it)" if ahead.suspect.get(name) == reading.time else ""
            grade = min(int(4 * reading.excess + 1e-9), GRADES - 1)
            yield Concern(key, Level.CRITICAL, grade, name, f"{risk}{repeat}")
        elif risk.probability is not None and risk.probability >= NOTED_CHANCE:
            serious = sick or (risk.approaching and name not in scores.VITALS)
            yield _likely(key, risk.probability, serious, name, str(risk))


def events(latest: Latest, ahead: Outlook, horizon: float, sick: bool) -> Iterator[Concern]:
    """NEWS2 ≥ 7, kidney injury and a sustained low MAP: present, or with a chance."""
    for outcome in outcomes.measured_outcomes(latest):
        if outcome.present:
            yield _present(outcome, latest, sick)
        elif (probability := ahead.outcomes.get(outcome.event, 0)) >= NOTED_CHANCE:
            event = outcome.event if outcome.event == NEWS2 else wording.lower(outcome.event)
            chance = f"{wording.chance(probability)} chance of {event} within {horizon:g} h"
            reason = f"{outcome.note}: {chance}"
            yield _likely(outcome.event, probability, sick, outcome.covariate, reason)


def _present(outcome: Outcome, latest: Latest, sick: bool) -> Concern:
    level, grade = Level.WATCH, 0
    if outcome.event == NEWS2 and (news2 := scores.news2(latest)):
        grade = (news2.total - scores.NEWS2_EMERGENCY) // 2
    elif outcome.event == KIDNEY and (kidney := scores.kidney(latest)):
        grade, reading = kidney.stage or 0, latest["Creatinine"]
        worsening = reading.current and reading.value > reading.values[-2]
        level = Level.WATCH if worsening and (sick or grade > 1) else Level.QUIET
    elif outcome.event == HYPOTENSION:
        grade = int(scores.LOW_MAP - latest["MAP"].value * latest["MAP"].standard) // 5
    # What has happened ranks above any chance of it.
    return Concern(outcome.event, level, 5 + grade, outcome.covariate, outcome.note)


def doubts(latest: Latest, ahead: Outlook) -> Iterator[Concern]:
    """Abnormal values that the model doubts or cannot follow, and stays that it cannot forecast."""
    unreliable = {n: why for n, why in ahead.withheld.items() if why != crossings.NOT_MODELLED}
    counts = Counter(unreliable.values())
    if shared := ahead.failure or next((why for why, count in counts.items() if count > 1), ""):
        yield Concern("No forecast", Level.WATCH, 0, "", f"No forecast: {shared}")
    wild = []
    for name, reading in latest.items():
        if abs(reading.flag) != 1 or not reading.current:
            continue
        if ahead.suspect.get(name) == reading.time:
            wild.append(reading)
        elif unreliable.get(name, shared) != shared and reading.limit is not None:
            risk = crossings.Risk(reading, reading.flag, 0, withheld=unreliable[name])
            yield Concern(_key(name, reading.flag), Level.WATCH, 4, name, str(risk))
    if wild:
        results = ", ".join(reading.result for reading in wild)
        reason = f"Unexpected, so repeat to confirm: {results}"
        yield Concern("Repeat", Level.QUIET, 4, wild[0].covariate.name, reason)
