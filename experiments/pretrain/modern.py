"""Simulated household appliances of the 2020s, at 10 s, which tracebase is too old to have.

The ranges cover each family of machines. They were checked by eye beside measured traces, of which
none is trained on.
"""

import numpy as np

from experiments.pretrain.shapes import Random, samples, spread, stages, thermostat, wander
from nilmtk_phased.core.arrays import Array

DAY_MINUTES = 1440


def dish_washer(rng: Random) -> Array:
    """Simulate an eco programme: short heats up to two hours apart, and a quiet pump between."""
    heater = rng.uniform(1550, 2300)
    pump = spread(rng, 18, 85)

    def washing(minutes: float) -> Array:
        length = samples(minutes)
        arms = 1 + 0.2 * np.sign(wander(rng, length, spread(rng, 1, 6)))
        return np.asarray(pump * arms * (wander(rng, length, 2) > -1.3))

    def heating(minutes: float) -> Array:
        return pump + heater * np.linspace(1, rng.uniform(0.96, 1), samples(minutes))

    parts = [washing(spread(rng, 2, 30)), heating(spread(rng, 4, 20))]
    if rng.random() < 0.35:
        parts += [washing(spread(rng, 1.5, 14)), heating(spread(rng, 1.5, 9))]
    parts.append(washing(spread(rng, 14, 125)))
    if rng.random() < 0.25:
        parts += [heating(spread(rng, 2, 7)), washing(spread(rng, 5, 25))]
    parts += [heating(spread(rng, 6, 20)), washing(spread(rng, 1, 8))]
    drying_fan = stages([(rng.uniform(2, 20), spread(rng, 5, 50))])
    return np.concatenate([*parts, drying_fan])


def washing_machine(rng: Random) -> Array:
    """Simulate a washer with an inverter motor, which heats little and in pulses."""
    motor = spread(rng, 35, 150)
    heater = rng.uniform(1650, 2250)

    def tumbling(minutes: float) -> Array:
        length = samples(minutes)
        turning = rng.random(length) < 0.65
        return np.maximum(1.5 * motor * turning * (1 + 0.2 * wander(rng, length, 4)), 5)

    def spinning(minutes: float, top: float) -> Array:
        rising = np.linspace(0, 1, samples(minutes)) * rng.uniform(1, 2.5)
        return np.asarray(motor + (top - motor) * np.minimum(rising, 1))

    parts = [tumbling(spread(rng, 2, 18))]
    if rng.random() < 0.7:
        parts.append(heater + tumbling(spread(rng, 2.5, 24)))
    pulse = spread(rng, 0.4, 4)
    pause = spread(rng, 0.7, 9)
    for _ in range(int(spread(rng, 1, 12) / max(pulse, 1)) + (len(parts) == 1)):
        parts.append(tumbling(pause * rng.uniform(0.6, 1.5)))
        parts.append(heater + tumbling(pulse * rng.uniform(0.6, 1.5)))
    parts.append(tumbling(spread(rng, 8, 130)))
    for _ in range(rng.integers(1, 4)):
        parts.append(spinning(rng.uniform(2, 6), rng.uniform(170, 400)))
        parts += [stages([(12, rng.uniform(0.7, 3))]), tumbling(rng.uniform(4, 14))]
    return np.concatenate([*parts, spinning(rng.uniform(5, 15), rng.uniform(230, 650))])


def condenser_dryer(rng: Random) -> Array:
    """Simulate a dryer with two elements, of which the larger alone holds the heat."""
    heater = rng.uniform(1900, 2700)
    motor = rng.uniform(130, 260)
    holding = heater * rng.uniform(0.55, 0.85)
    parts = [stages([(0, spread(rng, 0.2, 2)), (heater, spread(rng, 4, 45))])]
    rest = rng.choice([0, heater - holding])
    on = spread(rng, 1, 7)
    cycles = thermostat(rng, holding - rest, on, spread(rng, 0.6, 2.5), spread(rng, 15, 70))
    return motor + np.concatenate([*parts, rest + cycles, stages([(0, rng.uniform(3, 12))])])


def oven(rng: Random) -> Array:
    """Simulate an oven that holds its heat in pulses, which minutes show as a restless level."""
    watts = spread(rng, 1900, 3600)
    holding_watts = watts * rng.choice([1, rng.uniform(0.5, 0.9)])
    length = samples(spread(rng, 15, 120))
    duty = rng.uniform(600, 1200) / holding_watts
    duty *= np.exp(rng.uniform(0.08, 0.35) * wander(rng, length, spread(rng, 2, 10)))
    for opened in rng.integers(length, size=rng.poisson(1)):
        duty[opened : opened + samples(spread(rng, 1, 8))] = 1
    cycle = spread(rng, 0.4, 2.5) * samples(1)
    into_cycle = np.arange(length) % cycle
    holding = holding_watts * np.clip(duty * cycle - into_cycle, 0, 1)
    preheating = stages([(watts, spread(rng, 3.5, 16)), (0, spread(rng, 0.3, 4))])
    cooling = stages([(0, spread(rng, 1, 25))])
    return np.concatenate([preheating, holding, cooling]) + rng.uniform(20, 110)


def induction_hob(rng: Random) -> Array:
    """Simulate a meal on up to three zones, each turned up to boil and then down to simmer."""
    meal = np.zeros(samples(150))
    for zone in range(rng.choice([1, 2, 3], p=[0.4, 0.4, 0.2])):
        boiling = spread(rng, 1100, 3000)
        parts = [stages([(boiling, spread(rng, 1.5, 9))])]
        for _ in range(rng.integers(1, 5)):
            watts = boiling * spread(rng, 0.12, 0.8)
            minutes = spread(rng, 2, 16)
            if watts < 450 and rng.random() < 0.5:  # the lowest settings pulse
                parts.append(thermostat(rng, 2 * watts, 0.2, 0.2, minutes))
            else:
                parts.append(stages([(watts, minutes)]))
        trace = np.concatenate(parts)
        start = samples(rng.uniform(0, 20)) if zone else 0
        meal[start : start + len(trace)] += trace
    meal = np.trim_zeros(meal, "b")
    return np.asarray(meal * (1 + 0.02 * wander(rng, len(meal), 1)))


def fridge(rng: Random) -> Array:
    """Simulate a day of an inverter fridge: long runs at a few low speeds, and a defrost heater."""
    watts = spread(rng, 32, 115)
    on = spread(rng, 18, 130)
    off = spread(rng, 9, 45)
    boost = rng.uniform(0, 0.7)
    faster = rng.uniform(1.2, 2.1) if rng.random() < 0.6 else 1
    heater = rng.uniform(110, 280) * (rng.random() < 0.7)
    parts = list[Array]()
    while sum(map(len, parts)) < samples(DAY_MINUTES):
        age = np.arange(samples(on * np.exp(rng.normal(0, 0.2))))
        run = watts * (1 + boost * np.exp(-age / samples(2.5)))
        if rng.random() < 0.6:
            start = rng.integers(len(run))
            run[start : start + int(len(run) * rng.uniform(0.2, 0.6))] *= faster
        parts += [run * (1 + 0.025 * wander(rng, len(run), 5))]
        parts += [stages([(0, off * np.exp(rng.normal(0, 0.15)))])]
        if heater and rng.random() < (on + off) / 1000:
            parts.append(stages([(heater, rng.uniform(6, 25)), (0, rng.uniform(3, 10))]))
    return np.concatenate(parts)
