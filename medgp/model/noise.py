"""How much one measurement is trusted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from medgp.errors import MedGPError
from medgp.gp import Floats
from medgp.model.validation import check_arrays


@dataclass(frozen=True, eq=False)
class Noise:
    """Both are (D,).

    The noise variance is the kernel's times exp(`level_slope` · the level of the last value). A
    value z standard deviations from its prediction has its variance widened by √(1 + κz²), where
    κ is the `robustness`. Only priors of format 1 were trained with a `level_slope`.
    """

    level_slope: Floats
    robustness: Floats

    def __post_init__(self) -> None:
        shape = (np.size(self.robustness),)
        check_arrays(self, {"level_slope": shape, "robustness": shape})
        if (self.robustness < 0).any() or (np.abs(self.level_slope) > 20).any():
            raise MedGPError("noise needs a robustness of at least 0 and a level_slope within ±20")
