"""Tells phases from totals, spares and duplicates, where a source says that all are the mains."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.model.inputs.frames import PHASE_NAMES
from nilmtk_phased.readers.roles import thresholds
from nilmtk_phased.readers.roles.measurements.sample import Sample, equal
from nilmtk_phased.readers.roles.role import Candidate

REMEDY = (
    "Give each site meter its 'phase' key in the metadata, or say which is which: "
    "--channel 'meter 1=L1'. 'nilmtk-phased convert' writes that as a new datastore."
)
Phases = dict[str, list[Candidate]]


class Site:
    """Sorts site meters, given in order of preference. `notices` says what it assumed."""

    def __init__(self, meters: Sequence[Candidate], title: str) -> None:
        self.meters, self.title, self.notices = meters, title, list[str]()
        self.enabled = [meter for meter in meters if not meter.spare]
        self._samples: dict[frozenset[Candidate], Sample] = {}

    def phases(self, keys: Mapping[Candidate, str]) -> Phases:
        """Each phase's meters, to be summed: by their keys where they have any."""
        keyed = self._by_key(keys)
        if len(keyed) > 1 or sum(map(len, keyed.values())) == len(self.meters):
            return self._keyed(keyed)
        for total in self.meters:
            others = [meter for meter in self.meters if meter is not total]
            for parts in (chosen for size in (3, 2) for chosen in combinations(others, size)):
                if self._is_sum(total, parts) and not any(
                    self._twins(total, part) for part in parts
                ):
                    return self._in_order(parts)
        return self._in_order(self._distinct(self.enabled))

    def _in_order(self, meters: Sequence[Candidate]) -> Phases:
        limits.check(len(meters), limits.PHASES, f"site meters in {self.title}", REMEDY)
        ordered = sorted(meters, key=lambda meter: (len(meter.label), meter.label))
        return {phase: [meter] for phase, meter in zip(PHASE_NAMES, ordered, strict=False)}

    def _by_key(self, keys: Mapping[Candidate, str]) -> Phases:
        """Sort meters by their phase keys. Digits that hold a 0 and no 3 count from 0."""
        zeros, legs = (
            [meter for meter, key in keys.items() if key in among] for among in (["0"], ["1", "2"])
        )
        totalled = (
            zeros and len({keys[meter] for meter in legs}) == 2 and self._is_sum(zeros[0], legs)
        )
        spellings = (
            "012" if zeros and "3" not in keys.values() and not totalled else "123",
            "ABC",
            "RST",
            "UVW",
        )
        phase_of = {
            key: phase
            for spelling in spellings
            for key, phase in zip(spelling, PHASE_NAMES, strict=True)
        }
        keyed = defaultdict(list)
        for meter in (meter for meter, key in keys.items() if key in phase_of):
            keyed[phase_of[keys[meter]]].append(meter)
        return dict(keyed)

    def _keyed(self, keyed: Phases) -> Phases:
        phases, with_key = {}, [meter for meters in keyed.values() for meter in meters]
        for phase, meters in keyed.items():
            working = [meter for meter in meters if not meter.spare] or meters
            if working[1:] and len(keyed) > 1:
                rest = {
                    meter: [c for c in with_key if c is not meter and not c.spare]
                    for meter in working
                }
                working = [
                    meter for meter in working if not self._is_sum(meter, rest[meter])
                ] or working
            phases[phase] = self._distinct(working)
            if len(phases[phase]) > 1:
                self.notices.append(
                    f"{[meter.label for meter in phases[phase]]} were summed as {phase}."
                )
        used = [meter for meters in phases.values() for meter in meters]
        loose = [
            meter
            for meter in self.enabled
            if meter not in with_key and not self._is_sum(meter, used, thresholds.LOOSE_SITE_SUM)
            if not any(self._twins(meter, phase) for phase in used)
        ]
        free = [phase for phase in PHASE_NAMES if phase not in phases]
        if len(loose) == len(free) == 1:
            self.notices.append(f"{loose[0].label} was taken as {free[0]}.")
            return phases | {free[0]: loose}
        if loose:
            self.notices.append(
                f"the site meters {[meter.label for meter in loose]} have no known 'phase' key "
                f"and are no total of the phases. They were left out. {REMEDY}"
            )
        return phases

    def _distinct(self, meters: Sequence[Candidate]) -> list[Candidate]:
        distinct: list[Candidate] = []
        for meter in meters:
            if twin := next((kept for kept in distinct if self._twins(meter, kept)), None):
                self.notices.append(
                    f"{meter.label} steps with {twin.label} throughout, and was left out as a "
                    f"duplicate. If it is none: {REMEDY}"
                )
            else:
                distinct.append(meter)
        return distinct

    def _watts(self, *meters: Candidate) -> np.ndarray:
        """Give the meters' (T, n) watts, over the time that they share."""
        if (key := frozenset(meters)) not in self._samples:
            self._samples[key] = Sample(
                [meter.channel for meter in meters], thresholds.SITE_STRETCHES
            )
        return np.column_stack([self._samples[key].watts(meter.channel) for meter in meters])

    def _is_sum(
        self, total: Candidate, parts: Sequence[Candidate], tolerance: float = thresholds.SITE_SUM
    ) -> bool:
        watts = self._watts(total, *parts)
        enough = len(parts) > 1 and np.isfinite(watts.sum(axis=1)).sum() >= 10
        return bool(enough and equal(watts[:, 0], watts[:, 1:].sum(axis=1), tolerance))

    def _twins(self, meter: Candidate, twin: Candidate) -> bool:
        """Say whether two meters share nearly all their steps. Two legs share only some."""
        watts = self._watts(meter, twin)
        first, second = np.diff(watts, axis=0).T
        size = np.maximum(np.abs(first), np.abs(second))
        shared, days = (
            (np.abs(first - second) < thresholds.TWIN_TOLERANCE * size)[
                size > thresholds.TWIN_STEP_WATTS
            ],
            np.flatnonzero(size > thresholds.TWIN_STEP_WATTS) // 4320,
        )
        if len(shared) < 5:
            return bool(
                np.isfinite(size).sum() >= 9
                and equal(watts[:, 1], watts[:, 0], thresholds.SUM_TOLERANCE)
            )
        counts = np.bincount(days)
        return bool(
            shared.mean() > thresholds.TWIN_SHARE
            and (np.bincount(days, shared) > thresholds.TWIN_DAYS_SHARE * counts)[counts > 9].all()
        )
