"""One question to the load network, and the trace that answers it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nilmtk_phased.core.arrays import Array, runs
from nilmtk_phased.core.learned.decoding.estimates import Statistic
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.unlabelled.loads import chain
from nilmtk_phased.core.unlabelled.loads.answer import Answer
from nilmtk_phased.core.unlabelled.loads.candidates import SAME_SIZE
from nilmtk_phased.core.unlabelled.loads.remainder import Phases, Remainder

# The chances are surer than they should be. An interval is cut from this power of their odds.
INTERVAL_POWER = 0.6
# Of the watts of a load that is on, at one end of an interval.
INTERVAL_SPREAD = 0.08

FLAT, CYCLING, COOKING, HOUSEHOLD = SWITCHING = "flat", "cycling", "cooking", "household"
MODULATING, SUN_LED = VARYING = "modulating", "sun-led"
# The network's sorts in each. It takes a heater's long uses for a car's, so those are one.
FAMILIES = {
    FLAT: [sized.CAR, sized.STEADY],
    CYCLING: [sized.CYCLING],
    COOKING: [sized.COOKING],
    HOUSEHOLD: [sized.HOUSEHOLD],
    MODULATING: [sized.MODULATING],
    SUN_LED: [sized.SUN_LED_CAR],
}
# Those that it may be taken for. Far from its edges, a flat load could be any.
AKIN = {
    **dict.fromkeys(SWITCHING, tuple[str, ...](SWITCHING)),
    **dict.fromkeys(VARYING, VARYING),
    FLAT: SWITCHING + VARYING,
}
# Other sorts add at most so many times a family's own chance. Where it has none, they are others.
DOUBT = 3.0


@dataclass(frozen=True)
class Trace:
    chance: Array  # (T,) that it is on
    watts: Array  # (T,) over all of its phases, if it is on
    belief: Array  # (T,) the network's own chance, of each tick alone
    energies: Array  # (sorts,) expected of each in its uses, in watts times ticks
    sharpness: float  # how well the ends of its uses fit its size, from 0 to 1

    @classmethod
    def of(cls, answer: Answer, family: str) -> "Trace":
        """The network may be sure that a load is on, and in doubt of its sort."""
        akin = [n for own in AKIN[family] for n in FAMILIES[own]]
        shares = np.zeros_like(answer.chances)
        most = DOUBT * answer.chances[:, FAMILIES[family]].sum(axis=1, keepdims=True)
        shares[:, akin] = np.minimum(answer.chances[:, akin], most)
        total, expected = shares.sum(axis=1), shares * answer.watts
        chance = chain.joined(total, answer.steps, family in (CYCLING, *VARYING))
        energies = (answer.chances * answer.watts)[chance > 0.5].sum(axis=0, dtype=float)
        energies *= np.isin(np.arange(len(energies)), akin)
        uses = runs(chance > 0.5)
        ends = chain.fit_of(answer.steps[uses[:, 0]]) + chain.fit_of(-answer.steps[uses[:, 1] - 1])
        lengths = np.diff(uses)[:, 0]
        sharpness = float(ends @ lengths / max(2 * lengths.sum(), 1))
        return cls(chance, expected.sum(axis=1) / total, np.minimum(total, 1), energies, sharpness)

    @cached_property
    def median(self) -> Array:
        return np.where(self.chance > 0.5, self.watts, 0)

    @property
    def confidence(self) -> float:
        """The network's mean chance of the energy in its uses."""
        return float(self.belief @ self.median / max(self.median.sum(), 1e-9))

    def summarise(self, statistic: Statistic) -> Array:
        if isinstance(statistic, str):
            return self.median if statistic == "median" else self.chance * self.watts
        on, off = self.chance**INTERVAL_POWER, (1 - self.chance) ** INTERVAL_POWER
        factor = 1 + INTERVAL_SPREAD * (1 if statistic > 0.5 else -1)
        return np.where(on / (on + off) > 1 - statistic, self.watts * factor, 0)


@dataclass(frozen=True)
class Probe:
    phases: Phases
    size: float  # watts on each of them
    family: str

    def is_like(self, phases: Phases, size: float, family: str) -> bool:
        near = abs(np.log(size / self.size)) < SAME_SIZE
        return bool(near and (phases, family) == (self.phases, self.family))

    def trace(self, network: Network, rest: Remainder) -> Trace:
        own = Trace.of(rest.ask(network, self.phases, self.size), self.family)
        places = rest.places(self.phases)
        watts = np.fmin(own.watts[places], np.maximum(rest.ceiling(self.phases), 0))
        return replace(own, chance=own.chance[places], watts=watts, belief=own.belief[places])


def follow(
    network: Network, probes: Sequence[Probe], rest: Remainder, first: Sequence[Trace] = ()
) -> tuple[list[Trace], Remainder]:
    """Each in what the earlier ones leave; then again, with the later ones out too.

    `first` is the first round, where a search has made it already.
    """
    traces = list(first)
    for number, probe in enumerate(probes):
        if not first:
            traces.append(probe.trace(network, rest))
        rest = rest.without(probe.phases, traces[number].median)
    for number, probe in enumerate(probes):
        if any(set(probe.phases) & set(later.phases) for later in probes[number + 1 :]):
            rest = rest.without(probe.phases, -traces[number].median)
            traces[number] = probe.trace(network, rest)
            rest = rest.without(probe.phases, traces[number].median)
    return traces, rest
