"""Simulated appliances, at 10 s: makes of the six types that no recording here has."""

from collections.abc import Callable

import numpy as np

from experiments.pretrain import north_american
from experiments.pretrain.shapes import Random, samples, spread, stages, thermostat, wander
from nilmtk_phased.core.arrays import Array


def fridge(rng: Random) -> Array:
    """A day of a compressor that starts high and settles, with a defrost heater in some."""
    if rng.random() < 0.7:
        return north_american.fridge(rng)
    watts, on = spread(rng, 45, 230), spread(rng, 8, 50)
    off = on * spread(rng, 0.6, 3.5)
    overshoot, settling = rng.uniform(0.03, 0.4), samples(spread(rng, 1, 10))
    inrush = rng.uniform(0, 3) * (rng.random() < 0.6)
    heater = rng.uniform(130, 520) * (rng.random() < 0.5)
    jitter, parts = rng.uniform(0.03, 0.25), []
    for _ in range(int(1440 / (on + off)) + 2):
        length = on * np.exp(rng.normal(0, jitter)) * (2.5 if rng.random() < 0.04 else 1)
        if heater and rng.random() < (on + off) / 900:
            parts.append(stages([(heater, rng.uniform(8, 25)), (0, rng.uniform(2, 10))]))
            length *= rng.uniform(1.5, 3)
        age = np.arange(samples(length))
        cycle = watts * (1 + overshoot * np.exp(-age / settling) - 0.04 * age / samples(length))
        cycle[0] *= 1 + inrush * rng.random()
        parts += [cycle, np.zeros(samples(off * np.exp(rng.normal(0, jitter))))]
    return np.concatenate(parts)


def dish_washer(rng: Random) -> Array:
    if rng.random() < 0.65:
        return north_american.dish_washer(rng)
    heater, pump = rng.uniform(1600, 2400), spread(rng, 25, 150)

    def drain() -> list[tuple[float, float]]:
        return [(rng.uniform(15, 60), rng.uniform(0.5, 1.5)), (8, rng.uniform(0.5, 2))]

    parts = drain()
    for _ in range(rng.integers(0, 3)):
        parts += [(pump, rng.uniform(3, 12)), *drain()]
    parts += [(pump, rng.uniform(1, 6)), (pump + heater, rng.uniform(7, 24))]
    parts += [(pump, spread(rng, 4, 50))]
    if rng.random() < 0.25:
        parts += [(pump + heater, rng.uniform(2, 7)), (pump, rng.uniform(3, 15))]
    for _ in range(rng.integers(1, 3)):
        parts += [*drain(), (pump, rng.uniform(3, 9))]
    parts += [*drain(), (pump + heater, rng.uniform(8, 22)), (pump, rng.uniform(0.5, 5)), *drain()]
    return stages(parts)


def washing_machine(rng: Random) -> Array:
    if rng.random() < 0.15:
        return _top_loader(rng)
    motor, heater = spread(rng, 50, 220), rng.uniform(1700, 2300)

    def tumbling(minutes: float) -> Array:
        length = samples(minutes)
        turning = rng.random(length) < 0.7
        return np.maximum(motor * 1.4 * turning * (1 + 0.2 * wander(rng, length, 2)), 4)

    def spinning(minutes: float) -> Array:
        return np.linspace(motor, rng.uniform(250, 650), samples(minutes)) * rng.uniform(0.8, 1.1)

    parts = [stages([(10, rng.uniform(0.5, 3))]), tumbling(rng.uniform(1, 10))]
    if rng.random() < 0.92:
        parts.append(tumbling(spread(rng, 5, 28)) + heater)
        for _ in range(rng.choice([0, 0, 1, 2, 3])):
            parts += [tumbling(rng.uniform(2, 10)), tumbling(rng.uniform(1, 4)) + heater]
    parts.append(tumbling(spread(rng, 8, 60)))
    for _ in range(rng.integers(2, 5)):
        parts += [spinning(rng.uniform(1, 4)), stages([(15, rng.uniform(0.7, 2.5))])]
        parts.append(tumbling(rng.uniform(3, 9)))
    return np.concatenate([*parts, spinning(rng.uniform(5, 13)), tumbling(1)])


def _top_loader(rng: Random) -> Array:
    motor = rng.uniform(350, 650)
    parts = []
    for agitating in (rng.uniform(8, 16), rng.uniform(2, 5)):
        parts += [(10, rng.uniform(3, 6)), (motor, agitating), (5, rng.uniform(0.2, 1.5))]
        parts += [(motor * rng.uniform(0.9, 1.3), 2), (motor * 0.8, rng.uniform(2, 6))]
    watts = stages(parts)
    return watts * (1 + 0.05 * wander(rng, len(watts), 0.5))


def tumble_dryer(rng: Random) -> Array:
    """Simulate a dryer, or one leg of a 240 V dryer, which may or may not carry the motor."""
    if rng.random() < 0.15:
        length = samples(rng.uniform(70, 170))
        warming = 1 - 0.45 * np.exp(-np.arange(length) / samples(rng.uniform(15, 40)))
        return rng.uniform(500, 950) * warming * (1 + 0.02 * wander(rng, length, 1))
    if rng.random() < 0.4:
        return north_american.dryer(rng) / 2
    heater, motor = rng.uniform(1800, 2900), rng.uniform(120, 300) * (rng.random() < 0.8)
    cycling = thermostat(rng, heater, spread(rng, 1, 6), spread(rng, 0.7, 3), spread(rng, 12, 60))
    cooling = np.zeros(samples(rng.uniform(3, 12)))
    return motor + np.concatenate([stages([(heater, spread(rng, 6, 60))]), cycling, cooling])


def kettle(rng: Random) -> Array:
    watts = rng.uniform(1750, 3100)
    return stages([(watts, spread(rng, 45, 190) / watts * 60)])


def microwave(rng: Random) -> Array:
    watts = rng.uniform(1000, 1750)
    if rng.random() < 0.15:
        return thermostat(rng, watts, rng.uniform(0.15, 0.3), 0.25, spread(rng, 2, 12)) + 50
    parts = []
    for _ in range(rng.choice([1, 1, 2, 3])):
        parts += [(watts, spread(rng, 0.4, 5)), (0, spread(rng, 0.2, 2))]
    return stages(parts)


SIMULATORS: dict[str, Callable[[Random], Array]] = {
    "dish washer": dish_washer,
    "washing machine": washing_machine,
    "tumble dryer": tumble_dryer,
    "kettle": kettle,
    "microwave": microwave,
}
