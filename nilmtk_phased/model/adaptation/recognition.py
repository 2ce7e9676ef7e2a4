"""Decides which training home, if any, some mains come from.

A name settles it. Unnamed mains go by their fingerprint, which is a histogram of each phase's
steps and levels. docs/api.md has the rules as a table, under "Several homes".
"""

from collections.abc import Sequence

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.supply.fingerprint import are_one_home, are_unlike, best_order, fingerprint
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model import thresholds
from nilmtk_phased.model.inputs.frames import Readings
from nilmtk_phased.model.inputs.timeline import SECOND, SECONDS_PER_DAY
from nilmtk_phased.model.inputs.training_set import readings_conflict
from nilmtk_phased.model.trained_home import TrainedHome

NEW_HOME_REMEDY = "If this is another home, set the parameter 'home': 'new' (or give --new-home)."
SAME_HOME_REMEDY = (
    "If this is a training home, set the parameter 'home': 'same' (or give --same-home)."
)


def recognise(
    homes: Sequence[TrainedHome],
    readings: Readings,
    mains_fingerprint: Array,
    days: float,
    is_training_home: bool,
) -> tuple[TrainedHome, tuple[int, ...]] | None:
    """Find the training home that some readings come from.

    Parameters
    ----------
    homes : sequence of TrainedHome
        The training homes. There must be at least one.
    readings : Readings
        The mains, whose name and phases count here.
    mains_fingerprint : numpy.ndarray
        The `fingerprint` of those mains.
    days : float
        The days of mains that the fingerprint was taken from.
    is_training_home : bool
        True if the user says that they come from one of `homes`. The best match is then returned.

    Returns
    -------
    (TrainedHome, tuple of int) or None
        The home, and for each of its phases the column of the mains. None for a new home.

    Raises
    ------
    PhasedError
        If the mains must be of a training home, but have other phases.
    """
    same_order = tuple(range(len(readings.phases)))
    for home in homes:
        if home.name == readings.home:
            _check_phases(home, readings)
            return home, same_order

    # Two different names mean two homes, unless the user says otherwise.
    candidates = list(homes)
    if readings.home is not None and not is_training_home:
        candidates = [home for home in homes if not home.named]

    if len(homes) == 1 and candidates:
        home = homes[0]
        _check_phases(home, readings)
        if days >= thresholds.FINGERPRINT_DAYS and are_unlike(home.fingerprint, mains_fingerprint):
            warn(
                "These mains look unlike the training home's. Are the phases swapped, or not in "
                f"watts? {NEW_HOME_REMEDY}"
            )
        return home, same_order

    home, phase_order = _most_similar(candidates or homes, mains_fingerprint)
    if is_training_home:
        if not phase_order:
            _check_phases(home, readings)
        return home, phase_order
    if not phase_order or not are_one_home(home.fingerprint, mains_fingerprint[list(phase_order)]):
        return None
    if not candidates:
        warn(
            f"{readings.home!r} is taken as a new home, but looks like {home.name!r}. "
            f"{SAME_HOME_REMEDY}"
        )
        return None
    return home, phase_order


def continues(earlier: Readings, later: Readings, period: float) -> bool:
    """Say whether a chunk of mains is of the same home as an earlier chunk.

    Named chunks go by their names. Unnamed ones must be close in time, or have like fingerprints.

    Parameters
    ----------
    earlier, later : Readings
        The two chunks, in the order that they were given. Unnamed ones must have rows.
    period : float
        The seconds between the rows from which the fingerprints are taken.

    Returns
    -------
    bool
    """
    if earlier.home != later.home or earlier.phases != later.phases:
        return False
    if earlier.home is not None:
        return True
    if earlier.zone != later.zone or readings_conflict(earlier, later):
        return False

    # It is negative if they overlap.
    gap = max(earlier.times.min() - later.times.max(), later.times.min() - earlier.times.max())
    if gap <= thresholds.ADJOINING_DAYS * SECONDS_PER_DAY * SECOND:
        return True
    return are_one_home(_fingerprint_of(earlier, period), _fingerprint_of(later, period))


def _most_similar(
    homes: Sequence[TrainedHome], mains_fingerprint: Array
) -> tuple[TrainedHome, tuple[int, ...]]:
    """Return the best match and its order of phases, which is empty if their numbers differ."""
    matches = [best_order(home.fingerprint, mains_fingerprint) for home in homes]
    best = int(np.argmax([similarity for similarity, _ in matches]))
    _, phase_order = matches[best]
    return homes[best], phase_order


def _fingerprint_of(readings: Readings, period: float) -> Array:
    _, grid = readings.on_axis(period)
    return fingerprint(grid.whole.mains.loads)


def _check_phases(home: TrainedHome, readings: Readings) -> None:
    if readings.phases != home.phases:
        raise PhasedError(
            f"The mains have the phases {list(readings.phases)}, but training had "
            f"{list(home.phases)}. Give the same phases. {NEW_HOME_REMEDY}"
        )
