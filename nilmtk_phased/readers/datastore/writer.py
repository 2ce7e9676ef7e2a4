"""Writes blocks of watts as a datastore that stock NILMTK opens."""

import math
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tables

from nilmtk_phased.atomic import PathLike, replacing
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.timeline import GAP_PERIODS, SECOND
from nilmtk_phased.readers.datastore.hdf import FORMAT_KEY, FORMAT_VERSION
from nilmtk_phased.readers.datastore.vocabulary import appliance_type
from nilmtk_phased.readers.recording import Recording

POWER = pd.MultiIndex.from_tuples([("power", "active")], names=["physical_quantity", "type"])


def write_datastore(path: PathLike, recording: Recording, blocks: Iterable[pd.DataFrame]) -> None:
    """Building 1, with a site meter per phase and then a meter per circuit."""
    types = {
        name: appliance_type(name, parts[0].kind) for name, parts in recording.circuits.items()
    }
    with replacing(path) as partial:
        try:
            with pd.HDFStore(partial, "w", complevel=1, complib="zlib") as store:
                meters = _write_meters(store, recording, blocks)
                building = _building(recording, meters, types)
                root: Any = store.root
                root.building1._v_attrs.metadata = building
                root._v_attrs.metadata = _dataset(recording, meters, Path(path).stem)
            _verify(partial, meters)
        except tables.HDF5ExtError as error:
            raise OSError(f"{path} could not be written. Is the disk full?") from error


class _Written:
    def __init__(self, instance: int) -> None:
        self.instance, self.key = instance, f"/building1/elec/meter{instance}"
        self.rows, self.longest_step = 0, 0.0
        self.start = self.end = pd.Timestamp(0)


def _write_meters(
    store: pd.HDFStore, recording: Recording, blocks: Iterable[pd.DataFrame]
) -> dict[str, _Written]:
    meters = {name: _Written(number) for number, name in enumerate(recording.columns, 1)}
    period = recording.period
    start, stop = recording.span()
    expected = math.ceil((stop - start) / SECOND / period)
    for block in blocks:
        for name, meter in meters.items():
            watts = block[name].dropna()
            if watts.empty:
                continue
            frame = pd.DataFrame(watts.to_numpy(np.float32), watts.index.rename(None), POWER)
            store.append(meter.key, frame, index=False, expectedrows=expected)
            steps = np.diff(watts.index.to_numpy("int64")) / SECOND
            regular = steps[steps <= GAP_PERIODS * period]
            meter.longest_step = float(regular.max(initial=meter.longest_step))
            meter.start = meter.start if meter.rows else watts.index[0]
            meter.rows, meter.end = meter.rows + len(watts), watts.index[-1]
    if empty := [name for name, meter in meters.items() if not meter.rows]:
        if set(recording.phases) <= set(empty):
            raise PhasedError("No phase has a reading in this span. Check --start and --end.")
        warn(f"Left out, as they have no reading in this span: {empty}.")
    return {name: meter for name, meter in meters.items() if meter.rows}


def _verify(path: Path, meters: dict[str, _Written]) -> None:
    """HDF5 can fail to write its buffers and say nothing, so read everything back."""
    with tables.open_file(path) as file:
        try:
            whole = "metadata" in file.root._v_attrs and all(
                _readable_rows(file.get_node(f"{meter.key}/table")) == meter.rows
                for meter in meters.values()
            )
        except tables.NoSuchNodeError:
            whole = False
    if not whole:
        raise tables.HDF5ExtError("rows are missing")


def _readable_rows(table: Any) -> int:
    """Lost chunks read as zeros, which breaks the order of time."""
    rows, previous = 0, np.iinfo(np.int64).min
    for start in range(0, table.nrows, 1 << 20):
        times = np.append(previous, table.read(start, start + (1 << 20), field="index"))
        rows, previous = rows + int((times[1:] > times[:-1]).sum()), times[-1]
    return rows


def _building(
    recording: Recording, meters: dict[str, _Written], types: dict[str, str]
) -> dict[str, Any]:
    elec_meters, appliances = {}, []
    instances: Counter[str] = Counter()
    for name, meter in meters.items():
        described: dict[str, Any] = {
            "device_model": _device_name(recording),
            "data_location": meter.key,
            "name": recording.columns[name][0].header,
        }
        if name in recording.phases:
            described |= {"site_meter": True, "phase": int(name[1])}
        else:
            described["submeter_of"] = 0
            instances[types[name]] += 1
            identity = {"type": types[name], "instance": instances[types[name]]}
            appliances.append(identity | {"meters": [meter.instance], "original_name": name})
        elec_meters[meter.instance] = described
    return {"instance": 1, "elec_meters": elec_meters, "appliances": appliances}


def _dataset(recording: Recording, meters: dict[str, _Written], name: str) -> dict[str, Any]:
    period = recording.period
    device = {
        "model": recording.layout,
        "sample_period": int(period) if period == int(period) else period,
        "max_sample_period": math.ceil(max(period, *(m.longest_step for m in meters.values()))),
        "measurements": [{"physical_quantity": "power", "type": "active"}],
    }
    return {
        "name": name,
        "timezone": recording.zone,
        "timeframe": {
            "start": min(meter.start for meter in meters.values()).isoformat(),
            "end": max(meter.end for meter in meters.values()).isoformat(),
        },
        "meter_devices": {_device_name(recording): device},
        FORMAT_KEY: {
            "version": FORMAT_VERSION,
            "naive": recording.naive,
            "coarse_until": recording.coarse_until,
        },
    }


def _device_name(recording: Recording) -> str:
    """NILMTK keeps the devices of all open datasets in one table, so the period is in the name."""
    return f"{recording.layout} at {recording.period:g} s"
