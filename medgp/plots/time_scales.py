"""Words and axes for time scales, which run from seconds to years."""

from __future__ import annotations

from typing import Any

import numpy as np

from medgp.gp import Kernel, oscillates

_TICKS = {
    1 / 3600: "1 s",
    1 / 60: "1 min",
    1 / 6: "10 min",
    1: "1 h",
    6: "6 h",
    24: "1 d",
    168: "1 wk",
    730: "1 mo",
    8766: "1 y",
    87660: "10 y",
}
# Each unit, its length in hours, and the duration from which it is used.
_UNITS = (("years", 8766, 17532), ("months", 730.5, 2192), ("days", 24, 72), ("h", 1, 1))
_PACES = (
    (0.5, "Shared by one sample"),
    (3, "Flickers for an hour or two"),
    (12, "Swings over hours"),
    (60, "Shifts over a day or two"),
    (240, "Trends over days"),
    (1200, "Drifts over weeks"),
    (np.inf, "The patient's own level"),
)
ENVELOPE_NAMES = {
    "gaussian": "Gaussian",
    "exponential": "Exponential",
    "matern32": "Matérn 3/2",
    "matern52": "Matérn 5/2",
}


def duration(hours: float) -> str:
    """Hours in the unit that a person would use: "3 min", "24 h", "6.2 days"."""
    if hours >= 1000 * 8766:
        return "over 1,000 years"
    units = (*_UNITS, ("min", 1 / 60, 1 / 60), ("s", 1 / 3600, 0))
    unit, size = next((unit, size) for unit, size, least in units if hours >= least)
    count = hours / size
    return f"{count:.0f} {unit}" if count >= 10 else f"{count:.2g} {unit}"


def basis_label(kernel: Kernel, q: int) -> str:
    """What one basis stands for, judged by its period and length scale alone."""
    period, scale = kernel.period_hours[q], kernel.length_scale_hours[q]
    if oscillates(kernel)[q] and period < _PACES[-2][0]:
        return "Daily rhythm" if 22 <= period <= 26 else f"Cycle of {duration(period)}"
    words = next(words for longest, words in _PACES if scale < longest)
    smooth = kernel.envelope[q].startswith("matern")
    return f"{words}, smooth" if smooth else words


def basis_names(kernel: Kernel) -> list[str]:
    """Numbered labels, for legends and menus. Bases of one kind are told apart by length scale."""
    labels = [basis_label(kernel, q) for q in range(kernel.n_bases)]
    scales = (f" ({duration(hours)})" for hours in kernel.length_scale_hours)
    return [
        f"{q + 1} · {label}{scale if labels.count(label) > 1 else ''}"
        for q, (label, scale) in enumerate(zip(labels, scales, strict=True))
    ]


def log_time_axis(title: str, shortest: float, longest: float) -> dict[str, Any]:
    return {
        "type": "log",
        "title": {"text": title, "standoff": 6},
        "range": np.log10([shortest, longest]).tolist(),
        "tickvals": list(_TICKS),
        "ticktext": list(_TICKS.values()),
    }


def lag_unit(longest_hours: float) -> tuple[str, float]:
    """The name and length in hours of a unit that suits a linear axis."""
    if longest_hours < 2:
        return "minutes", 1 / 60
    return ("hours", 1.0) if longest_hours <= 240 else ("days", 24.0)
