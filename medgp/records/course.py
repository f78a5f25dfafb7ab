"""What a stay holds beside its modelled values: other results, treatments and the admission."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

TREATMENTS = (
    "red cells",
    "platelets",
    "plasma",
    "heparin",
    "dialysis",
    "vasopressor",
    "insulin",
    "potassium",
)
STAGES = ("no-sepsis", "pre-sepsis", "sepsis", "recovery")


class Charted(NamedTuple):
    """A result that is shown as it was charted, and never modelled.

    `time` is in hours since admission. `censored` is -1 for "<value" and +1 for ">value".
    """

    time: float
    name: str
    value: float
    unit: str = ""
    censored: int = 0
    reference_low: float | None = None
    reference_high: float | None = None


class Treatment(NamedTuple):
    """One dose, bag, infusion or session, of a `kind` in `TREATMENTS`.

    `start` and `end` are in hours since admission, and equal for a single dose. `end` is None while
    it runs, or if the source does not say. `amount` is the total in `unit`, where it is known.
    """

    start: float
    kind: str
    end: float | None = None
    amount: float | None = None
    unit: str = ""

    def until(self, hours: float) -> Treatment:
        """As it stood at a time after its start: no end yet, and the amount given so far."""
        if self.end is None or self.end <= hours:
            return self
        share = (hours - self.start) / (self.end - self.start)
        return self._replace(end=None, amount=None if self.amount is None else self.amount * share)


@dataclass(frozen=True, repr=False)
class Admission:
    """What the source says of the stay as a whole. It never holds a name.

    Attributes:
        time: the date and time of hour 0, with a zone if the source gave one.
        age: in years, at admission.
        sex: "female", "male", "other" or "".
        diagnosis: the admitting diagnosis, in words.
        ended: the hour of discharge or death.
        died: whether the stay ended in death.
        sepsis: the hour at which sepsis began, where the source tells. It is a label for research,
            made with hindsight.
        recovery: the hour at which a septic patient left intensive care for the last time.
    """

    time: datetime | None = None
    age: float | None = None
    sex: str = ""
    diagnosis: str = ""
    bed: str = ""
    ended: float | None = None
    died: bool = False
    sepsis: float | None = None
    recovery: float | None = None

    def until(self, hours: float) -> Admission:
        """As it was known at a time: the outcome only once it has happened."""
        ended, sepsis, recovery = (
            None if hour is None or hour > hours else hour
            for hour in (self.ended, self.sepsis, self.recovery)
        )
        died = self.died and ended is not None
        return replace(self, ended=ended, died=died, sepsis=sepsis, recovery=recovery)

    def stage(self, name: str) -> tuple[float, float] | None:
        """The hours from and until which a septic stay was in one of its three stages."""
        if self.sepsis is None:
            return None
        ends = (-math.inf, self.sepsis, math.inf if self.recovery is None else self.recovery)
        return dict(zip(STAGES[1:], pairwise([*ends, math.inf]), strict=True))[name]
