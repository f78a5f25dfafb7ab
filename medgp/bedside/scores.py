"""NEWS2, the KDIGO creatinine stage and sustained hypotension, from the measured values.

NEWS2 follows chart 1 of the Royal College of Physicians' report of 2017, with SpO2 scale 1. The
kidney stages follow the creatinine criteria of KDIGO's 2012 guideline on acute kidney injury.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from medgp.bedside.readings import Reading
from medgp.gp import Floats
from medgp.records import Covariate, default_catalogue, unit_factor

Latest = Mapping[str, Reading]


class Part(NamedTuple):
    """A value scores `points[k]` when it exceeds k of the `edges`."""

    label: str
    edges: tuple[float, ...]
    points: tuple[int, ...]


NEWS2_PARTS = {
    "RR": Part("respiratory rate", (8, 11, 20, 24), (3, 1, 0, 2, 3)),
    "SpO2": Part("SpO2", (91, 93, 95), (3, 2, 1, 0)),
    "FiO2": Part("oxygen", (21,), (0, 2)),
    "SBP": Part("blood pressure", (90, 100, 110, 219), (3, 2, 1, 0, 3)),
    "HR": Part("pulse", (40, 50, 90, 110, 130), (3, 1, 0, 1, 2, 3)),
    "GCS": Part("consciousness", (14,), (3, 0)),  # Anything under 15 is taken as not alert.
    "Temp": Part("temperature", (35, 36, 38, 39), (3, 1, 0, 1, 2)),
}
NEWS2_EMERGENCY = 7
VITALS = (*NEWS2_PARTS, "MAP", "DBP")
_SYSTEMS, _TOGETHER_HOURS = (("HR",), ("SBP", "MAP"), ("RR", "SpO2")), 4.0
LOW_MAP, SUSTAINED_HOURS = 65, 1.0
KIDNEY_RISE, KIDNEY_RISE_HOURS, KIDNEY_BASELINE_HOURS = 0.3, 48.0, 168.0
KIDNEY_RATIOS, KIDNEY_FAILURE = (1.5, 2.0, 3.0), 4.0
_REDRAW_HOURS = 2.0
ROUNDING = 1e-6  # 1.2 − 0.9 is just under 0.3 in binary.


@lru_cache(maxsize=1024)
def standard(covariate: Covariate) -> float:
    """What multiplies a value to give the unit in which scores are defined; NaN if nothing does."""
    if covariate.name not in default_catalogue():
        return math.nan
    default = default_catalogue()[covariate.name]
    return unit_factor(covariate.unit or default.unit, default) or math.nan


def usable(latest: Latest, name: str) -> Reading | None:
    """A reading that a score may use: one of the last day, in a unit that converts."""
    reading = latest.get(name)
    return reading if reading and reading.current and not math.isnan(reading.standard) else None


class News2(NamedTuple):
    """The points of each part that was measured in the last day, by covariate."""

    parts: dict[str, int]

    @property
    def total(self) -> int:
        return sum(self.parts.values())

    @property
    def missing(self) -> list[str]:
        return [part.label for name, part in NEWS2_PARTS.items() if name not in self.parts]

    def __str__(self) -> str:
        """Such as "NEWS2 5 (missing: oxygen, consciousness)"."""
        lacking = f" (missing: {', '.join(self.missing)})" if self.missing else ""
        return f"NEWS2 {self.total}{lacking}"


def news2(latest: Latest) -> News2 | None:
    """None when no part has been measured in the last day."""
    parts = {
        name: part.points[bisect_left(part.edges, reading.value * reading.standard - ROUNDING)]
        for name, part in NEWS2_PARTS.items()
        if (reading := usable(latest, name))
    }
    return News2(parts) if parts else None


class Kidney(NamedTuple):
    """The `stage`, 0 to 3, of the latest creatinine; None when the week before it holds no other.

    `baseline` is that week's lowest, in the units shown.
    """

    stage: int | None
    baseline: float

    def __str__(self) -> str:
        if self.stage is None:
            return "KDIGO not staged: no earlier creatinine"
        return f"KDIGO stage {self.stage}{'' if self.stage else ' (no recent rise)'}"


def kidney(latest: Latest) -> Kidney | None:
    """None without a recent creatinine. Urine output and dialysis are not considered."""
    reading = latest.get("Creatinine")
    if reading is None or reading.stale or math.isnan(reading.standard):
        return None
    times, values = (each[:-1] for each in creatinines(reading))
    baseline = _lowest(times, values, reading.time - KIDNEY_BASELINE_HOURS)
    if math.isinf(baseline):
        return Kidney(None, math.nan)
    value = reading.value * reading.standard + ROUNDING
    if value < injury_threshold(times, values, reading.time):
        stage = 0
    elif value >= KIDNEY_FAILURE:
        stage = 3
    else:
        stage = max(1, sum(value >= ratio * baseline for ratio in KIDNEY_RATIOS))
    return Kidney(stage, baseline / reading.standard)


def creatinines(reading: Reading) -> tuple[Floats, Floats]:
    """Times and values in mg/dL, without diluted samples, which would be a false baseline.

    No kidney fails fast enough for a redraw within two hours to be 0.3 higher.
    """
    times, values = reading.times, reading.values * reading.standard
    diluted = (np.diff(times) <= _REDRAW_HOURS) & (np.diff(values) >= KIDNEY_RISE - ROUNDING)
    kept = np.append(~diluted, True)
    return times[kept], values[kept]


def injury_threshold(times: Floats, creatinine: Floats, at: float) -> float:
    """The least creatinine at `at` that is an injury after these earlier ones, all in mg/dL."""
    return min(
        _lowest(times, creatinine, at - KIDNEY_RISE_HOURS) + KIDNEY_RISE,
        _lowest(times, creatinine, at - KIDNEY_BASELINE_HOURS) * KIDNEY_RATIOS[0],
    )


def _lowest(times: Floats, values: Floats, since: float) -> float:
    return float(values[times.searchsorted(since - ROUNDING) :].min(initial=math.inf))


def hypotensive_hours(latest: Latest) -> float | None:
    """From the first to the last of the latest run of MAPs under 65; None if the latest is not."""
    reading = usable(latest, "MAP")
    if reading is None or reading.value * reading.standard >= LOW_MAP:
        return None
    (adequate,) = np.nonzero(reading.values * reading.standard >= LOW_MAP)
    return reading.time - float(reading.times[adequate[-1] + 1 if len(adequate) else 0])


def failing_systems(latest: Latest) -> int:
    """How many of pulse, pressure and breathing are critically low now. Two make a collapse."""
    return sum(any(_beyond(latest, name, -1) for name in system) for system in _SYSTEMS)


def in_shock(latest: Latest) -> bool:
    """Whether a critically low pressure comes with a critical lactate or acidosis."""
    hypotensive = _beyond(latest, "SBP", -1) or _beyond(latest, "MAP", -1)
    return hypotensive and (_beyond(latest, "Lactate", 1) or _beyond(latest, "pH", -1))


def _beyond(latest: Latest, name: str, side: int) -> bool:
    return name in latest and latest[name].flag == 2 * side and latest[name].age <= _TOGETHER_HOURS
