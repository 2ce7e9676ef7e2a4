"""Joins the probes that a search kept into machines. One machine may show at several sizes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array, merge_spans, rows_in, runs, whole_rows
from nilmtk_phased.core.discovery.loads import thresholds
from nilmtk_phased.core.discovery.loads.probe import (
    CYCLING,
    FLAT,
    MODULATING,
    SUN_LED,
    Probe,
    Trace,
    log_ratio,
)
from nilmtk_phased.core.discovery.loads.signature import (
    Signature,
    daily_watts,
    daytime_share,
    share_of_days_used,
)
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.supply.mains import Mains

# The groups of compressors, whose draw drifts with the weather.
DRIFTING = {CYCLING, MODULATING}


@dataclass(frozen=True)
class Part:
    """One probe of a search, with its trace."""

    place: int  # among the search's probes
    probe: Probe
    trace: Trace

    @property
    def energy(self) -> float:
        return float(self.trace.median.sum())

    @property
    def is_car(self) -> bool:
        energies = self.trace.energies
        return bool(energies[sized.CAR] >= thresholds.CAR_SHARE * energies.sum())


@dataclass(frozen=True)
class Machine:
    """The whole trace of one machine, before it is numbered and named."""

    probes: tuple[int, ...]  # their places among the search's probes
    n_phases: int
    watts: Array  # (T,), 0 in the gaps
    signature: Signature
    class_shares: Array  # (classes,) of its energy, by the load network
    confidence: float
    sharpness: float
    follows_sun: bool  # whether it steps through whole amperes by day, as only a car does


def machines_of(probes: Sequence[Probe], traces: Sequence[Trace], mains: Mains) -> list[Machine]:
    """Group a search's probes and their traces into machines, those with most energy first."""
    parts = [Part(place, probe, traces[place]) for place, probe in enumerate(probes)]
    sun_led = _sun_led_levels(parts, mains)
    groups = _grouped(parts, sun_led, mains)
    groups.sort(key=lambda group: -sum(part.trace.summarise("mean").sum() for part in group))
    sun_led_places = {part.place for part in sun_led}
    machines = [_machine(group, mains, group[0].place in sun_led_places) for group in groups]
    return [machine for machine in machines if machine is not None]


def _machine(parts: list[Part], mains: Mains, follows_sun: bool) -> Machine | None:
    """Add up the parts of one machine. None if it is never on."""
    traces = [part.trace for part in parts]
    watts = np.sum([trace.median for trace in traces], axis=0)
    watts = np.where(whole_rows(mains.loads), watts, np.nan)
    energies = np.sum([trace.energies for trace in traces], axis=0)
    pause = thresholds.PAUSE_MINUTES
    if energies.argmax() == sized.COOKING or parts[0].probe.is_dryer:
        pause = thresholds.COOKING_PAUSE_MINUTES
    signature = Signature.of(watts, mains.period, pause)
    if signature is None:
        return None
    weights = [trace.energies.sum() for trace in traces]
    return Machine(
        probes=tuple(part.place for part in parts),
        n_phases=len(parts[0].probe.phases),
        watts=np.nan_to_num(watts),
        signature=signature,
        class_shares=energies / energies.sum(),
        confidence=float(np.average([trace.confidence for trace in traces], weights=weights)),
        sharpness=float(np.average([trace.sharpness for trace in traces], weights=weights)),
        follows_sun=follows_sun,
    )


def _grouped(parts: list[Part], sun_led: list[Part], mains: Mains) -> list[list[Part]]:
    """Join each part, largest first, to the nearest in size that can be the same machine.

    A part joins one machine only, or a scrap that resembles two would make them one.
    """
    groups = [list(sun_led)] if sun_led else []
    placed = {part.place for part in sun_led}
    for part in sorted(parts, key=lambda part: -part.energy):
        if part.place in placed:
            continue
        fitting = [
            (log_ratio(member.probe.size, part.probe.size), number)
            for number, group in enumerate(groups)
            for member in group
            if _are_one_machine(member, part, mains)
        ]
        if fitting:
            _, nearest = min(fitting)
            groups[nearest].append(part)
        else:
            groups.append([part])
    return groups


def _sun_led_levels(parts: list[Part], mains: Mains) -> list[Part]:
    """Find a car that follows the sun: each of its whole amperes looks like a flat load."""
    by_day = [
        part
        for part in parts
        if part.probe.group in (FLAT, SUN_LED)
        and part.probe.size >= thresholds.SIX_AMPERES
        and daytime_share(part.trace.median, mains) >= thresholds.LEVEL_DAYTIME_SHARE
    ]
    for phases in dict.fromkeys(part.probe.phases for part in by_day):
        levels = [part for part in by_day if part.probe.phases == phases]
        if len(levels) >= thresholds.LEAST_LEVELS and _are_stairs_by_day(levels, mains):
            return levels
    return []


def _are_stairs_by_day(levels: list[Part], mains: Mains) -> bool:
    """Say if each level hands over to the next, so that together they make few activations."""
    watts = np.sum([level.trace.median for level in levels], axis=0)
    apart = sum(len(runs(level.trace.median > 0)) for level in levels)
    together = len(merge_spans(runs(watts > 0), rows_in(thresholds.STAIR_MINUTES, mains.period)))
    if apart < max(1.5 * together, thresholds.LEAST_STAIRS):
        return False
    return daytime_share(watts, mains) >= thresholds.DAYTIME_SHARE


def _are_one_machine(first: Part, second: Part, mains: Mains) -> bool:
    if first.probe.phases != second.probe.phases or first.probe.is_dryer != second.probe.is_dryer:
        return False
    groups = {first.probe.group, second.probe.group}
    large = min(first.probe.total_watts, second.probe.total_watts) >= thresholds.DRIFTING_WATTS
    if first.probe.is_dryer or (large and MODULATING in groups and groups <= DRIFTING):
        return True
    if (first.is_car or second.is_car) and groups != {FLAT}:
        return False
    reach = thresholds.STEADY_SIZE
    if large and groups <= DRIFTING:
        reach = thresholds.DRIFTING_SIZE
    elif large and FLAT in groups and groups & DRIFTING and _are_long_runs(first, second, mains):
        reach = thresholds.LONG_RUN_SIZE
    return log_ratio(first.probe.size, second.probe.size) < reach and _take_turns(first, second)


def _are_long_runs(first: Part, second: Part, mains: Mains) -> bool:
    """Say whether the flat one of two parts may be the long runs of the other, a compressor."""
    smaller, larger = sorted([first.energy, second.energy])
    if larger < thresholds.EVEN_SPLIT * smaller:
        return True
    flat = first if first.probe.group == FLAT else second
    return share_of_days_used(daily_watts(flat.trace.median, mains)) < thresholds.DAILY_SHARE


def _take_turns(first: Part, second: Part) -> bool:
    """Say whether two parts are seldom on together. A machine is never at two sizes at once."""
    first_on = first.trace.median > 0.3 * first.probe.size
    second_on = second.trace.median > 0.3 * second.probe.size
    rarer = min(first_on.sum(), second_on.sum())
    return bool((first_on & second_on).sum() <= thresholds.MOST_TOGETHER * rarer)
