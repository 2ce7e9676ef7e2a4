"""Proposes the sizes that the search asks the load network for, from the steps in the mains."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.ndimage import gaussian_filter1d, grey_opening, minimum_filter1d

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.discovery.loads import thresholds
from nilmtk_phased.core.discovery.loads.residual import Phases, ResidualMains
from nilmtk_phased.core.discovery.loads.response import Response
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.supply.mains import phases_by_content

DAY_TICKS = 1440
STEP, HEIGHT, LEVEL = 2, 9, 10  # columns of the network's views


@dataclass(frozen=True)
class Candidate:
    """A size that some load on these phases may have."""

    phases: Phases
    size: float  # watts on each of those phases
    switches: bool  # else the size is the height of whatever these phases share
    lasts: bool = False

    def near(self, candidate: "Candidate") -> bool:
        alike = replace(self, size=candidate.size) == candidate
        return alike and bool(abs(np.log(self.size / candidate.size)) < thresholds.SAME_SIZE)

    def sampled(self, network: Network, residual: ResidualMains) -> tuple[Response, float]:
        """Run the network on the days with most signs of this size.

        Also returns the factor from those days' signs to those of the whole recording.
        """
        days = [
            stretch.views[start : start + DAY_TICKS]
            for stretch in residual.stretches(self.phases)
            for start in range(0, len(stretch.views), DAY_TICKS)
        ]
        signs = np.array([self._signs(day) for day in days]) + 1e-9
        chosen = np.argsort(-signs, kind="stable")[: thresholds.PREVIEW_DAYS * (1 + self.lasts)]
        views = [days[day] for day in sorted(chosen)]
        factor = signs.sum() / signs[chosen].sum()
        return Response.of(network, views, self.size, len(self.phases)), factor

    def _signs(self, views: Array) -> float:
        """Count a day's plateaus or steps of about this size, or else sum its heights."""
        if self.lasts:
            return float((np.abs(_plateaus(views) / self.size - 1.15) < 0.25).sum())
        if self.switches:
            return float((np.abs(np.abs(views[:, STEP]) / self.size - 1) < 0.07).sum())
        return float(np.minimum(views[:, HEIGHT], 2 * self.size).sum())


def candidates(residual: ResidualMains, least_watts: float) -> list[Candidate]:
    """List the candidates of every set of phases, the widest sets first."""
    order, found = phases_by_content(residual.measured), []
    for count in range(residual.n_phases, 0, -1):
        for phases in (tuple(sorted(chosen)) for chosen in combinations(order, count)):
            if stretches := residual.stretches(phases):
                views = np.concatenate([stretch.views for stretch in stretches])
                found += _on_phases(phases, views, least_watts / count)
    return found


def _on_phases(phases: Phases, views: Array, least: float) -> list[Candidate]:
    steps = _peaks(_edges(views[:, STEP]), least, thresholds.LEAST_EDGES)
    found = [Candidate(phases, size, True) for size in steps[: thresholds.SWITCHING_SIZES]]
    large = max(least, thresholds.LASTING_WATTS / len(phases))
    for sizes, least_count in (
        (_edges(_lasting_steps(views)), thresholds.LEAST_LASTING_EDGES),
        (_plateaus(views), thresholds.LASTING_TICKS),
    ):
        lasting = _peaks(sizes, large, least_count)[: thresholds.LASTING_SIZES]
        found += [Candidate(phases, size, True, True) for size in lasting]
    heights = views[:, HEIGHT]
    heights = heights[heights > max(least, thresholds.VARYING_WATTS / len(phases))]
    if len(heights) > thresholds.VARYING_TIME * len(views):
        found.append(Candidate(phases, float(np.quantile(heights, 0.6)), False))
    return found


def _lasting_steps(views: Array) -> Array:
    steps, level = views[:, STEP], views[:, LEVEL]
    lows = minimum_filter1d(level, thresholds.LASTING_TICKS)
    before, after = (np.roll(lows, way * (thresholds.LASTING_TICKS // 2 + 2)) for way in (1, -1))
    held = np.where(steps > 0, after - np.roll(level, 2), before - np.roll(level, -1))
    return steps * (held > thresholds.LASTING_SHARE * np.abs(steps))


def _plateaus(views: Array) -> Array:
    """Give each tick's height over the day's floor, as far as it holds for an hour."""
    return np.asarray(grey_opening(views[:, HEIGHT], thresholds.LASTING_TICKS))


def _edges(steps: Array) -> Array:
    """Keep each edge once: a difference over three ticks shows it up to three times."""
    sizes = np.abs(steps)
    return np.asarray(sizes[1:-1][(sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] >= sizes[2:])])


def _peaks(sizes: Array, least: float, least_count: float) -> list[float]:
    """Find the peaks of the sizes' histogram, those with most watts in all first."""
    blur = thresholds.SIZE_BLUR / thresholds.SIZE_BIN
    cells = (np.log(sizes[sizes > 0.9 * least] / (0.9 * least)) / thresholds.SIZE_BIN).astype(int)
    counts = np.bincount(cells, minlength=1).astype(float)
    counts = gaussian_filter1d(np.append(counts, np.zeros(9)), blur, mode="nearest")
    counts *= blur * np.sqrt(2 * np.pi)
    watts = 0.9 * least * np.exp((np.arange(len(counts)) + 0.5) * thresholds.SIZE_BIN)
    peaks = 1 + np.flatnonzero((counts[1:-1] > counts[:-2]) & (counts[1:-1] >= counts[2:]))
    chosen: list[float] = []
    for peak in peaks[np.argsort(-counts[peaks] * watts[peaks], kind="stable")]:
        apart = all(abs(np.log(watts[peak] / size)) > thresholds.SIZES_APART for size in chosen)
        if apart and counts[peak] >= least_count and watts[peak] >= least:
            chosen.append(float(watts[peak]))
    return chosen
