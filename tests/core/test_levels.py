"""Both ways of choosing an appliance's power levels: ours, and the paper's."""

import numpy as np
import pytest

from nilmtk_phased.core.decoding.levels import optimal_levels
from nilmtk_phased.paper.levels import fit_levels


@pytest.mark.parametrize("levels", [optimal_levels, fit_levels])
def test_levels_are_found_however_rare(levels):
    rng = np.random.default_rng(0)
    power = np.repeat([2, 120, 2000], [5000, 500, 20]) + rng.uniform(-1, 1, 5520)
    np.testing.assert_allclose(levels(power, 3), [2, 120, 2000], atol=1)


@pytest.mark.parametrize("levels", [optimal_levels, fit_levels])
def test_constant_watts_have_one_level(levels):
    np.testing.assert_allclose(levels(np.array([7.0, np.nan, 7.0]), 3), [7])
