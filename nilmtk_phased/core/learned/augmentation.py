"""More training data: the same appliances, at other times against the rest of the house."""

from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array, rows_in, runs, whole_rows
from nilmtk_phased.core.learned.distractors import distractor_loads

BRIDGED_MINUTES = 10
PACE_SPREAD = 0.1


def bridged(power: Array, period: float) -> Array:
    """Short holes in the labels filled in, so that an appliance can be moved as a whole."""
    known = np.isfinite(power)
    holes = runs(~known)
    holes = holes[np.diff(holes)[:, 0] <= rows_in(BRIDGED_MINUTES, period)]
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
    offsets: Array  # (L,) rows
    paces: Array  # (L,)

    def source(self, rows: Array, appliance: int) -> Array:
        """For each of `rows`, the one of them whose power it now has."""
        moved = np.arange(len(rows)) * self.paces[appliance] + self.offsets[appliance]
        return rows[moved.astype(np.int64) % max(len(rows), 1)]


class Mixer:
    def __init__(self, mains: Array, labels: Array, weights: Array, period: float) -> None:
        self.mains, self.labels, self.weights, self.period = mains, labels, weights, period
        complete = whole_rows(mains)
        self.filled = [bridged(power, period).astype(np.float32) for power in labels.T]
        self.rows = [np.flatnonzero(np.isfinite(power) & complete) for power in self.filled]

    def copies(
        self, count: int, distractors_per_day: float, rng: np.random.Generator
    ) -> list[Copy]:
        """The original, then `count` mixed-up copies. Every second one has made-up loads too."""
        lengths = np.array([len(rows) for rows in self.rows])
        made = [Copy(self.mains.astype(np.float32), 0 * lengths, np.ones(len(lengths)))]
        for number in range(count):
            paces = np.exp(rng.normal(0, PACE_SPREAD, len(lengths)))
            copy = Copy(made[0].mains.copy(), rng.integers(0, lengths + 1), paces)
            for appliance, (power, rows) in enumerate(zip(self.filled, self.rows, strict=True)):
                change = power[copy.source(rows, appliance)] - power[rows]
                for phase in np.flatnonzero(self.weights[appliance]):
                    copy.mains[rows, phase] += self.weights[appliance, phase] * change
            if number % 2 == 0:
                length, n_phases = self.mains.shape
                copy.mains[:] += distractor_loads(
                    length, n_phases, self.period, distractors_per_day, rng
                )
            made.append(copy)
        return made

    def power(self, copy: Copy, appliance: int) -> Array:
        """The appliance's labels in that copy. A bridged row stays unlabelled."""
        rows, power = self.rows[appliance], np.full(len(self.mains), np.nan)
        power[rows] = self.labels[copy.source(rows, appliance), appliance]
        return power
