"""Judges which channels beside the supply are real, distinct loads of the home."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.readers.channels import HOUR
from nilmtk_phased.readers.roles import words as w
from nilmtk_phased.readers.roles.meters import families
from nilmtk_phased.readers.roles.repeats import Group, repeats
from nilmtk_phased.readers.roles.role import (
    APPLIANCE,
    BATTERY,
    GENERATION,
    LEFT_OUT,
    MAINS,
    SOURCES,
    TOTAL,
    Candidate,
    Role,
    RoleConflict,
    Roles,
)
from nilmtk_phased.readers.roles.sample import (
    IDLE_WATTS,
    LEAST_STEPS,
    ONE_WAY,
    TELLING_ROWS,
    alike,
    follows,
    is_two_way,
    negative_share,
    response,
    size_of,
    step_ratios,
)
from nilmtk_phased.readers.roles.supply import Supply, what_of

FOLLOWED = "the phases follow its steps"
UNCONFIRMED = "no other role fits; the phases do not confirm it"
EXCEEDS = "it draws more than the whole home; check its unit and its clock"
DIFFERS = "its name, though it differs from the phases' sum"
EQUALS = "it equals {}"
NO_LOAD = "it is no load, and the phases do not mirror it"
NOMINAL_VOLTS = ((105, 130), (200, 255), (370, 430))
# Of a channel's energy, the most that may lie above the home's.
MOST_ABOVE = 0.25


def is_volts(values: Array) -> bool:
    known = values[np.isfinite(values)]
    low, high = np.quantile(known, [0.02, 0.98]) if len(known) else (0, 0)
    return any(least <= low and high <= most for least, most in NOMINAL_VOLTS)


class Circuits:
    def __init__(self, supply: Supply, channels: Sequence[Candidate]) -> None:
        self.supply, self.sample, self.channels = supply, supply.balance.sample, channels
        self.load, self.totals = supply.balance.load, supply.totals
        self.generation = supply.balance.source_watts(stores=False)
        phases = [channel.name.thing for channel, role in supply.roles.items() if role.name]
        self.meter = frozenset.intersection(*phases)
        # Where generation or a battery that no channel shows is at work, the load is not known.
        reach = 2 * round(3 * HOUR / self.sample.step) + 1
        unknown = (self.load < -IDLE_WATTS) | self.sample.pinned(self.load)
        self.is_load = bool(unknown.sum() <= 0.05 * np.isfinite(self.load).sum())
        hidden = maximum_filter1d(unknown, reach) & (not self.is_load)
        self.ceiling = np.where(hidden, np.nan, self.load)

    def roles(self, free: Sequence[Candidate]) -> Roles:
        """Give the free channels their roles. Another meter's phases are one appliance."""
        groups = [
            tuple(meter.phases)
            for meter in families(free)
            if len(meter.phases) > 1 and not _counts_plugs(next(iter(meter.phases)))
        ]
        groups += [(channel,) for channel in free if not any(channel in group for group in groups)]
        roles = {group: self._role(group) for group in groups}
        loads = [group for group in groups if roles[group].kind == APPLIANCE]
        roles |= repeats({group: self._drawn(group) for group in loads}, self.supply.balance)
        return {channel: roles[group] for group in groups for channel in group}

    def sign_of(self, watts: Array) -> int:
        """Give -1 for a circuit that is negative throughout, as its clamp is reversed."""
        enough = np.isfinite(watts).sum() >= TELLING_ROWS and size_of(watts) > 1
        turned = enough and negative_share(watts) > 1 - ONE_WAY
        return -1 if turned and (response(self.load, -watts) or 1) > 0.5 else 1

    def _drawn(self, group: Group) -> Array:
        watts = self.sample.watts(*(member.channel for member in group))
        return self.sign_of(watts) * watts

    def _role(self, group: Group) -> Role:
        channel, watts = group[0], self._drawn(group)
        for other_role in (self._total, self._battery, self._generation, self._no_load):
            if role := other_role(channel, watts):
                return role
        self._check_unit(channel, watts)
        unnamed_log = channel.channel.hold_until and not channel.name.has(w.POWER)
        ratios = step_ratios(watts, self.load)
        each_shows = len(ratios) >= 2 and np.mean(np.abs(ratios - 1) < 0.25) > 0.7
        if (response(self.load, watts) or 0) > 0.5 or (each_shows and self.sample.is_long(watts)):
            why = FOLLOWED
        elif channel.suggests == APPLIANCE or channel.is_watts or channel.named_by_file:
            why = (
                "its name"
                if channel.suggests == APPLIANCE
                else "it is power, and no other role fits"
            )
        elif unnamed_log and np.nanmin(watts, initial=1) != 0:
            return Role(LEFT_OUT, why="neither its name nor its readings show that it is power")
        else:
            why = UNCONFIRMED if np.isfinite(watts).sum() >= TELLING_ROWS else "no other role fits"
        title = channel.title or channel.name.text
        if channel.name.sole_phase and channel.device:
            title = channel.device
        elif len(group) > 1:
            title = _without_phase(title)
        sign = self.sign_of(self.sample.watts(*(part.channel for part in group)))
        return Role(APPLIANCE, title, why).signed(sign)

    def _total(self, channel: Candidate, watts: Array) -> Role | None:
        name, thing, long = channel.name, channel.name.thing, self.sample.is_long(watts)
        of_the_meter = bool(thing & self.meter) and thing <= self.meter | w.WHOLE_HOME
        # "AC power" may be a total. Anything else that is named as an appliance is one.
        surely = name.is_known_appliance or (thing - self.meter and (channel.hint or not long))
        if channel.suggests == APPLIANCE and surely and not of_the_meter:
            return None
        named_so, source = channel.suggests == MAINS or of_the_meter, channel.suggests in SOURCES
        if what := what_of(watts, self.totals):
            # Over a few rows, an appliance may be all that its phase shows.
            several = self.supply.balance.phases.any(axis=0).sum() > 1
            whole = not what.startswith("phase") and (several or name.has(w.WHOLE_HOME))
            if named_so or source or long or whole:
                return Role(TOTAL, why=EQUALS.format(what))
        if not named_so or source or name.has(w.NOTIONAL - {"average", "avg"}):
            return None
        common = np.isfinite(watts + self.load)
        if not watts[common].any():
            return Role(TOTAL, why="its name; it has no readings to compare with the phases")
        # Only what switches, and stays below the phases, could be an appliance.
        below = 0 < watts[common].sum() < self.load[common].sum()
        if below and np.ptp(watts[common]) > 0 and not name.has(w.RETURNED | w.NOTIONAL):
            raise RoleConflict(
                channel, "is named as a total, but is less than the phases' sum", TOTAL
            )
        return Role(TOTAL, why=DIFFERS)

    def _battery(self, channel: Candidate, watts: Array) -> Role | None:
        """Judge a channel that looks like a battery, though the home adds up without it."""
        if channel.suggests != BATTERY and (channel.suggests == APPLIANCE or not is_two_way(watts)):
            return None
        if self.generation.any() and self.is_load and not self.sample.is_sunny(self.generation):
            return Role(BATTERY, why="the inverter's output holds it already", sign=0)
        if self.is_load or not self.sample.is_long(watts):
            return Role(LEFT_OUT, why=NO_LOAD)
        raise RoleConflict(
            channel, "may be a battery, but the home does not add up with it", BATTERY
        )

    def _generation(self, channel: Candidate, watts: Array) -> Role | None:
        """Judge a channel that looks like generation, though the home adds up without it."""
        given, reply = np.abs(watts), response(self.load, watts) or 0
        named = channel.suggests == GENERATION
        sunny = named or self.sample.is_sunny(watts)
        if sunny and self.generation.any() and not follows(self.load, watts):
            idle = not (given > IDLE_WATTS).any()
            if idle or alike(given, self.generation) or (named and self.is_load):
                return Role(TOTAL, why="it repeats generation that is added back already")
        if channel.name.has(w.RETURNED):
            return None
        if named and not np.nan_to_num(given).any():
            return Role(GENERATION, why="its name; too few steps to check")
        if named:
            how, likely = ("rise with", APPLIANCE) if reply > 0.5 else ("do not mirror", "ignore")
            seen = f"is named as generation, but the phases {how} it"
            raise RoleConflict(channel, seen, likely, not self.is_load)
        if reply < -0.5 and not channel.name.is_known_appliance:
            raise RoleConflict(channel, "is mirrored by the phases, as generation is", GENERATION)
        return None

    def _no_load(self, channel: Candidate, watts: Array) -> Role | None:
        reply, known = response(self.load, watts) or 0, watts[np.isfinite(watts)]
        followed = reply > 0.5 and (reply < 2 or not channel.name.is_doubtful_word)
        if (why := self._by_name(channel)) and (not followed or channel.name.has(w.NOTIONAL)):
            return Role(LEFT_OUT, why=why)
        if followed:
            return None
        telling, long = len(known) >= TELLING_ROWS, self.sample.is_long(watts)
        if channel.suggests != APPLIANCE and not channel.is_watts and is_volts(known):
            seen = "stays near the supply's voltage, as no appliance does"
            if (telling and np.ptp(known) > 0) or np.any(watts > self.load + 20):
                raise RoleConflict(channel, seen, "ignore")
        # A file's idle or steady plug is still a column that its owner chose.
        plug = channel.suggests == APPLIANCE or not (np.abs(known) > 1).any()
        if long and channel.channel.never_moves and (channel.channel.hold_until or not plug):
            return Role(LEFT_OUT, why="it never moves")
        if telling and self._exceeds(watts):
            self._check_unit(channel, watts)
            return Role(LEFT_OUT, why=EXCEEDS)
        if long and channel.suggests != APPLIANCE and self._is_hidden(watts):
            seen = "may be a load, generation or a battery: the phases do not show which"
            raise RoleConflict(channel, seen, "ignore", matters=True)
        return None

    def _by_name(self, channel: Candidate) -> str:
        """Say why a channel's name shows that it is no load, or give ""."""
        name, others = (
            channel.name,
            [neighbour.name for neighbour in self.channels if neighbour is not channel],
        )
        plain = [
            neighbour.thing
            for neighbour in others
            if neighbour.thing and not neighbour.has(w.NOTIONAL)
        ]
        if name.is_doubtful_word:
            return "its name says that it is not active power"
        if name.has(w.RETURNED) and channel.suggests != APPLIANCE:
            return "it is exported power"
        if name.words[:2] == ["self", "consumption"]:
            return "it is a share of the generation"
        if name.has(w.NOTIONAL) and any(thing <= name.thing for thing in plain):
            return "it is a statistic or a setting of another channel"
        if not channel.is_watts and channel.channel.hold_until and any(map(name.describes, others)):
            return "it is another reading of a device whose power is given"
        return ""

    def _is_hidden(self, watts: Array) -> bool:
        """Say if a channel mostly runs while the load is unknown, and no phase follows it."""
        hidden = np.isnan(self.ceiling) & (watts > 1.5 * np.maximum(self.load, 0) + 100)
        phases = (self.supply.balance.phases * self.supply.balance.signs).T
        shown = any((response(phase, watts) or 0) > 0.5 for phase in phases)
        return bool(watts[hidden].sum() > 0.5 * np.nansum(watts) > 0 and not shown)

    def _exceeds(self, watts: Array) -> bool:
        room = 1.1 * maximum_filter1d(np.nan_to_num(self.ceiling, nan=np.inf), 3) + 20
        compared = np.isfinite(watts + room)
        above = np.maximum(watts - room, 0)[compared]
        return bool(
            np.count_nonzero(above) >= 5
            and above.sum() > MOST_ABOVE * np.abs(watts[compared]).sum()
        )

    def _check_unit(self, channel: Candidate, watts: Array) -> None:
        ratios = step_ratios(watts, self.load, 0.0)
        factor, unit = {"W": (1e3, "kW"), "kW": (1e-3, "W")}.get(channel.channel.unit, (0, ""))
        fitting = np.abs(ratios - factor) < 0.25 * factor
        if not channel.is_watts and len(ratios) >= LEAST_STEPS and fitting.mean() > 0.6:
            raise PhasedError(
                f"The phases follow {channel.label!r} a thousand times over or under, so it is "
                f"not in {channel.channel.unit}. Give its unit: --unit '{channel.label}={unit}'."
            )


def _counts_plugs(channel: Candidate) -> bool:
    """Say whether a name counts a relay's plugs, so that "channel 1" is no phase."""
    return re.search(r"channel \d", " ".join(channel.name.words)) is not None


def _without_phase(text: str) -> str:
    fill, phase = (
        r"([-_ ]+(active|power))*",
        r"((phase|leg|line|channel|fase)[-_ ]?)?(l?[123]|[abc])",
    )
    return re.sub(rf"(?i){fill}[-_ (]*{phase}\)?{fill}$", "", text) or text
