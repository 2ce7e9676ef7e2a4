"""What a load is like, and what that suggests that it is."""

from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array, merge_spans, rows_in, runs
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.supply.mains import Mains
from nilmtk_phased.core.supply.minutes import tick_seconds

CAR, WATER_HEATER, HEATING = "car charger", "water heater", "heating or cooling"
SHOWER, COOKING, PUMP = "shower", "oven or hob", "pump"
SUGGESTIONS = (CAR, WATER_HEATER, HEATING, SHOWER, COOKING, PUMP, "")
# A shorter rest is part of a use. An oven's thermostat rests for longer than most.
PAUSE_MINUTES, COOKING_PAUSE_MINUTES = 2, 10
# Of the network's belief. A wrong car is the costliest suggestion, so it needs most.
SURE_SHARE, CAR_SHARE = 0.5, 0.7
# A car that follows the sun has this share of its energy in so many hours of the day.
DAYTIME_SHARE, DAYTIME_HOURS = 0.95, 11


@dataclass(frozen=True)
class Portrait:
    watts: float  # when it is fully on
    minutes: float  # of the use that holds its median watt-hour
    uses_per_day: float
    mean_watts: float

    @classmethod
    def of(cls, watts: Array, period: float, pause: float = PAUSE_MINUTES) -> "Portrait | None":
        """Of (T,) watts above standby, with NaN in the gaps. None if it is never on."""
        known, watts = np.isfinite(watts), np.nan_to_num(watts)
        if not (watts > 0).any():
            return None
        level = weighted_median(watts[watts > 0], watts[watts > 0])
        uses = uses_of(watts, level, period, pause)
        energy = np.diff(np.append(0, np.cumsum(watts))[uses])[:, 0]
        minutes = weighted_median(np.diff(uses)[:, 0] * period / 60, energy)
        days = known.sum() * period / 86_400
        return cls(level, minutes, float(len(uses) / days), float(watts[known].mean()))

    @property
    def kwh_per_day(self) -> float:
        return self.mean_watts * 24 / 1000


def uses_of(watts: Array, level: float, period: float, pause: float = PAUSE_MINUTES) -> Array:
    """(n, 2) rows."""
    return merge_spans(runs(watts > 0.2 * level), rows_in(pause, period))


def keeps_to_daytime(watts: Array, mains: Mains) -> bool:
    """Or to any other part of the day that long: the core knows no time zone."""
    hours = mains.ticks * tick_seconds(mains.period) // 3600 % 24
    by_hour = np.bincount(hours.astype(int), watts, 24)
    daytime = np.convolve(np.tile(by_hour, 2), np.ones(DAYTIME_HOURS)).max()
    return bool(daytime >= DAYTIME_SHARE * by_hour.sum())


def weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values, kind="stable")
    reached = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(reached, reached[-1] / 2)])


def suggest(own: Portrait, beliefs: Array, watts: Array, period: float) -> str:
    """`beliefs` are each sort's share of its energy, by the network."""
    lengths = np.diff(uses_of(np.nan_to_num(watts), own.watts, period))[:, 0]
    flat = beliefs[sized.STEADY] + beliefs[sized.CAR]
    regular = beliefs[sized.CYCLING] + beliefs[sized.MODULATING]
    if own.watts >= 6500 and 2 <= own.minutes <= 20 and own.uses_per_day <= 10:
        return SHOWER if beliefs[sized.COOKING] < SURE_SHARE else COOKING
    if beliefs[sized.CAR] + beliefs[sized.SUN_LED_CAR] >= CAR_SHARE:
        plausible = own.watts >= 1250 and own.minutes >= 60 and own.uses_per_day <= 6
        return CAR if plausible else ""
    if beliefs[sized.COOKING] >= SURE_SHARE:
        return COOKING if own.watts >= 1500 and own.minutes >= 15 else ""
    on_a_timer = (
        len(lengths) >= 4 and own.minutes >= 120 and np.std(lengths) < 0.03 * lengths.mean()
    )
    on_demand = own.minutes <= 4 and own.uses_per_day >= 12
    if 300 <= own.watts <= 2200 and (on_a_timer or on_demand) and flat + regular >= SURE_SHARE:
        return PUMP
    if regular >= SURE_SHARE:
        return HEATING if own.watts >= 400 and own.kwh_per_day >= 1 else ""
    heats_a_tank = 900 <= own.watts <= 6500 and own.minutes >= 15 and own.kwh_per_day >= 1.5
    return WATER_HEATER if flat >= SURE_SHARE and heats_a_tank else ""
