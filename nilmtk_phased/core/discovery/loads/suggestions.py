"""Suggests what a found load is, from its signature and the network's classes. It comes last."""

from dataclasses import dataclass
from math import inf

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.discovery.loads import thresholds
from nilmtk_phased.core.discovery.loads.signature import Signature, activations_of, runs_daily
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.supply.mains import Mains

CAR, WATER_HEATER, HEATING = "car charger", "water heater", "heating or cooling"
SHOWER, COOKING, PUMP = "shower", "oven or hob", "pump"
# The one suggestion that is a pretrained type too. Such a load is shown as that type.
DRYER = "tumble dryer"
SUGGESTIONS = (CAR, WATER_HEATER, HEATING, SHOWER, COOKING, PUMP, DRYER, "")


@dataclass(frozen=True)
class Bounds:
    """What a load's signature must lie within to be suggested as something."""

    watts: tuple[float, float]
    minutes: tuple[float, float] = (0, inf)
    activations_per_day: tuple[float, float] = (0, inf)
    kwh_per_day: tuple[float, float] = (0, inf)

    def hold(self, load: Signature) -> bool:
        ranges = vars(self).items()
        return all(least <= getattr(load, name) <= most for name, (least, most) in ranges)


# Only a shower draws this much for so short a time.
ELECTRIC_SHOWER = Bounds(watts=(6500, inf), minutes=(2, 20), activations_per_day=(0, 10))
# A car charges at 6 A or more, for an hour or more.
CHARGING_CAR = Bounds(watts=(1250, inf), minutes=(60, inf), activations_per_day=(0, 6))
OVEN_OR_HOB = Bounds(watts=(1500, inf), minutes=(15, inf))
# A pool's pump runs for hours, and a well's briefly and often.
TIMED_PUMP = Bounds(watts=(300, 2200), minutes=(120, inf))
WELL_PUMP = Bounds(watts=(300, 2200), minutes=(0, 4), activations_per_day=(12, inf))
# Heating needs more energy to be believed where the network does not see a compressor in it.
COMPRESSOR = Bounds(watts=(400, inf), kwh_per_day=(0.5, inf))
ROOM_HEATER = Bounds(watts=(400, inf), kwh_per_day=(1.5, inf))
WATER_TANK = Bounds(watts=(900, 6500), minutes=(12, inf), kwh_per_day=(1.5, inf))


def suggest(load: Signature, shares: Array, watts: Array, mains: Mains) -> str:
    """Choose a suggestion, or "". `shares` are those of each load class in its energy."""
    activations = activations_of(np.nan_to_num(watts), load.watts, mains.period)
    flat, sure = shares[sized.STEADY] + shares[sized.CAR], thresholds.SURE_SHARE
    regular = shares[sized.CYCLING] + shares[sized.MODULATING]
    if ELECTRIC_SHOWER.hold(load):
        return SHOWER if shares[sized.COOKING] < sure else COOKING
    if shares[sized.CAR] + shares[sized.SUN_LED_CAR] >= thresholds.CAR_SHARE:
        return CAR if CHARGING_CAR.hold(load) else ""
    if shares[sized.COOKING] >= sure:
        return COOKING if OVEN_OR_HOB.hold(load) else ""
    if flat + regular < sure:
        return ""
    if WELL_PUMP.hold(load) or (TIMED_PUMP.hold(load) and _on_a_timer(activations)):
        return PUMP
    in_doubt = flat < thresholds.FLAT_RATIO * regular
    compressor = flat < regular or (in_doubt and _level_drifts(watts, activations))
    if compressor or _on_a_thermostat(activations, mains.period) or not runs_daily(watts, mains):
        return HEATING if (COMPRESSOR if regular >= sure else ROOM_HEATER).hold(load) else ""
    return WATER_HEATER if WATER_TANK.hold(load) else ""


def _on_a_timer(activations: Array) -> bool:
    lengths = np.diff(activations)[:, 0]
    enough = len(lengths) >= thresholds.TIMER_ACTIVATIONS
    return bool(enough and lengths.std() < thresholds.TIMER_SPREAD * lengths.mean())


def _on_a_thermostat(activations: Array, period: float) -> bool:
    pause_minutes = (activations[1:, 0] - activations[:-1, 1]) * period / 60
    soon_again = pause_minutes < thresholds.THERMOSTAT_MINUTES
    enough = len(soon_again) >= thresholds.THERMOSTAT_PAUSES
    return bool(enough and soon_again.mean() > thresholds.THERMOSTAT_SHARE)


def _level_drifts(watts: Array, activations: Array) -> bool:
    """Say whether the activations' levels differ by more than a heating element's do."""
    long = activations[np.diff(activations)[:, 0] >= thresholds.LEVEL_ROWS]
    levels = [np.nanmedian(watts[start:stop]) for start, stop in long]
    low, middle, high = np.quantile(levels or [0], [0.25, 0.5, 0.75])
    return bool(high - low > thresholds.ELEMENT_SPREAD * middle)
