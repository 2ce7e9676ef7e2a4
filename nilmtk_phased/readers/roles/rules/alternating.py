"""Asks about channels that take turns and have no known names: tariffs, or import and export."""

from collections.abc import Sequence

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import Choice, PhasedError
from nilmtk_phased.readers.roles import thresholds
from nilmtk_phased.readers.roles.measurements.sample import Sample, take_turns
from nilmtk_phased.readers.roles.role import MAINS, Candidate


def refuse_alternating(channels: Sequence[Candidate], sample: Sample) -> None:
    """Raise if the channels are parts of one meter, as leaving one out would lose energy."""
    watts = {
        channel.label: sample.watts(channel.channel)
        for channel in channels
        if channel.suggests in ("", MAINS)
    }
    series = list(watts.values())
    if not take_turns(series):
        return
    # An export runs in fewer hours of the day than any import.
    returned, *drawn = sorted(watts, key=lambda label: sample.hours_of_day(watts[label]))
    directions = dict.fromkeys(drawn, "L1:drawn") | {returned: "L1:returned"}
    choices = [
        Choice("they are one meter's tariffs", channels=dict.fromkeys(watts, "L1")),
        Choice("they are the import and the export", channels=directions),
    ]
    if len(series) == 2 and not _turn_by_the_clock(series, sample):
        choices.reverse()
    raise PhasedError(f"{list(watts)} take turns.", *choices)


def _turn_by_the_clock(series: Sequence[Array], sample: Sample) -> bool:
    """Say whether they turn at the same times on most days. Clouds and loads move an export."""
    known = np.isfinite(np.sum(series, axis=0))
    running = np.argmax(series, axis=0)
    turns = known & np.roll(known, 1) & (np.diff(running, prepend=0) != 0)
    times = sample.times_of_day(turns)
    days = sample.hours(known) / 24
    least_repeats = max(thresholds.TARIFF_RECURRENCE * days, 0.9 * min(days, 2))
    return bool(len(times) >= least_repeats * len(np.unique(times)))
