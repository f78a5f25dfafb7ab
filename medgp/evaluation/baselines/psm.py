"""Schulam and Saria's probabilistic subtyping model (PSM), as the MedGP paper adapted it.

Each covariate is a mixture of subtypes. A subtype has a B-spline mean over the time since
admission, and a stay departs from it by a GP: one exponential kernel for the individual's slow
offset, one for short-term changes, and noise. Knots are an hour apart for vitals and a day apart
for labs, and there are at most ten subtypes. The number of subtypes and the splines' shrinkage
are chosen on training people that the fit does not see.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular
from scipy.special import softmax

from medgp.errors import MedGPError
from medgp.evaluation.baselines.univariate import (
    Predictor,
    Series,
    fit_kernel,
    predict_each_covariate,
    single_output_kernel,
)
from medgp.evaluation.folds import Fold
from medgp.gp import Floats, Kernel
from medgp.records import Covariate

SUBTYPES = (1, 3, 10)
# The prior's standard deviation for the step between neighbouring spline coefficients.
ROUGHNESS = (0.03, 0.3)
EM_ROUNDS = 6
DEGREE = 2
MOST_KNOTS = 500
MOST_TRAINING_STAYS = 1000
LONGEST_SERIES = 5000


class _Whitened(NamedTuple):
    """A series and its spline design, both multiplied by the inverse Cholesky factor of the GP.

    Row i of `value − design @ coefficients` is then value i's one-step error over its `sd`.
    """

    series: Series
    sd: Floats
    value: Floats
    design: Floats
    columns: slice  # The splines that are not zero throughout the series.
    gram: Floats


class _Mixture(NamedTuple):
    log_share: Floats  # (subtypes,)
    coefficients: Floats  # (splines, subtypes)

    def errors(self, stay: _Whitened) -> Floats:
        return stay.value[:, None] - stay.design @ self.coefficients[stay.columns]

    def predict(self, stay: _Whitened) -> tuple[Floats, Floats]:
        errors = self.errors(stay)
        earlier_misfit = np.cumsum(errors**2, axis=0) - errors**2
        weights = softmax(self.log_share - earlier_misfit / 2, axis=1)
        error = (weights * errors).sum(axis=1)
        disagreement = (weights * (errors - error[:, None]) ** 2).sum(axis=1)
        return stay.series.value - stay.sd * error, stay.sd**2 * (1 + disagreement)


def predict_psm(fold: Fold) -> pd.DataFrame:
    """Predictions of a PSM for each covariate."""
    return predict_each_covariate(fold, train_psm)


def train_psm(training: list[Series], covariate: Covariate) -> Predictor:
    """Fit the GP, choose the mixture's settings, and fit the mixture to every training series."""
    training = training[:MOST_TRAINING_STAYS]
    kernel = fit_kernel(training, [single_output_kernel("exponential", [12, 1000])])
    knots = _knots(training, spacing=1 if covariate.group == "Vitals" else 24)
    splines = len(knots) - DEGREE - 1
    stays = [_whiten(series, kernel, knots) for series in training]

    held_out = set(list(dict.fromkeys(series.person for series in training))[3::4])
    fitting = [stay for stay in stays if stay.series.person not in held_out]
    checking = [stay for stay in stays if stay.series.person in held_out and len(stay.sd) > 1]

    def held_out_error(settings: tuple[int, float]) -> float:
        mixture = _fit_mixture(fitting, splines, *settings)
        errors = (np.abs(mixture.predict(s)[0] - s.series.value)[1:].mean() for s in checking)
        return sum(errors)

    best = min(itertools.product(SUBTYPES, ROUGHNESS), key=held_out_error)
    mixture = _fit_mixture(stays, splines, *best)
    return lambda series: mixture.predict(_whiten(series, kernel, knots))


def _knots(training: Sequence[Series], spacing: float) -> Floats:
    """From admission to the end of the longest stay, further apart only if there were too many."""
    longest = max(spacing, *(series.time[-1] for series in training))
    spacing = max(spacing, longest / MOST_KNOTS)
    return spacing * np.arange(-DEGREE, np.ceil(longest / spacing) + DEGREE + 1)


def _whiten(series: Series, kernel: Kernel, knots: Floats) -> _Whitened:
    size = len(series.time)
    if size > LONGEST_SERIES:
        raise MedGPError(
            f"The psm baseline takes at most {LONGEST_SERIES:,} values of a covariate in a stay, "
            f"and one stay has {size:,}. Leave out that stay or that method."
        )
    covariance = np.tensordot(kernel.lam[:, 0], kernel.basis(series.time[:, None] - series.time), 1)
    factor = cholesky(covariance + kernel.noise_variance * np.eye(size), lower=True)
    inside = series.time.clip(knots[DEGREE], knots[-DEGREE - 1])
    basis = BSpline.design_matrix(inside, knots, DEGREE)
    columns = slice(basis.indices.min(), basis.indices.max() + 1)
    both = np.column_stack([series.value, basis[:, columns].toarray()])
    value, design = np.split(solve_triangular(factor, both, lower=True), [1], axis=1)
    return _Whitened(
        series, factor.diagonal().copy(), value[:, 0], design, columns, design.T @ design
    )


def _fit_mixture(
    stays: Sequence[_Whitened], splines: int, subtypes: int, roughness: float
) -> _Mixture:
    """Expectation-maximisation, from subtypes that split the stays by their mean level."""
    steps = np.diff(np.eye(splines), axis=0) / roughness
    precision = steps.T @ steps + np.eye(splines) / splines
    rank = np.argsort(np.argsort([stay.series.value.mean() for stay in stays]))
    membership = np.eye(subtypes)[rank * subtypes // len(stays)]
    for _ in range(EM_ROUNDS if subtypes > 1 else 1):
        normal = np.repeat(precision[None], subtypes, axis=0)
        target = np.zeros((subtypes, splines))
        for stay, weights in zip(stays, membership, strict=True):
            normal[:, stay.columns, stay.columns] += weights[:, None, None] * stay.gram
            target[:, stay.columns] += np.outer(weights, stay.value @ stay.design)
        solved = [cho_solve(cho_factor(n), t) for n, t in zip(normal, target, strict=True)]
        mixture = _Mixture(np.log(membership.sum(axis=0) + 1), np.transpose(solved))
        misfit = np.array([(mixture.errors(stay) ** 2).sum(axis=0) for stay in stays])
        membership = softmax(mixture.log_share - misfit / 2, axis=1)
    return mixture
