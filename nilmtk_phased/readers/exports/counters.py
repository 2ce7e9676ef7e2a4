"""Running totals of energy: telling them from other readings, and turning them into power."""

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.model.inputs.timeline import GAP_PERIODS, SECOND, usual_step
from nilmtk_phased.readers.channels import HOUR
from nilmtk_phased.readers.exports.file_channel import HEAD_ROWS
from nilmtk_phased.readers.spool import SpooledTrack

# No home's phase carries more.
MOST_WATTS = 100_000
DAY = 24 * HOUR


def falls_often(values: Array) -> bool:
    """Say whether values fall as often as power does. A counter falls only when it is reset."""
    steps = np.diff(values)
    return bool((steps < 0).sum() >= max(8, 0.4 * np.count_nonzero(steps)))


def never_falls(values: Array) -> bool:
    """Say whether values never fall, apart from resets and rounding."""
    steps = np.diff(values)
    slips = (steps < 0) & ~_resets(values)
    tiny = np.abs(steps) <= 1e-3 * np.abs(values[:-1])
    return bool(not (slips & ~tiny).any() and slips.sum() <= 0.02 * (steps > 0).sum())


def count_rises(times: Array, values: Array) -> int:
    """How often it rises, if it behaves as a counter does; else 0."""
    if len(values) < 2 or not never_falls(values):
        return 0
    rises, resets = int((np.diff(values) > 0).sum()), _resets(values)
    if resets.sum() * 8 <= rises:
        return rises
    # A plug's daily total falls at one time of day, and stands at its total until then.
    phase = (times[1:][resets] - times[1:][resets][0] + HOUR) % DAY
    daily = resets.sum() >= 2 and (phase <= 2 * HOUR).all() and rises >= 2 * resets.sum()
    standing = np.mean((np.diff(values) == 0) & (values[1:] > 0.1 * values.max()))
    return rises if daily and standing > 0.15 else 0


def stands_high(values: Array) -> bool:
    """Say whether values stand far above all that they gain, as a lifetime total does."""
    return bool(len(values) and values[0] > 20 * np.maximum(np.diff(values), 0).sum())


def too_large_for_intervals(times: Array, watt_hours: Array) -> bool:
    """Say whether values, taken as each interval's energy, would be a power station's."""
    seconds = usual_step(np.diff(times)) or 3600
    level = np.median(np.abs(watt_hours)) if len(times) else 0
    return bool(level * 3600 / seconds > MOST_WATTS)


def rises_evenly(values: Array) -> bool:
    """Say whether values rise as evenly as a test signal, which no home does for long."""
    steps = np.diff(values)
    return bool(
        np.isclose(steps, np.median(steps), rtol=1e-6, atol=0).mean() > 0.95
        and np.median(steps) > 0
    )


def differenced(counter: SpooledTrack, logs_changes: bool) -> SpooledTrack:
    """Mean watts from each row to the next, at the earlier one's time."""
    power = SpooledTrack(counter.spool)
    held = np.empty(0, np.int64), np.empty(0)
    for piece_times, piece_values in counter.pieces(HEAD_ROWS):
        times, values = np.append(held[0], piece_times), np.append(held[1], piece_values)
        kept = np.isfinite(values)
        kept[kept] = np.diff(times[kept], append=times[-1] + 1) > 0
        times, values = _without_dropouts(times[kept], values[kept])
        # The last two rows wait, as the next piece may show the last to be a dropout.
        power.add(*(part[:-1] for part in _watts(times, values, logs_changes)))
        held = times[-2:], values[-2:]
    power.add(*_watts(*held, logs_changes))
    if logs_changes and len(held[0]):
        power.add(held[0][-1:], np.zeros(1))
    return power


def _watts(times: Array, values: Array, logs_changes: bool) -> tuple[Array, Array]:
    lasts = np.diff(times)
    watts = np.where(_resets(values), values[1:], np.diff(values)) * (HOUR / lasts)
    watts[np.abs(watts) > MOST_WATTS] = np.nan
    period = usual_step(lasts)
    if period and not logs_changes:
        # When within a hole the energy was used is unknown.
        watts[lasts > max(GAP_PERIODS * period * SECOND, HOUR)] = np.nan
    return times[:-1], watts


def _resets(values: Array) -> Array:
    return (values[:-1] > 0) & (values[1:] >= 0) & (values[1:] < 0.5 * values[:-1])


def _without_dropouts(times: Array, values: Array) -> tuple[Array, Array]:
    """Drop the rows in which a restarting meter reports 0 before it shows its total again."""
    kept = np.ones(len(values), bool)
    for row in np.flatnonzero(_resets(values) & (values[1:] == 0)):
        back = row + 1 + int(np.argmax(values[row + 1 : row + 1000] != 0))
        implied = values[back] * HOUR / (times[back] - times[row])
        if values[back] >= values[row] and implied > 0.2 * MOST_WATTS:
            kept[row + 1 : back] = False
    return times[kept], values[kept]
