"""The sets of channels that could be the home's meter, the likeliest first."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.readers.roles import words as w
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
from nilmtk_phased.readers.roles.sample import IDLE_WATTS, Sample, exclusive, negative_share

Halves = dict[Candidate, Candidate]
# By how much a name says: of phases and nothing else; of a meter's; of the whole home; less.
BARE, NAMED, WHOLE_HOME, NUMBERED, OF_A_LOAD, UNNAMED = range(6)
REASONS = {
    WHOLE_HOME: "the one channel of the whole home",
    NUMBERED: "numbered alike, and each always draws",
    UNNAMED: "it holds every other channel",
}


@dataclass(frozen=True)
class Meter:
    phases: dict[Candidate, str]
    rank: int

    @property
    def first(self) -> Candidate:
        return next(iter(self.phases))

    def is_as_likely_as(self, other: "Meter") -> bool:
        """To be the house, by names alone."""
        own = self.first
        if own.named_by_file and not own.name.phase and other.first.suggests == MAINS:
            return False
        lone = len(self.phases) == 1 and len(other.phases) > 1 and not own.device
        clash = self.rank == BARE and set(self.phases.values()) & set(other.phases.values())
        plainer = other.rank == BARE != self.rank and len(other.phases) > 1
        return self.rank <= max(other.rank, NAMED) and bool(clash or not lone) and not plainer

    def roles(self, halves: Halves) -> Roles:
        why = REASONS.get(self.rank, "its name")
        return with_halves(
            {own: Role(PHASE, phase, why) for own, phase in self.phases.items()}, halves
        )


def with_halves(phases: Roles, halves: Halves) -> Roles:
    roles = dict(phases)
    for drawn, role in phases.items():
        if role.kind == PHASE and (returned := halves.get(drawn)):
            roles[drawn] = Role(DRAWN, role.name, role.why, role.sign)
            roles[returned] = Role(RETURNED, role.name, f"the other half of {drawn.name.text}")
    return roles


def find_halves(channels: Sequence[Candidate], sample: Sample) -> Halves:
    """For each channel of what is drawn, the one of what is returned, where there are both."""
    directions = w.DRAWN | w.RETURNED | w.PRODUCED
    by_subject = defaultdict(list)
    for own in channels:
        # "Surplus generation" is what is returned.
        idle = directions | {"generation"} if own.name.has(w.RETURNED) else directions
        by_subject[own.device, *(word for word in own.name.words if word not in idle)].append(own)
    halves = {own: half for half in channels for own in channels if half.returns_for == own.label}
    for drawn, other in (pair for own in by_subject.values() for pair in permutations(own, 2)):
        if drawn.name.has(w.RETURNED | w.PRODUCED) or not other.name.has(w.RETURNED | w.PRODUCED):
            continue
        first, second = (sample.watts(own.channel) for own in (drawn, other))
        # "Production" may be what is returned, or all that the panels give. Only halves take turns.
        turns = exclusive(first, second) if sample.step <= 300e9 else None
        paired = drawn.name.has(w.DRAWN) and bool(other.name.mention or other.name.thing)
        # A phase that goes below zero is net of its export already.
        if (other.name.has(w.RETURNED) or (paired if turns is None else turns)) and not (
            first < 0
        ).any():
            halves[drawn] = other
    return halves


def unnamed_halves(
    phases: Sequence[Candidate], others: Sequence[Candidate], sample: Sample
) -> Halves:
    """A channel that is on exactly while a phase reads zero is what that phase returns."""
    free = [
        own
        for own in others
        if own.suggests not in (*SOURCES, APPLIANCE) or own.name.has(w.PRODUCED)
        if not 0.01 < negative_share(sample.watts(own.channel)) < 0.99
    ]
    halves: Halves = {}
    for drawn in phases:
        first = sample.watts(drawn.channel)
        if (first < 0).any() or not sample.is_long(first) or sample.hours(first < 1) < 1:
            continue
        clashes = {}
        for other in (own for own in free if own not in halves.values()):
            second = np.abs(sample.watts(other.channel))
            both, neither = (first > 100) & (second > IDLE_WATTS), np.maximum(first, second) < 1
            clashes[other] = both.sum() / max((first > 100).sum(), 1) + neither[first < 1].mean()
        if clashes and clashes[best := min(clashes, key=clashes.__getitem__)] < 0.2:
            halves[drawn] = best
    return halves


def families(channels: Sequence[Candidate]) -> list[Meter]:
    """Sets of phases by name. "Dryer L1" beside "Oven L2" are none: a meter's differ only so."""
    bare = [own for own in channels if own.name.sole_phase]
    repeats = len({own.name.sole_phase for own in bare}) < len(bare)
    groups: dict[Hashable, dict[Candidate, str]] = defaultdict(dict)
    for own in channels:
        if phase := own.name.phase:
            stem = own.name.mention[1] if own.name.mention else ()
            key = () if own in bare and not repeats else (own.device, stem)
            groups[key if phase not in groups[key].values() else own][own] = phase
    found = []
    for phases in filter(None, groups.values()):
        first = next(iter(phases))
        of_a_load = first.suggests in (APPLIANCE, *SOURCES) and first not in bare
        if first in bare or len(phases) > 1:
            found.append(
                Meter(phases, OF_A_LOAD if of_a_load else BARE if first in bare else NAMED)
            )
    return found


def possible_meters(channels: Sequence[Candidate], halves: Halves, sample: Sample) -> list[Meter]:
    channels = [own for own in channels if own not in halves.values()]
    found = families(channels)
    loose = [own for own in channels if not any(own in meter.phases for meter in found)]
    counted: dict[str, dict[int, Candidate]] = defaultdict(dict)
    for own in (own for own in loose if own.suggests not in (APPLIANCE, *SOURCES)):
        if own.name.numbered:
            counted[own.name.numbered[1]][own.name.numbered[0]] = own
        whole = own.suggests == MAINS or own in halves or own.name.has(w.WHOLE_HOME)
        rank = WHOLE_HOME if whole or own.named_by_file or len(channels) == 1 else UNNAMED
        found.append(Meter({own: own.name.phase or "L1"}, rank))
    for clamps in counted.values():
        live = all(_always_draws(sample.watts(own.channel), sample) for own in clamps.values())
        if sorted(clamps) in ([0, 1], [1, 2], [0, 1, 2], [1, 2, 3]) and live:
            phases = {own: f"L{n - min(clamps) + 1}" for n, own in sorted(clamps.items())}
            found = [meter for meter in found if meter.phases.keys().isdisjoint(phases)]
            found.append(Meter(phases, NUMBERED))
    if len(channels) == 1 and not found and channels[0].name.phase:
        found.append(Meter({channels[0]: channels[0].name.phase}, NAMED))

    def order(meter: Meter) -> tuple[int, ...]:
        first = meter.first
        rank = NAMED if meter.rank == BARE and len(meter.phases) == 1 else meter.rank
        plain = first.suggests == MAINS or bool(first.name.phase)
        flags = (
            first.hint != MAINS,
            first.spare,
            first not in halves,
            not plain,
            first.name.has(w.NOTIONAL),
        )
        return rank, -len(meter.phases), *flags, "counter" in first.channel.unit

    return sorted(found, key=order)


def _always_draws(watts: Array, sample: Sample) -> bool:
    known = np.abs(watts[np.isfinite(watts)])
    return sample.is_long(watts) and bool(np.quantile(known, 0.1) > 5 and np.ptp(known) > 100)
