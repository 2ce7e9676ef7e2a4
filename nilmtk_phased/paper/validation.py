"""Checks the arrays that a researcher passes in. The compiled kernels check no index themselves."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError

# A state's number is kept in one byte.
MOST_STATES = 256


def as_floats(values: ArrayLike, name: str) -> Array:
    """Copy `values` into an array of floats. NaN is allowed, and infinity is not."""
    try:
        array = np.array(values, float, order="C")
    except (TypeError, ValueError):
        raise PhasedError(f"The {name} must be an array of numbers.") from None
    if np.isinf(array).any():
        raise PhasedError(f"There is an infinite value in the {name}. Write NaN if it is missing.")
    return array


def as_matrix(values: ArrayLike, name: str, axes: str) -> Array:
    """Copy `values` into a 2-D array of floats. `axes` names its two axes, for the error."""
    matrix = as_floats(values, name)
    if matrix.ndim != 2:
        raise PhasedError(
            f"The {name} must have shape {axes}, not {matrix.shape}. "
            "Write values[:, None] for a single column."
        )
    return matrix


def checked_levels(levels: Sequence[ArrayLike]) -> list[Array]:
    """Copy each appliance's levels into a 1-D array of watts, none of them negative."""
    arrays = [as_floats(watts, "levels") for watts in levels]
    if not arrays:
        raise PhasedError("There are no levels. Give a list with an array for each appliance.")
    for appliance, watts in enumerate(arrays):
        if watts.ndim != 1 or not 1 <= len(watts) <= MOST_STATES:
            raise PhasedError(
                f"The levels of appliance {appliance} have shape {watts.shape}. Give a list with "
                f"an array of 1 to {MOST_STATES} watts for each appliance."
            )
        if not (watts >= 0).all():
            raise PhasedError(
                f"The levels of appliance {appliance} are {watts.tolist()}. Give 0 W or more, as "
                "the cost is a difference of submodular functions only then."
            )
    return arrays


def checked_states(states: ArrayLike, n_rows: int, n_states: Array) -> Array:
    """Return `states` as (T, L) uint8, where appliance i has `n_states[i]` states."""
    expected = (n_rows, len(n_states))
    try:
        array = np.asarray(states)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise PhasedError(
            f"The states must be an array of whole numbers of shape {expected}, and this "
            f"{type(states).__name__} is not."
        )
    if array.shape != expected:
        raise PhasedError(
            f"The states have shape {array.shape}, and must have {expected}: a row for each row "
            "of the problem's mains, and a column for each appliance of its levels."
        )
    possible = (array >= 0) & (array < n_states)
    if array.dtype.kind == "f":
        possible &= array == np.round(array)
    if not possible.all():
        row, appliance = np.argwhere(~possible)[0]
        raise PhasedError(
            f"Appliance {appliance} is in state {array[row, appliance]} in row {row}, but its "
            f"states are the whole numbers from 0 to {n_states[appliance] - 1}. A state is a "
            "position in the appliance's levels, not a power in watts."
        )
    return np.ascontiguousarray(array, np.uint8)
