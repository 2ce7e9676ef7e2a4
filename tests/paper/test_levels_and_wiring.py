import numpy as np

from nilmtk_phased.core.least_squares import least_squares_wiring
from nilmtk_phased.core.levels import quantise
from nilmtk_phased.paper import fit_levels

WIRING = np.array([[1, 0, 0], [0.5, 0.5, 0], [0, 0, 1], [0, 1, 0]])


def switching(rng, watts=(100, 3000, 120, 800)):
    """Four appliances that are each on for a third of their spans of ten rows."""
    is_on = rng.random((300, len(watts))) < 1 / 3
    return is_on.repeat(10, axis=0) * np.array(watts, float)


def test_lloyd_max_levels_are_the_centroids_of_their_intervals():
    power = np.random.default_rng(0).gamma(1, 200, 3000)
    levels = fit_levels(power, 4)
    np.testing.assert_allclose(
        levels, [power[quantise(power, levels) == n].mean() for n in range(4)]
    )


def test_qp_recovers_a_known_wiring_with_two_phase_loads():
    power = switching(np.random.default_rng(0))
    np.testing.assert_allclose(least_squares_wiring(power @ WIRING, power), WIRING, atol=5e-3)


def test_qp_keeps_its_constraints_with_an_idle_appliance_and_negative_mains():
    power = switching(np.random.default_rng(1), (0, 3000, 120, 800))
    shares = least_squares_wiring(power @ WIRING - 500, power)
    assert shares.min() >= 0
    np.testing.assert_allclose(shares.sum(axis=1), 1)
