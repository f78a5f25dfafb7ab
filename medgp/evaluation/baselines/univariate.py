"""What the baselines that model one covariate at a time have in common."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri

from medgp.evaluation.folds import Fold, all_records
from medgp.evaluation.scores import MISS_RATE, TASKS
from medgp.gp import Floats, Kernel, dense
from medgp.records import Covariate, Record

# A kernel of a few parameters is settled long before this many values.
KERNEL_FIT_VALUES = 4000
BLOCK_VALUES = 64
LONGEST_SCALE_HOURS = 1e4
_VARIANCE_BOUNDS = (1e-4, 25.0)
_SCALE_BOUNDS = (0.25, LONGEST_SCALE_HOURS)
_PERIOD_BOUNDS = (4.0, 1e5)


class Series(NamedTuple):
    """One covariate of one stay, in time order."""

    person: str
    time: Floats
    value: Floats


# For each value of a series, the mean and variance that its earlier values predict.
Predictor = Callable[[Series], tuple[Floats, Floats]]
Trainer = Callable[[list[Series], Covariate], Predictor]


def predict_each_covariate(fold: Fold, train: Trainer) -> pd.DataFrame:
    """Train and predict covariate by covariate, on values z-scored as the paper does.

    Values measured at the same time tell such a model nothing, so both tasks get one answer.
    """
    records = all_records(fold.training)
    shuffled = [records[i] for i in np.random.default_rng(0).permutation(len(records))]
    rows = []
    for covariate in fold.catalogue:
        training = [s for record in shuffled if len((s := _series(record, covariate.name)).time)]
        if not training:
            continue
        values = np.concatenate([series.value for series in training])
        centre, spread = values.mean(), values.std() or 1.0
        predict = train([_scaled(series, centre, spread) for series in training], covariate)
        for stay, record in enumerate(fold.test):
            series = _series(record, covariate.name)
            if len(series.time) > 1:
                mean, variance = predict(_scaled(series, centre, spread))
                moments = series.value, centre + spread * mean, spread * np.sqrt(variance)
                rows += [(stay, covariate.name, *row) for row in np.transpose(moments)[1:]]
    table = pd.DataFrame(rows, columns=["stay", "covariate", "value", "estimate", "sd"])
    value, estimate, sd = table[["value", "estimate", "sd"]].to_numpy(float).T
    half_width = ndtri(1 - MISS_RATE / 2) * sd
    table = table.assign(
        low=estimate - half_width, high=estimate + half_width, level=ndtr((value - estimate) / sd)
    )
    return pd.concat([table.assign(task=task) for task in TASKS], ignore_index=True)


def _series(record: Record, name: str) -> Series:
    index = record.covariates.index(name) if name in record.covariates else -1
    rows = record.covariate == index
    return Series(record.person_id, record.time[rows], record.value[rows])


def _scaled(series: Series, centre: float, spread: float) -> Series:
    return series._replace(value=(series.value - centre) / spread)


def single_output_kernel(
    envelope: str, scale_hours: Sequence[float], period_hours: float = np.inf
) -> Kernel:
    """A starting point for `fit_kernel`, with a basis for each length scale."""
    bases = len(scale_hours)
    return Kernel.from_scales(
        [envelope] * bases,
        scale_hours,
        A=np.zeros((bases, 1, 1)),
        lam=np.full((bases, 1), 0.8 / bases),
        noise_variance=[0.2],
        period_hours=np.full(bases, period_hours),
    )


def fit_kernel(training: Sequence[Series], starts: Sequence[Kernel]) -> Kernel:
    """Maximise the likelihood of the training series, from the most likely of the starts."""
    blocks = _blocks(training)
    count = sum(len(time) for time, _, _ in blocks)
    start = max(starts, key=lambda k: sum(dense.log_likelihood(k, *block) for block in blocks))
    bases, periodic = start.n_bases, bool(start.mu.any())

    def kernel_at(logs: Floats) -> Kernel:
        noise, lam, scale, period = np.split(np.exp(logs), [1, 1 + bases, 1 + 2 * bases])
        return Kernel.from_scales(
            start.envelope, scale, start.A, lam[:, None], noise, period if periodic else None
        )

    def objective(logs: Floats) -> tuple[float, Floats]:
        kernel = kernel_at(logs)
        total, slope = 0.0, np.zeros(1 + 3 * bases)
        for block in blocks:
            value, g = dense.log_likelihood_gradient(kernel, *block)
            total += value
            slope += np.concatenate([g.noise_variance, g.lam[:, 0], g.v, g.mu])
        # v goes as scale⁻² and μ as 1 / period.
        chain = np.concatenate([kernel.noise_variance, kernel.lam[:, 0], -2 * kernel.v, -kernel.mu])
        return -total / count, -(slope * chain)[: len(logs)] / count

    initial = [*start.noise_variance, *start.lam[:, 0], *start.length_scale_hours]
    bounds = [_VARIANCE_BOUNDS] * (1 + bases) + [_SCALE_BOUNDS] * bases
    if periodic:
        initial += list(start.period_hours)
        bounds += [_PERIOD_BOUNDS] * bases
    found = minimize(
        objective, np.log(initial), jac=True, bounds=np.log(bounds), method="L-BFGS-B", tol=1e-5
    )
    return kernel_at(found.x)


def _blocks(training: Sequence[Series]) -> list[tuple[Floats, np.ndarray, Floats]]:
    """The start of each series, packed several to a block and too far apart to be correlated."""
    packed: list[list[Series]] = [[]]
    total = filled = 0
    for series in training:
        piece = series._replace(time=series.time[:BLOCK_VALUES], value=series.value[:BLOCK_VALUES])
        if filled + len(piece.time) > BLOCK_VALUES:
            packed.append([])
            filled = 0
        packed[-1].append(piece)
        filled += len(piece.time)
        if (total := total + len(piece.time)) >= KERNEL_FIT_VALUES:
            break
    blocks = []
    for pieces in packed:
        apart = 100 * LONGEST_SCALE_HOURS
        time = np.concatenate([p.time - p.time[0] + i * apart for i, p in enumerate(pieces)])
        value = np.concatenate([piece.value for piece in pieces])
        blocks.append((time, np.zeros(len(time), np.intp), value))
    return blocks
