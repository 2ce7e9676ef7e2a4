"""Takes the load that explains most out of the mains, and then the next."""

from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import runs
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.supply.minutes import tick_seconds
from nilmtk_phased.core.unlabelled.loads.candidates import Candidate, candidates
from nilmtk_phased.core.unlabelled.loads.portrait import keeps_to_daytime
from nilmtk_phased.core.unlabelled.loads.probe import (
    FAMILIES,
    FLAT,
    HOUSEHOLD,
    SUN_LED,
    SWITCHING,
    VARYING,
    Probe,
    Trace,
)
from nilmtk_phased.core.unlabelled.loads.remainder import Remainder

LEAST_USES = 2
# With more of its energy like that of a pretrained kind, it may be one.
KIND_SHARE = 0.2
# With less of it like its own family, it is another's.
OWN_SHARE = 0.35
LEAST_SHARPNESS, CAR_SHARE = 0.45, 0.6
MOST_REFUSALS = 5
# A flat load goes first even with only this share of the best one's promise.
RIVAL_SHARE = 0.1


@dataclass(frozen=True)
class Promise:
    """Of a first look."""

    worth: float  # in watts times rows
    sharpness: float

    @property
    def priority(self) -> float:
        """What switches cleanly goes first, or a vaguer load would take it in."""
        return self.worth * (0.25 + self.sharpness)


Looks = dict[Candidate, dict[str, Promise]]


@dataclass(frozen=True)
class Search:
    network: Network
    least_watts: float
    least_worth: float  # in watts times rows
    least_confidence: float
    most: int
    spares_kinds: bool  # what looks like one of the pretrained kinds is left to their network

    def run(self, rest: Remainder) -> tuple[list[Probe], list[Trace], Remainder]:
        probes, traces, refused = list[Probe](), list[Trace](), list[Probe]()
        looks: Looks = {}
        while len(probes) < self.most and len(refused) < MOST_REFUSALS:
            open_ = {
                (own, family): promise
                for own in candidates(rest, self.least_watts)
                for family, promise in self._look(own, rest, looks).items()
                if promise.worth >= self.least_worth
                if not any(
                    probe.is_like(own.phases, own.size, family) for probe in probes + refused
                )
            }
            if not open_:
                break
            best, family = _first(open_)
            probe = Probe(best.phases, best.size, family)
            trace = probe.trace(self.network, rest)
            if self._worth(trace, family) < self.least_worth or not _is_plausible(
                family, trace, rest
            ):
                refused.append(probe)
                continue
            probes.append(probe)
            traces.append(trace)
            rest = rest.without(probe.phases, trace.median)
            looks = {own: look for own, look in looks.items() if not _affects(best, own)}
        return probes, traces, rest

    def _look(self, own: Candidate, rest: Remainder, looks: Looks) -> dict[str, Promise]:
        seen = next((other for other in looks if own.near(other)), own)
        if seen not in looks:
            answer, times = own.sampled(self.network, rest)
            times *= tick_seconds(rest.mains.period) / rest.mains.period
            looks[own] = {
                family: Promise(times * self._worth(trace, family), trace.sharpness)
                for family in (SWITCHING if own.switches else VARYING)
                if not (self.spares_kinds and family == HOUSEHOLD)
                if (trace := Trace.of(answer, family))
            }
        return looks[seen]

    def _worth(self, trace: Trace, family: str) -> float:
        """The error that it is expected to remove."""
        sure = trace.confidence >= self.least_confidence
        sure &= trace.energies[FAMILIES[family]].sum() >= OWN_SHARE * trace.energies.sum()
        # An element's uses begin and end with its step. Only a car may ramp at both ends.
        if family == FLAT and trace.energies[sized.CAR] < CAR_SHARE * trace.energies.sum():
            sure &= trace.sharpness >= LEAST_SHARPNESS
        if self.spares_kinds:
            sure &= trace.energies[sized.HOUSEHOLD] <= KIND_SHARE * trace.energies.sum()
        return float(trace.median.sum()) * (2 * trace.confidence - 1) * sure


def _first(open_: dict[tuple[Candidate, str], Promise]) -> tuple[Candidate, str]:
    """The most promising one, unless it might take part of a flat one, as compressors do."""
    best = max(open_, key=lambda own: open_[own].priority)
    flat = [
        (own, family)
        for (own, family), promise in open_.items()
        if family == FLAT and set(own.phases) & set(best[0].phases)
        if not set(own.phases) < set(best[0].phases)
        if promise.priority > RIVAL_SHARE * open_[best].priority
    ]
    return max(flat, key=lambda own: open_[own].priority, default=best)


def _is_plausible(family: str, trace: Trace, rest: Remainder) -> bool:
    if family != SUN_LED:
        return family in VARYING or len(runs(trace.median > 0)) >= LEAST_USES
    return keeps_to_daytime(trace.median, rest.mains)


def _affects(taken: Candidate, other: Candidate) -> bool:
    """Whether a first look at `other` is out of date once `taken` is gone."""
    sizes_clash = abs(np.log(taken.size / other.size)) < 0.5 or not taken.switches
    return bool(set(taken.phases) & set(other.phases)) and (sizes_clash or not other.switches)
