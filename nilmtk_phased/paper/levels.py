"""Finds each appliance's power levels by Lloyd-Max quantisation: the paper's first step."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.levels import ON_WATTS, quantise
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.paper.validation import MOST_STATES, as_floats

N_STATES = 3
MOST_ITERATIONS = 200


def fit_levels(power: ArrayLike, n_states: int = N_STATES) -> Array:
    """Find one appliance's power levels by Lloyd-Max quantisation.

    The levels ``mu`` are a local minimum of ``sum_t min_n (power[t] - mu[n])^2``, where each is the
    mean of the readings nearest to it. Two starts are tried, and the better result is kept.

    Parameters
    ----------
    power : array_like, shape (T,)
        The appliance's own watts. NaN is ignored, and a negative reading counts as 0 W.
    n_states : int, default 3
        How many levels to find.

    Returns
    -------
    numpy.ndarray, shape (N_i,)
        Watts in ascending order. There are fewer than `n_states` if the power has too few
        distinct values.

    Examples
    --------
    >>> fit_levels([0, 2, 0, 2, 118, 122], n_states=2).tolist()
    [1.0, 120.0]
    """
    watts = as_floats(power, "power")
    if watts.ndim != 1 or np.isnan(watts).all():
        raise PhasedError(
            f"The power has shape {watts.shape} and {np.isfinite(watts).sum()} readings. Give the "
            "readings of one appliance, in shape (rows,)."
        )
    if not isinstance(n_states, int | np.integer) or not 1 <= n_states <= MOST_STATES:
        raise PhasedError(f"n_states is {n_states!r}. Use a whole number from 1 to {MOST_STATES}.")
    ordered = np.sort(watts[np.isfinite(watts)]).clip(0)
    evenly_spaced = np.linspace(ordered[0], ordered[-1], n_states)
    starts = [evenly_spaced, _quantiles_when_on(ordered, n_states)]
    candidates = [_lloyd_max(ordered, start) for start in starts]
    return min(candidates, key=lambda levels: quantisation_error(ordered, levels))


def quantisation_error(power: Array, levels: Array) -> float:
    """Sum the squared watts between (T,) readings and their nearest levels. NaN is ignored."""
    nearest = levels[quantise(power, levels)]
    return float(np.nansum((power - nearest) ** 2))


def quantised_power(power: Array, levels: Sequence[Array]) -> Array:
    """Replace (T, L) watts by each appliance's nearest level. NaN stays NaN."""
    columns = []
    for watts, own_levels in zip(power.T, levels, strict=True):
        ascending = np.sort(own_levels)
        columns.append(ascending[quantise(watts, ascending)])
    return np.where(np.isnan(power), np.nan, np.column_stack(columns))


def _quantiles_when_on(ordered: Array, n_states: int) -> Array:
    """Start with one level for off, so that a rarely used appliance gets the others for on."""
    lowest = ordered[:1]
    half_range = (ordered[-1] - ordered[0]) / 2
    when_on = ordered[ordered > ordered[0] + min(ON_WATTS, half_range)]
    if len(when_on) == 0:
        return lowest
    shares = (np.arange(n_states - 1) + 0.5) / (n_states - 1)
    return np.concatenate([lowest, np.quantile(when_on, shares)])


def _lloyd_max(ordered: Array, start: Array) -> Array:
    levels = np.unique(start)
    for _ in range(MOST_ITERATIONS):
        midpoints = (levels[1:] + levels[:-1]) / 2
        intervals = np.split(ordered, np.searchsorted(ordered, midpoints, side="right"))
        centroids = np.array([interval.mean() for interval in intervals if len(interval)])
        if np.array_equal(centroids, levels):
            break
        levels = centroids
    return levels
