"""Writes blocks of watts as a datastore that stock NILMTK opens."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytz
import tables

from nilmtk_phased.atomic import PathLike, replacing
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.inputs.timeline import GAP_PERIODS, SECOND
from nilmtk_phased.readers.datastore.hdf import FORMAT_KEY, FORMAT_VERSION, NAMED_UTC
from nilmtk_phased.readers.datastore.plan import Plan, PlannedMeter
from nilmtk_phased.readers.recording import Recording


def write_datastore(
    path: PathLike, recording: Recording, plan: Plan, blocks: Iterable[pd.DataFrame]
) -> None:
    """Write blocks of watts into the meters of a plan.

    Each column's rows come in order of time. A block need not hold every column.
    """
    with replacing(path) as partial:
        try:
            with pd.HDFStore(partial, "w", complevel=1, complib="zlib") as store:
                meters = _write_meters(store, recording, plan, blocks)
                root: Any = store.root
                for meter in meters:
                    _as_pandas_2_writes(store.get_node(meter.key)._v_attrs, meter.zone)
                root[f"building{plan.building}"]._v_attrs.metadata = _building(plan, meters)
                root._v_attrs.metadata = _dataset(recording, meters, Path(path).stem + plan.suffix)
            _verify(partial, meters)
        except tables.HDF5ExtError as error:
            raise OSError(f"{path} could not be written. Is the disk full?") from error


class _Written:
    def __init__(self, planned: PlannedMeter, building: int, recording: Recording) -> None:
        self.planned, self.key = planned, f"/building{building}/elec/meter{planned.instance}"
        self.period, self.zone = recording.period, _zone(recording)
        # NILMTK keeps the devices of all open datasets in one table, so the name tells them apart.
        apparent = ", apparent" * (planned.ac_type != "active")
        self.device = f"{recording.layout} at {self.period:g} s{apparent}"
        self.rows, self.longest_step = 0, 0.0
        self.start = self.end = pd.Timestamp(0)

    def append(self, store: pd.HDFStore, watts: pd.Series, expected_rows: int) -> None:
        index = watts.index.as_unit("ns").tz_convert(self.zone).rename(None)
        levels = ["physical_quantity", "type"]
        columns = pd.MultiIndex.from_tuples([("power", self.planned.ac_type)], names=levels)
        frame = pd.DataFrame(watts.to_numpy(np.float32) * self.planned.share, index, columns)
        store.append(self.key, frame, index=False, expectedrows=expected_rows)
        steps = np.diff(index.to_numpy("int64")) / SECOND
        regular = steps[steps <= GAP_PERIODS * self.period]
        self.longest_step = float(regular.max(initial=self.longest_step))
        self.start = self.start if self.rows else index[0]
        self.rows, self.end = self.rows + len(watts), index[-1]


def _zone(recording: Recording) -> str:
    """Give the time zone to store.

    pandas gives "UTC" an object without the `zone` attribute that NILMTK reads.
    """
    return NAMED_UTC if recording.zone == "UTC" else recording.zone


def _write_meters(
    store: pd.HDFStore, recording: Recording, plan: Plan, blocks: Iterable[pd.DataFrame]
) -> list[_Written]:
    meters = [_Written(planned, plan.building, recording) for planned in plan.meters]
    start, stop = recording.span()
    expected = math.ceil((stop - start) / SECOND / recording.period)
    for block in blocks:
        for meter in (meter for meter in meters if meter.planned.column in block.columns):
            watts = block[meter.planned.column].dropna()
            if len(watts):
                meter.append(store, watts, expected)
    if not any(meter.rows for meter in meters if meter.planned.metadata.get("site_meter")):
        raise PhasedError("No phase has a reading between the start and the end that were given.")
    if empty := [meter.planned.column for meter in meters if not meter.rows]:
        warn(f"Left out, as they have no reading in this span: {empty}.")
    return [meter for meter in meters if meter.rows]


def _as_pandas_2_writes(attributes: Any, zone: str) -> None:
    """Restore what pandas 3 leaves out of a table, as NILMTK reads it with pandas 2."""
    attributes.pandas_version, attributes.nan_rep = "0.15.2", "nan"
    info = attributes.info
    info["index"]["tz"] = pytz.timezone(zone)
    attributes.info = info


def _verify(path: Path, meters: list[_Written]) -> None:
    """HDF5 can fail to write its buffers and say nothing, so read everything back."""
    with tables.open_file(path) as file:
        try:
            whole = "metadata" in file.root._v_attrs and all(
                _readable_rows(file.get_node(f"{meter.key}/table")) == meter.rows
                for meter in meters
            )
        except tables.NoSuchNodeError:
            whole = False
    if not whole:
        raise tables.HDF5ExtError("rows are missing")


def _readable_rows(table: Any) -> int:
    """Count the rows of a table that are really on disk.

    Lost chunks read as zeros, which breaks the order of time.
    """
    rows, previous = 0, np.iinfo(np.int64).min
    for start in range(0, table.nrows, 1 << 20):
        times = np.append(previous, table.read(start, start + (1 << 20), field="index"))
        rows, previous = rows + int((times[1:] > times[:-1]).sum()), times[-1]
    return rows


def _building(plan: Plan, meters: list[_Written]) -> dict[str, Any]:
    described = {
        meter.planned.instance: {"device_model": meter.device, "data_location": meter.key}
        | meter.planned.metadata
        for meter in meters
    }
    appliances = [held for held in plan.appliances if set(held["meters"]) <= set(described)]
    return {"instance": plan.building, "elec_meters": described, "appliances": appliances}


def _dataset(recording: Recording, meters: list[_Written], name: str) -> dict[str, Any]:
    period = recording.period
    device = {
        "model": recording.layout,
        "sample_period": int(period) if period == int(period) else period,
        "max_sample_period": math.ceil(max(period, *(meter.longest_step for meter in meters))),
    }
    devices = {
        meter.device: device
        | {"measurements": [{"physical_quantity": "power", "type": meter.planned.ac_type}]}
        for meter in meters
    }
    return {
        "name": name,
        "timezone": _zone(recording),
        "timeframe": {
            "start": min(meter.start for meter in meters).isoformat(),
            "end": max(meter.end for meter in meters).isoformat(),
        },
        "meter_devices": devices,
        FORMAT_KEY: {
            "version": FORMAT_VERSION,
            "naive": recording.naive,
            "coarse_until": recording.coarse_until,
        },
    }
