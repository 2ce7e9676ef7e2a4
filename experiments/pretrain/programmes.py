"""Simulated appliances, at 10 s: makes of the six types that no recording here has."""

import numpy as np

from experiments.pretrain import heat_pumps, modern, north_american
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


def one_of(shares: dict[Simulator, float]) -> Simulator:
    """Make a simulator that draws each of these families of machines by its share."""
    families = list(shares)

    def simulate(rng: Random) -> Array:
        return families[rng.choice(len(families), p=list(shares.values()))](rng)

    return simulate


def _fridge(rng: Random) -> Array:
    """Simulate a day of a compressor that starts high and settles, and maybe a defrost heater."""
    watts = spread(rng, 45, 230)
    on = spread(rng, 8, 50)
    off = on * spread(rng, 0.6, 3.5)
    overshoot = rng.uniform(0.03, 0.4)
    settling = samples(spread(rng, 1, 10))
    inrush = rng.uniform(0, 3) * (rng.random() < 0.6)
    heater = rng.uniform(130, 520) * (rng.random() < 0.5)
    jitter = rng.uniform(0.03, 0.25)
    parts = []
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


def _dish_washer(rng: Random) -> Array:
    heater = rng.uniform(1600, 2400)
    pump = spread(rng, 25, 150)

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


def _front_loader(rng: Random) -> Array:
    motor = spread(rng, 50, 220)
    heater = rng.uniform(1700, 2300)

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


def _leg_of_dryer(rng: Random) -> Array:
    return north_american.dryer(rng) / 2


def _vented_dryer(rng: Random) -> Array:
    heater = rng.uniform(1800, 2900)
    motor = rng.uniform(120, 300) * (rng.random() < 0.8)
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


fridge = one_of({north_american.fridge: 0.64, _fridge: 0.2, modern.fridge: 0.16})
dish_washer = one_of(
    {north_american.dish_washer: 0.42, _dish_washer: 0.18, modern.dish_washer: 0.4}
)
washing_machine = one_of({_top_loader: 0.1, _front_loader: 0.35, modern.washing_machine: 0.55})
tumble_dryer = one_of(
    {heat_pumps.dryer: 0.45, _leg_of_dryer: 0.2, _vented_dryer: 0.17, modern.condenser_dryer: 0.18}
)
SIMULATORS: dict[str, Simulator] = {
    "dish washer": dish_washer,
    "washing machine": washing_machine,
    "tumble dryer": tumble_dryer,
    "kettle": kettle,
    "microwave": microwave,
}
