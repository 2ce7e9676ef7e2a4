"""Describes an appliance's states as ranges of watts, and reads estimates off a posterior."""

from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.core.decoding.levels import optimal_levels
from nilmtk_phased.core.levels import ON_WATTS, quantise

# The quantiles that describe the watts within one state. Those between them are interpolated.
KNOTS = 9


@dataclass(frozen=True)
class States:
    """An appliance's K states, in ascending watts, each with the distribution of its readings.

    Attributes
    ----------
    centres : numpy.ndarray
        Watts of shape (K,). A reading belongs to the state of the nearest centre.
    knots : numpy.ndarray
        Watts of shape (K, KNOTS): evenly spaced quantiles of the readings in each state.
    means : numpy.ndarray
        Watts of shape (K,): the mean of the readings in each state.
    """

    centres: Array
    knots: Array
    means: Array

    @classmethod
    def of(cls, power: Array, n_states: int) -> "States":
        """Fit states to an appliance's readings.

        Parameters
        ----------
        power : numpy.ndarray
            Its (T,) watts. NaN is ignored, but there must be a reading.
        n_states : int
            The most states to make. None is left without a reading.

        Returns
        -------
        States
        """
        sorted_watts = np.sort(power[np.isfinite(power)]).astype(float)
        centres = optimal_levels(sorted_watts, n_states)
        used_states = np.unique(quantise(sorted_watts, centres))
        centres = centres[used_states]

        state_starts = np.flatnonzero(np.diff(quantise(sorted_watts, centres))) + 1
        watts_by_state = np.split(sorted_watts, state_starts)
        quantiles = np.linspace(0.001, 0.999, KNOTS)
        knots = [watts[(quantiles * len(watts)).astype(int)] for watts in watts_by_state]
        means = [watts.mean() for watts in watts_by_state]
        return cls(centres, np.array(knots), np.array(means))

    @property
    def levels(self) -> Array:
        """Each state's median watts, of shape (K,)."""
        return self.knots[:, KNOTS // 2]

    @property
    def is_on(self) -> Array:
        """Whether each state is clearly above the lowest, which is the standby. Shape (K,)."""
        return np.asarray(self.levels >= self.levels[0] + ON_WATTS)

    def mean(self, posterior: Array) -> Array:
        """Compute the (T,) expected watts from the (T, K) probabilities of the states."""
        return _mean(posterior, self.means)

    def quantile(self, posterior: Array, share: float) -> Array:
        """Compute the (T,) watts below which `share` of each row's (T, K) posterior lies."""
        return _quantile(posterior, self.knots, share)


@kernel
def _mean(posterior: Array, means: Array) -> Array:
    """Compute `posterior @ means` without BLAS, whose rounding depends on the number of threads."""
    watts = np.zeros(len(posterior))
    for row in range(len(posterior)):
        total = 0.0
        for state in range(len(means)):
            total += posterior[row, state] * means[state]
        watts[row] = total
    return watts


@kernel
def _quantile(posterior: Array, knots: Array, share: float) -> Array:
    """Find the state that holds the quantile, and interpolate between that state's knots."""
    watts = np.empty(len(posterior))
    for row in range(len(posterior)):
        state = 0
        remaining = share
        while state < len(knots) - 1 and posterior[row, state] < remaining:
            remaining -= posterior[row, state]
            state += 1
        share_of_state = min(remaining / max(posterior[row, state], 1e-12), 1.0)
        position = share_of_state * (KNOTS - 1)
        knot = min(int(position), KNOTS - 2)
        rise = knots[state, knot + 1] - knots[state, knot]
        watts[row] = knots[state, knot] + (position - knot) * rise
    return watts
