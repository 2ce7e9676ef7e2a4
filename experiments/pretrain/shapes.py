"""The pieces that every simulated appliance is made of, at 10 s."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from experiments.pretrain.recordings import SAMPLES_PER_MINUTE
from nilmtk_phased.core.arrays import Array

Random = np.random.Generator
# Draws a machine, and gives its trace at 10 s.
Simulator = Callable[[Random], Array]


def choose(rng: Random, odds: Mapping[int, float]) -> int:
    """Draw one of the keys by its odds. This is ten times as fast as `Generator.choice`."""
    left = rng.random() * sum(odds.values())
    for choice, weight in odds.items():
        left -= weight
        if left < 0:
            return choice
    return max(odds)


def spread(rng: Random, least: float, most: float) -> float:
    """Draw a number between two ends, evenly on a logarithmic scale."""
    return float(least * (most / least) ** rng.random())


def samples(minutes: float) -> int:
    """Count the samples of 10 s in so many minutes, which are at least one."""
    return max(1, round(minutes * SAMPLES_PER_MINUTE))


def stages(parts: Iterable[tuple[float, float]]) -> Array:
    """Build a trace from (watts, minutes) pairs."""
    watts, minutes = zip(*parts, strict=True)
    return np.repeat(np.array(watts, np.float32), [samples(length) for length in minutes])


def thermostat(rng: Random, watts: float, on: float, off: float, minutes: float) -> Array:
    """Switch `watts` for about `on` minutes and then `off` minutes, until `minutes` have passed."""
    cycles = int(minutes / (on + off)) + 1
    lengths = np.tile([on, off], cycles) * rng.uniform(0.8, 1.2, 2 * cycles)
    return stages(zip(np.tile([watts, 0], cycles), lengths, strict=True))


def wander(rng: Random, length: int, minutes: float) -> Array:
    """Draw noise of unit size that changes about every so many minutes."""
    knots = rng.normal(0, 1, length // samples(minutes) + 2)
    return np.interp(np.arange(length) / samples(minutes), np.arange(len(knots)), knots)
