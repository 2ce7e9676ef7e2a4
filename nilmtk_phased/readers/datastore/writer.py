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

VERIFY_BLOCK_ROWS = 1 << 20


def write_datastore(
    path: PathLike, recording: Recording, plan: Plan, blocks: Iterable[pd.DataFrame]
) -> None:
    """Write a NILMTK datastore. An earlier file is replaced only once the new one is whole.

    Parameters
    ----------
    path : path
        The HDF5 file to write.
    recording : Recording
        It gives the period, the time zone and the span.
    plan : Plan
        Which meter holds which column.
    blocks : iterable of pandas.DataFrame
        Watts by time. Each column's rows come in order of time. A block need not hold every column.

    Raises
    ------
    PhasedError
        If no phase has a reading.
    OSError
        If the file cannot be written whole.
    """
    name = Path(path).stem + plan.suffix
    with replacing(path) as partial:
        try:
            with pd.HDFStore(partial, "w", complevel=1, complib="zlib") as store:
                meters = _write_meters(store, recording, plan, blocks)
                for meter in meters:
                    _restore_pandas_2_attributes(store.get_node(meter.key)._v_attrs, meter.zone)
                root: Any = store.root
                building = root[f"building{plan.building}"]
                building._v_attrs.metadata = _building_metadata(plan, meters)
                root._v_attrs.metadata = _dataset_metadata(recording, meters, name)
            _verify(partial, meters)
        except tables.HDF5ExtError as error:
            raise OSError(f"{path} could not be written. Is the disk full?") from error


class _MeterWriter:
    """Appends one meter's readings to its table, and notes what its metadata must say of them."""

    def __init__(self, planned: PlannedMeter, building: int, recording: Recording) -> None:
        self.planned = planned
        self.key = f"/building{building}/elec/meter{planned.instance}"
        self.period = recording.period
        self.zone = _stored_zone(recording)
        # NILMTK keeps the devices of all open datasets in one table, so the name tells them apart.
        self.device = f"{recording.layout} at {self.period:g} s"
        if planned.ac_type != "active":
            self.device += ", apparent"
        self.n_rows = 0
        self.longest_step = 0.0  # seconds between two readings, less the gaps
        self.start = pd.Timestamp(0)
        self.end = pd.Timestamp(0)

    def append(self, store: pd.HDFStore, watts: pd.Series, expected_rows: int) -> None:
        """Write later readings. HDF5 sizes its chunks by `expected_rows`, the table's total."""
        index = watts.index.as_unit("ns").tz_convert(self.zone).rename(None)
        levels = ["physical_quantity", "type"]
        columns = pd.MultiIndex.from_tuples([("power", self.planned.ac_type)], names=levels)
        frame = pd.DataFrame(watts.to_numpy(np.float32) * self.planned.share, index, columns)
        store.append(self.key, frame, index=False, expectedrows=expected_rows)

        steps = np.diff(index.to_numpy("int64")) / SECOND
        regular_steps = steps[steps <= GAP_PERIODS * self.period]
        self.longest_step = float(regular_steps.max(initial=self.longest_step))
        if not self.n_rows:
            self.start = index[0]
        self.end = index[-1]
        self.n_rows += len(watts)


def _stored_zone(recording: Recording) -> str:
    # pandas gives "UTC" an object without the `zone` attribute that NILMTK reads.
    if recording.zone == "UTC":
        return NAMED_UTC
    return recording.zone


def _write_meters(
    store: pd.HDFStore, recording: Recording, plan: Plan, blocks: Iterable[pd.DataFrame]
) -> list[_MeterWriter]:
    """Write every meter's readings, and return the meters that have any."""
    meters = [_MeterWriter(planned, plan.building, recording) for planned in plan.meters]
    start, stop = recording.span()
    expected_rows = math.ceil((stop - start) / SECOND / recording.period)
    for block in blocks:
        for meter in meters:
            if meter.planned.column not in block.columns:
                continue
            watts = block[meter.planned.column].dropna()
            if len(watts):
                meter.append(store, watts, expected_rows)

    written = [meter for meter in meters if meter.n_rows]
    if not any(meter.planned.metadata.get("site_meter") for meter in written):
        raise PhasedError("No phase has a reading between the start and the end that were given.")
    if empty := [meter.planned.column for meter in meters if not meter.n_rows]:
        warn(f"Left out, as they have no reading in this span: {empty}.")
    return written


def _restore_pandas_2_attributes(attributes: Any, zone: str) -> None:
    """Restore what pandas 3 leaves out of a table, as NILMTK reads it with pandas 2."""
    attributes.pandas_version = "0.15.2"
    attributes.nan_rep = "nan"
    info = attributes.info
    info["index"]["tz"] = pytz.timezone(zone)
    attributes.info = info


def _verify(path: Path, meters: list[_MeterWriter]) -> None:
    """Read everything back, as HDF5 can fail to write its buffers and say nothing."""
    with tables.open_file(path) as file:
        if "metadata" not in file.root._v_attrs:
            raise tables.HDF5ExtError("the metadata are missing")
        for meter in meters:
            key = f"{meter.key}/table"
            if key not in file or _count_readable_rows(file.get_node(key)) != meter.n_rows:
                raise tables.HDF5ExtError("rows are missing")


def _count_readable_rows(table: Any) -> int:
    """Count a table's rows that are really on disk. Lost ones read as zeros, out of time order."""
    n_rows = 0
    previous_time = np.iinfo(np.int64).min
    for start in range(0, table.nrows, VERIFY_BLOCK_ROWS):
        block = table.read(start, start + VERIFY_BLOCK_ROWS, field="index")
        times = np.append(previous_time, block)
        n_rows += int((times[1:] > times[:-1]).sum())
        previous_time = times[-1]
    return n_rows


def _building_metadata(plan: Plan, meters: list[_MeterWriter]) -> dict[str, Any]:
    elec_meters = {}
    for meter in meters:
        location = {"device_model": meter.device, "data_location": meter.key}
        elec_meters[meter.planned.instance] = location | meter.planned.metadata
    appliances = [
        appliance for appliance in plan.appliances if set(appliance["meters"]) <= set(elec_meters)
    ]
    return {"instance": plan.building, "elec_meters": elec_meters, "appliances": appliances}


def _dataset_metadata(
    recording: Recording, meters: list[_MeterWriter], name: str
) -> dict[str, Any]:
    period = recording.period
    if period == int(period):
        period = int(period)  # NILMTK formats it as an integer
    longest_step = max(meter.longest_step for meter in meters)
    devices = {}
    for meter in meters:
        devices[meter.device] = {
            "model": recording.layout,
            "sample_period": period,
            "max_sample_period": math.ceil(max(period, longest_step)),
            "measurements": [{"physical_quantity": "power", "type": meter.planned.ac_type}],
        }
    return {
        "name": name,
        "timezone": _stored_zone(recording),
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
