"""Finds each appliance's share on each phase: the paper's second step."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.least_squares import least_squares_wiring
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.paper.levels import quantised_power
from nilmtk_phased.paper.validation import as_matrix, checked_levels


def fit_wiring(mains: ArrayLike, power: ArrayLike, levels: Sequence[ArrayLike]) -> Array:
    """Find the share of each appliance's power that each phase carries.

    With ``x[t,i]`` the level nearest to ``power[t,i]``, this solves the quadratic programme::

        minimise    sum_{t,r} (y[t,r] - sum_i w[i,r] x[t,i])^2
        subject to  0 <= w[i,r] <= 1  and  sum_r w[i,r] = 1

    Parameters
    ----------
    mains : array_like, shape (T, R)
        ``y``: the watts on each phase. A row with any NaN is left out.
    power : array_like, shape (T, L)
        Each appliance's own watts. Where one is NaN, that appliance counts as unmetered load.
    levels : sequence of L array_like, each of shape (N_i,)
        Each appliance's levels in watts, as from `fit_levels`.

    Returns
    -------
    numpy.ndarray, shape (L, R)
        ``w``. A row has a single 1 for a load between a phase and neutral, and about 0.5 twice for
        a load between two phases.
    """
    phases = as_matrix(mains, "mains", "(rows, phases)")
    appliances = as_matrix(power, "power", "(rows, appliances)")
    expected = (len(phases), len(levels))
    if appliances.shape != expected:
        raise PhasedError(
            f"The power has shape {appliances.shape}, and must have {expected}: a row for each "
            "row of the mains, and a column for each appliance of the levels."
        )
    return least_squares_wiring(phases, quantised_power(appliances, checked_levels(levels)))
