"""A prior's settings for learning from the patient. _stay.pyx has the equations that use them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from medgp.errors import MedGPError
from medgp.gp import LARGEST_INPUT, Floats
from medgp.model.validation import check_arrays


@dataclass(frozen=True)
class Persistence:
    """The last value's weight before a patient's own values say otherwise, and how firmly."""

    start: float
    evidence: float

    def __post_init__(self) -> None:
        if not (0 <= self.start <= 1 and 0 < self.evidence <= LARGEST_INPUT):
            raise MedGPError("persistence needs a start from 0 to 1 and positive evidence")


@dataclass(frozen=True, eq=False)
class Safeguards:
    """What keeps a prior sensible on messy records. A prior that has them takes ">" as a bound.

    Attributes:
        wild_sds: a value this many of the patient's usual misses from its forecast is wild, and is
            held back until the next one confirms or contradicts it.
        belief: (D,) the share of the way that forecasts move to a wild value meanwhile.
        calming_hours: the time in which what was learned of volatility fades to 1 / e.
        anchor: (D,) the share of the way that forecasts move to a last value that is days old.
            A patient who is measured so seldom is unlike those in intensive care.
        reach: (D,) the span of the middle 98% of training values, in clinical units. A band ends
            no further above its median than this, or than three quarters of a larger median.
    """

    wild_sds: float
    belief: Floats
    calming_hours: float
    anchor: Floats
    reach: Floats

    def __post_init__(self) -> None:
        check_arrays(self, dict.fromkeys(("belief", "anchor", "reach"), (np.size(self.belief),)))
        shares = np.append(self.belief, self.anchor)
        if not (self.wild_sds > 0 and self.calming_hours > 0 and (abs(shares - 0.5) <= 0.5).all()):
            raise MedGPError("safeguards need positive sds and hours, and shares from 0 to 1")
