"""From probes to loads. One machine may answer several: a compressor draws more on a hot day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from nilmtk_phased.core.arrays import merge_spans, rows_in, runs, whole_rows
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.supply.mains import Mains
from nilmtk_phased.core.unlabelled.loads import portrait
from nilmtk_phased.core.unlabelled.loads.portrait import Portrait
from nilmtk_phased.core.unlabelled.loads.probe import (
    CYCLING,
    FLAT,
    MODULATING,
    SUN_LED,
    Probe,
    Trace,
)

DRIFTING = {CYCLING, MODULATING}
# Of the logarithms of two sizes that are one machine's: one that drifts, and any other.
DRIFT, SAME_SIZE = 0.45, 0.035
# Of the smaller one's time. Two machines are on together about as often as chance has it.
MOST_TOGETHER = 0.12
# A load that is less sure than this gets no suggestion.
SURE = 0.78
# Of a car that follows the sun: its least watts on a phase, its sizes, and its uses of any.
SIX_AMPERES, LEAST_LEVELS, LEAST_STAIRS = 1250, 3, 25
STAIR_MINUTES = 15


@dataclass(frozen=True)
class Load:
    number: int  # in its name
    probes: tuple[int, ...]  # their places in the inventory
    portrait: Portrait
    confidence: float
    suggestion: str


def loads_of(probes: Sequence[Probe], traces: Sequence[Trace], mains: Mains) -> list[Load]:
    """Numbered by energy."""
    pairs, known, period = (
        list(zip(probes, traces, strict=True)),
        whole_rows(mains.loads),
        mains.period,
    )
    joined = np.array([[_one_machine(*one, *other) for other in pairs] for one in pairs], bool)
    if sun_led := _sun_led(probes, traces, mains):
        joined[np.ix_(sun_led, sun_led)] = True
    _, groups = connected_components(joined.reshape(len(pairs), len(pairs)), directed=False)
    members = [np.flatnonzero(groups == group).tolist() for group in np.unique(groups)]
    members.sort(key=lambda own: -sum(traces[n].summarise("mean").sum() for n in own))
    loads: list[Load] = []
    for own in members:
        watts = np.where(known, np.sum([traces[n].median for n in own], axis=0), np.nan)
        energies = np.sum([traces[n].energies for n in own], axis=0)
        cooks = energies.argmax() == sized.COOKING
        pause = portrait.COOKING_PAUSE_MINUTES if cooks else portrait.PAUSE_MINUTES
        if (seen := Portrait.of(watts, period, pause)) is None:
            continue
        weights = [traces[n].energies.sum() for n in own]
        confidence = float(np.average([traces[n].confidence for n in own], weights=weights))
        beliefs = energies / energies.sum()
        suggestion = portrait.suggest(seen, beliefs, watts, period) if confidence > SURE else ""
        suggestion = portrait.CAR if set(own) & set(sun_led) else suggestion
        loads.append(Load(len(loads) + 1, tuple(own), seen, confidence, suggestion))
    return loads


def _sun_led(probes: Sequence[Probe], traces: Sequence[Trace], mains: Mains) -> list[int]:
    """A car that follows the sun steps through whole amperes, and each looks like a flat load."""
    by_day = [
        number
        for number, (probe, trace) in enumerate(zip(probes, traces, strict=True))
        if probe.family in (FLAT, SUN_LED) and probe.size >= SIX_AMPERES
        if portrait.keeps_to_daytime(trace.median, mains)
    ]
    for phases in dict.fromkeys(probes[number].phases for number in by_day):
        own = [number for number in by_day if probes[number].phases == phases]
        watts = np.sum([traces[number].median for number in own], axis=0)
        # One level hands over to the next, so together they make far fewer uses than apart.
        apart = sum(len(runs(traces[number].median > 0)) for number in own)
        together = len(merge_spans(runs(watts > 0), rows_in(STAIR_MINUTES, mains.period)))
        stairs = len(own) >= LEAST_LEVELS and apart >= max(1.5 * together, LEAST_STAIRS)
        if stairs and portrait.keeps_to_daytime(watts, mains):
            return own
    return []


def _one_machine(one: Probe, of_one: Trace, other: Probe, of_other: Trace) -> bool:
    if one.phases != other.phases:
        return False
    families, apart = {one.family, other.family}, abs(np.log(one.size / other.size))
    large = min(one.size, other.size) * len(one.phases) >= 400
    if large and families <= DRIFTING and MODULATING in families:
        return True
    leads = {int(own.energies.argmax()) for own in (of_one, of_other)}
    if sized.CAR in leads and families != {FLAT}:
        return False
    first, second = of_one.median > 0.3 * one.size, of_other.median > 0.3 * other.size
    alone = (first & second).sum() <= MOST_TOGETHER * min(first.sum(), second.sum())
    return bool(alone and apart < (DRIFT if large and families <= DRIFTING else SAME_SIZE))
