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

# Series that a channel may equal, each with the role that the channel then has.
Totals = list[tuple[Role, Array]]


@dataclass(frozen=True)
class Supply:
    roles: Roles  # of the phases and the sources
    balance: Balance

    @classmethod
    def of(cls, phases: Roles, said: Roles, free: Sequence[Candidate], sample: Sample) -> "Supply":
        """Fit the supply. `said` are the known sources; any `free` channel may be one too."""
        names = sorted({role.name for role in phases.values()})
        lone = {channel for channel, role in phases.items() if role.kind not in (DRAWN, RETURNED)}
        factors = {
            channel: -direction(sample.watts(channel.channel))
            if role.kind == RETURNED
            else role.sign or 1
            for channel, role in phases.items()
        }
        members = [
            [channel for channel, role in phases.items() if role.name == name] for name in names
        ]
        watts = np.column_stack(
            [
                summed_watts(
                    [phases[channel].kind == RETURNED for channel in of_phase],
                    [factors[channel] * sample.watts(channel.channel) for channel in of_phase],
                )
                for of_phase in members
            ]
        )
        fixed = [
            None if all(c in lone and phases[c].sign is None for c in of_phase) else 1
            for of_phase in members
        ]
        net = watts @ signs_by_shape(watts, fixed, sample)
        free = [
            channel
            for channel in free
            if not what_of(sample.watts(channel.channel), totals_of(watts))
        ]
        found = known_sources(said, sample) + possible_sources(free, net, sample)
        balance = Balance(sample, watts, [source for _, source in found]).fit_signs(fixed)
        if not said and (outlet := _outlet(free, balance)):
            return cls.of(
                phases, {outlet: Role(GENERATION, reason=Reason.INVERTER_OUTPUT)}, [], sample
            )
        signs = dict(zip(names, balance.signs, strict=True))
        roles = {channel: role.signed(signs[role.name]) for channel, role in phases.items()}
        for (parts, source), factor in zip(found, balance.factors, strict=True):
            for channel, sign in parts.items():
                if channel in said or factor:
                    role = said.get(channel) or _source_role(channel, source, balance)
                    roles[channel] = role.signed(sign * factor if source.stores else 1)
                elif source.stores and channel not in roles and balance.is_in_generation(source):
                    roles[channel] = Role(BATTERY, reason=Reason.IN_INVERTER, sign=0)
        return cls(roles, balance)

    @property
    def totals(self) -> Totals:
        """What a meter or an inverter may show besides."""
        balance = self.balance
        generation, battery, load = (
            balance.source_watts(False),
            balance.source_watts(True),
            balance.load,
        )
        used = np.minimum(generation, load), np.minimum(generation, load - battery)
        return [
            *totals_of(balance.phases * balance.signs),
            *_equalling(Reason.EQUALS_LOAD, load),
            *_equalling(Reason.EQUALS_OWN_POWER, load - battery),
            *_equalling(Reason.EQUALS_GENERATION, generation, *used),
            *_equalling(Reason.EQUALS_OWN_POWER, generation + battery),
            *_equalling(Reason.EQUALS_BATTERY, battery, battery.clip(min=0), battery.clip(max=0)),
        ]


def _outlet(free: Sequence[Candidate], balance: Balance) -> Candidate | None:
    """An inverter's AC side, where the panels and any battery were read on its DC side."""
    both = balance.source_watts(stores=False) + balance.source_watts(stores=True)
    for channel in free if both.any() else ():
        watts = balance.sample.watts(channel.channel)
        watts = direction(watts) * watts
        if equal(watts, both, thresholds.INVERTER_LOSSES[1]) and size_of(watts + 0 * both) < (
            1 - thresholds.INVERTER_LOSSES[0]
        ) * size_of(both + 0 * watts):
            return channel
    return None


def totals_of(phases: Array) -> Totals:
    net, drawn, returned = phases.sum(axis=1), np.maximum(phases, 0), np.minimum(phases, 0)
    totals = [
        *_equalling(Reason.EQUALS_SUM, net),
        *_equalling(Reason.EQUALS_IMPORT, np.maximum(net, 0)),
        *_equalling(Reason.EQUALS_EXPORT, np.minimum(net, 0)),
        *_equalling(Reason.EQUALS_EACH_IMPORT, drawn.sum(axis=1)),
        *_equalling(Reason.EQUALS_EACH_EXPORT, returned.sum(axis=1)),
    ]
    for number in range(phases.shape[1]) if phases.shape[1] > 1 else ():
        parts = (watts[:, number] for watts in (phases, drawn, returned))
        totals += _equalling(Reason.EQUALS_PHASE, *parts, detail=str(number + 1))
    return totals


def _equalling(reason: Reason, *series: Array, detail: str = "") -> Totals:
    return [(Role(TOTAL, reason=reason, detail=detail), watts) for watts in series]


def what_of(watts: Array, totals: Totals) -> Role | None:
    """Give the role of a series that equals one of the totals, with either sign."""
    live = ((role, total) for role, total in totals if size_of(total) > 0)
    return next((role for role, total in live if equal(watts, total) or equal(-watts, total)), None)


def _source_role(channel: Candidate, source: Source, balance: Balance) -> Role:
    if channel.hint or channel.suggests not in SOURCES:
        reason = Reason.LISTED_AND_ADDS_UP if channel.hint else Reason.ADDS_UP
    elif response(balance.net, source.watts) is None:
        reason = Reason.NAME_UNCHECKED
    else:
        reason = Reason.NAME_AND_MIRRORED
    return Role(BATTERY if source.stores else GENERATION, reason=reason)
