"""Makes more training data before the trees grow, by moving each appliance to other times."""

from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array, rows_in, runs, whole_rows
from nilmtk_phased.core.learned import thresholds
from nilmtk_phased.core.learned.training.coupling import Coupling, find_coupling
from nilmtk_phased.core.learned.training.distractors import distractor_loads
from nilmtk_phased.core.levels import ON_WATTS
from nilmtk_phased.core.supply.mains import on_phases


def bridged(power: Array, period: float) -> Array:
    """Fill short holes in the labels, so that an appliance can be moved as a whole."""
    known = np.isfinite(power)
    holes = runs(~known)
    holes = holes[np.diff(holes)[:, 0] <= rows_in(thresholds.BRIDGED_MINUTES, period)]
    if not len(holes) or not known.any():
        return power
    rows = np.concatenate([np.arange(*hole) for hole in holes])
    filled = power.copy()
    filled[rows] = np.interp(rows, np.flatnonzero(known), power[known])
    return filled


@dataclass(frozen=True)
class Copy:
    """Mains in which each appliance is shifted and repaced within its labelled rows."""

    mains: Array  # (T, R)
    offsets: Array  # (L,) as a share of the rows that it moves within
    paces: Array  # (L,)


class Mixer:
    """Makes mixed-up copies of a home's mains.

    Each appliance's labels end in a part that is held back, and no move crosses into it.
    """

    def __init__(
        self, mains: Array, labels: Array, weights: Array, period: float, keep_together: bool = True
    ) -> None:
        self.mains, self.labels, self.weights, self.period = mains, labels, weights, period
        complete = whole_rows(mains)
        self.filled = [bridged(power, period).astype(np.float32) for power in labels.T]
        self.rows = [np.flatnonzero(np.isfinite(power) & complete) for power in self.filled]
        self.coupling = Coupling.independent(len(weights))
        if keep_together:
            unmetered = mains - on_phases(np.nan_to_num(labels), weights)
            self.coupling = find_coupling(labels, unmetered)
        self.cuts = [self._cut(appliance) for appliance in range(len(weights))]
        self.original = Copy(
            mains.astype(np.float32), np.zeros(len(weights)), np.ones(len(weights))
        )

    def copies(
        self, count: int, distractors_per_day: float, rng: np.random.Generator
    ) -> list[Copy]:
        """The original, then `count` mixed-up copies. Every second one has made-up loads too."""
        mixed = (self.copy(number, distractors_per_day, rng) for number in range(count))
        return [self.original, *mixed]

    def copy(self, number: int, distractors_per_day: float, rng: np.random.Generator) -> Copy:
        """Make one copy, in which the appliances that run together are moved together."""
        groups = self.coupling.groups
        offsets = rng.random(len(groups))[groups]
        paces = np.exp(rng.normal(0, thresholds.PACE_SPREAD, len(groups)))[groups]
        if (number + 1) % thresholds.COPIES_PER_UNMETERED_MOVE != 0:
            offsets[self.coupling.runs_with_unmetered] = 0.0
            paces[self.coupling.runs_with_unmetered] = 1.0
        copy = Copy(self.original.mains.copy(), offsets, paces)
        for appliance, (power, rows) in enumerate(zip(self.filled, self.rows, strict=True)):
            change = power[self._source(copy, appliance)] - power[rows]
            for phase in np.flatnonzero(self.weights[appliance]):
                copy.mains[rows, phase] += self.weights[appliance, phase] * change
        if number % 2 == 0:
            length, n_phases = self.mains.shape
            copy.mains[:] += distractor_loads(
                length, n_phases, self.period, distractors_per_day, rng
            )
        return copy

    def power(self, copy: Copy, appliance: int) -> Array:
        """The appliance's labels in that copy. A bridged row stays unlabelled."""
        power = np.full(len(self.mains), np.nan)
        power[self.rows[appliance]] = self.labels[self._source(copy, appliance), appliance]
        return power

    def _source(self, copy: Copy, appliance: int) -> Array:
        """Give for each of an appliance's labelled rows the row whose power it has in that copy."""
        rows, sources = self.rows[appliance], []
        for part in np.split(rows, [np.searchsorted(rows, self.cuts[appliance])]):
            moved = np.arange(len(part)) * copy.paces[appliance] + copy.offsets[appliance] * len(
                part
            )
            sources.append(part[moved.astype(np.int64) % max(len(part), 1)])
        return np.concatenate(sources)

    def _cut(self, appliance: int) -> int:
        """The first row held back: about the last quarter of its group's switching."""
        rows = self.rows[appliance]
        if len(rows) == 0:
            return 0
        group = self.coupling.group_of(appliance)
        power = np.nansum([self.filled[member][rows] for member in group], axis=0)
        steps = np.abs(np.diff(power, prepend=power[0]))
        activity = np.cumsum(np.sqrt(steps) * (steps >= ON_WATTS) + 1e-6)
        position = np.searchsorted(activity, (1 - thresholds.HELD_BACK) * activity[-1])
        return int(rows[int(np.clip(position, 0.6 * len(rows), 0.85 * len(rows)))])
