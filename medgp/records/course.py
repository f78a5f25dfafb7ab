"""What a stay holds beside its modelled values: other results, treatments and the admission."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import datetime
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
    """

    time: datetime | None = None
    age: float | None = None
    sex: str = ""
    diagnosis: str = ""
    bed: str = ""
    ended: float | None = None
    died: bool = False

    def until(self, hours: float) -> Admission:
        """As it was known at a time: the outcome only once it has happened."""
        if self.ended is not None and self.ended <= hours:
            return self
        return replace(self, ended=None, died=False)
