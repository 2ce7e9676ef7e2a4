"""Mean watts of any channel over a few stretches, and what two such series say of each other."""

from collections.abc import Sequence

import numpy as np

from nilmtk_phased.core.arrays import Array, runs
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.readers.channels import HOUR, Channel, mean_watts, summed_watts
from nilmtk_phased.readers.roles import thresholds


class Sample:
    """A few stretches of minutes, spread over the time that all of `anchors` cover."""

    def __init__(self, anchors: Sequence[Channel], stretches: int = thresholds.STRETCHES) -> None:
        step = round(max(60, *(channel.step for channel in anchors)) * SECOND)
        start = max(channel.span[0] for channel in anchors)
        stop = max(min(channel.end for channel in anchors), start + step)
        self.step = stop - start if stop - start < 2 * step else step
        self.edges, self._watts = list[Array](), dict[tuple[int, float], Array]()
        length, reached, lead = (
            min(thresholds.STRETCH_ROWS * self.step, 400 * 24 * HOUR),
            start,
            anchors[0],
        )
        for share in np.arange(stretches) / stretches:
            probe = max(reached, start + int(share * (stop - start)))
            begin = probe if lead.hold_until else lead.track.around(probe)[1]
            if begin is None or (self.edges and begin + self.step > stop):
                break
            reached = max(min(begin + length, stop), begin + self.step)
            self.edges.append(np.arange(begin, reached + 1, self.step))
        self.edges = self.edges or [np.array([start, start + self.step])]

    def watts(self, *parts: Channel) -> Array:
        """The sum of `parts`, with a NaN after each stretch."""
        for channel in parts:
            if (key := (id(channel.track), channel.factor)) not in self._watts:
                means = (np.append(mean_watts([channel], edges), np.nan) for edges in self.edges)
                self._watts[key] = np.concatenate(list(means))
        watts = [self._watts[id(channel.track), channel.factor] for channel in parts]
        return summed_watts([channel.is_export for channel in parts], watts).copy()

    def hours(self, rows: Array) -> float:
        """Give the hours that the True rows make up."""
        return float(np.count_nonzero(rows) * self.step / HOUR)

    def times_of_day(self, rows: Array) -> Array:
        """Give the nanoseconds after midnight, in UTC, at which the True rows begin."""
        return np.asarray(np.concatenate(self.edges)[rows] % (24 * HOUR))

    def hours_of_day(self, watts: Array) -> int:
        """Count the hours of the day in which a series ever runs. An export keeps to daylight."""
        return len(np.unique(self.times_of_day(np.abs(watts) > thresholds.IDLE_WATTS) // HOUR))

    def is_long(self, watts: Array) -> bool:
        known = np.isfinite(watts)
        return bool(
            self.hours(known) >= thresholds.TELLING_HOURS
            and known.sum() >= thresholds.TELLING_HOURS
        )

    def by_hour(self, watts: Array) -> Array:
        """Lay the whole hours out as (hours, rows). At least three rows stand for one."""
        rows = max(round(HOUR / self.step), 3)
        hours = watts[: len(watts) // rows * rows].reshape(-1, rows)
        return np.asarray(hours[np.isfinite(hours).all(axis=1)])

    def pinned(self, watts: Array) -> Array:
        """The rows of those hours in which it sits at zero, as a home's load never does."""
        idle, rows = np.abs(watts) < thresholds.IDLE_WATTS, max(round(HOUR / self.step), 1)
        return (
            np.convolve(idle, np.ones(rows) / rows, "full")[rows // 2 :][: len(idle)]
            > thresholds.PINNED_SHARE
        )

    def is_pinned(self, watts: Array) -> bool:
        pinned = self.hours(self.pinned(watts))
        return (
            pinned
            > max(thresholds.PINNED_HOURS, thresholds.PINNED_TIME * self.hours(np.isfinite(watts)))
            and np.nanmax(np.abs(watts)) > thresholds.ACTIVE_WATTS
        )

    def is_sunny(self, watts: Array) -> bool:
        """Say whether a series is idle for a night and then seldom still, as solar is."""
        idle = np.abs(watts) < max(
            thresholds.IDLE_WATTS, 0.01 * np.nanmax(np.abs(watts), initial=0)
        )
        night = np.diff(runs(idle)).max(initial=0) * self.step / HOUR
        if not thresholds.NIGHT_HOURS[0] <= night <= thresholds.NIGHT_HOURS[1]:
            return False
        return bool(
            thresholds.SOLAR_IDLE[0]
            < idle.sum() / np.isfinite(watts).sum()
            < thresholds.SOLAR_IDLE[1]
        )


def equal(first: Array, second: Array, tolerance: float = thresholds.EQUAL) -> bool:
    common = np.isfinite(first + second)
    apart, size = np.abs(first - second)[common].sum(), np.abs(second[common]).sum()
    return bool(common.any() and apart <= tolerance * size)


def alike(first: Array, second: Array, tolerance: float = thresholds.ALIKE) -> bool:
    """Say whether two series are equal but for their size."""
    factor = size_of(second + 0 * first) / max(size_of(first + 0 * second), 1e-9)
    return equal(first * factor, second, tolerance)


def size_of(watts: Array) -> float:
    return float(np.nansum(np.abs(watts)) / max(np.isfinite(watts).sum(), 1))


def negative_share(watts: Array) -> float:
    """Give the share of a series' energy, in either direction, that is below zero."""
    return size_of(np.minimum(watts, 0)) / max(size_of(watts), 1e-9)


def is_two_way(watts: Array) -> bool:
    return thresholds.ONE_WAY < negative_share(watts) < 1 - thresholds.ONE_WAY


def exclusive(drawn: Array, returned: Array) -> bool | None:
    """Say if two series are hardly ever on together, or None if one is seldom on."""
    on = np.abs([drawn, returned]) > thresholds.IDLE_WATTS
    return _seldom_together(on) if on.sum(axis=1).min() >= thresholds.TELLING_ROWS else None


def take_turns(series: Sequence[Array]) -> bool:
    """Say whether several series fill most of the time, but hardly ever two at once."""
    if len(series) < 2:
        return False
    on = np.array(series) > thresholds.IDLE_WATTS
    return _seldom_together(on) and bool(on.any(axis=0).mean() > 0.5)


def _seldom_together(on: Array) -> bool:
    """Say whether few rows of (series, T) have two on, beside the rows of the rarest series."""
    return bool((on.sum(axis=0) > 1).sum() < thresholds.TAKING_TURNS * on.sum(axis=1).min())


def large_steps(watts: Array, beside: Array, least: float = thresholds.STEP_WATTS) -> Array:
    """Find the first rows of large steps. They span two rows, as clocks may differ a little."""
    sizes = np.abs(np.nan_to_num(watts[2:] - watts[:-2] + 0 * (beside[2:] + beside[:-2])))
    if not (sizes > least).any():
        return np.empty(0, int)
    return np.flatnonzero(sizes > max(least, 0.3 * np.quantile(sizes[sizes > least], 0.98)))


def step_ratios(watts: Array, mains: Array, least: float = thresholds.STEP_WATTS) -> Array:
    rows = large_steps(watts, mains, least)
    return np.asarray((mains[rows + 2] - mains[rows]) / (watts[rows + 2] - watts[rows]))


def response(mains: Array, watts: Array) -> float | None:
    """The usual step of `mains` per step of `watts`; None if that makes too few."""
    ratios = step_ratios(watts, mains)
    return float(np.median(ratios)) if len(ratios) >= thresholds.LEAST_STEPS else None


def follows(mains: Array, watts: Array) -> bool:
    return thresholds.LEAST_RESPONSE < (response(mains, watts) or 0) < thresholds.MOST_RESPONSE
