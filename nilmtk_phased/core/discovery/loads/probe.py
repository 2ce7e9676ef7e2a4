"""Traces one load through the mains, given its phases, its size and its class group.

The search keeps the probes that explain much. A stored model traces the same probes again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nilmtk_phased.core.arrays import Array, merge_spans, runs
from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.discovery.loads import chain, thresholds
from nilmtk_phased.core.discovery.loads.residual import Phases, ResidualMains
from nilmtk_phased.core.discovery.loads.response import Response
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.network.forward import Network

FLAT, CYCLING, COOKING, HOUSEHOLD = SWITCHING = "flat", "cycling", "cooking", "household"
MODULATING, SUN_LED = VARYING = "modulating", "sun-led"
# The network's load classes in each group. It takes a heater's long activations for a car's, so
# those two classes are one group.
CLASS_GROUPS = {
    FLAT: [sized.CAR, sized.STEADY],
    CYCLING: [sized.CYCLING],
    COOKING: [sized.COOKING],
    HOUSEHOLD: [sized.HOUSEHOLD],
    MODULATING: [sized.MODULATING],
    SUN_LED: [sized.SUN_LED_CAR],
}
# The groups that each may be mistaken for. Far from its edges, a flat load could be any.
RELATED_GROUPS = {
    **dict.fromkeys(SWITCHING, tuple[str, ...](SWITCHING)),
    **dict.fromkeys(VARYING, VARYING),
    FLAT: SWITCHING + VARYING,
}


@dataclass(frozen=True)
class Trace:
    """When one load is on, and what it draws."""

    probability: Array  # (T,) that it is on, after the chain
    watts: Array  # (T,) over all of its phases, if it is on
    tick_probability: Array  # (T,) by the network, before the chain
    energies: Array  # (classes,) expected of each class in its activations, in watts times ticks
    sharpness: float  # how well the edges of its activations fit its size, from 0 to 1

    @classmethod
    def of(cls, response: Response, group: str) -> "Trace":
        """Decode one class group, to which the related classes lend some probability."""
        related = [number for name in RELATED_GROUPS[group] for number in CLASS_GROUPS[name]]
        of_group = response.probabilities[:, CLASS_GROUPS[group]].sum(axis=1, keepdims=True)
        shares = np.zeros_like(response.probabilities)
        shares[:, related] = np.minimum(
            response.probabilities[:, related], thresholds.CLASS_DOUBT * of_group
        )
        total, expected, steps = shares.sum(axis=1), shares * response.watts, response.steps
        probability = chain.joined(total, steps, group in (CYCLING, *VARYING), response.stops)
        on = probability > 0.5
        energies = (response.probabilities * response.watts)[on].sum(axis=0, dtype=float)
        energies *= np.isin(np.arange(len(energies)), related)
        starts, stops = runs(on).T
        edges = chain.step_fit(steps[starts]) + chain.step_fit(-steps[stops - 1])
        sharpness = float(edges @ (stops - starts) / max(2 * on.sum(), 1))
        watts = expected.sum(axis=1) / total
        return cls(probability, watts, np.minimum(total, 1), energies, sharpness)

    @cached_property
    def median(self) -> Array:
        return np.where(self.probability > 0.5, self.watts, 0)

    @property
    def confidence(self) -> float:
        """The network's probability of being on, as a mean over the energy of the activations."""
        return float(self.tick_probability @ self.median / max(self.median.sum(), 1e-9))

    def where_cycling(self) -> "Trace":
        """Keep the activations in which a thermostat cycles. A steady block is a water heater's."""
        probability = self.probability.copy()
        for start, stop in merge_spans(runs(self.median > 0), thresholds.COOKING_PAUSE_MINUTES):
            watts = self.median[start:stop]
            inner = watts[2:-2]
            if (inner < thresholds.RESTING_SHARE * watts.max()).sum() < thresholds.RESTING_TICKS:
                probability[start:stop] = 0
        return replace(self, probability=probability)

    def summarise(self, statistic: Statistic) -> Array:
        """Give (T,) watts: the median, the mean, or one end of an interval."""
        if isinstance(statistic, str):
            return self.median if statistic == "median" else self.probability * self.watts
        on = self.probability**thresholds.INTERVAL_POWER
        off = (1 - self.probability) ** thresholds.INTERVAL_POWER
        factor = 1 + thresholds.INTERVAL_SPREAD * (1 if statistic > 0.5 else -1)
        return np.where(on / (on + off) > 1 - statistic, self.watts * factor, 0)


@dataclass(frozen=True)
class Probe:
    """A question to the load network: when is such a load on?"""

    phases: Phases
    size: float  # watts on each of those phases
    group: str  # one of CLASS_GROUPS

    @property
    def is_dryer(self) -> bool:
        fits = self.size * len(self.phases) < thresholds.MOST_DRYER_WATTS
        return self.group == HOUSEHOLD and fits and is_beyond_types(self.phases, self.size)

    def is_like(self, probe: "Probe") -> bool:
        near = abs(np.log(probe.size / self.size)) < thresholds.SAME_SIZE
        return bool(near and (probe.phases, probe.group) == (self.phases, self.group))

    def trace(self, network: Network, residual: ResidualMains) -> Trace:
        """Trace the load on the rows of the mains, capped by what its phases carry."""
        by_tick = Trace.of(residual.response(network, self.phases, self.size), self.group)
        if self.is_dryer:
            by_tick = by_tick.where_cycling()
        ticks = residual.response_ticks(self.phases)
        return replace(
            by_tick,
            probability=by_tick.probability[ticks],
            watts=np.fmin(by_tick.watts[ticks], np.maximum(residual.ceiling(self.phases), 0)),
            tick_probability=by_tick.tick_probability[ticks],
        )


def is_beyond_types(phases: Phases, size: float) -> bool:
    """Say whether a load is too large for the types' network, which reads one phase at a time."""
    return size * len(phases) > thresholds.MOST_TYPE_WATTS


def follow(
    network: Network, probes: Sequence[Probe], residual: ResidualMains, first: Sequence[Trace] = ()
) -> tuple[list[Trace], ResidualMains]:
    """Trace each probe in what the earlier ones leave, then again with the later ones out too.

    `first` is the first round of traces, where a search has made it already.
    """
    traces = list(first)
    for number, probe in enumerate(probes):
        if not first:
            traces.append(probe.trace(network, residual))
        residual = residual.without(probe.phases, traces[number].median)
    for number, probe in enumerate(probes):
        if any(set(probe.phases) & set(later.phases) for later in probes[number + 1 :]):
            residual = residual.without(probe.phases, -traces[number].median)
            traces[number] = probe.trace(network, residual)
            residual = residual.without(probe.phases, traces[number].median)
    return traces, residual
