"""Recognises logs whose rows are written on change, and finds the holes that no row marks.

In such a log a value holds until the next row. So a silence is a steady load, unless it is too long
for that. It is then made a gap, by adding a row with no reading.
"""

from collections.abc import Mapping

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.levels import ON_WATTS
from nilmtk_phased.errors import Choice, warn
from nilmtk_phased.model.inputs.timeline import GAP_PERIODS, SECOND, usual_step
from nilmtk_phased.readers.channels import COARSE_RUN, HOUR, run_lengths
from nilmtk_phased.readers.exports.file_channel import HEAD_ROWS, FileChannel
from nilmtk_phased.readers.roles.measurements import words
from nilmtk_phased.readers.units import COUNTER, is_energy

# No home's phases all stand still for longer: the recorder was off.
SILENCE = 12 * HOUR
LEAST_LONG_STEPS = 5
# An outage is this many times as long as a log's usual long steps.
OUTAGE_RATIO = 6


def mark_logs(channels: list[FileChannel], hold: bool | None) -> None:
    """Set each channel's `holds`: by the user's `hold`, else by its layout, else by its spacing."""
    has_guessed = False
    # An export that has rows only while it flows is spaced like such a log, so it goes last.
    for found in sorted(channels, key=lambda channel: channel.name.has(words.RETURNED)):
        is_counter = found.counting == COUNTER
        if is_energy(found.unit) and not is_counter:
            found.holds = False
            continue
        found.holds = found.layout.logs_changes if hold is None else hold
        if found.layout.logs_changes or is_counter:
            continue
        may_guess = has_guessed or len(channels) == 1 or not found.name.has(words.RETURNED)
        if hold is None and may_guess and _is_written_on_change(found):
            found.holds = True
            has_guessed = True
        if found.holds:
            _end_outages(found)


def warn_of_guessed_logs(channels: list[FileChannel], hold: bool | None) -> None:
    """Name the files whose rows hold until the next only because of how they are spaced."""
    guessed = [found for found in channels if found.holds and not found.layout.logs_changes]
    if guessed and hold is None:
        files = list(dict.fromkeys(str(found.files[0]) for found in guessed))
        warn(
            f"The rows of {files} are spaced as if written on change, so each holds until the "
            "next.",
            Choice("the spaces are gaps", hold=False),
        )


def end_stale_values(channels: list[FileChannel]) -> dict[FileChannel, int]:
    """Add the gaps that Home Assistant's history does not mark.

    An hourly statistic ends after an hour, and every value ends where no phase has a row for long.

    Returns
    -------
    dict of FileChannel to int
        For each sensor that begins with hourly statistics, the nanosecond at which those end.
    """
    logs = [
        found
        for found in channels
        if found.holds and found.layout.logs_changes and found.counting != COUNTER
    ]
    ends = {}
    for found in logs:
        end = _end_statistics(found)
        if end is not None:
            ends[found] = end
    _end_silences(logs)
    return ends


def last_time(channels: list[FileChannel], statistics_ends: Mapping[FileChannel, int]) -> int:
    """Give the last nanosecond that any log of changes speaks of, or 0 if there is none."""
    times = [found.track.last for found in channels if found.holds]
    times += [end - 1 for end in statistics_ends.values()]
    return max(times, default=0)


def _long_steps(found: FileChannel) -> tuple[Array, Array]:
    """Give the steps between the first rows, and which are longer than a steady logger's."""
    times, _ = found.head
    steps = np.diff(times)
    return steps, steps > GAP_PERIODS * (usual_step(steps) or 0) * SECOND


def _is_written_on_change(found: FileChannel) -> bool:
    """Say if most of a channel's time lies in many long steps that are no coarser period."""
    steps, is_long = _long_steps(found)
    if is_long.sum() < LEAST_LONG_STEPS or found.layout.archive_step:
        return False
    is_quiet = is_long & (run_lengths(steps) < COARSE_RUN) & (steps <= _longest_quiet(found))
    if is_quiet.sum() < max(LEAST_LONG_STEPS, 0.01 * len(steps)):
        return False
    return bool(steps[is_quiet].sum() > steps[~is_long].sum())


def _longest_quiet(found: FileChannel) -> float:
    """Give the nanoseconds past which a log's silence is an outage."""
    steps, is_long = _long_steps(found)
    if not is_long.any():
        return SILENCE
    usual_quiet = np.quantile(steps[is_long], 0.9)
    return float(np.clip(OUTAGE_RATIO * usual_quiet, HOUR / 2, SILENCE))


def _end_outages(found: FileChannel) -> None:
    """Mark as a gap each silence far longer than a log's others, unless its plug was idle."""
    longest = _longest_quiet(found)
    starts = []
    times = np.empty(0, np.int64)
    values = np.empty(0)
    for new_times, new_values in found.track.pieces(HEAD_ROWS):
        # Each piece begins with the last row of the one before, so that no step is missed.
        times = np.append(times[-1:], new_times)
        values = np.append(values[-1:], new_values)
        is_outage = (np.diff(times) > longest) & (np.abs(values[:-1]) > ON_WATTS)
        starts.append(times[:-1][is_outage] + int(longest / OUTAGE_RATIO))
    _start_gaps(found, np.concatenate(starts))


def _end_statistics(found: FileChannel) -> int | None:
    """End each of a sensor's hourly statistics after an hour, and give the end of the last."""
    times = np.unique(next(found.track.pieces(HEAD_ROWS))[0])
    off_the_hour = np.flatnonzero(times % HOUR)
    count = off_the_hour[0] if len(off_the_hour) else len(times)
    hourly = times[:count]
    silence_follows = 0 < count < len(times) and times[count] - hourly[-1] > SILENCE
    # One row on the hour is just the state at the start of the download.
    least_hour_steps = 1 if silence_follows else 2
    if (np.diff(hourly) == HOUR).sum() < least_hour_steps:
        return None
    following = np.append(times[1:], times[-1] + HOUR)[:count]
    _start_gaps(found, hourly[following - hourly > HOUR] + HOUR)
    return int(min(following[-1], hourly[-1] + HOUR))


def _end_silences(logs: list[FileChannel]) -> None:
    """End every sensor's value at a time when none of the phases has a row."""
    phases = [log for log in logs if log.name.phase or log.name.is_whole_home] or logs
    if all(phase.name.is_appliance and not phase.name.phase for phase in phases):
        return
    hours = [
        np.unique(times // HOUR) for found in phases for times, _ in found.track.pieces(HEAD_ROWS)
    ]
    hours_with_rows = np.unique(np.concatenate(hours)) * HOUR
    silence_starts = hours_with_rows[:-1][np.diff(hours_with_rows) > SILENCE] + HOUR
    for start in silence_starts:
        if any(_has_value_at(found, int(start)) for found in phases):
            warn("The phases have no row for over 12 hours at a time. That was taken as a gap.")
            for found in logs:
                _start_gaps(found, np.array([start]))


def _has_value_at(found: FileChannel, time: int) -> bool:
    latest, _ = found.track.around(time + 1)
    if latest is None:
        return False
    _, values = found.track.between(latest, latest + 1)
    return bool(np.isfinite(values[-1]))


def _start_gaps(found: FileChannel, times: Array) -> None:
    """End a channel's value at these times, as a row of "unavailable" would."""
    found.track.add(times, np.full(len(times), np.nan))
