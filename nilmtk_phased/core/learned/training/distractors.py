"""Made-up loads for the augmented copies of the mains.

Trees take any load that is larger than all they saw for the nearest one that they know. Loads
that belong to no label teach them that a new heater is not the dish washer.
"""

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.learned import thresholds


def distractor_loads(
    rows: int, n_phases: int, period: float, per_day: float, rng: np.random.Generator
) -> Array:
    """Simulate heaters that run as one block, or cycle on a thermostat.

    Parameters
    ----------
    rows, n_phases : int
    period : float
        The seconds between rows.
    per_day : float
        The activations on each phase in a day.
    rng : numpy.random.Generator

    Returns
    -------
    (rows, n_phases) array
        Watts.
    """
    count = int(per_day * n_phases * rows * period / 86_400)
    stage_watts, stage_rows = _draw_stages(count, period, rng)
    activation_starts = rng.uniform(0, rows, (count, 1))
    stage_starts = activation_starts + stage_rows.cumsum(axis=1) - stage_rows
    steps = np.diff(stage_watts, axis=1, prepend=0)

    first_phase = rng.integers(0, n_phases, count)
    has_two_phases = rng.random(count) < thresholds.TWO_PHASE_SHARE
    second_phase = np.where(has_two_phases, (first_phase + 1) % n_phases, first_phase)
    loads = np.empty((rows, n_phases))
    for phase in range(n_phases):
        on_phase = (first_phase == phase) | (second_phase == phase)
        loads[:, phase] = mean_watts_by_row(stage_starts[on_phase], steps[on_phase], rows)
    noise = rng.normal(1, 0.01, loads.shape)
    return np.asarray(loads * noise)


def _draw_stages(count: int, period: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw the watts and the lengths in rows of each activation's stages, both (count, stages).

    The stages are on and idle by turns, and draw 0 W once the activation's cycles are over.
    """
    on_watts = _log_uniform(thresholds.DISTRACTOR_WATTS, count, rng)
    on_minutes = _log_uniform(thresholds.DISTRACTOR_ON_MINUTES, count, rng)
    pause_minutes = _log_uniform(thresholds.DISTRACTOR_PAUSE_MINUTES, count, rng)
    is_cycling = (rng.random(count) < 0.5) & (on_minutes < thresholds.LONGEST_CYCLE_MINUTES)
    n_cycles = np.where(is_cycling, rng.integers(2, thresholds.MOST_CYCLES + 1, count), 1)
    idle_watts = on_watts * rng.uniform(0, 0.25, count)
    idle_watts *= rng.random(count) < 0.5

    n_pairs = thresholds.MOST_CYCLES + 1
    stage_watts = np.tile(np.column_stack([on_watts, idle_watts]), n_pairs)
    is_over = np.arange(2 * n_pairs) >= 2 * n_cycles[:, None]
    stage_watts[is_over] = 0
    stage_rows = np.tile(np.column_stack([on_minutes, pause_minutes]), n_pairs) * 60 / period
    stage_rows *= np.exp(rng.normal(0, 0.3, stage_rows.shape))
    return stage_watts, stage_rows


def _log_uniform(ends: tuple[float, float], count: int, rng: np.random.Generator) -> Array:
    least, most = np.log(ends)
    return np.exp(rng.uniform(least, most, count))


def mean_watts_by_row(times: Array, steps: Array, rows: int) -> Array:
    """Give the (rows,) means that a meter would read, for steps of watts at fractional rows."""
    inside = times < rows
    whole, fraction = np.divmod(times[inside], 1)
    row = whole.astype(np.int64)
    watts = steps[inside]
    step_in_that_row = np.bincount(row, watts * (1 - fraction), rows + 1)
    step_in_the_next = np.bincount(row + 1, watts * fraction, rows + 1)
    return np.cumsum((step_in_that_row + step_in_the_next)[:rows])
