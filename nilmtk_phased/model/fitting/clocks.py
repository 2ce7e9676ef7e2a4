"""Warns of labels that keep another time than the mains. They are never moved here."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

from nilmtk_phased.core.supply.clock import ClockEvidence, offsets_of
from nilmtk_phased.core.supply.minutes import even_ticks, tick_seconds
from nilmtk_phased.errors import ClockOffsetWarning, warn
from nilmtk_phased.model.inputs.training_set import Home


def warn_of_clocks(home: Home, names: Sequence[Hashable]) -> None:
    """Name the labels whose steps the mains repeat at another time, with that offset."""
    grid, seconds = home.grid, tick_seconds(home.grid.period)
    measured = [n for n, name in enumerate(names) if name not in home.marked]
    mains = even_ticks(grid.mains.sum(axis=1), grid.ticks)
    evidence = [
        ClockEvidence.of(mains, even_ticks(home.labels[:, n], grid.ticks), seconds)
        for n in measured
    ]
    by_offset = defaultdict(list)
    for number, rows in zip(measured, offsets_of(evidence, one_clock=False), strict=True):
        if rows:
            by_offset[rows * seconds / 60].append(names[number])
    for minutes, off in by_offset.items():
        warn(
            f"The labels of {off} in {home.name!r} seem to keep another clock: they are "
            f"{abs(minutes):g} minute(s) {'early' if minutes > 0 else 'late'} against the "
            f"mains, which spoils the fit. Move their times by {minutes:+g} minute(s) (or give "
            f"--shift NAME={minutes:g}).",
            category=ClockOffsetWarning,
        )
