"""Measures what a home draws at all times, beyond its known appliances."""

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.front.report.sums import run_starts

# The share of a day's rows, with the least use, that give its floor.
QUIET_ROWS_SHARE = 0.06
# The share of the days, with the lowest floors, that show how low the home can go.
QUIETEST_DAYS_SHARE = 0.05
# A floor under these watts is a power cut, or solar power that was not accounted for.
LEAST_FLOOR_WATTS = 20
# A day is quiet if its floor is within this factor of the quietest days', plus these watts.
QUIET_FACTOR = 1.5
QUIET_MARGIN_WATTS = 100


def floors_by_day(used: Array, explained: Array, days: Array) -> pd.DataFrame:
    """Find the watts of the rows in which each day used least.

    The rows are chosen by what the home used. The lowest of what is unexplained would be those
    where an estimate claims too much.

    Parameters
    ----------
    used, explained : numpy.ndarray
        (T,) watts of the whole home, and of all its appliances.
    days : numpy.ndarray
        (T,) each row's date.

    Returns
    -------
    pandas.DataFrame
        By day, the medians of `used` and `unexplained` watts in those rows.
    """
    starts = run_starts(days)
    floors = []
    for start, stop in zip(starts, [*starts[1:], len(days)], strict=False):
        watts = used[start:stop]
        rank = int(QUIET_ROWS_SHARE * (len(watts) - 1))
        is_quiet = watts <= np.partition(watts, rank)[rank]
        unexplained = watts[is_quiet] - explained[start:stop][is_quiet]
        floors.append((np.median(watts[is_quiet]), np.median(unexplained)))
    index = pd.DatetimeIndex(days[starts])
    return pd.DataFrame(floors, index, ["used", "unexplained"], float)


def always_on_by_day(floors: pd.DataFrame) -> pd.Series:
    """Give each day's always-on watts, from the table of `floors_by_day`.

    A load that runs for days on end, such as a heat pump, lifts the floor of those days, but it is
    not always on. So a day with a floor far above the quietest days' takes the quiet days' median.
    """
    unexplained = floors["unexplained"].clip(lower=0)
    credible = floors["used"][floors["used"] >= LEAST_FLOOR_WATTS]
    if credible.empty:
        return unexplained
    lowest = credible.quantile(QUIETEST_DAYS_SHARE, interpolation="lower")
    is_quiet = floors["used"] <= QUIET_FACTOR * lowest + QUIET_MARGIN_WATTS
    return unexplained.where(is_quiet, unexplained[is_quiet].median())
