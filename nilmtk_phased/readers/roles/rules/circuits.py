"""Judges which channels beside the supply are real, distinct loads of the home."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.readers.channels import HOUR
from nilmtk_phased.readers.roles import thresholds
from nilmtk_phased.readers.roles.measurements import words as w
from nilmtk_phased.readers.roles.measurements.sample import (
    alike,
    follows,
    is_two_way,
    negative_share,
    response,
    size_of,
    step_ratios,
)
from nilmtk_phased.readers.roles.reasons import Doubt, Reason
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
from nilmtk_phased.readers.roles.rules.meters import families
from nilmtk_phased.readers.roles.rules.repeats import Group, repeats
from nilmtk_phased.readers.roles.rules.scale import wrong_factor, wrong_scale_error
from nilmtk_phased.readers.roles.rules.supply import Supply, what_of


def is_volts(values: Array) -> bool:
    known = values[np.isfinite(values)]
    low, high = np.quantile(known, [0.02, 0.98]) if len(known) else (0, 0)
    return any(least <= low and high <= most for least, most in thresholds.NOMINAL_VOLTS)


class Circuits:
    def __init__(self, supply: Supply, channels: Sequence[Candidate]) -> None:
        self.supply, self.sample, self.channels = supply, supply.balance.sample, channels
        self.load, self.totals = supply.balance.load, supply.totals
        self.generation = supply.balance.source_watts(stores=False)
        phases = [channel.name.thing for channel, role in supply.roles.items() if role.name]
        self.meter = frozenset.intersection(*phases)
        # Where generation or a battery that no channel shows is at work, the load is not known.
        reach = 2 * round(thresholds.HIDDEN_HOURS * HOUR / self.sample.step) + 1
        unknown = (self.load < -thresholds.IDLE_WATTS) | self.sample.pinned(self.load)
        self.is_load = bool(unknown.sum() <= thresholds.HIDDEN_SHARE * np.isfinite(self.load).sum())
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
        enough = np.isfinite(watts).sum() >= thresholds.TELLING_ROWS and size_of(watts) > 1
        turned = enough and negative_share(watts) > 1 - thresholds.ONE_WAY
        return (
            -1 if turned and (response(self.load, -watts) or 1) > thresholds.LEAST_RESPONSE else 1
        )

    def _drawn(self, group: Group) -> Array:
        watts = self.sample.watts(*(member.channel for member in group))
        return self.sign_of(watts) * watts

    def _role(self, group: Group) -> Role:
        channel, watts = group[0], self._drawn(group)
        for other_role in (self._total, self._battery, self._generation, self._no_load):
            if role := other_role(channel, watts):
                return role
        self.check_scale(channel, watts)
        unnamed_log = channel.channel.hold_until and not channel.name.has(w.POWER)
        ratios = step_ratios(watts, self.load)
        each_shows = (
            len(ratios) >= 2
            and np.mean(np.abs(ratios - 1) < thresholds.STEP_TOLERANCE) > thresholds.SHOWN_STEPS
        )
        answered = response(self.load, watts) or 0
        is_shown = each_shows or follows(self.load, watts)
        is_telling = np.isfinite(watts).sum() >= thresholds.TELLING_ROWS
        if is_telling and not is_shown and self._lacks_unit_beside_energy(channel):
            return Role(LEFT_OUT, reason=Reason.NO_POWER)
        if answered > thresholds.SCALED_RESPONSE and not (channel.suggests or channel.name.unit):
            # The home steps by far more than it does, as beside a cost in an unknown language.
            reason = Reason.UNCONFIRMED
        elif answered > thresholds.LEAST_RESPONSE or (each_shows and self.sample.is_long(watts)):
            reason = Reason.FOLLOWED
        elif channel.suggests == APPLIANCE or channel.is_watts or channel.named_by_file:
            reason = Reason.NAME if channel.suggests == APPLIANCE else Reason.IS_POWER
        elif unnamed_log and np.nanmin(watts, initial=1) != 0:
            return Role(LEFT_OUT, reason=Reason.NO_POWER)
        else:
            telling = np.isfinite(watts).sum() >= thresholds.TELLING_ROWS
            reason = Reason.UNCONFIRMED if telling else Reason.UNCHECKED
        title = channel.title or channel.name.text
        if channel.name.sole_phase and channel.device:
            title = channel.device
        elif len(group) > 1:
            title = _without_phase(title)
        sign = self.sign_of(self.sample.watts(*(part.channel for part in group)))
        return Role(APPLIANCE, title, reason).signed(sign)

    def _total(self, channel: Candidate, watts: Array) -> Role | None:
        name, thing, long = channel.name, channel.name.thing, self.sample.is_long(watts)
        of_the_meter = bool(thing & self.meter) and thing <= self.meter | w.WHOLE_HOME
        # "AC power" may be a total. Anything else that is named as an appliance is one.
        surely = name.is_known_appliance or (thing - self.meter and (channel.hint or not long))
        if channel.suggests == APPLIANCE and surely and not of_the_meter:
            return None
        named_so, source = channel.suggests == MAINS or of_the_meter, channel.suggests in SOURCES
        if equals := what_of(watts, self.totals):
            # Over a few rows, an appliance may be all that its phase shows.
            several = self.supply.balance.phases.any(axis=0).sum() > 1
            whole = equals.reason != Reason.EQUALS_PHASE and (several or name.has(w.WHOLE_HOME))
            if named_so or source or long or whole:
                return equals
        if name.is_part_of_supply and not self._exceeds(watts):
            return Role(TOTAL, reason=Reason.PART_OF_SUPPLY)
        if not named_so or source or name.has(w.NOTIONAL - {"average", "avg"}):
            return None
        common = np.isfinite(watts + self.load)
        if not watts[common].any():
            return Role(TOTAL, reason=Reason.TOTAL_UNCHECKED)
        # Only what switches, and stays below the phases, could be an appliance.
        below = 0 < watts[common].sum() < self.load[common].sum()
        if below and np.ptp(watts[common]) > 0 and not name.has(w.RETURNED | w.NOTIONAL):
            raise RoleConflict(
                channel, Doubt.SMALL_TOTAL, TOTAL if name.has(w.WHOLE_HOME) else APPLIANCE
            )
        return Role(TOTAL, reason=Reason.TOTAL_DIFFERS)

    def _battery(self, channel: Candidate, watts: Array) -> Role | None:
        """Judge a channel that looks like a battery, though the home adds up without it."""
        if channel.suggests != BATTERY and (channel.suggests == APPLIANCE or not is_two_way(watts)):
            return None
        if self.generation.any() and self.is_load and not self.sample.is_sunny(self.generation):
            return Role(BATTERY, reason=Reason.IN_INVERTER, sign=0)
        if self.is_load or not self.sample.is_long(watts):
            return Role(LEFT_OUT, reason=Reason.NO_LOAD)
        raise RoleConflict(channel, Doubt.UNFIT_BATTERY, BATTERY)

    def _generation(self, channel: Candidate, watts: Array) -> Role | None:
        """Judge a channel that looks like generation, though the home adds up without it."""
        given, reply = np.abs(watts), response(self.load, watts) or 0
        named = channel.suggests == GENERATION
        sunny = named or self.sample.is_sunny(watts)
        if sunny and self.generation.any() and not follows(self.load, watts):
            idle = not (given > thresholds.IDLE_WATTS).any()
            if idle or alike(given, self.generation) or (named and self.is_load):
                return Role(TOTAL, reason=Reason.REPEATS_GENERATION)
        if channel.name.has(w.RETURNED):
            return None
        if named and not np.nan_to_num(given).any():
            return Role(GENERATION, reason=Reason.NAME_UNCHECKED)
        if named and reply > thresholds.LEAST_RESPONSE:
            raise RoleConflict(channel, Doubt.GENERATION_FOLLOWED, APPLIANCE, not self.is_load)
        if named:
            raise RoleConflict(channel, Doubt.GENERATION_UNMIRRORED, "ignore", not self.is_load)
        if reply < -thresholds.LEAST_RESPONSE and not channel.name.is_known_appliance:
            raise RoleConflict(channel, Doubt.MIRRORED, GENERATION)
        return None

    def _no_load(self, channel: Candidate, watts: Array) -> Role | None:
        reply, known = response(self.load, watts) or 0, watts[np.isfinite(watts)]
        followed = reply > thresholds.LEAST_RESPONSE and (
            reply < thresholds.MOST_RESPONSE or not channel.name.is_doubtful_word
        )
        if (reason := self._by_name(channel)) and (not followed or channel.name.has(w.NOTIONAL)):
            return Role(LEFT_OUT, reason=reason)
        if followed:
            return None
        telling, long = len(known) >= thresholds.TELLING_ROWS, self.sample.is_long(watts)
        if channel.suggests != APPLIANCE and not channel.is_watts and is_volts(known):
            moves = telling and np.ptp(known) > 0
            if moves or np.any(watts > self.load + thresholds.ABOVE_WATTS):
                raise RoleConflict(channel, Doubt.VOLTS, "ignore")
        # A file's idle or steady plug is still a column that its owner chose.
        plug = channel.suggests == APPLIANCE or not (np.abs(known) > 1).any()
        if long and channel.channel.never_moves and (channel.channel.hold_until or not plug):
            return Role(LEFT_OUT, reason=Reason.NEVER_MOVES)
        if telling and self._exceeds(watts):
            self.check_scale(channel, watts)
            return Role(LEFT_OUT, reason=Reason.EXCEEDS)
        if long and channel.suggests != APPLIANCE and self._is_hidden(watts):
            raise RoleConflict(channel, Doubt.HIDDEN, "ignore", matters=True)
        return None

    def _by_name(self, channel: Candidate) -> Reason | None:
        """Say why a channel's name shows that it is no load, if it does."""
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
            return Reason.OTHER_QUANTITY
        if name.has(w.RETURNED) and channel.suggests != APPLIANCE:
            return Reason.EXPORTED
        if name.has(w.NOTIONAL) and any(thing <= name.thing for thing in plain):
            return Reason.STATISTIC
        if not channel.is_watts and channel.channel.hold_until and any(map(name.describes, others)):
            return Reason.OTHER_READING
        return None

    def _is_hidden(self, watts: Array) -> bool:
        """Say if a channel mostly runs while the load is unknown, and no phase follows it."""
        hidden = np.isnan(self.ceiling) & (
            watts > 1.5 * np.maximum(self.load, 0) + thresholds.ACTIVE_WATTS
        )
        phases = (self.supply.balance.phases * self.supply.balance.signs).T
        shown = any((response(phase, watts) or 0) > thresholds.LEAST_RESPONSE for phase in phases)
        return bool(watts[hidden].sum() > 0.5 * np.nansum(watts) > 0 and not shown)

    def _exceeds(self, watts: Array) -> bool:
        room = (
            thresholds.ABOVE_RATIO * maximum_filter1d(np.nan_to_num(self.ceiling, nan=np.inf), 3)
            + thresholds.ABOVE_WATTS
        )
        compared = np.isfinite(watts + room)
        above = np.maximum(watts - room, 0)[compared]
        return bool(
            np.count_nonzero(above) >= 5
            and above.sum() > thresholds.MOST_ABOVE * np.abs(watts[compared]).sum()
        )

    def check_scale(self, channel: Candidate, watts: Array) -> None:
        """Raise if the mains follow a circuit's (T,) watts, but at another size."""
        # Behind a battery that no channel shows, the mains follow only a part of each step.
        if not channel.may_be_scaled or not self.is_load or alike(watts, self.load):
            return
        balance = self.supply.balance
        factor = wrong_factor(watts, self.load, balance.phases * balance.signs)
        if factor is None or self._exceeds(factor * watts):
            return
        if factor > 1 and self._echoes_another(channel, factor * watts):
            return
        phases = [phase for phase, role in self.supply.roles.items() if role.name]
        raise wrong_scale_error(channel, factor, phases)

    def _echoes_another(self, channel: Candidate, watts: Array) -> bool:
        """Say whether another circuit makes these steps. An idle clamp picks up its neighbour."""
        for other in self.channels:
            if other is channel or other in self.supply.roles:
                continue
            other_watts = self.sample.watts(other.channel)
            if follows(other_watts, watts) and not what_of(other_watts, self.totals):
                return True
        return False

    def _lacks_unit_beside_energy(self, channel: Candidate) -> bool:
        """Say if a column names no unit in a file of energy, where it is likeliest to be money."""
        if not channel.channel.is_unit_assumed or channel.suggests == APPLIANCE:
            return False
        return any(
            phase.channel.is_energy and phase.group_names[:1] == channel.group_names[:1]
            for phase in self.supply.roles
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
