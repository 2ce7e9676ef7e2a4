"""Reads NILMTK's HDF5 datastores: their metadata, and any span of a meter's readings.

Times are integers, in nanoseconds since 1970 in UTC.
"""

import re
from bisect import bisect_left
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import tables

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.readers.channels import NEVER

# In a datastore that this package wrote, the dataset's metadata has this key.
FORMAT_KEY = "nilmtk_phased"
FORMAT_VERSION = 2
# The kinds of AC power that can be read, the preferred one first.
AC_TYPES = ("active", "apparent")
# How this package stores the zone UTC, as NILMTK cannot read pandas' own "UTC".
NAMED_UTC = "Etc/UTC"
HDF_SIGNATURE = b"\x89HDF"
NANOSECONDS_PER_UNIT = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
ROWS_PER_ORDER_CHECK = 1 << 20
# What pandas and PyTables raise on a damaged file, or on metadata of another shape.
DAMAGE = (tables.HDF5ExtError, OSError, AttributeError, LookupError, TypeError, ValueError)

Result = TypeVar("Result")
# It outlives a `Datastore`, because under NILMTK's own API a file is opened anew for every chunk.
_CACHE: dict[Hashable, Any] = {}
_CACHE_ENTRIES = 256


class SortedRows(NamedTuple):
    """All of a meter's rows in memory, in order of time."""

    times: Array  # (rows,) in the unit that the file stores
    watts: Array  # (rows,)


@dataclass(eq=False)
class Meter:
    """One power column of a meter's table. Only the rows that are asked for are read.

    Attributes
    ----------
    datastore : Datastore
        The open datastore that holds it.
    instance : int
        Its number within its building.
    metadata : dict
        Its entry in the building's ``elec_meters``.
    device : dict
        Its entry in the dataset's ``meter_devices``, with its sample periods in seconds.
    key : str
        Where its table is.
    ac_type : {"active", "apparent"}
        The column that is read.
    """

    datastore: "Datastore"
    instance: int
    metadata: dict[str, Any]
    device: dict[str, Any]
    key: str
    ac_type: str

    @property
    def disabled(self) -> bool:
        """Whether the metadata tells NILMTK to ignore this meter."""
        return bool(self.metadata.get("disabled"))

    @property
    def span(self) -> tuple[int, int]:
        """The times of the first and the last row, in nanoseconds. A meter always has a row."""
        _, first = self.around(-NEVER)
        last, _ = self.around(NEVER)
        return first or 0, last or 0

    def series(self, start: int, stop: int) -> pd.Series:
        """Read the rows from `start` up to `stop`, which is excluded. Both are in nanoseconds.

        Returns
        -------
        pandas.Series
            Watts, on a sorted index in UTC. A time may repeat.
        """
        with reporting_damage(self.datastore.path):
            first_row = self._count_rows_before(start)
            stop_row = self._count_rows_before(stop)
            if self._rows_in_memory is None:
                frame = self.datastore.hdf_store.select(self.key, start=first_row, stop=stop_row)
                watts = frame["power", self.ac_type].to_numpy()
            else:
                watts = self._rows_in_memory.watts[first_row:stop_row]
            times = self._stored_times[first_row:stop_row] * self._nanoseconds_per_unit
        return pd.Series(watts, pd.DatetimeIndex(times, tz="UTC"))

    def between(self, start: int, stop: int) -> tuple[Array, Array]:
        """Read the same rows as `series`, with only the first of each time.

        Returns
        -------
        times : ndarray of int64, shape (rows,)
            Nanoseconds, ascending.
        watts : ndarray of float64, shape (rows,)
        """
        series = self.series(start, stop)
        series = series[~series.index.duplicated()]
        return series.index.to_numpy("int64"), series.to_numpy(np.float64)

    def around(self, time: int) -> tuple[int | None, int | None]:
        """Find the last row's time before `time`, and the first at or after it.

        All are in nanoseconds. Where there is no such row, its time is None.
        """
        before = None
        after = None
        with reporting_damage(self.datastore.path):
            row = self._count_rows_before(time)
            if row > 0:
                before = self._time_of(row - 1)
            if row < len(self._stored_times):
                after = self._time_of(row)
        return before, after

    def _count_rows_before(self, time: int) -> int:
        # A binary search in the file reads a few rows, where a query may read the whole index.
        times = self._stored_times
        unit = self._nanoseconds_per_unit
        return bisect_left(range(len(times)), time, key=lambda row: int(times[row]) * unit)

    def _time_of(self, row: int) -> int:
        return int(self._stored_times[row]) * self._nanoseconds_per_unit

    @cached_property
    def _storer(self) -> Any:
        """pandas' object for the table, which gives access to the PyTables columns."""
        return self.datastore.hdf_store.get_storer(self.key)

    @property
    def _stored_times(self) -> Any:
        """The sorted times in the file's unit: a column on disk, or an array."""
        if self._rows_in_memory is None:
            return self._storer.table.cols.index
        return self._rows_in_memory.times

    @cached_property
    def _nanoseconds_per_unit(self) -> int:
        axis = self._storer.index_axes[0]
        # Such as "datetime64", "datetime64[us]" or "datetime64[ns, Europe/Berlin]".
        dtype = re.fullmatch(r"datetime64(?:\[(?P<unit>\w+)\b.*)?", str(axis.kind))
        if dtype is None:
            raise ValueError(f"the index of {self.key} holds no timestamps")
        if self._storer.info.get(axis.name, {}).get("tz") is None:
            path = self.datastore.path
            warn(f"{path} has times without a zone. As in NILMTK, they count as UTC.")
        return NANOSECONDS_PER_UNIT[dtype["unit"] or "ns"]

    @cached_property
    def _rows_in_memory(self) -> SortedRows | None:
        """The whole table, if it is out of order and so cannot be searched on disk."""
        if self.datastore.is_ours:
            return None
        if self.datastore.cached(("sorted", self.key), self._is_sorted):
            return None
        warn(f"{self.datastore.path}: the rows of {self.key} are out of order, and were sorted.")
        times = self._storer.table.cols.index[:]
        watts = self.datastore.hdf_store.select(self.key)["power", self.ac_type].to_numpy()
        order = np.argsort(times, kind="stable")
        return SortedRows(times[order], watts[order])

    def _is_sorted(self) -> bool:
        times = self._storer.table.cols.index
        for start in range(0, len(times), ROWS_PER_ORDER_CHECK):
            # One row more, so that the step into the next block is checked too.
            block = times[start : start + ROWS_PER_ORDER_CHECK + 1]
            if (np.diff(block) < 0).any():
                return False
        return True


class Datastore:
    """An open HDF5 datastore. Close it after use.

    Opening one unpickles its metadata, as NILMTK does, so it must come from a trusted source.

    Attributes
    ----------
    path : pathlib.Path
    metadata : dict
        The dataset's metadata.
    buildings : dict of int to dict
        Each building's metadata, in the order of their numbers.
    zone : str
        The dataset's time zone.
    our_metadata : dict
        What this package noted when it wrote the file. Empty if another program did.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        if path.is_dir():
            raise PhasedError(
                f"{path} is a folder with no metadata/dataset.yaml, so no datastore. Give a .h5 "
                "file, or the top folder of a CSV datastore."
            )
        if not path.is_file():
            raise PhasedError(f"The datastore {path} does not exist. Check the path.")
        with reporting_damage(path):
            try:
                self.hdf_store = pd.HDFStore(path, "r")
            except ValueError:
                # PyTables refuses "r" while this process has the file open for writing.
                self.hdf_store = pd.HDFStore(path, "a")
        try:
            self._read_metadata()
        except PhasedError:
            self.close()
            raise

    @property
    def is_ours(self) -> bool:
        """Whether this package wrote it. Its rows are then sorted, and their signs are right."""
        return bool(self.our_metadata)

    def close(self) -> None:
        self.hdf_store.close()

    def title(self, building: int) -> str:
        """Name a building for a message, as in "REDD, building 1"."""
        dataset = self.metadata.get("name") or self.path.stem
        return f"{dataset}, building {building}"

    def meter(self, building: int, instance: int, ac_types: tuple[str, ...]) -> Meter | None:
        """Open one meter's power.

        Parameters
        ----------
        building, instance : int
            The building's number, and the meter's within it.
        ac_types : tuple of str
            Kinds of AC power. The first that the meter has is read.

        Returns
        -------
        Meter or None
            None if it has none of `ac_types`, or no rows.
        """
        with reporting_damage(self.path):
            metadata = self.buildings[building]["elec_meters"][instance]
            location = metadata.get("data_location") or f"/building{building}/elec/meter{instance}"
            meter_class, key, columns = self._find_table(location)
            devices = self.metadata.get("meter_devices", {})
            device = devices.get(metadata.get("device_model"), {})
        for ac_type in ac_types:
            if ("power", ac_type) in columns:
                return meter_class(self, instance, metadata, device, key, ac_type)
        return None

    def cached(self, question: Hashable, compute: Callable[[], Result]) -> Result:
        """Call `compute` once for each `question`, for as long as the file stays the same."""
        key = (self.path.resolve(), self._modification_stamp(), question)
        if key not in _CACHE:
            if len(_CACHE) >= _CACHE_ENTRIES:
                _CACHE.clear()
            _CACHE[key] = compute()
        result: Result = _CACHE[key]
        return result

    def _modification_stamp(self) -> tuple[int, int]:
        """Give the time of the last change in nanoseconds, and the size in bytes."""
        status = self.path.stat()
        return status.st_mtime_ns, status.st_size

    def _read_metadata(self) -> None:
        with reporting_damage(self.path):
            root: Any = self.hdf_store.root
            buildings = {
                building_number(name): dict(root[name]._v_attrs.metadata)
                for name in root._v_groups
                if name.startswith("building")
            }
            self._set_metadata(dict(root._v_attrs.metadata), buildings)

    def _set_metadata(self, metadata: dict[str, Any], buildings: dict[int, dict[str, Any]]) -> None:
        with reporting_damage(self.path):
            self.metadata = metadata
            self.buildings = dict(sorted(buildings.items()))
            self.our_metadata: dict[str, Any] = dict(metadata.get(FORMAT_KEY, {}))
            self.zone: str = metadata.get("timezone") or "UTC"
            if self.is_ours and self.zone == NAMED_UTC:
                self.zone = "UTC"
            if self.our_metadata.get("version", 1) > FORMAT_VERSION:
                raise PhasedError(
                    f"{self.path} was converted by a newer release. Upgrade nilmtk-phased."
                )

    def _find_table(self, location: str) -> tuple[type[Meter], str, list[Any]]:
        """Give the class that reads a table, its key, and its columns if it has any rows."""
        if location not in self.hdf_store or not self.hdf_store.get_storer(location).nrows:
            return Meter, location, []
        no_rows = self.hdf_store.select(location, start=0, stop=0)
        return Meter, location, list(no_rows.columns)


def building_number(name: str) -> int:
    """Give 3 for "building3"."""
    return int(name[len("building") :])


def is_hdf(path: Path) -> bool:
    """Say whether a file starts as an HDF5 file does."""
    with path.open("rb") as file:
        return file.read(len(HDF_SIGNATURE)) == HDF_SIGNATURE


@contextmanager
def reporting_damage(path: Path) -> Iterator[None]:
    """Turn whatever a damaged datastore makes a library raise into a `PhasedError`."""
    try:
        yield
    except PhasedError:
        raise
    except DAMAGE as error:
        # HDF5 prints a stack of calls, and the cause last.
        lines = str(error).strip().splitlines() or [type(error).__name__]
        raise PhasedError(
            f"{path} is damaged or not a NILMTK datastore ({lines[-1]}). Convert the data again."
        ) from error
