"""The choices behind a pooled prior. benchmarks/ablation.py measures what each one contributes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from medgp.model import Persistence


class Basis(NamedTuple):
    """A basis's scales, which stay fixed, and its first share of each covariate's variance."""

    envelope: str
    length_scale_hours: float
    share: float
    period_hours: float = float("inf")


# The shortest basis is the error shared by the values from one blood sample.
BASES = (
    Basis("exponential", 0.7, 0.05),
    Basis("exponential", 7.0, 0.1),
    Basis("exponential", 80.0, 0.2),
    Basis("exponential", 5000.0, 0.4),
    Basis("matern32", 140.0, 0.2),
    Basis("exponential", 60.0, 0.01, period_hours=24.0),
)
ADAPTING_STEPS = 100


@dataclass(frozen=True)
class Recipe:
    bases: tuple[Basis, ...] = BASES
    rank: int = 20
    steps: int = 400
    batch: int = 32
    seed: int = 0
    # Of the Student-t loss on each value given all before it.
    degrees_of_freedom: float = 4.0
    # The weight of the forecasts' absolute error, beside that loss.
    forecast_weight: float = 3.0
    squared_error: bool = False
    persistence: Persistence = Persistence(start=0.2, evidence=4.0)
    sparse: bool = True
    eta: float = 0.01
    # The share of stays that a step sees as a general ward would chart them: labs, days apart.
    thinned: float = 0.15
    # The share that it sees without some of their labs, so that no identity is taken for granted.
    partial: float = 0.3
    # These three become the prior's `Safeguards`.
    wild_sds: float = 4.5
    calming_hours: float = 96.0
    anchor: float = 0.7
    warp: bool = True
    trend: bool = True
    robust: bool = True
    correction: bool = True

    @property
    def shards(self) -> int:
        """How many tasks a step makes. It is independent of the workers, and so is the result."""
        return max(2, self.batch // 16)


RECIPES = {
    "absolute": Recipe(),
    "squared": Recipe(
        squared_error=True,
        forecast_weight=10.0,
        degrees_of_freedom=8.0,
        persistence=Persistence(start=0.0, evidence=30.0),
    ),
}
