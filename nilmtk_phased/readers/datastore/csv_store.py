"""Reads NILMTK's CSV datastores, and opens a datastore of either kind.

A CSV datastore is a folder of YAML metadata, with a CSV file for each meter.
"""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.readers.datastore.hdf import (
    Datastore,
    Meter,
    SortedRows,
    building_number,
    is_hdf,
    reporting_damage,
)

DATASET_METADATA = Path("metadata/dataset.yaml")
DEVICE_METADATA = Path("metadata/meter_devices.yaml")
BUILDING_METADATA_PATTERN = "metadata/building*.yaml"
METER_PATTERN = "building*/elec/*.csv"


def is_datastore(path: Path) -> bool:
    """Say whether an existing path is a NILMTK datastore, of HDF5 or of CSV files."""
    if path.is_dir():
        return (path / DATASET_METADATA).is_file()
    return is_hdf(path)


def open_datastore(path: Path) -> Datastore:
    """Open an HDF5 file, or the top folder of a CSV datastore. The caller closes it."""
    if (path / DATASET_METADATA).is_file():
        return CsvDatastore(path)
    return Datastore(path)


def files_in(folder: Path) -> list[Path]:
    """List the metadata of a CSV datastore's dataset and buildings, and its meters' files."""
    return [
        folder / DATASET_METADATA,
        *sorted(folder.glob(BUILDING_METADATA_PATTERN)),
        *sorted(folder.glob(METER_PATTERN)),
    ]


class CsvMeter(Meter):
    """A meter whose `key` is a CSV file. It is read whole, as text cannot be searched by row."""

    _nanoseconds_per_unit = 1

    @cached_property
    def _rows_in_memory(self) -> SortedRows:
        table = _read_meter_file(Path(self.key))
        index = pd.to_datetime(table.index, utc=True, format="ISO8601")
        times = index.as_unit("ns").to_numpy("int64")
        watts = table["power", self.ac_type].to_numpy(float)
        order = np.argsort(times, kind="stable")
        return SortedRows(times[order], watts[order])


class CsvDatastore(Datastore):
    """A CSV datastore, with the interface of an HDF5 one. Its `path` is its top folder."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with reporting_damage(path):
            metadata = _read_yaml(path / DATASET_METADATA)
            if (path / DEVICE_METADATA).exists():
                metadata["meter_devices"] = _read_yaml(path / DEVICE_METADATA)
            buildings = {
                building_number(file.stem): _read_yaml(file)
                for file in path.glob(BUILDING_METADATA_PATTERN)
            }
        self._set_metadata(metadata, buildings)

    def close(self) -> None:
        """Do nothing, as no file is held open."""

    def _modification_stamp(self) -> tuple[int, int]:
        statuses = [file.stat() for file in files_in(self.path)]
        last_change = max(status.st_mtime_ns for status in statuses)
        size = sum(status.st_size for status in statuses)
        return last_change, size

    def _find_table(self, location: str) -> tuple[type[Meter], str, list[Any]]:
        # Converters write "/building1/elec/meter1" or "building1/elec/meter1.csv".
        stem = location.strip("/").removesuffix(".csv")
        file = self.path / f"{stem}.csv"
        columns = []
        if file.is_file():
            first_rows = _read_meter_file(file, rows=2)
            if not first_rows.empty:
                columns = list(first_rows.columns)
        return CsvMeter, str(file), columns


def _read_meter_file(path: Path, rows: int | None = None) -> pd.DataFrame:
    """Read a table whose two header lines are the physical quantity and the AC type."""
    return pd.read_csv(path, header=[0, 1], index_col=0, nrows=rows)


def _read_yaml(path: Path) -> dict[str, Any]:
    try:
        return dict(yaml.safe_load(path.read_text(encoding="utf-8-sig")))
    except yaml.YAMLError as error:
        raise PhasedError(
            f"{path} is not plain YAML. Correct it, or convert the data again."
        ) from error
