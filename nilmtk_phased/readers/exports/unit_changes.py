"""Finds where a channel's unit changes by a thousand, as from kWh to Wh, and converts it.

That happens when a meter is replaced, or a sensor's setting is changed. Times are in nanoseconds.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import warn
from nilmtk_phased.model.inputs.timeline import SECOND, usual_step
from nilmtk_phased.readers.channels import HOUR
from nilmtk_phased.readers.exports import counters
from nilmtk_phased.readers.exports.file_channel import HEAD_ROWS, FileChannel
from nilmtk_phased.readers.options import ReadOptions, find_zone
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.spool import SpooledTrack
from nilmtk_phased.readers.units import COUNTER, is_energy

THOUSAND = 1000.0
# A channel's median power is nearer to this, by ratio, in the right unit than in a wrong one.
USUAL_WATTS = 400
# Each unit lasts so many rows, and there are few changes. An appliance switches far more often.
MIN_ROWS_PER_UNIT = 12
MAX_CHANGES = 4
# The factors within which a ratio counts as a thousand:
LEVEL_TOLERANCE = 4  # between the quantiles of the two units' readings
JUMP_TOLERANCE = 1.1  # between a counter's two rows around the change
RATE_TOLERANCE = 20  # between its increments before and after


class UnitChanges(NamedTuple):
    """When a channel passes from one unit to the other. The two units alternate."""

    times: list[int]  # of the first row after each change
    starts_large: bool  # whether the first numbers are the larger ones, as W are beside kW


NO_CHANGES = UnitChanges([], starts_large=False)


def convert_changed_units(channels: Sequence[FileChannel], options: ReadOptions) -> None:
    """Bring each channel whose unit changes back to one unit, and warn of when it changed.

    Parameters
    ----------
    channels : sequence of FileChannel
        They are changed in place. Each keeps its readings as they were written, in `raw`.
    options : ReadOptions
        The warning's times are in their time zone.
    """
    for channel in channels:
        if channel.unread:
            continue
        changes = _find_changes(channel)
        if changes.times:
            channel.replace_track(_in_one_unit(channel, changes), [channel.track])
            _report(channel, changes, options)


def _find_changes(channel: FileChannel) -> UnitChanges:
    if channel.counting != COUNTER:
        return _changes_of_level(channel.track, channel.name)
    changes = _changes_at_jumps(channel.track)
    if changes.times:
        return changes
    return _changes_at_resets(channel)


def _in_one_unit(channel: FileChannel, changes: UnitChanges) -> SpooledTrack:
    """Scale the small numbers up, or else the large ones down: whichever gives likelier watts."""
    is_like_first = np.arange(len(changes.times) + 1) % 2 == 0
    is_large = is_like_first == changes.starts_large
    factors = np.where(is_large, 1.0, THOUSAND)
    scaled_up = _scaled(channel.track, changes.times, factors)
    log_ratio = np.log(_median_watts(scaled_up, channel) / USUAL_WATTS)
    if abs(log_ratio) > np.log(THOUSAND) / 2:
        return _scaled(channel.track, changes.times, factors / THOUSAND)
    return scaled_up


def _report(channel: FileChannel, changes: UnitChanges, options: ReadOptions) -> None:
    unit = "Wh" if is_energy(channel.unit) else "W"
    if changes.starts_large:
        direction = f"from {unit} to k{unit}"
    else:
        direction = f"from k{unit} to {unit}"
    zone = find_zone(options.timezone or "UTC")
    when = ", ".join(str(pd.Timestamp(time, tz="UTC").tz_convert(zone)) for time in changes.times)
    channel.repair = f"its unit changes at {when}, and was converted"
    warn(
        f"The unit of {channel.label!r} changes by a thousand at {when}, as {direction}. "
        "Its readings were converted to one unit. Check its kWh against a bill."
    )


def _changes_at_jumps(counter: SpooledTrack) -> UnitChanges:
    """Find where a counter jumps a thousandfold, up or down, and its increments change alike."""
    change_times: list[int] = []
    starts_large = False
    times = np.empty(0, np.int64)
    values = np.empty(0)
    for piece_times, piece_values in counter.pieces(HEAD_ROWS):
        # With the last row of the piece before, so that no step is lost.
        is_positive = piece_values > 0
        times = np.append(times[-1:], piece_times[is_positive])
        values = np.append(values[-1:], piece_values[is_positive])
        log_ratios = np.log(values[1:] / values[:-1])
        is_jump = np.abs(np.abs(log_ratios) - np.log(THOUSAND)) < np.log(JUMP_TOLERANCE)
        for row in np.flatnonzero(is_jump):
            if _increments_change_by(log_ratios[row], values[: row + 1], values[row + 1 :]):
                if not change_times:
                    starts_large = bool(log_ratios[row] < 0)
                change_times.append(int(times[row + 1]))
    return UnitChanges(change_times, starts_large)


def _increments_change_by(log_ratio: float, before: Array, after: Array) -> bool:
    """Say whether a counter's nearest increments have this ratio, or are too few to gainsay it."""
    nearest_first = (np.diff(before)[::-1], np.diff(after))
    rises_before, rises_after = (steps[steps > 0][:MIN_ROWS_PER_UNIT] for steps in nearest_first)
    if len(rises_before) == 0 or len(rises_after) == 0:
        return True
    log_rate_ratio = np.log(np.median(rises_after) / np.median(rises_before))
    return bool(abs(log_rate_ratio - log_ratio) < np.log(RATE_TOLERANCE))


def _changes_at_resets(channel: FileChannel) -> UnitChanges:
    """Find where a counter starts again in another unit, as that of a new meter may."""
    resets = counters.reset_times(channel.track)
    if len(resets) == 0:
        return NO_CHANGES
    power = counters.power_from_counter(channel.track, log_end=None, most_watts=np.inf)
    changes = _changes_of_level(power, channel.name)
    nearest_resets = [int(resets[np.abs(resets - time).argmin()]) for time in changes.times]
    return UnitChanges(nearest_resets, changes.starts_large)


def _changes_of_level(track: SpooledTrack, name: Name) -> UnitChanges:
    """Find where readings pass between long spans that are alike but for a factor of a thousand."""
    times, values = track.overview()
    is_nonzero = np.abs(values) > 0
    times = times[is_nonzero]
    values = values[is_nonzero]
    if len(values) < 2 * MIN_ROWS_PER_UNIT:
        return NO_CHANGES
    log_levels = median_filter(np.log(np.abs(values)), MIN_ROWS_PER_UNIT - 1, mode="nearest")
    is_large = log_levels > (log_levels.min() + log_levels.max()) / 2
    change_rows = np.flatnonzero(np.diff(is_large)) + 1
    if not 0 < len(change_rows) <= MAX_CHANGES:
        return NO_CHANGES
    large = values[is_large]
    small = values[~is_large]
    if not _are_a_thousand_apart(large, small):
        return NO_CHANGES
    # An appliance's standby may be a thousandth of its draw, so its digits must show the change.
    is_mains = name.phase or name.is_whole_home
    if not is_mains and not _has_three_more_decimals(small, large):
        return NO_CHANGES

    # The overview may skip rows, so the track is searched around each change.
    threshold = np.sqrt(np.median(np.abs(large)) * np.median(np.abs(small)))
    change_times = []
    for row in change_rows:
        around = times[max(row - MIN_ROWS_PER_UNIT, 0) : row + MIN_ROWS_PER_UNIT]
        near_times, near_values = track.between(int(around[0]), int(around[-1]) + 1)
        first_row = _first_row_after_change(near_values, threshold, bool(is_large[row]))
        change_times.append(int(near_times[first_row]))
    return UnitChanges(change_times, starts_large=bool(is_large[0]))


def _are_a_thousand_apart(large: Array, small: Array) -> bool:
    """Say whether two sets of readings are distributed alike, but for that factor."""
    if min(len(large), len(small)) < MIN_ROWS_PER_UNIT:
        return False
    shares = [0.25, 0.5, 0.9]
    ratios = np.quantile(np.abs(large), shares) / np.quantile(np.abs(small), shares)
    quantiles_match = (np.abs(np.log(ratios / THOUSAND)) < np.log(LEVEL_TOLERANCE)).all()
    # Behind a battery the mains hover about zero, which is no smaller copy of a load.
    signs_match = abs((large < 0).mean() - (small < 0).mean()) < 0.3
    small_ones_vary = len(np.unique(small)) >= MIN_ROWS_PER_UNIT / 2
    return bool(quantiles_match and signs_match and small_ones_vary)


def _has_three_more_decimals(small: Array, large: Array) -> bool:
    """Say whether `large` is written to one decimal at most, and `small` to three or four."""
    return _in_tenths(large) and _in_tenths(small * THOUSAND) and not _in_tenths(small * 10)


def _in_tenths(values: Array) -> bool:
    """Say whether nearly all values are whole tenths."""
    tenths = values * 10
    is_whole = np.isclose(tenths, np.round(tenths), rtol=1e-9, atol=0)
    return bool(is_whole.mean() > 0.9)


def _first_row_after_change(values: Array, threshold: float, becomes_large: bool) -> int:
    """Find the row from which on the most values, net, are on their new side of `threshold`."""
    is_on_new_side = (np.abs(values) > threshold) == becomes_large
    # A zero or a blank fits either unit, and has no vote.
    votes = np.where(is_on_new_side, 1, -1) * (np.abs(values) > 0)
    votes_from_row_on = np.cumsum(votes[::-1])[::-1]
    return int(votes_from_row_on.argmax())


def _scaled(track: SpooledTrack, change_times: list[int], factors: Array) -> SpooledTrack:
    """Multiply each span between changes by its factor. There is one factor more than changes."""
    scaled = SpooledTrack(track.spool)
    for times, values in track.pieces(HEAD_ROWS):
        span_of_row = np.searchsorted(change_times, times, side="right")
        scaled.add(times, values * factors[span_of_row])
    return scaled


def _median_watts(track: SpooledTrack, channel: FileChannel) -> float:
    """Give the median power of a track's first rows, zeros aside, as readings of `channel`."""
    times, values = next(track.pieces(HEAD_ROWS))
    if channel.counting == COUNTER:
        values = np.diff(values)
    sizes = np.abs(values)
    sizes = sizes[sizes > 0]
    if len(sizes) == 0:
        return USUAL_WATTS
    median = float(np.median(sizes))
    if not is_energy(channel.unit):
        return median
    hours_per_row = (usual_step(np.diff(times)) or 3600) * SECOND / HOUR
    return median / hours_per_row
