"""Checks users' DataFrames and turns them into arrays, as the first step of any fit or estimate."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model import thresholds
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.inputs.timeline import SAME_PERIOD, Timeline, nanoseconds, sample_period

PHASE_NAMES = ("L1", "L2", "L3")
# The key in a frame's `attrs` that lists the columns whose labels were inferred from marks.
MARKED = "marked"
Table: TypeAlias = pd.DataFrame | pd.Series


@dataclass(frozen=True)
class Readings:
    """Rows of one home. NaN marks a missing reading or label."""

    times: Array  # (T,) nanoseconds
    mains: Array  # (T, R) watts
    phases: tuple[str, ...]
    zone: str | None  # as a `Grid` has it
    home: str | None = None
    labels: dict[Hashable, Array] = field(default_factory=dict)  # each (T,) watts
    ac_type: str | None = None  # of the mains, where the frame states it
    marked: frozenset[Hashable] = frozenset()  # the labels that were inferred from marks
    circuits: dict[str, Array] = field(default_factory=dict)  # (T,) watts to take as they are
    _axes: dict[float, tuple[Timeline, Grid]] = field(default_factory=dict, init=False, repr=False)

    def on_axis(self, period: float) -> tuple[Timeline, Grid]:
        """Lay the rows out `period` seconds apart, once. The timeline maps them back."""
        if period not in self._axes:
            line = Timeline.of(self.times, period)
            circuits = {name: line.gather(watts) for name, watts in self.circuits.items()}
            grid = Grid(line.gather(self.mains), period, line.ticks(period), circuits, self.zone)
            self._axes[period] = line, grid
        return self._axes[period]


def is_nilmtk_frame(mains: Table) -> bool:
    """Whether the columns are NILMTK's (physical quantity, AC type), which are never phases."""
    return isinstance(mains, pd.DataFrame) and isinstance(mains.columns, pd.MultiIndex)


def read_frames(
    mains: Table, labels: Mapping[Hashable, Table] | None = None, period: float | None = None
) -> Readings:
    """Check the mains, and align each appliance's labels to them by timestamp."""
    phases = _phase_columns(mains)
    times = nanoseconds(phases.index, period)
    aligned = {
        name: _align(name, label, phases.index, times, period)
        for name, label in (labels or {}).items()
    }
    home = mains.attrs.get("home")
    return Readings(
        times,
        _watts(phases, "The mains"),
        tuple(phases.columns),
        str(phases.index.tz) if isinstance(phases.index, pd.DatetimeIndex) else None,
        None if home is None else str(home),
        aligned,
        mains.columns[0][-1] if is_nilmtk_frame(mains) else mains.attrs.get("ac_type"),
        frozenset(name for name, label in (labels or {}).items() if _is_marked(label)),
    )


def read_table(table: pd.DataFrame) -> Readings:
    """Read a frame in which every column that is no phase is a metered circuit."""
    readings = read_frames(table[[phase for phase in PHASE_NAMES if phase in table.columns]])
    others = (name for name in table.columns if name not in PHASE_NAMES)
    return replace(
        readings, circuits={name: table[name].to_numpy(float, copy=True) for name in others}
    )


def check_ac_type(readings: Readings, trained: Sequence[str]) -> None:
    if trained and readings.ac_type and readings.ac_type not in trained:
        warn(
            f"The mains are {readings.ac_type} power, but the model was trained on {trained[0]} "
            f"power. Give {trained[0]} power if the meter has it, or fit again."
        )


def check_not_kilowatts(mains: Array, period: float, what: str) -> None:
    """Refuse (T, R) mains that move, but stay as small as only kilowatts do for so long."""
    read = np.abs(mains[np.isfinite(mains)])
    long = len(read) * period >= thresholds.UNIT_HOURS * 3600 and len(read) >= thresholds.UNIT_ROWS
    if long and 0 < np.ptp(read) <= read.max() < thresholds.FLAT_WATTS:
        raise PhasedError(
            f"{what} never pass {read.max():.3g} W, so they seem to be in kW. Multiply the mains "
            "and any labels by 1000 (or give --unit kW)."
        )


def to_frame(values: Array, index: pd.Index, names: Sequence[Hashable]) -> pd.DataFrame:
    """Make a DataFrame in which a name such as ("fridge", 1) stays one label."""
    return pd.DataFrame(values, index=index, columns=name_index(names))


def name_index(names: Sequence[Hashable]) -> pd.Index:
    return pd.Index(list(names), dtype=object, tupleize_cols=False)


def display_name(name: Hashable) -> str:
    return " ".join(map(str, name)) if isinstance(name, tuple) else str(name)


def _is_marked(label: Table) -> bool:
    columns = label.columns if isinstance(label, pd.DataFrame) else [label.name]
    return any(column in label.attrs.get(MARKED, ()) for column in columns)


def _phase_columns(mains: Table) -> pd.DataFrame:
    if isinstance(mains, pd.Series):
        mains = mains.to_frame()
    if not isinstance(mains, pd.DataFrame):
        raise PhasedError(f"The mains must be a DataFrame, not {type(mains).__name__}.")
    columns = [str(column).strip().upper() for column in mains.columns]
    if len(columns) == 1 and columns[0] not in PHASE_NAMES:
        columns = ["L1"]
    if not columns or not set(columns) <= set(PHASE_NAMES) or len(set(columns)) < len(columns):
        raise PhasedError(
            f"The mains have the columns {list(mains.columns)}. Give one column per phase, "
            "named L1, L2 and L3, and no others; or a single column for one phase."
        )
    return mains.set_axis(columns, axis=1)[sorted(columns)]


def _watts(table: Table, what: str) -> Array:
    """Copy the values, as they are kept while the caller may reuse its own arrays."""
    try:
        values = table.to_numpy(np.float64, copy=True, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise PhasedError(f"{what} hold something other than numbers: {error}.") from error
    if (np.abs(values) > limits.WATTS).any():
        raise PhasedError(
            f"{what} hold an infinite value, or one past {limits.WATTS:,.0f} W. "
            "Give watts, with NaN for a missing reading."
        )
    return values


def _align(
    name: Hashable, label: Table, index: pd.Index, times: Array, period: float | None
) -> Array:
    what = f"The labels of {name!r}"
    if not isinstance(label, pd.DataFrame | pd.Series):
        raise PhasedError(f"{what} must be a DataFrame, not {type(label).__name__}.")
    if label.empty or len(index) == 0:
        return np.full(len(index), np.nan)
    if isinstance(label, pd.DataFrame):
        if label.shape[1] > 1 and not is_nilmtk_frame(label):
            raise PhasedError(f"{what} have {label.shape[1]} columns. Give one, in watts.")
        columns = list(label.columns)
        best = next(
            c for c in (("power", "active"), ("power", "apparent"), *columns) if c in columns
        )
        if best == ("power", "reactive"):
            raise PhasedError(f"{what} are reactive power. Give active or apparent power alone.")
        label = label.iloc[:, columns.index(best)]
    values = _watts(label, what)
    if label.index.equals(index):
        return values
    if (getattr(label.index, "tz", None) is None) != (getattr(index, "tz", None) is None):
        raise PhasedError(f"{what} and the mains must both have a time zone, or both lack one.")
    label_times = nanoseconds(label.index, period)
    label_period, wanted = sample_period(label_times), sample_period(times)
    if label_period and wanted and max(label_period / wanted, wanted / label_period) > SAME_PERIOD:
        raise PhasedError(
            f"{what} are {label_period:g} s apart and the mains {wanted:g} s. Resample both to "
            "one period."
        )
    aligned = pd.Series(values).groupby(label_times).mean().reindex(times).to_numpy()
    if np.isnan(aligned).all() and np.isfinite(values).any():
        raise PhasedError(
            f"{what} share no timestamp with the mains. Resample both onto the same index."
        )
    return aligned
