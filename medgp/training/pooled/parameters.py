"""The free parameters of a pooled prior: where they start, and the model that they stand for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from medgp.gp import Floats, Kernel
from medgp.model import TREND_HOURS, Noise, Prior, Transform
from medgp.records import Catalogue
from medgp.training.pooled.data import Pool, Stay, previous_position
from medgp.training.pooled.recipe import Recipe

# Arrays by name. `source_offset` and `source_log_noise` have a row for each source.
Parameters = dict[str, Floats]

# Bases shorter than this start from how covariates change together; the rest, from their levels.
_CHANGE_HOURS = 200.0
_SAMPLE = 1500
_SMALLEST = 1e-9


@dataclass(frozen=True, eq=False)
class Frame:
    """What stays fixed in training. `typical_change`, (D,), is the last value's usual error."""

    envelope: tuple[str, ...]
    periodic: Floats
    transform: Transform
    typical_change: Floats
    recipe: Recipe

    def kernel(self, p: Parameters, source: int | None = None) -> Kernel:
        log_noise = p["log_noise"] + (0 if source is None else p["source_log_noise"][source])
        mu = self.periodic * np.exp(p["log_mu"])
        return Kernel(
            self.envelope, mu, np.exp(p["log_v"]), p["A"], np.exp(p["log_lam"]), np.exp(log_noise)
        )

    def transform_of(self, p: Parameters, source: int | None = None) -> Transform:
        trend = p["trend"].copy()
        if source is not None:
            trend[:, 0] += p["source_offset"][source]
        return replace(self.transform, power=p["power"], trend=trend)


def start(
    pool: Pool, catalogue: Catalogue, recipe: Recipe, init: Prior | None
) -> tuple[Frame, Parameters]:
    """Start from `init`, or else from the moments of a sample of the stays."""
    D = len(catalogue)
    table = _table(pool.sample(_SAMPLE))
    noise = Noise(np.zeros(D), np.full(D, 0.02 if recipe.robust else 0.0))
    if init is None:
        transform = _first_transform(table, catalogue, recipe.warp)
        kernel = _first_kernel(table, transform, recipe)
    else:
        transform, kernel = init.transform, init.kernel
        noise = init.noise or noise
    change = (table.value - table.previous).abs().groupby([table.covariate, table.stay]).mean()
    typical = change.groupby(level=0).mean().reindex(range(D)).to_numpy()
    typical = np.fmax(typical, 0.05 * transform.scale)
    periodic = (kernel.mu > 0).astype(float)
    positive = {
        "lam": kernel.lam,
        "noise": kernel.noise_variance,
        "mu": kernel.mu,
        "robustness": noise.robustness,
    }
    return Frame(kernel.envelope, periodic, transform, typical, recipe), {
        **{f"log_{name}": np.log(np.maximum(x, _SMALLEST)) for name, x in positive.items()},
        "log_v": np.log(kernel.v),
        "A": kernel.A.copy(),
        "power": transform.power.copy(),
        "trend": transform.trend.copy(),
        "level_slope": noise.level_slope.copy(),
        "source_offset": np.zeros(pool.source_has.shape),
        "source_log_noise": np.zeros(pool.source_has.shape),
    }


def _table(stays: Sequence[Stay]) -> pd.DataFrame:
    windows = [stay.window(0.5) for stay in stays]
    columns = {
        "stay": np.repeat(np.arange(len(windows)), [len(w.time) for w in windows]),
        "time": np.concatenate([w.time for w in windows]),
        "covariate": np.concatenate([w.covariate for w in windows]),
        "value": np.concatenate([w.value for w in windows]),
        "previous": np.concatenate(
            [np.append(w.value, np.nan)[previous_position(w.covariate)] for w in windows]
        ),
    }
    return pd.DataFrame(columns)


def _first_transform(table: pd.DataFrame, catalogue: Catalogue, warp: bool) -> Transform:
    """Logs where a covariate has a lower limit, and z-scores elsewhere."""
    values = table.value.groupby(table.covariate)
    centre, spread = np.array([values.median(), values.std(ddof=0)])
    spread = np.where(spread > 1e-9 * np.abs(centre), spread, np.maximum(0.1 * np.abs(centre), 1))
    lowest = np.array([covariate.limits[0] for covariate in catalogue])
    bounded = np.isfinite(lowest) & warp
    floor = np.where(lowest > 0, 0.0, lowest - 0.2 * spread)
    floor = np.where(bounded, floor, centre - np.maximum(spread, np.abs(centre)))
    trend = np.zeros((len(centre), len(TREND_HOURS) + 1))
    rough = Transform(centre, spread, np.where(bounded, 0.0, 1.0), floor, trend)
    warped = pd.Series(rough.warp(table.covariate.to_numpy(), table.value.to_numpy()))
    sd = warped.groupby(table.covariate).std(ddof=0).to_numpy(np.float64)
    return replace(rough, scale=spread * np.where(sd > 1e-9, sd, 1.0))


def _first_kernel(table: pd.DataFrame, transform: Transform, recipe: Recipe) -> Kernel:
    D, code = len(transform.centre), table.covariate.to_numpy()
    level = transform.warp(code, table.value.to_numpy())
    change = level - transform.warp(code, table.previous.to_numpy())
    wide = table.assign(level=level, change=change).pivot(
        index=["stay", "time"], columns="covariate", values=["level", "change"]
    )
    rank = min(recipe.rank, D)
    factors = {part: _factors(pd.DataFrame(wide[part]), rank) for part in ("level", "change")}
    # A covariate that barely moves from one value to the next starts with little in short bases.
    moving = np.clip(np.nan_to_num(wide["change"].var().to_numpy(), nan=0.5), 0.02, 1.0)
    shares = np.array([b.share * (2 * moving) ** (b.length_scale_hours < 24) for b in recipe.bases])
    A = np.array(
        [
            factors["change" if b.length_scale_hours < _CHANGE_HOURS else "level"]
            for b in recipe.bases
        ]
    )
    return Kernel.from_scales(
        [basis.envelope for basis in recipe.bases],
        [basis.length_scale_hours for basis in recipe.bases],
        A=A * np.sqrt(shares)[:, :, None],
        lam=shares * np.maximum(1 - (A**2).sum(axis=2), 0.02),
        noise_variance=0.03 * moving,
        period_hours=[basis.period_hours for basis in recipe.bases],
    )


def _factors(wide: pd.DataFrame, rank: int) -> Floats:
    """(D, rank): a pivoted Cholesky factor of the correlations, sparser than eigenvectors are."""
    correlation = np.nan_to_num(wide.corr(min_periods=30).to_numpy())
    np.fill_diagonal(correlation, 1.0)
    values, vectors = np.linalg.eigh(correlation)
    rest = (vectors * np.maximum(values, 1e-3)) @ vectors.T
    factors = np.empty((len(rest), rank))
    for column in range(rank):
        own = np.maximum(np.diag(rest), _SMALLEST)
        pivot = np.argmax((rest**2).sum(axis=0) / own)
        factors[:, column] = rest[pivot] / np.sqrt(own[pivot])
        rest = rest - np.outer(factors[:, column], factors[:, column])
    return factors
