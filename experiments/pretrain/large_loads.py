"""Simulated large loads, at 10 s. Each function gives one machine at size 1.

By default a trace is 35 hours long. `length` asks for another number of samples.
"""

from collections.abc import Callable

import numpy as np

from experiments.pretrain import heat_pumps
from experiments.pretrain.shapes import Random, samples, spread, stages, thermostat, wander
from nilmtk_phased.core.arrays import Array

MINUTES = 2100
LENGTH = samples(MINUTES)


def repeated(
    activation: Callable[[], Array],
    rest_minutes: Callable[[], float],
    rng: Random,
    length: int = LENGTH,
) -> Array:
    """Alternate activations and pauses, from a random point of one such cycle."""
    parts: list[Array] = []
    filled = 0
    while filled < 2 * length and (len(parts) < 4 or filled < length + len(parts[0])):
        watts = activation()
        pause = np.zeros(samples(min(rest_minutes(), MINUTES * 0.8)), np.float32)
        parts += [watts, pause]
        filled += len(watts) + len(pause)
    return np.roll(np.resize(np.concatenate(parts), length), rng.integers(length))


def car(rng: Random) -> Array:
    return repeated(car_charges(rng, spread(rng, 55, 330)), lambda: spread(rng, 250, 1600), rng)


def slow_car(rng: Random) -> Array:
    """Simulate a car on a household socket, which takes all night."""
    return repeated(car_charges(rng, spread(rng, 250, 700)), lambda: spread(rng, 400, 1600), rng)


def car_charges(rng: Random, usual_minutes: float) -> Callable[[], Array]:
    """Make a car, and return a function that draws one of its charges.

    A charge is flat to 1%. Some cars ramp up, pause, or taper off with no edge.
    """
    ramp_minutes = spread(rng, 0.1, 2.5)
    taper_minutes = spread(rng, 4, 70) * (rng.random() < 0.65)
    last_share = rng.uniform(0, 0.55)
    tapers_in_stairs = rng.random() < 0.25
    ripple = spread(rng, 0.001, 0.013)
    climb = rng.uniform(0, 0.07) * (rng.random() < 0.35)
    pauses = rng.random() < 0.15
    ends_in_pulses = rng.random() < 0.2

    def activation() -> Array:
        length = samples(np.clip(usual_minutes * np.exp(rng.normal(0, 0.5)), 20, 900))
        age = np.arange(length)
        watts = np.minimum((age + 1) / samples(ramp_minutes), 1)
        watts *= 1 + climb * (age / length - 0.5)
        watts *= 1 + ripple * wander(rng, length, 2)
        if pauses:
            into_cycle = (age + 1) % samples(rng.uniform(30, 120))
            watts[into_cycle >= samples(rng.uniform(28, 200))] = 0
        if not taper_minutes or rng.random() < 0.2:
            return watts
        fall = np.linspace(0, 1, samples(taper_minutes * rng.uniform(0.8, 1.2)))
        if tapers_in_stairs:
            fall = np.ceil(fall * 4) / 4
        tail = 1 - (1 - last_share) * (1 - np.exp(-2 * fall)) / (1 - np.exp(-2))
        after = np.zeros(1)
        if ends_in_pulses:
            after = thermostat(rng, rng.uniform(0.2, 0.6), 2, 4, 12)
        return np.concatenate([watts, tail * watts[-1], after])

    return activation


def sun_led_car(rng: Random, length: int = LENGTH) -> Array:
    """Simulate a car that follows the solar surplus in whole amperes, and stops below six."""
    usual_amperes = rng.uniform(8, 13)
    lag = samples(spread(rng, 1, 8))

    def activation() -> Array:
        count = samples(rng.uniform(200, 560))
        arc = np.sin(np.linspace(rng.uniform(0.3, 1), rng.uniform(1.6, 2.8), count))
        clouds = np.clip(1 + rng.uniform(0, 0.4) * wander(rng, count, spread(rng, 3, 30)), 0, 1.1)
        amperes = np.floor(1.35 * usual_amperes * arc * clouds)
        amperes = amperes[np.arange(count) // lag * lag]
        return np.where(amperes < 5, 0, np.clip(amperes, 6, 16)) / usual_amperes

    return repeated(activation, lambda: rng.uniform(850, 1250), rng, length)


def steady(
    rng: Random,
    minutes: tuple[float, float],
    rest_minutes: tuple[float, float],
    length: int = LENGTH,
) -> Array:
    """Simulate an element or a motor that is either on or off, within these usual lengths."""
    usual_minutes = spread(rng, *minutes)
    usual_rest = spread(rng, *rest_minutes)
    scatter = rng.uniform(0.15, 0.9)
    jitter = spread(rng, 0.003, 0.035)
    top_up_minutes = spread(rng, 3, 14) * (rng.random() < 0.4)
    sag = rng.uniform(0, 0.05)
    ripple = spread(rng, 0.001, 0.02)

    def activation() -> Array:
        tops_up = top_up_minutes and rng.random() < 0.5
        typical = top_up_minutes if tops_up else usual_minutes
        count = samples(min(typical * np.exp(rng.normal(0, scatter)), 900))
        warming = sag * np.exp(-np.arange(count) / samples(3))
        watts = 1 + warming + ripple * wander(rng, count, 3)
        return np.asarray(watts * np.exp(rng.normal(0, jitter)))

    return repeated(activation, lambda: usual_rest * np.exp(rng.normal(0, 0.8)), rng, length)


def cycling(rng: Random, length: int = LENGTH) -> Array:
    """Simulate a compressor or a heater, whose duty and draw follow the weather."""
    cycle_minutes = spread(rng, 5, 110)
    is_heater = rng.random() < 0.25
    weather = wander(rng, length, spread(rng, 120, 600))
    duty = rng.uniform(0, 0.7) + rng.uniform(0.05, 0.45) * weather
    level = 1 + (0.008 if is_heater else rng.uniform(0.02, 0.11)) * weather
    settling = samples(spread(rng, 0.7, 12))
    overshoot = 0 if is_heater else rng.uniform(-0.4, 0.2) * (rng.random() < 0.8)
    soft_start = samples(spread(rng, 0.1, 3) * (rng.random() < 0.35))
    jitter = rng.uniform(0.05, 0.5)
    fan = rng.uniform(0.08, 0.3) * (rng.random() < 0.3)
    fan_lead, fan_run_on = rng.uniform(0.3, 3, 2)
    low_stage = rng.uniform(0.6, 0.8) if rng.random() < 0.12 else 1
    watts = np.zeros(length + samples(900))
    row = 0
    while row < length:
        share = float(np.clip(duty[row], 0.06, 0.97))
        usual = np.array([cycle_minutes / (4 * (1 - share)), cycle_minutes / (4 * share)])
        on, off = np.minimum(usual * np.exp(rng.normal(0, jitter, 2)), 700)
        if duty[row] > -0.05:
            age = np.arange(samples(on))
            shape = 1 + overshoot * np.exp(-age / settling)
            shape *= np.minimum((age + 1) / soft_start, 1)
            shape[: samples(rng.uniform(5, 25))] *= low_stage
            shape[: samples(fan_lead)] *= not fan
            shape *= np.exp(rng.normal(0, 0.01 if is_heater else 0.025))
            watts[row : row + len(age) + samples(fan_run_on)] = fan
            watts[row : row + len(age)] = fan + (1 - fan) * shape
        row += samples(on) + samples(off)
    ripple = 0.002 if is_heater else spread(rng, 0.004, 0.035)
    noise = 1 + ripple * wander(rng, length, spread(rng, 1, 10))
    return np.asarray(watts[:length] * level * noise)


def long_running(rng: Random, length: int = LENGTH) -> Array:
    """Simulate a compressor that runs for up to hours. Its draw drifts as an element's cannot."""
    usual_minutes = spread(rng, 18, 240)
    usual_rest = spread(rng, 10, 400)
    overshoot = rng.uniform(-0.3, -0.04)
    settling = samples(spread(rng, 1, 10))
    fan = rng.uniform(0.08, 0.25) * (rng.random() < 0.6)
    drift = rng.uniform(0.015, 0.06)

    def activation() -> Array:
        age = np.arange(samples(min(usual_minutes * np.exp(rng.normal(0, 0.6)), 700)))
        watts = 1 + overshoot * np.exp(-age / settling)
        watts *= 1 + drift * wander(rng, len(age), 90)
        watts *= 1 + 0.008 * wander(rng, len(age), 2)
        return np.concatenate([watts, stages([(fan, 1.5)])])

    return repeated(activation, lambda: usual_rest * np.exp(rng.normal(0, 0.9)), rng, length)


def inverter(rng: Random) -> Array:
    """Simulate an inverter heat pump or air conditioner, on days when it runs."""
    while True:
        watts = heat_pumps.inverter(rng, LENGTH, cold=rng.random() < 0.15).compressor
        if watts.mean() > 0.12:
            return watts


def slow_inverter(rng: Random) -> Array:
    """Simulate a central heat pump with a slow controller, on days when it runs."""
    while True:
        watts = heat_pumps.slow_inverter(rng, LENGTH)
        if watts.mean() > 0.12:
            return watts


def backup_heat(rng: Random) -> Array:
    """Simulate a heat pump's electric backup heat, on days when it is needed."""
    while True:
        watts = heat_pumps.inverter(rng, LENGTH, cold=True).backup
        if watts.any():
            return watts


def heat_pump_water_heater(rng: Random) -> Array:
    return repeated(heat_pumps.water_heater(rng), lambda: spread(rng, 90, 1100), rng)


def clutter(rng: Random) -> Array:
    """Simulate what people switch by hand: many blocks, each of its own size, in busy spells."""
    count = int(spread(rng, 10, 150))
    spells = rng.choice(rng.uniform(0, MINUTES, 4), count)
    starts = (spells + rng.normal(0, 120, count)) % MINUTES
    sizes = np.exp(rng.normal(-0.7, 1, count))
    stops = starts + np.exp(rng.normal(2.6, 1.4, count)) / np.maximum(sizes, 1)
    rows = (np.minimum(np.r_[starts, stops], MINUTES) * (LENGTH / MINUTES)).astype(int)
    return np.cumsum(np.bincount(rows, np.r_[sizes, -sizes], LENGTH + 1))[:LENGTH]


def sunshine(rng: Random) -> Array:
    """Simulate solar generation, as a share of its peak."""
    minutes = np.arange(LENGTH) * (MINUTES / LENGTH) + rng.uniform(0, 1440)
    arc = np.sin(np.pi * np.clip(minutes % 1440 / rng.uniform(480, 900), 0, 1)) ** 1.5
    cover = wander(rng, LENGTH, spread(rng, 1.5, 25)) + wander(rng, LENGTH, 240) + rng.normal()
    return np.asarray(arc * (1 - rng.uniform(0.4, 0.8) / (1 + np.exp(-3 * cover))))


def leftovers(watts: Array, rng: Random) -> Array:
    """Give what stays in the mains of a load that was taken out: its edges, and a little more."""
    edges = np.abs(np.diff(watts, prepend=watts[0]))
    missed = wander(rng, len(watts), spread(rng, 0.2, 3))
    at_edges = edges * rng.normal(0, spread(rng, 0.01, 0.1), len(watts))
    return np.asarray(at_edges + watts * missed * spread(rng, 0.003, 0.04))
