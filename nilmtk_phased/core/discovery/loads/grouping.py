"""Joins the probes that a search kept into loads, one for each machine, and describes them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import merge_spans, rows_in, runs, whole_rows
from nilmtk_phased.core.discovery.loads import suggestions, thresholds
from nilmtk_phased.core.discovery.loads.probe import (
    CYCLING,
    FLAT,
    MODULATING,
    SUN_LED,
    Probe,
    Trace,
)
from nilmtk_phased.core.discovery.loads.signature import Signature, keeps_to_daytime, runs_daily
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.supply.mains import Mains

DRIFTING = {CYCLING, MODULATING}


@dataclass(frozen=True)
class Load:
    """One machine that was found in the mains."""

    number: int  # in its name
    probes: tuple[int, ...]  # their places in the inventory
    signature: Signature
    confidence: float
    suggestion: str


def loads_of(probes: Sequence[Probe], traces: Sequence[Trace], mains: Mains) -> list[Load]:
    """Group the probes into loads, and number those by their energy."""
    sun_led = _sun_led(probes, traces, mains)
    machines = _machines(probes, traces, mains, sun_led)
    machines.sort(key=lambda members: -sum(traces[n].summarise("mean").sum() for n in members))
    # A dryer is shown under its type, so it goes last, and leaves no hole among the numbers.
    machines.sort(key=lambda members: probes[members[0]].is_dryer)
    loads: list[Load] = []
    for members in machines:
        parts = [traces[number] for number in members]
        watts = np.sum([trace.median for trace in parts], axis=0)
        watts = np.where(whole_rows(mains.loads), watts, np.nan)
        energies = np.sum([trace.energies for trace in parts], axis=0)
        cooks = energies.argmax() == sized.COOKING
        dries = probes[members[0]].is_dryer
        pause = thresholds.COOKING_PAUSE_MINUTES if cooks or dries else thresholds.PAUSE_MINUTES
        if (signature := Signature.of(watts, mains.period, pause)) is None:
            continue
        weights = [trace.energies.sum() for trace in parts]
        confidence = float(np.average([trace.confidence for trace in parts], weights=weights))
        suggestion = ""
        if dries:
            suggestion = suggestions.DRYER
        elif set(members) & set(sun_led):
            suggestion = suggestions.CAR
        elif confidence > thresholds.SUGGESTION_CONFIDENCE:
            shares = energies / energies.sum()
            suggestion = suggestions.suggest(signature, shares, watts, mains)
        loads.append(Load(len(loads) + 1, tuple(members), signature, confidence, suggestion))
    return loads


def _machines(
    probes: Sequence[Probe], traces: Sequence[Trace], mains: Mains, sun_led: list[int]
) -> list[list[int]]:
    """Join each probe, largest first, to the nearest in size that can be the same machine.

    A probe joins one machine only, or a scrap that resembles two would make them one.
    """
    machines = [list(sun_led)] if sun_led else []
    for number in sorted(range(len(probes)), key=lambda n: -traces[n].median.sum()):
        if number in sun_led:
            continue
        probe, trace = probes[number], traces[number]
        fitting = [
            (abs(np.log(probes[member].size / probe.size)), place)
            for place, members in enumerate(machines)
            for member in members
            if _one_machine(probes[member], traces[member], probe, trace, mains)
        ]
        if fitting:
            machines[min(fitting)[1]].append(number)
        else:
            machines.append([number])
    return machines


def _sun_led(probes: Sequence[Probe], traces: Sequence[Trace], mains: Mains) -> list[int]:
    """Find a car that follows the sun: each of its whole amperes looks like a flat load."""
    by_day = [
        number
        for number, (probe, trace) in enumerate(zip(probes, traces, strict=True))
        if probe.group in (FLAT, SUN_LED) and probe.size >= thresholds.SIX_AMPERES
        if keeps_to_daytime(trace.median, mains, thresholds.LEVEL_DAYTIME_SHARE)
    ]
    for phases in dict.fromkeys(probes[number].phases for number in by_day):
        levels = [number for number in by_day if probes[number].phases == phases]
        watts = np.sum([traces[number].median for number in levels], axis=0)
        # One level hands over to the next, so together they make far fewer activations than apart.
        apart = sum(len(runs(traces[number].median > 0)) for number in levels)
        together = merge_spans(runs(watts > 0), rows_in(thresholds.STAIR_MINUTES, mains.period))
        stairs = apart >= max(1.5 * len(together), thresholds.LEAST_STAIRS)
        by_daylight = keeps_to_daytime(watts, mains, thresholds.DAYTIME_SHARE)
        if len(levels) >= thresholds.LEAST_LEVELS and stairs and by_daylight:
            return levels
    return []


def _one_machine(
    first: Probe, of_first: Trace, second: Probe, of_second: Trace, mains: Mains
) -> bool:
    if first.phases != second.phases or first.is_dryer != second.is_dryer:
        return False
    groups, apart = {first.group, second.group}, abs(np.log(first.size / second.size))
    large = min(first.size, second.size) * len(first.phases) >= thresholds.DRIFTING_WATTS
    drifts = large and groups <= DRIFTING
    if first.is_dryer or (drifts and MODULATING in groups):
        return True
    cars = [
        t.energies[sized.CAR] >= thresholds.SURE_SHARE * t.energies.sum()
        for t in (of_first, of_second)
    ]
    if any(cars) and groups != {FLAT}:
        return False
    reach = thresholds.DRIFTING_SIZE if drifts else thresholds.STEADY_SIZE
    if large and FLAT in groups and groups & DRIFTING:
        flat, energies = (
            of_first if first.group == FLAT else of_second,
            [of_first.median.sum(), of_second.median.sum()],
        )
        in_doubt = max(energies) < thresholds.EVEN_SPLIT * min(energies)
        reach = (
            thresholds.LONG_RUN_SIZE if in_doubt or not runs_daily(flat.median, mains) else reach
        )
    on = of_first.median > 0.3 * first.size, of_second.median > 0.3 * second.size
    alone = (on[0] & on[1]).sum() <= thresholds.MOST_TOGETHER * min(on[0].sum(), on[1].sum())
    return bool(alone and apart < reach)
