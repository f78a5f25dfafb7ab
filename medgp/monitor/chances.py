"""The chance that a covariate is measured beyond a limit within a horizon.

Measurements are supposed at the covariate's recent pace: one, two, three gaps from now. They do
not depend on the horizon, and the same fixed draws decide each, so the chance never falls as the
horizon grows. Between those times it is interpolated. Before the first, it is the chance for one
measurement at the horizon, but no more than at any later time within that gap.

Measuring at that pace does not go on for ever, as the patient moves or leaves. So what each later
measurement adds to the chance counts e^(−hours since the first / _PACE_HOURS).
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit, logit

from medgp.gp import Floats, Indices
from medgp.model import FORECAST, Bands, Values
from medgp.monitor.clinical import Clinical
from medgp.monitor.engines import Belief
from medgp.monitor.joint import chance_below, correlation_factor, fixed_draws, to_student

_GAP_HOURS = (1.0, 24.0)
_EARLY = np.array([0.0, 0.125, 0.25, 0.5])
# The times, in gaps. After 24 they spread out, so that any horizon needs few of them.
_CHECKS = np.append(np.arange(1.0, 24), 24 * 1.15 ** np.arange(180))
_PATHS = 2048
# Below this, draws cannot resolve a chance, and the likeliest single measurement stands for it.
_RESOLVED = 1e-3
_SHARPNESS = 1.18
_PACE_HOURS = 72.0


def chances_outside(
    clinical: Clinical,
    bands: Bands,
    belief: Belief,
    covariate: Indices,
    ends: Floats,
    at: float,
    horizon: float,
    least: float,
) -> Floats:
    """For each covariate, that a measurement is outside its column of `ends`, (2, K)."""
    gap = _gaps(belief.past.values, covariate)
    counts = _CHECKS.searchsorted(horizon / gap - 1e-9) + 1
    found = np.empty(len(covariate))
    knots = np.append(_EARLY, _CHECKS[: counts.max(initial=1)])
    needed = np.arange(len(knots)) < len(_EARLY) + counts[:, None]
    row, time = needed.nonzero()[0], at + gap[:, None] * knots
    points = time[needed], covariate[row]
    spread = bands.spread(FORECAST, points[1], belief.estimate(*points))
    levels = np.zeros((2, *time.shape))
    levels[:, needed] = chance_below(clinical, *points, spread, ends[:, row])
    single = np.minimum(levels[0] + (1 - levels[1]), 1.0)
    first = len(_EARLY)
    curves = np.hstack(
        [
            np.minimum.accumulate(single[:, first::-1], axis=1)[:, :0:-1],
            np.maximum.accumulate(single[:, first:], axis=1),
        ]
    )
    for k, count in enumerate(counts):
        checks, nu = slice(first, first + count), bands.typical_freedom
        curve = curves[k, checks]
        if count > 1 and curve[-1] > _RESOLVED and single[k, checks].sum() >= least:
            covariance = belief.covariance(time[k, checks], np.full(count, covariate[k]))
            paths = correlation_factor(covariance) @ fixed_draws(count, _PATHS, nu)
            floor, ceiling = to_student(nu, levels[:, k, checks])[..., None]
            crossed = np.logical_or.accumulate((paths < floor) | (paths > ceiling))
            share = np.count_nonzero(crossed, axis=1) / _PATHS * (curve > _RESOLVED)
            curve[1:] = np.maximum(curve, share)[1:]
        goes_on = np.exp((1 - _CHECKS[:count]) * gap[k] / _PACE_HOURS)
        curve[:] = np.cumsum(np.diff(curve, prepend=0) * goes_on)
        found[k] = np.interp(horizon / gap[k], knots[: checks.stop], curves[k, : checks.stop])
    return found


def sharpened(chance: Floats) -> Floats:
    """Calibrated bands have tails so heavy that small chances come true less often than given.

    Raising the odds to a power mends that, and keeps the order.
    """
    return expit(_SHARPNESS * logit(chance))


def _gaps(values: Values, covariate: Indices) -> Floats:
    """The median of each covariate's last five gaps, in hours."""
    time, codes = values.time[-2000:], values.covariate[-2000:]
    gaps = {}
    for d in set(covariate.tolist()):
        recent = sorted(np.diff(time[codes == d][-6:]).tolist()) or [np.inf]
        gaps[d] = (recent[len(recent) // 2] + recent[(len(recent) - 1) // 2]) / 2
    return np.clip([gaps[d] for d in covariate.tolist()], *_GAP_HOURS)
