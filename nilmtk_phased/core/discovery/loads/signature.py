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
        """Measure a trace.

        Parameters
        ----------
        watts : Array
            (T,) watts above standby, with NaN in the gaps.
        period : float
            Seconds between rows.
        pause : float
            Minutes of a pause that is still part of an activation.

        Returns
        -------
        Signature or None
            None if the load is never on.
        """
        known = np.isfinite(watts)
        watts = np.nan_to_num(watts)
        while_on = watts[watts > 0]
        if not len(while_on):
            return None
        level = weighted_median(while_on, while_on)
        activations = activations_of(watts, level, period, pause)
        energies = np.diff(np.append(0, np.cumsum(watts))[activations])[:, 0]
        minutes = weighted_median(np.diff(activations)[:, 0] * period / 60, energies)
        days = known.sum() * period / 86_400
        return cls(level, minutes, float(len(activations) / days), float(watts[known].mean()))

    @property
    def kwh_per_day(self) -> float:
        return self.mean_watts * 24 / 1000


def activations_of(
    watts: Array, level: float, period: float, pause: float = thresholds.PAUSE_MINUTES
) -> Array:
    """Find the activations of a load that draws `level` watts when it is fully on.

    The other parameters are those of `Signature.of`. Returns each activation's first row and the
    row after its last, with shape (n, 2).
    """
    return merge_spans(runs(watts > thresholds.ON_SHARE * level), rows_in(pause, period))


def daytime_share(watts: Array, mains: Mains, hours: int = thresholds.DAYTIME_HOURS) -> float:
    """Give the share of a load's energy in its busiest so many hours of the day.

    They may begin at any hour, as the core knows no time zone.
    """
    hour_of_day = mains.ticks * tick_seconds(mains.period) // 3600 % 24
    by_hour = np.bincount(hour_of_day.astype(int), watts, 24)
    busiest = np.convolve(np.tile(by_hour, 2), np.ones(hours)).max()
    return float(busiest / max(by_hour.sum(), 1e-9))


def daily_watts(watts: Array, mains: Mains) -> Array:
    """Give a load's mean watts in each 24 hours of readings. A short last day is left out."""
    read = whole_rows(mains.loads)
    days = (np.cumsum(read) * mains.period // 86_400)[read].astype(int)
    rows = np.bincount(days)
    energy = np.bincount(days, np.nan_to_num(watts)[read])
    return np.asarray((energy / rows.clip(1))[rows >= rows.max() / 2])


def share_of_days_used(daily: Array) -> float:
    return float(np.mean(daily >= thresholds.SOME_USE * daily.mean()))


def weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values, kind="stable")
    reached = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(reached, reached[-1] / 2)])
