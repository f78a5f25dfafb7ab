import numpy as np
import pytest
from numpy.testing import assert_allclose

from medgp.gp.kernel import Predictions
from medgp.model.personalisation import Arrivals, Habits, Persistence
from medgp.model.transform import Transform


def habits_after(values):
    """The habits left by hourly values of one covariate, under a model that always predicts 0."""
    T = len(values)
    arrivals = Arrivals(
        Habits.none(["Vitals"], Persistence(0.1, 4.0)),
        np.arange(T) * 1.0,
        np.zeros(T, int),
        values,
        np.zeros(T),
    )
    return arrivals.personalise(Predictions(*[np.zeros(T), np.ones(T)] * 2), learn=True)[2]


def test_the_last_value_pulls_only_where_it_has_been_informative():
    noise = np.random.default_rng(0).normal(size=200)
    point = np.array([200.0]), np.array([0])
    assert habits_after(0.2 * noise.cumsum()).pull(*point) > 0.7
    assert abs(habits_after(noise).pull(*point)) < 0.2


@pytest.mark.parametrize("power", [-1.5, 0.0, 1e-9, 0.5, 1.0])
def test_the_warp_is_box_cox_and_inverts(power):
    transform = Transform([2.0], [0.5], [power], [0.0], [[0.1, 0.2, 0.3, 0.4]])
    value, code, time = np.array([0.1, 2, 30]), np.zeros(3, int), np.array([-4.0, 5, 500])
    box_cox = np.log(value / 2) if abs(power) < 1e-6 else ((value / 2) ** power - 1) / power
    assert_allclose(transform.warp(code, value), box_cox * 2 / 0.5)
    assert_allclose(transform.restore(time, code, transform.standardise(time, code, value)), value)
