"""Finds the channels that make up the home's load: the phases, generation and a battery."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.readers.channels import summed_watts
from nilmtk_phased.readers.roles import thresholds
from nilmtk_phased.readers.roles.measurements.balance import Balance, Source, signs_by_shape
from nilmtk_phased.readers.roles.measurements.sample import Sample, equal, response, size_of
from nilmtk_phased.readers.roles.reasons import Reason
from nilmtk_phased.readers.roles.role import (
    BATTERY,
    DRAWN,
    GENERATION,
    RETURNED,
    SOURCES,
    TOTAL,
    Candidate,
    Role,
    Roles,
)
from nilmtk_phased.readers.roles.rules.sources import direction, known_sources, possible_sources

# Series of (T,) watts that a channel may equal, each with the role that the channel then has.
Totals = list[tuple[Role, Array]]


@dataclass(frozen=True)
class Supply:
    """How a home is supplied: its phases, generation and battery, and the load that they give."""

    roles: Roles  # of the phases and the sources
    balance: Balance

    @classmethod
    def of(cls, phases: Roles, said: Roles, free: Sequence[Candidate], sample: Sample) -> "Supply":
        """Find the signs of the phases, and the sources with which the home adds up.

        Parameters
        ----------
        phases : dict of Candidate to Role
            The channels that are taken as the phases.
        said : dict of Candidate to Role
            The channels that are known to be generation or a battery.
        free : sequence of Candidate
            The channels that have no role yet. Any of them may be a source too.
        sample : Sample
            The readings to judge by.
        """
        names = sorted({role.name for role in phases.values()})
        by_phase = [_channels_of(name, phases) for name in names]
        watts = np.column_stack([_net_watts(channels, sample) for channels in by_phase])
        fixed_signs = [_fixed_sign(channels) for channels in by_phase]
        net = watts @ signs_by_shape(watts, fixed_signs, sample)

        totals = totals_of(watts)
        free = [
            channel for channel in free if not role_as_total(sample.watts(channel.channel), totals)
        ]
        options = known_sources(said, sample) + possible_sources(free, net, sample)
        balance = Balance(sample, watts, [source for _, source in options]).fit_signs(fixed_signs)
        if not said and (output := _inverter_output(free, balance)):
            generation = {output: Role(GENERATION, reason=Reason.INVERTER_OUTPUT)}
            return cls.of(phases, generation, [], sample)

        signs = dict(zip(names, balance.signs, strict=True))
        roles = {channel: role.signed(signs[role.name]) for channel, role in phases.items()}
        for (parts, source), factor in zip(options, balance.factors, strict=True):
            for channel, sign in parts.items():
                if channel in said or factor:
                    role = said.get(channel) or _source_role(channel, source, balance)
                    roles[channel] = role.signed(sign * factor if source.stores else 1)
                elif source.stores and channel not in roles and balance.is_in_generation(source):
                    roles[channel] = Role(BATTERY, reason=Reason.IN_INVERTER, sign=0)
        return cls(roles, balance)

    @property
    def totals(self) -> Totals:
        """All sums of the supply that a meter or an inverter may log as channels of their own."""
        balance = self.balance
        generation = balance.source_watts(stores=False)
        battery = balance.source_watts(stores=True)
        load = balance.load
        used = np.minimum(generation, load)
        used_beside_battery = np.minimum(generation, load - battery)
        return [
            *totals_of(balance.phases * balance.signs),
            *_as_totals(Reason.EQUALS_LOAD, load),
            *_as_totals(Reason.EQUALS_OWN_POWER, load - battery),
            *_as_totals(Reason.EQUALS_GENERATION, generation, used, used_beside_battery),
            *_as_totals(Reason.EQUALS_OWN_POWER, generation + battery),
            *_as_totals(Reason.EQUALS_BATTERY, battery, battery.clip(min=0), battery.clip(max=0)),
        ]


def _channels_of(phase: str, phases: Roles) -> Roles:
    return {channel: role for channel, role in phases.items() if role.name == phase}


def _net_watts(channels: Roles, sample: Sample) -> Array:
    """Sum one phase's channels, with its export below zero whichever sign the meter gives it."""
    signed = []
    for channel, role in channels.items():
        watts = sample.watts(channel.channel)
        if role.kind == RETURNED:
            signed.append(-direction(watts) * watts)
        else:
            signed.append((role.sign or 1) * watts)
    return summed_watts([role.kind == RETURNED for role in channels.values()], signed)


def _fixed_sign(channels: Roles) -> int | None:
    """Give 1 for a phase whose direction is known, and None for one that may be reversed."""
    for role in channels.values():
        if role.kind in (DRAWN, RETURNED) or role.sign is not None:
            return 1
    return None


def _inverter_output(free: Sequence[Candidate], balance: Balance) -> Candidate | None:
    """Find an inverter's AC side, where the panels and any battery were read on its DC side."""
    supplied = balance.source_watts(stores=False) + balance.source_watts(stores=True)
    if not supplied.any():
        return None
    least_loss, most_loss = thresholds.INVERTER_LOSSES
    for channel in free:
        watts = balance.sample.watts(channel.channel)
        watts = direction(watts) * watts
        both_known = np.isfinite(watts + supplied)
        is_smaller = size_of(watts[both_known]) < (1 - least_loss) * size_of(supplied[both_known])
        if is_smaller and equal(watts, supplied, most_loss):
            return channel
    return None


def totals_of(phases: Array) -> Totals:
    """List the sums that a meter may log beside its (T, R) phases."""
    net = phases.sum(axis=1)
    drawn = np.maximum(phases, 0)
    returned = np.minimum(phases, 0)
    totals = [
        *_as_totals(Reason.EQUALS_SUM, net),
        *_as_totals(Reason.EQUALS_IMPORT, np.maximum(net, 0)),
        *_as_totals(Reason.EQUALS_EXPORT, np.minimum(net, 0)),
        *_as_totals(Reason.EQUALS_EACH_IMPORT, drawn.sum(axis=1)),
        *_as_totals(Reason.EQUALS_EACH_EXPORT, returned.sum(axis=1)),
    ]
    if phases.shape[1] == 1:
        return totals
    for column in range(phases.shape[1]):
        copies = [watts[:, column] for watts in (phases, drawn, returned)]
        totals += _as_totals(Reason.EQUALS_PHASE, *copies, detail=str(column + 1))
    return totals


def _as_totals(reason: Reason, *series: Array, detail: str = "") -> Totals:
    return [(Role(TOTAL, reason=reason, detail=detail), watts) for watts in series]


def role_as_total(watts: Array, totals: Totals) -> Role | None:
    """Give the role of (T,) watts that equal one of the totals with either sign, or None."""
    for role, total in totals:
        if size_of(total) > 0 and (equal(watts, total) or equal(-watts, total)):
            return role
    return None


def _source_role(channel: Candidate, source: Source, balance: Balance) -> Role:
    if channel.hint:
        reason = Reason.LISTED_AND_ADDS_UP
    elif channel.suggests not in SOURCES:
        reason = Reason.ADDS_UP
    elif response(balance.net, source.watts) is None:
        reason = Reason.NAME_UNCHECKED
    else:
        reason = Reason.NAME_AND_MIRRORED
    return Role(BATTERY if source.stores else GENERATION, reason=reason)
