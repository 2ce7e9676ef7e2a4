"""Logs whose rows are written on change: recognising one, and the holes that no row marks."""

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.levels import ON_WATTS
from nilmtk_phased.errors import Choice, warn
from nilmtk_phased.model.inputs.timeline import GAP_PERIODS, SECOND, usual_step
from nilmtk_phased.readers.channels import COARSE_RUN, HOUR
from nilmtk_phased.readers.exports.file_channel import HEAD_ROWS, FileChannel
from nilmtk_phased.readers.roles.measurements import words as w
from nilmtk_phased.readers.units import COUNTER, is_energy

# No home's phases all stand still for longer: the recorder was off.
SILENCE = 12 * HOUR
LEAST_LONG_STEPS = 5
# An outage is this many times as long as a log's usual long steps.
OUTAGE_RATIO = 6


def mark_logs(channels: list[FileChannel], hold: bool | None) -> None:
    """Decide which channels' rows hold until the next, unless the user has said."""
    has_guessed = False
    # An export that has rows only while it flows is spaced like such a log, so it goes last.
    for found in sorted(channels, key=lambda channel: channel.name.has(w.RETURNED)):
        may_guess = has_guessed or len(channels) == 1 or not found.name.has(w.RETURNED)
        found.holds = found.layout.logs_changes if hold is None else hold
        if is_energy(found.unit) and found.counting != COUNTER:
            found.holds = False
        elif not found.layout.logs_changes and found.counting != COUNTER:
            if hold is None and may_guess and _is_written_on_change(found):
                found.holds = True
                has_guessed = True
            if found.holds:
                _end_outages(found)


def warn_of_guessed_logs(channels: list[FileChannel], hold: bool | None) -> None:
    """Name the files whose rows hold until the next only because of how they are spaced."""
    guessed = [
        str(found.files[0]) for found in channels if found.holds and not found.layout.logs_changes
    ]
    if guessed and hold is None:
        warn(
            f"The rows of {list(dict.fromkeys(guessed))} are spaced as if written on change, so "
            "each holds until the next.",
            Choice("the spaces are gaps", hold=False),
        )


def _long_steps(found: FileChannel) -> tuple[Array, Array]:
    """Give the steps between the first rows, and which are longer than a steady logger's."""
    steps = np.diff(found.head[0])
    return steps, steps > GAP_PERIODS * (usual_step(steps) or 0) * SECOND


def _is_written_on_change(found: FileChannel) -> bool:
    """Say if most of a channel's time lies in many long steps that are no coarser period."""
    steps, long = _long_steps(found)
    if long.sum() < LEAST_LONG_STEPS or found.layout.archive_step:
        return False
    run = np.cumsum(np.diff(steps, prepend=0) != 0)
    quiet = long & (np.bincount(run)[run] < COARSE_RUN) & (steps <= _longest_quiet(found))
    return bool(
        quiet.sum() >= max(LEAST_LONG_STEPS, 0.01 * len(steps))
        and steps[quiet].sum() > steps[~long].sum()
    )


def _longest_quiet(found: FileChannel) -> float:
    steps, long = _long_steps(found)
    return (
        float(np.clip(OUTAGE_RATIO * np.quantile(steps[long], 0.9), HOUR / 2, SILENCE))
        if long.any()
        else SILENCE
    )


def _end_outages(found: FileChannel) -> None:
    """Mark as a gap each silence far longer than a log's others, unless its plug was idle."""
    longest, starts = _longest_quiet(found), []
    last: tuple[Array, Array] = np.empty(0, np.int64), np.empty(0)
    for piece in found.track.pieces(HEAD_ROWS):
        times, values = (np.append(*pair) for pair in zip(last, piece, strict=True))
        silent = (np.diff(times) > longest) & (np.abs(values[:-1]) > ON_WATTS)
        starts.append(times[:-1][silent] + int(longest / OUTAGE_RATIO))
        last = times[-1:], values[-1:]
    _interrupt(found, np.concatenate(starts))


def end_statistics(logs: list[FileChannel]) -> dict[FileChannel, int]:
    """End each hourly statistic after an hour, and return when each sensor's statistics end."""
    ends = {}
    for found in logs:
        times = np.unique(next(found.track.pieces(HEAD_ROWS))[0])
        off_the_hour = np.flatnonzero(times % HOUR)
        count = off_the_hour[0] if len(off_the_hour) else len(times)
        # One row on the hour is just the state at the start of the download.
        hours_apart = (np.diff(times[:count]) == HOUR).sum()
        if hours_apart < (1 if _silence_follows(times, count) else 2):
            continue
        following = np.append(times[1:], times[-1] + HOUR)[:count]
        _interrupt(found, times[:count][following - times[:count] > HOUR] + HOUR)
        ends[found] = int(min(following[-1], times[count - 1] + HOUR))
    return ends


def _silence_follows(times: np.ndarray, count: int) -> bool:
    return bool(0 < count < len(times) and times[count] - times[count - 1] > SILENCE)


def end_silences(logs: list[FileChannel]) -> None:
    """End every sensor's value at a time when none of the phases has a row."""
    phases = [log for log in logs if log.name.phase or log.name.is_whole_home] or logs
    if not any(phase.name.phase or not phase.name.is_appliance for phase in phases):
        return
    hours = [
        np.unique(times // HOUR) for found in phases for times, _ in found.track.pieces(HEAD_ROWS)
    ]
    heard = np.unique(np.concatenate(hours)) * HOUR
    for start in heard[:-1][np.diff(heard) > SILENCE] + HOUR:
        if any(np.isfinite(_value_before(found, int(start) + 1)) for found in phases):
            warn("The phases have no row for over 12 hours at a time. That was taken as a gap.")
            for found in logs:
                _interrupt(found, np.array([start]))


def _value_before(found: FileChannel, time: int) -> float:
    before, _ = found.track.around(time)
    return np.nan if before is None else float(found.track.between(before, before + 1)[1][-1])


def _interrupt(found: FileChannel, times: np.ndarray) -> None:
    """End a channel's value at these times, as a row of "unavailable" would."""
    found.track.add(times, np.full(len(times), np.nan))
