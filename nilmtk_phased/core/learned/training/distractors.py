"""Made-up loads for the training copies.

Trees take any load that is larger than all they saw for the nearest one that they know. Loads
that belong to no label teach them that a new heater is not the dish washer.
"""

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.learned import thresholds


def distractor_loads(
    rows: int, n_phases: int, period: float, per_day: float, rng: np.random.Generator
) -> Array:
    """Simulate (rows, n_phases) watts of blocks and thermostats, `per_day` on each phase."""
    activations = int(per_day * n_phases * rows * period / 86_400)

    def spread(ends: tuple[float, float]) -> Array:
        least, most = np.log(ends)
        return np.exp(rng.uniform(least, most, activations))

    watts, on, pause = (
        spread(thresholds.DISTRACTOR_WATTS),
        spread(thresholds.DISTRACTOR_ON_MINUTES),
        spread(thresholds.DISTRACTOR_PAUSE_MINUTES),
    )
    cycling = (rng.random(activations) < 0.5) & (on < thresholds.LONGEST_CYCLE_MINUTES)
    cycles = np.where(cycling, rng.integers(2, thresholds.MOST_CYCLES + 1, activations), 1)
    idle = watts * rng.uniform(0, 0.25, activations) * (rng.random(activations) < 0.5)
    # Each activation is a row of stages, on and idle by turns, and of none once its cycles are
    # over.
    stages = np.tile(np.column_stack([watts, idle]), thresholds.MOST_CYCLES + 1)
    stages[np.arange(stages.shape[1]) >= 2 * cycles[:, None]] = 0
    lengths = np.tile(np.column_stack([on, pause]), thresholds.MOST_CYCLES + 1) * 60 / period
    lengths *= np.exp(rng.normal(0, 0.3, lengths.shape))
    starts = rng.uniform(0, rows, (activations, 1)) + lengths.cumsum(axis=1) - lengths
    steps = np.diff(stages, axis=1, prepend=0)
    first, wide = (
        rng.integers(0, n_phases, activations),
        rng.random(activations) < thresholds.TWO_PHASE_SHARE,
    )
    on_phases = [(first == r) | wide & ((first + 1) % n_phases == r) for r in range(n_phases)]
    loads = np.column_stack([metered(starts[chosen], steps[chosen], rows) for chosen in on_phases])
    return np.asarray(loads * rng.normal(1, 0.01, loads.shape))


def metered(times: Array, steps: Array, rows: int) -> Array:
    """Each row's mean watts, for steps at fractional rows."""
    inside = times < rows
    row, late = np.divmod(times[inside], 1)
    at, watts = row.astype(np.int64), steps[inside]
    in_that_row = np.bincount(at, watts * (1 - late), rows + 1)
    from_the_next = np.bincount(at + 1, watts * late, rows + 1)
    return np.cumsum((in_that_row + from_the_next)[:rows])
