"""Suggests what a found load is, from its signature and the network's classes. It comes last."""

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.loads import thresholds
from nilmtk_phased.core.loads.signature import Signature, activations_of, runs_daily
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.supply.mains import Mains

CAR, WATER_HEATER, HEATING = "car charger", "water heater", "heating or cooling"
SHOWER, COOKING, PUMP = "shower", "oven or hob", "pump"
# The one suggestion that is a pretrained type too. Such a load is shown as that type.
DRYER = "tumble dryer"
SUGGESTIONS = (CAR, WATER_HEATER, HEATING, SHOWER, COOKING, PUMP, DRYER, "")


def suggest(load: Signature, shares: Array, watts: Array, mains: Mains) -> str:
    """Choose a suggestion, or "". `shares` are those of each load class in its energy."""
    activations = activations_of(np.nan_to_num(watts), load.watts, mains.period)
    lengths, pauses = np.diff(activations)[:, 0], activations[1:, 0] - activations[:-1, 1]
    flat, sure = shares[sized.STEADY] + shares[sized.CAR], thresholds.SURE_SHARE
    regular = shares[sized.CYCLING] + shares[sized.MODULATING]
    if load.watts >= 6500 and 2 <= load.minutes <= 20 and load.activations_per_day <= 10:
        return SHOWER if shares[sized.COOKING] < sure else COOKING
    if shares[sized.CAR] + shares[sized.SUN_LED_CAR] >= thresholds.CAR_SHARE:
        plausible = load.watts >= 1250 and load.minutes >= 60 and load.activations_per_day <= 6
        return CAR if plausible else ""
    if shares[sized.COOKING] >= sure:
        return COOKING if load.watts >= 1500 and load.minutes >= 15 else ""
    if flat + regular < sure:
        return ""
    on_a_timer = (
        len(lengths) >= 4 and load.minutes >= 120 and np.std(lengths) < 0.03 * lengths.mean()
    )
    on_demand = load.minutes <= 4 and load.activations_per_day >= 12
    if 300 <= load.watts <= 2200 and (on_a_timer or on_demand):
        return PUMP
    soon_again = pauses * mains.period < 60 * thresholds.THERMOSTAT_MINUTES
    on_a_thermostat = len(pauses) >= 20 and soon_again.mean() > thresholds.THERMOSTAT_SHARE
    in_doubt = flat < thresholds.FLAT_RATIO * regular
    compressor = flat < regular or (in_doubt and _level_drifts(watts, activations))
    if compressor or on_a_thermostat or not runs_daily(watts, mains):
        least_kwh = 0.5 if regular >= sure else 1.5
        return HEATING if load.watts >= 400 and load.kwh_per_day >= least_kwh else ""
    heats_a_tank = 900 <= load.watts <= 6500 and load.minutes >= 12 and load.kwh_per_day >= 1.5
    return WATER_HEATER if heats_a_tank else ""


def _level_drifts(watts: Array, activations: Array) -> bool:
    """Say whether the activations' levels differ by more than a heating element's do."""
    # The first and the last row of an activation are only partly on.
    levels = [np.nanmedian(watts[start:stop]) for start, stop in activations if stop - start >= 5]
    low, middle, high = np.quantile(levels or [0], [0.25, 0.5, 0.75])
    return bool(high - low > thresholds.ELEMENT_SPREAD * middle)
