"""Measures whether two sets of readings can be of one meter. `admission` asks the questions."""

from itertools import permutations

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.supply.fingerprint import fingerprint, likeness
from nilmtk_phased.core.supply.wiring import shows_in_mains
from nilmtk_phased.front.home.tables import at_period

# Hours that two exports must share, or hold, before they are compared.
COMPARED_HOURS = 6
# Two exports of one meter agree within this share of its kWh.
DIFFERENT_KWH = 0.2
# In most hours they agree within this share too, once their scales are matched.
DIFFERENT_SHAPE = 0.1
# A lone column whose median is under this share of the home's is a plug, and not its meter.
PLUG_SHARE = 0.2
# Share of a plug's energy that may lie above the mains, through rounding and clocks.
ABOVE_MAINS_SHARE = 0.05
# One home's mean power seldom changes by this factor between neighbouring weeks.
OTHER_HOME_FACTOR = 4
# Days of the home's readings, nearest in time, that an export of other days is compared with.
NEIGHBOURING_DAYS = 28
# Days that both must have before the order of the phases is judged.
SWAP_DAYS = 2
# Gain in the fingerprints' likeness from which another order of the phases is the true one.
SWAP_GAIN = 0.15


def shared_rows(
    first: pd.DataFrame, first_period: int, second: pd.DataFrame, second_period: int
) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """Give two tables' rows and columns in common, at the coarser of their periods in seconds.

    None if they share fewer than `COMPARED_HOURS`.
    """
    period = max(first_period, second_period)
    columns = first.columns.intersection(second.columns)
    first = at_period(first[columns], first_period, period).dropna()
    second = at_period(second[columns], second_period, period).dropna()
    times = first.index.intersection(second.index)
    if columns.empty or len(times) * period < COMPARED_HOURS * 3600:
        return None
    return first.loc[times], second.loc[times]


def kwh_difference(new: pd.DataFrame, kept: pd.DataFrame) -> float:
    """Give the largest difference in a column's energy, as a share of all kept columns' energy."""
    return float((new - kept).sum().abs().max() / max(kept.abs().sum().sum(), 1e-9))


def have_one_shape(new: pd.DataFrame, kept: pd.DataFrame) -> bool:
    """Say whether the same rows of two tables rise and fall together, whatever their scales."""
    first = new.groupby(new.index.floor("h")).mean().to_numpy(float).ravel()
    second = kept.groupby(kept.index.floor("h")).mean().to_numpy(float).ravel()
    active = (np.abs(first) > 1) | (np.abs(second) > 1)
    if not active.any():
        return True
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = first[active] / second[active]
        deviations = np.nan_to_num(np.abs(ratios / np.median(ratios) - 1), nan=np.inf)
    return bool(np.median(deviations) < DIFFERENT_SHAPE)


def is_part_of(plug: pd.Series, mains: pd.DataFrame) -> bool:
    """Say whether the mains hold a channel's power. Both are in watts, on the same rows."""
    watts = plug.to_numpy(float)
    above = np.clip(watts - mains.sum(axis=1).clip(lower=0).to_numpy(), 0, None).sum()
    if above <= ABOVE_MAINS_SHARE * np.abs(watts).sum():
        return True
    # Behind solar power a plug may exceed the mains, but its steps still show in them.
    return bool((mains < 0).any(axis=None)) and shows_in_mains(mains.to_numpy(float), watts)


def is_plug_sized(lone: pd.DataFrame, mains: pd.DataFrame) -> bool:
    """Say whether a lone column usually reads far less than the home does."""
    usual = mains.dropna().abs().sum(axis=1).median()
    return bool(lone.abs().median().iloc[0] < PLUG_SHARE * usual)


def neighbouring_rows(kept: pd.DataFrame, new: pd.DataFrame, period: int) -> pd.DataFrame:
    """Give the home's whole rows, `period` seconds apart, that are nearest in time to new ones."""
    kept = kept.dropna()
    times = kept.index.asi8
    distance = np.maximum(new.index.asi8[0] - times, times - new.index.asi8[-1])
    nearest = np.argsort(distance, kind="stable")[: NEIGHBOURING_DAYS * 86_400 // period]
    return kept.iloc[np.sort(nearest)]


def size_factor(new: pd.DataFrame, kept: pd.DataFrame) -> float | None:
    """Give the ratio of two tables' mean power, if it is too far from 1 for one home."""
    new_watts = new.abs().sum(axis=1)
    kept_watts = kept.abs().sum(axis=1)
    factor = float(new_watts.mean() / max(kept_watts.mean(), 1e-9))
    # An empty home uses far less, but what is always on stays.
    floor_fell = new_watts.quantile(0.1) < kept_watts.quantile(0.1) / 2
    if factor > OTHER_HOME_FACTOR or (factor < 1 / OTHER_HOME_FACTOR and floor_fell):
        return factor
    return None


def order_by_rows(new: pd.DataFrame, kept: pd.DataFrame) -> list[str]:
    """Give the new phase that is each kept one, from the same rows of both."""

    def distance(order: tuple[str, ...]) -> float:
        return float(np.abs(new[list(order)].to_numpy() - kept.to_numpy()).sum())

    best = min(permutations(kept.columns), key=distance)
    if distance(best) < distance(tuple(kept.columns)) / 2:
        return list(best)
    return list(kept.columns)


def order_by_habits(new: pd.DataFrame, kept: pd.DataFrame, period: int) -> list[str]:
    """Give the new phase that is each kept one, from their steps and levels on different days."""
    phases = list(kept.columns)
    if min(len(new), len(kept)) * period < SWAP_DAYS * 86_400:
        return phases
    kept_print = _fingerprint(kept)
    new_print = _fingerprint(new[phases])

    def score(order: tuple[int, ...]) -> float:
        return likeness(kept_print, new_print[list(order)])

    best = max(permutations(range(len(phases))), key=score)
    if score(best) - score(tuple(range(len(phases)))) < SWAP_GAIN:
        return phases
    return [phases[number] for number in best]


def _fingerprint(watts: pd.DataFrame) -> Array:
    return fingerprint(watts.to_numpy(float).clip(0))
