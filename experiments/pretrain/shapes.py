"""The pieces that every simulated appliance is made of, at 10 s."""

from collections.abc import Iterable

import numpy as np

from experiments.pretrain.recordings import SAMPLES_PER_MINUTE
from nilmtk_phased.core.arrays import Array

Random = np.random.Generator


def spread(rng: Random, least: float, most: float) -> float:
    """Draw a number between two ends, evenly on a logarithmic scale."""
    return float(least * (most / least) ** rng.random())


def samples(minutes: float) -> int:
    return max(1, round(minutes * SAMPLES_PER_MINUTE))


def stages(parts: Iterable[tuple[float, float]]) -> Array:
    """Build a trace from (watts, minutes) pairs."""
    watts, minutes = zip(*parts, strict=True)
    return np.repeat(np.array(watts, np.float32), [samples(length) for length in minutes])


def thermostat(rng: Random, watts: float, on: float, off: float, minutes: float) -> Array:
    cycles = int(minutes / (on + off)) + 1
    lengths = np.tile([on, off], cycles) * rng.uniform(0.8, 1.2, 2 * cycles)
    return stages(zip(np.tile([watts, 0], cycles), lengths, strict=True))


def wander(rng: Random, length: int, minutes: float) -> Array:
    """Noise of unit size that changes about every so many minutes."""
    knots = rng.normal(0, 1, length // samples(minutes) + 2)
    return np.interp(np.arange(length) / samples(minutes), np.arange(len(knots)), knots)
