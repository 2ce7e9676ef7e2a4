"""Gives every channel a role and a reason: the user's, else its source's, else by the readings."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nilmtk_phased.core.arrays import Array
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
    DRAWN,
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
from nilmtk_phased.readers.roles.rules.alternating import refuse_alternating
from nilmtk_phased.readers.roles.rules.circuits import Circuits
from nilmtk_phased.readers.roles.rules.export_channels import (
    find_export_channels,
    unnamed_export_channels,
    with_export_channels,
)
from nilmtk_phased.readers.roles.rules.meters import Meter, Rank, possible_meters
from nilmtk_phased.readers.roles.rules.supply import Supply


def assign(channels: Sequence[Candidate], overrides: Overrides) -> Roles:
    """Give every channel of one home its role.

    Parameters
    ----------
    channels : sequence of Candidate
        All channels of power, with what their source knows of them.
    overrides : Overrides
        What the user says of them, which always wins.

    Returns
    -------
    dict of Candidate to Role
        In the order of `channels`.

    Raises
    ------
    PhasedError
        If no choice of phases fits the readings, or two do. Its choices settle the doubt.
    """
    for candidate in channels:
        candidate.channel.drop_above = overrides.drop_above
    stated = _stated_roles(channels, overrides)
    # The rules see a flipped channel as a copy that is the right way round.
    flipped = {
        channel: replace(channel, channel=replace(channel.channel, factor=-1))
        for channel in overrides.flipped(channels)
    }
    upright = {channel: flipped.get(channel, channel) for channel in channels}
    upright_roles = {
        upright[channel]: replace(role, sign=1) if channel in flipped else role
        for channel, role in stated.items()
    }
    search = _RoleSearch(list(upright.values()), upright_roles, set(flipped.values()))
    found = search.roles(only_stated_phases=bool(overrides.phases))
    roles = {channel: found[upright[channel]] for channel in channels}
    for channel in flipped:
        roles[channel] = replace(roles[channel], sign=-1, flipped=True)
    return _with_distinct_names(roles, stated)


def _stated_roles(channels: Sequence[Candidate], overrides: Overrides) -> Roles:
    """Give the roles that the user or the source states. The user's phases oust the source's."""
    given = overrides.roles(channels)
    given_phases = {role.name for role in given.values() if role.kind in (PHASE, DRAWN)}
    roles = {}
    for channel in channels:
        role = given.get(channel, channel.said)
        if role is None:
            continue
        is_phase_by_source = channel not in given and role.kind in OF_A_PHASE
        if is_phase_by_source and (overrides.phases or role.name in given_phases):
            role = Role(LEFT_OUT, reason=Reason.OTHER_PHASES)
        if role.kind == APPLIANCE and not role.name:
            role = replace(role, name=channel.appliance_name)
        roles[channel] = role
    return roles


class _RoleSearch:
    """Tries each meter that could be the house, until one accounts for all other channels.

    Attributes
    ----------
    stated : dict of Candidate to Role
        The roles that are settled already. `phases` are those of them that are a phase's.
    said_to_be_mains : list of Candidate
        The channels of a file or a meter that was said to hold the phases.
    free : list of Candidate
        The channels whose roles are still to be found.
    supply, circuits
        What followed from the meter that was tried last.
    """

    supply: Supply
    circuits: Circuits

    def __init__(self, channels: list[Candidate], stated: Roles, flipped: set[Candidate]) -> None:
        self.channels = channels
        self.flipped = flipped
        self.stated = {channel: role for channel, role in stated.items() if role.kind != MAINS}
        self.said_to_be_mains = [channel for channel in stated if channel not in self.stated]
        self.free = [channel for channel in channels if channel not in self.stated]
        self.phases = {
            channel: role for channel, role in self.stated.items() if role.kind in OF_A_PHASE
        }
        anchors = list(self.phases) or [self._longest_likely_phase()]
        self.sample = Sample([channel.channel for channel in anchors])
        exports = find_export_channels([*self.phases, *self.free], self.sample)
        self.exports = {
            drawn: returned for drawn, returned in exports.items() if returned in self.free
        }

    def _longest_likely_phase(self) -> Candidate:
        named = [
            channel for channel in self.free if channel.name.sole_phase or channel.suggests == MAINS
        ]
        with_phase = [channel for channel in self.free if channel.name.phase]
        likely = self.said_to_be_mains or named or with_phase or self.channels
        return max(likely, key=lambda channel: channel.channel.span[1] - channel.channel.span[0])

    def roles(self, only_stated_phases: bool) -> Roles:
        """Give every role. With `only_stated_phases`, a name such as "L3" adds no phase."""
        taken = {role.name for role in self.phases.values() if role.kind != RETURNED}
        pool = [
            channel
            for channel in self.said_to_be_mains or self.free
            if not channel.name.is_doubtful_word
        ]
        if not taken:
            return self._by_best_meter(pool)
        further = [
            channel
            for channel in pool
            if self.said_to_be_mains or (channel.name.sole_phase and not only_stated_phases)
            if channel.name.phase not in (None, *taken) and channel not in self.exports.values()
        ]
        if len({channel.name.phase for channel in further}) < len(further):
            raise _unclear_phases_error(further)
        named = {channel: Role(PHASE, channel.name.phase or "", Reason.NAME) for channel in further}
        return self._roles_with(with_export_channels(self.phases | named, self.exports))

    def _by_best_meter(self, pool: list[Candidate]) -> Roles:
        """Take the likeliest meter by name, of those that account for all other channels."""
        meters = possible_meters(pool, self.exports, self.sample)[: thresholds.MOST_METERS]
        if self.said_to_be_mains and not meters and len(pool) == 1:
            meters = [Meter({pool[0]: "L1"}, Rank.WHOLE_HOME)]
        conflict_of_likeliest = None
        for meter in meters:
            try:
                roles = self._roles_with(self.phases | self._phases_of(meter))
            except RoleConflict as conflict:
                if meter is meters[0] and meter.rank != Rank.UNNAMED:
                    conflict_of_likeliest = conflict
                continue
            if any(self._is_rival(other, meter, roles) for other in meters if other is not meter):
                continue
            # A meter that is less likely by its name must leave nothing in doubt.
            is_likely = conflict_of_likeliest is None and meter.rank != Rank.UNNAMED
            if is_likely or self._holds_all(meter, roles):
                self._refuse_numbered_parts(meter)
                return roles
        unpaired = [channel for channel in pool if channel not in self.exports.values()]
        refuse_alternating(unpaired, self.sample)
        if conflict_of_likeliest is not None:
            raise conflict_of_likeliest
        raise _rival_meters_error(meters) or _unclear_phases_error(pool or self.channels)

    def _phases_of(self, meter: Meter) -> Roles:
        phases = meter.roles(self.exports)
        if self.said_to_be_mains:
            return {channel: replace(role, reason=Reason.GIVEN) for channel, role in phases.items()}
        return phases

    def _roles_with(self, phases: Roles) -> Roles:
        """Give every channel's role, on the assumption that these are the phases."""
        free = [channel for channel in self.free if channel not in phases]
        unpaired = [channel for channel, role in phases.items() if role.kind == PHASE]
        phases = with_export_channels(phases, unnamed_export_channels(unpaired, free, self.sample))
        for channel in self.flipped & phases.keys():
            phases[channel] = replace(phases[channel], sign=1)
        phases |= self._signs_by_source(phases)

        free = [channel for channel in free if channel not in phases]
        sources = {channel: role for channel, role in self.stated.items() if role.kind in SOURCES}
        for channel in free:
            if channel in self.flipped and channel.suggests == BATTERY:
                sources[channel] = Role(BATTERY, reason=Reason.NAME, sign=1)
        possible_sources = [channel for channel in free if channel not in sources]
        self.supply = Supply.of(phases, sources, possible_sources, self.sample)
        self.circuits = Circuits(self.supply, self.channels)

        roles = self.stated | self.supply.roles
        for channel, role in self.stated.items():
            if role.kind == APPLIANCE and role.sign is None:
                watts = self.sample.watts(channel.channel)
                roles[channel] = role.signed(self.circuits.sign_of(watts))
                self.circuits.check_scale(channel, watts)
        roles |= self.circuits.roles([channel for channel in free if channel not in roles])
        self._refuse_guessed_sources(roles)
        return roles

    def _refuse_guessed_sources(self, roles: Roles) -> None:
        """Refuse a source that only the readings speak for, unless all channels bear it out."""
        balance = self.supply.balance
        guessed = [
            channel
            for channel, role in roles.items()
            if role.kind in SOURCES
            if channel not in self.stated and channel.suggests not in SOURCES
        ]
        if guessed:
            any_unexplained = any(self._is_unexplained(*entry) for entry in roles.items())
            if any_unexplained or not balance.adds_up() or balance.is_ambiguous():
                raise RoleConflict(guessed[0], Doubt.GUESSED_SOURCE, roles[guessed[0]].kind)
        two_way = [channel for channel, role in roles.items() if role.reason == Reason.NO_LOAD]
        if two_way and self.sample.is_long(balance.load) and not balance.adds_up():
            raise RoleConflict(two_way[0], Doubt.TWO_WAY, BATTERY)

    def _is_unexplained(self, channel: Candidate, role: Role) -> bool:
        """Say whether an unnamed channel plainly runs, though the home's load shows none of it."""
        is_doubted = role.reason in (Reason.UNCONFIRMED, Reason.EXCEEDS, Reason.NO_LOAD)
        if not is_doubted or channel.suggests:
            return False
        watts = self.sample.watts(channel.channel)
        if not (np.abs(watts) > thresholds.ACTIVE_WATTS).any():
            return False
        return (response(self.supply.balance.load, watts) or 0) < thresholds.FAINT_RESPONSE

    def _signs_by_source(self, phases: Roles) -> Roles:
        """Take the phases' signs from a total whose direction the source states."""
        unsigned = [
            channel for channel, role in phases.items() if role.kind == PHASE and role.sign is None
        ]
        if not unsigned:
            return {}
        net = self.sample.watts(*(channel.channel for channel in unsigned))
        totals = [channel for channel in self.channels if channel.hint == MAINS and channel.flow]
        for total in totals:
            for sign in (1, -1):
                if equal(sign * net, total.flow * self.sample.watts(total.channel)):
                    return {channel: phases[channel].signed(sign) for channel in unsigned}
        return {}

    def _watts(self, meter: Meter) -> Array:
        return self.sample.watts(*(channel.channel for channel in meter.phases))

    def _is_rival(self, other: Meter, meter: Meter, roles: Roles) -> bool:
        """Say whether `other` is neither a part of the home that `meter` gives, nor a copy."""
        role = roles[other.first]
        only_other_is_listed = other.first.hint == MAINS and meter.first.hint != MAINS
        if only_other_is_listed and role.reason == Reason.TOTAL_DIFFERS:
            return True
        if role.reason == Reason.EXCEEDS and other.rank <= meter.rank:
            return True
        other_holds_it = self._holds(self._watts(other), self._watts(meter))
        differs = role.reason in (Reason.TOTAL_DIFFERS, Reason.EXCEEDS)
        if differs or (other_holds_it and role.kind == APPLIANCE):
            # A total holds a meter that lacks a phase, too.
            is_its_total = meter.rank == Rank.BARE or other.first.name.thing <= self.circuits.meter
            return other_holds_it and not (is_its_total and len(meter.phases) < 3)
        shared_rows = np.isfinite(self._watts(other) + self.circuits.load).sum()
        was_compared = shared_rows >= thresholds.TELLING_ROWS
        return role.kind == APPLIANCE and not was_compared and other.is_as_likely_as(meter)

    def _holds(self, outer: Array, inner: Array) -> bool:
        """Say whether the meter with the `inner` watts seems to lie behind the other one."""
        if np.nanmin(inner, initial=0) <= -thresholds.ACTIVE_WATTS:
            return False
        # It draws while the inner one rests for hours, as a house does beside its charger.
        if self.sample.is_pinned(inner) and not self.sample.is_pinned(outer):
            return True
        # Or it makes every step of the inner one, and many more.
        if not follows(outer, inner):
            return False
        shared_steps = np.mean(step_ratios(outer, inner) > thresholds.LEAST_RESPONSE)
        return bool(shared_steps < thresholds.SHARED_STEPS)

    def _holds_all(self, meter: Meter, roles: Roles) -> bool:
        """Say whether the home adds up with this meter, and its phases follow every circuit."""
        others = [
            role
            for channel, role in roles.items()
            if channel in self.free and role.kind not in OF_A_PHASE
        ]
        loads = [role for role in others if role.kind not in (TOTAL, *SOURCES)]
        adds_up = self.sample.is_long(self._watts(meter)) and self.supply.balance.adds_up()
        if not adds_up or any(role.reason != Reason.FOLLOWED for role in loads):
            return False
        if meter.rank != Rank.UNNAMED:
            return True
        # With no name to go by, it needs support, and nothing beside it that could be a phase.
        if not loads and not any(role.reason == Reason.EQUALS_LOAD for role in others):
            return False
        return not any(
            self._could_be_phase(channel, role)
            for channel, role in roles.items()
            if channel in self.free and channel not in meter.phases
        )

    def _could_be_phase(self, channel: Candidate, role: Role) -> bool:
        if channel.suggests or role.reason == Reason.EQUALS_LOAD:
            return False
        floor = np.nanquantile(np.abs(self.sample.watts(channel.channel)), 0.05)
        return bool(floor > thresholds.IDLE_WATTS) or role.kind in (*SOURCES, RETURNED)

    def _refuse_numbered_parts(self, meter: Meter) -> None:
        """Refuse a one-phase meter if two or three channels that always draw add up to it."""
        if len(meter.phases) > 1 or self.said_to_be_mains:
            return
        parts = {}
        for channel in self.free:
            if channel not in meter.phases and not channel.suggests and channel.name.numbered:
                watts = self.sample.watts(channel.channel)
                if np.nanmin(watts, initial=np.inf) != 0:
                    parts[channel.label] = watts
        if len(parts) in (2, 3) and equal(np.sum(list(parts.values()), axis=0), self._watts(meter)):
            phases = {f"L{number}": label for number, label in enumerate(parts, 1)}
            raise PhasedError(
                f"{list(parts)} add up to the whole home.",
                Choice("they are its phases", phases=phases),
                Choice("they are circuits", phases={"L1": meter.first.label}),
            )


def _rival_meters_error(meters: list[Meter]) -> PhasedError | None:
    """Ask which of two meters with named phases is the house, or give None if there are not two."""
    rivals = [meter for meter in meters if meter.rank <= Rank.NAMED][:2]
    if len(rivals) < 2:
        return None
    phase = min(set(rivals[0].phases.values()) & set(rivals[1].phases.values()), default="L1")
    meter_of = {_channel_of(phase, meter): meter for meter in rivals}
    first, second = meter_of

    def is_of_an_appliance(channel: Candidate) -> bool:
        return channel.name.called(channel.device).is_appliance

    choices = []
    for channel in sorted(meter_of, key=is_of_an_appliance):
        if channel.device and first.device != second.device:
            choice = Choice(f"{channel.device!r} is the house", channels={channel.device: MAINS})
        else:
            phases = {name: member.label for member, name in meter_of[channel].phases.items()}
            choice = Choice(f"the meter of {channel.label!r} is the house", phases=phases)
        choices.append(choice)
    return PhasedError(
        f"Both {first.label!r} and {second.label!r} may be the phase {phase}, and neither meter "
        "holds the other.",
        *choices,
    )


def _channel_of(phase: str, meter: Meter) -> Candidate:
    return next((channel for channel, name in meter.phases.items() if name == phase), meter.first)


def _unclear_phases_error(channels: Sequence[Candidate]) -> PhasedError:
    labels = [channel.label for channel in channels]
    name = Blank("NAME", tuple(labels))
    choices = [Choice("the home has two phases", phases={"L1": name, "L2": name})]
    if len(labels) >= 3:
        three = {"L1": name, "L2": name, "L3": name}
        choices.append(Choice("the home has three phases", phases=three))
    choices.append(Choice("one channel is the whole home", phases={"L1": name}))
    return PhasedError(f"It is not clear which of {labels[:20]} are the phases.", *choices)


def _with_distinct_names(roles: Roles, stated: Roles) -> Roles:
    """Add their meters' names to two meters' channels of one name, or they would be summed."""
    appliances = [
        channel
        for channel, role in roles.items()
        if role.kind == APPLIANCE and channel not in stated and not channel.name.phase
    ]
    counts = Counter(roles[channel].name for channel in appliances)
    new_names = {
        channel: f"{roles[channel].name} ({channel.device})"
        for channel in appliances
        if counts[roles[channel].name] > 1 and channel.device
    }
    if new_names:
        shared = ", ".join(map(repr, sorted({roles[channel].name for channel in new_names})))
        warn(f"Two meters have a channel {shared}. They are now {list(new_names.values())}.")
    renamed = {channel: replace(roles[channel], name=name) for channel, name in new_names.items()}
    return roles | renamed
