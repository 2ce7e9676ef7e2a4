"""Simulated North American appliances, at 10 s, which no recording in the library has.

Their ranges were set by eye, beside plots of REDD, AMPds2, Pecan Street and an Emporia export.
"""

import numpy as np

from experiments.pretrain.shapes import Random, samples, spread, stages, thermostat, wander
from nilmtk_phased.core.arrays import Array

DAY_MINUTES = 1440


def fridge(rng: Random) -> Array:
    """Simulate a day of a large fridge, which runs most of the time when its door is used."""
    watts = spread(rng, 85, 225)
    on = spread(rng, 13, 70)
    off = float(np.clip(on * spread(rng, 0.45, 2.4), 12, 110))
    overshoot = rng.uniform(0.03, 0.25)
    settling = samples(spread(rng, 1.5, 20))
    soft_start = samples(spread(rng, 0.1, 2.5) * (rng.random() < 0.4))
    sag = rng.uniform(0, 0.12)
    heater = rng.uniform(330, 620) * (rng.random() < 0.6)
    between_defrosts = spread(rng, 350, 1400)
    jitter = rng.uniform(0.02, 0.18)
    ripple = spread(rng, 0.003, 0.04)
    unrest = rng.uniform(0.1, 0.9)
    door_use = np.maximum(wander(rng, samples(2 * DAY_MINUTES), spread(rng, 60, 240)), 0)
    parts = []
    row = 0
    after_defrost = False
    while row < samples(DAY_MINUTES):
        demand = np.exp(unrest * door_use[row])
        minutes = on * demand * np.exp(rng.normal(0, jitter))
        minutes *= rng.uniform(1.5, 4) if after_defrost or rng.random() < 0.04 else 1
        age = np.arange(samples(min(minutes, 330)))
        shape = 1 + overshoot * (1 + after_defrost) * np.exp(-age / settling) - sag * age / len(age)
        shape *= np.minimum((age + 1) / soft_start, 1) * (1 + ripple * wander(rng, len(age), 4))
        pause = [(0.0, off / demand**0.6 * np.exp(rng.normal(0, jitter)))]
        after_defrost = bool(heater and rng.random() < (on + off) / between_defrosts)
        if after_defrost:
            pause = [(heater, rng.uniform(10, 26)), (0, rng.uniform(2, 10))]
        parts += [watts * shape, stages(pause)]
        row += len(parts[-1]) + len(parts[-2])
    day = np.concatenate(parts)
    if rng.random() < 0.45:
        _add_pulses(day, spread(rng, 90, 280), 2.2, spread(rng, 3, 16), rng)  # an ice maker
    _add_pulses(day, spread(rng, 15, 120), 0.4, spread(rng, 4, 40), rng)  # the door's light
    return day


def _add_pulses(watts: Array, height: float, minutes: float, count: float, rng: Random) -> None:
    for start in rng.integers(len(watts), size=rng.poisson(count)):
        watts[start : start + samples(minutes * spread(rng, 0.5, 1.6))] += height


def dish_washer(rng: Random) -> Array:
    """Simulate a 120 V dish washer: two or three long heats, and rinses between them."""
    heater = rng.uniform(600, 1150)
    pump = spread(rng, 70, 330)
    hot = heater + pump
    pause = spread(rng, 0.5, 4)

    def rinses(count: int, watts: float) -> list[tuple[float, float]]:
        rinse = [(watts, spread(rng, 2.5, 8)), (rng.uniform(20, 90), 1), (5, pause)]
        return rinse * count

    parts = rinses(int(rng.integers(0, 4)), hot if rng.random() < 0.25 else pump)
    parts += [(hot, spread(rng, 11, 42)), (pump, spread(rng, 0.5, 18))]
    parts += rinses(int(rng.integers(0, 4)), pump)
    parts += [(hot, spread(rng, 11, 35)), (pump, spread(rng, 0.3, 6)), (10, spread(rng, 0.5, 8))]
    drying = heater * rng.choice([0.4, 0.6, 1])
    if rng.random() < 0.35:
        parts.append((drying, spread(rng, 8, 35)))
    elif rng.random() < 0.3:
        parts += [(drying, 2), (0, 2)] * int(rng.integers(3, 8))
    watts = stages(parts)
    return watts * (1 + spread(rng, 0.003, 0.025) * wander(rng, len(watts), 2))


def dryer(rng: Random) -> Array:
    """Simulate both legs of a 240 V dryer. Its element rests for longer as the load dries."""
    heater = rng.uniform(4000, 5900)
    motor = rng.uniform(170, 330)
    on = spread(rng, 0.7, 6)
    off = spread(rng, 0.5, 3)
    shortening = rng.uniform(0.8, 1)
    minutes_left = spread(rng, 12, 75)
    parts = [(heater, spread(rng, 3, 35))]
    while minutes_left > 0:
        parts += [(0, off * rng.uniform(0.85, 1.15)), (heater, on * rng.uniform(0.85, 1.15))]
        minutes_left -= on + off
        on = max(on * shortening, 0.6)
        off = min(off / shortening**0.4, 4)
    watts = motor + stages([*parts, (0, spread(rng, 1, 10))])
    return watts * (1 + 0.006 * wander(rng, len(watts), 2))


def oven(rng: Random) -> Array:
    """Simulate a 240 V oven, which preheats and then is on for a small part of the time."""
    watts = spread(rng, 2300, 4800)
    holding = thermostat(rng, watts, spread(rng, 0.5, 2.5), spread(rng, 2, 9), spread(rng, 12, 110))
    preheating = stages([(watts * rng.choice([1, 1, 1.3]), rng.uniform(5, 16)), (0, 2)])
    return np.concatenate([preheating, holding]) + rng.uniform(0, 80)


def furnace(rng: Random) -> Array:
    """Simulate hours of a gas furnace: an inducer and an igniter, and then the fan."""
    fan = spread(rng, 220, 850)
    inducer = rng.uniform(50, 160)
    igniter = rng.uniform(0, 350)
    on = spread(rng, 4, 25)
    off = spread(rng, 4, 45)
    low = rng.choice([1, 1, 0.6])
    parts = []
    for _ in range(int(spread(rng, 90, 700) / (on + off)) + 1):
        minutes = on * np.exp(rng.normal(0, 0.25))
        parts += [(inducer, 0.4), (inducer + igniter, 0.4), (inducer + fan * low, minutes * 0.4)]
        parts += [(inducer + fan, minutes * 0.6), (fan, 2), (0, off * np.exp(rng.normal(0, 0.3)))]
    watts = stages(parts)
    return watts * (1 + 0.02 * wander(rng, len(watts), 2))
