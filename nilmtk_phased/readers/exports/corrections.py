"""Corrects the size and the sign of a channel's readings, as the user says that they are written.

A logger that reads a meter's signed register as unsigned writes -100 W as 65,436. That stops the
run, and the unit "W:signed" undoes it. The option `scale` multiplies a channel.
"""

from collections.abc import Sequence

import numpy as np

from nilmtk_phased.readers.exports import counters
from nilmtk_phased.readers.exports.file_channel import HEAD_ROWS, FileChannel
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.spool import SpooledTrack
from nilmtk_phased.readers.text.numbers import wrapped_sign_error
from nilmtk_phased.readers.units import is_energy

# The watts at which a register of 16 or 32 bits starts again, if it counts in tens of watts, in
# watts or in finer steps. The number reader deals with 32 bits of whole watts.
WRAP_WATTS = (2**16 / 10, 2**16, 2**16 * 10, 2**32 / 1000, 2**32 / 100, 2**32 / 10)
# Watts that a home's phase does not reach, so that readings near them need no more evidence.
ABSURD_WATTS = 60_000
# Shares of the wrapping point: the highest reading lies above the first, and none in the second.
NEAR_THE_TOP = 0.85
MIDDLE = (0.4, 0.6)
# At watts that a home does reach, the readings must glide through zero in steps below this share.
GLIDING_STEP = 0.02


def apply_corrections(
    channels: Sequence[FileChannel], options: ReadOptions, span: tuple[int, int]
) -> None:
    """Undo wrapped signs and apply scales, or raise if a sign wraps and the user has not said so.

    Parameters
    ----------
    channels : sequence of FileChannel
        Each file's own, before files are merged. Their tracks are replaced.
    options : ReadOptions
    span : tuple of int
        The nanoseconds between which the readings are wanted. Others do not stop the run.
    """
    wrapping = {}
    for found in channels:
        if found.unread:
            continue
        found.scale = options.scale_of(found.spellings, found.group_names)
        wrap = _wrapping_point(found.highest)
        is_settled = found.scale == 1 or found.highest > (options.drop_above or np.inf)
        if wrap and not found.is_signed and not is_settled and _wraps(found, wrap, span):
            wrapping[found] = wrap
        if found.scale not in (None, 1) or (found.is_signed and wrap):
            found.replace_track(_corrected(found, wrap), [])
    if wrapping:
        units = {found.label: found.unit or "W" for found in wrapping}
        raise wrapped_sign_error(units, max(wrapping.values()), may_be_true=True)


def _wrapping_point(highest: float) -> float | None:
    """Give the watts at which a register wraps, if a channel's highest reading is just below."""
    for watts in WRAP_WATTS:
        if NEAR_THE_TOP * watts < highest < watts:
            return watts
    return None


def _wraps(found: FileChannel, wrap: float, span: tuple[int, int]) -> bool:
    """Say whether readings lie just above zero or just below `wrap`, and not between."""
    if is_energy(found.unit) or found.name.says_counter:
        return False
    crossing_steps: list[float] = []
    is_ever_high = False
    for _, values in found.track.pieces(HEAD_ROWS, *span):
        shares = values[np.isfinite(values)] / wrap
        is_high = shares > 0.5
        if (shares < 0).any():
            return False
        if wrap >= ABSURD_WATTS and ((shares > MIDDLE[0]) & (shares < MIDDLE[1])).any():
            return False
        is_ever_high |= bool(is_high.any())
        steps = np.abs(np.diff(shares - is_high))
        crossing_steps.extend(steps[np.diff(is_high)])
    if wrap < ABSURD_WATTS:
        return len(crossing_steps) >= 2 and bool(np.median(crossing_steps) < GLIDING_STEP)
    # With no reading near zero, it may be an id or a running total.
    return bool(crossing_steps) or (is_ever_high and counters.falls_often(found.head[1]))


def _corrected(found: FileChannel, wrap: float | None) -> SpooledTrack:
    track = SpooledTrack(found.track.spool)
    for times, values in found.track.pieces(HEAD_ROWS):
        if found.is_signed and wrap:
            values = np.where(values >= wrap / 2, values - wrap, values)
        track.add(times, values * (found.scale or 1))
    return track
