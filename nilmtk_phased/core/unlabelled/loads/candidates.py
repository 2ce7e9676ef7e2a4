"""The sizes that are worth asking for, and a cheap first look at each."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.ndimage import gaussian_filter1d, grey_opening, minimum_filter1d

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.unlabelled.loads.answer import Answer
from nilmtk_phased.core.unlabelled.loads.remainder import Phases, Remainder

# Of the logarithm of a step's size.
BIN, SMOOTHING, LEAST_APART = 0.01, 0.025, 0.09
# Of about one size. A car that tapers off makes only one in a use.
LEAST_EDGES, LEAST_LASTING_EDGES = 3.0, 1.5
SIZES_PER_WIRING = 9
LASTING_SIZES, LASTING_TICKS, LASTING_WATTS = 2, 61, 900
# Sizes this near, in their logarithms, get one answer.
SAME_SIZE = 0.04
# A first look is at the days with most steps of that size.
DAY_TICKS, SAMPLED_DAYS = 1440, 3
STEP, HEIGHT, LEVEL = 2, 9, 10  # among the network's views


@dataclass(frozen=True)
class Candidate:
    phases: Phases
    size: float  # watts on each of them
    switches: bool  # else it is the height of whatever these phases share
    lasts: bool = False

    def near(self, other: "Candidate") -> bool:
        alike = replace(self, size=other.size) == other
        return alike and bool(abs(np.log(self.size / other.size)) < SAME_SIZE)

    def sampled(self, network: Network, rest: Remainder) -> tuple[Answer, float]:
        """The network's answer on a few days, and how many times that the whole may hold."""
        days = [
            own.views[start : start + DAY_TICKS]
            for own in rest.stretches(self.phases)
            for start in range(0, len(own.views), DAY_TICKS)
        ]
        signs = np.array([self._signs(day) for day in days]) + 1e-9
        chosen = np.argsort(-signs, kind="stable")[: SAMPLED_DAYS * (1 + self.lasts)]
        answer = Answer.of(
            network, [days[day] for day in sorted(chosen)], self.size, len(self.phases)
        )
        return answer, signs.sum() / signs[chosen].sum()

    def _signs(self, views: Array) -> float:
        if self.lasts:
            return float((np.abs(_plateaus(views) / self.size - 1.15) < 0.25).sum())
        if self.switches:
            return float((np.abs(np.abs(views[:, STEP]) / self.size - 1) < 0.07).sum())
        return float(np.minimum(views[:, HEIGHT], 2 * self.size).sum())


def candidates(rest: Remainder, least_watts: float) -> list[Candidate]:
    # Ordered by content, so that a tie falls the same way however the phases are named.
    order = sorted(range(rest.n_phases), key=lambda phase: rest.measured[:, phase].tobytes())
    found = []
    for count in range(rest.n_phases, 0, -1):
        for phases in (tuple(sorted(own)) for own in combinations(order, count)):
            if stretches := rest.stretches(phases):
                views = np.concatenate([own.views for own in stretches])
                found += _on_phases(phases, views, least_watts / count)
    return found


def _on_phases(phases: Phases, views: Array, least: float) -> list[Candidate]:
    steps = _peaks(_edges(views[:, STEP]), least, LEAST_EDGES)[:SIZES_PER_WIRING]
    found = [Candidate(phases, size, True) for size in steps]
    # A car's few steps are lost among an air conditioner's many, but only a car's last.
    large = max(least, LASTING_WATTS / len(phases))
    lasting = _peaks(_edges(_lasting_steps(views)), large, LEAST_LASTING_EDGES)[:LASTING_SIZES]
    lasting += _peaks(_plateaus(views), large, LASTING_TICKS)[:LASTING_SIZES]
    found += [Candidate(phases, size, True, True) for size in lasting]
    heights = views[:, HEIGHT][views[:, HEIGHT] > max(least, 400 / len(phases))]
    if len(heights) > 0.05 * len(views):
        found.append(Candidate(phases, float(np.quantile(heights, 0.6)), False))
    return found


def _lasting_steps(views: Array) -> Array:
    steps, level = views[:, STEP], views[:, LEVEL]
    lows = minimum_filter1d(level, LASTING_TICKS)
    before, after = (np.roll(lows, way * (LASTING_TICKS // 2 + 2)) for way in (1, -1))
    held = np.where(steps > 0, after - np.roll(level, 2), before - np.roll(level, -1))
    return steps * (held > 0.85 * np.abs(steps))


def _plateaus(views: Array) -> Array:
    """The height over the day's floor that holds for long."""
    return np.asarray(grey_opening(views[:, HEIGHT], LASTING_TICKS))


def _edges(steps: Array) -> Array:
    """A difference over three ticks shows one edge up to three times. Its largest is the whole."""
    sizes = np.abs(steps)
    return np.asarray(sizes[1:-1][(sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] >= sizes[2:])])


def _peaks(sizes: Array, least: float, least_count: float) -> list[float]:
    """Of their histogram, those of most watts in all first."""
    cells = (np.log(sizes[sizes > 0.9 * least] / (0.9 * least)) / BIN).astype(int)
    counts = np.bincount(cells, minlength=1).astype(float)
    counts = gaussian_filter1d(np.append(counts, np.zeros(9)), SMOOTHING / BIN, mode="nearest")
    counts *= SMOOTHING / BIN * np.sqrt(2 * np.pi)
    watts = 0.9 * least * np.exp((np.arange(len(counts)) + 0.5) * BIN)
    peaks = 1 + np.flatnonzero((counts[1:-1] > counts[:-2]) & (counts[1:-1] >= counts[2:]))
    chosen: list[float] = []
    for peak in peaks[np.argsort(-counts[peaks] * watts[peaks], kind="stable")]:
        apart = all(abs(np.log(watts[peak] / other)) > LEAST_APART for other in chosen)
        if apart and counts[peak] >= least_count and watts[peak] >= least:
            chosen.append(float(watts[peak]))
    return chosen
