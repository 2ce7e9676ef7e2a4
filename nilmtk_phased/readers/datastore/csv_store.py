"""NILMTK's CSV datastores: a folder of YAML metadata, and a file for each meter."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.readers.datastore.hdf import Datastore, Meter, is_hdf, reading

DATASET = Path("metadata/dataset.yaml")


class CsvMeter(Meter):
    """A meter in a CSV file, whose rows are held whole, as text cannot be read from the middle."""

    _tick = 1

    @cached_property
    def _sorting(self) -> tuple[Array, Array]:
        table = pd.read_csv(self.key, header=[0, 1], index_col=0)
        times = (
            pd.to_datetime(table.index, utc=True, format="ISO8601").as_unit("ns").to_numpy("int64")
        )
        order = np.argsort(times, kind="stable")
        return times[order], table["power", self.ac_type].to_numpy(float)[order]


class CsvDatastore(Datastore):
    def __init__(self, path: Path) -> None:
        self.path, folder = path, (path / DATASET).parent
        with reading(path):
            metadata, devices = _load(path / DATASET), folder / "meter_devices.yaml"
            metadata |= {"meter_devices": _load(devices)} if devices.exists() else {}
            buildings = {int(file.stem[8:]): _load(file) for file in folder.glob("building*.yaml")}
        self._describe(metadata, buildings)

    def close(self) -> None:
        """Do nothing, as no file is held open."""

    def stamp(self) -> tuple[int, int]:
        statuses = [file.stat() for file in files_in(self.path)]
        return max(status.st_mtime_ns for status in statuses), sum(
            status.st_size for status in statuses
        )

    def _table(self, key: str) -> tuple[type[Meter], str, list[Any]]:
        file = self.path / f"{key.strip('/').removesuffix('.csv')}.csv"
        head = pd.read_csv(file, header=[0, 1], index_col=0, nrows=2) if file.is_file() else None
        return CsvMeter, str(file), [] if head is None or head.empty else list(head.columns)


def _load(path: Path) -> dict[str, Any]:
    try:
        return dict(yaml.safe_load(path.read_text(encoding="utf-8-sig")))
    except yaml.YAMLError as error:
        raise PhasedError(
            f"{path} is not plain YAML. Correct it, or convert the data again."
        ) from error


def files_in(folder: Path) -> list[Path]:
    return [
        folder / DATASET,
        *sorted(folder.glob("metadata/building*.yaml")),
        *sorted(folder.glob("building*/elec/*.csv")),
    ]


def is_datastore(path: Path) -> bool:
    return (path / DATASET).is_file() if path.is_dir() else is_hdf(path)


def open_datastore(path: Path) -> Datastore:
    return CsvDatastore(path) if (path / DATASET).is_file() else Datastore(path)
