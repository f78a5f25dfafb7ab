"""Several future measurements taken together.

Each keeps its calibrated distribution, and they depend on one another as the model's Gaussian
process says, through a Student-t copula with the bands' typical tail weight.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import stats
from scipy.linalg import solve_triangular
from scipy.special import gammaln, stdtr, stdtrit

from medgp.errors import MedGPError
from medgp.gp import Floats, Indices
from medgp.model import FORECAST, Bands
from medgp.monitor.clinical import Clinical
from medgp.monitor.engines import Belief, Past

MOST_POINTS = 5_000
_MOST_CHECKS = 48
_CHECK_GAP_HOURS = (1.0, 12.0)
_TAIL = 1e-14
_PATHS = 2048


class Joint:
    def __init__(
        self, clinical: Clinical, bands: Bands, belief: Belief, time: Floats, covariate: Indices
    ) -> None:
        if len(time) > MOST_POINTS:
            raise MedGPError(f"at most {MOST_POINTS:,} points can be taken jointly; ask for fewer")
        self._clinical, self._freedom = clinical, float(np.median(bands.freedom[FORECAST, 1]))
        self._points = (
            time,
            covariate,
            bands.spread(FORECAST, covariate, belief.estimate(time, covariate)),
        )
        covariance = belief.covariance(time, covariate)
        sd = np.sqrt(np.maximum(np.diag(covariance), 1e-30))
        correlation = np.clip(covariance / np.outer(sd, sd), -1, 1)
        np.fill_diagonal(correlation, 1 + 1e-6)
        self._factor = np.linalg.cholesky(correlation)

    def sample(self, size: int, seed: int) -> Floats:
        time, covariate, spread = self._points
        draws = self._factor @ _uncorrelated(len(time), size, self._freedom, seed)
        levels = np.clip(stdtr(self._freedom, draws.T), _TAIL, 1 - _TAIL)
        return self._clinical.restore(time, covariate, spread.quantile(levels))

    def log_density(self, value: Floats) -> float:
        time, covariate, spread = self._points
        transform, nu, size = self._clinical.transform, self._freedom, len(time)
        own = spread.log_density(transform.standardise(time, covariate, value))
        own += np.log(transform.slope(covariate, value))
        t = self._to_student(value)
        white = solve_triangular(self._factor, t, lower=True)
        together = gammaln((nu + size) / 2) - gammaln(nu / 2) - size / 2 * np.log(nu * np.pi)
        together -= (nu + size) / 2 * np.log1p(white @ white / nu)
        apart = stats.t.logpdf(t, nu) + np.log(np.diag(self._factor))
        return float(own.sum() + together - apart.sum())

    def chance_outside(self, low: float, high: float) -> float:
        """That any of the measurements is below `low` or above `high`. The draws are fixed."""
        size, nu = len(self._factor), self._freedom
        floor, ceiling = (
            np.full(size, end) if np.isinf(end) else self._to_student(end)
            for end in np.array([low, high])
        )
        # No less than the likeliest single measurement, which is exact and resolves small chances.
        single = min((stdtr(nu, floor) + stdtr(nu, -ceiling)).max(), 1.0)
        if size == 1:
            return float(single)
        paths = (self._factor @ _fixed_draws(nu)[:size]).T
        outside = [((p < floor) | (p > ceiling)).any(axis=1).mean() for p in (paths, -paths)]
        return float(max(single, np.mean(outside)))

    def _to_student(self, value: Floats) -> Floats:
        levels = np.clip(self._clinical.level(*self._points, value), _TAIL, 1 - _TAIL)
        return stdtrit(self._freedom, levels)


def _uncorrelated(points: int, size: int, freedom: float, seed: int) -> Floats:
    """(points, size): multivariate Student-t draws."""
    rng = np.random.default_rng(seed)
    return rng.standard_normal((points, size)) / np.sqrt(rng.chisquare(freedom, size) / freedom)


@lru_cache(maxsize=8)
def _fixed_draws(freedom: float) -> Floats:
    return _uncorrelated(_MOST_CHECKS, _PATHS, freedom, seed=0)


def check_times(past: Past, covariate: int, at: float, horizon: float) -> Floats:
    """The supposed measurements: at the horizon, and before it at the covariate's recent pace."""
    start = max(len(past.time) - 2000, 0)
    gaps = np.diff(past.time[start:][past.covariate[start:] == covariate][-6:])
    gap = np.clip(np.median(gaps) if len(gaps) else np.inf, *_CHECK_GAP_HOURS)
    gap = max(gap, horizon / _MOST_CHECKS)
    count = int(np.clip(np.ceil(horizon / gap - 1e-9), 1, _MOST_CHECKS))
    return at + horizon - gap * np.arange(count)[::-1]
