"""Where a log of changes has holes that no row marks."""

import numpy as np

from nilmtk_phased.errors import warn
from nilmtk_phased.readers.channels import HOUR
from nilmtk_phased.readers.exports.found import HEAD_ROWS, Found

# No home's phases all stand still for longer: the recorder was off.
SILENCE = 12 * HOUR


def end_statistics(logs: list[Found]) -> dict[Found, int]:
    """An hourly statistic lasts an hour. Returns when each sensor's statistics end."""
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


def end_silences(phases: list[Found], logs: list[Found]) -> None:
    """No sensor's value holds through a time when none of the phases has a row."""
    hours = [
        np.unique(times // HOUR) for found in phases for times, _ in found.track.pieces(HEAD_ROWS)
    ]
    heard = np.unique(np.concatenate(hours)) * HOUR
    for start in heard[:-1][np.diff(heard) > SILENCE] + HOUR:
        if any(np.isfinite(_value_before(found, int(start) + 1)) for found in phases):
            warn("The phases have no row for over 12 hours at a time. That was taken as a gap.")
            for found in logs:
                _interrupt(found, np.array([start]))


def _value_before(found: Found, time: int) -> float:
    before, _ = found.track.around(time)
    return np.nan if before is None else float(found.track.between(before, before + 1)[1][-1])


def _interrupt(found: Found, times: np.ndarray) -> None:
    """As a row of "unavailable" would."""
    found.track.add(times, np.full(len(times), np.nan))
