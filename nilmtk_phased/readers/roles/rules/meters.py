"""Proposes the sets of channels that could be the home's meter, which `assignment` tries."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from itertools import combinations

import numpy as np

from nilmtk_phased.readers.roles import thresholds
from nilmtk_phased.readers.roles.measurements import words
from nilmtk_phased.readers.roles.measurements.sample import Sample, take_turns
from nilmtk_phased.readers.roles.reasons import Reason
from nilmtk_phased.readers.roles.role import (
    APPLIANCE,
    MAINS,
    PHASE,
    SOURCES,
    Candidate,
    Role,
    Roles,
)
from nilmtk_phased.readers.roles.rules.export_channels import ExportChannels, with_export_channels


class Rank(IntEnum):
    """How much the names of a meter's channels say that it is the house. The lowest says most."""

    BARE = auto()  # phases and nothing else: "L1"
    NAMED = auto()  # the phases of something: "Cellar L1"
    WHOLE_HOME = auto()  # "Total", or the only channel
    NUMBERED = auto()  # "CT1" and "CT2"
    OF_A_LOAD = auto()  # "Dryer L1"
    UNNAMED = auto()


REASONS = {
    Rank.WHOLE_HOME: Reason.WHOLE_HOME,
    Rank.NUMBERED: Reason.NUMBERED,
    Rank.UNNAMED: Reason.HOLDS_ALL,
}
CLAMP_NUMBERS = ([0, 1], [1, 2], [0, 1, 2], [1, 2, 3])


@dataclass(frozen=True)
class Meter:
    """Channels that seem to be one meter's, each with the phase that it would be."""

    phases: dict[Candidate, str]
    rank: Rank

    @property
    def first(self) -> Candidate:
        """Its first channel, whose name stands for the meter's."""
        return next(iter(self.phases))

    def is_as_likely_as(self, rival: "Meter") -> bool:
        """Say whether this meter is as likely as its rival to be the house, by names alone."""
        first = self.first
        if first.named_by_file and not first.name.phase and rival.first.suggests == MAINS:
            return False
        if self.rank > max(rival.rank, Rank.NAMED):
            return False
        if len(rival.phases) == 1:
            return True
        if self.rank != Rank.BARE and rival.rank == Rank.BARE:
            return False
        if self.rank == Rank.BARE and set(self.phases.values()) & set(rival.phases.values()):
            return True
        return len(self.phases) > 1 or bool(first.device)

    def roles(self, exports: ExportChannels) -> Roles:
        """Give the roles that its channels and their exports have, if it is the house."""
        reason = REASONS.get(self.rank, Reason.NAME)
        phases = {channel: Role(PHASE, phase, reason) for channel, phase in self.phases.items()}
        return with_export_channels(phases, exports)


def meters_by_phase_names(channels: Sequence[Candidate]) -> list[Meter]:
    """Group channels whose names differ only by the phase. "Dryer L1" and "Oven L2" do not."""
    bare = [channel for channel in channels if channel.name.sole_phase]
    bare_are_one_meter = len({channel.name.sole_phase for channel in bare}) == len(bare)
    groups: dict[Hashable, dict[Candidate, str]] = defaultdict(dict)
    for channel in channels:
        phase = channel.name.phase
        if not phase:
            continue
        key: Hashable = ()
        if not (channel in bare and bare_are_one_meter):
            other_words = channel.name.mention[1] if channel.name.mention else ()
            key = (channel.device, other_words)
        if phase in groups[key].values():
            key = channel
        groups[key][channel] = phase
    meters = []
    for phases in groups.values():
        first = next(iter(phases))
        if first in bare:
            meters.append(Meter(phases, Rank.BARE))
        elif len(phases) > 1 and first.suggests in (APPLIANCE, *SOURCES):
            meters.append(Meter(phases, Rank.OF_A_LOAD))
        elif len(phases) > 1:
            meters.append(Meter(phases, Rank.NAMED))
    return meters


def possible_meters(
    channels: Sequence[Candidate], exports: ExportChannels, sample: Sample
) -> list[Meter]:
    """List the meters among `channels` that could be the house, with the likeliest first."""
    channels = [channel for channel in channels if channel not in exports.values()]
    channels = [channel for channel in channels if not _is_unused(channel, sample)] or channels
    meters = meters_by_phase_names(channels)
    singles = [
        channel
        for channel in channels
        if channel.suggests not in (APPLIANCE, *SOURCES)
        if not any(channel in meter.phases for meter in meters)
    ]
    for channel in singles:
        is_named_so = channel.suggests == MAINS or channel.name.has(words.WHOLE_HOME)
        is_whole = is_named_so or channel in exports or channel.named_by_file or len(channels) == 1
        rank = Rank.WHOLE_HOME if is_whole else Rank.UNNAMED
        meters.append(Meter({channel: channel.name.phase or "L1"}, rank))
    for numbered in _meters_by_numbers(singles, sample):
        meters = [meter for meter in meters if meter.phases.keys().isdisjoint(numbered.phases)]
        meters.append(numbered)
    if len(channels) == 1 and not meters and channels[0].name.phase:
        meters.append(Meter({channels[0]: channels[0].name.phase}, Rank.NAMED))

    has_generation = any(channel.suggests in SOURCES for channel in channels)
    likely_exports = _likely_exports(meters, sample)

    def unlikeliness(meter: Meter) -> tuple[int, ...]:
        first = meter.first
        is_named_as_mains = first.suggests == MAINS or bool(first.name.phase)
        is_lone_phase = meter.rank == Rank.BARE and len(meter.phases) == 1
        return (
            Rank.NAMED if is_lone_phase else meter.rank,
            -len(meter.phases),
            first.hint != MAINS,
            first.spare,
            first not in exports,
            first in likely_exports,
            first.channel.is_unit_assumed and not is_named_as_mains,
            # With no export and no generation beside it, the grid gives only part of the load.
            first.name.is_part_of_supply and not has_generation,
            not is_named_as_mains,
            first.name.has(words.NOTIONAL),
            first.channel.is_counter,
        )

    return sorted(meters, key=unlikeliness)


def _meters_by_numbers(channels: Sequence[Candidate], sample: Sample) -> list[Meter]:
    """Group channels whose names differ only by a count, if each always draws as a phase does."""
    by_name: dict[str, dict[int, Candidate]] = defaultdict(dict)
    for channel in channels:
        if channel.name.numbered:
            number, rest = channel.name.numbered
            by_name[rest][number] = channel
    meters = []
    for clamps in by_name.values():
        numbers = sorted(clamps)
        if numbers in CLAMP_NUMBERS and all(_always_draws(clamps[n], sample) for n in numbers):
            phases = {clamps[number]: f"L{place}" for place, number in enumerate(numbers, 1)}
            meters.append(Meter(phases, Rank.NUMBERED))
    return meters


def _likely_exports(meters: Sequence[Meter], sample: Sample) -> set[Candidate]:
    """Of each two whole-home channels that take turns, give the one that runs in fewer hours."""
    watts = {
        meter.first: sample.watts(meter.first.channel)
        for meter in meters
        if meter.rank == Rank.WHOLE_HOME
    }
    return {
        min(pair, key=lambda channel: sample.hours_of_day(watts[channel]))
        for pair in combinations(watts, 2)
        if take_turns([watts[channel] for channel in pair])
    }


def _is_unused(channel: Candidate, sample: Sample) -> bool:
    """Say whether a channel that is named as a total or an export reads zero for a day or more."""
    if channel.suggests != MAINS or channel.name.phase:
        return False
    watts = sample.watts(channel.channel)
    return sample.is_long(watts) and not np.nan_to_num(watts).any()


def _always_draws(channel: Candidate, sample: Sample) -> bool:
    watts = sample.watts(channel.channel)
    if not sample.is_long(watts):
        return False
    known = np.abs(watts[np.isfinite(watts)])
    return bool(np.quantile(known, 0.1) > 5 and np.ptp(known) > thresholds.ACTIVE_WATTS)
