"""Tells a building's phases from its totals, its spares and its duplicate site meters."""

import hashlib
import re
from collections import defaultdict
from itertools import combinations

import numpy as np
import pandas as pd

from nilmtk_phased import limits
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.frames import PHASE_NAMES
from nilmtk_phased.readers.datastore.hdf import AC_TYPES, Datastore, Meter
from nilmtk_phased.readers.datastore.succession import in_succession, joined, parts_of
from nilmtk_phased.readers.text.dates import DAY

STRETCHES, STRETCH_DAYS = 12, 3
REMEDY = (
    "Give each site meter its 'phase' key in the metadata, or say which is which: "
    "--channel 'meter 1=L1'. 'nilmtk-phased convert' writes that as a new datastore."
)
Phases = dict[str, list[Meter]]


def site_meters(store: Datastore, building: int, ac_types: tuple[str, ...]) -> list[Meter]:
    """Disabled ones too, and disabled meters that stand for a phase."""
    described = store.buildings[building]
    on_appliances = {n for held in described.get("appliances") or [] for n in held["meters"]}
    found = (
        store.meter(building, instance, ac_types)
        for instance, meter in sorted((described.get("elec_meters") or {}).items())
        if meter.get("site_meter")
        or (meter.get("disabled") and "phase" in meter and instance not in on_appliances)
    )
    return [meter for meter in found if meter is not None]


def phase_meters(store: Datastore, building: int, ac_type: str = "active") -> Phases:
    """Each phase's meters, to be summed: by `phase` keys where there are any, else by readings."""
    meters = {m.instance: m for m in site_meters(store, building, (ac_type, *AC_TYPES))}

    def choose() -> tuple[dict[str, list[list[int]]], list[str]]:
        chooser = _Chooser(store, building, list(meters.values()), ac_type)
        chosen = sorted(chooser.choose().items())
        return {phase: list(map(_numbers, own)) for phase, own in chosen}, chooser.notices

    chosen, notices = store.remembered(("phases", building, ac_type), choose)
    for notice in notices:
        warn(notice)
    return {
        phase: [joined([meters[number] for number in numbers]) for numbers in own]
        for phase, own in chosen.items()
    }


def _numbers(meter: Meter) -> list[int]:
    return [part.instance for part in parts_of(meter)]


def home_name(store: Datastore, building: int) -> str:
    """Ends in a hash of the first readings, which survives a move and tells namesakes apart."""
    checksum = hashlib.sha256()
    for meter in site_meters(store, building, AC_TYPES):
        start = meter.span[0]
        checksum.update(meter.between(start, start + DAY // 24)[1].tobytes())
    return f"{store.title(building)} ({checksum.hexdigest()[:6]})"


class _Chooser:
    def __init__(self, store: Datastore, building: int, meters: list[Meter], ac_type: str) -> None:
        self.title, self.one_supply = store.title(building), store.metadata.get("name") == "UK-DALE"
        self.notices: list[str] = []
        meters = meters if self.one_supply else self._joined(meters)
        self.meters = sorted(meters, key=lambda meter: (meter.disabled, meter.ac_type != ac_type))
        self.enabled = [meter for meter in self.meters if not meter.disabled]

    def choose(self) -> Phases:
        keyed = _by_key(self.meters)
        every_one = len(keyed) == 1 and sum(map(len, keyed.values())) == len(self.meters)
        if len(keyed) > 1 or every_one:
            return self._keyed(keyed)
        if not self.enabled:
            raise PhasedError(f"{self.title} has no site meter of power.")
        if len(self.meters) == 1 or self.one_supply:
            return {"L1": self.meters[:1]}
        chosen = sorted(self._parts(self.meters), key=lambda meter: meter.instance)
        limits.check(len(chosen), limits.PHASES, f"site meters in {self.title}", REMEDY)
        return {phase: [meter] for phase, meter in zip(PHASE_NAMES, chosen, strict=False)}

    def _joined(self, meters: list[Meter]) -> list[Meter]:
        found = in_succession(meters)
        if found is None:
            raise PhasedError(
                f"{self.title} has site meters that share no time, and it is unclear which took "
                f"over from which. {REMEDY}"
            )
        for numbers in filter(lambda numbers: numbers[1:], map(_numbers, found)):
            self.notices.append(f"{self.title}: the meters {numbers} were read one after another.")
        return found

    def _keyed(self, keyed: Phases) -> Phases:
        phases, enabled = {}, [m for meters in keyed.values() for m in meters if not m.disabled]
        for phase, meters in keyed.items():
            # A disabled meter beside an enabled one is its spare.
            working = [meter for meter in meters if not meter.disabled] or meters
            if working[1:] and len(keyed) > 1:
                working = [m for m in working if not _is_total(m, enabled)] or working
            phases[phase] = self._distinct(working, _Sample(working)) if working[1:] else working
            if len(phases[phase]) > 1:
                numbers = [meter.instance for meter in phases[phase]]
                self.notices.append(f"{self.title}: the meters {numbers} were summed as {phase}.")
        used = [meter for meters in phases.values() for meter in meters]
        with_key = [meter for meters in keyed.values() for meter in meters]
        loose = [m for m in self.enabled if m not in with_key and not _repeats(m, used)]
        free = [phase for phase in PHASE_NAMES if phase not in phases]
        if len(loose) == len(free) == 1:
            self.notices.append(f"{self.title}: meter {loose[0].instance} was taken as {free[0]}.")
            return phases | {free[0]: loose}
        if loose:
            self.notices.append(
                f"{self.title}: the site meters {[m.instance for m in loose]} have no known "
                f"'phase' key and are no total of the phases. They were left out. {REMEDY}"
            )
        return phases

    def _parts(self, meters: list[Meter]) -> list[Meter]:
        sample = _Sample(meters)
        for total in meters:
            others = [meter for meter in meters if meter is not total]
            for parts in (own for size in (3, 2) for own in combinations(others, size)):
                twin = any(sample.same_supply(total, part) for part in parts)
                if not twin and sample.is_sum(total, list(parts)):
                    return list(parts)
        return self._distinct(self.enabled, sample)

    def _distinct(self, meters: list[Meter], sample: "_Sample") -> list[Meter]:
        distinct: list[Meter] = []
        for meter in meters:
            twin = next((other for other in distinct if sample.same_supply(meter, other)), None)
            if twin is None:
                distinct.append(meter)
            else:
                self.notices.append(
                    f"{self.title}: meter {meter.instance} steps with meter {twin.instance} "
                    f"throughout, and was left out as a duplicate. If it is none: {REMEDY}"
                )
        return distinct


def _by_key(meters: list[Meter]) -> Phases:
    """Keys may be 1, "L1", "A" or "R". Those that hold a 0 and no 3 count from 0."""
    keys = {
        meter: re.sub(r"^(PHASE|LEG|L)[ _-]?|\.0$", "", str(meter.metadata.get("phase")).upper())
        for meter in meters
    }
    from_zero = "0" in keys.values() and "3" not in keys.values()
    if from_zero and {"1", "2"} <= set(keys.values()):
        zero = next(meter for meter, key in keys.items() if key == "0")
        legs = [meter for meter, key in keys.items() if key in ("1", "2")]
        from_zero = not _is_total(zero, legs)
    spellings = ("012" if from_zero else "123", "ABC", "RST", "UVW")
    phase_of = {
        key: phase for own in spellings for key, phase in zip(own, PHASE_NAMES, strict=True)
    }
    keyed = defaultdict(list)
    for meter, key in keys.items():
        if key in phase_of:
            keyed[phase_of[key]].append(meter)
    return dict(keyed)


def _is_total(meter: Meter, meters: list[Meter]) -> bool:
    parts = [other for other in meters if other is not meter]
    return len(parts) > 1 and _Sample([meter, *parts]).is_sum(meter, parts)


def _repeats(meter: Meter, phases: list[Meter]) -> bool:
    sample = _Sample([meter, *phases])
    twin = any(sample.same_supply(meter, phase) for phase in phases)
    return twin or sample.is_sum(meter, phases, tolerance=0.25)


class _Sample:
    """Minute means of stretches from all over the time that the meters share."""

    def __init__(self, meters: list[Meter]) -> None:
        start = max(meter.span[0] for meter in meters)
        stop = min(meter.span[1] for meter in meters)
        length, self.stretches = STRETCH_DAYS * DAY, []
        for probe in range(start, stop + 1, max(length, (stop - start) // STRETCHES)):
            begin = meters[0].around(probe)[1] or probe
            means = {
                meter.instance: meter.series(begin, begin + length).resample("60s").mean()
                for meter in meters
            }
            self.stretches.append(pd.concat(means, axis=1).dropna())
        empty = pd.DataFrame(columns=[meter.instance for meter in meters], dtype=float)
        self.rows = pd.concat([own for own in self.stretches if len(own)] or [empty])

    def is_sum(self, total: Meter, parts: list[Meter], tolerance: float = 0.05) -> bool:
        summed = self.rows[[part.instance for part in parts]].sum(axis=1)
        apart = (self.rows[total.instance] - summed).abs().sum()
        return len(self.rows) >= 10 and bool(apart < tolerance * summed.abs().sum())

    def same_supply(self, one: Meter, other: Meter) -> bool:
        """Two legs share the steps of 240 V loads, even for days on end, but not all others."""
        if len(self.rows) < 10:
            return False
        pairs = [own[[one.instance, other.instance]].to_numpy() for own in self.stretches]
        shared = [_shared_steps(pair) for pair in pairs]
        pooled = np.concatenate(shared)
        if len(pooled) < 5:
            first, second = np.concatenate(pairs).T
            return bool(np.abs(first - second).sum() < 0.02 * np.abs(first).sum())
        return bool(pooled.mean() > 0.9 and all(own.mean() > 0.8 for own in shared if len(own) > 9))


def _shared_steps(pair: np.ndarray) -> np.ndarray:
    """For each step of either column, whether the other makes it too."""
    first, second = np.diff(pair, axis=0).T
    size = np.maximum(np.abs(first), np.abs(second))
    return np.asarray((np.abs(first - second) < 0.4 * size)[size > 30])
