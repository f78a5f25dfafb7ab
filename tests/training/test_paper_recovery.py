"""Training on stays drawn from a known sparse kernel finds that kernel."""

import numpy as np
import pytest

from medgp.gp.kernel import Kernel
from medgp.records import Catalogue, Cohort, Covariate, Record
from medgp.training.paper.fit import fit_stays, prior_from_fits
from medgp.training.paper.patient_fit import FitSettings
from medgp.training.workers.local import open_workers

# a and b share a daily rhythm; c and d drift in opposite directions. Nothing else is related.
CATALOGUE = Catalogue([Covariate(name) for name in "abcd"])
TRUTH = Kernel.from_scales(
    ["gaussian", "gaussian"],
    length_scale_hours=[40, 10],
    period_hours=[24, np.inf],
    A=[[[1.0], [0.9], [0], [0]], [[0], [0], [1.0], [-0.9]]],
    lam=np.zeros((2, 4)),
    noise_variance=np.full(4, 0.04),
)
UNITS = np.array([1.0, 50.0, 0.01, 7.0])


def draw(seed):
    rng = np.random.default_rng(seed)
    t, c = np.sort(rng.uniform(0, 200, 140)), rng.integers(0, 4, 140)
    K = TRUTH.covariance(t, c, t, c) + np.diag(TRUTH.noise_variance[c])
    y = np.linalg.cholesky(K) @ rng.normal(size=len(t))
    return Record(f"stay-{seed}", CATALOGUE.names, t, c, (y + 10) * UNITS[c])


@pytest.fixture(scope="module")
def fits():
    records = list(Cohort.from_records(map(draw, range(10)), CATALOGUE).values())
    with open_workers(jobs=1) as workers:
        return {
            sparse: fit_stays(
                records,
                CATALOGUE,
                FitSettings(bases=2, rank=2, sparse=sparse, starts=100),
                cache=False,
                workers=workers,
            )
            for sparse in (True, False)
        }


@pytest.fixture(scope="module")
def priors(fits):
    return {sparse: prior_from_fits(fits[sparse], CATALOGUE) for sparse in fits}


@pytest.mark.parametrize("sparse", [True, False])
def test_the_period_and_the_pairs_are_recovered(priors, sparse):
    prior = priors[sparse]
    kernel = prior.kernel
    assert kernel.n_bases == 2
    daily, drift = np.argsort(kernel.period_hours)
    assert kernel.period_hours[daily] == pytest.approx(24, abs=1)
    assert prior.clusters[daily].coverage >= 0.9
    assert kernel.B[daily, 0, 1] > 0.4
    assert kernel.B[drift, 2, 3] < -0.4
    assert np.abs(kernel.B[:, :2, 2:]).max() < 0.1
    assert np.sqrt(kernel.noise_variance) == pytest.approx(0.2, abs=0.08)


def test_the_sparse_prior_gives_sparser_kernels(fits, priors):
    def zeros(kernels):
        return np.mean([np.mean(np.abs(kernel.B) <= 1e-3) for kernel in kernels])

    own = {sparse: [stay.fit.kernel for stay in fits[sparse]] for sparse in fits}
    assert zeros(own[True]) > zeros(own[False]) + 0.2
    assert np.mean([kernel.A == 0 for kernel in own[True]]) > 0.3
    assert not any((kernel.A == 0).any() for kernel in own[False])
    population = {sparse: [priors[sparse].kernel] for sparse in fits}
    assert zeros(population[True]) > zeros(population[False]) + 0.2
