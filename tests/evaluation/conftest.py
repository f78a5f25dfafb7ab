import numpy as np
import pytest

from medgp.gp.kernel import Kernel
from medgp.model.prior import Prior, Provenance
from medgp.model.transform import Transform
from medgp.records import Catalogue, Cohort, Covariate, Record

CATALOGUE = Catalogue(
    [
        Covariate("a", limits=(0, 200), critical=(None, 105), decimals=1),
        Covariate("b", limits=(0, 200), critical=(95, None), decimals=1),
    ]
)
KERNEL = Kernel.from_scales(
    ["exponential"], [20], A=[[[0.9], [0.9]]], lam=[[0.05, 0.05]], noise_variance=[0.15, 0.15]
)


@pytest.fixture(scope="session")
def catalogue():
    return CATALOGUE


@pytest.fixture(scope="session")
def true_prior():
    """The model that `draw` samples from."""
    transform = Transform.z_score(np.full(2, 100.0), np.full(2, 10.0))
    return Prior(CATALOGUE, transform, KERNEL, Provenance("pooled"))


@pytest.fixture(scope="session")
def draw():
    """Simulated stays of two correlated covariates, two stays to a person."""

    def cohort(stays=24, times=12, seed=0, prefix="p"):
        rng = np.random.default_rng(seed)
        records = []
        for stay in range(stays):
            time = np.repeat(np.cumsum(rng.integers(2, 10, times)), 2).astype(float)
            covariate = np.tile([0, 1], times)
            covariance = KERNEL.covariance(time, covariate, time, covariate)
            factor = np.linalg.cholesky(covariance + 0.15 * np.eye(len(time)))
            value = 100 + 10 * factor @ rng.standard_normal(len(time))
            ids = f"{prefix}{stay:03}", f"{prefix}-person{stay // 2}"
            records.append(Record(ids[0], CATALOGUE.names, time, covariate, value, ids[1]))
        return Cohort.from_records(records, CATALOGUE)

    return cohort
