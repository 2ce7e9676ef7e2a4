"""Simulates loads that are none of the network's types, which it must learn to pass over."""

import numpy as np

from experiments.pretrain import modern, north_american
from experiments.pretrain.shapes import (
    Random,
    Simulator,
    samples,
    spread,
    stages,
    thermostat,
    wander,
)
from nilmtk_phased.core.arrays import Array


def oven(rng: Random) -> Array:
    watts = spread(rng, 1000, 3300)
    holding = thermostat(rng, watts, spread(rng, 0.5, 4), spread(rng, 1.5, 8), spread(rng, 12, 100))
    return np.concatenate([stages([(watts, rng.uniform(5, 16))]), holding]) + rng.uniform(0, 70)


def hob(rng: Random) -> Array:
    watts = spread(rng, 600, 2400)
    parts = []
    for share in (1, *rng.uniform(0.15, 0.9, rng.integers(1, 4))):
        cycle = spread(rng, 0.4, 1.5)
        parts.append(thermostat(rng, watts, cycle * share, cycle * (1 - share), spread(rng, 2, 18)))
    return np.concatenate(parts)


def toaster_or_hair_dryer(rng: Random) -> Array:
    return stages([(spread(rng, 500, 1650), spread(rng, 1, 9))])


def iron_or_coffee_maker(rng: Random) -> Array:
    watts = spread(rng, 700, 2200)
    warm = thermostat(rng, watts, spread(rng, 0.17, 0.6), spread(rng, 0.6, 4), spread(rng, 8, 60))
    return np.concatenate([stages([(watts, spread(rng, 1, 8))]), warm])


def vacuum_cleaner(rng: Random) -> Array:
    watts = thermostat(rng, spread(rng, 500, 2000), spread(rng, 2, 10), 1.5, spread(rng, 3, 30))
    return watts * (1 + 0.04 * wander(rng, len(watts), 0.5))


def shower(rng: Random) -> Array:
    return stages([(spread(rng, 3600, 10_000), spread(rng, 2, 14))])


def water_heater_or_car(rng: Random) -> Array:
    return stages([(spread(rng, 1100, 7400), spread(rng, 8, 330))])


def heater_or_air_conditioner(rng: Random) -> Array:
    on = spread(rng, 3, 40)
    off = spread(rng, 4, 60)
    watts = thermostat(rng, spread(rng, 330, 3000), on, off, spread(rng, 100, 700))
    return watts * (1 + rng.uniform(0, 0.06) * wander(rng, len(watts), 4))


def heat_pump(rng: Random) -> Array:
    length = samples(spread(rng, 30, 400))
    return spread(rng, 200, 1800) * np.exp(0.3 * wander(rng, length, spread(rng, 4, 40)))


def lights(rng: Random) -> Array:
    watts = spread(rng, 15, 400)
    parts = []
    for _ in range(rng.integers(1, 4)):
        parts += [(watts, spread(rng, 1, 240)), (0, spread(rng, 1, 90))]
    return stages(parts)


def screen_or_computer(rng: Random) -> Array:
    length = samples(spread(rng, 15, 400))
    restless = spread(rng, 0.02, 0.3) * wander(rng, length, spread(rng, 0.3, 5))
    return spread(rng, 25, 320) * np.exp(restless)


def boiler(rng: Random) -> Array:
    """Simulate a boiler, whose pump and fan are of a fridge's size but less regular."""
    watts = thermostat(rng, spread(rng, 40, 200), spread(rng, 2, 12), spread(rng, 2, 12), 120)
    return watts * (1 + 0.15 * wander(rng, len(watts), 1.5)) + spread(rng, 20, 90)


# Each with its activations in ten hours, on a phase of middling activity.
LOADS: dict[Simulator, float] = {
    oven: 0.14,
    modern.oven: 0.14,
    modern.induction_hob: 0.2,
    north_american.oven: 0.08,
    north_american.dryer: 0.06,
    north_american.furnace: 0.15,
    hob: 0.28,
    toaster_or_hair_dryer: 0.35,
    iron_or_coffee_maker: 0.2,
    vacuum_cleaner: 0.1,
    shower: 0.15,
    water_heater_or_car: 0.2,
    heater_or_air_conditioner: 0.25,
    heat_pump: 0.05,
    lights: 2.5,
    screen_or_computer: 1.0,
    boiler: 0.2,
}
