"""Suggests what a found machine is, with a small classifier on the features of its whole trace.

It learned from simulated homes that went through the real search. See docs/model-card.md.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import softmax

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.discovery.loads import thresholds
from nilmtk_phased.core.discovery.loads.features import features_of
from nilmtk_phased.core.discovery.loads.machines import Machine
from nilmtk_phased.core.network import shipped, sized
from nilmtk_phased.core.supply.mains import Mains

CAR = "car charger"
WATER_HEATER = "water heater"
HEATING = "heating or cooling"
SHOWER = "shower"
COOKING = "oven or hob"
PUMP = "pump"
DRYER = "tumble dryer"
SUGGESTIONS = (CAR, WATER_HEATER, HEATING, SHOWER, COOKING, PUMP, DRYER, "")
# The suggestions that are pretrained types too. Such a load is shown as that type.
TYPE_SUGGESTIONS = (DRYER, "dish washer", "washing machine")
# The classifier's outputs, in order.
ANSWERS = tuple(dict.fromkeys(SUGGESTIONS + TYPE_SUGGESTIONS))


def suggest(machines: Sequence[Machine], mains: Mains, read_seconds: float) -> list[str]:
    """Give each of a home's machines one of ANSWERS. It is "" where the classifier is in doubt.

    `read_seconds` is the meter's own period, before any rows were cut into minutes.
    """
    suggestions = []
    for machine in machines:
        if machine.follows_sun:
            suggestions.append(CAR)
            continue
        features = features_of(machine, machines, mains, read_seconds)
        chances = probabilities(shipped.naming_weights(), np.array(list(features.values())))
        car_share = machine.class_shares[[sized.CAR, sized.SUN_LED_CAR]].max()
        is_scrap = machine.signature.kwh_per_day < thresholds.LEAST_CAR_KWH
        if is_scrap or car_share < thresholds.CAR_NETWORK_SHARE:
            chances = without_car(chances)
        suggestions.append(answer_for(chances))
    return suggestions


def probabilities(weights: Mapping[str, Array], features: Array) -> Array:
    """Run each of the classifier's networks on one machine's features, and give their mean.

    A network has one hidden layer. The result has a probability for each of ANSWERS.
    """
    scaled = (features - weights["centre"]) / weights["scale"]
    hidden = np.maximum(scaled @ weights["hidden"] + weights["hidden_bias"], 0)
    logits = np.einsum("nh,nha->na", hidden, weights["output"]) + weights["output_bias"]
    return np.asarray(softmax(logits, axis=1).mean(axis=0))


def without_car(chances: Array) -> Array:
    """Share most of a car's probability among the other answers, and let the rest be doubt."""
    chances = chances.copy()
    chances[ANSWERS.index("")] += thresholds.REFUSED_CAR_DOUBT * chances[ANSWERS.index(CAR)]
    chances[ANSWERS.index(CAR)] = 0
    return np.asarray(chances / chances.sum())


def answer_for(chances: Array) -> str:
    """Choose the likeliest of ANSWERS, or "" if it is not likely enough."""
    answer = ANSWERS[chances.argmax()]
    least = thresholds.SUGGESTION_PROBABILITY
    if answer in (CAR, *TYPE_SUGGESTIONS):
        least = thresholds.COSTLY_PROBABILITY
    return answer if chances.max() >= least else ""
