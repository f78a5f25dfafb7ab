"""How sick a patient looks: a sum of points for findings, by which the Ward is ordered.

points = Σ weight × clip((value − onset) / (full − onset), 0, 1)

A vital sign's value is its mean over six hours, so that what is sustained counts. No forecast is
involved, so the points are the same under every prior. benchmarks/ward_weights.py fits the weights.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from medgp.bedside import scores
from medgp.bedside.scores import Latest

SUSTAINED_HOURS = 6.0
MARKED = 0.4  # A finding is named from this extent.
SICK_POINTS = 11.0  # About one intensive-care patient in seven has so many.
NEWS2, FULL_NEWS2 = "NEWS2", 10


class Finding(NamedTuple):
    """It begins to count at `onset` and counts fully at `full`, in the shipped catalogue's unit."""

    covariate: str
    onset: float
    full: float
    weight: float


FINDINGS = {
    "fast pulse": Finding("HR", 80, 130, 3.0),
    "fast breathing": Finding("RR", 18, 32, 2.9),
    "low blood pressure": Finding("SBP", 115, 80, 2.0),
    "low saturation": Finding("SpO2", 95, 85, 3.5),
    "fever": Finding("Temp", 37.2, 39, 4.0),
    "low temperature": Finding("Temp", 36.3, 35, 2.2),
    "on oxygen": Finding("FiO2", 21, 30, 2.4),
    "reduced consciousness": Finding("GCS", 15, 3, 4.2),
    "low PaCO2": Finding("PaCO2", 35, 25, 2.7),
    "high urea": Finding("BUN", 15, 60, 4.6),
    "high lactate": Finding("Lactate", 1.5, 6, 1.2),
    "high white count": Finding("WBC", 10, 25, 1.6),
    "low platelets": Finding("Platelet", 150, 30, 1.5),
    "low albumin": Finding("Albumin", 3.5, 2, 2.9),
}
WEIGHTS = {label: finding.weight for label, finding in FINDINGS.items()} | {NEWS2: 3.2}
# These are set by judgement, since what needs action now is not what best predicts a death.
# A value of these kinds that is well beyond its limit, such as potassium 6.5 or glucose 40,
# outweighs all the findings together.
DANGEROUS = ("HR", "SBP", "MAP", "SpO2", "Potassium", "Glucose", "pH", "Hgb", "Sodium", "Calcium")
DANGEROUS_EXCESS, DANGER_POINTS, COLLAPSE_POINTS = 0.5, 40.0, 50.0


def extents(latest: Latest) -> dict[str, float]:
    """For each weight, how fully its finding is present, from 0 to 1."""
    found = dict.fromkeys(WEIGHTS, 0.0)
    for label, (name, onset, full, _) in FINDINGS.items():
        if (value := _level(latest, name)) is not None:
            found[label] = min(max((value - onset) / (full - onset), 0.0), 1.0)
    if news2 := scores.news2(latest):
        found[NEWS2] = min(news2.total / FULL_NEWS2, 1.0)
    return found


def points(latest: Latest) -> dict[str, float]:
    """By finding, what it adds to a stay's score."""
    found = {label: WEIGHTS[label] * extent for label, extent in extents(latest).items()}
    recent = (latest[name] for name in DANGEROUS if name in latest and not latest[name].stale)
    found["danger"] = DANGER_POINTS * any(r.excess >= DANGEROUS_EXCESS - 1e-9 for r in recent)
    found["collapse"] = COLLAPSE_POINTS * max(scores.failing_systems(latest) - 1, 0)
    return {label: amount for label, amount in found.items() if amount}


def is_sick(points: dict[str, float]) -> bool:
    return sum(points.get(label, 0) for label in WEIGHTS) >= SICK_POINTS


def marked(points: dict[str, float]) -> list[str]:
    """The findings that are present enough to be named, weightiest first."""
    named = [label for label in FINDINGS if points.get(label, 0) >= MARKED * WEIGHTS[label]]
    return sorted(named, key=lambda label: -points[label])


def _level(latest: Latest, name: str) -> float | None:
    if name in scores.NEWS2_PARTS:
        if vital := scores.usable(latest, name):
            recent = vital.values[vital.since(SUSTAINED_HOURS) :].tolist()
            return vital.standard * sum(recent) / len(recent)
    elif (lab := latest.get(name)) and not lab.stale and not math.isnan(lab.standard):
        return lab.standard * lab.value
    return None
