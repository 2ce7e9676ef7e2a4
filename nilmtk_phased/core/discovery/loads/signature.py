"""Summarises a load's trace by its watts, its length and how often it runs."""

from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array, merge_spans, rows_in, runs, whole_rows
from nilmtk_phased.core.discovery.loads import thresholds
from nilmtk_phased.core.supply.mains import Mains
from nilmtk_phased.core.supply.minutes import tick_seconds


@dataclass(frozen=True)
class Signature:
    """A load's usual activation, and how much it runs."""

    watts: float  # when it is fully on
    minutes: float  # of the activation that holds its median watt-hour
    activations_per_day: float
    mean_watts: float

    @classmethod
    def of(
        cls, watts: Array, period: float, pause: float = thresholds.PAUSE_MINUTES
    ) -> "Signature | None":
        """Measure (T,) watts above standby, with NaN in the gaps. None if the load is never on."""
        known, watts = np.isfinite(watts), np.nan_to_num(watts)
        if not (watts > 0).any():
            return None
        level = weighted_median(watts[watts > 0], watts[watts > 0])
        activations = activations_of(watts, level, period, pause)
        energy = np.diff(np.append(0, np.cumsum(watts))[activations])[:, 0]
        minutes = weighted_median(np.diff(activations)[:, 0] * period / 60, energy)
        days = known.sum() * period / 86_400
        return cls(level, minutes, float(len(activations) / days), float(watts[known].mean()))

    @property
    def kwh_per_day(self) -> float:
        return self.mean_watts * 24 / 1000


def activations_of(
    watts: Array, level: float, period: float, pause: float = thresholds.PAUSE_MINUTES
) -> Array:
    """Give each activation's first row and the row after its last, with shape (n, 2)."""
    return merge_spans(runs(watts > thresholds.ON_SHARE * level), rows_in(pause, period))


def keeps_to_daytime(watts: Array, mains: Mains, share: float) -> bool:
    """Say if a load keeps to one part of the day. Any part counts, as the core has no time zone."""
    hours = mains.ticks * tick_seconds(mains.period) // 3600 % 24
    by_hour = np.bincount(hours.astype(int), watts, 24)
    daytime = np.convolve(np.tile(by_hour, 2), np.ones(thresholds.DAYTIME_HOURS)).max()
    return bool(daytime >= share * by_hour.sum())


def runs_daily(watts: Array, mains: Mains) -> bool:
    """Say if a load runs on most of the days that were read."""
    read = whole_rows(mains.loads)
    days = np.cumsum(read) * mains.period // 86_400
    rows, energy = (
        np.bincount(days[read].astype(int), x) for x in (None, np.nan_to_num(watts)[read])
    )
    daily = (energy / rows.clip(1))[rows >= rows.max() / 2]
    return bool(np.mean(daily >= thresholds.SOME_USE * daily.mean()) >= thresholds.DAILY_SHARE)


def weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values, kind="stable")
    reached = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(reached, reached[-1] / 2)])
