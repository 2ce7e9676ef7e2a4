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
# Of the columns in which NILMTK gives an appliance's power, those to use, with the better first.
PREFERRED_LABEL_COLUMNS = (("power", "active"), ("power", "apparent"))
Table: TypeAlias = pd.DataFrame | pd.Series


@dataclass(frozen=True)
class Readings:
    """Some rows of one home, in the order that the user gave them. NaN is a missing value.

    Attributes
    ----------
    times : numpy.ndarray
        Nanoseconds since 1970, with shape (rows,). They may be unsorted, and may repeat.
    mains : numpy.ndarray
        Watts with shape (rows, phases).
    phases : tuple of str
        The names of the columns of `mains`, sorted, such as ("L1", "L2").
    zone : str or None
        The time zone, as in `Grid.zone`.
    home : str or None
        The home's name, if the frame had one.
    labels : dict
        Each appliance's true watts, with shape (rows,).
    ac_type : str or None
        The AC type of the mains, such as "active", if the frame states it.
    marked : frozenset
        The appliances whose labels were inferred from marks, and not measured.
    circuits : dict
        The watts of each circuit that has its own meter and needs no estimate, with shape (rows,).
    """

    times: Array
    mains: Array
    phases: tuple[str, ...]
    zone: str | None
    home: str | None = None
    labels: dict[Hashable, Array] = field(default_factory=dict)
    ac_type: str | None = None
    marked: frozenset[Hashable] = frozenset()
    circuits: dict[str, Array] = field(default_factory=dict)
    _axis_by_period: dict[float, tuple[Timeline, Grid]] = field(
        default_factory=dict, init=False, repr=False
    )

    def on_axis(self, period: float) -> tuple[Timeline, Grid]:
        """Lay the rows on an even time axis. The result is cached, so any warning comes once.

        Parameters
        ----------
        period : float
            The seconds between the slots of the axis. Finer rows are averaged.

        Returns
        -------
        timeline : Timeline
            Maps between these rows and the slots.
        grid : Grid
            The mains and the circuits in those slots.
        """
        if period not in self._axis_by_period:
            timeline = Timeline.of(self.times, period)
            grid = Grid(
                mains=timeline.gather(self.mains),
                period=period,
                ticks=timeline.ticks(period),
                circuits={name: timeline.gather(watts) for name, watts in self.circuits.items()},
                zone=self.zone,
            )
            self._axis_by_period[period] = (timeline, grid)
        return self._axis_by_period[period]


def read_frames(
    mains: Table, labels: Mapping[Hashable, Table] | None = None, period: float | None = None
) -> Readings:
    """Check the mains, and align each appliance's labels to them by timestamp.

    Parameters
    ----------
    mains : pandas.DataFrame or pandas.Series
        Watts, with the columns L1, L2 and L3 or some of them. A single column may have any name.
    labels : mapping, optional
        Each appliance's watts by its name, as a Series or a frame of one column.
    period : float, optional
        The seconds between rows. It is needed only if the index holds row numbers.

    Returns
    -------
    Readings
        A copy of the values, so the caller may go on to change its frames.

    Raises
    ------
    PhasedError
        If the columns, the index or the values cannot be used.
    """
    labels = labels or {}
    phases = _with_phase_names(mains)
    index = phases.index
    times = nanoseconds(index, period)
    aligned_labels = {
        name: _align_label(name, label, index, times, period) for name, label in labels.items()
    }
    home = mains.attrs.get("home")
    return Readings(
        times=times,
        mains=_copy_watts(phases, "The mains"),
        phases=tuple(phases.columns),
        zone=str(index.tz) if isinstance(index, pd.DatetimeIndex) else None,
        home=None if home is None else str(home),
        labels=aligned_labels,
        ac_type=_stated_ac_type(mains),
        marked=frozenset(name for name, label in labels.items() if _is_marked(label)),
    )


def read_phase_columns(table: pd.DataFrame) -> Readings:
    """Read a table's columns L1, L2 and L3 as the mains, and ignore any others."""
    return read_frames(table[[phase for phase in PHASE_NAMES if phase in table.columns]])


def read_table(table: pd.DataFrame) -> Readings:
    """Read a table that holds both the mains and metered circuits.

    Parameters
    ----------
    table : pandas.DataFrame
        Watts by time. The columns L1, L2 and L3 are the mains, and every other is a circuit.

    Returns
    -------
    Readings
    """
    mains = read_phase_columns(table)
    circuits = {
        name: table[name].to_numpy(float, copy=True)
        for name in table.columns
        if name not in PHASE_NAMES
    }
    return replace(mains, circuits=circuits)


def is_nilmtk_frame(mains: Table) -> bool:
    """Say whether the columns are NILMTK's (physical quantity, AC type), which are never phases."""
    return isinstance(mains, pd.DataFrame) and isinstance(mains.columns, pd.MultiIndex)


def check_ac_type(readings: Readings, trained_ac_types: Sequence[str]) -> None:
    """Warn if the mains are of another AC type than in training, where both are known."""
    if trained_ac_types and readings.ac_type and readings.ac_type not in trained_ac_types:
        trained = trained_ac_types[0]
        warn(
            f"The mains are {readings.ac_type} power, but the model was trained on {trained} "
            f"power. Give {trained} power if the meter has it, or fit again."
        )


def check_not_kilowatts(mains: Array, period: float, subject: str) -> None:
    """Refuse mains that vary, but stay so small for so long that they must be in kilowatts.

    Parameters
    ----------
    mains : numpy.ndarray
        What should be watts, with shape (rows, phases).
    period : float
        The seconds between rows.
    subject : str
        How the message begins, such as "The mains".

    Raises
    ------
    PhasedError
        If they seem to be in kilowatts.
    """
    magnitudes = np.abs(mains[np.isfinite(mains)])
    if len(magnitudes) < thresholds.UNIT_ROWS:
        return
    if len(magnitudes) * period < thresholds.UNIT_HOURS * 3600:
        return
    varies = np.ptp(magnitudes) > 0
    if varies and magnitudes.max() < thresholds.FLAT_WATTS:
        raise PhasedError(
            f"{subject} never pass {magnitudes.max():.3g} W, so they seem to be in kW. Multiply "
            "the mains and any labels by 1000 (or give --unit kW)."
        )


def to_frame(values: Array, index: pd.Index, names: Sequence[Hashable]) -> pd.DataFrame:
    """Make a DataFrame of (rows, names) values, where a name such as ("fridge", 1) stays whole."""
    return pd.DataFrame(values, index=index, columns=name_index(names))


def name_index(names: Sequence[Hashable]) -> pd.Index:
    """Make an Index of appliance names. pandas itself would turn tuples into a MultiIndex."""
    return pd.Index(list(names), dtype=object, tupleize_cols=False)


def display_name(name: Hashable) -> str:
    """Write an appliance's name as text: "fridge 2" for ("fridge", 2)."""
    if isinstance(name, tuple):
        return " ".join(map(str, name))
    return str(name)


def _stated_ac_type(mains: Table) -> str | None:
    if is_nilmtk_frame(mains):
        return mains.columns[0][-1]
    return mains.attrs.get("ac_type")


def _is_marked(label: Table) -> bool:
    """Say whether a label was inferred from marks, by what `labels_from_marks` left in `attrs`."""
    columns = label.columns if isinstance(label, pd.DataFrame) else [label.name]
    marked_columns = label.attrs.get(MARKED, ())
    return any(column in marked_columns for column in columns)


def _with_phase_names(mains: Table) -> pd.DataFrame:
    """Return the mains with their columns spelt as in `PHASE_NAMES`, and in that order."""
    if isinstance(mains, pd.Series):
        mains = mains.to_frame()
    if not isinstance(mains, pd.DataFrame):
        raise PhasedError(f"The mains must be a DataFrame, not {type(mains).__name__}.")

    names = [str(column).strip().upper() for column in mains.columns]
    if len(names) == 1 and names[0] not in PHASE_NAMES:
        names = ["L1"]
    has_others = not set(names) <= set(PHASE_NAMES)
    has_repeats = len(set(names)) < len(names)
    if not names or has_others or has_repeats:
        raise PhasedError(
            f"The mains have the columns {list(mains.columns)}. Give one column per phase, "
            "named L1, L2 and L3, and no others; or a single column for one phase."
        )
    return mains.set_axis(names, axis=1)[sorted(names)]


def _copy_watts(table: Table, subject: str) -> Array:
    """Check a table's values and copy them, as the caller may reuse its own arrays."""
    try:
        watts = table.to_numpy(np.float64, copy=True, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise PhasedError(
            f"{subject} hold something other than numbers: {error}. Give watts, with NaN for a "
            "missing reading."
        ) from error
    if (np.abs(watts) > limits.WATTS).any():
        raise PhasedError(
            f"{subject} hold an infinite value, or one past {limits.WATTS:,.0f} W. "
            "Give watts, with NaN for a missing reading."
        )
    return watts


def _align_label(
    name: Hashable, label: Table, mains_index: pd.Index, mains_times: Array, period: float | None
) -> Array:
    """Return one appliance's watts in each row of the mains, with NaN where it has no label."""
    subject = f"The labels of {name!r}"
    if not isinstance(label, pd.DataFrame | pd.Series):
        raise PhasedError(f"{subject} must be a DataFrame, not {type(label).__name__}.")
    if label.empty or len(mains_index) == 0:
        return np.full(len(mains_index), np.nan)
    if isinstance(label, pd.DataFrame):
        label = _power_column(label, subject)
    watts = _copy_watts(label, subject)
    if label.index.equals(mains_index):
        return watts

    if _has_time_zone(label.index) != _has_time_zone(mains_index):
        raise PhasedError(f"{subject} and the mains must both have a time zone, or both lack one.")
    label_times = nanoseconds(label.index, period)
    _check_same_period(label_times, mains_times, subject)

    mean_by_time = pd.Series(watts).groupby(label_times).mean()
    aligned = mean_by_time.reindex(mains_times).to_numpy()
    if np.isnan(aligned).all() and np.isfinite(watts).any():
        raise PhasedError(
            f"{subject} share no timestamp with the mains. Resample both onto the same index."
        )
    return aligned


def _power_column(label: pd.DataFrame, subject: str) -> pd.Series:
    """Take a label's one column, or the best of NILMTK's several."""
    if label.shape[1] > 1 and not is_nilmtk_frame(label):
        raise PhasedError(f"{subject} have {label.shape[1]} columns. Give one, in watts.")
    columns = list(label.columns)
    for preferred in PREFERRED_LABEL_COLUMNS:
        if preferred in columns:
            return label.iloc[:, columns.index(preferred)]
    if columns[0] == ("power", "reactive"):
        raise PhasedError(f"{subject} are reactive power. Give active or apparent power alone.")
    return label.iloc[:, 0]


def _has_time_zone(index: pd.Index) -> bool:
    return getattr(index, "tz", None) is not None


def _check_same_period(label_times: Array, mains_times: Array, subject: str) -> None:
    label_period = sample_period(label_times)
    mains_period = sample_period(mains_times)
    if not label_period or not mains_period:
        return
    ratio = max(label_period, mains_period) / min(label_period, mains_period)
    if ratio > SAME_PERIOD:
        raise PhasedError(
            f"{subject} are {label_period:g} s apart and the mains {mains_period:g} s. Resample "
            "both to one period."
        )
