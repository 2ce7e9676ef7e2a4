"""Proposes the sets of channels that could be the home's meter, which `assignment` tries."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, permutations

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.readers.roles import thresholds
from nilmtk_phased.readers.roles.measurements import words as w
from nilmtk_phased.readers.roles.measurements.sample import (
    Sample,
    exclusive,
    negative_share,
    size_of,
    take_turns,
)
from nilmtk_phased.readers.roles.reasons import Reason
from nilmtk_phased.readers.roles.role import (
    APPLIANCE,
    DRAWN,
    MAINS,
    PHASE,
    RETURNED,
    SOURCES,
    Candidate,
    Role,
    Roles,
)

ExportChannels = dict[Candidate, Candidate]
# By how much a name says: of phases and nothing else; of a meter's; of the whole home; less.
BARE, NAMED, WHOLE_HOME, NUMBERED, OF_A_LOAD, UNNAMED = range(6)
REASONS = {WHOLE_HOME: Reason.WHOLE_HOME, NUMBERED: Reason.NUMBERED, UNNAMED: Reason.HOLDS_ALL}


@dataclass(frozen=True)
class Meter:
    phases: dict[Candidate, str]
    rank: int

    @property
    def first(self) -> Candidate:
        return next(iter(self.phases))

    def is_as_likely_as(self, rival: "Meter") -> bool:
        """Say whether this meter is as likely as its rival to be the house, by names alone."""
        lead = self.first
        if lead.named_by_file and not lead.name.phase and rival.first.suggests == MAINS:
            return False
        lone = len(self.phases) == 1 and len(rival.phases) > 1 and not lead.device
        clash = self.rank == BARE and set(self.phases.values()) & set(rival.phases.values())
        plainer = rival.rank == BARE != self.rank and len(rival.phases) > 1
        return self.rank <= max(rival.rank, NAMED) and bool(clash or not lone) and not plainer

    def roles(self, exports: ExportChannels) -> Roles:
        reason = REASONS.get(self.rank, Reason.NAME)
        return with_export_channels(
            {channel: Role(PHASE, phase, reason) for channel, phase in self.phases.items()}, exports
        )


def with_export_channels(phases: Roles, exports: ExportChannels) -> Roles:
    roles = dict(phases)
    for drawn, role in phases.items():
        if role.kind in (PHASE, DRAWN) and (returned := exports.get(drawn)):
            roles[drawn] = replace(role, kind=DRAWN)
            roles[returned] = Role(RETURNED, role.name, Reason.OTHER_HALF, detail=drawn.name.text)
    return roles


def find_export_channels(channels: Sequence[Candidate], sample: Sample) -> ExportChannels:
    """Pair each import channel with its export channel, where a meter has both."""
    directions = w.DRAWN | w.RETURNED | w.PRODUCED
    by_subject = defaultdict(list)
    for channel in channels:
        # "Surplus generation" is what is returned.
        idle = directions | {"generation"} if channel.name.has(w.RETURNED) else directions
        by_subject[
            channel.device, *(word for word in channel.name.words if word not in idle)
        ].append(channel)
    exports = {
        channel: exported
        for exported in channels
        for channel in channels
        if exported.returns_for == channel.label
    }
    rivals: dict[Candidate, dict[Candidate, float]] = defaultdict(dict)
    for drawn, returned in (
        pair for alike in by_subject.values() for pair in permutations(alike, 2)
    ):
        if drawn.name.has(w.RETURNED | w.PRODUCED) or not returned.name.has(
            w.RETURNED | w.PRODUCED
        ):
            continue
        first, second = (sample.watts(channel.channel) for channel in (drawn, returned))
        # "Production" may be what is returned, or all that the panels give. Only halves take turns.
        turns = exclusive(first, second) if sample.step <= 300e9 else None
        paired = drawn.name.has(w.DRAWN) and bool(returned.name.mention or returned.name.thing)
        # A phase that goes below zero is net of its export already.
        if (returned.name.has(w.RETURNED) or (paired if turns is None else turns)) and not (
            first < 0
        ).any():
            rivals[returned][drawn] = size_of(np.minimum(first, np.abs(second)))
    # "Consumption" beside "import" is the home's load, which goes on while the home exports.
    for returned, overlaps in rivals.items():
        least = min(overlaps.values()) + thresholds.IDLE_WATTS
        exports |= {drawn: returned for drawn, overlap in overlaps.items() if overlap <= least}
    # Where only the export has a known name, what takes turns with it is the import.
    paired_off = {*exports, *exports.values()}
    free = [channel for channel in channels if channel not in paired_off]
    returns = [c for c in free if c.name.has(w.RETURNED) and not c.name.has(w.DRAWN)]
    others = [channel for channel in free if channel not in returns]
    imports = _pair_by_readings(returns, others, sample)
    return exports | {drawn: returned for returned, drawn in imports.items()}


def unnamed_export_channels(
    phases: Sequence[Candidate], others: Sequence[Candidate], sample: Sample
) -> ExportChannels:
    """Pair each phase with a channel that runs exactly while it reads zero, as its export does."""
    unexplained = [
        channel
        for channel in others
        if channel.name.has(w.RETURNED | w.PRODUCED)
        or not (channel.name.sole_phase or channel.suggests == MAINS)
    ]
    return _pair_by_readings(phases, unexplained, sample)


def _pair_by_readings(
    known: Sequence[Candidate], others: Sequence[Candidate], sample: Sample
) -> dict[Candidate, Candidate]:
    """Find the meter's opposite direction for each `known` channel, among `others`."""
    free = [channel for channel in others if _may_be_one_direction(channel, sample)]
    pairs = {}
    for channel in known:
        watts = sample.watts(channel.channel)
        if (watts < 0).any() or not sample.is_long(watts):
            continue
        # A meter writes both directions as power, or both as energy.
        misfits = {
            other: _misfit_as_opposite(watts, np.abs(sample.watts(other.channel)), sample)
            for other in free
            if other.channel.is_energy == channel.channel.is_energy
        }
        best = min(misfits, key=misfits.__getitem__, default=None)
        if best is not None and misfits[best] < thresholds.TAKING_TURNS:
            pairs[channel] = best
            free.remove(best)
    return pairs


def _may_be_one_direction(channel: Candidate, sample: Sample) -> bool:
    if channel.suggests in (*SOURCES, APPLIANCE) and not channel.name.has(w.PRODUCED):
        return False
    return not 0.01 < negative_share(sample.watts(channel.channel)) < 0.99


def _misfit_as_opposite(watts: Array, other: Array, sample: Sample) -> float:
    """Measure how far two series are from taking turns: 0 if they do, and 1 or more if they do not.

    Each must be seen to run while the other rests. One that never runs clashes with nothing, and
    that is no evidence.
    """
    highest = np.nanmax(watts)
    resting = watts < 1
    other_running = other > thresholds.IDLE_WATTS
    if highest <= thresholds.IDLE_WATTS or sample.hours(resting & other_running) < 1:
        return 1.0
    running = watts > min(thresholds.ACTIVE_WATTS, highest / 2)
    both_run = other_running[running].mean()
    neither_runs = (other[resting] < 1).mean()
    return float(both_run + neither_runs)


def families(channels: Sequence[Candidate]) -> list[Meter]:
    """Group channels whose names differ only by the phase. "Dryer L1" and "Oven L2" do not."""
    bare = [channel for channel in channels if channel.name.sole_phase]
    repeats = len({channel.name.sole_phase for channel in bare}) < len(bare)
    groups: dict[Hashable, dict[Candidate, str]] = defaultdict(dict)
    for channel in channels:
        if phase := channel.name.phase:
            stem = channel.name.mention[1] if channel.name.mention else ()
            key = () if channel in bare and not repeats else (channel.device, stem)
            groups[key if phase not in groups[key].values() else channel][channel] = phase
    found = []
    for phases in filter(None, groups.values()):
        first = next(iter(phases))
        of_a_load = first.suggests in (APPLIANCE, *SOURCES) and first not in bare
        if first in bare or len(phases) > 1:
            found.append(
                Meter(phases, OF_A_LOAD if of_a_load else BARE if first in bare else NAMED)
            )
    return found


def possible_meters(
    channels: Sequence[Candidate], exports: ExportChannels, sample: Sample
) -> list[Meter]:
    channels = [channel for channel in channels if channel not in exports.values()]
    channels = [channel for channel in channels if not _is_unused(channel, sample)] or channels
    found = families(channels)
    loose = [channel for channel in channels if not any(channel in meter.phases for meter in found)]
    counted: dict[str, dict[int, Candidate]] = defaultdict(dict)
    for channel in (channel for channel in loose if channel.suggests not in (APPLIANCE, *SOURCES)):
        if channel.name.numbered:
            counted[channel.name.numbered[1]][channel.name.numbered[0]] = channel
        whole = channel.suggests == MAINS or channel in exports or channel.name.has(w.WHOLE_HOME)
        rank = WHOLE_HOME if whole or channel.named_by_file or len(channels) == 1 else UNNAMED
        found.append(Meter({channel: channel.name.phase or "L1"}, rank))
    for clamps in counted.values():
        live = all(
            _always_draws(sample.watts(channel.channel), sample) for channel in clamps.values()
        )
        if sorted(clamps) in ([0, 1], [1, 2], [0, 1, 2], [1, 2, 3]) and live:
            phases = {channel: f"L{n - min(clamps) + 1}" for n, channel in sorted(clamps.items())}
            found = [meter for meter in found if meter.phases.keys().isdisjoint(phases)]
            found.append(Meter(phases, NUMBERED))
    if len(channels) == 1 and not found and channels[0].name.phase:
        found.append(Meter({channels[0]: channels[0].name.phase}, NAMED))

    # With no export and no generation beside it, the grid gives only a part of the home's load.
    has_generation = any(channel.suggests in SOURCES for channel in channels)

    # Of two that take turns, the export is the one that runs in fewer hours of the day.
    watts = {m.first: sample.watts(m.first.channel) for m in found if m.rank == WHOLE_HOME}
    by_day = {
        min(pair, key=lambda channel: sample.hours_of_day(watts[channel]))
        for pair in combinations(watts, 2)
        if take_turns([watts[channel] for channel in pair])
    }

    def order(meter: Meter) -> tuple[int, ...]:
        first = meter.first
        rank = NAMED if meter.rank == BARE and len(meter.phases) == 1 else meter.rank
        plain = first.suggests == MAINS or bool(first.name.phase)
        flags = (
            first.hint != MAINS,
            first.spare,
            first not in exports,
            first in by_day,
            first.channel.is_unit_assumed and not plain,
            first.name.is_part_of_supply and not has_generation,
            not plain,
            first.name.has(w.NOTIONAL),
        )
        return rank, -len(meter.phases), *flags, first.channel.is_counter

    return sorted(found, key=order)


def _is_unused(channel: Candidate, sample: Sample) -> bool:
    """Say whether a channel that is named as a total or an export reads zero for a day or more."""
    if channel.suggests != MAINS or channel.name.phase:
        return False
    watts = sample.watts(channel.channel)
    return sample.is_long(watts) and not np.nan_to_num(watts).any()


def _always_draws(watts: Array, sample: Sample) -> bool:
    known = np.abs(watts[np.isfinite(watts)])
    return sample.is_long(watts) and bool(
        np.quantile(known, 0.1) > 5 and np.ptp(known) > thresholds.ACTIVE_WATTS
    )
