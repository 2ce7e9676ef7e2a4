"""Checks a table of marks, and has `core/marks/` turn it into labels on the index of the mains."""

from collections.abc import Sequence
from contextlib import suppress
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
    """Infer labels from marks, with the choices that the command and a home's folder offer.

    Parameters
    ----------
    mains, marks : pandas.DataFrame
        As for `labels_from_marks`.
    params, design
        The seed, the threads and the settings of the models that refine the labels.
    all_marked : sequence of str, optional
        The appliances that ran only in their marks, on any day of the mains.
    in_rounds : bool, default False
        Whether the marks were made on several occasions. Then a day with no mark says nothing,
        even if it lies between two marked days.

    Returns
    -------
    pandas.DataFrame
        As for `labels_from_marks`. Its ``attrs`` say that the columns were inferred from marks.

    Raises
    ------
    PhasedError
        If the marks cannot be read, miss the readings, or show no rise of the mains.
    """
    readings = read_frames(mains)
    period = sample_period(readings.times)
    if period is None:
        raise PhasedError("The mains have under two rows. Give the days that the marks cover.")
    timeline, grid = readings.on_axis(period)
    loads = grid.whole.mains

    table = _parse_marks(marks, mains.index)
    limits.check(table["appliance"].nunique(), limits.APPLIANCES, "appliances", "Mark fewer.")
    fully_marked = {name.casefold() for name in all_marked}
    unknown = fully_marked - {str(name).casefold() for name in table["appliance"]}
    if unknown:
        raise PhasedError(
            f"--all-marked names {sorted(unknown)}, which have no marks. Check the name."
        )

    marked = {}
    for name, appliance_marks in table.groupby("appliance", sort=False):
        activations = _rows_of_marks(name, appliance_marks, timeline, loads)
        if activations is None:
            continue
        if str(name).casefold() in fully_marked:
            covered = np.ones(timeline.size, bool)
        else:
            covered = _marked_days(name, activations, timeline, mains.index.tz, in_rounds)
        marked[name] = core.MarkedActivations(activations, covered)
    if not marked:
        raise PhasedError(
            f"No mark falls within the readings, which run from {mains.index.min()} to "
            f"{mains.index.max()}. Check the marks' dates and time zone."
        )

    watts = core.labels_from_marks(
        loads, list(marked.values()), design, params.seed, params.n_threads
    )
    labels = to_frame(timeline.spread(watts), mains.index, list(marked))
    labels.attrs[MARKED] = tuple(marked)
    without_rise = [name for name in marked if labels[name].isna().all()]
    if without_rise:
        raise PhasedError(
            f"No phase rises during the marks of {without_rise}. Check their times and their time "
            "zone, or take them out."
        )
    return labels


def _parse_marks(marks: pd.DataFrame, index: pd.DatetimeIndex) -> pd.DataFrame:
    """Check the marks, and return them in order, with their times as nanoseconds since 1970."""
    if not isinstance(marks, pd.DataFrame) or not set(COLUMNS) <= set(marks.columns):
        raise PhasedError(f"The marks must be a DataFrame with the columns {list(COLUMNS)}.")
    if not isinstance(index, pd.DatetimeIndex):
        raise PhasedError("Marks need mains with timestamps for an index.")
    table = marks[list(COLUMNS)].copy()
    if table["appliance"].isna().any():
        raise PhasedError("A mark names no appliance. Fill in its name, or take the mark out.")
    for column in ("start", "end"):
        times = [_in_zone_of(index, _parse_time(time, column)) for time in table[column]]
        table[column] = nanoseconds(pd.DatetimeIndex(times))
    backwards = table[table["end"] < table["start"]]
    if len(backwards):
        raise PhasedError(f"A mark of {backwards['appliance'].iloc[0]!r} ends before it starts.")
    return table.sort_values("start", kind="stable")


def _parse_time(time: object, column: str) -> pd.Timestamp:
    parsed = pd.NaT
    # pandas would take a bare number for nanoseconds since 1970.
    if not isinstance(time, Number):
        with suppress(ValueError, TypeError, OverflowError):
            parsed = pd.Timestamp(time).as_unit("ns")
    if parsed is pd.NaT:
        raise PhasedError(f"A mark's {column} is {time!r}. Write it as 2025-01-15 18:30.")
    return parsed


def _in_zone_of(index: pd.DatetimeIndex, time: pd.Timestamp) -> pd.Timestamp:
    if time.tz is None:
        return time.tz_localize(index.tz, ambiguous=True, nonexistent="shift_forward")
    if index.tz is None:
        raise PhasedError("The marks have a time zone and the mains have none. Give both one.")
    return time.tz_convert(index.tz)


def _rows_of_marks(
    name: object, marks: pd.DataFrame, timeline: Timeline, mains: Mains
) -> Array | None:
    """Give the (n, 2) rows of one appliance's marks that have readings, or None if none has."""
    # A row counts if any part of its period lies within the mark, however short that is.
    period_nanoseconds = round(mains.period * SECOND)
    earliest_times = marks["start"].to_numpy() - period_nanoseconds
    end_times = np.maximum(marks["end"], marks["start"] + 1)
    starts = np.searchsorted(timeline.times, earliest_times, side="right")
    stops = np.searchsorted(timeline.times, end_times, side="left")
    spans = np.column_stack([starts, stops])

    is_read = whole_rows(mains.loads)
    has_readings = np.array([is_read[start:stop].any() for start, stop in spans])
    if not has_readings.all():
        warn(f"Left out {(~has_readings).sum()} mark(s) of {name!r}, as they have no readings.")
    if not has_readings.any():
        return None
    return merge_spans(spans[has_readings], 1)


def _marked_days(
    name: object, activations: Array, timeline: Timeline, zone: object, in_rounds: bool
) -> Array:
    """Find the rows in which an appliance is taken to have run only where marked, and say so."""
    local_times = pd.DatetimeIndex(timeline.times, tz="UTC").tz_convert(zone).tz_localize(None)
    days = local_times.normalize()
    marked_rows = np.concatenate([np.arange(start, stop) for start, stop in activations])
    marked_days = days[marked_rows]
    if in_rounds:
        covered = days.isin(marked_days)
        when = "on the days that have one"
    else:
        covered = (days >= marked_days[0]) & (days <= marked_days[-1])
        when = f"from {marked_days[0]:%Y-%m-%d} to {marked_days[-1]:%Y-%m-%d}"

    message = (
        f"{name!r} is taken to have run only in its {len(activations)} marked use(s) {when}. "
        "Mark every use on those days."
    )
    if len(activations) < thresholds.FEW_ACTIVATIONS:
        message += " With so few, its estimates will be rough unless it is a load that was found."
    warn(message)
    return np.asarray(covered)
