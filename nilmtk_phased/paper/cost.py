"""Defines the published cost, which every solver in this folder minimises."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel


@dataclass(frozen=True)
class Problem:
    """Squared error on every phase, less a reward for each state kept to the next row.

    A NaN in `mains` adds no error, and a row of NaN breaks the chain of states.
    """

    mains: Array  # (T, R) watts
    levels: Sequence[Array]  # per appliance, (N_i,) watts, none negative
    wiring: Array  # (L, R)
    smoothness: Array  # (L,) lambda

    @cached_property
    def offsets(self) -> Array:
        """(L + 1,): appliance i owns the states offsets[i] to offsets[i + 1]."""
        return np.cumsum([0, *map(len, self.levels)])

    @cached_property
    def beta(self) -> Array:
        """(N, R): the watts that each state puts on each phase."""
        pairs = zip(self.levels, self.wiring, strict=True)
        return np.concatenate([np.outer(levels, shares) for levels, shares in pairs])

    @cached_property
    def linked(self) -> Array:
        """(T + 1,): whether row t follows row t - 1 with no gap."""
        present = np.asarray(np.isfinite(self.mains).any(axis=1))
        return np.concatenate([[False], present[1:] & present[:-1], [False]])

    def cost(self, states: Array) -> float:
        """Give the cost of (T, L) state numbers."""
        return _cost(self.mains, self.beta, self.offsets, self.smoothness, self.linked, states)

    def power(self, states: Array) -> Array:
        """Give the (T, L) watts of those states."""
        return np.concatenate(self.levels)[self.offsets[:-1] + states]


@dataclass(frozen=True)
class Solution:
    states: Array  # (T, L) uint8
    costs: list[float]  # at the start and after each pass


@kernel
def _cost(
    mains: Array, beta: Array, offsets: Array, smoothness: Array, linked: Array, states: Array
) -> float:
    total = 0.0
    for row in range(len(mains)):
        for phase in range(mains.shape[1]):
            residual = mains[row, phase]
            for appliance in range(states.shape[1]):
                residual -= beta[offsets[appliance] + states[row, appliance], phase]
            if not np.isnan(residual):
                total += residual * residual
        if linked[row]:
            for appliance in range(states.shape[1]):
                if states[row, appliance] == states[row - 1, appliance]:
                    total -= smoothness[appliance]
    return total
