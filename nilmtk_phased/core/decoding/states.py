"""Describes an appliance's states as ranges of watts, and reads estimates off a posterior."""

from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.core.decoding.levels import optimal_levels
from nilmtk_phased.core.levels import ON_WATTS, quantise

KNOTS = 9


@dataclass(frozen=True)
class States:
    centres: Array  # (K,) a value belongs to the state of the nearest centre
    knots: Array  # (K, 9) evenly spaced quantiles of the watts seen in each state
    means: Array  # (K,)

    @classmethod
    def of(cls, power: Array, n_states: int) -> "States":
        ordered = np.sort(power[np.isfinite(power)]).astype(float)
        centres = optimal_levels(ordered, n_states)
        centres = centres[np.unique(quantise(ordered, centres))]
        cells = np.split(ordered, np.flatnonzero(np.diff(quantise(ordered, centres))) + 1)
        picks = np.linspace(0.001, 0.999, KNOTS)
        knots = np.array([cell[(picks * len(cell)).astype(int)] for cell in cells])
        return cls(centres, knots, np.array([cell.mean() for cell in cells]))

    @property
    def levels(self) -> Array:
        """Each state's median watts."""
        return self.knots[:, KNOTS // 2]

    @property
    def is_on(self) -> Array:
        """Whether each state is above the standby."""
        return np.asarray(self.levels >= self.levels[0] + ON_WATTS)

    def mean(self, posterior: Array) -> Array:
        return _mean(posterior, self.means)

    def quantile(self, posterior: Array, share: float) -> Array:
        """The watts below which `share` of each row's posterior lies."""
        return _quantile(posterior, self.knots, share)


@kernel
def _mean(posterior: Array, means: Array) -> Array:
    """Give the posterior mean, without BLAS, whose rounding depends on the number of threads."""
    watts = np.zeros(len(posterior))
    for row in range(len(posterior)):
        total = 0.0
        for state in range(len(means)):
            total += posterior[row, state] * means[state]
        watts[row] = total
    return watts


@kernel
def _quantile(posterior: Array, knots: Array, share: float) -> Array:
    watts = np.empty(len(posterior))
    for row in range(len(posterior)):
        state, left = 0, share
        while state < len(knots) - 1 and posterior[row, state] < left:
            left -= posterior[row, state]
            state += 1
        position = min(left / max(posterior[row, state], 1e-12), 1.0) * (KNOTS - 1)
        knot = min(int(position), KNOTS - 2)
        rise = knots[state, knot + 1] - knots[state, knot]
        watts[row] = knots[state, knot] + (position - knot) * rise
    return watts
