"""Simulated heat pumps, at 10 s: for rooms, for hot water and in dryers.

The ranges cover each family of machines. They were checked by eye beside measured traces, of which
none is trained on.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from experiments.pretrain.shapes import Random, samples, spread, stages, thermostat, wander
from nilmtk_phased.core.arrays import Array

DAY = samples(1440)
# An inverter's size, as a share of its watts at full speed.
USUAL_SPEED = 0.5


@dataclass(frozen=True)
class Inverter:
    """An inverter heat pump or air conditioner, and its electric backup heat."""

    compressor: Array  # watts over its size, with its fans
    backup: Array  # watts over those of the backup heat's first stage


def inverter(rng: Random, length: int, cold: bool = False) -> Inverter:
    """Simulate a compressor that follows the weather, and cycles below its least speed.

    In `cold` weather it heats, runs for days on end, and needs its backup heat.
    """
    heats = cold or rng.random() < 0.5
    demand = _demand(rng, length, rng.uniform(0.35, 1) if cold else rng.uniform(-0.15, 0.65))
    least_speed = rng.uniform(0.14, 0.42)
    wanted = np.ones(length, bool)
    if not cold and rng.random() < 0.5:
        wanted = _hours_of_use(rng, length)
        demand = demand + _recovery(rng, wanted)
    running = wanted & _thermostat_calls(rng, demand / least_speed)
    speed = _speed(rng, demand, least_speed, running)
    defrosting = np.zeros(length, bool)
    if heats and (cold or rng.random() < 0.6):
        defrosting = _defrost(rng, speed, running & (demand > rng.uniform(0.3, 0.6)))
    if heats and rng.random() < 0.35:
        _heat_water(rng, speed)
    watts = _ramped(speed, spread(rng, 0.15, 4))
    watts *= 1 + rng.uniform(0.01, 0.08) * wander(rng, length, spread(rng, 100, 500))
    watts *= 1 + spread(rng, 0.003, 0.05) * wander(rng, length, spread(rng, 0.7, 6))
    fan = rng.uniform(0.01, 0.06) * (rng.random() < 0.4)
    return Inverter(np.maximum(watts, fan * wanted) / USUAL_SPEED, _backup(rng, demand, defrosting))


def slow_inverter(rng: Random, length: int) -> Array:
    """Simulate a central unit whose controller changes its speed over tens of minutes.

    A new set point makes a smooth hill, or hours at full speed. In between, the speed swings about
    the demand, or the unit cycles. The watts are over its size.
    """
    demand = _demand(rng, length, rng.uniform(-0.35, 0.6))
    minutes = np.arange(length) / samples(1)
    for centre in rng.uniform(0, minutes[-1], rng.poisson(rng.uniform(0.5, 3) * length / DAY)):
        hill = np.exp(-(np.abs((minutes - centre) / spread(rng, 30, 200)) ** rng.uniform(1.2, 3)))
        demand += spread(rng, 0.5, 2.2) * hill
    least_speed = rng.uniform(0.15, 0.35)
    swing_minutes = spread(rng, 20, 90) * np.exp(0.2 * wander(rng, length, 60))
    swing = np.sin(2 * np.pi * np.cumsum(1 / (samples(1) * swing_minutes)))
    depth = spread(rng, 0.02, 0.25) * np.abs(wander(rng, length, 200))
    speed = np.clip(demand * (1 + depth * swing), least_speed, 1)
    speed *= _thermostat_calls(rng, demand / least_speed)
    if rng.random() < 0.4:
        for start in rng.integers(length, size=rng.poisson(2 * length / DAY)):
            speed[start : start + samples(spread(rng, 60, 600))] = 0  # it is switched off
    if rng.random() < 0.3:
        _defrost(rng, speed, speed > 0.4)
    watts = _ramped(speed, spread(rng, 0.3, 5))
    watts *= 1 + rng.uniform(0.01, 0.06) * wander(rng, length, spread(rng, 100, 500))
    watts *= 1 + spread(rng, 0.003, 0.03) * wander(rng, length, spread(rng, 0.7, 6))
    return np.asarray(watts / USUAL_SPEED)


def _demand(rng: Random, length: int, mean: float) -> Array:
    """Give the heat that the home needs, where 1 takes full speed."""
    day = np.sin(2 * np.pi * (np.arange(length) / DAY + rng.random()))
    weather = wander(rng, length, spread(rng, 900, 4000))
    passing = wander(rng, length, spread(rng, 30, 240))
    swings = rng.uniform([0.05, 0.03, 0.01], [0.5, 0.25, 0.14])
    return np.asarray(mean + swings @ np.array([day, weather, passing]))


def _hours_of_use(rng: Random, length: int) -> Array:
    """Say when people or a schedule have it switched on: once or twice on most days."""
    wanted = np.zeros(length + 2 * DAY, bool)
    usual_minutes = spread(rng, 120, 900)
    share_of_days = rng.uniform(0.6, 1)
    for time_of_day in rng.integers(DAY, size=rng.choice([1, 1, 2])):
        for start in range(time_of_day, length + DAY, DAY):
            if rng.random() < share_of_days:
                first = max(start + int(rng.normal(0, samples(70))), 0)
                wanted[first : first + samples(usual_minutes * spread(rng, 0.5, 1.5))] = True
    return wanted[DAY : DAY + length]


def _minutes_since_start(on: Array) -> Array:
    rows = np.arange(len(on))
    return np.asarray((rows - np.maximum.accumulate(np.where(on, 0, rows))) / samples(1))


def _recovery(rng: Random, wanted: Array) -> Array:
    """Give the further demand of a room that was left alone: full speed, for up to hours."""
    full_minutes = spread(rng, 8, 260) * np.exp(0.6 * wander(rng, len(wanted), 900))
    past_full = np.maximum(_minutes_since_start(wanted) - full_minutes, 0)
    return np.asarray(rng.uniform(0.5, 1.3) * np.exp(-past_full / spread(rng, 8, 90)))


def _thermostat_calls(rng: Random, duty: Array) -> Array:
    cycle = samples(spread(rng, 8, 80)) * np.exp(0.2 * wander(rng, len(duty), 30))
    return np.asarray((np.cumsum(1 / cycle) % 1 < duty) & (duty > 0.15))


def _speed(rng: Random, demand: Array, least: float, running: Array) -> Array:
    """Follow the demand, with hunting, a boost at each start, and bursts that return the oil."""
    length = len(demand)
    hunting = spread(rng, 0.01, 0.2) * wander(rng, length, spread(rng, 4, 35))
    speed = np.clip(demand * np.exp(hunting), least, 1)
    if rng.random() < 0.35:
        stair = rng.uniform(0.05, 0.18)
        speed = np.minimum(least + np.round((speed - least) / stair) * stair, 1)
    age = _minutes_since_start(running)
    if rng.random() < 0.7:
        boost = rng.uniform(0.35, 1) * np.exp(-((age / spread(rng, 3, 16)) ** 2))
        speed = np.maximum(speed, boost)
    if rng.random() < 0.3:
        between = spread(rng, 50, 240)
        bursts = age % between > between - rng.uniform(2, 6)
        speed = np.maximum(speed, rng.uniform(0.6, 1) * bursts)
    return np.asarray(speed * running)


def _defrost(rng: Random, speed: Array, frosting: Array) -> Array:
    """Stop, reverse and restart the compressor now and then, in place. Returns when."""
    between = spread(rng, 40, 260)
    reversed_speed = rng.uniform(0.15, 0.9)
    minutes = rng.uniform(2.5, 9)
    defrosting = np.zeros(len(speed), bool)
    row = samples(between * rng.random())
    while row < len(speed) - samples(60):
        if frosting[row]:
            cycle = stages([(0, 0.7), (reversed_speed, minutes * rng.uniform(0.7, 1.3)), (0, 1.3)])
            speed[row : row + len(cycle)] = cycle
            defrosting[row : row + len(cycle)] = True
            after = speed[row + len(cycle) :][: samples(25)]
            after[:] = np.minimum(after * np.linspace(1.35, 1, len(after)), 1.05)
        row += samples(between * spread(rng, 0.7, 1.5))
    return defrosting


def _heat_water(rng: Random, speed: Array) -> None:
    """Heat a tank up to three times a day, in place. The draw climbs as the water warms."""
    top = rng.uniform(0.7, 1.25)
    minutes = rng.uniform(25, 80)
    count = rng.poisson(rng.uniform(1, 3) * len(speed) / DAY)
    for start in rng.integers(len(speed), size=count):
        run = np.linspace(0.6 * top, top, samples(minutes * rng.uniform(0.7, 1.3)))
        run = np.concatenate([run, np.zeros(samples(4))])[: len(speed) - start]
        speed[start : start + len(run)] = run


def _ramped(speed: Array, minutes: float) -> Array:
    """Rise slowly and stop at once, as an inverter does."""
    kept = np.exp(-1 / samples(minutes))
    return np.asarray(np.minimum(lfilter([1 - kept], [1, -kept], speed), speed))


def _backup(rng: Random, demand: Array, defrosting: Array) -> Array:
    """Switch elements on in a defrost, and in stages where the compressor falls short."""
    duty = (demand - rng.uniform(0.65, 1)) * rng.uniform(0.8, 2.5)
    first_stage = _thermostat_calls(rng, duty) | (defrosting & (rng.random() < 0.7))
    second_stage = first_stage & (_minutes_since_start(first_stage) > spread(rng, 10, 200))
    watts = first_stage + rng.choice([0, 0.5, 1]) * second_stage
    return np.asarray(watts * (1 + 0.012 * wander(rng, len(demand), 20)))


def water_heater(rng: Random) -> Callable[[], Array]:
    """Make a heat-pump water heater of size 1, and return what draws one of its runs.

    Its draw climbs for hours as the tank warms, and falls back when hot water is used.
    """
    usual_minutes = spread(rng, 80, 380)
    climb = spread(rng, 0.18, 0.9)
    bend = rng.uniform(0.55, 1.2)
    overshoot = rng.uniform(-0.3, 0.25)
    settling = samples(spread(rng, 1, 8))
    ripple = spread(rng, 0.002, 0.015)
    fan = rng.uniform(0.03, 0.12) * (rng.random() < 0.4)

    def run() -> Array:
        minutes = np.clip(usual_minutes * np.exp(rng.normal(0, 0.45)), 35, 750)
        age = np.arange(samples(minutes))
        coldest = rng.uniform(0, 0.45)
        warmth = np.linspace(coldest, 1, len(age)) ** bend
        for draw in rng.integers(len(age), size=rng.poisson(minutes / 200)):
            fall = np.clip((age - draw) / samples(rng.uniform(2, 12)), 0, 1)
            warmth -= rng.uniform(0.08, 0.45) * fall * (len(age) - age) / (len(age) - draw)
        watts = (1 + climb * (warmth - 0.6)) * (1 + overshoot * np.exp(-age / settling))
        watts *= np.exp(rng.normal(0, 0.03)) * (1 + ripple * wander(rng, len(age), 3))
        return np.concatenate([watts, stages([(fan, rng.uniform(1, 30))])])

    return run


def dryer(rng: Random) -> Array:
    """Simulate a heat-pump dryer. It warms up slowly, and at times only its drum turns."""
    top = spread(rng, 380, 1000)
    drum = rng.uniform(70, 170)
    length = samples(spread(rng, 60, 230))
    age = np.arange(length)
    warming = 1 - rng.uniform(0.15, 0.5) * np.exp(-age / samples(spread(rng, 10, 50)))
    drying_out = 1 - rng.uniform(0, 0.3) * (rng.random() < 0.5) * (age / length) ** 3
    watts = top * warming * drying_out
    if rng.random() < 0.55:  # the drum stops to reverse
        between = samples(spread(rng, 2, 16))
        watts -= drum * (age % between < samples(spread(rng, 0.15, 0.8)))
    if rng.random() < 0.3:  # a fan cools the compressor
        watts += 30 * thermostat(rng, 1, 4, 4, 400)[:length] * (age > 0.4 * length)
    for start in rng.integers(length, size=rng.poisson(0.5)):
        watts[start : start + samples(spread(rng, 2, 10))] = rng.choice([drum, drum, 0])
    parts = [stages([(drum, spread(rng, 0.3, 5))]), watts]
    if rng.random() < 0.35:
        on = spread(rng, 3, 12)
        cycles = thermostat(rng, watts[-1] - drum, on, spread(rng, 1.5, 5), spread(rng, 10, 45))
        parts.append(drum + cycles)
    watts = np.concatenate([*parts, stages([(drum, spread(rng, 2, 22))])])
    return np.asarray(watts * (1 + spread(rng, 0.005, 0.035) * wander(rng, len(watts), 1)))
