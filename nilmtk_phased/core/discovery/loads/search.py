"""The greedy search: takes the load that explains most out of the mains, and then the next."""

from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import runs
from nilmtk_phased.core.discovery.loads import thresholds
from nilmtk_phased.core.discovery.loads.candidates import (
    GROUPS,
    Candidate,
    heat_pump_candidates,
    phase_sets,
    switching_candidates,
)
from nilmtk_phased.core.discovery.loads.probe import (
    CLASS_GROUPS,
    CLIMBING,
    FLAT,
    HOUSEHOLD,
    MODULATING,
    SUN_LED,
    Probe,
    Trace,
    log_ratio,
)
from nilmtk_phased.core.discovery.loads.residual import Phases, ResidualMains
from nilmtk_phased.core.discovery.loads.signature import daytime_share
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.supply.minutes import tick_seconds


@dataclass(frozen=True)
class Outlook:
    """What a few days of a probe's trace promise."""

    gain: float  # the error that it is expected to remove in all days, in watts times rows
    sharpness: float
    duty: float  # the share of those days in which it is on


@dataclass(frozen=True)
class Option:
    """A probe that the search could try next."""

    candidate: Candidate
    group: str
    outlook: Outlook

    @property
    def probe(self) -> Probe:
        return self.candidate.probe(self.group)

    @property
    def priority(self) -> float:
        """A load that switches cleanly goes first, or a vaguer one would take it in."""
        return self.outlook.gain * (0.25 + self.outlook.sharpness)


# Each candidate that was previewed, with its outlook in each class group.
Previews = dict[Candidate, dict[str, Outlook]]


@dataclass(frozen=True)
class LoadSearch:
    """One greedy search for loads, with its limits."""

    network: Network
    least_watts: float
    least_gain: float  # in watts times rows
    least_confidence: float
    most_probes: int
    spares_types: bool  # whether what looks like a pretrained type is left to that network
    finds_heat_pumps: bool

    def run(self, residual: ResidualMains) -> tuple[list[Probe], list[Trace]]:
        """Return the probes that were accepted, in order, and their traces."""
        accepted: list[Probe] = []
        refused: list[Probe] = []
        traces: list[Trace] = []
        previews: Previews = {}
        # These are measured first, as subtracting a load leaves dips.
        baseloads = {phases: residual.baseload(phases) for phases in phase_sets(residual)}
        options = self._options(residual, baseloads, previews)
        while len(refused) < thresholds.MOST_REFUSALS:
            options = [option for option in options if _is_new(option.probe, accepted, refused)]
            if not options or len(accepted) >= self.most_probes:
                break
            best = _next_to_try(_without_parts_of_inverter(options))
            probe = best.probe
            trace = probe.trace(self.network, residual)
            if self._gain(probe, trace) < self.least_gain or not _plausible(probe, trace, residual):
                refused.append(probe)
                continue
            accepted.append(probe)
            traces.append(trace)
            residual = residual.without(probe.phases, trace.median)
            for outdated in [other for other in previews if _interferes(best.candidate, other)]:
                del previews[outdated]
            if len(accepted) < self.most_probes:
                options = self._options(residual, baseloads, previews)
        return accepted, traces

    def _options(
        self, residual: ResidualMains, baseloads: dict[Phases, float | None], previews: Previews
    ) -> list[Option]:
        """List the probes that promise enough gain. `previews` keeps what was worked out."""
        options = []
        for candidate in self._candidates(residual, baseloads):
            previewed = next(filter(candidate.is_like, previews), candidate)
            if previewed not in previews:
                previews[previewed] = self._preview(candidate, residual)
            for group, outlook in previews[previewed].items():
                if outlook.gain >= self.least_gain:
                    options.append(Option(candidate, group, outlook))
        return options

    def _candidates(
        self, residual: ResidualMains, baseloads: dict[Phases, float | None]
    ) -> list[Candidate]:
        found = []
        for phases in phase_sets(residual):
            if stretches := residual.stretches(phases):
                views = np.concatenate([stretch.views for stretch in stretches])
                found += switching_candidates(phases, views, self.least_watts)
                if self.finds_heat_pumps:
                    found += heat_pump_candidates(phases, views, baseloads[phases])
        return found

    def _preview(self, candidate: Candidate, residual: ResidualMains) -> dict[str, Outlook]:
        """Give a candidate's outlook as a load of each class group."""
        response, to_whole = candidate.preview(self.network, residual)
        rows_per_tick = tick_seconds(residual.mains.period) / residual.mains.period
        results = {}
        for group in GROUPS[candidate.sign]:
            probe = candidate.probe(group)
            if group == HOUSEHOLD and self._leaves_to_types(probe):
                continue
            if response.probabilities[:, CLASS_GROUPS[group]].max() < thresholds.FAINT:
                continue
            trace = Trace.of(response, group)
            gain = to_whole * rows_per_tick * self._gain(probe, trace)
            results[group] = Outlook(gain, trace.sharpness, float(np.mean(trace.median > 0)))
        return results

    def _leaves_to_types(self, probe: Probe) -> bool:
        """Say whether a household appliance of this size is left to the types' network."""
        return self.spares_types and probe.total_watts <= thresholds.MOST_TYPE_WATTS

    def _gain(self, probe: Probe, trace: Trace) -> float:
        """Give the error that a trace is expected to remove, or 0 if it is in doubt."""
        if trace.confidence < self.least_confidence:
            return 0.0
        shares = trace.energies / max(trace.energies.sum(), 1e-9)
        own_share = shares[CLASS_GROUPS[probe.group]].sum()
        if probe.group == FLAT:
            # Each whole ampere of a car that follows the sun is a flat load too.
            own_share += shares[sized.SUN_LED_CAR]
        if own_share < thresholds.GROUP_SHARE:
            return 0.0
        car_share = shares[sized.CAR] + shares[sized.SUN_LED_CAR]
        is_element = probe.group == FLAT and car_share < thresholds.RAMPING_CAR_SHARE
        if is_element and trace.sharpness < thresholds.LEAST_SHARPNESS:
            return 0.0
        if self._leaves_to_types(probe) and shares[sized.HOUSEHOLD] > thresholds.HOUSEHOLD_SHARE:
            return 0.0
        return float(trace.median.sum()) * (2 * trace.confidence - 1)


def _is_new(probe: Probe, accepted: list[Probe], refused: list[Probe]) -> bool:
    """Say whether a probe is worth trying. One trace holds all of a heat pump, at any speed."""
    if probe.group in (MODULATING, CLIMBING):
        for earlier in accepted:
            if (earlier.group, earlier.phases) == (probe.group, probe.phases):
                return False
    return not any(probe.is_like(tried) for tried in accepted + refused)


def _without_parts_of_inverter(options: list[Option]) -> list[Option]:
    """Hold back what may be part of a busy inverter: each defrost steps as a switch does."""
    inverters = [
        option
        for option in options
        if option.group == MODULATING and option.outlook.duty >= thresholds.INVERTER_DUTY
    ]
    if not inverters:
        return options
    inverter = max(inverters, key=lambda option: option.outlook.gain)

    def may_be_part(option: Option) -> bool:
        on_its_phases = set(option.candidate.phases) <= set(inverter.candidate.phases)
        fits = option.candidate.size < thresholds.INVERTER_TOP * inverter.candidate.size
        return on_its_phases and fits

    return [inverter, *(option for option in options if not may_be_part(option))]


def _next_to_try(options: list[Option]) -> Option:
    """Choose the highest priority, unless that load might take part of a flat one."""
    best = max(options, key=lambda option: option.priority)
    best_phases = set(best.candidate.phases)

    def goes_first(option: Option) -> bool:
        phases = set(option.candidate.phases)
        if option.group != FLAT or phases.isdisjoint(best_phases) or phases < best_phases:
            return False
        return option.priority > thresholds.FLAT_FIRST_SHARE * best.priority

    return max(filter(goes_first, options), key=lambda option: option.priority, default=best)


def _plausible(probe: Probe, trace: Trace, residual: ResidualMains) -> bool:
    """Say whether a whole trace is used as a machine of its group would be."""
    if probe.group == SUN_LED:
        return daytime_share(trace.median, residual.mains) >= thresholds.DAYTIME_SHARE
    if probe.group == MODULATING:
        return True
    return len(runs(trace.median > 0)) >= thresholds.LEAST_ACTIVATIONS


def _interferes(taken: Candidate, candidate: Candidate) -> bool:
    """Say whether the preview of `candidate` is out of date once `taken` is gone."""
    if set(taken.phases).isdisjoint(candidate.phases):
        return False
    if not (taken.switches and candidate.switches):
        return True
    return log_ratio(taken.size, candidate.size) < thresholds.INTERFERING_SIZE
