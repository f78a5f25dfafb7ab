"""Validation for the parts of a prior, which may come from a damaged file."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from medgp.errors import MedGPError
from medgp.gp import LARGEST_INPUT


def check_arrays(part: object, shapes: Mapping[str, tuple[int, ...]]) -> None:
    """Make the named fields of a frozen dataclass finite float arrays of these shapes."""
    for name, shape in shapes.items():
        array = np.array(getattr(part, name), dtype=float)
        label = f"{type(part).__name__.lower()} {name}"
        if array.shape != shape:
            raise MedGPError(f"{label} has shape {array.shape}, not {shape}")
        if not (np.abs(array) <= LARGEST_INPUT).all():
            raise MedGPError(f"{label} must be finite and within ±{LARGEST_INPUT:g}")
        object.__setattr__(part, name, array)
