"""Samples any channel's watts over the same few stretches, and compares two such series.

A *series* is a (T,) array of watts from `Sample.watts`, with NaN where the channel has no reading.
"""

from collections.abc import Sequence

import numpy as np

from nilmtk_phased.core.arrays import Array, runs
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.readers.channels import HOUR, Channel, mean_watts, summed_watts
from nilmtk_phased.readers.roles import thresholds

DAY = 24 * HOUR
# In seconds. Finer readings are averaged to this.
MIN_STEP_SECONDS = 60
# In nanoseconds. It keeps the times of very coarse readings from overflowing.
MAX_STRETCH = 400 * DAY


class Sample:
    """A few stretches of time from all over a recording, on which channels can be compared quickly.

    Parameters
    ----------
    anchors : sequence of Channel
        The stretches lie in the time that all of these cover, and begin where the first has rows.
    stretches : int, optional
        The most stretches to take.

    Attributes
    ----------
    step : int
        The nanoseconds between the rows of a series: a minute, or the coarsest anchor's period.
    edges : list of numpy.ndarray
        For each stretch, the times of its rows' borders, in nanoseconds since 1970.
    """

    def __init__(self, anchors: Sequence[Channel], stretches: int = thresholds.STRETCHES) -> None:
        step = round(max(MIN_STEP_SECONDS, *(channel.step for channel in anchors)) * SECOND)
        start = max(channel.span[0] for channel in anchors)
        stop = max(min(channel.end for channel in anchors), start + step)
        if stop - start < 2 * step:
            step = stop - start
        self.step = step
        self.edges = _choose_stretches(anchors[0], start, stop, step, stretches)
        self._series: dict[tuple[int, float], Array] = {}

    def watts(self, *parts: Channel) -> Array:
        """Give the series of a channel, or of the sum of several. A NaN follows each stretch."""
        is_export = [channel.is_export for channel in parts]
        return summed_watts(is_export, [self._series_of(channel) for channel in parts]).copy()

    def _series_of(self, channel: Channel) -> Array:
        key = (id(channel.track), channel.factor)
        if key not in self._series:
            stretches = [np.append(mean_watts([channel], edges), np.nan) for edges in self.edges]
            self._series[key] = np.concatenate(stretches)
        return self._series[key]

    def hours(self, rows: Array) -> float:
        """Count the hours that the True rows of a mask make up."""
        return float(np.count_nonzero(rows) * self.step / HOUR)

    def times_of_day(self, rows: Array) -> Array:
        """Give the nanoseconds after midnight, in UTC, at which the True rows of a mask begin."""
        return np.asarray(np.concatenate(self.edges)[rows] % DAY)

    def hours_of_day(self, watts: Array) -> int:
        """Count the hours of the day in which a series ever runs. An export keeps to daylight."""
        is_running = np.abs(watts) > thresholds.IDLE_WATTS
        return len(np.unique(self.times_of_day(is_running) // HOUR))

    def is_long(self, watts: Array) -> bool:
        """Say whether a series has enough readings that what it never does means something."""
        is_read = np.isfinite(watts)
        # Rows of several hours each are not enough: there must be as many rows as hours.
        return bool(min(self.hours(is_read), is_read.sum()) >= thresholds.TELLING_HOURS)

    def by_hour(self, watts: Array) -> Array:
        """Reshape a series to (hours, rows), less hours with a gap. An hour is 3 rows or more."""
        rows_per_hour = max(round(HOUR / self.step), 3)
        n_hours = len(watts) // rows_per_hour
        hours = watts[: n_hours * rows_per_hour].reshape(-1, rows_per_hour)
        return np.asarray(hours[np.isfinite(hours).all(axis=1)])

    def pinned(self, watts: Array) -> Array:
        """Make a mask of the rows in whose surrounding hour a series mostly sits at 0 W."""
        is_idle = np.abs(watts) < thresholds.IDLE_WATTS
        rows_per_hour = max(round(HOUR / self.step), 1)
        trailing_share = np.convolve(is_idle, np.ones(rows_per_hour) / rows_per_hour, "full")
        centred_share = trailing_share[rows_per_hour // 2 :][: len(is_idle)]
        return centred_share > thresholds.PINNED_SHARE

    def is_pinned(self, watts: Array) -> bool:
        """Say whether a series sits at 0 W for hours, as a home's load never does.

        A battery holds the meter there, and so does a meter that cannot show an export.
        """
        hours_read = self.hours(np.isfinite(watts))
        min_hours = max(thresholds.PINNED_HOURS, thresholds.PINNED_TIME * hours_read)
        if self.hours(self.pinned(watts)) <= min_hours:
            return False
        return bool(np.nanmax(np.abs(watts)) > thresholds.ACTIVE_WATTS)

    def is_sunny(self, watts: Array) -> bool:
        """Say whether a series is idle for a night and then seldom still, as solar is."""
        peak = np.nanmax(np.abs(watts), initial=0)
        is_idle = np.abs(watts) < max(thresholds.IDLE_WATTS, 0.01 * peak)
        longest_idle_hours = np.diff(runs(is_idle)).max(initial=0) * self.step / HOUR
        shortest_night, longest_night = thresholds.NIGHT_HOURS
        if not shortest_night <= longest_idle_hours <= longest_night:
            return False
        idle_share = is_idle.sum() / np.isfinite(watts).sum()
        in_summer, in_winter = thresholds.SOLAR_IDLE
        return bool(in_summer < idle_share < in_winter)


def _choose_stretches(lead: Channel, start: int, stop: int, step: int, count: int) -> list[Array]:
    """Spread stretches evenly from `start` to `stop`, each moved on to a row of `lead`."""
    length = min(thresholds.STRETCH_ROWS * step, MAX_STRETCH)
    stretches: list[Array] = []
    end = start
    for share in np.arange(count) / count:
        earliest = max(end, start + int(share * (stop - start)))
        # A log of changes has a value at any time.
        begin = earliest if lead.hold_until else lead.track.around(earliest)[1]
        if begin is None or (stretches and begin + step > stop):
            break
        end = max(min(begin + length, stop), begin + step)
        stretches.append(np.arange(begin, end + 1, step))
    return stretches or [np.array([start, start + step])]


def equal(first: Array, second: Array, tolerance: float = thresholds.EQUAL) -> bool:
    """Say whether two series differ by at most that share of the second's energy."""
    is_common = np.isfinite(first + second)
    if not is_common.any():
        return False
    difference = np.abs(first - second)[is_common].sum()
    return bool(difference <= tolerance * np.abs(second[is_common]).sum())


def alike(first: Array, second: Array, tolerance: float = thresholds.ALIKE) -> bool:
    """Say whether two series are `equal` once the first is scaled to the second's size."""
    first_size = size_of(_where_read(first, second))
    second_size = size_of(_where_read(second, first))
    return equal(first * (second_size / max(first_size, 1e-9)), second, tolerance)


def _where_read(watts: Array, other: Array) -> Array:
    """Give a series with NaN wherever another one has no reading."""
    return np.where(np.isfinite(other), watts, np.nan)


def size_of(watts: Array) -> float:
    """Give a series' mean absolute watts, or 0 if it has no reading."""
    return float(np.nansum(np.abs(watts)) / max(np.isfinite(watts).sum(), 1))


def negative_share(watts: Array) -> float:
    """Give the share of a series' energy, in either direction, that is below zero."""
    return size_of(np.minimum(watts, 0)) / max(size_of(watts), 1e-9)


def is_two_way(watts: Array) -> bool:
    """Say whether much of a series' energy flows in each direction, as a battery's does."""
    return thresholds.ONE_WAY < negative_share(watts) < 1 - thresholds.ONE_WAY


def exclusive(drawn: Array, returned: Array) -> bool | None:
    """Say whether two series are hardly ever on together. None if one is too seldom on to tell."""
    is_on = np.abs([drawn, returned]) > thresholds.IDLE_WATTS
    if is_on.sum(axis=1).min() < thresholds.TELLING_ROWS:
        return None
    return _seldom_together(is_on)


def take_turns(series: Sequence[Array]) -> bool:
    """Say whether several series fill most of the time, but hardly ever two at once."""
    if len(series) < 2:
        return False
    is_on = np.array(series) > thresholds.IDLE_WATTS
    fill_the_time = is_on.any(axis=0).mean() > 0.5
    return _seldom_together(is_on) and bool(fill_the_time)


def _seldom_together(is_on: Array) -> bool:
    """Say whether a (series, T) mask has few rows with two on, against its rarest series' rows."""
    n_rows_together = (is_on.sum(axis=0) > 1).sum()
    n_rows_of_rarest = is_on.sum(axis=1).min()
    return bool(n_rows_together < thresholds.TAKING_TURNS * n_rows_of_rarest)


def large_steps(watts: Array, beside: Array, least: float = thresholds.STEP_WATTS) -> Array:
    """Find a series' large steps. Each spans two rows, as channels' clocks may differ a little.

    Parameters
    ----------
    watts : numpy.ndarray
        The series.
    beside : numpy.ndarray
        Another series, which must have been read at both ends of a step.
    least : float, optional
        The watts that a step must exceed. It must also reach 0.3 of the series' largest steps.

    Returns
    -------
    numpy.ndarray
        The row before each step. The step is ``watts[row + 2] - watts[row]``.
    """
    comparable = _where_read(watts, beside)
    sizes = np.abs(np.nan_to_num(comparable[2:] - comparable[:-2]))
    real_sizes = sizes[sizes > least]
    if len(real_sizes) == 0:
        return np.empty(0, int)
    return np.flatnonzero(sizes > max(least, 0.3 * np.quantile(real_sizes, 0.98)))


def step_ratios(watts: Array, mains: Array, least: float = thresholds.STEP_WATTS) -> Array:
    """Divide the mains' step by that of `watts`, at each of the `large_steps` of `watts`."""
    rows = large_steps(watts, mains, least)
    return np.asarray((mains[rows + 2] - mains[rows]) / (watts[rows + 2] - watts[rows]))


def response(mains: Array, watts: Array) -> float | None:
    """Give the median of the `step_ratios`: 1 for a load, -1 for generation, None for few steps."""
    ratios = step_ratios(watts, mains)
    if len(ratios) < thresholds.LEAST_STEPS:
        return None
    return float(np.median(ratios))


def follows(mains: Array, watts: Array) -> bool:
    """Say whether the mains repeat a series' steps at about their size, as they do a load's."""
    return thresholds.LEAST_RESPONSE < (response(mains, watts) or 0) < thresholds.MOST_RESPONSE
