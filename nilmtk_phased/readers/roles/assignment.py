"""Gives every channel a role and a reason: the user's, else its source's, else by the readings."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.readers.roles import circuits, meters
from nilmtk_phased.readers.roles.circuits import Circuits
from nilmtk_phased.readers.roles.meters import Meter
from nilmtk_phased.readers.roles.role import (
    APPLIANCE,
    BATTERY,
    GIVEN,
    LEFT_OUT,
    MAINS,
    OF_A_PHASE,
    PHASE,
    RETURNED,
    SOURCES,
    TOTAL,
    Candidate,
    Role,
    RoleConflict,
    Roles,
    Wishes,
)
from nilmtk_phased.readers.roles.sample import (
    IDLE_WATTS,
    TELLING_ROWS,
    Sample,
    equal,
    follows,
    response,
    step_ratios,
)
from nilmtk_phased.readers.roles.supply import LOAD, Supply

PHASE_FLAGS = "Say which is which: --phase L1=NAME --phase L2=NAME."
MOST_METERS = 8


def assign(channels: Sequence[Candidate], wishes: Wishes) -> Roles:
    """Raises where no reading of the home fits, or two do."""
    said, flipped = _said(channels, wishes), wishes.flipped(channels)
    turned = {own: replace(own, channel=replace(own.channel, factor=-1)) for own in flipped}
    shown = {own: turned.get(own, own) for own in channels}
    known = {
        shown[own]: replace(role, sign=1) if own in flipped else role for own, role in said.items()
    }
    found = _Home(list(shown.values()), known, set(turned.values())).roles(bool(wishes.phases))
    roles = {own: found[shown[own]] for own in channels}
    for own in flipped:
        roles[own] = replace(roles[own], sign=-1, why=f"{roles[own].why}; you turned its sign")
    return _with_distinct_names(roles, said)


def _said(channels: Sequence[Candidate], wishes: Wishes) -> Roles:
    given = wishes.roles(channels)
    taken = {role.name for role in given.values() if role.kind in OF_A_PHASE[:2]}
    roles = {}
    for own in channels:
        role = given.get(own, own.said)
        if (
            role
            and own not in given
            and role.kind in OF_A_PHASE
            and (wishes.phases or role.name in taken)
        ):
            role = Role(LEFT_OUT, why="you named other phases")
        if role and role.kind == APPLIANCE and not role.name:
            bare = own.name.sole_phase and own.device
            role = replace(role, name=own.device if bare else own.title or own.name.text)
        if role:
            roles[own] = role
    return roles


class _Home:
    def __init__(self, channels: list[Candidate], said: Roles, turned: set[Candidate]) -> None:
        self.channels, self.turned = channels, turned
        self.said = {own: role for own, role in said.items() if role.kind != MAINS}
        self.listed = [own for own, role in said.items() if role.kind == MAINS]
        self.free = [own for own in channels if own not in self.said]
        self.phases = {own: role for own, role in self.said.items() if role.kind in OF_A_PHASE}
        named = [own for own in self.free if own.name.sole_phase or own.suggests == MAINS]
        likely = self.listed or named or [c for c in self.free if c.name.phase] or channels
        longest = max(likely, key=lambda own: own.channel.span[1] - own.channel.span[0])
        self.sample = Sample([own.channel for own in self.phases or [longest]])
        self.halves = meters.find_halves([*self.phases, *self.free], self.sample)
        self.halves = {own: half for own, half in self.halves.items() if half in self.free}

    def roles(self, only_given: bool) -> Roles:
        """With `only_given`, no name adds to the phases that were said."""
        taken = {role.name for role in self.phases.values() if role.kind != RETURNED}
        pool = [own for own in self.listed or self.free if not own.name.is_doubtful_word]
        if not taken:
            return self._by_best_meter(pool)
        more = [own for own in pool if self.listed or (own.name.sole_phase and not only_given)]
        more = [
            c for c in more if c.name.phase not in (None, *taken) and c not in self.halves.values()
        ]
        if len({own.name.phase for own in more}) < len(more):
            raise _unclear(more)
        named = {own: Role(PHASE, own.name.phase or "", "its name") for own in more}
        return self._account(meters.with_halves(self.phases | named, self.halves))

    def _by_best_meter(self, pool: list[Candidate]) -> Roles:
        """The likeliest by name, of those that account for all the others."""
        found = meters.possible_meters(pool, self.halves, self.sample)[:MOST_METERS]
        if self.listed and not found and len(pool) == 1:
            found = [Meter({pool[0]: "L1"}, meters.WHOLE_HOME)]
        conflicts = []
        for meter in found:
            phases = meter.roles(self.halves)
            phases = (
                {c: replace(r, why=GIVEN) for c, r in phases.items()} if self.listed else phases
            )
            try:
                roles = self._account(self.phases | phases)
            except RoleConflict as conflict:
                conflicts += [conflict] * (meter is found[0] and meter.rank != meters.UNNAMED)
                continue
            # A meter that is less likely by its name must leave nothing in doubt.
            sure = not conflicts and meter.rank != meters.UNNAMED
            rivals = any(self._is_rival(own, meter, roles) for own in found if own is not meter)
            if not rivals and (sure or self._holds_all(meter, roles)):
                self._refuse_parts(meter, roles)
                return roles
        if conflicts:
            raise conflicts[0]
        raise _rivals(found) or _unclear(pool or self.channels)

    def _account(self, phases: Roles) -> Roles:
        """Every role, if these are the phases."""
        sample = self.sample
        free = [own for own in self.free if own not in phases]
        whole = [own for own, role in phases.items() if role.kind == PHASE]
        phases = meters.with_halves(phases, meters.unnamed_halves(whole, free, sample))
        phases |= {own: replace(phases[own], sign=1) for own in self.turned & phases.keys()}
        phases |= self._signs_by_source(phases)
        sources = {own: role for own, role in self.said.items() if role.kind in SOURCES}
        free = [own for own in free if own not in phases]
        for own in (own for own in free if own in self.turned and own.suggests == BATTERY):
            sources[own] = Role(BATTERY, why="its name", sign=1)
        self.supply = Supply.of(phases, sources, [c for c in free if c not in sources], sample)
        self.judge = Circuits(self.supply, self.channels)
        roles = self.said | self.supply.roles
        for own, role in self.said.items():
            if role.kind == APPLIANCE and role.sign is None:
                roles[own] = role.signed(self.judge.sign_of(sample.watts(own.channel)))
        roles |= self.judge.roles([own for own in free if own not in roles])
        self._refuse_guesses(roles)
        return roles

    def _refuse_guesses(self, roles: Roles) -> None:
        """Where only the readings speak for a source, every other channel must bear them out."""
        guessed = [
            own
            for own, role in roles.items()
            if role.kind in SOURCES and own not in self.said and own.suggests not in SOURCES
        ]
        balance, loose = self.supply.balance, []
        for own, role in roles.items():
            watts = self.sample.watts(own.channel)
            doubted = role.why in (circuits.UNCONFIRMED, circuits.EXCEEDS, circuits.NO_LOAD)
            if doubted and not own.suggests and (np.abs(watts) > 100).any():
                loose += [own] * ((response(balance.load, watts) or 0) < 0.15)
        if guessed and (loose or not balance.adds_up() or balance.is_ambiguous()):
            seen = f"may be {roles[guessed[0]].kind}, but the readings leave doubt"
            raise RoleConflict(guessed[0], seen, roles[guessed[0]].kind)
        unplaced = [own for own, role in roles.items() if role.why == circuits.NO_LOAD]
        if unplaced and self.sample.is_long(balance.load) and not balance.adds_up():
            raise RoleConflict(unplaced[0], "flows both ways, as a battery does", BATTERY)

    def _signs_by_source(self, phases: Roles) -> Roles:
        """The source may know which way a meter reads, or that of a total that it equals."""
        whole = [own for own, role in phases.items() if role.kind == PHASE and role.sign is None]
        for known in (own for own in self.channels if own.hint == MAINS and own.flow and whole):
            for sign in (1, -1):
                net = sign * self.sample.watts(*(own.channel for own in whole))
                if equal(net, known.flow * self.sample.watts(known.channel)):
                    return {own: phases[own].signed(sign) for own in whole}
        return {}

    def _watts(self, meter: Meter) -> np.ndarray:
        return self.sample.watts(*(own.channel for own in meter.phases))

    def _is_rival(self, other: Meter, meter: Meter, roles: Roles) -> bool:
        """Whether `other` is neither a part of the home that `meter` gives, nor a copy of it."""
        watts, theirs, role = self._watts(meter), self._watts(other), roles[other.first]
        if other.first.hint == MAINS != meter.first.hint and role.why == circuits.DIFFERS:
            return True
        # It makes every step of this one, and many more.
        holds = follows(theirs, watts) and bool(np.mean(step_ratios(theirs, watts) > 0.5) < 0.75)
        # Or it draws while this one rests for hours, as a house does beside its charger.
        holds |= self.sample.is_pinned(watts) and not self.sample.is_pinned(theirs)
        holds &= bool(np.nanmin(watts, initial=0) > -100)
        if role.why in (circuits.DIFFERS, circuits.EXCEEDS) or (holds and role.kind == APPLIANCE):
            # A total holds a meter that lacks a phase, too.
            its_total = meter.rank == meters.BARE or other.first.name.thing <= self.judge.meter
            exceeds = other.rank <= meter.rank and role.why == circuits.EXCEEDS
            return exceeds or (holds and not (its_total and len(meter.phases) < 3))
        compared = np.isfinite(theirs + self.judge.load).sum() >= TELLING_ROWS
        return role.kind == APPLIANCE and not compared and other.is_as_likely_as(meter)

    def _holds_all(self, meter: Meter, roles: Roles) -> bool:
        others = [
            role for own, role in roles.items() if own in self.free and role.kind not in OF_A_PHASE
        ]
        loads = [role for role in others if role.kind not in (TOTAL, *SOURCES)]
        confirmed = all(role.why.startswith(circuits.FOLLOWED) for role in loads)
        adds_up = self.sample.is_long(self._watts(meter)) and self.supply.balance.adds_up()
        if meter.rank != meters.UNNAMED:
            return adds_up and confirmed
        # With no name to go by, it must be a plain load, beside nothing that could be a phase.
        doubts = [
            np.nanquantile(np.abs(self.sample.watts(own.channel)), 0.05) > IDLE_WATTS
            or role.kind in (*SOURCES, RETURNED)
            for own, role in roles.items()
            if own not in meter.phases and own in self.free and not own.suggests
            if role.why != circuits.EQUALS.format(LOAD)
        ]
        borne_out = loads or any(role.why == circuits.EQUALS.format(LOAD) for role in others)
        return adds_up and confirmed and bool(borne_out) and not any(doubts)

    def _refuse_parts(self, meter: Meter, roles: Roles) -> None:
        """Two or three channels that always draw, and add up to the home, may be its phases."""
        watts = {
            own: self.sample.watts(own.channel) for own in self.free if own not in meter.phases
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
            and equal(np.sum([watts[own] for own in parts], axis=0), self._watts(meter))
        ):
            flags = " ".join(f"--phase 'L{n}={own.label}'" for n, own in enumerate(parts, 1))
            raise PhasedError(
                f"{[own.label for own in parts]} add up to the whole home. If they are its phases, "
                f"give {flags}. If not, give --phase 'L1={meter.first.label}'."
            )


def _rivals(found: list[Meter]) -> PhasedError | None:
    named = [meter for meter in found if meter.rank <= meters.NAMED]
    if len(named) < 2:
        return None
    phase = min(set(named[0].phases.values()) & set(named[1].phases.values()), default="L1")
    one, other = (
        next((own for own, name in meter.phases.items() if name == phase), meter.first)
        for meter in named[:2]
    )
    flags = " ".join(f"--phase '{name}={own.label}'" for own, name in named[0].phases.items())
    if one.device != other.device:
        house = min((one, other), key=lambda own: own.name.called(own.device).is_appliance)
        flags = f"--channel '{house.device}=mains'"
    return PhasedError(
        f"Both {one.label!r} and {other.label!r} may be the phase {phase}, and neither meter holds "
        f"the other. Say which is the house: {flags}, or likewise for the other."
    )


def _unclear(channels: Sequence[Candidate]) -> PhasedError:
    labels = [own.label for own in channels]
    return PhasedError(f"It is not clear which of {labels[:20]} are the phases. {PHASE_FLAGS}")


def _with_distinct_names(roles: Roles, said: Roles) -> Roles:
    """Channels of one name are summed, so namesakes of two meters get their meters' names too."""
    found = [
        c
        for c, role in roles.items()
        if role.kind == APPLIANCE and c not in said and not c.name.phase
    ]
    counts = Counter(roles[own].name for own in found)
    renamed = {
        own: f"{roles[own].name} ({own.device})"
        for own in found
        if counts[roles[own].name] > 1 and own.device
    }
    if renamed:
        shared = sorted({roles[own].name for own in renamed})
        names = ", ".join(map(repr, shared))
        warn(f"Two meters have a channel {names}. They are now {list(renamed.values())}.")
    return roles | {own: replace(roles[own], name=name) for own, name in renamed.items()}
