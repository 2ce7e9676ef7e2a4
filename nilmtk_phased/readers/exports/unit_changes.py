"""Sees a channel's unit change by a thousand, as from kWh to Wh, and converts it with a warning."""

from collections.abc import Sequence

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
# Watts near which a channel's level lies, by ratio, in the unit that is the true one.
USUAL_WATTS = 400
# Rows that each unit must last, and changes at most. An appliance switches far more often.
LEAST_ROWS, MOST_CHANGES = 12, 4
# Ratio within which the quantiles of the two units' readings are a thousand apart.
LEVEL_RATIO = 4
# Ratio of a counter's jump to a thousand, and of its rate's, within which its unit changed.
JUMP_RATIO, RATE_RATIO = 1.1, 20
# The times at which the unit changes, and whether the readings before the first are the larger.
Changes = tuple[list[int], bool]


def convert_changed_units(channels: Sequence[FileChannel], options: ReadOptions) -> None:
    """Bring each channel whose unit changes back to one unit, and say when it changed."""
    for found in (found for found in channels if not found.unread):
        if found.counting != COUNTER:
            times, large_first = _level_changes(found.track, found.name)
        else:
            times, large_first = _jumps(found.track)
            times, large_first = (times, large_first) if times else _restarts(found)
        if not times:
            continue
        scales = np.where((np.arange(len(times) + 1) % 2 == 0) == large_first, 1.0, THOUSAND)
        track = _scaled(found.track, times, scales)
        # Both readings are now in the smaller unit. Whether that is the stated one shows in watts.
        if abs(np.log(_usual_watts(track, found) / USUAL_WATTS)) > np.log(THOUSAND) / 2:
            track = _scaled(found.track, times, scales / THOUSAND)
        units = ["W", "kW"] if not is_energy(found.unit) else ["Wh", "kWh"]
        first, second = units if large_first else units[::-1]
        zone = find_zone(options.timezone or "UTC")
        when = ", ".join(str(pd.Timestamp(time, tz="UTC").tz_convert(zone)) for time in times)
        found.repair = f"its unit changes at {when}, and was converted"
        found.replace_track(track, [found.track])
        warn(
            f"The unit of {found.label!r} changes by a thousand at {when}, as from {first} to "
            f"{second}. Its readings were converted to one unit. Check its kWh against a bill."
        )


def _jumps(counter: SpooledTrack) -> Changes:
    """Find where a running total jumps a thousandfold, and then rises that much faster too."""
    changes, large_first = list[int](), False
    held: tuple[Array, Array] = np.empty(0, np.int64), np.empty(0)
    for piece in counter.pieces(HEAD_ROWS):
        times, values = (np.append(*pair) for pair in zip(held, piece, strict=True))
        times, values = times[values > 0], values[values > 0]
        ratios = np.log(values[1:] / values[:-1])
        for row in np.flatnonzero(np.abs(np.abs(ratios) - np.log(THOUSAND)) < np.log(JUMP_RATIO)):
            sides = np.diff(values[: row + 1])[::-1], np.diff(values[row + 1 :])
            rates = [np.median(r[r > 0][:LEAST_ROWS]) for r in sides if (r > 0).any()]
            faster = np.log(rates[1] / rates[0]) if len(rates) == 2 else ratios[row]
            if abs(faster - ratios[row]) < np.log(RATE_RATIO):
                large_first = large_first if changes else bool(ratios[row] < 0)
                changes.append(int(times[row + 1]))
        held = times[-1:], values[-1:]
    return changes, large_first


def _restarts(found: FileChannel) -> Changes:
    """Find where a running total starts again in another unit, as that of a new meter may."""
    if not len(resets := counters.reset_times(found.track)):
        return [], False
    power = counters.differenced(found.track, None, np.inf)
    times, large_first = _level_changes(power, found.name)
    return [int(resets[np.abs(resets - time).argmin()]) for time in times], large_first


def _level_changes(track: SpooledTrack, name: Name) -> Changes:
    """Find where readings pass between two long spells that are alike but for a thousand."""
    times, values = track.overview()
    live = np.abs(values) > 0
    times, values, sizes = times[live], values[live], np.abs(values[live])
    if len(sizes) < 2 * LEAST_ROWS:
        return [], False
    levels = median_filter(np.log(sizes), LEAST_ROWS - 1, mode="nearest")
    large = levels > (levels.min() + levels.max()) / 2
    rows: list[int] = (np.flatnonzero(np.diff(large)) + 1).tolist()
    if not 0 < len(rows) <= MOST_CHANGES or not _scaled_copies(values[large], values[~large]):
        return [], False
    # An appliance's standby may be a thousandth of its draw, so its digits must show the change.
    if not (name.phase or name.is_whole_home or _has_finer_digits(values[~large], values[large])):
        return [], False
    border = np.sqrt(np.median(sizes[large]) * np.median(sizes[~large]))
    spans = ((times[max(row - LEAST_ROWS, 0)], times[: row + LEAST_ROWS][-1]) for row in rows)
    changes = [
        _first_row_after(track, *span, border, bool(large[row]))
        for span, row in zip(spans, rows, strict=True)
    ]
    return changes, bool(large[0])


def _scaled_copies(large: Array, small: Array) -> bool:
    if min(len(large), len(small)) < LEAST_ROWS:
        return False
    quantiles = [np.quantile(np.abs(side), [0.25, 0.5, 0.9]) for side in (large, small)]
    alike = (np.abs(np.log(quantiles[0] / quantiles[1] / THOUSAND)) < np.log(LEVEL_RATIO)).all()
    # Behind a battery the mains hover about zero, which is no smaller copy of a load.
    signs_alike = abs((large < 0).mean() - (small < 0).mean()) < 0.3
    return bool(alike and signs_alike and len(np.unique(small)) >= LEAST_ROWS / 2)


def _has_finer_digits(small: Array, large: Array) -> bool:
    def in_tenths(values: Array) -> bool:
        return bool(np.isclose(values * 10, np.round(values * 10), rtol=1e-9, atol=0).mean() > 0.9)

    return in_tenths(large) and in_tenths(small * THOUSAND) and not in_tenths(small * 10)


def _first_row_after(
    track: SpooledTrack, start: int, stop: int, border: float, to_large: bool
) -> int:
    """Find the time that best parts the rows on the two sides of `border`."""
    times, values = track.between(int(start), int(stop) + 1)
    votes = np.where((np.abs(values) > border) == to_large, 1, -1) * (np.abs(values) > 0)
    return int(times[np.cumsum(votes[::-1])[::-1].argmax()])


def _scaled(track: SpooledTrack, changes: list[int], scales: Array) -> SpooledTrack:
    scaled = SpooledTrack(track.spool)
    for times, values in track.pieces(HEAD_ROWS):
        scaled.add(times, values * scales[np.searchsorted(changes, times, side="right")])
    return scaled


def _usual_watts(track: SpooledTrack, found: FileChannel) -> float:
    times, values = next(track.pieces(HEAD_ROWS))
    values = np.abs(np.diff(values) if found.counting == COUNTER else values)
    hours = (usual_step(np.diff(times)) or 3600) * SECOND / HOUR if is_energy(found.unit) else 1
    return float(np.median(values[values > 0])) / hours if (values > 0).any() else USUAL_WATTS
