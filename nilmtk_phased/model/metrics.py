"""Scores an estimate against the truth, for the API, the command and the experiments."""

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.levels import ON_WATTS, STANDBY_QUANTILE
from nilmtk_phased.model import thresholds
from nilmtk_phased.model.inputs.frames import name_index


def aped(truth: pd.Series, estimate: pd.Series, total_mains: pd.Series) -> float:
    """The mean of |error| / max(total mains, 1 W), in percent."""
    return float(100 * ((truth - estimate).abs() / total_mains.clip(lower=1)).mean())


def pooled_aped(
    homes: Iterable[Mapping[Hashable, tuple[pd.Series, pd.Series, pd.Series]]],
) -> pd.Series:
    """APED as published: per appliance type, over the rows of all homes together.

    Each home maps a name, or (type, instance), to its truth, estimate and total mains.
    """
    by_type: dict[Hashable, list[tuple[pd.Series, pd.Series, pd.Series]]] = {}
    for home in homes:
        for name, series in home.items():
            by_type.setdefault(name[0] if isinstance(name, tuple) else name, []).append(series)
    pooled = {
        type_name: aped(*(pd.concat(part, ignore_index=True) for part in zip(*held, strict=True)))
        for type_name, held in by_type.items()
    }
    return pd.Series(pooled, dtype=float)


def energy_error(truth: pd.Series, estimate: pd.Series) -> float:
    """The error in total energy, in percent of the true energy; positive where it is too high."""
    return percent((estimate - truth).sum(), truth.sum())


def daily_energy_error(truth: pd.Series, estimate: pd.Series) -> float:
    """The sum over local days of |error in energy|, in percent of the true energy."""
    days = local_days(truth.index)
    return percent((estimate - truth).groupby(days).sum().abs().sum(), truth.sum())


def above_standby(circuits: pd.DataFrame) -> pd.DataFrame:
    return (circuits - circuits.quantile(STANDBY_QUANTILE)).clip(lower=0)


def large_circuits(circuits: pd.DataFrame, mains: pd.DataFrame) -> pd.DataFrame:
    """Give the watts above standby of the circuits that hold much of the home's energy."""
    above = above_standby(circuits)
    return above.loc[
        :, (above.mean() > thresholds.LARGE_SHARE * mains.dropna().sum(axis=1).mean()).to_numpy()
    ]


def owners(estimates: Array, circuits: Array) -> list[int | None]:
    """For each (T, n) column, the (T, m) circuit that holds over half of it, if one does."""
    found: list[int | None] = []
    for column in estimates.T:
        held = np.nansum(np.minimum(column[:, None], circuits), axis=0)
        shares = held / np.maximum(np.nansum(column[:, None] + 0 * circuits, axis=0), 1e-9)
        found.append(int(shares.argmax()) if shares.max(initial=0) > 0.5 else None)
    return found


def as_placed(estimates: pd.DataFrame, circuits: pd.DataFrame) -> pd.DataFrame:
    """For each circuit, the sum of the columns of which it holds over half."""
    watts, summed = estimates.to_numpy(float), np.zeros(circuits.shape)
    for column, owner in enumerate(owners(watts, above_standby(circuits).to_numpy(float))):
        if owner is not None:
            summed[:, owner] += watts[:, column]
    return pd.DataFrame(summed, circuits.index, circuits.columns)


def placed(estimates: pd.DataFrame, circuits: pd.DataFrame, mains: pd.DataFrame) -> float:
    """The skill on the large circuits of an owner who names each column rightly. NaN for none."""
    large = large_circuits(circuits, mains)
    errors = (as_placed(estimates, circuits)[large.columns] - large).abs()
    return float(1 - errors.sum().sum() / large.sum().sum()) if large.size else float("nan")


def local_days(index: pd.Index) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(index).tz_localize(None).normalize()


class Scorer:
    """All scores of all appliances, from sums that can be fed a block at a time."""

    def __init__(self) -> None:
        self._sums: dict[Hashable, list[pd.DataFrame]] = {}

    def add(self, truth: pd.DataFrame, estimates: pd.DataFrame, mains: pd.DataFrame) -> "Scorer":
        """Add a block. A row counts where an appliance has a label and all phases were read."""
        total = mains.to_numpy(float).sum(axis=1)
        days = local_days(mains.index)
        for name in (name for name in estimates.columns if name in truth.columns):
            true, guess = truth[name].to_numpy(float), estimates[name].to_numpy(float)
            error = np.abs(guess - true)
            terms = {
                "rows": 1.0,
                "error": error,
                "share": error / np.maximum(total, 1),
                "true": true,
                "guess": guess,
                "true_on": true >= ON_WATTS,
                "guess_on": guess >= ON_WATTS,
                "both_on": np.minimum(true, guess) >= ON_WATTS,
            }
            known = pd.DataFrame(terms, index=days)[np.isfinite(error + total)]
            if len(known):
                self._sums.setdefault(name, []).append(known.groupby(level=0).sum())
        return self

    def table(self) -> pd.DataFrame:
        """Appliances by scores. As in NILMTK, F1 is 0 where nothing is ever on."""
        rows = []
        for parts in self._sums.values():
            daily = pd.concat(parts).groupby(level=0).sum()
            total, off_by = daily.sum(), daily["guess"] - daily["true"]
            rows.append(
                {
                    "aped": 100 * total["share"] / total["rows"],
                    "mae": total["error"] / total["rows"],
                    "f1": 2 * total["both_on"] / max(total["true_on"] + total["guess_on"], 1),
                    "energy_error": percent(off_by.sum(), total["true"]),
                    "daily_energy_error": percent(off_by.abs().sum(), total["true"]),
                    "rows": int(total["rows"]),
                }
            )
        return pd.DataFrame(rows, index=name_index(list(self._sums)))


def percent(part: float, whole: float) -> float:
    return float(100 * part / whole) if whole > 0 else float("nan")
