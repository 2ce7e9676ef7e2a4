"""Recognises a column of energy that only restates a column of power beside it, by the readings."""

from collections.abc import Sequence

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.readers.exports import counters
from nilmtk_phased.readers.exports.file_channel import FileChannel
from nilmtk_phased.readers.roles.measurements import words
from nilmtk_phased.readers.units import POWER_UNITS

# The rows are also compared in this many parts at most, of at least this many rows, as a counter
# rises in coarse steps.
MOST_PARTS = 24
LEAST_PARTS = 4
LEAST_PART_ROWS = 8
# The misfit that is allowed, as a share of the energy and as a share of its ups and downs. Two
# steady columns are always in proportion, which is no evidence.
MISFIT_OF_ENERGY = 0.1
MISFIT_OF_VARIATION = 0.25


def restates_power(found: FileChannel, powers: Sequence[FileChannel]) -> bool:
    """Say whether a channel is the energy of one of its file's `powers`, or of their phases."""
    if _is_surely_power(found) or found.name.phase:
        return False
    beside = [power for power in powers if power.files == found.files and _is_surely_power(power)]
    if not beside:
        return False
    times, values = found.head
    is_counter = counters.count_rises(times, values) > 0
    if not (is_counter or found.unit or found.name.suggests_counter):
        return False
    if len(times) <= LEAST_PARTS * LEAST_PART_ROWS:
        return False
    if (
        is_counter
        and not found.unit
        and found.name.is_whole_home
        and counters.is_lifetime_total(values)
    ):
        # A plug's lifetime "Total" may rise too seldom to compare, but no power stands so still.
        return True
    watts = {power: _held_at(power, times) for power in beside}
    phases = [watts[power] for power in beside if power.name.phase]
    options = list(watts.values())
    if len(phases) > 1:
        options.append(np.sum(phases, axis=0))
    energy = values[1:]
    durations = np.ones(len(energy))
    if is_counter:
        energy = np.diff(values).clip(min=0)
        durations = np.diff(times)
    # A row's energy may be that of the interval before its time, or after it.
    return any(
        _in_proportion(energy, series[rows] * durations)
        for series in options
        for rows in (slice(None, -1), slice(1, None))
    )


def _is_surely_power(found: FileChannel) -> bool:
    """Say whether a unit or a name shows power. A cost is in proportion to energy too."""
    if found.unit:
        return found.unit in POWER_UNITS
    name = found.column.name
    return bool(name.has(words.ONLY_POWER) or name.phase or name.is_appliance)


def _held_at(power: FileChannel, times: Array) -> Array:
    """Give a channel's latest reading at each of these times."""
    own_times, values = power.head
    rows = np.searchsorted(own_times, times, side="right") - 1
    return np.asarray(values[rows.clip(min=0)])


def _in_proportion(energy: Array, expected: Array) -> bool:
    """Say whether two series rise and fall together, row by row or over longer parts."""
    n_parts = min(MOST_PARTS, len(energy) // LEAST_PART_ROWS)
    starts = np.linspace(0, len(energy), n_parts, endpoint=False).astype(int)
    sizes = np.diff(starts, append=len(energy))
    energy_by_part = np.add.reduceat(energy, starts) / sizes
    expected_by_part = np.add.reduceat(expected, starts) / sizes
    return _fits(energy, expected) or _fits(energy_by_part, expected_by_part)


def _fits(energy: Array, expected: Array) -> bool:
    if energy.sum() <= 0 or expected.sum() <= 0:
        return False
    misfit = np.abs(energy - expected * energy.sum() / expected.sum()).sum()
    variation = np.abs(energy - energy.mean()).sum()
    allowed = min(MISFIT_OF_ENERGY * energy.sum(), MISFIT_OF_VARIATION * variation)
    return bool(variation > MISFIT_OF_ENERGY * energy.sum() and misfit < allowed)
