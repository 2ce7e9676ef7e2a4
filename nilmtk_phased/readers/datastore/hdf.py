"""NILMTK's HDF5 layout, read without NILMTK."""

import re
from bisect import bisect_left
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import tables

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.readers.channels import NEVER

FORMAT_KEY = "nilmtk_phased"
FORMAT_VERSION = 2
AC_TYPES = ("active", "apparent")
NAMED_UTC = "Etc/UTC"
NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
CHECKED_ROWS = 1 << 20
Result = TypeVar("Result")
# What was worked out about the files last read. The stock API has one opened for every chunk.
_REMEMBERED: dict[Hashable, Any] = {}
_MOST_REMEMBERED = 256


@dataclass(eq=False)
class Meter:
    """One power column of one meter's table. Reads only the rows asked for."""

    source: "Datastore"
    instance: int
    metadata: dict[str, Any]
    device: dict[str, Any]
    key: str
    ac_type: str

    @property
    def disabled(self) -> bool:
        return bool(self.metadata.get("disabled"))

    def series(self, start: int, stop: int) -> pd.Series:
        """The readings from `start` to before `stop`, in nanoseconds, in order and in UTC."""
        with reading(self.source.path):
            first, last = self._rows_before(start), self._rows_before(stop)
            if self._sorting is None:
                frame = self.source.store.select(self.key, start=first, stop=last)
                watts = frame["power", self.ac_type].to_numpy()
            else:
                watts = self._sorting[1][first:last]
            times = self._times[first:last] * self._tick
        return pd.Series(watts, pd.DatetimeIndex(times, tz="UTC"))

    def between(self, start: int, stop: int) -> tuple[Array, Array]:
        series = self.series(start, stop)
        series = series[~series.index.duplicated()]
        return series.index.to_numpy("int64"), series.to_numpy(np.float64)

    def around(self, time: int) -> tuple[int | None, int | None]:
        with reading(self.source.path):
            row, times = self._rows_before(time), self._times
            before = int(times[row - 1]) * self._tick if row else None
            return before, int(times[row]) * self._tick if row < len(times) else None

    @property
    def span(self) -> tuple[int, int]:
        """The first and the last row's time. There is always a row."""
        return self.around(-NEVER)[1] or 0, self.around(NEVER)[0] or 0

    def _rows_before(self, time: int) -> int:
        times, tick = self._times, self._tick
        return bisect_left(range(len(times)), time, key=lambda row: int(times[row]) * tick)

    @cached_property
    def _storer(self) -> Any:
        return self.source.store.get_storer(self.key)

    @property
    def _times(self) -> Any:
        return self._storer.table.cols.index if self._sorting is None else self._sorting[0]

    @cached_property
    def _tick(self) -> int:
        """Nanoseconds in the unit that the index is stored in."""
        axis = self._storer.index_axes[0]
        stored = re.fullmatch(r"datetime64(?:\[(\w+)\b.*)?", str(axis.kind))
        if stored is None:
            raise ValueError(f"the index of {self.key} holds no timestamps")
        if self._storer.info.get(axis.name, {}).get("tz") is None:
            warn(f"{self.source.path} has times without a zone. As in NILMTK, they count as UTC.")
        return NANOSECONDS[stored[1] or "ns"]

    @cached_property
    def _sorting(self) -> tuple[Array, Array] | None:
        """The times and watts of a table with rows out of order, which must be held whole."""
        if bool(self.source.ours) or self.source.remembered(("sorted", self.key), self._is_sorted):
            return None
        warn(f"{self.source.path}: the rows of {self.key} are out of order, and were sorted.")
        times = self._storer.table.cols.index[:]
        order = np.argsort(times, kind="stable")
        watts = self.source.store.select(self.key)["power", self.ac_type].to_numpy()
        return times[order], watts[order]

    def _is_sorted(self) -> bool:
        times = self._storer.table.cols.index
        starts = range(0, len(times), CHECKED_ROWS)
        return all(
            (np.diff(times[start : start + CHECKED_ROWS + 1]) >= 0).all() for start in starts
        )


class Datastore:
    """A NILMTK HDF5 file.

    Opening one unpickles its metadata, as NILMTK does, so it must come from a trusted source.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        if path.is_dir():
            raise PhasedError(f"{path} is a folder with no metadata/dataset.yaml, so no datastore.")
        if not path.is_file():
            raise PhasedError(f"The datastore {path} does not exist. Check the path.")
        with reading(path):
            try:
                self.store = pd.HDFStore(path, "r")
            except ValueError:
                # PyTables refuses "r" while this process has the file open for writing.
                self.store = pd.HDFStore(path, "a")
        try:
            self._read_metadata()
        except PhasedError:
            self.close()
            raise

    def _read_metadata(self) -> None:
        with reading(self.path):
            root: Any = self.store.root
            groups = (name for name in root._v_groups if name.startswith("building"))
            buildings = {int(name[8:]): dict(root[name]._v_attrs.metadata) for name in groups}
            self._describe(dict(root._v_attrs.metadata), buildings)

    def _describe(self, metadata: dict[str, Any], buildings: dict[int, dict[str, Any]]) -> None:
        with reading(self.path):
            self.metadata, self.buildings = metadata, dict(sorted(buildings.items()))
            self.zone: str = self.metadata.get("timezone") or "UTC"
            self.ours: dict[str, Any] = dict(self.metadata.get(FORMAT_KEY, {}))
            if self.ours and self.zone == NAMED_UTC:
                self.zone = "UTC"
            newer = self.ours.get("version", 1) > FORMAT_VERSION
        if newer:
            raise PhasedError(
                f"{self.path} was converted by a newer release. Upgrade nilmtk-phased."
            )

    def close(self) -> None:
        self.store.close()

    def stamp(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_mtime_ns, status.st_size

    def remembered(self, what: Hashable, work_out: Callable[[], Result]) -> Result:
        """Work something out once, for as long as the file stays the same."""
        key = (self.path.resolve(), self.stamp(), what)
        if key not in _REMEMBERED:
            if len(_REMEMBERED) >= _MOST_REMEMBERED:
                _REMEMBERED.clear()
            _REMEMBERED[key] = work_out()
        found: Result = _REMEMBERED[key]
        return found

    def title(self, building: int) -> str:
        return f"{self.metadata.get('name') or self.path.stem}, building {building}"

    def meter(self, building: int, instance: int, ac_types: tuple[str, ...]) -> Meter | None:
        """The first of `ac_types` that the meter has; None if it has none, or no rows."""
        with reading(self.path):
            metadata = self.buildings[building]["elec_meters"][instance]
            key = metadata.get("data_location") or f"/building{building}/elec/meter{instance}"
            kind, key, columns = self._table(key)
            device = self.metadata.get("meter_devices", {}).get(metadata.get("device_model"), {})
        found = next((ac for ac in ac_types if ("power", ac) in columns), None)
        return None if found is None else kind(self, instance, metadata, device, key, found)

    def _table(self, key: str) -> tuple[type[Meter], str, list[Any]]:
        """Give a table's meter class, its location and its columns. With no rows it has none."""
        filled = key in self.store and self.store.get_storer(key).nrows
        return Meter, key, list(self.store.select(key, start=0, stop=0).columns) if filled else []


def is_hdf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"\x89HDF"


@contextmanager
def reading(path: object) -> Iterator[None]:
    try:
        yield
    except PhasedError:
        raise
    except (
        *(tables.HDF5ExtError, OSError, AttributeError, LookupError, TypeError, ValueError),
    ) as error:
        cause = (str(error).strip().splitlines() or [type(error).__name__])[-1]
        raise PhasedError(
            f"{path} is damaged or not a NILMTK datastore ({cause}). Convert the data again."
        ) from error
