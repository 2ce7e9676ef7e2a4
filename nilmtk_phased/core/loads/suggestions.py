"""Suggests what a found load is, from its signature and the network's classes. It comes last."""

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.loads import thresholds
from nilmtk_phased.core.loads.signature import Signature, activations_of
from nilmtk_phased.core.network import sized

CAR, WATER_HEATER, HEATING = "car charger", "water heater", "heating or cooling"
SHOWER, COOKING, PUMP = "shower", "oven or hob", "pump"
SUGGESTIONS = (CAR, WATER_HEATER, HEATING, SHOWER, COOKING, PUMP, "")


def suggest(load: Signature, shares: Array, watts: Array, period: float) -> str:
    """Choose a suggestion, or "". `shares` are those of each load class in its energy."""
    lengths = np.diff(activations_of(np.nan_to_num(watts), load.watts, period))[:, 0]
    flat, sure = shares[sized.STEADY] + shares[sized.CAR], thresholds.SURE_SHARE
    regular = shares[sized.CYCLING] + shares[sized.MODULATING]
    if load.watts >= 6500 and 2 <= load.minutes <= 20 and load.activations_per_day <= 10:
        return SHOWER if shares[sized.COOKING] < sure else COOKING
    if shares[sized.CAR] + shares[sized.SUN_LED_CAR] >= thresholds.CAR_SHARE:
        plausible = load.watts >= 1250 and load.minutes >= 60 and load.activations_per_day <= 6
        return CAR if plausible else ""
    if shares[sized.COOKING] >= sure:
        return COOKING if load.watts >= 1500 and load.minutes >= 15 else ""
    on_a_timer = (
        len(lengths) >= 4 and load.minutes >= 120 and np.std(lengths) < 0.03 * lengths.mean()
    )
    on_demand = load.minutes <= 4 and load.activations_per_day >= 12
    if 300 <= load.watts <= 2200 and (on_a_timer or on_demand) and flat + regular >= sure:
        return PUMP
    if regular >= sure:
        return HEATING if load.watts >= 400 and load.kwh_per_day >= 1 else ""
    heats_a_tank = 900 <= load.watts <= 6500 and load.minutes >= 15 and load.kwh_per_day >= 1.5
    return WATER_HEATER if flat >= sure and heats_a_tank else ""
