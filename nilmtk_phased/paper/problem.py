"""Defines the paper's cost, which every solver in this folder minimises."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.paper.validation import as_matrix, checked_levels, checked_states

# Lambda in squared watts, as published.
SMOOTHNESS = 1.0

Seed = int | np.random.Generator


class Problem:
    """The disaggregation problem: choose one state for each appliance in each row.

    The cost of states ``s`` is the squared error on every phase, less a reward for each state that
    is kept from one row to the next::

        f(s) = sum_{t,r} (y[t,r] - sum_i w[i,r] mu[i][s[t,i]])^2
               - sum_{i,t} lambda[i] [s[t,i] == s[t+1,i]]

    Parameters
    ----------
    mains : array_like, shape (T, R)
        ``y``: the watts on each phase. NaN is a missing reading, which adds no error. A whole row
        of NaN is a gap, across which no reward is paid.
    levels : sequence of L array_like, each of shape (N_i,)
        ``mu``: the watts of each appliance in each of its states. None may be negative.
    wiring : array_like, shape (L, R)
        ``w``: the share of each appliance's power on each phase. None may be negative.
    smoothness : float or array_like of shape (L,), default 1
        ``lambda``: the reward in squared watts for keeping a state.

    Attributes
    ----------
    mains, levels, wiring, smoothness
        Copies of the arguments, as arrays of floats.

    Raises
    ------
    PhasedError
        If the shapes disagree, or if a value is negative where the bounds forbid that.
    """

    def __init__(
        self,
        mains: ArrayLike,
        levels: Sequence[ArrayLike],
        wiring: ArrayLike,
        smoothness: ArrayLike = SMOOTHNESS,
    ) -> None:
        self.mains = as_matrix(mains, "mains", "(rows, phases)")
        self.levels = checked_levels(levels)
        self.wiring = _checked_wiring(wiring, len(self.levels), self.mains.shape[1])
        self.smoothness = _checked_smoothness(smoothness, len(self.levels))

    @cached_property
    def n_states(self) -> Array:
        """The number of states of each appliance, shape (L,)."""
        return np.array([len(levels) for levels in self.levels], np.int64)

    @cached_property
    def offsets(self) -> Array:
        """Where each appliance's states begin among all N, shape (L + 1,).

        State ``n`` of appliance ``i`` is row ``offsets[i] + n`` of `beta`, and that column of a
        bound.
        """
        return np.concatenate([[0], np.cumsum(self.n_states)])

    @cached_property
    def beta(self) -> Array:
        """The watts that each state puts on each phase, ``w[i,r] mu[i][n]``, shape (N, R)."""
        appliances = zip(self.levels, self.wiring, strict=True)
        return np.concatenate([np.outer(levels, shares) for levels, shares in appliances])

    @cached_property
    def linked(self) -> Array:
        """Whether row ``t`` follows row ``t - 1`` with no gap, shape (T + 1,)."""
        has_reading = np.asarray(np.isfinite(self.mains).any(axis=1))
        linked = np.zeros(len(self.mains) + 1, bool)
        linked[1:-1] = has_reading[1:] & has_reading[:-1]
        return linked

    def cost(self, states: ArrayLike) -> float:
        """Compute the cost ``f(s)``.

        Parameters
        ----------
        states : array_like of int, shape (T, L)
            The state of each appliance in each row, counted from 0.

        Returns
        -------
        float
            Squared watts. It can be negative, as it subtracts the rewards.
        """
        states = self.checked(states)
        return _cost(self.mains, self.beta, self.offsets, self.smoothness, self.linked, states)

    def power(self, states: ArrayLike) -> Array:
        """Look up each appliance's power, ``mu[i][s[t,i]]``.

        Parameters
        ----------
        states : array_like of int, shape (T, L)
            The state of each appliance in each row, counted from 0.

        Returns
        -------
        numpy.ndarray, shape (T, L)
            Watts.
        """
        all_levels = np.concatenate(self.levels)
        return all_levels[self.offsets[:-1] + self.checked(states)]

    def random_states(self, seed: Seed = 0) -> Array:
        """Draw a feasible set: one state for each appliance in each row, all equally likely.

        Parameters
        ----------
        seed : int or numpy.random.Generator, default 0
            The source of the draws.

        Returns
        -------
        numpy.ndarray of uint8, shape (T, L)
        """
        shape = (len(self.mains), len(self.levels))
        return np.random.default_rng(seed).integers(0, self.n_states, shape).astype(np.uint8)

    def checked(self, states: ArrayLike) -> Array:
        """Return `states` as (T, L) uint8, or refuse them with the reason that they cannot be."""
        return checked_states(states, len(self.mains), self.n_states)


@dataclass(frozen=True)
class Solution:
    """What a solver found.

    Attributes
    ----------
    states : numpy.ndarray of uint8, shape (T, L)
        The state of each appliance in each row. `Problem.power` turns them into watts.
    costs : list of float
        The cost in squared watts at the start and after each pass. The last is that of `states`.
    """

    states: Array
    costs: list[float]


def _checked_wiring(wiring: ArrayLike, n_appliances: int, n_phases: int) -> Array:
    shares = as_matrix(wiring, "wiring", "(appliances, phases)")
    if shares.shape != (n_appliances, n_phases):
        raise PhasedError(
            f"The wiring has shape {shares.shape}, but there are {n_appliances} appliances and "
            f"{n_phases} phases. Give it a row for each appliance and a column for each phase."
        )
    if not (shares >= 0).all():
        raise PhasedError("The wiring has a negative share, or NaN. Give shares from 0 to 1.")
    return shares


def _checked_smoothness(smoothness: ArrayLike, n_appliances: int) -> Array:
    try:
        rewards = np.full(n_appliances, smoothness, float)
    except (TypeError, ValueError):
        raise PhasedError(
            f"The smoothness must be one number, or one for each of the {n_appliances} appliances."
        ) from None
    if not (np.isfinite(rewards) & (rewards >= 0)).all():
        raise PhasedError("The smoothness is negative or not finite. Give 0 or more squared watts.")
    return rewards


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
