"""Follows large loads that span phases by their steps alone, before the types' network runs."""

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel, rows_in, runs, whole_rows
from nilmtk_phased.core.discovery.types.thresholds import (
    FLOOR_REACH_MINUTES,
    SPANNING_MISMATCH,
    SPANNING_WATTS,
)
from nilmtk_phased.core.signals import running_minimum

# By the number of phases: all three first, then the pairs. A pair repeats its second phase, so
# that the kernel reads three numbers for any set.
PHASE_SETS = {2: [(0, 1, 1)], 3: [(0, 1, 2), (0, 1, 1), (0, 2, 2), (1, 2, 2)]}


def spanning_loads(loads: Array, period: float) -> Array:
    """Give the (T, R) watts of the loads that step by as much on two or three phases at once.

    `loads` has the (T, R) watts of the mains, with NaN in the gaps, every `period` seconds.
    """
    found = np.zeros(loads.shape, np.float32)
    if loads.shape[1] < 2:
        return found
    reach = rows_in(FLOOR_REACH_MINUTES, period)
    sets = np.array(PHASE_SETS[loads.shape[1]])
    for start, stop in runs(whole_rows(loads)):
        stretch = loads[start:stop].astype(np.float32)
        floors = [running_minimum(np.ascontiguousarray(phase), reach) for phase in stretch.T]
        found[start:stop] = follow_common_steps(stretch - np.column_stack(floors), sets)
    return found


@kernel
def follow_common_steps(heights: Array, sets: Array) -> Array:
    """Add up the steps that each set of phases shares, in (T, R) watts over the floor.

    No level can pass what its phases carry, which ends a load whose last step was hidden.
    """
    levels = np.zeros(len(sets), np.float32)
    result = np.zeros_like(heights)
    carried = np.zeros_like(levels)
    for row in range(1, len(heights)):
        steps = heights[row] - heights[row - 1]
        room = heights[row].copy()
        # The set that carries most goes first, so that the phases' names do not matter.
        for number, (a, b, c) in enumerate(sets):
            carried[number] = room[a] + room[b] + (room[c] if c != b else 0)
        for number in np.argsort(-carried, kind="mergesort"):
            a, b, c = sets[number]
            low = min(steps[a], steps[b], steps[c])
            high = max(steps[a], steps[b], steps[c])
            common = low if low > 0 else min(high, np.float32(0))
            alike = high - low <= SPANNING_MISMATCH * abs(common) + 20
            # The start of a step may fall at the end of a row, and so be small.
            if alike and (abs(common) >= SPANNING_WATTS / 3 or levels[number] > 0):
                levels[number] += common
                _subtract(steps, a, b, c, common)
            elif common <= -SPANNING_WATTS:
                levels[number] += common
            levels[number] = min(levels[number], room[a], room[b], room[c])
            if levels[number] < SPANNING_WATTS / 3:
                levels[number] = 0
            elif levels[number] >= SPANNING_WATTS:
                _subtract(room, a, b, c, levels[number])
        result[row] = heights[row] - room
    return result


@kernel
def _subtract(watts: Array, a: int, b: int, c: int, amount: np.float32) -> None:
    """Subtract an amount once from each phase, though a pair names its second phase twice."""
    watts[a] -= amount
    watts[b] -= amount
    if c != b:
        watts[c] -= amount
