"""Finds the channels that make up the home's load: the phases, generation and a battery."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.readers.channels import summed_watts
from nilmtk_phased.readers.roles.balance import Balance, Source, signs_by_shape
from nilmtk_phased.readers.roles.role import (
    BATTERY,
    DRAWN,
    GENERATION,
    RETURNED,
    SOURCES,
    Candidate,
    Role,
    Roles,
)
from nilmtk_phased.readers.roles.sample import (
    Sample,
    equal,
    response,
    size_of,
)
from nilmtk_phased.readers.roles.sources import direction, known_sources, possible_sources

LOAD = "the phases' sum with the generation"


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
            why = "it is what the inverter gives, after its losses and with any battery"
            return cls.of(phases, {outlet: Role(GENERATION, why=why)}, [], sample)
        signs = dict(zip(names, balance.signs, strict=True))
        roles = {channel: role.signed(signs[role.name]) for channel, role in phases.items()}
        for (parts, source), factor in zip(found, balance.factors, strict=True):
            for channel, sign in parts.items():
                if channel in said or factor:
                    role = said.get(channel) or _source_role(channel, source, balance)
                    roles[channel] = role.signed(sign * factor if source.stores else 1)
                elif source.stores and channel not in roles and balance.is_in_generation(source):
                    roles[channel] = Role(
                        BATTERY, why="the inverter's output holds it already", sign=0
                    )
        return cls(roles, balance)

    @property
    def totals(self) -> dict[str, Array]:
        """What a meter or an inverter may show besides."""
        balance = self.balance
        generation, battery, load = (
            balance.source_watts(False),
            balance.source_watts(True),
            balance.load,
        )
        return totals_of(balance.phases * balance.signs) | {
            LOAD: load,
            "the phases' sum with the generation alone": load - battery,
            "the generation": generation,
            "the generation that is used": np.minimum(generation, load),
            "the generation that is used or stored": np.minimum(generation, load - battery),
            "the generation and the battery": generation + battery,
            "the battery": battery,
            "what the battery gives": np.maximum(battery, 0),
            "what the battery takes": np.minimum(battery, 0),
        }


def _outlet(free: Sequence[Candidate], balance: Balance) -> Candidate | None:
    """An inverter's AC side, where the panels and any battery were read on its DC side."""
    both = balance.source_watts(stores=False) + balance.source_watts(stores=True)
    for channel in free if both.any() else ():
        watts = balance.sample.watts(channel.channel)
        watts = direction(watts) * watts
        if equal(watts, both, 0.08) and size_of(watts + 0 * both) < 0.995 * size_of(
            both + 0 * watts
        ):
            return channel
    return None


def totals_of(phases: Array) -> dict[str, Array]:
    net, drawn, returned = phases.sum(axis=1), np.maximum(phases, 0), np.minimum(phases, 0)
    totals = {"the phases' sum": net, "what the phases draw": np.maximum(net, 0)}
    totals |= {"what the phases return": np.minimum(net, 0)}
    totals |= {
        "what each phase draws": drawn.sum(axis=1),
        "what each returns": returned.sum(axis=1),
    }
    for number, phase in enumerate(phases.T if phases.shape[1] > 1 else ()):
        parts = {"": phase, " as drawn": drawn[:, number], " as returned": returned[:, number]}
        totals |= {f"phase {number + 1}{exported}": watts for exported, watts in parts.items()}
    return totals


def what_of(watts: Array, totals: dict[str, Array]) -> str | None:
    """Say which of the totals a series equals, with either sign."""
    live = (what for what, total in totals.items() if size_of(total) > 0)
    return next(
        (what for what in live if equal(watts, totals[what]) or equal(-watts, totals[what])), None
    )


def _source_role(channel: Candidate, source: Source, balance: Balance) -> Role:
    kind = BATTERY if source.stores and channel.suggests != GENERATION else GENERATION
    if channel.hint or channel.suggests not in SOURCES:
        why = "the source lists it so, and " * bool(channel.hint) + "with it the home adds up"
    elif response(balance.net, source.watts) is None:
        why = "its name; too few steps to check"
    else:
        why = "its name, and the phases mirror it"
    return Role(BATTERY if source.stores else kind, why=why)
