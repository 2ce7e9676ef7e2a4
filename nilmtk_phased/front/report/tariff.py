"""Says what a kWh costs at any time: one price, rates by the hour, or a series of prices."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.front.report.bill import BillTerms, check_amount
from nilmtk_phased.front.report.rate_times import DAY_MINUTES, WEEK_MINUTES, parse_rate_times
from nilmtk_phased.model.inputs.timeline import GAP_PERIODS, SECOND, nanoseconds

Prices: TypeAlias = float | Mapping[str, float] | pd.Series
# The key of the rate that holds when no other does.
ALWAYS = "*"
# 1970 began on a Thursday.
EPOCH_MINUTE_OF_WEEK = 3 * DAY_MINUTES
# A step between two prices is regular if it makes up this share of all steps, or comes this often.
REGULAR_SHARE = 0.05
REGULAR_COUNT = 24


@dataclass(frozen=True)
class Tariff:
    """The price of a kWh at any time, and the other terms of the bill. Make one with `of`.

    Attributes
    ----------
    rates : mapping of str to float
        The prices by their times, as they were given. Empty if there is a `series`.
    week : numpy.ndarray or None
        The same as (12 months, minutes from Monday 00:00), on the wall clock. NaN is no price.
    series : pandas.Series or None
        Prices by time. Each holds until the next, or until a NaN.
    own_price : float or None
        The price of a kWh of the home's own generation. None prices it as if it were bought.
    terms : BillTerms
        The standing charge, the tiers, the credit for exports and the bill's first day.
    """

    rates: Mapping[str, float]
    week: Array | None
    series: pd.Series | None
    own_price: float | None
    terms: BillTerms = field(default_factory=BillTerms)

    @classmethod
    def of(cls, price: Prices | None, own_price: float | None = None) -> "Tariff | None":
        """Check the prices, and make their tariff.

        Parameters
        ----------
        price : float, mapping, pandas.Series or None
            The price of a kWh: one number, rates by their times, or prices by their start.
        own_price : float, optional
            The price of a kWh of the home's own generation.

        Returns
        -------
        Tariff or None
            None if there is no price.
        """
        if own_price is not None:
            check_amount("The price of your own power", own_price)
            if price is None:
                raise PhasedError(
                    "The price of own power needs that of bought power. Give the price of a kWh."
                )
        if price is None:
            return None
        if isinstance(price, pd.Series):
            return cls({}, None, _with_ends(price), own_price)
        if not isinstance(price, Mapping):
            check_amount("The price of a kWh", price)
            price = {ALWAYS: float(price)}
        return cls(dict(price), _week_of(price), None, own_price)

    def at(self, index: pd.DatetimeIndex) -> Array:
        """Give the price of a kWh at each of (T,) times, or NaN where there is none."""
        if self.week is not None:
            wall_clock = index.tz_localize(None)
            minutes = nanoseconds(wall_clock) // (60 * SECOND) + EPOCH_MINUTE_OF_WEEK
            return np.asarray(self.week[wall_clock.month - 1, minutes % WEEK_MINUTES])
        assert self.series is not None
        if (self.series.index.tz is None) != (index.tz is None):
            raise PhasedError(
                "The prices and the mains must both have a time zone, or both lack one."
            )
        rows = np.searchsorted(nanoseconds(self.series.index), nanoseconds(index), side="right")
        return np.asarray(np.append(np.nan, self.series.to_numpy())[rows])


def _week_of(rates: Mapping[str, float]) -> Array:
    week = np.full((12, WEEK_MINUTES), np.nan)
    # The price for all other times comes first. Of the rest, a later one wins.
    for when in sorted(rates, key=lambda when: when != ALWAYS):
        price = rates[when]
        if not isinstance(price, Real) or not math.isfinite(price):
            raise PhasedError(f"The price for {when!r} is {price!r}. Give a number.")
        for times in parse_rate_times(str(when)):
            week[np.ix_(times.months, times.minutes_of_week())] = price
    return week


def _with_ends(prices: pd.Series) -> pd.Series:
    """Add a NaN where evenly spaced prices have a hole, and after the last.

    Markets change their step, so each row is judged by the steps on either side of it.
    """
    if not isinstance(prices.index, pd.DatetimeIndex) or len(prices) < 2:
        raise PhasedError("Prices by time need two or more, each with the time that it starts at.")
    prices = prices.astype(float).sort_index(kind="stable")
    if (prices.groupby(level=0).nunique() > 1).any():
        raise PhasedError("There are two prices for one time. Keep one, and check their time zone.")
    prices = prices[~prices.index.duplicated()]
    if np.isnan(prices.iloc[-1]):
        return prices
    steps = pd.Series(np.diff(nanoseconds(prices.index)))
    least_count = min(max(REGULAR_SHARE * len(steps), 2), REGULAR_COUNT, len(steps))
    is_regular = steps.map(steps.value_counts()) >= least_count
    if not is_regular.any():
        raise PhasedError(
            "The prices are unevenly spaced, so it is not known how long each holds. Add a column "
            "of their ends, or a last row with no price."
        )
    regular_steps = steps.where(is_regular)
    durations = np.fmax(regular_steps.ffill(), regular_steps.bfill()).to_numpy()
    is_before_hole = np.append(steps.to_numpy() > GAP_PERIODS * durations, True)
    durations = np.append(durations, durations[-1])
    ends = prices.index[is_before_hole] + pd.to_timedelta(durations[is_before_hole])
    return pd.concat([prices, pd.Series(np.nan, ends)]).sort_index()
