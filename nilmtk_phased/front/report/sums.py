"""Sums rows that come in runs of one key, far quicker than a general grouping does."""

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array

DAY_SECONDS = 86_400
JOULES_PER_KWH = 3.6e6


def run_starts(keys: Array) -> Array:
    """Give the first row of each run of equal keys."""
    return np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))[: len(keys)]


def run_sums(values: Array, keys: Array, columns: pd.Index) -> pd.DataFrame:
    """Sum (T, n) values over each run of equal keys. A key may have several runs."""
    starts = run_starts(keys)
    return pd.DataFrame(np.add.reduceat(values, starts, dtype=float), keys[starts], columns)


def joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Add up the rows that have one key, in order of the keys."""
    return pd.concat(parts).groupby(level=0).sum()
