"""Decides which training home, if any, some mains come from."""

from collections.abc import Sequence

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.supply.fingerprint import are_one_home, are_unlike, best_order, fingerprint
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model import thresholds
from nilmtk_phased.model.inputs.frames import Readings
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.model.inputs.training_set import contradicts
from nilmtk_phased.model.trained_home import TrainedHome

NEW_HOME = "If this is another home, set the parameter 'home': 'new' (or give --new-home)."
SAME = "If they are one, set the parameter 'home': 'same' (or give --same-home)."


def recognise(
    homes: Sequence[TrainedHome], readings: Readings, seen: Array, days: float, certain: bool
) -> tuple[TrainedHome, tuple[int, ...]] | None:
    """Find the training home of some readings, and which column is each of its phases.

    `seen` is the mains' fingerprint. If `certain`, the user says that it is one of `homes`.
    """
    in_order = tuple(range(len(readings.phases)))
    for home in homes:
        if home.name == readings.home:
            _check_phases(home, readings)
            return home, in_order
    candidates = [home for home in homes if certain or readings.home is None or not home.named]
    if len(homes) == 1 and candidates:
        _check_phases(homes[0], readings)
        if days >= thresholds.FINGERPRINT_DAYS and are_unlike(homes[0].fingerprint, seen):
            warn(
                "These mains look unlike the training home's. Are the phases swapped, or not in "
                f"watts? {NEW_HOME}"
            )
        return homes[0], in_order
    matches = [(best_order(home.fingerprint, seen), home) for home in candidates or homes]
    (_, order), best = max(matches, key=lambda match: match[0][0])
    if certain:
        if not order:
            _check_phases(best, readings)
        return best, order
    if not (order and are_one_home(best.fingerprint, seen[list(order)])):
        return None
    if not candidates:
        warn(f"{readings.home!r} is taken as a new home, but looks like {best.name!r}. {SAME}")
        return None
    return best, order


def continues(earlier: Readings, later: Readings, period: float) -> bool:
    """Say whether two chunks of mains are of one home. Unnamed ones must adjoin, or look alike."""
    if (earlier.home, earlier.phases) != (later.home, later.phases):
        return False
    if earlier.home is not None:
        return True
    if earlier.zone != later.zone or contradicts(earlier, later):
        return False
    apart = max(earlier.times.min() - later.times.max(), later.times.min() - earlier.times.max())
    if apart <= thresholds.ADJOINING_DAYS * 86_400 * SECOND:
        return True
    grids = (readings.on_axis(period)[1] for readings in (earlier, later))
    return are_one_home(*(fingerprint(grid.whole.mains.loads) for grid in grids))


def _check_phases(home: TrainedHome, readings: Readings) -> None:
    if readings.phases != home.phases:
        raise PhasedError(
            f"The mains have the phases {list(readings.phases)}, but training had "
            f"{list(home.phases)}. Give the same phases. {NEW_HOME}"
        )
