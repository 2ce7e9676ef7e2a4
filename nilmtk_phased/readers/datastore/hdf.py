"""NILMTK's HDF5 layout, read without NILMTK."""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tables

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError

FORMAT_KEY = "nilmtk_phased"
FORMAT_VERSION = 1
AC_TYPES = ("active", "apparent")


@dataclass(frozen=True)
class Meter:
    """One power column of one meter's table. Reads only the rows asked for."""

    store: pd.HDFStore
    instance: int
    metadata: dict[str, Any]
    device: dict[str, Any]
    key: str
    ac_type: str

    @property
    def table(self) -> Any:
        return self.store.get_storer(self.key).table

    def series(self, start: int, stop: int) -> pd.Series:
        """The stored readings from `start` to before `stop`, in nanoseconds."""
        with _reading(self.store.filename):
            first, last = self._rows_before(start), self._rows_before(stop)
            frame = self.store.select(self.key, start=first, stop=last)
        if not frame.index.is_monotonic_increasing:
            raise PhasedError(
                f"{self.store.filename}: the rows of {self.key} are out of order. NILMTK needs "
                "them sorted by time: convert the dataset again."
            )
        return frame["power", self.ac_type]

    def between(self, start: int, stop: int) -> tuple[Array, Array]:
        series = self.series(start, stop)
        series = series[~series.index.duplicated()]
        return series.index.to_numpy("int64"), series.to_numpy(np.float64)

    def around(self, time: int) -> tuple[int | None, int | None]:
        with _reading(self.store.filename):
            row, times = self._rows_before(time), self.table.cols.index
            before = int(times[row - 1]) if row else None
            return before, int(times[row]) if row < len(times) else None

    def _rows_before(self, time: int) -> int:
        times = self.table.cols.index
        return bisect_left(range(len(times)), time, key=lambda row: int(times[row]))


class Datastore:
    """Opening one unpickles its metadata, as NILMTK does, so it must come from a trusted source."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.is_file():
            raise PhasedError(f"The datastore {path} does not exist. Check the path.")
        with _reading(path):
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
        with _reading(self.path):
            root: Any = self.store.root
            self.metadata: dict[str, Any] = dict(root._v_attrs.metadata)
            self.buildings: dict[int, dict[str, Any]] = {
                int(name[8:]): dict(root[name]._v_attrs.metadata)
                for name in root._v_groups
                if name.startswith("building")
            }
            self.buildings = dict(sorted(self.buildings.items()))
            self.zone: str = self.metadata.get("timezone") or "UTC"
            self.ours: dict[str, Any] = dict(self.metadata.get(FORMAT_KEY, {}))
            newer = self.ours.get("version", 1) > FORMAT_VERSION
        if newer:
            raise PhasedError(
                f"{self.path} was converted by a newer release. Upgrade nilmtk-phased."
            )

    def close(self) -> None:
        self.store.close()

    def title(self, building: int) -> str:
        return f"{self.metadata.get('name') or self.path.stem}, building {building}"

    def meter(self, building: int, instance: int, ac_types: tuple[str, ...]) -> Meter | None:
        """The first of `ac_types` that the meter has; None if it has none, or no rows."""
        with _reading(self.path):
            metadata = self.buildings[building]["elec_meters"][instance]
            key = metadata.get("data_location") or f"/building{building}/elec/meter{instance}"
            if key not in self.store or not self.store.get_storer(key).nrows:
                return None
            columns = list(self.store.select(key, start=0, stop=0).columns)
            device = self.metadata.get("meter_devices", {}).get(metadata.get("device_model"), {})
        found = next((ac for ac in ac_types if ("power", ac) in columns), None)
        return None if found is None else Meter(self.store, instance, metadata, device, key, found)


def is_datastore(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"\x89HDF"


@contextmanager
def _reading(path: object) -> Iterator[None]:
    try:
        yield
    except (
        *(tables.HDF5ExtError, OSError, AttributeError, LookupError, TypeError, ValueError),
    ) as error:
        cause = (str(error).strip().splitlines() or [type(error).__name__])[-1]
        raise PhasedError(
            f"{path} is damaged or not a NILMTK datastore ({cause}). Convert the data again."
        ) from error
