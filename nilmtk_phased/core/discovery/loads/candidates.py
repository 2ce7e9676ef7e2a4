"""Proposes the sizes that the search asks the load network about."""

from dataclasses import dataclass
from enum import Enum, auto
from itertools import combinations

import numpy as np
from scipy.ndimage import gaussian_filter1d, grey_opening, minimum_filter1d

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.discovery.loads import thresholds
from nilmtk_phased.core.discovery.loads.probe import CLIMBING, SWITCHING, VARYING, Probe, log_ratio
from nilmtk_phased.core.discovery.loads.residual import Phases, ResidualMains
from nilmtk_phased.core.discovery.loads.response import Response
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.network.sized import HEIGHT_OVER_DAY, LEVEL, STEP_OVER_THREE_ROWS
from nilmtk_phased.core.supply.mains import phases_by_content

DAY_TICKS = 1440


class Sign(Enum):
    """What in the mains a candidate's size comes from."""

    STEPS = auto()  # many steps of that size
    PLATEAUS = auto()  # a few steps or levels that hold for an hour, as a car's do
    HEIGHT = auto()  # the usual height over the baseload, for a load with no steps
    LOW_PLATEAUS = auto()  # hours at a few hundred watts, as a heat-pump water heater draws


# The class groups that a candidate of each sign is tried as.
GROUPS = {
    Sign.STEPS: SWITCHING,
    Sign.PLATEAUS: SWITCHING,
    Sign.HEIGHT: VARYING,
    Sign.LOW_PLATEAUS: (CLIMBING,),
}


@dataclass(frozen=True)
class Candidate:
    """A size that some load on these phases may have."""

    phases: Phases
    size: float  # watts on each of those phases
    sign: Sign
    baseload: float | None = None  # as in a `Probe`

    @property
    def switches(self) -> bool:
        return self.sign in (Sign.STEPS, Sign.PLATEAUS)

    def probe(self, group: str) -> Probe:
        return Probe(self.phases, self.size, group, self.baseload)

    def is_like(self, candidate: "Candidate") -> bool:
        """Say whether two candidates would get the same response."""
        if (candidate.phases, candidate.sign) != (self.phases, self.sign):
            return False
        return log_ratio(self.size, candidate.size) < thresholds.SAME_SIZE

    def preview(self, network: Network, residual: ResidualMains) -> tuple[Response, float]:
        """Run the network on the few days with most signs of this size.

        Also returns the factor from those days' signs to those of the whole recording.
        """
        days = [
            stretch.views[start : start + DAY_TICKS]
            for stretch in residual.stretches(self.phases)
            for start in range(0, len(stretch.views), DAY_TICKS)
        ]
        signs = np.array([self._count_signs(day) for day in days]) + 1e-9
        n_days = thresholds.PREVIEW_DAYS * (1 if self.sign is Sign.STEPS else 2)
        chosen = np.argsort(-signs, kind="stable")[:n_days]
        views = [days[day] for day in sorted(chosen)]
        response = Response.of(network, views, self.size, len(self.phases), self.baseload)
        return response, signs.sum() / signs[chosen].sum()

    def _count_signs(self, views: Array) -> float:
        """Count one day's steps or plateaus of about this size, or else sum its heights."""
        if self.sign is Sign.STEPS:
            sizes = np.abs(views[:, STEP_OVER_THREE_ROWS]) / self.size
            return float((np.abs(sizes - 1) < 0.07).sum())
        if self.sign is Sign.HEIGHT:
            return float(np.clip(_heights(views, self.baseload), 0, 2 * self.size).sum())
        return float((np.abs(_plateaus(views) / self.size - 1.15) < 0.25).sum())


def phase_sets(residual: ResidualMains) -> list[Phases]:
    """List every set of phases, the widest first, in an order that ignores their names."""
    order = phases_by_content(residual.measured)
    return [
        tuple(sorted(phases))
        for count in range(residual.n_phases, 0, -1)
        for phases in combinations(order, count)
    ]


def switching_candidates(phases: Phases, views: Array, least_watts: float) -> list[Candidate]:
    """Propose the sizes of the common steps in (ticks, views), and those of long plateaus."""
    least = least_watts / len(phases)
    steps = _peaks(_edges(views[:, STEP_OVER_THREE_ROWS]), least, thresholds.LEAST_EDGES)
    found = [Candidate(phases, size, Sign.STEPS) for size in steps[: thresholds.SWITCHING_SIZES]]
    large = max(least, thresholds.LASTING_WATTS / len(phases))
    lasting_steps = _peaks(_edges(_lasting_steps(views)), large, thresholds.LEAST_LASTING_EDGES)
    plateaus = _peaks(_plateaus(views), large, thresholds.LASTING_TICKS)
    for sizes in (lasting_steps, plateaus):
        for size in sizes[: thresholds.LASTING_SIZES]:
            found.append(Candidate(phases, size, Sign.PLATEAUS))
    return found


def heat_pump_candidates(phases: Phases, views: Array, baseload: float | None) -> list[Candidate]:
    """Propose sizes for an inverter and for a heat-pump water heater, which no step shows."""
    found = []
    heights = _heights(views, baseload)
    high = heights[heights > thresholds.VARYING_WATTS / len(phases)]
    if len(high) > thresholds.VARYING_TIME * len(views):
        found.append(Candidate(phases, float(np.quantile(high, 0.6)), Sign.HEIGHT, baseload))
    if len(phases) < 3:
        plateaus = _plateaus(views) * len(phases)
        for watts in thresholds.CLIMBING_WATTS:
            if (plateaus > 0.7 * watts).mean() > thresholds.CLIMBING_TIME:
                found.append(Candidate(phases, watts / len(phases), Sign.LOW_PLATEAUS))
    return found


def _heights(views: Array, baseload: float | None) -> Array:
    if baseload is None:
        return views[:, HEIGHT_OVER_DAY]
    return np.asarray(views[:, LEVEL] - baseload)


def _lasting_steps(views: Array) -> Array:
    """Give the steps whose higher side holds for an hour, and 0 in place of the others."""
    steps = views[:, STEP_OVER_THREE_ROWS]
    level = views[:, LEVEL]
    lows = minimum_filter1d(level, thresholds.LASTING_TICKS)
    shift = thresholds.LASTING_TICKS // 2 + 2
    held_after = np.roll(lows, -shift) - np.roll(level, 2)
    held_before = np.roll(lows, shift) - np.roll(level, -1)
    held = np.where(steps > 0, held_after, held_before)
    return np.asarray(steps * (held > thresholds.LASTING_SHARE * np.abs(steps)))


def _plateaus(views: Array) -> Array:
    """Give each tick's height over the day's floor, as far as it holds for an hour."""
    return np.asarray(grey_opening(views[:, HEIGHT_OVER_DAY], thresholds.LASTING_TICKS))


def _edges(steps: Array) -> Array:
    """Give each edge's size once: a difference over three ticks shows it up to three times."""
    sizes = np.abs(steps)
    return np.asarray(sizes[_local_maxima(sizes)])


def _local_maxima(values: Array) -> Array:
    inner = values[1:-1]
    return 1 + np.flatnonzero((inner > values[:-2]) & (inner >= values[2:]))


def _peaks(sizes: Array, least: float, least_count: float) -> list[float]:
    """Find the peaks of the sizes' histogram, those with most watts in all first."""
    lowest = 0.9 * least
    blur = thresholds.SIZE_BLUR / thresholds.SIZE_BIN
    bins = (np.log(sizes[sizes > lowest] / lowest) / thresholds.SIZE_BIN).astype(int)
    counts = np.bincount(bins, minlength=1).astype(float)
    counts = gaussian_filter1d(np.append(counts, np.zeros(9)), blur, mode="nearest")
    counts *= blur * np.sqrt(2 * np.pi)
    watts = lowest * np.exp((np.arange(len(counts)) + 0.5) * thresholds.SIZE_BIN)
    peaks = _local_maxima(counts)
    peaks = peaks[(counts[peaks] >= least_count) & (watts[peaks] >= least)]
    chosen: list[float] = []
    for peak in peaks[np.argsort(-counts[peaks] * watts[peaks], kind="stable")]:
        if all(log_ratio(watts[peak], size) > thresholds.SIZES_APART for size in chosen):
            chosen.append(float(watts[peak]))
    return chosen
