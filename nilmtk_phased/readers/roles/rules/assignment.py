"""Gives every channel a role and a reason: the user's, else its source's, else by the readings."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nilmtk_phased.errors import Blank, Choice, PhasedError, warn
from nilmtk_phased.readers.roles import thresholds
from nilmtk_phased.readers.roles.measurements.sample import (
    Sample,
    equal,
    follows,
    response,
    step_ratios,
)
from nilmtk_phased.readers.roles.reasons import Doubt, Reason
from nilmtk_phased.readers.roles.role import (
    APPLIANCE,
    BATTERY,
    LEFT_OUT,
    MAINS,
    OF_A_PHASE,
    PHASE,
    RETURNED,
    SOURCES,
    TOTAL,
    Candidate,
    Overrides,
    Role,
    RoleConflict,
    Roles,
)
from nilmtk_phased.readers.roles.rules import meters
from nilmtk_phased.readers.roles.rules.alternating import refuse_alternating
from nilmtk_phased.readers.roles.rules.circuits import Circuits
from nilmtk_phased.readers.roles.rules.meters import Meter
from nilmtk_phased.readers.roles.rules.supply import Supply


def assign(channels: Sequence[Candidate], overrides: Overrides) -> Roles:
    """Give every channel its role, and raise where no reading of the home fits, or two do."""
    for candidate in channels:
        candidate.channel.drop_above = overrides.drop_above
    said, flipped = _said(channels, overrides), overrides.flipped(channels)
    turned = {
        channel: replace(channel, channel=replace(channel.channel, factor=-1))
        for channel in flipped
    }
    shown = {channel: turned.get(channel, channel) for channel in channels}
    known = {
        shown[channel]: replace(role, sign=1) if channel in flipped else role
        for channel, role in said.items()
    }
    found = _Home(list(shown.values()), known, set(turned.values())).roles(bool(overrides.phases))
    roles = {channel: found[shown[channel]] for channel in channels}
    for channel in flipped:
        roles[channel] = replace(roles[channel], sign=-1, flipped=True)
    return _with_distinct_names(roles, said)


def _said(channels: Sequence[Candidate], overrides: Overrides) -> Roles:
    given = overrides.roles(channels)
    taken = {role.name for role in given.values() if role.kind in OF_A_PHASE[:2]}
    roles = {}
    for channel in channels:
        role = given.get(channel, channel.said)
        if (
            role
            and channel not in given
            and role.kind in OF_A_PHASE
            and (overrides.phases or role.name in taken)
        ):
            role = Role(LEFT_OUT, reason=Reason.OTHER_PHASES)
        if role and role.kind == APPLIANCE and not role.name:
            bare = channel.name.sole_phase and channel.device
            role = replace(
                role, name=channel.device if bare else channel.title or channel.name.text
            )
        if role:
            roles[channel] = role
    return roles


class _Home:
    def __init__(self, channels: list[Candidate], said: Roles, turned: set[Candidate]) -> None:
        self.channels, self.turned = channels, turned
        self.said = {channel: role for channel, role in said.items() if role.kind != MAINS}
        self.listed = [channel for channel, role in said.items() if role.kind == MAINS]
        self.free = [channel for channel in channels if channel not in self.said]
        self.phases = {
            channel: role for channel, role in self.said.items() if role.kind in OF_A_PHASE
        }
        named = [
            channel for channel in self.free if channel.name.sole_phase or channel.suggests == MAINS
        ]
        likely = self.listed or named or [c for c in self.free if c.name.phase] or channels
        longest = max(likely, key=lambda channel: channel.channel.span[1] - channel.channel.span[0])
        self.sample = Sample([channel.channel for channel in self.phases or [longest]])
        self.exports = meters.find_export_channels([*self.phases, *self.free], self.sample)
        self.exports = {
            channel: exported for channel, exported in self.exports.items() if exported in self.free
        }

    def roles(self, only_given: bool) -> Roles:
        """Give every role. With `only_given`, no name adds to the phases that were stated."""
        taken = {role.name for role in self.phases.values() if role.kind != RETURNED}
        pool = [
            channel for channel in self.listed or self.free if not channel.name.is_doubtful_word
        ]
        if not taken:
            return self._by_best_meter(pool)
        more = [
            channel
            for channel in pool
            if self.listed or (channel.name.sole_phase and not only_given)
        ]
        more = [
            c for c in more if c.name.phase not in (None, *taken) and c not in self.exports.values()
        ]
        if len({channel.name.phase for channel in more}) < len(more):
            raise _unclear(more)
        named = {channel: Role(PHASE, channel.name.phase or "", Reason.NAME) for channel in more}
        return self._account(meters.with_export_channels(self.phases | named, self.exports))

    def _by_best_meter(self, pool: list[Candidate]) -> Roles:
        """Take the likeliest meter by name, of those that account for all other channels."""
        found = meters.possible_meters(pool, self.exports, self.sample)[: thresholds.MOST_METERS]
        if self.listed and not found and len(pool) == 1:
            found = [Meter({pool[0]: "L1"}, meters.WHOLE_HOME)]
        conflicts = []
        for meter in found:
            phases = meter.roles(self.exports)
            phases = (
                {c: replace(r, reason=Reason.GIVEN) for c, r in phases.items()}
                if self.listed
                else phases
            )
            try:
                roles = self._account(self.phases | phases)
            except RoleConflict as conflict:
                conflicts += [conflict] * (meter is found[0] and meter.rank != meters.UNNAMED)
                continue
            # A meter that is less likely by its name must leave nothing in doubt.
            sure = not conflicts and meter.rank != meters.UNNAMED
            rivals = any(
                self._is_rival(rival, meter, roles) for rival in found if rival is not meter
            )
            if not rivals and (sure or self._holds_all(meter, roles)):
                self._refuse_parts(meter, roles)
                return roles
        refuse_alternating([c for c in pool if c not in self.exports.values()], self.sample)
        if conflicts:
            raise conflicts[0]
        raise _rivals(found) or _unclear(pool or self.channels)

    def _account(self, phases: Roles) -> Roles:
        """Give every channel's role, on the assumption that these are the phases."""
        sample = self.sample
        free = [channel for channel in self.free if channel not in phases]
        whole = [channel for channel, role in phases.items() if role.kind == PHASE]
        phases = meters.with_export_channels(
            phases, meters.unnamed_export_channels(whole, free, sample)
        )
        phases |= {
            channel: replace(phases[channel], sign=1) for channel in self.turned & phases.keys()
        }
        phases |= self._signs_by_source(phases)
        sources = {channel: role for channel, role in self.said.items() if role.kind in SOURCES}
        free = [channel for channel in free if channel not in phases]
        for channel in (
            channel for channel in free if channel in self.turned and channel.suggests == BATTERY
        ):
            sources[channel] = Role(BATTERY, reason=Reason.NAME, sign=1)
        self.supply = Supply.of(phases, sources, [c for c in free if c not in sources], sample)
        self.judge = Circuits(self.supply, self.channels)
        roles = self.said | self.supply.roles
        for channel, role in self.said.items():
            if role.kind == APPLIANCE and role.sign is None:
                roles[channel] = role.signed(self.judge.sign_of(sample.watts(channel.channel)))
                self.judge.check_scale(channel, sample.watts(channel.channel))
        roles |= self.judge.roles([channel for channel in free if channel not in roles])
        self._refuse_guesses(roles)
        return roles

    def _refuse_guesses(self, roles: Roles) -> None:
        """Refuse a source that only the readings speak for, unless all channels bear it out."""
        guessed = [
            channel
            for channel, role in roles.items()
            if role.kind in SOURCES and channel not in self.said and channel.suggests not in SOURCES
        ]
        balance, loose = self.supply.balance, []
        for channel, role in roles.items():
            watts = self.sample.watts(channel.channel)
            doubted = role.reason in (Reason.UNCONFIRMED, Reason.EXCEEDS, Reason.NO_LOAD)
            if doubted and not channel.suggests and (np.abs(watts) > thresholds.ACTIVE_WATTS).any():
                loose += [channel] * (
                    (response(balance.load, watts) or 0) < thresholds.FAINT_RESPONSE
                )
        if guessed and (loose or not balance.adds_up() or balance.is_ambiguous()):
            raise RoleConflict(guessed[0], Doubt.GUESSED_SOURCE, roles[guessed[0]].kind)
        unplaced = [channel for channel, role in roles.items() if role.reason == Reason.NO_LOAD]
        if unplaced and self.sample.is_long(balance.load) and not balance.adds_up():
            raise RoleConflict(unplaced[0], Doubt.TWO_WAY, BATTERY)

    def _signs_by_source(self, phases: Roles) -> Roles:
        """Take the phases' signs from a total whose direction the source states."""
        whole = [
            channel for channel, role in phases.items() if role.kind == PHASE and role.sign is None
        ]
        for known in (
            channel for channel in self.channels if channel.hint == MAINS and channel.flow and whole
        ):
            for sign in (1, -1):
                net = sign * self.sample.watts(*(channel.channel for channel in whole))
                if equal(net, known.flow * self.sample.watts(known.channel)):
                    return {channel: phases[channel].signed(sign) for channel in whole}
        return {}

    def _watts(self, meter: Meter) -> np.ndarray:
        return self.sample.watts(*(channel.channel for channel in meter.phases))

    def _is_rival(self, rival: Meter, meter: Meter, roles: Roles) -> bool:
        """Say whether `rival` is neither a part of the home that `meter` gives, nor a copy."""
        watts, theirs, role = self._watts(meter), self._watts(rival), roles[rival.first]
        if rival.first.hint == MAINS != meter.first.hint and role.reason == Reason.TOTAL_DIFFERS:
            return True
        # It makes every step of this one, and many more.
        holds = follows(theirs, watts) and bool(
            np.mean(step_ratios(theirs, watts) > thresholds.LEAST_RESPONSE)
            < thresholds.SHARED_STEPS
        )
        # Or it draws while this one rests for hours, as a house does beside its charger.
        holds |= self.sample.is_pinned(watts) and not self.sample.is_pinned(theirs)
        holds &= bool(np.nanmin(watts, initial=0) > -thresholds.ACTIVE_WATTS)
        if role.reason in (Reason.TOTAL_DIFFERS, Reason.EXCEEDS) or (
            holds and role.kind == APPLIANCE
        ):
            # A total holds a meter that lacks a phase, too.
            its_total = meter.rank == meters.BARE or rival.first.name.thing <= self.judge.meter
            exceeds = rival.rank <= meter.rank and role.reason == Reason.EXCEEDS
            return exceeds or (holds and not (its_total and len(meter.phases) < 3))
        compared = np.isfinite(theirs + self.judge.load).sum() >= thresholds.TELLING_ROWS
        return role.kind == APPLIANCE and not compared and rival.is_as_likely_as(meter)

    def _holds_all(self, meter: Meter, roles: Roles) -> bool:
        others = [
            role
            for channel, role in roles.items()
            if channel in self.free and role.kind not in OF_A_PHASE
        ]
        loads = [role for role in others if role.kind not in (TOTAL, *SOURCES)]
        confirmed = all(role.reason == Reason.FOLLOWED for role in loads)
        adds_up = self.sample.is_long(self._watts(meter)) and self.supply.balance.adds_up()
        if meter.rank != meters.UNNAMED:
            return adds_up and confirmed
        # With no name to go by, it must be a plain load, beside nothing that could be a phase.
        doubts = [
            np.nanquantile(np.abs(self.sample.watts(channel.channel)), 0.05) > thresholds.IDLE_WATTS
            or role.kind in (*SOURCES, RETURNED)
            for channel, role in roles.items()
            if channel not in meter.phases and channel in self.free and not channel.suggests
            if role.reason != Reason.EQUALS_LOAD
        ]
        borne_out = loads or any(role.reason == Reason.EQUALS_LOAD for role in others)
        return adds_up and confirmed and bool(borne_out) and not any(doubts)

    def _refuse_parts(self, meter: Meter, roles: Roles) -> None:
        """Refuse a one-phase meter if two or three channels that always draw add up to it."""
        watts = {
            channel: self.sample.watts(channel.channel)
            for channel in self.free
            if channel not in meter.phases
        }
        parts = [
            c
            for c in watts
            if c.suggests == "" and c.name.numbered and np.nanmin(watts[c], initial=9) != 0
        ]
        if (
            len(meter.phases) == 1
            and not self.listed
            and len(parts) in (2, 3)
            and equal(np.sum([watts[channel] for channel in parts], axis=0), self._watts(meter))
        ):
            phases = {f"L{n}": channel.label for n, channel in enumerate(parts, 1)}
            raise PhasedError(
                f"{[channel.label for channel in parts]} add up to the whole home.",
                Choice("they are its phases", phases=phases),
                Choice("they are circuits", phases={"L1": meter.first.label}),
            )


def _rivals(found: list[Meter]) -> PhasedError | None:
    named = [meter for meter in found if meter.rank <= meters.NAMED]
    if len(named) < 2:
        return None
    phase = min(set(named[0].phases.values()) & set(named[1].phases.values()), default="L1")
    first, second = (
        next((channel for channel, name in meter.phases.items() if name == phase), meter.first)
        for meter in named[:2]
    )
    rivals = sorted(
        zip((first, second), named, strict=False),
        key=lambda rival: rival[0].name.called(rival[0].device).is_appliance,
    )
    choices = []
    for channel, meter in rivals:
        if channel.device and first.device != second.device:
            choice = Choice(f"{channel.device!r} is the house", channels={channel.device: MAINS})
        else:
            phases = {name: member.label for member, name in meter.phases.items()}
            choice = Choice(f"the meter of {channel.label!r} is the house", phases=phases)
        choices.append(choice)
    return PhasedError(
        f"Both {first.label!r} and {second.label!r} may be the phase {phase}, and neither meter "
        "holds the other.",
        *choices,
    )


def _unclear(channels: Sequence[Candidate]) -> PhasedError:
    labels = [channel.label for channel in channels]
    name = Blank("NAME", tuple(labels))
    choices = [
        Choice("the home has two phases", phases={"L1": name, "L2": name}),
        Choice("the home has three phases", phases={"L1": name, "L2": name, "L3": name}),
        Choice("one channel is the whole home", phases={"L1": name}),
    ]
    if len(labels) < 3:
        del choices[1]
    return PhasedError(f"It is not clear which of {labels[:20]} are the phases.", *choices)


def _with_distinct_names(roles: Roles, said: Roles) -> Roles:
    """Add their meters' names to two meters' channels of one name, or they would be summed."""
    found = [
        c
        for c, role in roles.items()
        if role.kind == APPLIANCE and c not in said and not c.name.phase
    ]
    counts = Counter(roles[channel].name for channel in found)
    renamed = {
        channel: f"{roles[channel].name} ({channel.device})"
        for channel in found
        if counts[roles[channel].name] > 1 and channel.device
    }
    if renamed:
        shared = sorted({roles[channel].name for channel in renamed})
        names = ", ".join(map(repr, shared))
        warn(f"Two meters have a channel {names}. They are now {list(renamed.values())}.")
    return roles | {
        channel: replace(roles[channel], name=name) for channel, name in renamed.items()
    }
