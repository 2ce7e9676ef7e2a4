"""Tells a building's phases from its totals and its duplicate site meters."""

import hashlib
from itertools import combinations

import numpy as np
import pandas as pd

from nilmtk_phased import limits
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.frames import PHASE_NAMES
from nilmtk_phased.readers.channels import NEVER
from nilmtk_phased.readers.datastore.hdf import AC_TYPES, Datastore, Meter
from nilmtk_phased.readers.text.dates import DAY


def site_meters(store: Datastore, building: int, ac_types: tuple[str, ...]) -> list[Meter]:
    """Disabled ones too, and disabled meters that stand for a phase."""
    described = store.buildings[building]
    on_appliances = {n for held in described.get("appliances") or [] for n in held["meters"]}
    found = (
        store.meter(building, instance, ac_types)
        for instance, meter in sorted((described.get("elec_meters") or {}).items())
        if meter.get("site_meter")
        or (meter.get("disabled") and meter.get("phase") and instance not in on_appliances)
    )
    return [meter for meter in found if meter is not None]


def phase_meters(store: Datastore, building: int, ac_type: str = "active") -> dict[str, Meter]:
    """By their `phase` keys where they have them, and otherwise by what they measured."""
    meters = site_meters(store, building, (ac_type, *AC_TYPES))
    keyed = {_phase_key(meter): meter for meter in meters if _phase_key(meter)}
    if len(keyed) > 1 or (keyed and len(meters) == 1):
        return dict(sorted(keyed.items()))
    enabled = [meter for meter in meters if not meter.metadata.get("disabled")]
    if not enabled:
        raise PhasedError(f"{store.title(building)} has no site meter of power.")
    preferred = sorted(meters, key=lambda meter: (meter not in enabled, meter.ac_type != ac_type))
    if len(meters) == 1 or store.metadata.get("name") == "UK-DALE":
        return {"L1": preferred[0]}
    chosen = _parts(preferred, enabled)
    limits.check(len(chosen), limits.PHASES, "site meters", "Give each phase a 'phase' key.")
    return dict(zip(PHASE_NAMES, sorted(chosen, key=lambda meter: meter.instance), strict=False))


def home_name(store: Datastore, building: int) -> str:
    """Ends in a hash of the first readings, which survives a move and tells namesakes apart."""
    checksum = hashlib.sha256()
    for meter in site_meters(store, building, AC_TYPES):
        start = meter.around(-NEVER)[1] or 0
        checksum.update(meter.between(start, start + DAY // 24)[1].tobytes())
    return f"{store.title(building)} ({checksum.hexdigest()[:6]})"


def _phase_key(meter: Meter) -> str:
    key = str(meter.metadata.get("phase", "")).upper().removeprefix("L")
    return {"1": "L1", "2": "L2", "3": "L3", "A": "L1", "B": "L2", "C": "L3"}.get(key, "")


def _parts(meters: list[Meter], enabled: list[Meter]) -> list[Meter]:
    sample = _common_sample(meters)
    if len(sample) < 10:
        return enabled
    columns = list(sample.columns)
    for total in columns:
        others = [column for column in columns if column != total]
        for parts in (p for size in (3, 2) for p in combinations(others, size)):
            summed = sample[list(parts)].sum(axis=1)
            no_twin = not any(_same_supply(sample[total], sample[part]) for part in parts)
            if no_twin and (sample[total] - summed).abs().sum() < 0.05 * summed.abs().sum():
                return [meters[part] for part in parts]
    distinct: list[int] = []
    for column in columns:
        twin = any(_same_supply(sample[column], sample[other]) for other in distinct)
        if meters[column] in enabled and not twin:
            distinct.append(column)
    return [meters[column] for column in distinct]


def _common_sample(meters: list[Meter]) -> pd.DataFrame:
    """Minute means of the first days that all meters cover, whatever window is asked for."""
    start = max(meter.around(-NEVER)[1] or 0 for meter in meters)
    series = [meter.series(start, start + 3 * DAY).resample("60s").mean() for meter in meters]
    return pd.concat(series, axis=1, keys=range(len(meters))).dropna()


def _same_supply(one: pd.Series, other: pd.Series) -> bool:
    """Two legs share the steps of 240 V loads, but not those of the many small ones."""
    first, second = np.diff(one), np.diff(other)
    size = np.maximum(np.abs(first), np.abs(second))
    if (size > 30).sum() < 5:
        return bool((one - other).abs().sum() < 0.02 * one.abs().sum())
    return bool(np.mean((np.abs(first - second) < 0.4 * size)[size > 30]) > 0.9)
