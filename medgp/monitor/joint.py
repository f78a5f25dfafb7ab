"""Several future measurements taken together.

Each keeps its calibrated distribution, and they depend on one another as the model's Gaussian
process says, through a Student-t copula with the bands' typical tail weight.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.special import gammaln, stdtr, stdtrit

from medgp.errors import MedGPError
from medgp.gp import Floats, Indices
from medgp.model import FORECAST, Bands, Spread
from medgp.monitor.clinical import Clinical
from medgp.monitor.engines import Belief

MOST_POINTS = 5_000
TAIL = 1e-14


class Joint:
    def __init__(
        self, clinical: Clinical, bands: Bands, belief: Belief, time: Floats, covariate: Indices
    ) -> None:
        if len(time) > MOST_POINTS:
            raise MedGPError(f"at most {MOST_POINTS:,} points can be taken jointly; ask for fewer")
        self._clinical, self._freedom = clinical, bands.typical_freedom
        spread = bands.spread(FORECAST, covariate, belief.estimate(time, covariate))
        self._points = time, covariate, spread
        self._factor = correlation_factor(belief.covariance(time, covariate))

    def sample(self, size: int, seed: int) -> Floats:
        time, covariate, spread = self._points
        draws = self._factor @ _uncorrelated(len(time), size, self._freedom, seed)
        levels = np.clip(stdtr(self._freedom, draws.T), TAIL, 1 - TAIL)
        return self._clinical.restore(time, covariate, spread.quantile(levels))

    def grades(self, limits: Floats, size: int) -> NDArray[np.int8]:
        """(size, points): how many of each point's limits, (points, K), a fixed draw exceeds."""
        draws = self._factor @ fixed_draws(len(self._factor), size, self._freedom)
        ends = to_student(self._freedom, chance_below(self._clinical, *self._points, limits.T))
        return (draws > ends[:, :, None]).sum(axis=0, dtype=np.int8).T

    def log_density(self, value: Floats) -> float:
        """Σ log p_i(value_i) + log of the copula's density, t_ν(t; R) / Π t_ν(t_i)."""
        time, covariate, spread = self._points
        transform, nu, size = self._clinical.transform, self._freedom, len(time)
        own = spread.log_density(transform.standardise(time, covariate, value))
        own += transform.log_slope(covariate, value)
        t = stdtrit(nu, np.clip(self._clinical.level(*self._points, value), TAIL, 1 - TAIL))
        white = solve_triangular(self._factor, t, lower=True)
        together = gammaln((nu + size) / 2) - gammaln(nu / 2) - size / 2 * np.log(nu * np.pi)
        together -= (nu + size) / 2 * np.log1p(white @ white / nu)
        apart = Spread(*np.array([[0.0, 1.0, 1.0, nu, np.nan]]).T).log_density(t)
        return float(own.sum() + together - (apart + np.log(np.diag(self._factor))).sum())


def correlation_factor(covariance: Floats) -> Floats:
    """The Cholesky factor of the correlations, for (..., P, P)."""
    sd = np.sqrt(np.maximum(np.einsum("...ii->...i", covariance), 1e-30))
    correlation = np.clip(covariance / (sd[..., None] * sd[..., None, :]), -1, 1)
    np.einsum("...ii->...i", correlation)[:] = 1 + 1e-6
    return np.linalg.cholesky(correlation)


def chance_below(
    clinical: Clinical, time: Floats, covariate: Indices, spread: Spread, limit: Floats
) -> Floats:
    """`Clinical.level`, for limits that may be infinite."""
    finite = np.isfinite(limit)
    level = clinical.level(time, covariate, spread, np.where(finite, limit, 1.0))
    return np.where(finite, level, limit > 0)


def to_student(freedom: float, level: Floats) -> Floats:
    """The copula's quantiles. Most levels asked about are 0 or 1, which need no solving."""
    ends, inside = np.where(level < 0.5, -np.inf, np.inf), np.abs(level - 0.5) < 0.5 - TAIL
    ends[inside] = stdtrit(freedom, level[inside])
    return ends


def fixed_draws(points: int, size: int, freedom: float) -> Floats:
    """(points, size): the same on every call, and a point's draws whatever follows it."""
    return _kept_draws(1 << max(points - 1, 63).bit_length(), size, freedom)[:points]


@lru_cache(maxsize=8)
def _kept_draws(points: int, size: int, freedom: float) -> Floats:
    half = _uncorrelated(points, (size + 1) // 2, freedom, seed=0)
    return np.hstack([half, -half])[:, :size]


def _uncorrelated(points: int, size: int, freedom: float, seed: int) -> Floats:
    """(points, size): multivariate Student-t draws."""
    rng = np.random.default_rng(seed)
    scale = np.sqrt(freedom / rng.chisquare(freedom, size))
    return rng.standard_normal((points, size)) * scale
