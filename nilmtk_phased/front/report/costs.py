"""Gathers each column's cost under a tariff for the report, block by block."""

from datetime import timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array, runs
from nilmtk_phased.front.report.sums import JOULES_PER_KWH, joined, run_starts, run_sums
from nilmtk_phased.front.report.tariff import Tariff

# The dearest hours are those of the highest prices, up to this share of the time.
DEAREST_SHARE = 0.25
# A day's cheap price is that of its cheapest three hours, as a load needs time to run.
CHEAP_SHARE = 0.125
# How many spans without a price a warning names.
NAMED_SPANS = 4


class Costs:
    """The costs of a report. Its results may be asked for once all blocks are added.

    Parameters
    ----------
    tariff : Tariff
    period : float
        Seconds between rows.
    """

    def __init__(self, tariff: Tariff, period: float) -> None:
        self.tariff = tariff
        self.period = period
        self._kwh_by_day_and_price: list[pd.DataFrame] = []
        self._rows_by_price: list[pd.Series] = []
        self._daily_costs: list[pd.DataFrame] = []
        self._daily_paid: list[pd.DataFrame] = []
        self._daily_savings: list[pd.DataFrame] = []
        self._bought_in_bill: dict[np.datetime64, float] = {}
        self._unpriced_spans: list[list[pd.Timestamp]] = []

    def add(self, watts: pd.DataFrame, days: Array, used: Array, bought: Array) -> None:
        """Price a block.

        Parameters
        ----------
        watts : pandas.DataFrame
            (T, n) columns to price.
        days : numpy.ndarray
            (T,) each row's date.
        used, bought : numpy.ndarray
            (T,) watts that the home used, and that it took from the grid.
        """
        to_kwh = self.period / JOULES_PER_KWH
        kwh = watts.to_numpy(float) * to_kwh
        prices = self.tariff.at(watts.index)
        grid_prices = np.nan_to_num(prices + self._surcharges(days, bought * to_kwh))
        mixed_prices = grid_prices
        own_share = np.zeros(len(watts))
        if self.tariff.own_price is not None:
            own_share = (1 - bought / used.clip(1)).clip(0, 1) * np.isfinite(prices)
            mixed_prices = grid_prices + own_share * (self.tariff.own_price - grid_prices)
        self._daily_costs.append(run_sums(kwh * mixed_prices[:, None], days, watts.columns))
        paid = bought * to_kwh * grid_prices
        self._daily_paid.append(run_sums(paid[:, None], days, pd.Index(["paid"])))

        starts = np.union1d(run_starts(days), run_starts(prices))
        keys = pd.MultiIndex.from_arrays([days[starts], prices[starts]], names=["day", "price"])
        sums = np.add.reduceat(kwh, starts)
        self._kwh_by_day_and_price.append(pd.DataFrame(sums, keys, watts.columns))
        rows_by_price = pd.Series(prices).value_counts()
        self._rows_by_price.append(rows_by_price)

        if len(rows_by_price) > 1:
            cheap = pd.Series(prices).groupby(days).transform("quantile", CHEAP_SHARE).to_numpy()
            excess = np.nan_to_num(prices - cheap).clip(0) * (1 - own_share)
            self._daily_savings.append(run_sums(kwh * excess[:, None], days, watts.columns))
        self._note_unpriced(watts.index, prices)

    def _surcharges(self, days: Array, bought_kwh: Array) -> Array | float:
        """Give what each row's tier adds to its price, and count the row towards its bill."""
        terms = self.tariff.terms
        if not terms.surcharges:
            return 0.0
        kwh_before = np.zeros(len(days))
        bills = terms.starts(days)
        for bill in np.unique(bills):
            rows = bills == bill
            reached = self._bought_in_bill.get(bill, 0.0) + np.cumsum(bought_kwh[rows])
            kwh_before[rows] = reached - bought_kwh[rows]
            self._bought_in_bill[bill] = reached[-1]
        return terms.surcharge(kwh_before, bought_kwh)

    def _note_unpriced(self, index: pd.DatetimeIndex, prices: Array) -> None:
        spans = self._unpriced_spans
        for start, stop in runs(np.isnan(prices)):
            end = index[stop - 1] + timedelta(seconds=self.period)
            if spans and spans[-1][1] >= index[start]:
                spans[-1][1] = end
            else:
                spans.append([index[start], end])

    @cached_property
    def daily(self) -> pd.DataFrame:
        """Each column's cost on each day."""
        return joined(self._daily_costs)

    @cached_property
    def daily_paid(self) -> pd.Series:
        """What the power from the grid cost on each day."""
        return joined(self._daily_paid)["paid"]

    @cached_property
    def daily_savings(self) -> pd.DataFrame:
        """What each column would have saved in the cheap hours of each day."""
        return joined([0 * self.daily, *self._daily_savings])

    @cached_property
    def daily_dearest_kwh(self) -> pd.DataFrame:
        """Each column's kWh in the dearest hours of each day."""
        if self.dearest_price is None:
            return 0 * self.daily
        return self._daily_kwh_where(self._prices >= self.dearest_price)

    @cached_property
    def daily_unpriced_kwh(self) -> pd.DataFrame:
        """Each column's kWh that had no price, on each day."""
        return self._daily_kwh_where(np.isnan(self._prices))

    @cached_property
    def _kwh(self) -> pd.DataFrame:
        return pd.concat(self._kwh_by_day_and_price)

    @cached_property
    def _prices(self) -> Array:
        return np.asarray(self._kwh.index.get_level_values("price"))

    def _daily_kwh_where(self, counts: Array) -> pd.DataFrame:
        return self._kwh.mul(counts, axis=0).groupby(level="day").sum()

    @cached_property
    def dearest_price(self) -> float | None:
        """The least price of the dearest hours. None where there is only one price."""
        rows = pd.concat(self._rows_by_price).groupby(level=0).sum().sort_index(ascending=False)
        if len(rows) < 2:
            return None
        n_dearest = max((rows.cumsum() <= DEAREST_SHARE * rows.sum()).sum(), 1)
        return float(rows.index[n_dearest - 1])

    @property
    def dearest_time(self) -> float:
        """The dearest hours' share of the priced time."""
        rows = pd.concat(self._rows_by_price)
        return float(rows[rows.index >= self.dearest_price].sum() / rows.sum())

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each column's `cost`, and where they apply `dearest_share` and `unpriced_kwh`."""
        is_priced = np.isfinite(self._prices)
        table = self.daily.sum().to_frame("cost")
        if not is_priced.any():
            table["cost"] = np.nan
        if self.dearest_price is not None:
            table["dearest_share"] = self.daily_dearest_kwh.sum() / self._kwh[is_priced].sum()
        if self._unpriced_spans:
            table["unpriced_kwh"] = self.daily_unpriced_kwh.sum()
        return table

    def describe_unpriced(self) -> str:
        """Name the spans that have no price. The text is empty if there are none."""
        if not self._unpriced_spans:
            return ""
        named = "; ".join(
            f"{start:%a %Y-%m-%d %H:%M} to {end:%a %Y-%m-%d %H:%M}"
            for start, end in self._unpriced_spans[:NAMED_SPANS]
        )
        if len(self._unpriced_spans) > NAMED_SPANS:
            named += f", and {len(self._unpriced_spans) - NAMED_SPANS:,} more"
        return f"There is no price for {named}."
