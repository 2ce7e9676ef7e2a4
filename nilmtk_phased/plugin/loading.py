"""Loads the buildings of an experiment dict: their phases, the sum of those, and the labels."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased.core.supply.wiring import step_wiring
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.inputs.frames import to_frame
from nilmtk_phased.plugin.experiment import experiment_key
from nilmtk_phased.plugin.phases import on_index, read_phases
from nilmtk_phased.readers.datastore.csv_store import open_datastore
from nilmtk_phased.readers.datastore.hdf import AC_TYPES, Datastore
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
    """One building's watts in an experiment's window, in frames that share one index.

    Attributes
    ----------
    phases : pandas.DataFrame
        A column for each phase.
    total : pandas.DataFrame
        The sum of the phases, in one column that is named as NILMTK names it.
    labels : dict of pandas.DataFrame
        Each appliance's measured watts, in one such column.
    """

    phases: pd.DataFrame
    total: pd.DataFrame
    labels: dict[Hashable, pd.DataFrame]

    @property
    def ac_type(self) -> str:
        """Whether the mains are "active" or "apparent" power."""
        return self.total.columns[0][1]

    def truth(self) -> pd.DataFrame:
        """Give the labels as one frame, with a column for each appliance."""
        watts = np.empty((len(self.total), len(self.labels)), np.float32)
        for column, frame in enumerate(self.labels.values()):
            watts[:, column] = frame.iloc[:, 0]
        return to_frame(watts, self.total.index, list(self.labels))

    def select(self, rows: Any) -> "Building":
        """Keep some rows, given as a slice or a mask."""
        labels = {name: frame.iloc[rows] for name, frame in self.labels.items()}
        return Building(self.phases.iloc[rows], self.total.iloc[rows], labels)

    def complete_rows(self, every_phase: bool) -> "Building":
        """Drop the rows that lack any label, or the total, or with `every_phase` any phase."""
        mains = self.phases if every_phase else self.total
        known = [frame.notna().all(axis=1) for frame in (mains, *self.labels.values())]
        return self.select(np.all(known, axis=0))

    def chunks(self, size: int) -> Iterator["Building"]:
        """Cut the building into pieces of `size` rows."""
        for start in range(0, len(self.total), size):
            yield self.select(slice(start, start + size))

    def with_artificial_mains(self) -> "Building":
        """Replace the mains by the appliances alone, each on the phases that its steps show."""
        if not self.labels:
            raise PhasedError("'artificial_aggregate' needs at least one appliance in a building.")
        watts = self.truth().to_numpy()
        weights = step_wiring(self.phases.to_numpy(), watts)
        phases = self.phases.copy()
        phases[:] = watts @ (weights / weights.sum(axis=1, keepdims=True))
        total = pd.DataFrame(watts.sum(axis=1), self.total.index, self.total.columns)
        return Building(phases, total, self.labels)


@dataclass(frozen=True)
class BuildingSource:
    """Where an experiment dict says that a building is, and how it is to be read."""

    dataset: str
    path: Path
    number: int
    window: Mapping[str, Any]  # "start_time" and "end_time", either of which may be absent
    power: Mapping[str, Any]  # the AC types allowed for "mains" and for "appliance"
    period: float  # seconds between rows
    artificial: bool

    def load(self, appliances: Sequence[Hashable], preferred: Sequence[str] = ()) -> Building:
        """Load and resample the building as NILMTK does, less the rows in which no phase was read.

        Parameters
        ----------
        appliances : list
            The labels to load. One that the building lacks is left out, with a warning.
        preferred : list of str
            The AC types to try first for the mains, such as those that a model was trained on.
        """
        with closing(open_datastore(self.path)) as store:
            if self.number not in store.buildings:
                raise PhasedError(
                    f"{self.path} has no building {self.number}, only {list(store.buildings)}."
                )
            phases = self._read_phases(store, preferred)
            total = nilmtk_frame(phases.sum(axis=1), phases.attrs["ac_type"])
            labels = {}
            for name in appliances:
                label = self._read_label(store, name, total)
                if label is not None:
                    labels[name] = label
        building = Building(phases, total, labels)
        if self.artificial:
            return building.with_artificial_mains()
        return building

    def _read_phases(self, store: Datastore, preferred: Sequence[str]) -> pd.DataFrame:
        """Read each phase's watts in the window, in the first allowed AC type that it has."""
        title = store.title(self.number)
        allowed = sorted(_ac_types(self.power["mains"]), key=lambda name: name not in preferred)
        by_phase = phase_meters(store, self.number, allowed[0])
        meters = [meter for of_phase in by_phase.values() for meter in of_phase]
        ac_type = meters[0].ac_type
        _check_ac_type(ac_type, allowed, f"The mains of {title}", "mains")

        first = min(meter.span[0] for meter in meters)
        last = max(meter.span[1] for meter in meters)
        index = _window_index(first, last, self.window, store.zone, self.period)
        phases = read_phases(store, self.number, ac_type, index, self.period).dropna(how="all")
        if phases.empty:
            raise PhasedError(
                f"{title} has no mains in the window {dict(self.window)}. Check the dates."
            )
        return phases

    def _read_label(
        self, store: Datastore, name: Hashable, total: pd.DataFrame
    ) -> pd.DataFrame | None:
        """Read an appliance's watts on the index of the `total` mains. None if it has no meter."""
        title = store.title(self.number)
        numbers = _meter_numbers(store.buildings[self.number].get("appliances") or [], name, title)
        if 0 in numbers:
            warn(f"{name!r} in {title} has no meter but the mains, which stand for its truth.")
            return total.copy()
        site_numbers = {meter.instance for meter in site_meters(store, self.number, AC_TYPES)}
        if shared := site_numbers.intersection(numbers):
            warn(
                f"The meter of {name!r} in {title} is the site meter {min(shared)}, so its truth "
                "is the mains."
            )

        allowed = _ac_types(self.power["appliance"])
        candidates = [store.meter(self.number, number, allowed + AC_TYPES) for number in numbers]
        meters = [meter for meter in candidates if meter]
        if not meters:
            warn(f"{title} has no {name!r}, so it is neither learned nor scored there.")
            return None
        _check_ac_type(meters[0].ac_type, allowed, f"{name!r} in {title}", "appliance")
        index = pd.DatetimeIndex(total.index)
        watts = pd.DataFrame(on_index(meters, index, self.period), index)
        return nilmtk_frame(watts.sum(axis=1, min_count=1), meters[0].ac_type)


def building_sources(experiment: Mapping[str, Any], part: str) -> list[BuildingSource]:
    """List the buildings under the "train" or the "test" of a checked experiment dict."""
    return [
        BuildingSource(
            dataset=str(name),
            path=Path(dataset["path"]),
            number=number,
            window=window,
            power=experiment["power"],
            period=experiment.get("sample_rate", 1),
            artificial=experiment.get("artificial_aggregate", False),
        )
        for name, dataset in experiment[part]["datasets"].items()
        for number, window in dataset["buildings"].items()
    ]


def load_training_buildings(experiment: Mapping[str, Any]) -> list[Building]:
    """Load a checked experiment dict's training buildings, and refuse an appliance in none."""
    appliances = list(experiment["appliances"])
    buildings = [source.load(appliances) for source in building_sources(experiment, "train")]
    for name in appliances:
        if not any(name in building.labels for building in buildings):
            raise PhasedError(f"No training building has {name!r}. Check 'appliances'.")
    return buildings


def nilmtk_frame(watts: pd.Series, ac_type: str) -> pd.DataFrame:
    """Put watts in a frame as NILMTK loads them: float32, under ("power", AC type)."""
    columns = pd.MultiIndex.from_tuples([("power", ac_type)], names=["physical_quantity", "type"])
    return pd.DataFrame(watts.to_numpy(np.float32), watts.index, columns)


def _ac_types(given: str | Sequence[str]) -> tuple[str, ...]:
    """List the usable AC types among those that 'power' allows, the best first."""
    asked = [given] if isinstance(given, str) else list(given)
    usable = tuple(ac_type for ac_type in AC_TYPES if ac_type in asked or "best" in asked)
    if not usable:
        raise PhasedError(f"'power' asks for {asked}. Give 'active' or 'apparent' power.")
    return usable


def _check_ac_type(found: str, allowed: Sequence[str], subject: str, key: str) -> None:
    if found not in allowed:
        raise PhasedError(f"{subject}: there is {found} power only. Add it to 'power': '{key}'.")


def _window_index(
    first: int, last: int, window: Mapping[str, Any], zone: str, period: float
) -> pd.DatetimeIndex:
    """Make the timestamps of a window, between the first and the last reading in nanoseconds.

    They are counted in UTC, where no hour is missing or comes twice.
    """
    start = first
    if window.get("start_time") is not None:
        start = max(start, _nanoseconds(window["start_time"], zone))
    stop = last + 1
    if window.get("end_time") is not None:
        stop = min(stop, _nanoseconds(window["end_time"], zone))
    # Rows begin at whole periods of local time, as in NILMTK's resampling.
    step = round(period * 1e9)
    utc_offset = pd.Timedelta(pd.Timestamp(start, tz=zone).utcoffset() or 0)
    start -= (start + utc_offset.value) % step
    return pd.DatetimeIndex(np.arange(start, stop, step), tz="UTC").tz_convert(zone)


def _nanoseconds(time: Any, zone: str) -> int:
    moment = pd.Timestamp(time)
    if moment.tz is None:
        moment = moment.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    return moment.as_unit("ns").value


def _meter_numbers(appliances: list[dict[str, Any]], name: Hashable, title: str) -> list[int]:
    """Find an appliance's meters by exact type first, as NILMTK takes a freezer for a fridge."""
    type_name, instance = experiment_key(name)
    synonyms = [
        known
        for known, description in appliance_types().items()
        if type_name in description.get("synonyms", ())
    ]
    for accepted in (type_name, *SIMILAR_TYPES.get(type_name, ()), *synonyms):
        for appliance in appliances:
            if appliance["type"] == accepted and appliance.get("instance", 1) == instance:
                return list(appliance["meters"])
    named = [appliance for appliance in appliances if appliance.get("original_name") == name]
    if not named:
        return []
    if len(named) > 1:
        raise PhasedError(f"{title} has several {name!r}. Use a key such as ('light', 2).")
    return list(named[0]["meters"])
