"""Scores a comparison's estimates: on all test days, and again without each day in turn."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased.comparison.tasks import Home
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.levels import ON_WATTS
from nilmtk_phased.errors import warn
from nilmtk_phased.model.inputs.frames import display_name
from nilmtk_phased.plugin.losses import Metric, ScoredRows, day_numbers

SCORE_COLUMNS = ["dataset", "building", "appliance", "method", "seed", "metric", "value"]
# A longer test is cut into this many blocks of consecutive days. That bounds the work, and allows
# for days that resemble their neighbours.
MAX_BLOCKS = 20


def score_home(
    home: Home,
    predictions: Mapping[tuple[str, int], pd.DataFrame],
    metrics: Mapping[str, Metric],
    thresholds: Mapping[Any, float],
) -> Iterator[dict[str, Any]]:
    """Yield a row of `SCORE_COLUMNS` for each appliance, method, seed and metric.

    Parameters
    ----------
    home : Home
    predictions : dict of pandas.DataFrame
        Watts on the home's index, by method and seed.
    metrics : dict of Metric
    thresholds : dict
        The watts from which an appliance counts as on, where that is not 10 W.

    Yields
    ------
    dict
        It also has "left_out": an array of the value without each block of days.
    """
    total = home.mains.sum(axis=1)
    block_of_day = _blocks(home)
    for appliance, truth in home.appliances.items():
        if truth.isna().all():
            warn(f"{appliance!r} has no reading in the test window of {_title(home)}, so no score.")
            continue
        threshold = thresholds.get(appliance, ON_WATTS)
        for (method, seed), watts in predictions.items():
            rows = ScoredRows.of(truth, watts[appliance], total, threshold)
            blocks = block_of_day[rows.days]
            subsets = [rows.select(blocks != block) for block in range(block_of_day.max() + 1)]
            for name, metric in metrics.items():
                yield {
                    "dataset": home.dataset,
                    "building": home.building,
                    "appliance": display_name(appliance),
                    "method": method,
                    "seed": seed,
                    "metric": name,
                    "value": _score(name, metric, rows),
                    "left_out": np.array([_score(name, metric, subset) for subset in subsets]),
                }


def _blocks(home: Home) -> Array:
    """Give each of a home's D days its block, as a (D,) array.

    Days with no label join a neighbour's block, as leaving them out would change nothing.
    """
    days = day_numbers(home.mains.index)
    has_labels = np.bincount(days, home.appliances.notna().any(axis=1).to_numpy()) > 0
    n_labelled = max(int(has_labels.sum()), 1)
    rank = np.maximum(has_labels.cumsum() - 1, 0)
    return rank * min(n_labelled, MAX_BLOCKS) // n_labelled


def _score(name: str, metric: Metric, rows: ScoredRows) -> float:
    if not len(rows.truth):
        return np.nan
    try:
        value = float(metric.compute(rows))
    except Exception as error:  # noqa: BLE001 - a researcher's metric must not cost the trials
        warn(f"The metric {name!r} failed, and gives NaN: {type(error).__name__}: {error}")
        return np.nan
    return value if np.isfinite(value) else np.nan


def _title(home: Home) -> str:
    return f"building {home.building} of {home.dataset}"
