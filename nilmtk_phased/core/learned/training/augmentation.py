"""Makes more training data before the trees grow, by moving each appliance to other times."""

from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array, rows_in, runs, whole_rows
from nilmtk_phased.core.learned import thresholds
from nilmtk_phased.core.learned.training.coupling import Coupling, find_coupling
from nilmtk_phased.core.learned.training.distractors import distractor_loads
from nilmtk_phased.core.levels import ON_WATTS
from nilmtk_phased.core.supply.mains import on_phases


def fill_short_gaps(power: Array, period: float) -> Array:
    """Interpolate short gaps in (T,) labels, so that an appliance can be moved as a whole."""
    known = np.isfinite(power)
    gaps = runs(~known)
    is_short = np.diff(gaps)[:, 0] <= rows_in(thresholds.BRIDGED_MINUTES, period)
    if not is_short.any() or not known.any():
        return power
    rows = np.concatenate([np.arange(start, stop) for start, stop in gaps[is_short]])
    filled = power.copy()
    filled[rows] = np.interp(rows, np.flatnonzero(known), power[known])
    return filled


@dataclass(frozen=True)
class Copy:
    """The mains, with each appliance shifted and stretched in time within its labelled rows.

    Attributes
    ----------
    mains : (T, R) array
        Watts.
    offsets : (L,) array
        Each appliance's shift, as a share of the rows that it moves within.
    paces : (L,) array
        How much faster than recorded each appliance runs.
    """

    mains: Array
    offsets: Array
    paces: Array


class Augmenter:
    """Makes copies of a home's mains in which each appliance meets other loads than it did.

    Each appliance's labels end in a part that is held back, and no move crosses into it.

    Parameters
    ----------
    mains : (T, R) array
        Watts as they were measured.
    labels : (T, L) array
        Watts, and NaN where there is no label.
    weights : (L, R) array
        The wiring.
    period : float
        The seconds between rows.
    keep_together : bool, default True
        Whether appliances that run together are moved together.

    Attributes
    ----------
    labelled_rows : list of int arrays
        For each appliance, the rows that it is moved within.
    cuts : list of int
        Each appliance's first held-back row.
    """

    def __init__(
        self, mains: Array, labels: Array, weights: Array, period: float, keep_together: bool = True
    ) -> None:
        self.labels = labels
        self.weights = weights
        self.period = period
        n_appliances = len(weights)
        self.recorded = Copy(
            mains.astype(np.float32), offsets=np.zeros(n_appliances), paces=np.ones(n_appliances)
        )

        self.filled = [fill_short_gaps(power, period).astype(np.float32) for power in labels.T]
        has_mains = whole_rows(mains)
        self.labelled_rows = [
            np.flatnonzero(np.isfinite(power) & has_mains) for power in self.filled
        ]
        self.coupling = Coupling.independent(n_appliances)
        if keep_together:
            unmetered = mains - on_phases(np.nan_to_num(labels), weights)
            self.coupling = find_coupling(labels, unmetered)
        self.cuts = [self._first_held_back_row(appliance) for appliance in range(n_appliances)]

    def copies(
        self, count: int, distractors_per_day: float, rng: np.random.Generator
    ) -> list[Copy]:
        """Return the recorded mains, and then `count` copies."""
        copies = [self.copy(number, distractors_per_day, rng) for number in range(count)]
        return [self.recorded, *copies]

    def copy(self, number: int, distractors_per_day: float, rng: np.random.Generator) -> Copy:
        """Make one copy. One with an even number gets made-up loads too."""
        offsets, paces = self._draw_moves(number, rng)
        copy = Copy(self.recorded.mains.copy(), offsets, paces)
        for appliance, power in enumerate(self.filled):
            rows = self.labelled_rows[appliance]
            change = power[self._source_rows(copy, appliance)] - power[rows]
            for phase in np.flatnonzero(self.weights[appliance]):
                copy.mains[rows, phase] += self.weights[appliance, phase] * change
        if number % 2 == 0:
            n_rows, n_phases = copy.mains.shape
            made_up = distractor_loads(n_rows, n_phases, self.period, distractors_per_day, rng)
            copy.mains[:] += made_up
        return copy

    def labels_in(self, copy: Copy, appliance: int) -> Array:
        """Give an appliance's (T,) labels in a copy. A gap that was filled stays unlabelled."""
        power = np.full(len(self.labels), np.nan)
        source_rows = self._source_rows(copy, appliance)
        power[self.labelled_rows[appliance]] = self.labels[source_rows, appliance]
        return power

    def _draw_moves(self, number: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw each appliance's offset and pace. Those that run together get the same."""
        groups = self.coupling.groups
        offsets = rng.random(len(groups))[groups]
        paces = np.exp(rng.normal(0, thresholds.PACE_SPREAD, len(groups)))[groups]
        if (number + 1) % thresholds.COPIES_PER_UNMETERED_MOVE != 0:
            offsets[self.coupling.runs_with_unmetered] = 0.0
            paces[self.coupling.runs_with_unmetered] = 1.0
        return offsets, paces

    def _source_rows(self, copy: Copy, appliance: int) -> Array:
        """Give for each of an appliance's labelled rows the row whose power it has in that copy."""
        rows = self.labelled_rows[appliance]
        n_before_cut = np.searchsorted(rows, self.cuts[appliance])
        sources = []
        for part in np.split(rows, [n_before_cut]):
            shift = copy.offsets[appliance] * len(part)
            positions = (np.arange(len(part)) * copy.paces[appliance] + shift).astype(np.int64)
            sources.append(part[positions % max(len(part), 1)])
        return np.concatenate(sources)

    def _first_held_back_row(self, appliance: int) -> int:
        """Find the row after which about a quarter of its group's switching lies."""
        rows = self.labelled_rows[appliance]
        if len(rows) == 0:
            return 0
        group = self.coupling.group_of(appliance)
        power = np.nansum([self.filled[member][rows] for member in group], axis=0)
        steps = np.abs(np.diff(power, prepend=power[0]))
        # The small constant lets time decide where the appliance never switches.
        activity = np.cumsum(np.sqrt(steps) * (steps >= ON_WATTS) + 1e-6)
        position = np.searchsorted(activity, (1 - thresholds.HELD_BACK) * activity[-1])
        earliest = thresholds.EARLIEST_CUT * len(rows)
        latest = thresholds.LATEST_CUT * len(rows)
        return int(rows[int(np.clip(position, earliest, latest))])
