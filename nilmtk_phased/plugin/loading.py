"""Loads one building of an experiment dict: its phases, their sum, and its appliances."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased.core.supply.wiring import step_wiring
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.plugin.phases import on_index, read_phases
from nilmtk_phased.readers.channels import NEVER
from nilmtk_phased.readers.datastore.csv_store import open_datastore
from nilmtk_phased.readers.datastore.hdf import AC_TYPES
from nilmtk_phased.readers.datastore.site_meters import phase_meters, site_meters
from nilmtk_phased.readers.vocabulary import appliance_types

# Tried, before nilm_metadata's synonyms, where a building has no appliance of the exact type.
SIMILAR_TYPES = {
    "fridge": ("fridge freezer",),
    "freezer": ("fridge freezer",),
    "washing machine": ("washer dryer",),
    "washer dryer": ("washing machine",),
}


@dataclass(frozen=True)
class Building:
    """One building's readings in an experiment's window.

    All frames share one index. `total` and the labels have NILMTK's column levels.
    """

    phases: pd.DataFrame
    total: pd.DataFrame
    labels: dict[Hashable, pd.DataFrame]

    def rows(self, which: Any) -> "Building":
        labels = {name: frame.iloc[which] for name, frame in self.labels.items()}
        return Building(self.phases.iloc[which], self.total.iloc[which], labels)

    def complete(self) -> "Building":
        """Drop the rows that lack the mains or any label."""
        known = [frame.notna().all(axis=1) for frame in (self.total, *self.labels.values())]
        return self.rows(np.all(known, axis=0))

    def chunks(self, size: int) -> Iterator["Building"]:
        return (self.rows(slice(start, start + size)) for start in range(0, len(self.total), size))

    def artificial(self) -> "Building":
        """Mains made of the appliances alone, each on the phases that its steps show."""
        if not self.labels:
            raise PhasedError("'artificial_aggregate' needs at least one appliance in a building.")
        watts = np.column_stack([frame.iloc[:, 0] for frame in self.labels.values()])
        weights = step_wiring(self.phases.to_numpy(), watts)
        phases = self.phases.copy()
        phases[:] = watts @ (weights / weights.sum(axis=1, keepdims=True))
        total = pd.DataFrame(watts.sum(axis=1), self.total.index, self.total.columns)
        return Building(phases, total, self.labels)


def load_building(
    path: Path,
    number: int,
    window: Mapping[str, Any],
    appliances: Sequence[Hashable],
    power: Mapping[str, Any],
    period: float,
    trained_on: Sequence[str] = (),
) -> Building:
    """Load and resample a building as NILMTK does, less the rows in which no phase was read.

    Of the AC types that `power` allows the mains, one that a model was `trained_on` comes first.
    """
    mains_types, label_types = (_ac_types(power[key]) for key in ("mains", "appliance"))
    mains_types = tuple(sorted(mains_types, key=lambda ac_type: ac_type not in trained_on))
    with closing(open_datastore(path)) as store:
        if number not in store.buildings:
            raise PhasedError(f"{path} has no building {number}, only {list(store.buildings)}.")
        home = store.title(number)
        meters = [
            m for of_phase in phase_meters(store, number, mains_types[0]).values() for m in of_phase
        ]
        ac_type = _checked(meters[0].ac_type, mains_types, f"The mains of {home}", "mains")
        first = min(meter.span[0] for meter in meters)
        last = max(meter.span[1] for meter in meters)
        index = _grid(first, last, window, store.zone, period)
        phases = read_phases(store, number, ac_type, index, period).dropna(how="all")
        if phases.empty:
            raise PhasedError(f"{home} has no mains in the window {dict(window)}. Check the dates.")
        index = pd.DatetimeIndex(phases.index)
        labels = {}
        for name in appliances:
            numbers = _meters_of(store.buildings[number].get("appliances") or [], name, home)
            if 0 in numbers:
                warn(f"{name!r} in {home} has no meter but the mains, which stand for its truth.")
                labels[name] = _nilmtk_frame(phases.sum(axis=1), ac_type)
                continue
            if sites := set(numbers) & {
                meter.instance for meter in site_meters(store, number, AC_TYPES)
            }:
                warn(
                    f"The meter of {name!r} in {home} is the site meter {min(sites)}, so its truth "
                    "is the mains."
                )
            parts = [m for n in numbers if (m := store.meter(number, n, label_types + AC_TYPES))]
            if parts:
                label_type = _checked(
                    parts[0].ac_type, label_types, f"{name!r} in {home}", "appliance"
                )
                watts = pd.DataFrame(on_index(parts, index, period), index)
                labels[name] = _nilmtk_frame(watts.sum(axis=1, min_count=1), label_type)
            else:
                warn(f"{home} has no {name!r}, so it is neither learned nor scored there.")
    return Building(phases, _nilmtk_frame(phases.sum(axis=1), ac_type), labels)


def _ac_types(given: str | Sequence[str]) -> tuple[str, ...]:
    types = (given,) if isinstance(given, str) else tuple(given)
    if not (usable := tuple(ac_type for ac_type in AC_TYPES if {ac_type, "best"} & set(types))):
        raise PhasedError(f"'power' asks for {list(types)}. Give 'active' or 'apparent' power.")
    return usable


def _checked(found: str, wanted: tuple[str, ...], what: str, key: str) -> str:
    if found not in wanted:
        raise PhasedError(f"{what}: there is {found} power only. Add it to 'power': '{key}'.")
    return found


def _grid(
    first: int, last: int, window: Mapping[str, Any], zone: str, period: float
) -> pd.DatetimeIndex:
    """Build the window's index in UTC, where no hour is missing or comes twice."""

    def bound(key: str, otherwise: int) -> int:
        if window.get(key) is None:
            return otherwise
        moment = pd.Timestamp(window[key])
        if moment.tz is None:
            moment = moment.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        return moment.as_unit("ns").value

    start, stop = max(bound("start_time", first), first), min(bound("end_time", NEVER), last + 1)
    step = round(period * 1e9)
    offset = pd.Timestamp(start, tz=zone).utcoffset()
    start -= (start + pd.Timedelta(offset or 0).value) % step
    return pd.DatetimeIndex(np.arange(start, stop, step), tz="UTC").tz_convert(zone)


def _meters_of(appliances: list[dict[str, Any]], name: Hashable, home: str) -> list[int]:
    """Find an appliance's meters by exact type first, as NILMTK takes a freezer for a fridge."""
    type_name, instance = name if isinstance(name, tuple) else (name, 1)
    types = appliance_types()
    synonymous = [
        known for known, described in types.items() if type_name in described.get("synonyms", ())
    ]
    for accepted in (type_name, *SIMILAR_TYPES.get(type_name, ()), *synonymous):
        for held in appliances:
            if (held["type"], held.get("instance", 1)) == (accepted, instance):
                return list(held["meters"])
    named = [held for held in appliances if held.get("original_name") == name]
    if len(named) > 1:
        raise PhasedError(f"{home} has several {name!r}. Use a key such as ('light', 2).")
    return list(named[0]["meters"]) if named else []


def _nilmtk_frame(watts: pd.Series, ac_type: str) -> pd.DataFrame:
    columns = pd.MultiIndex.from_tuples([("power", ac_type)], names=["physical_quantity", "type"])
    return pd.DataFrame(watts.to_numpy(np.float32), watts.index, columns)
