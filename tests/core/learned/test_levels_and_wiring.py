"""The wiring that steps show, and solar power that is found in the mains."""

import numpy as np
import pytest

from nilmtk_phased import simulate_home, simulate_solar
from nilmtk_phased.core.supply.solar import Generation
from nilmtk_phased.core.supply.wiring import step_wiring

WIRING = np.array([[1, 0, 0], [0, 0.5, 0.5], [0, 0, 1], [0.5, 0.5, 0]])


def switching(rng, sizes=(5, 3000, 120, 800)):
    return rng.integers(0, 2, (150, len(sizes))).repeat(20, axis=0) * np.array(sizes, float)


def test_steps_give_wiring_and_gain_under_unmetered_load():
    rng = np.random.default_rng(0)
    in_step = switching(rng, (50, 3000, 120, 800))
    power = np.column_stack([np.roll(watts, 3 * n) for n, watts in enumerate(in_step.T)])
    weights = WIRING * [[1.2], [1], [1], [0.9]]
    mains = power @ weights + np.roll(switching(rng, (400, 900, 2000)), 15, axis=0)
    np.testing.assert_allclose(step_wiring(mains, power), weights, atol=1e-9)


@pytest.mark.parametrize("n_phases", [2, 3])
def test_even_solar_is_found_and_added_back(n_phases):
    mains = simulate_home(5, n_phases=n_phases).mains
    solar = simulate_solar(mains.index).to_numpy() / n_phases
    assert Generation.find(mains.to_numpy(), 60) is None
    net = mains.to_numpy() - solar[:, None]
    generation = Generation.find(net, 60)
    assert generation.fed.all()
    assert np.abs(generation.watts(net, 60) - solar).mean() < 0.12 * solar.mean()


def test_labels_that_waver_while_on_are_wired_by_their_switching():
    rng = np.random.default_rng(0)
    heater = 3000.0 * (np.arange(2000) % 360 < 90)
    mains = rng.normal(300, 5, (2000, 3))
    mains[:, 0] += heater
    traced = heater * rng.normal(1, 0.02, 2000)
    np.testing.assert_allclose(step_wiring(mains, traced[:, None]), [[1, 0, 0]], atol=0.03)
