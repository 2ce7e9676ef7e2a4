"""Judges which channels beside the supply are real, distinct loads of the home."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.readers.channels import HOUR
from nilmtk_phased.readers.roles import thresholds
from nilmtk_phased.readers.roles.measurements import words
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
from nilmtk_phased.readers.roles.rules.meters import meters_by_phase_names
from nilmtk_phased.readers.roles.rules.repeats import Group, repeats
from nilmtk_phased.readers.roles.rules.scale import wrong_factor, wrong_scale_error
from nilmtk_phased.readers.roles.rules.supply import Supply, role_as_total


def is_volts(values: Array) -> bool:
    """Say whether nearly all of some readings lie near the voltage of one of the world's grids."""
    known = values[np.isfinite(values)]
    if len(known) == 0:
        return False
    low, high = np.quantile(known, [0.02, 0.98])
    return any(least <= low and high <= most for least, most in thresholds.NOMINAL_VOLTS)


class Circuits:
    """Gives a role to each channel that is no part of the supply, by comparing it with the load.

    All series are the (T,) watts of the supply's sample.

    Attributes
    ----------
    load : numpy.ndarray
        What the home draws: the phases, with generation and any battery added back.
    meter : frozenset of str
        The words that the names of all phases share, which name their meter.
    is_load_known : bool
        False where generation or a battery that no channel shows is often at work.
    ceiling : numpy.ndarray
        The most that a circuit can draw: the load, or NaN where that is not known.
    """

    def __init__(self, supply: Supply, channels: Sequence[Candidate]) -> None:
        self.supply = supply
        self.channels = channels
        self.sample = supply.balance.sample
        self.load = supply.balance.load
        self.totals = supply.totals
        self.generation = supply.balance.source_watts(stores=False)
        self.phase_watts = supply.balance.phases * supply.balance.signs
        self.phases = [channel for channel, role in supply.roles.items() if role.name]
        self.meter = frozenset.intersection(*(phase.name.thing for phase in self.phases))

        unknown = (self.load < -thresholds.IDLE_WATTS) | self.sample.pinned(self.load)
        most_unknown = thresholds.HIDDEN_SHARE * np.isfinite(self.load).sum()
        self.is_load_known = bool(unknown.sum() <= most_unknown)
        self.ceiling = self.load
        if not self.is_load_known:
            reach = 2 * round(thresholds.HIDDEN_HOURS * HOUR / self.sample.step) + 1
            self.ceiling = np.where(maximum_filter1d(unknown, reach), np.nan, self.load)

    def roles(self, free: Sequence[Candidate]) -> Roles:
        """Give the free channels their roles. Another meter's phases are one appliance."""
        groups = [
            tuple(meter.phases)
            for meter in meters_by_phase_names(free)
            if len(meter.phases) > 1 and not _counts_plugs(meter.first)
        ]
        grouped = {channel for group in groups for channel in group}
        groups += [(channel,) for channel in free if channel not in grouped]
        roles = {group: self._role(group) for group in groups}
        loads = [group for group in groups if roles[group].kind == APPLIANCE]
        roles |= repeats({group: self._drawn(group) for group in loads}, self.supply.balance)
        return {channel: roles[group] for group in groups for channel in group}

    def sign_of(self, watts: Array) -> int:
        """Give -1 for a circuit that is negative throughout, as its clamp is reversed, or 1."""
        if not _has_telling_rows(watts) or size_of(watts) <= 1:
            return 1
        if negative_share(watts) <= 1 - thresholds.ONE_WAY:
            return 1
        is_followed = (response(self.load, -watts) or 1) > thresholds.LEAST_RESPONSE
        return -1 if is_followed else 1

    def check_scale(self, channel: Candidate, watts: Array) -> None:
        """Raise if the mains follow a circuit's watts, but at another size."""
        # Behind a battery that no channel shows, the mains follow only a part of each step.
        if not channel.may_be_scaled or not self.is_load_known or alike(watts, self.load):
            return
        factor = wrong_factor(watts, self.load, self.phase_watts)
        if factor is None or self._exceeds_home(factor * watts):
            return
        if factor > 1 and self._echoes_another(channel, factor * watts):
            return
        raise wrong_scale_error(channel, factor, self.phases)

    def _echoes_another(self, channel: Candidate, watts: Array) -> bool:
        """Say whether another circuit makes these steps. An idle clamp picks up its neighbour."""
        for other in self.channels:
            if other is channel or other in self.supply.roles:
                continue
            other_watts = self.sample.watts(other.channel)
            if follows(other_watts, watts) and not role_as_total(other_watts, self.totals):
                return True
        return False

    def _as_read(self, group: Group) -> Array:
        return self.sample.watts(*(member.channel for member in group))

    def _drawn(self, group: Group) -> Array:
        watts = self._as_read(group)
        return self.sign_of(watts) * watts

    def _role(self, group: Group) -> Role:
        channel = group[0]
        watts = self._drawn(group)
        for rule in (self._as_total, self._as_battery, self._as_generation, self._as_no_load):
            if role := rule(channel, watts):
                return role
        self.check_scale(channel, watts)
        reason = self._why_appliance(channel, watts)
        if reason is None:
            return Role(LEFT_OUT, reason=Reason.NO_POWER)
        name = channel.appliance_name
        if len(group) > 1 and not (channel.name.sole_phase and channel.device):
            name = _without_phase(name)
        return Role(APPLIANCE, name, reason).signed(self.sign_of(self._as_read(group)))

    def _why_appliance(self, channel: Candidate, watts: Array) -> Reason | None:
        """Give the best evidence that a channel is a load, or None if it is likelier no power."""
        ratios = step_ratios(watts, self.load)
        matching = np.abs(ratios - 1) < thresholds.STEP_TOLERANCE
        each_step_shows = len(ratios) >= 2 and matching.mean() > thresholds.SHOWN_STEPS
        is_shown = each_step_shows or follows(self.load, watts)
        if not is_shown and _has_telling_rows(watts) and self._lacks_unit_beside_energy(channel):
            return None
        load_response = response(self.load, watts) or 0
        is_named = channel.suggests or channel.name.unit
        if load_response > thresholds.SCALED_RESPONSE and not is_named:
            # The home steps by far more than it does, as beside a cost in an unknown language.
            return Reason.UNCONFIRMED
        if load_response > thresholds.LEAST_RESPONSE:
            return Reason.FOLLOWED
        if each_step_shows and self.sample.is_long(watts):
            return Reason.FOLLOWED
        if channel.suggests == APPLIANCE:
            return Reason.NAME
        if channel.is_watts or channel.named_by_file:
            return Reason.IS_POWER
        is_any_sensor = channel.channel.hold_until and not channel.name.has(words.POWER)
        if is_any_sensor and np.nanmin(watts, initial=1) != 0:
            return None
        return Reason.UNCONFIRMED if _has_telling_rows(watts) else Reason.UNCHECKED

    def _lacks_unit_beside_energy(self, channel: Candidate) -> bool:
        """Say if a column names no unit in a file of energy, where it is likeliest to be money."""
        if not channel.channel.is_unit_assumed or channel.suggests == APPLIANCE:
            return False
        file = channel.group_names[:1]
        return any(
            other.channel.is_energy and other.group_names[:1] == file for other in self.supply.roles
        )

    def _as_total(self, channel: Candidate, watts: Array) -> Role | None:
        """Judge a channel that equals a sum of the supply, or is named as one."""
        name = channel.name
        is_long = self.sample.is_long(watts)
        is_of_meter = bool(name.thing & self.meter) and name.thing <= self.meter | words.WHOLE_HOME
        # "AC power" may be a total. Anything else that is named as an appliance is one.
        names_other_thing = bool(name.thing - self.meter) and (channel.hint or not is_long)
        is_sure_appliance = name.is_known_appliance or names_other_thing
        if channel.suggests == APPLIANCE and is_sure_appliance and not is_of_meter:
            return None
        is_named_total = channel.suggests == MAINS or is_of_meter
        is_named_source = channel.suggests in SOURCES
        if role := role_as_total(watts, self.totals):
            # Over a few rows, an appliance may be all that its phase shows.
            has_several_phases = self.phase_watts.any(axis=0).sum() > 1
            is_sum = role.reason != Reason.EQUALS_PHASE
            is_plainly_sum = is_sum and (has_several_phases or name.has(words.WHOLE_HOME))
            if is_named_total or is_named_source or is_long or is_plainly_sum:
                return role
        if name.is_part_of_supply and not self._exceeds_home(watts):
            return Role(TOTAL, reason=Reason.PART_OF_SUPPLY)
        if not is_named_total or is_named_source or name.has(words.NOTIONAL - {"average", "avg"}):
            return None
        return self._as_differing_total(channel, watts)

    def _as_differing_total(self, channel: Candidate, watts: Array) -> Role:
        """Judge a channel that is named as a total, but equals none."""
        common = np.isfinite(watts + self.load)
        if not watts[common].any():
            return Role(TOTAL, reason=Reason.TOTAL_UNCHECKED)
        # Only what switches, and stays below the phases, could be an appliance.
        is_below = 0 < watts[common].sum() < self.load[common].sum()
        switches = np.ptp(watts[common]) > 0
        if is_below and switches and not channel.name.has(words.RETURNED | words.NOTIONAL):
            likely = TOTAL if channel.name.has(words.WHOLE_HOME) else APPLIANCE
            raise RoleConflict(channel, Doubt.SMALL_TOTAL, likely)
        return Role(TOTAL, reason=Reason.TOTAL_DIFFERS)

    def _as_battery(self, channel: Candidate, watts: Array) -> Role | None:
        """Judge a channel that looks like a battery, though the home adds up without it."""
        if channel.suggests == APPLIANCE or not (channel.suggests == BATTERY or is_two_way(watts)):
            return None
        has_hybrid_inverter = self.generation.any() and not self.sample.is_sunny(self.generation)
        if has_hybrid_inverter and self.is_load_known:
            return Role(BATTERY, reason=Reason.IN_INVERTER, sign=0)
        if self.is_load_known or not self.sample.is_long(watts):
            return Role(LEFT_OUT, reason=Reason.NO_LOAD)
        raise RoleConflict(channel, Doubt.UNFIT_BATTERY, BATTERY)

    def _as_generation(self, channel: Candidate, watts: Array) -> Role | None:
        """Judge a channel that looks like generation, though the home adds up without it."""
        generated = np.abs(watts)
        load_response = response(self.load, watts) or 0
        is_named = channel.suggests == GENERATION
        looks_like_it = is_named or self.sample.is_sunny(watts)
        if looks_like_it and self.generation.any() and not follows(self.load, watts):
            is_idle = not (generated > thresholds.IDLE_WATTS).any()
            if is_idle or alike(generated, self.generation) or (is_named and self.is_load_known):
                return Role(TOTAL, reason=Reason.REPEATS_GENERATION)
        if channel.name.has(words.RETURNED):
            return None
        if is_named:
            if not np.nan_to_num(generated).any():
                return Role(GENERATION, reason=Reason.NAME_UNCHECKED)
            matters = not self.is_load_known
            if load_response > thresholds.LEAST_RESPONSE:
                raise RoleConflict(channel, Doubt.GENERATION_FOLLOWED, APPLIANCE, matters)
            raise RoleConflict(channel, Doubt.GENERATION_UNMIRRORED, "ignore", matters)
        if load_response < -thresholds.LEAST_RESPONSE and not channel.name.is_known_appliance:
            raise RoleConflict(channel, Doubt.MIRRORED, GENERATION)
        return None

    def _as_no_load(self, channel: Candidate, watts: Array) -> Role | None:
        """Leave out a channel whose name or readings show that it is no load of this home."""
        if channel.name.is_doubtful_word:
            is_followed = follows(self.load, watts)
        else:
            is_followed = (response(self.load, watts) or 0) > thresholds.LEAST_RESPONSE
        reason = self._no_load_by_name(channel)
        if reason and (not is_followed or channel.name.has(words.NOTIONAL)):
            return Role(LEFT_OUT, reason=reason)
        if is_followed:
            return None
        self._refuse_volts(channel, watts)
        is_long = self.sample.is_long(watts)
        # A file's idle or steady plug is still a column that its owner chose.
        is_plug = channel.suggests == APPLIANCE or not (np.abs(watts) > 1).any()
        if is_long and channel.channel.never_moves and (channel.channel.hold_until or not is_plug):
            return Role(LEFT_OUT, reason=Reason.NEVER_MOVES)
        if _has_telling_rows(watts) and self._exceeds_home(watts):
            self.check_scale(channel, watts)
            return Role(LEFT_OUT, reason=Reason.EXCEEDS)
        if is_long and channel.suggests != APPLIANCE and self._runs_unseen(watts):
            raise RoleConflict(channel, Doubt.HIDDEN, "ignore", matters=True)
        return None

    def _refuse_volts(self, channel: Candidate, watts: Array) -> None:
        if channel.suggests == APPLIANCE or channel.is_watts or not is_volts(watts):
            return
        moves = _has_telling_rows(watts) and np.nanmax(watts) > np.nanmin(watts)
        if moves or np.any(watts > self.load + thresholds.ABOVE_WATTS):
            raise RoleConflict(channel, Doubt.VOLTS, "ignore")

    def _no_load_by_name(self, channel: Candidate) -> Reason | None:
        """Say why a channel's name shows that it is no load, if it does."""
        name = channel.name
        if name.is_doubtful_word:
            return Reason.OTHER_QUANTITY
        if name.has(words.RETURNED) and channel.suggests != APPLIANCE:
            return Reason.EXPORTED
        others = [other.name for other in self.channels if other is not channel]
        things = [other.thing for other in others if other.thing and not other.has(words.NOTIONAL)]
        if name.has(words.NOTIONAL) and any(thing <= name.thing for thing in things):
            return Reason.STATISTIC
        if not channel.is_watts and channel.channel.hold_until and any(map(name.describes, others)):
            return Reason.OTHER_READING
        return None

    def _runs_unseen(self, watts: Array) -> bool:
        """Say if a channel mostly runs while the load is unknown, and no phase follows it."""
        above_load = watts > 1.5 * np.maximum(self.load, 0) + thresholds.ACTIVE_WATTS
        unseen = np.isnan(self.ceiling) & above_load
        if not watts[unseen].sum() > 0.5 * np.nansum(watts) > 0:
            return False
        responses = [response(phase, watts) or 0 for phase in self.phase_watts.T]
        return max(responses) <= thresholds.LEAST_RESPONSE

    def _exceeds_home(self, watts: Array) -> bool:
        """Say whether much of a series' energy lies above what the whole home draws."""
        nearby_ceiling = maximum_filter1d(np.nan_to_num(self.ceiling, nan=np.inf), 3)
        most = thresholds.ABOVE_RATIO * nearby_ceiling + thresholds.ABOVE_WATTS
        compared = np.isfinite(watts + most)
        excess = np.maximum(watts - most, 0)[compared]
        if np.count_nonzero(excess) < 5:
            return False
        return bool(excess.sum() > thresholds.MOST_ABOVE * np.abs(watts[compared]).sum())


def _has_telling_rows(watts: Array) -> bool:
    return bool(np.isfinite(watts).sum() >= thresholds.TELLING_ROWS)


def _counts_plugs(channel: Candidate) -> bool:
    """Say whether a name counts a relay's plugs, so that "channel 1" is no phase."""
    return re.search(r"channel \d", " ".join(channel.name.words)) is not None


def _without_phase(text: str) -> str:
    """Strip the phase from the end of a name: "Dryer" of "Dryer L1 power"."""
    filler = r"([-_ ]+(active|power))*"
    phase = r"((phase|leg|line|channel|fase)[-_ ]?)?(l?[123]|[abc])"
    return re.sub(rf"(?i){filler}[-_ (]*{phase}\)?{filler}$", "", text) or text
