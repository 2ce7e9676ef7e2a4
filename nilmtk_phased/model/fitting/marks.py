"""Checks a table of marks, and has `core/marks/` turn it into labels on the index of the mains."""

from collections.abc import Sequence
from numbers import Number

import numpy as np
import pandas as pd

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array, merge_spans, whole_rows
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.marks import labels as core
from nilmtk_phased.core.supply.mains import Mains
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model import thresholds
from nilmtk_phased.model.inputs.frames import MARKED, read_frames, to_frame
from nilmtk_phased.model.inputs.timeline import SECOND, Timeline, nanoseconds, sample_period
from nilmtk_phased.model.params import Params

COLUMNS = ("appliance", "start", "end")


def labels_from_marks(mains: pd.DataFrame, marks: pd.DataFrame, *, seed: int = 0) -> pd.DataFrame:
    """Infer appliances' watts from marks of when they ran, as labels for `Phased.partial_fit`.

    Every activation between an appliance's first and last marked day should be marked.

    Parameters
    ----------
    mains : pandas.DataFrame
        Watts by time, with a column for each phase.
    marks : pandas.DataFrame
        A row for each activation, with the columns ``appliance``, ``start`` and ``end``.
    seed : int, default 0
        The seed of the models that refine the labels.

    Returns
    -------
    pandas.DataFrame
        Watts on the index of the mains, with a column for each appliance. They are NaN outside
        its marked days.
    """
    return infer_labels(mains, marks, Params(seed=seed), Design())


def infer_labels(
    mains: pd.DataFrame,
    marks: pd.DataFrame,
    params: Params,
    design: Design,
    all_marked: Sequence[str] = (),
    in_rounds: bool = False,
) -> pd.DataFrame:
    """Infer labels. An appliance that is `all_marked` ran in no other time, on any day.

    Of marks that were made `in_rounds`, the days between two marked days say nothing.
    """
    readings = read_frames(mains)
    period = sample_period(readings.times)
    if period is None:
        raise PhasedError("The mains have under two rows. Give the days that the marks cover.")
    line, grid = readings.on_axis(period)
    loads = grid.whole.mains
    table, marked = _checked(marks, mains.index), {}
    limits.check(table["appliance"].nunique(), limits.APPLIANCES, "appliances", "Mark fewer.")
    whole = {name.casefold() for name in all_marked}
    if unknown := whole - {str(name).casefold() for name in table["appliance"]}:
        raise PhasedError(
            f"{sorted(unknown)} have no marks, as --all-marked has it. Check the name."
        )
    for name, its_marks in table.groupby("appliance", sort=False):
        if (activations := _activations(name, its_marks, line, loads)) is None:
            continue
        known = np.ones(line.size, bool)
        if str(name).casefold() not in whole:
            known = _marked_days(name, activations, line, mains.index.tz, in_rounds)
        marked[name] = core.MarkedActivations(activations, known)
    if not marked:
        raise PhasedError(
            f"No mark falls within the readings, which run from {mains.index.min()} to "
            f"{mains.index.max()}. Check the marks' dates and time zone."
        )
    watts = core.labels_from_marks(
        loads, list(marked.values()), design, params.seed, params.n_threads
    )
    labels = to_frame(line.spread(watts), mains.index, list(marked))
    labels.attrs[MARKED] = tuple(marked)
    if flat := [name for name in marked if labels[name].isna().all()]:
        raise PhasedError(
            f"No phase rises during the marks of {flat}. Check their times and their time zone, "
            "or take them out."
        )
    return labels


def _checked(marks: pd.DataFrame, index: pd.DatetimeIndex) -> pd.DataFrame:
    if not isinstance(marks, pd.DataFrame) or not set(COLUMNS) <= set(marks.columns):
        raise PhasedError(f"The marks must be a DataFrame with the columns {list(COLUMNS)}.")
    if not isinstance(index, pd.DatetimeIndex):
        raise PhasedError("Marks need mains with timestamps for an index.")
    table = marks[list(COLUMNS)].copy()
    if table["appliance"].isna().any():
        raise PhasedError("A mark names no appliance. Fill in its name, or take the mark out.")
    for column in COLUMNS[1:]:
        times = pd.DatetimeIndex([_in_zone(_moment(time, column), index) for time in table[column]])
        table[column] = nanoseconds(times)
    if (backwards := table["end"] < table["start"]).any():
        raise PhasedError(
            f"A mark of {table['appliance'][backwards].iloc[0]!r} ends before it starts."
        )
    return table.sort_values("start", kind="stable")


def _moment(time: object, column: str) -> pd.Timestamp:
    try:
        # pandas would take a bare number for nanoseconds since 1970.
        moment = pd.NaT if isinstance(time, Number) else pd.Timestamp(time).as_unit("ns")
    except (ValueError, TypeError, OverflowError):
        moment = pd.NaT
    if moment is pd.NaT:
        raise PhasedError(f"A mark's {column} is {time!r}. Write it as 2025-01-15 18:30.")
    return moment


def _in_zone(moment: pd.Timestamp, index: pd.DatetimeIndex) -> pd.Timestamp:
    if moment.tz is None:
        return moment.tz_localize(index.tz, ambiguous=True, nonexistent="shift_forward")
    if index.tz is None:
        raise PhasedError("The marks have a time zone and the mains have none. Give both one.")
    return moment.tz_convert(index.tz)


def _activations(
    name: object, its_marks: pd.DataFrame, line: Timeline, mains: Mains
) -> Array | None:
    """Give the (n, 2) rows of the marks that have readings, or None if none has."""
    step, read = round(mains.period * SECOND), whole_rows(mains.loads)
    starts = np.searchsorted(line.times, its_marks["start"].to_numpy() - step, side="right")
    stops = np.searchsorted(
        line.times, np.maximum(its_marks["end"], its_marks["start"] + 1), side="left"
    )
    inside = np.array([read[start:stop].any() for start, stop in zip(starts, stops, strict=True)])
    if not inside.all():
        warn(f"Left out {(~inside).sum()} mark(s) of {name!r}, as they have no readings.")
    if not inside.any():
        return None
    return merge_spans(np.column_stack([starts, stops])[inside], 1)


def _marked_days(
    name: object, activations: Array, line: Timeline, zone: object, in_rounds: bool
) -> Array:
    """Say in which rows the appliance is taken to have run only where it is marked."""
    days = pd.DatetimeIndex(line.times, tz="UTC").tz_convert(zone).tz_localize(None).normalize()
    first, last = days[activations[0, 0]], days[activations[-1, 1] - 1]
    when = "on the days that have one" if in_rounds else f"from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
    warn(
        f"{name!r} is taken to have run only in its {len(activations)} marked use(s) {when}. "
        "Mark every use on those days."
        + " With so few, its estimates will be rough."
        * (len(activations) < thresholds.FEW_ACTIVATIONS)
    )
    if in_rounds:
        return np.asarray(days.isin(days[np.concatenate([np.arange(*a) for a in activations])]))
    return np.asarray((days >= first) & (days <= last))
