"""Scores an estimate against the truth, for the command, the report and the experiments.

`Scorer` scores named appliances. The functions from `above_standby` on score loads that were found
with no labels, and so must first be matched to circuits. The metrics that an experiment dict may
name are in `plugin/losses.py`.
"""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.levels import ON_WATTS, STANDBY_QUANTILE
from nilmtk_phased.model import thresholds
from nilmtk_phased.model.inputs.frames import name_index


class Scorer:
    """Scores a recording of any length, by keeping daily sums of the blocks that it is given."""

    def __init__(self) -> None:
        self._daily_sums: dict[Hashable, list[pd.DataFrame]] = {}

    def add(self, truth: pd.DataFrame, estimates: pd.DataFrame, mains: pd.DataFrame) -> "Scorer":
        """Add a block. A row counts where it has a label, an estimate and every phase.

        Parameters
        ----------
        truth, estimates : pandas.DataFrame
            Watts by time, with a column for each appliance. Those in both are scored.
        mains : pandas.DataFrame
            Watts on the same rows, with a column for each phase.

        Returns
        -------
        Scorer
            Itself.
        """
        total_mains = mains.to_numpy(float).sum(axis=1)
        days = local_days(mains.index)
        for name in estimates.columns:
            if name not in truth.columns:
                continue
            true = truth[name].to_numpy(float)
            estimated = estimates[name].to_numpy(float)
            error = np.abs(estimated - true)
            terms = {
                "rows": 1.0,
                "error": error,
                "error_over_mains": error / np.maximum(total_mains, 1),
                "true": true,
                "estimated": estimated,
                "true_on": true >= ON_WATTS,
                "estimated_on": estimated >= ON_WATTS,
                "both_on": np.minimum(true, estimated) >= ON_WATTS,
            }
            known = pd.DataFrame(terms, index=days)[np.isfinite(error + total_mains)]
            if len(known):
                self._daily_sums.setdefault(name, []).append(known.groupby(level=0).sum())
        return self

    def table(self) -> pd.DataFrame:
        """Give the scores of all blocks so far.

        Returns
        -------
        pandas.DataFrame
            For each appliance: ``mae`` in watts, ``f1``, the number of ``rows``, and ``aped``,
            ``energy_error`` and ``daily_energy_error`` in percent. As in NILMTK, F1 is 0 where
            nothing is ever on.
        """
        rows = []
        for blocks in self._daily_sums.values():
            daily = pd.concat(blocks).groupby(level=0).sum()
            total = daily.sum()
            daily_excess = daily["estimated"] - daily["true"]
            rows.append(
                {
                    "aped": 100 * total["error_over_mains"] / total["rows"],
                    "mae": total["error"] / total["rows"],
                    "f1": 2 * total["both_on"] / max(total["true_on"] + total["estimated_on"], 1),
                    "energy_error": percent(daily_excess.sum(), total["true"]),
                    "daily_energy_error": percent(daily_excess.abs().sum(), total["true"]),
                    "rows": int(total["rows"]),
                }
            )
        return pd.DataFrame(rows, index=name_index(list(self._daily_sums)))


def aped(truth: pd.Series, estimate: pd.Series, total_mains: pd.Series) -> float:
    """Give the PHASED paper's score: the mean of |error| / max(total mains, 1 W), in percent.

    All three are watts on one index.
    """
    error = (truth - estimate).abs()
    return float(100 * (error / total_mains.clip(lower=1)).mean())


def energy_error(truth: pd.Series, estimate: pd.Series) -> float:
    """Give the error in total energy, in percent of the true energy. It is positive if too high.

    Both are watts on one index.
    """
    return percent((estimate - truth).sum(), truth.sum())


def percent(part: float, whole: float) -> float:
    """Give `part` in percent of `whole`, or NaN unless that is positive."""
    if whole > 0:
        return float(100 * part / whole)
    return float("nan")


def local_days(index: pd.Index) -> pd.DatetimeIndex:
    """Give each timestamp's date by its own clock, as a midnight with no time zone."""
    return pd.DatetimeIndex(index).tz_localize(None).normalize()


def above_standby(circuits: pd.DataFrame) -> pd.DataFrame:
    """Take each circuit's constant draw off its watts, as the mains cannot show whose that is."""
    standby = circuits.quantile(STANDBY_QUANTILE)
    return (circuits - standby).clip(lower=0)


def large_circuits(circuits: pd.DataFrame, mains: pd.DataFrame) -> pd.DataFrame:
    """Pick the circuits that hold over `thresholds.LARGE_SHARE` of the home's energy.

    Parameters
    ----------
    circuits, mains : pandas.DataFrame
        Watts by time, with a column for each circuit, and for each phase.

    Returns
    -------
    pandas.DataFrame
        Those circuits' watts above standby.
    """
    above = above_standby(circuits)
    mean_mains = mains.dropna().sum(axis=1).mean()
    is_large = above.mean() > thresholds.LARGE_SHARE * mean_mains
    return above.loc[:, is_large.to_numpy()]


def owners(estimates: Array, circuits: Array) -> list[int | None]:
    """Find, for each estimated load, the circuit that holds over half of its energy.

    A circuit holds as much of a load's watts as it draws itself in that row. It is judged on the
    rows in which it has a reading.

    Parameters
    ----------
    estimates : numpy.ndarray
        Watts with shape (rows, loads).
    circuits : numpy.ndarray
        Watts with shape (rows, circuits), with NaN where there is no reading.

    Returns
    -------
    list of int or None
        For each load, the circuit's column. It is None if no circuit holds so much.
    """
    nan_where_unread = 0 * circuits
    found: list[int | None] = []
    for load in estimates.T:
        held_energy = np.nansum(np.minimum(load[:, None], circuits), axis=0)
        load_energy = np.nansum(load[:, None] + nan_where_unread, axis=0)
        shares = held_energy / np.maximum(load_energy, 1e-9)
        if shares.max(initial=0) > 0.5:
            found.append(int(shares.argmax()))
        else:
            found.append(None)
    return found


def as_placed(estimates: pd.DataFrame, circuits: pd.DataFrame) -> pd.DataFrame:
    """Estimate each circuit as the sum of the loads that `owners` assigns to it.

    Parameters
    ----------
    estimates, circuits : pandas.DataFrame
        Watts on one index, with a column for each load, and for each circuit.

    Returns
    -------
    pandas.DataFrame
        Watts, shaped as `circuits`.
    """
    watts = estimates.to_numpy(float)
    summed = np.zeros(circuits.shape)
    for load, circuit in enumerate(owners(watts, above_standby(circuits).to_numpy(float))):
        if circuit is not None:
            summed[:, circuit] += watts[:, load]
    return pd.DataFrame(summed, circuits.index, circuits.columns)


def placed(estimates: pd.DataFrame, circuits: pd.DataFrame, mains: pd.DataFrame) -> float:
    """Give the skill on the large circuits, if an owner were to name each found load rightly.

    Parameters
    ----------
    estimates, circuits, mains : pandas.DataFrame
        Watts on one index, with a column for each load, each circuit and each phase.

    Returns
    -------
    float
        1 less the absolute error over the energy, both above standby. It is 1 for a perfect
        estimate and 0 for 0 W, or NaN if no circuit is large.
    """
    large = large_circuits(circuits, mains)
    if not large.size:
        return float("nan")
    errors = (as_placed(estimates, circuits)[large.columns] - large).abs()
    return float(1 - errors.sum().sum() / large.sum().sum())
