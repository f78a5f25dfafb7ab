from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import medgp
from medgp.model import Correction
from medgp.model.correction import INPUTS
from medgp.training.pooled.correction import corrected, fit_correction
from medgp.training.pooled.residuals import Residuals


@pytest.fixture(scope="module")
def prior():
    return medgp.load_prior()


def residuals(size, seed):
    """Simulated errors whose median is a product of two inputs, which no linear fit can find."""
    rng, ones = np.random.default_rng(seed), np.ones(size)
    inputs = np.column_stack([rng.uniform(-1, 1, (size, INPUTS - 1)), ones])
    error = 0.5 * inputs[:, 0] * inputs[:, 1] + rng.normal(0, 0.05, size)
    codes, both = np.zeros(size, int), np.column_stack([error, error])
    return Residuals(codes, codes + 1, codes, ones, ones * np.nan, both, both, inputs, *[ones] * 3)


def test_it_learns_what_is_not_linear_and_only_from_enough_stays(prior):
    new = residuals(500, 1)
    left = corrected(new, fit_correction(residuals(4000, 0), prior, None, 0))
    assert np.abs(left.error).mean() < 0.75 * np.abs(new.error).mean()
    assert fit_correction(new, prior, None, 0) is None


def test_an_adapted_prior_keeps_it(prior):
    kept = fit_correction(residuals(10, 0), prior, prior, 0)
    assert_allclose(kept.offsets, prior.correction.offsets)


def test_the_shift_is_bounded_and_gone_after_days(prior):
    pushing = Correction(np.zeros((INPUTS, 1)), np.full((38, 1), 9.0), [100.0])
    monitors = [medgp.Monitor(replace(prior, correction=each)) for each in (pushing, None)]
    for monitor in monitors:
        monitor.add(0, "Hgb", 10)
    hours = np.array([0.0, 6, 48, 120])
    moved, plain = (m._snapshots.belief(0)[0].estimate(hours, np.full(4, 11)) for m in monitors)
    shift = (moved.mean - plain.mean) / np.sqrt(plain.variance)
    assert_allclose(shift, 0.5 * np.exp(-((hours / 48) ** 4)), atol=1e-12)
    assert_allclose(*(m.predict([6], ["HR"]).estimate for m in monitors))
    why = monitors[0].explain("Hgb", 6)
    assert why.parts.contribution.sum() == pytest.approx(why.total, abs=1e-9)
