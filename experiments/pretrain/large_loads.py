"""Simulated large loads, at 10 s. Each function gives one machine over 35 hours, at size 1."""

from collections.abc import Callable

import numpy as np

from experiments.pretrain.shapes import Random, samples, spread, stages, thermostat, wander
from nilmtk_phased.core.arrays import Array

MINUTES = 2100
LENGTH = samples(MINUTES)


def repeated(
    activation: Callable[[], Array], rest_minutes: Callable[[], float], rng: Random
) -> Array:
    """Alternate activations and pauses, from a random point of one such cycle."""
    parts, length = list[Array](), 0
    while length < 2 * LENGTH and (len(parts) < 4 or length < LENGTH + len(parts[0])):
        parts += [activation(), np.zeros(samples(min(rest_minutes(), MINUTES * 0.8)), np.float32)]
        length += len(parts[-1]) + len(parts[-2])
    return np.roll(np.resize(np.concatenate(parts), LENGTH), rng.integers(LENGTH))


def car(rng: Random) -> Array:
    """Simulate a charging car, flat to 1%. Some ramp up, pause, or taper off with no edge."""
    usual, ramp = spread(rng, 70, 330), spread(rng, 0.1, 2.5)
    taper = spread(rng, 4, 70) * (rng.random() < 0.75)
    last, stairs = rng.uniform(0, 0.55), rng.random() < 0.25
    ripple, climb = spread(rng, 0.001, 0.008), rng.uniform(0, 0.07) * (rng.random() < 0.35)
    pauses, pulses = rng.random() < 0.15, rng.random() < 0.2

    def activation() -> Array:
        length = samples(np.clip(usual * np.exp(rng.normal(0, 0.5)), 20, 800))
        age = np.arange(length)
        watts = np.minimum((age + 1) / samples(ramp), 1) * (1 + climb * (age / length - 0.5))
        watts *= 1 + ripple * wander(rng, length, 2)
        if pauses:
            watts[(age + 1) % samples(rng.uniform(30, 120)) >= samples(rng.uniform(28, 200))] = 0
        if not taper or rng.random() < 0.2:
            return watts
        fall = np.linspace(0, 1, samples(taper * rng.uniform(0.8, 1.2)))
        fall = np.ceil(fall * 4) / 4 if stairs else fall
        tail = 1 - (1 - last) * (1 - np.exp(-2 * fall)) / (1 - np.exp(-2))
        after = thermostat(rng, rng.uniform(0.2, 0.6), 2, 4, 12) if pulses else np.zeros(1)
        return np.concatenate([watts, tail * watts[-1], after])

    return repeated(activation, lambda: spread(rng, 250, 1600), rng)


def sun_led_car(rng: Random) -> Array:
    """Simulate a car that follows the solar surplus in whole amperes, and stops below six."""
    usual, lag = rng.uniform(8, 13), spread(rng, 1, 8)

    def activation() -> Array:
        length = samples(rng.uniform(200, 560))
        arc = np.sin(np.linspace(rng.uniform(0.3, 1), rng.uniform(1.6, 2.8), length))
        clouds = np.clip(1 + rng.uniform(0, 0.4) * wander(rng, length, spread(rng, 3, 30)), 0, 1.1)
        amperes = np.floor(1.35 * usual * arc * clouds)
        amperes = amperes[np.arange(length) // samples(lag) * samples(lag)]
        return np.where(amperes < 5, 0, np.clip(amperes, 6, 16)) / usual

    return repeated(activation, lambda: rng.uniform(850, 1250), rng)


def steady(rng: Random, shortest: float, longest: float, rests: tuple[float, float]) -> Array:
    """An element or a motor that is either on or off."""
    usual, rest = spread(rng, shortest, longest), spread(rng, *rests)
    scatter, jitter = rng.uniform(0.15, 0.9), spread(rng, 0.003, 0.035)
    top_up, sag = spread(rng, 3, 14) * (rng.random() < 0.4), rng.uniform(0, 0.05)
    ripple = spread(rng, 0.001, 0.02)

    def activation() -> Array:
        minutes = top_up if top_up and rng.random() < 0.5 else usual
        length = samples(min(minutes * np.exp(rng.normal(0, scatter)), 900))
        warming = sag * np.exp(-np.arange(length) / samples(3))
        return (1 + warming + ripple * wander(rng, length, 3)) * np.exp(rng.normal(0, jitter))

    return repeated(activation, lambda: rest * np.exp(rng.normal(0, 0.8)), rng)


def cycling(rng: Random) -> Array:
    """A compressor or a heater. Its duty and its draw follow the weather."""
    cycle, heater = spread(rng, 5, 110), rng.random() < 0.25
    weather = wander(rng, LENGTH, spread(rng, 120, 600))
    duty = rng.uniform(0, 0.7) + rng.uniform(0.05, 0.45) * weather
    level = 1 + (0.008 if heater else rng.uniform(0.02, 0.11)) * weather
    settling = samples(spread(rng, 0.7, 12))
    start_off = 0 if heater else rng.uniform(-0.4, 0.2) * (rng.random() < 0.8)
    soft, jitter = samples(spread(rng, 0.1, 3) * (rng.random() < 0.35)), rng.uniform(0.05, 0.5)
    fan, lead, run_on = rng.uniform(0.08, 0.3) * (rng.random() < 0.3), *rng.uniform(0.3, 3, 2)
    low_stage = rng.uniform(0.6, 0.8) if rng.random() < 0.12 else 1
    watts, row = np.zeros(LENGTH + samples(900)), 0
    while row < LENGTH:
        share = float(np.clip(duty[row], 0.06, 0.97))
        on, off = cycle / (4 * (1 - share)), cycle / (4 * share)
        on, off = np.minimum(np.array([on, off]) * np.exp(rng.normal(0, jitter, 2)), 700)
        if duty[row] > -0.05:
            age = np.arange(samples(on))
            shape = (1 + start_off * np.exp(-age / settling)) * np.minimum((age + 1) / soft, 1)
            shape[: samples(rng.uniform(5, 25))] *= low_stage
            shape[: samples(lead)] *= not fan
            shape *= np.exp(rng.normal(0, 0.01 if heater else 0.025))
            watts[row : row + len(age) + samples(run_on)] = fan
            watts[row : row + len(age)] = fan + (1 - fan) * shape
        row += samples(on) + samples(off)
    ripple = 0.002 if heater else spread(rng, 0.004, 0.035)
    return watts[:LENGTH] * level * (1 + ripple * wander(rng, LENGTH, spread(rng, 1, 10)))


def long_running(rng: Random) -> Array:
    """Simulate a compressor that runs for up to hours. Its draw drifts as an element's cannot."""
    usual, rest = spread(rng, 18, 240), spread(rng, 10, 400)
    start_off, settling = rng.uniform(-0.3, -0.04), samples(spread(rng, 1, 10))
    fan, drift = rng.uniform(0.08, 0.25) * (rng.random() < 0.6), rng.uniform(0.015, 0.06)

    def activation() -> Array:
        age = np.arange(samples(min(usual * np.exp(rng.normal(0, 0.6)), 700)))
        watts = (1 + start_off * np.exp(-age / settling)) * (1 + drift * wander(rng, len(age), 90))
        watts *= 1 + 0.008 * wander(rng, len(age), 2)
        return np.concatenate([watts, stages([(fan, 1.5)])])

    return repeated(activation, lambda: rest * np.exp(rng.normal(0, 0.9)), rng)


def modulating(rng: Random) -> Array:
    """An inverter heat pump: it ramps and hunts, defrosts, heats water, and cycles at low load."""
    slow = np.exp(rng.uniform(0.1, 0.45) * wander(rng, LENGTH, spread(rng, 60, 400)))
    hunting = np.exp(spread(rng, 0.01, 0.2) * wander(rng, LENGTH, spread(rng, 1, 20)))
    ramp, boost = spread(rng, 0.5, 10), rng.uniform(0, 1.2) * (rng.random() < 0.6)
    modes, parts, length = rng.dirichlet([2, 1, 1, 0.5]), [], 0

    def run(minutes: float, height: float) -> Array:
        age = np.arange(samples(minutes))
        rising = np.minimum((age + 1) / samples(ramp), 1)
        falling = np.minimum((len(age) - age) / samples(min(ramp / 3, 1.5)), 1)
        return height * rising * falling * (1 + boost * np.exp(-age / samples(4 + 2 * ramp)))

    while length < LENGTH:
        mode, minutes = rng.choice(4, p=modes), spread(rng, 60, 700)
        if mode == 0:
            defrost = spread(rng, 45, 900)
            runs = [run(defrost * rng.uniform(0.8, 1.2), 1) for _ in range(int(minutes / defrost))]
            pieces = [
                p for single in runs or [run(minutes, 1)] for p in (single, stages([(0.15, 3)]))
            ]
        elif mode == 1:
            on, off, height = spread(rng, 4, 45), spread(rng, 2, 35), rng.uniform(0.6, 1.6)
            pieces = [
                part
                for _ in range(int(minutes / (on + off)) + 1)
                for part in (run(on * rng.uniform(0.8, 1.2), height), stages([(0, off)]))
            ]
        elif mode == 2:
            pieces = [stages([(0, minutes / 2)])]
        else:
            heating = run(rng.uniform(20, 70), rng.uniform(1.1, 1.8))
            pieces = [heating * np.linspace(0.8, 1.25, len(heating)), stages([(0, 5)])]
        parts += pieces
        length += sum(map(len, pieces))
    return np.roll(np.concatenate(parts)[:LENGTH], rng.integers(LENGTH)) * slow * hunting


def clutter(rng: Random) -> Array:
    """What people switch by hand: many blocks, each of its own size, in busy spells."""
    count = int(spread(rng, 10, 150))
    starts = (rng.choice(rng.uniform(0, MINUTES, 4), count) + rng.normal(0, 120, count)) % MINUTES
    sizes = np.exp(rng.normal(-0.7, 1, count))
    stops = starts + np.exp(rng.normal(2.6, 1.4, count)) / np.maximum(sizes, 1)
    rows = (np.minimum(np.r_[starts, stops], MINUTES) * (LENGTH / MINUTES)).astype(int)
    return np.cumsum(np.bincount(rows, np.r_[sizes, -sizes], LENGTH + 1))[:LENGTH]


def sunshine(rng: Random) -> Array:
    """Simulate solar generation, as a share of its peak."""
    minutes = np.arange(LENGTH) * (MINUTES / LENGTH) + rng.uniform(0, 1440)
    arc = np.sin(np.pi * np.clip(minutes % 1440 / rng.uniform(480, 900), 0, 1)) ** 1.5
    cover = wander(rng, LENGTH, spread(rng, 1.5, 25)) + wander(rng, LENGTH, 240) + rng.normal()
    return arc * (1 - rng.uniform(0.4, 0.8) / (1 + np.exp(-3 * cover)))


def leftovers(watts: Array, rng: Random) -> Array:
    """What stays in the mains of a load that was found and taken out: its edges, and a little."""
    edges = np.abs(np.diff(watts, prepend=watts[0]))
    missed = wander(rng, len(watts), spread(rng, 0.2, 3))
    return edges * rng.normal(0, spread(rng, 0.01, 0.1), len(watts)) + (
        watts * missed * spread(rng, 0.003, 0.04)
    )
