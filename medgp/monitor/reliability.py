"""When a forecast should not be trusted.

A patient who dies has no next value, so the training data cannot speak for a collapse: the model
would forecast a recovery. These rules name the situations that it was not taught.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from medgp.gp import Floats
from medgp.model import Prior, Spread, Values, catalogue_for

_VITALS = "Vitals"
# The three pressures fall together, so they count as one sign.
_SAME_SIGN = {"DBP": "SBP", "MAP": "SBP"}
_CIRCULATION = ("HR", "SBP", "DBP", "MAP", "SpO2")
# In the population's standard deviations, on the warped scale.
_BEYOND_SDS, _FAR_SDS, _SUDDEN_SDS = 4.0, 2.5, 2.0
# Vitals this close to the latest one describe the same moment.
_TOGETHER_HOURS = 2.0
_BASELINE_HOURS = 24.0
# Older values are not looked at, so that the cost does not grow with the stay.
RECENT_VALUES = 2000


def unreliable(
    prior: Prior, values: Values, forecast: Spread, extremes: Iterable[tuple[float, str]]
) -> dict[str, str]:
    """Reasons by covariate, from the values so far, their forecasts and the extreme vitals."""
    names, (time, covariate, value, _) = prior.catalogue.names, values
    own = {d: np.flatnonzero(covariate == d) for d in np.bincount(covariate).nonzero()[0]}
    # (D, 2): each covariate's last two values, or its only one twice.
    pairs = np.array([rows[-2:][[0, -1]] for rows in own.values()], np.intp).reshape(-1, 2)
    warped = prior.transform.warp(covariate[pairs], value[pairs])
    forecast = Spread._make(column[pairs] for column in forecast)
    miss = warped - prior.transform.mean(time[pairs], covariate[pairs]) - forecast.median
    outside = np.sign(miss) * (np.abs(miss) > forecast.end * forecast.width(miss))
    vital = {entry.name for entry in prior.catalogue if entry.group == _VITALS}
    reasons, latest, failing, critical, limits = {}, {}, {}, [], _critical_limits(prior)
    for (d, rows), last, left in zip(own.items(), warped[:, 1], outside.sum(axis=1), strict=True):
        name = names[d]
        latest[name] = time[rows[-1]]
        if abs(last) > _BEYOND_SDS:
            reasons[name] = f"{name} is beyond what the model can follow"
        elif abs(last) > 1 and len(rows) > 1 and left == 2 * np.sign(last):
            way = "rising" if last > 0 else "falling"
            reasons[name] = f"{name} keeps {way} faster than the model expects"
        far = name in vital and abs(last) > _FAR_SDS
        if far and _sudden(time[rows], prior.transform.warp(covariate[rows], value[rows])):
            failing[name] = last
        if name in vital and not limits[d][0] <= value[rows[-1]] <= limits[d][1]:
            critical.append(name)
    charted = {name: when for when, name in sorted(extremes) if when >= latest.get(name, -np.inf)}
    latest |= charted
    now = max((latest[name] for name in latest if name in vital or name in charted), default=0.0)
    extreme = {name: f"{name} was charted beyond what the model can follow" for name in charted}
    reasons |= {name: reason for name, reason in extreme.items() if name in names}

    fell = any(last < 0 for name, last in failing.items() if name in _CIRCULATION)
    abruptly = "have changed abruptly together" + ", as in a collapse" * fell
    for found, least, words in ((failing, 2, abruptly), (critical, 3, "are critical at once")):
        current = [name for name in found if latest[name] >= now - _TOGETHER_HOURS]
        if len({_SAME_SIGN.get(name, name) for name in current}) >= least:
            return dict.fromkeys(names, f"{', '.join(current[:-1])} and {current[-1]} {words}")
    for name, reason in extreme.items():
        if latest[name] >= now - _TOGETHER_HOURS:
            return dict.fromkeys(names, reason) | reasons
    return reasons


@lru_cache(maxsize=16)
def _critical_limits(prior: Prior) -> list[tuple[float, float]]:
    catalogue = catalogue_for(prior)
    ends = (catalogue[name].critical for name in prior.catalogue.names)
    return [
        (-np.inf if low is None else low, np.inf if high is None else high) for low, high in ends
    ]


def _sudden(time: Floats, warped: Floats) -> bool:
    """Whether the last value is far from the patient's last day, or beyond any patient's."""
    earlier = warped[min(time.searchsorted(time[-1] - _BASELINE_HOURS), len(time) - 2) : -1]
    baseline = np.median(earlier) if len(earlier) else 0.0
    return bool(abs(warped[-1]) > _BEYOND_SDS or abs(warped[-1] - baseline) > _SUDDEN_SDS)
