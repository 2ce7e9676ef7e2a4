"""Tells phases from totals, spares and duplicates, where a source says that all are the mains."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.model.inputs.frames import PHASE_NAMES
from nilmtk_phased.readers.roles.role import Candidate
from nilmtk_phased.readers.roles.sample import Sample, equal

REMEDY = (
    "Give each site meter its 'phase' key in the metadata, or say which is which: "
    "--channel 'meter 1=L1'. 'nilmtk-phased convert' writes that as a new datastore."
)
STRETCHES = 24
Phases = dict[str, list[Candidate]]


class Site:
    """`meters` are in order of preference. What was assumed is left in `notices`."""

    def __init__(self, meters: Sequence[Candidate], title: str) -> None:
        self.meters, self.title, self.notices = meters, title, list[str]()
        self.enabled = [own for own in meters if not own.spare]
        self._samples: dict[frozenset[Candidate], Sample] = {}

    def phases(self, keys: Mapping[Candidate, str]) -> Phases:
        """Each phase's meters, to be summed: by their keys where they have any."""
        keyed = self._by_key(keys)
        if len(keyed) > 1 or sum(map(len, keyed.values())) == len(self.meters):
            return self._keyed(keyed)
        for total in self.meters:
            others = [own for own in self.meters if own is not total]
            for parts in (own for size in (3, 2) for own in combinations(others, size)):
                if self._is_sum(total, parts) and not any(self._twins(total, own) for own in parts):
                    return self._in_order(parts)
        return self._in_order(self._distinct(self.enabled))

    def _in_order(self, meters: Sequence[Candidate]) -> Phases:
        limits.check(len(meters), limits.PHASES, f"site meters in {self.title}", REMEDY)
        ordered = sorted(meters, key=lambda own: (len(own.label), own.label))
        return {phase: [own] for phase, own in zip(PHASE_NAMES, ordered, strict=False)}

    def _by_key(self, keys: Mapping[Candidate, str]) -> Phases:
        """Keys are digits or letters. Those that hold a 0 and no 3 count from 0."""
        zeros, legs = (
            [own for own, key in keys.items() if key in among] for among in (["0"], ["1", "2"])
        )
        totalled = zeros and len({keys[own] for own in legs}) == 2 and self._is_sum(zeros[0], legs)
        spellings = (
            "012" if zeros and "3" not in keys.values() and not totalled else "123",
            "ABC",
            "RST",
            "UVW",
        )
        phase_of = {
            key: phase for own in spellings for key, phase in zip(own, PHASE_NAMES, strict=True)
        }
        keyed = defaultdict(list)
        for own in (own for own, key in keys.items() if key in phase_of):
            keyed[phase_of[keys[own]]].append(own)
        return dict(keyed)

    def _keyed(self, keyed: Phases) -> Phases:
        phases, with_key = {}, [own for meters in keyed.values() for own in meters]
        for phase, meters in keyed.items():
            working = [own for own in meters if not own.spare] or meters
            if working[1:] and len(keyed) > 1:
                rest = {
                    own: [c for c in with_key if c is not own and not c.spare] for own in working
                }
                working = [own for own in working if not self._is_sum(own, rest[own])] or working
            phases[phase] = self._distinct(working)
            if len(phases[phase]) > 1:
                self.notices.append(
                    f"{[own.label for own in phases[phase]]} were summed as {phase}."
                )
        used = [own for meters in phases.values() for own in meters]
        loose = [
            own
            for own in self.enabled
            if own not in with_key and not self._is_sum(own, used, 0.25)
            if not any(self._twins(own, phase) for phase in used)
        ]
        free = [phase for phase in PHASE_NAMES if phase not in phases]
        if len(loose) == len(free) == 1:
            self.notices.append(f"{loose[0].label} was taken as {free[0]}.")
            return phases | {free[0]: loose}
        if loose:
            self.notices.append(
                f"the site meters {[own.label for own in loose]} have no known 'phase' key and are "
                f"no total of the phases. They were left out. {REMEDY}"
            )
        return phases

    def _distinct(self, meters: Sequence[Candidate]) -> list[Candidate]:
        distinct: list[Candidate] = []
        for own in meters:
            if twin := next((other for other in distinct if self._twins(own, other)), None):
                self.notices.append(
                    f"{own.label} steps with {twin.label} throughout, and was left out as a "
                    f"duplicate. If it is none: {REMEDY}"
                )
            else:
                distinct.append(own)
        return distinct

    def _watts(self, *meters: Candidate) -> np.ndarray:
        """(T, n), over the time that they share."""
        if (key := frozenset(meters)) not in self._samples:
            self._samples[key] = Sample([own.channel for own in meters], STRETCHES)
        return np.column_stack([self._samples[key].watts(own.channel) for own in meters])

    def _is_sum(
        self, total: Candidate, parts: Sequence[Candidate], tolerance: float = 0.05
    ) -> bool:
        watts = self._watts(total, *parts)
        enough = len(parts) > 1 and np.isfinite(watts.sum(axis=1)).sum() >= 10
        return bool(enough and equal(watts[:, 0], watts[:, 1:].sum(axis=1), tolerance))

    def _twins(self, one: Candidate, other: Candidate) -> bool:
        """Two legs share the steps of 240 V loads, even for days on end, but not all others."""
        watts = self._watts(one, other)
        first, second = np.diff(watts, axis=0).T
        size = np.maximum(np.abs(first), np.abs(second))
        shared, days = (
            (np.abs(first - second) < 0.4 * size)[size > 30],
            np.flatnonzero(size > 30) // 4320,
        )
        if len(shared) < 5:
            return bool(np.isfinite(size).sum() >= 9 and equal(watts[:, 1], watts[:, 0], 0.02))
        counts = np.bincount(days)
        return bool(
            shared.mean() > 0.9 and (np.bincount(days, shared) > 0.8 * counts)[counts > 9].all()
        )
