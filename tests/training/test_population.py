"""From patients' kernels to the population's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import iqr, norm

from medgp.gp.kernel import Kernel
from medgp.training.paper.population import (
    PatientKernel,
    decompose,
    density_weighted_mean,
    kernel_features,
    population_kernel,
)


def patient(scales, periods, weights, informative=(True, True)):
    A = np.array(weights, dtype=float)[:, :, None]
    kernel = Kernel.from_scales(
        ["gaussian"] * len(A), scales, A, np.zeros((len(A), 2)), [0.04, 0.09], periods
    )
    return PatientKernel(kernel, np.array(informative))


@pytest.mark.parametrize("draw", ["normal", "lognormal", "standard_cauchy"])
def test_density_weighted_mean_matches_a_plain_kde(draw):
    x = getattr(np.random.default_rng(0), draw)(size=300)
    bandwidth = 0.9 * min(x.std(), iqr(x) / 1.349) * len(x) ** -0.2
    density = norm.pdf(x[:, None], x, bandwidth).sum(axis=1)
    expected = np.average(x, weights=density)
    assert density_weighted_mean(x) == pytest.approx(expected, abs=0.01 * bandwidth)


def test_density_weighted_mean_of_degenerate_samples():
    assert density_weighted_mean(np.array([3.0])) == 3
    assert density_weighted_mean(np.full(7, 0.1)) == pytest.approx(0.1)
    assert 0 < density_weighted_mean(np.r_[np.zeros(99), 1e6]) < 200


def test_decomposition_is_exact_at_full_rank_and_keeps_variances_below_it():
    X = np.random.default_rng(0).normal(size=(4, 4))
    B = X @ X.T
    A, lam = decompose(B, 6)
    assert A.shape == (4, 6)
    assert_allclose(A @ A.T + np.diag(lam), B, atol=5e-3)
    A, lam = decompose(B, 1)
    assert_allclose((A**2).sum(axis=1) + lam, B.diagonal())


def test_a_negative_eigenvalue_is_dropped_not_flipped():
    A, lam = decompose(np.array([[1.0, 2.0], [2.0, 1.0]]), 2)
    assert_allclose(A @ A.T, np.full((2, 2), 1.5))
    assert not lam.any()


def test_features_are_72_hours_of_the_curve_and_a_periodic_flag():
    features = kernel_features(patient([40, 5], [24, 24], [[1, 1], [1, 1]]).kernel)
    assert features.shape == (2, 73)
    assert features[0, 12] == pytest.approx(-np.exp(-0.5 * (12 / 40) ** 2))
    assert features[:, 72].tolist() == [10, 0]


def test_clusters_coverage_and_adding_within_a_patient():
    both = patient([60, 8], [24, 1e4], [[1, 0], [0, 1]])
    twice_daily = patient([60, 60], [24, 24], [[0.6, 0], [0.8, 0]])
    one_shrunk_away = patient([60, 1], [24, 5], [[1, 0], [0, 1e-3]])
    kernel, clusters = population_kernel([both] * 6 + [twice_daily] * 3 + [one_shrunk_away], 2)
    assert [cluster.coverage for cluster in clusters] == [1, 0.6]
    assert [len(cluster.mu) for cluster in clusters] == [13, 6]
    assert_allclose(kernel.period_hours, [24, 1e4])
    assert_allclose(kernel.length_scale_hours, [60, 8])
    assert_allclose(kernel.B, [np.diag([1, 0]), np.diag([0, 1])], atol=1e-9)
    assert_allclose(kernel.noise_variance, [0.04, 0.09])


def test_a_basis_that_ran_into_the_limit_on_periods_joins_no_cluster():
    kernel, clusters = population_kernel([patient([60, 300], [24, 4], [[1, 0], [0, 1]])] * 5, 2)
    assert_allclose(kernel.period_hours, [24])
    assert [len(cluster.mu) for cluster in clusters] == [5]
    only_such, _ = population_kernel([patient([300], [4], [[1, 1]])] * 2, 2)
    assert not only_such.mu.any() and only_such.B.all()


def test_a_patient_has_no_say_on_a_covariate_that_was_never_measured():
    measured = patient([60], [24], [[1, 0.5]])
    unmeasured = patient([60], [24], [[1, 0]], informative=(True, False))
    kernel, _ = population_kernel([measured] + [unmeasured] * 5, 1)
    assert_allclose(kernel.B, measured.kernel.B)
    kernel, _ = population_kernel([unmeasured], 1)
    assert_allclose(kernel.noise_variance, [0.04, 1])
