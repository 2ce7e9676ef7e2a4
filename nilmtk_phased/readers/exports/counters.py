"""Running totals of energy: telling them from other readings, and turning them into power."""

from collections.abc import Iterator

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.model.inputs.timeline import GAP_PERIODS, SECOND, usual_step
from nilmtk_phased.readers.channels import HOUR
from nilmtk_phased.readers.exports.file_channel import HEAD_ROWS
from nilmtk_phased.readers.spool import SpooledTrack

# Watts that a home's phase seldom passes, though a workshop's may.
HOME_WATTS = 100_000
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


def too_large_for_intervals(times: Array, watt_hours: Array, most_watts: float) -> bool:
    """Say whether values, taken as each interval's energy, would be more than a phase carries."""
    seconds = usual_step(np.diff(times)) or 3600
    watts = (np.median(np.abs(watt_hours)) if len(times) else 0) * 3600 / seconds
    return bool(watts > most_watts or (watts > HOME_WATTS and not falls_often(watt_hours)))


def rises_evenly(values: Array) -> bool:
    """Say whether values rise as evenly as a test signal, which no home does for long."""
    steps = np.diff(values)
    return bool(
        np.isclose(steps, np.median(steps), rtol=1e-6, atol=0).mean() > 0.95
        and np.median(steps) > 0
    )


def risen(counter: SpooledTrack) -> SpooledTrack:
    """Give a running total's rise since its first row, through its resets and its dropouts."""
    total, reached = SpooledTrack(counter.spool), 0.0
    for number, (times, values) in enumerate(_readings(counter)):
        rises = reached + np.append(0, np.cumsum(_rises(values)))
        total.add(times[number > 0 :], rises[number > 0 :])
        reached = rises[-1]
    return total


def reset_times(counter: SpooledTrack) -> Array:
    """Give the times of the rows at which a running total starts again."""
    found = [times[1:][_resets(values)] for times, values in _readings(counter)]
    return np.concatenate([np.empty(0, np.int64), *found])


def differenced(counter: SpooledTrack, log_end: int | None, most_watts: float) -> SpooledTrack:
    """Mean watts from each row to the next, at the earlier one's time.

    A log of changes goes on to `log_end`, and a total that stands still until then gives 0 W.
    """
    power, times = SpooledTrack(counter.spool), np.empty(0, np.int64)
    for times, values in _readings(counter):
        lasts = np.diff(times)
        watts = _rises(values) * (HOUR / lasts)
        watts[np.abs(watts) > most_watts] = np.nan
        if (period := usual_step(lasts)) and log_end is None:
            # When within a hole the energy was used is unknown.
            watts[lasts > max(GAP_PERIODS * period * SECOND, HOUR)] = np.nan
        power.add(times[:-1], watts)
    if log_end is not None and len(times):
        power.add(times[-1:], np.array([0 if times[-1] < log_end else np.nan]))
    return power


def _readings(counter: SpooledTrack) -> Iterator[tuple[Array, Array]]:
    """Yield a running total's true readings in pieces. Each begins with the last one's last row."""
    held = np.empty(0, np.int64), np.empty(0)
    pieces = list(counter.spans(HEAD_ROWS))
    for span in pieces:
        times, values = (
            np.append(*pair) for pair in zip(held, counter.between(*span), strict=True)
        )
        kept = np.isfinite(values)
        kept[kept] = np.diff(times[kept], append=times[-1] + 1) > 0
        times, values = _without_dropouts(times[kept], values[kept])
        # The last row waits, as the next piece may show it to be a dropout.
        ready = slice(None if span is pieces[-1] else -1)
        if len(times[ready]):
            yield times[ready], values[ready]
        held = times[-2:], values[-2:]


def _rises(values: Array) -> Array:
    return np.where(_resets(values), values[1:], np.diff(values))


def _resets(values: Array) -> Array:
    return (values[:-1] > 0) & (values[1:] >= 0) & (values[1:] < 0.5 * values[:-1])


def _without_dropouts(times: Array, values: Array) -> tuple[Array, Array]:
    """Drop the rows in which a restarting meter reports 0 before it shows its total again."""
    kept = np.ones(len(values), bool)
    for row in np.flatnonzero(_resets(values) & (values[1:] == 0)):
        back = row + 1 + int(np.argmax(values[row + 1 : row + 1000] != 0))
        implied = values[back] * HOUR / (times[back] - times[row])
        if values[back] >= values[row] and implied > 0.2 * HOME_WATTS:
            kept[row + 1 : back] = False
    return times[kept], values[kept]
