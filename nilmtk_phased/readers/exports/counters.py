"""Tells counters, which are running totals of energy, from other readings, and derives power.

Throughout, `times` are nanoseconds in ascending order, and `values` are the readings at those
times. Both have the shape (rows,). A counter's values are in watt-hours.
"""

from collections.abc import Iterator

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.model.inputs.timeline import GAP_PERIODS, SECOND, usual_step
from nilmtk_phased.readers.channels import HOUR
from nilmtk_phased.readers.exports.file_channel import HEAD_ROWS
from nilmtk_phased.readers.spool import SpooledTrack

DAY = 24 * HOUR
# Watts that a home's phase seldom passes, though a workshop's may.
HOME_WATTS = 100_000
# A counter that falls below this share of its value was reset.
RESET_SHARE = 0.5
# A counter rises at least this often for each reset, unless it is reset daily.
RISES_PER_RESET = 8
# Rounding may make a counter fall: by this share of its value, and this often for each rise.
ROUNDING_SHARE = 1e-3
ROUNDING_FALLS_PER_RISE = 0.02
# Rows for which a meter that restarts may report 0.
MAX_DROPOUT_ROWS = 1000


def falls_often(values: Array) -> bool:
    """Say whether values fall as often as power does, which is in about half of its changes."""
    steps = np.diff(values)
    falls = np.count_nonzero(steps < 0)
    changes = np.count_nonzero(steps)
    return bool(falls >= max(8, 0.4 * changes))


def never_falls(values: Array) -> bool:
    """Say whether values never fall, apart from resets and rounding."""
    steps = np.diff(values)
    is_fall = (steps < 0) & ~_is_reset(values)
    is_rounding = np.abs(steps) <= ROUNDING_SHARE * np.abs(values[:-1])
    if (is_fall & ~is_rounding).any():
        return False
    rises = np.count_nonzero(steps > 0)
    return bool(is_fall.sum() <= ROUNDING_FALLS_PER_RISE * rises)


def count_rises(times: Array, values: Array) -> int:
    """Count the steps in which values rise, if they behave as a counter does. Otherwise give 0."""
    if len(values) < 2 or not never_falls(values):
        return 0
    rises = int(np.count_nonzero(np.diff(values) > 0))
    resets = np.count_nonzero(_is_reset(values))
    if rises >= RISES_PER_RESET * resets:
        return rises
    if rises >= 2 * resets and _is_daily_total(times, values):
        return rises
    return 0


def is_lifetime_total(values: Array) -> bool:
    """Say whether values start far above all that they gain, as a lifetime total does."""
    if len(values) == 0:
        return False
    gain = np.maximum(np.diff(values), 0).sum()
    return bool(values[0] > 20 * gain)


def too_large_for_intervals(times: Array, watt_hours: Array, most_watts: float) -> bool:
    """Say whether values, taken as each interval's energy, would be more than a phase carries."""
    if len(times) == 0:
        return False
    seconds = usual_step(np.diff(times)) or 3600
    watts = np.median(np.abs(watt_hours)) * 3600 / seconds
    if watts > most_watts:
        return True
    return bool(watts > HOME_WATTS) and not falls_often(watt_hours)


def rises_evenly(values: Array) -> bool:
    """Say whether values rise as evenly as a test signal, which no home does for long."""
    steps = np.diff(values)
    median_step = np.median(steps)
    equal_share = np.isclose(steps, median_step, rtol=1e-6, atol=0).mean()
    return bool(median_step > 0 and equal_share > 0.95)


def cumulative_energy(counter: SpooledTrack) -> SpooledTrack:
    """Give the watt-hours since a counter's first row, through its resets and its dropouts."""
    total = SpooledTrack(counter.spool)
    reached = 0.0
    first_new_row = 0
    for times, values in _valid_pieces(counter):
        energy = reached + np.append(0, np.cumsum(_increments(values)))
        total.add(times[first_new_row:], energy[first_new_row:])
        reached = energy[-1]
        first_new_row = 1
    return total


def reset_times(counter: SpooledTrack) -> Array:
    """Give the times of the rows at which a counter starts again."""
    resets = [times[1:][_is_reset(values)] for times, values in _valid_pieces(counter)]
    return np.concatenate([np.empty(0, np.int64), *resets])


def power_from_counter(
    counter: SpooledTrack, log_end: int | None, most_watts: float
) -> SpooledTrack:
    """Turn a counter into power.

    Parameters
    ----------
    counter : SpooledTrack
        A running total in watt-hours.
    log_end : int or None
        For a log that has a row only when the total changes, its end in nanoseconds. A total
        that stands still until then gives 0 W. None for a log with a row in every period.
    most_watts : float
        A step that implies more power than this gives NaN.

    Returns
    -------
    SpooledTrack
        The mean watts from each row to the next, at the earlier one's time.
    """
    power = SpooledTrack(counter.spool)
    last_time = None
    for times, values in _valid_pieces(counter):
        durations = np.diff(times)
        watts = _increments(values) * (HOUR / durations)
        watts[np.abs(watts) > most_watts] = np.nan
        period = usual_step(durations)
        if period and log_end is None:
            # When within a gap the energy was used is unknown.
            is_gap = durations > max(GAP_PERIODS * period * SECOND, HOUR)
            watts[is_gap] = np.nan
        power.add(times[:-1], watts)
        last_time = times[-1]
    if log_end is not None and last_time is not None:
        last_watts = 0.0 if last_time < log_end else np.nan
        power.add(np.array([last_time]), np.array([last_watts]))
    return power


def _is_daily_total(times: Array, values: Array) -> bool:
    """Say whether values are reset at one time of day, and hold their total until then.

    A plug's "energy today" does so. It may rise only a few times between its resets.
    """
    resets = times[1:][_is_reset(values)]
    if len(resets) < 2:
        return False
    # Within an hour of the first reset's time of day, as the clocks may change.
    is_on_time = (resets - resets[0] + HOUR) % DAY <= 2 * HOUR
    holds_a_total = (np.diff(values) == 0) & (values[1:] > 0.1 * values.max())
    return bool(is_on_time.all() and holds_a_total.mean() > 0.15)


def _valid_pieces(counter: SpooledTrack) -> Iterator[tuple[Array, Array]]:
    """Yield a counter's times and values in pieces, without blanks, repeats and dropouts.

    Each piece begins with the last row of the one before, so that no step is lost.
    """
    carried_times = np.empty(0, np.int64)
    carried_values = np.empty(0)
    spans = list(counter.spans(HEAD_ROWS))
    for span in spans:
        times, values = counter.between(*span)
        times = np.append(carried_times, times)
        values = np.append(carried_values, values)
        is_valid = np.isfinite(values)
        # Of the rows of one time, the last is kept.
        is_valid[is_valid] = np.diff(times[is_valid], append=times[-1] + 1) > 0
        times, values = _without_dropouts(times[is_valid], values[is_valid])
        # The last row waits, as the next piece may show it to be a dropout.
        ready_rows = len(times) if span is spans[-1] else len(times) - 1
        if ready_rows > 0:
            yield times[:ready_rows], values[:ready_rows]
        carried_times = times[-2:]
        carried_values = values[-2:]


def _increments(values: Array) -> Array:
    """Give the energy of each step. After a reset, that is all that the counter shows."""
    return np.where(_is_reset(values), values[1:], np.diff(values))


def _is_reset(values: Array) -> Array:
    """Mark the steps in which a counter starts again. The shape is (rows - 1,)."""
    before = values[:-1]
    after = values[1:]
    return (before > 0) & (after >= 0) & (after < RESET_SHARE * before)


def _without_dropouts(times: Array, values: Array) -> tuple[Array, Array]:
    """Drop the rows in which a restarting meter reports 0 before it shows its total again."""
    is_kept = np.ones(len(values), bool)
    falls_to_zero = _is_reset(values) & (values[1:] == 0)
    for before in np.flatnonzero(falls_to_zero):
        following = values[before + 1 : before + MAX_DROPOUT_ROWS]
        after = before + 1 + int(np.argmax(following != 0))
        # After a true reset, the home would have needed this much to reach that total.
        implied_watts = values[after] * HOUR / (times[after] - times[before])
        if values[after] >= values[before] and implied_watts > 0.2 * HOME_WATTS:
            is_kept[before + 1 : after] = False
    return times[is_kept], values[is_kept]
