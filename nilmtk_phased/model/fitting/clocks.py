"""Warns of labels that keep another time than the mains. They are never moved here."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

from nilmtk_phased.core.supply.clock import ClockEvidence, clock_offsets
from nilmtk_phased.core.supply.minutes import means_on_even_ticks, tick_seconds
from nilmtk_phased.errors import ClockOffsetWarning, warn
from nilmtk_phased.model.inputs.training_set import Home


def warn_of_clocks(home: Home, names: Sequence[Hashable]) -> None:
    """Warn of the measured labels whose steps the mains repeat at another time.

    `names` are the appliances, in the order of the columns of the home's labels.
    """
    grid = home.grid
    seconds = tick_seconds(grid.period)
    measured = [column for column, name in enumerate(names) if name not in home.marked]
    total_mains = means_on_even_ticks(grid.mains.sum(axis=1), grid.ticks)
    evidence = [
        ClockEvidence.of(
            total_mains, means_on_even_ticks(home.labels[:, column], grid.ticks), seconds
        )
        for column in measured
    ]
    offsets_in_ticks = clock_offsets(evidence, one_clock=False)

    names_by_minutes = defaultdict(list)
    for column, offset in zip(measured, offsets_in_ticks, strict=True):
        if offset:
            names_by_minutes[offset * seconds / 60].append(names[column])
    for minutes, shifted_names in names_by_minutes.items():
        direction = "early" if minutes > 0 else "late"
        warn(
            f"The labels of {shifted_names} in {home.name!r} seem to keep another clock: they are "
            f"{abs(minutes):g} minute(s) {direction} against the mains, which spoils the fit. "
            f"Move their times by {minutes:+g} minute(s) (or give --shift NAME={minutes:g}).",
            category=ClockOffsetWarning,
        )
