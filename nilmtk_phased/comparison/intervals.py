"""Confidence intervals for mean scores, from resampling whole days within homes, and seeds.

Neighbouring rows are not independent, so the unit is the day. Each home's variance is that of the
jackknife, which leaves out one day at a time (Efron and Stein, 1981). The seeds' variance is added
to the homes'. The interval is Student's t, with Satterthwaite's degrees of freedom. With the few
days and seeds of a usual test, a bootstrap's percentiles are too narrow: see
`experiments/accuracy/intervals.py`.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from nilmtk_phased.core.arrays import Array

HOME = ["dataset", "building"]
CELL = [*HOME, "appliance"]


@dataclass(frozen=True)
class MeanScore:
    """A mean over appliances, homes and seeds, with what its uncertainty is worked out from.

    Attributes
    ----------
    value : float
    left_out : list of numpy.ndarray
        For each home, its share of the mean without each of its blocks of days.
    by_seed : list of numpy.ndarray
        For each method that has a part in the mean, its value with each seed.
    """

    value: float
    left_out: list[Array]
    by_seed: list[Array]

    def minus(self, other: "MeanScore") -> "MeanScore":
        """Give the paired difference, in which both lack the same day at the same time."""
        if other is self:
            return MeanScore(0 * self.value, [], [])
        if np.isnan(self.value - other.value):
            return MISSING
        left_out = [
            ours - theirs for ours, theirs in zip(self.left_out, other.left_out, strict=True)
        ]
        return MeanScore(self.value - other.value, left_out, self.by_seed + other.by_seed)

    def interval(self, level: float) -> tuple[float, float]:
        """Give the ends of the interval at a `level` such as 0.95. NaN where it is unknown."""
        # Each independent part of the variance, with its degrees of freedom.
        parts = [(_jackknife_variance(values), len(values) - 1) for values in self.left_out]
        for values in self.by_seed:
            if len(values) > 1:
                parts.append((values.var(ddof=1) / len(values), len(values) - 1))
        variance = sum(part for part, _ in parts)
        if np.isnan(variance):
            return np.nan, np.nan
        if variance == 0:
            return self.value, self.value
        freedom = 1 / sum((part / variance) ** 2 / degrees for part, degrees in parts)
        half_width = stdtrit(freedom, (1 + level) / 2) * np.sqrt(variance)
        return self.value - half_width, self.value + half_width


MISSING = MeanScore(np.nan, [], [])


def mean_scores(scores: pd.DataFrame) -> dict[str, MeanScore]:
    """Average one metric over each home's appliances, then over homes, then over seeds.

    Every method is averaged over the same appliances: all that any of them has a value for. A seed
    that lacks one of them is left out, and a method with no other seed is `MISSING`.

    Parameters
    ----------
    scores : pandas.DataFrame
        Rows of `scoring.score_home`, all of one metric.

    Returns
    -------
    dict of MeanScore
        By method.
    """
    known = scores.dropna(subset="value")
    cells = known[CELL].drop_duplicates()
    n_homes = len(cells[HOME].drop_duplicates())
    n_appliances = cells.groupby(HOME)["appliance"].transform("size")
    weighted = known.merge(cells.assign(weight=1 / (n_homes * n_appliances)), on=CELL)

    n_cells = weighted.groupby(["method", "seed"])["value"].transform("size")
    complete = weighted[n_cells == len(cells)]
    means = dict.fromkeys(scores["method"], MISSING)
    for method, rows in complete.groupby("method", sort=False):
        by_seed = (rows["value"] * rows["weight"]).groupby(rows["seed"]).sum().to_numpy()
        left_out = [
            of_home["weight"].to_numpy() @ np.stack(of_home["left_out"].to_list()) / len(by_seed)
            for _, of_home in rows.groupby(HOME)
        ]
        means[method] = MeanScore(by_seed.mean(), left_out, [by_seed])
    return means


def _jackknife_variance(left_out: Array) -> float:
    """Estimate a score's variance from its values without each block of days."""
    if len(left_out) < 2:
        return np.nan
    return (len(left_out) - 1) * left_out.var()
