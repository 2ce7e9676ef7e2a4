"""The greedy search: takes the load that explains most out of the mains, and then the next."""

from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import runs
from nilmtk_phased.core.discovery.loads import thresholds
from nilmtk_phased.core.discovery.loads.candidates import Candidate, candidates
from nilmtk_phased.core.discovery.loads.probe import (
    CLASS_GROUPS,
    FLAT,
    HOUSEHOLD,
    SUN_LED,
    SWITCHING,
    VARYING,
    Probe,
    Trace,
    is_beyond_types,
)
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.discovery.loads.signature import keeps_to_daytime
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.supply.minutes import tick_seconds


@dataclass(frozen=True)
class ExpectedGain:
    """How much error a candidate load would remove, judged on a few sampled days."""

    energy: float  # in watts times rows
    sharpness: float

    @property
    def priority(self) -> float:
        """A load that switches cleanly goes first, or a vaguer one would take it in."""
        return self.energy * (0.25 + self.sharpness)


# Each candidate's expected gain as a load of each class group.
Previews = dict[Candidate, dict[str, ExpectedGain]]


@dataclass(frozen=True)
class Search:
    """The limits of one search."""

    network: Network
    least_watts: float
    least_gain: float  # in watts times rows
    least_confidence: float
    most_probes: int
    spares_types: bool  # whether what looks like a pretrained type is left to that network

    def run(self, residual: ResidualMains) -> tuple[list[Probe], list[Trace]]:
        """Return the probes that were accepted, in order, and their traces."""
        probes, traces, refused = list[Probe](), list[Trace](), list[Probe]()
        previews: Previews = {}
        while len(probes) < self.most_probes and len(refused) < thresholds.MOST_REFUSALS:
            gains = {
                (candidate, group): gain
                for candidate in candidates(residual, self.least_watts)
                for group, gain in self._preview(candidate, residual, previews).items()
                if gain.energy >= self.least_gain
                if not any(
                    tried.is_like(Probe(candidate.phases, candidate.size, group))
                    for tried in probes + refused
                )
            }
            if not gains:
                break
            best, group = _next_to_try(gains)
            probe = Probe(best.phases, best.size, group)
            trace = probe.trace(self.network, residual)
            if self._gain(trace, best, group) < self.least_gain or not _plausible(
                group, trace, residual
            ):
                refused.append(probe)
                continue
            probes.append(probe)
            traces.append(trace)
            residual = residual.without(probe.phases, trace.median)
            previews = {key: kept for key, kept in previews.items() if not _interferes(best, key)}
        return probes, traces

    def _preview(
        self, candidate: Candidate, residual: ResidualMains, previews: Previews
    ) -> dict[str, ExpectedGain]:
        key = next((earlier for earlier in previews if candidate.near(earlier)), candidate)
        if key not in previews:
            response, factor = candidate.sampled(self.network, residual)
            factor *= tick_seconds(residual.mains.period) / residual.mains.period
            previews[key] = {
                group: ExpectedGain(factor * self._gain(trace, candidate, group), trace.sharpness)
                for group in (SWITCHING if candidate.switches else VARYING)
                if not (self._spares(candidate) and group == HOUSEHOLD)
                if (trace := Trace.of(response, group))
            }
        return previews[key]

    def _spares(self, candidate: Candidate) -> bool:
        """Say whether a household load like this one is left to the types' network."""
        return self.spares_types and not is_beyond_types(candidate.phases, candidate.size)

    def _gain(self, trace: Trace, candidate: Candidate, group: str) -> float:
        """Give the error that a trace is expected to remove, or 0 if it is in doubt."""
        energies, total = trace.energies, trace.energies.sum()
        sure = trace.confidence >= self.least_confidence
        sure &= energies[CLASS_GROUPS[group]].sum() >= thresholds.GROUP_SHARE * total
        if group == FLAT and energies[sized.CAR] < thresholds.RAMPING_CAR_SHARE * total:
            sure &= trace.sharpness >= thresholds.LEAST_SHARPNESS
        if self._spares(candidate):
            sure &= energies[sized.HOUSEHOLD] <= thresholds.HOUSEHOLD_SHARE * total
        return float(trace.median.sum()) * (2 * trace.confidence - 1) * sure


def _next_to_try(gains: dict[tuple[Candidate, str], ExpectedGain]) -> tuple[Candidate, str]:
    """Choose the highest priority, unless that load might take part of a flat one."""
    best = max(gains, key=lambda choice: gains[choice].priority)
    flat = [
        (candidate, group)
        for (candidate, group), gain in gains.items()
        if group == FLAT and set(candidate.phases) & set(best[0].phases)
        if not set(candidate.phases) < set(best[0].phases)
        if gain.priority > thresholds.FLAT_FIRST_SHARE * gains[best].priority
    ]
    return max(flat, key=lambda choice: gains[choice].priority, default=best)


def _plausible(group: str, trace: Trace, residual: ResidualMains) -> bool:
    if group == SUN_LED:
        return keeps_to_daytime(trace.median, residual.mains, thresholds.DAYTIME_SHARE)
    return group in VARYING or len(runs(trace.median > 0)) >= thresholds.LEAST_ACTIVATIONS


def _interferes(taken: Candidate, candidate: Candidate) -> bool:
    """Say whether the preview of `candidate` is out of date once `taken` is gone."""
    near = abs(np.log(taken.size / candidate.size)) < thresholds.INTERFERING_SIZE
    shares_a_phase = bool(set(taken.phases) & set(candidate.phases))
    return shares_a_phase and (near or not taken.switches or not candidate.switches)
