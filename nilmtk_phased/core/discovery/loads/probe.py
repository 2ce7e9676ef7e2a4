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

FLAT = "flat"
CYCLING = "cycling"
COOKING = "cooking"
HOUSEHOLD = "household"
MODULATING = "modulating"
SUN_LED = "sun-led"
CLIMBING = "climbing"
# The groups that switch on by a step of their size, and those whose draw varies widely.
SWITCHING = (FLAT, CYCLING, COOKING, HOUSEHOLD)
VARYING = (MODULATING, SUN_LED)
# The network's load classes in each group. It takes a heater's long activations for a car's, so
# those two classes are one group.
CLASS_GROUPS = {
    FLAT: [sized.CAR, sized.STEADY],
    CYCLING: [sized.CYCLING],
    COOKING: [sized.COOKING],
    HOUSEHOLD: [sized.HOUSEHOLD],
    MODULATING: [sized.MODULATING],
    SUN_LED: [sized.SUN_LED_CAR],
    CLIMBING: [sized.CLIMBING],
}
# The groups that each may be mistaken for. Far from its edges, a flat load could be any.
RELATED_GROUPS: dict[str, tuple[str, ...]] = {
    FLAT: SWITCHING + VARYING,
    CYCLING: SWITCHING,
    COOKING: SWITCHING,
    HOUSEHOLD: SWITCHING,
    MODULATING: VARYING,
    SUN_LED: VARYING,
    CLIMBING: (CLIMBING, FLAT, CYCLING, MODULATING),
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
        """Decode one class group from a response. Related classes lend it some probability."""
        related = [number for name in RELATED_GROUPS[group] for number in CLASS_GROUPS[name]]
        of_group = response.probabilities[:, CLASS_GROUPS[group]].sum(axis=1, keepdims=True)
        lent = np.minimum(response.probabilities[:, related], thresholds.CLASS_DOUBT * of_group)
        total = lent.sum(axis=1)
        ramps = group in (CYCLING, *VARYING)
        probability = chain.joined(total, response.steps, ramps, response.stops)
        on = probability > 0.5
        energies = (response.probabilities[on] * response.watts[on]).sum(axis=0, dtype=float)
        energies *= np.isin(np.arange(len(energies)), related)
        watts = (lent * response.watts[:, related]).sum(axis=1) / total
        sharpness = _sharpness(on, response.steps)
        return cls(probability, watts, np.minimum(total, 1), energies, sharpness)

    @cached_property
    def median(self) -> Array:
        """The (T,) watts, which are 0 wherever the load is more likely off."""
        return np.where(self.probability > 0.5, self.watts, 0)

    @cached_property
    def confidence(self) -> float:
        """The network's probability of being on, as a mean over the energy of the activations."""
        return float(self.tick_probability @ self.median / max(self.median.sum(), 1e-9))

    def where_cycling(self) -> "Trace":
        """Keep the activations in which a thermostat cycles. A steady block is a water heater's."""
        probability = self.probability.copy()
        for start, stop in merge_spans(runs(self.median > 0), thresholds.COOKING_PAUSE_MINUTES):
            watts = self.median[start:stop]
            resting = watts[2:-2] < thresholds.RESTING_SHARE * watts.max()
            if resting.sum() < thresholds.RESTING_TICKS:
                probability[start:stop] = 0
        return replace(self, probability=probability)

    def summarise(self, statistic: Statistic) -> Array:
        """Give (T,) watts: the median, the mean, or one end of an interval."""
        if statistic == "median":
            return self.median
        if isinstance(statistic, str):
            return np.asarray(self.probability * self.watts)
        on = self.probability**thresholds.INTERVAL_POWER
        off = (1 - self.probability) ** thresholds.INTERVAL_POWER
        direction = 1 if statistic > 0.5 else -1
        factor = 1 + direction * thresholds.INTERVAL_SPREAD
        return np.where(on / (on + off) > 1 - statistic, self.watts * factor, 0)


def _sharpness(on: Array, steps: Array) -> float:
    """Give the mean fit of the activations' edges to the size, weighted by their lengths."""
    starts, stops = runs(on).T
    edges = chain.step_fit(steps[starts]) + chain.step_fit(-steps[stops - 1])
    return float(edges @ (stops - starts) / max(2 * on.sum(), 1))


@dataclass(frozen=True)
class Probe:
    """A question to the load network: when is such a load on?"""

    phases: Phases
    size: float  # watts on each of those phases
    group: str  # one of CLASS_GROUPS
    # Watts that those phases drew at least when the home was searched. It is given for a load that
    # may run for days, so that a short piece of readings gives what the whole does.
    baseload: float | None = None

    @property
    def total_watts(self) -> float:
        return self.size * len(self.phases)

    @property
    def is_dryer(self) -> bool:
        """Whether it is a 240 V dryer: the one household appliance too large for the types."""
        fits = thresholds.MOST_TYPE_WATTS < self.total_watts < thresholds.MOST_DRYER_WATTS
        return self.group == HOUSEHOLD and fits

    def is_like(self, probe: "Probe") -> bool:
        """Say whether two probes would give the same trace."""
        if (probe.phases, probe.group) != (self.phases, self.group):
            return False
        return log_ratio(probe.size, self.size) < thresholds.SAME_SIZE

    def trace(self, network: Network, residual: ResidualMains) -> Trace:
        """Trace the load on the rows of the mains, capped by what its phases carry."""
        response = residual.response(network, self.phases, self.size, self.baseload)
        by_tick = Trace.of(response, self.group)
        if self.is_dryer:
            by_tick = by_tick.where_cycling()
        ticks = residual.response_ticks(self.phases)
        return replace(
            by_tick,
            probability=by_tick.probability[ticks],
            watts=np.fmin(by_tick.watts[ticks], np.maximum(residual.ceiling(self.phases), 0)),
            tick_probability=by_tick.tick_probability[ticks],
        )


def log_ratio(first: float, second: float) -> float:
    """Give how far apart two sizes are, as the absolute logarithm of their ratio."""
    return float(abs(np.log(first / second)))


def follow(
    network: Network, probes: Sequence[Probe], residual: ResidualMains, first: Sequence[Trace] = ()
) -> tuple[list[Trace], ResidualMains]:
    """Trace each probe in what the earlier ones leave, then again with the later ones out too.

    `first` is the first round of traces, where a search has made it already. Returns a trace for
    each probe, and the residual without all of them.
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
