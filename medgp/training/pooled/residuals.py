"""How values fell around a prior's predictions, in replays of the training stays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from medgp.gp import Floats, Indices
from medgp.model import (
    FORECAST,
    LEVEL,
    NO_DOSES,
    Prior,
    StayFilter,
    correction_inputs,
    correction_share,
)
from medgp.training.pooled.data import Draw, Pool, Stay, deal
from medgp.training.pooled.recipe import Recipe
from medgp.training.workers import Held

# For a covariate, no source counts for more than this many stays, or than the first one has.
_SMALLEST_CAP = 100.0


class Residuals(NamedTuple):
    """For T values: `error` (T, task) in the model's sds, and `design` (T, task, slope).

    Attributes:
        weight: a stay counts once for each covariate.
        followed: after a wild value, the share of the way that this one moved to it; else NaN.
        inputs, share: for the prior's `Correction`.
        unit: the forecast's sd, in clinical units.
        unsettled: as in `Passage`.
    """

    covariate: Indices
    seen: Indices
    source: Indices
    weight: Floats
    followed: Floats
    error: Floats
    design: Floats
    inputs: Floats
    share: Floats
    unit: Floats
    unsettled: Floats

    def where(self, chosen: NDArray[np.bool_] | Indices) -> Residuals:
        return Residuals._make(column[chosen] for column in self)

    def capped_weight(self) -> Floats:
        """The weights of one covariate's values, with no source counting for too much."""
        totals = np.bincount(self.source, self.weight)
        return self.weight * np.minimum(1, max(totals[0], _SMALLEST_CAP) / totals[self.source])


def replay_residuals(
    prior: Prior, weight: Floats, most: int, pool: Pool, held: Held, recipe: Recipe
) -> Residuals:
    """Replay up to `most` stays of each source, drawn by weight, and some again thinned."""
    rng, draws = np.random.default_rng(recipe.seed), []
    for source in np.unique(pool.source[weight > 0]):
        stays = np.flatnonzero((pool.source == source) & (weight > 0))
        chance = weight[stays] / weight[stays].sum()
        for stay in np.sort(rng.choice(stays, min(len(stays), most), False, chance)):
            draws.append(pool.draw(stay, rng, 0.0, recipe.partial))
            if rng.random() < 2 * recipe.thinned and pool.stays[stay].lab.any():
                draws.append(pool.draw(stay, rng, 1.0, recipe.partial))
    tasks = [(prior, part) for part in deal(draws, recipe.shards)]
    parts = [stay for shard in held.map(_shard_residuals, tasks) if shard for stay in shard]
    return Residuals._make(map(np.concatenate, zip(*parts, strict=True)))


def _shard_residuals(shard: Sequence[Stay], task: tuple[Prior, list[Draw]]) -> list[Residuals]:
    prior, draws = task
    stay_filter, found = StayFilter(prior), []
    for stay in (shard[draw.position].drawn(draw) for draw in draws):
        time, d, value, censored = stay.values
        doses = prior.effects.doses(stay.treatments) if prior.effects else NO_DOSES
        passage = stay_filter.advance(stay_filter.empty, stay.values, doses)[1]
        estimates = passage.forecast, passage.imputed
        miss = prior.transform.standardise(time, d, value) - [e.mean for e in estimates]
        error = (miss / np.sqrt([e.variance for e in estimates])).T
        features = np.stack([e.features for e in estimates], axis=1)
        tilt = features[..., LEVEL] * np.sign(error)
        forecast, seen = estimates[FORECAST], estimates[FORECAST].seen.astype(np.intp)
        # The band is stretched from the filter's own forecast to the wild value.
        reach = forecast.stretch_below + forecast.stretch_above
        above_low = (miss[FORECAST] + forecast.stretch_below) / np.where(reach > 0, reach, np.nan)
        rose = forecast.target - forecast.mean + stay_filter.effect(doses, time, d)[0] > 0
        expected = prior.transform.restore(time, d, forecast.mean)
        residuals = Residuals(
            d,
            seen,
            np.full(len(d), stay.source),
            1 / np.where(seen, np.bincount(d)[d] - 1, 1),
            np.where(rose, above_low, 1 - above_low),
            error,
            np.concatenate([features, tilt[..., None]], axis=2),
            correction_inputs(time, forecast),
            correction_share(forecast),
            np.sqrt(forecast.variance) * np.exp(-prior.transform.log_slope(d, expected)),
            passage.unsettled,
        )
        found.append(residuals.where(censored == 0))
    return found
