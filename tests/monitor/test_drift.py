import numpy as np
import pytest

from medgp.model.prior_file import load_prior
from medgp.monitor import Monitor
from medgp.monitor.drift import drift
from medgp.records.simulated.ward import simulate_cohort


def drift_under(name):
    prior = load_prior(name)
    record = next(iter(simulate_cohort(stays=1).values())).until(30)
    monitor = Monitor(prior, record)
    return monitor, drift(monitor, record, lambda done, total: None)


def test_a_paper_prior_starts_as_it_is_and_ends_at_the_updated_kernel():
    monitor, moved = drift_under("paper")
    assert moved.spread.iloc[0].tolist() == pytest.approx([1] * 24)
    ratio = monitor.kernel_at().length_scale_hours / monitor.prior.kernel.length_scale_hours
    assert moved.length_scale.iloc[-1].tolist() == pytest.approx(ratio)
    assert not np.allclose(ratio, 1, rtol=1e-9)


def test_a_pooled_prior_keeps_its_time_scales_and_rescales_covariates():
    monitor, moved = drift_under("default")
    assert (moved.length_scale == 1).all(axis=None)
    assert (moved.period == 1).all(axis=None)
    assert moved.spread.iloc[-1].to_dict() == pytest.approx(monitor.scale_at().to_dict())
