"""Gathers each column's cost under a tariff for the report, block by block."""

from datetime import timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array, runs
from nilmtk_phased.front.report.sums import joined, run_sums
from nilmtk_phased.front.report.tariff import Tariff

# The dearest hours are those of the highest prices, up to this share of the time.
DEAREST_SHARE = 0.25
# A day's cheap price is that of its cheapest three hours, as a load needs time to run.
CHEAP_SHARE = 0.125
NAMED_SPANS = 4


class Costs:
    """The costs of a report. Its results may be asked for once all blocks are added."""

    def __init__(self, tariff: Tariff, period: float) -> None:
        self.tariff, self.period = tariff, period
        self._kwh: list[pd.DataFrame] = []  # by price, and so is the next
        self._rows: list[pd.Series] = []
        self._costs: list[pd.DataFrame] = []  # by day, and so is the next
        self._billed: list[pd.DataFrame] = []
        self._savings: list[pd.Series] = []
        self._bought: dict[np.datetime64, float] = {}  # kWh so far, by a bill's first day
        self._unpriced: list[list[pd.Timestamp]] = []

    def add(self, watts: pd.DataFrame, days: Array, used: Array, from_grid: Array) -> None:
        """Price a block's columns, given the watts that the home `used` and took `from_grid`."""
        index, step = watts.index, timedelta(seconds=self.period)
        to_kwh = self.period / 3.6e6
        prices, kwh = self.tariff.at(index), watts.to_numpy(float) * to_kwh
        bought, exported = (np.maximum(sign * from_grid, 0) * to_kwh for sign in (1, -1))
        charged = paid = np.nan_to_num(prices + self._surcharges(days, bought))
        own_share = np.zeros(len(index))
        if self.tariff.own_price is not None:
            own_share = (1 - bought / (used.clip(1) * to_kwh)).clip(0, 1) * np.isfinite(prices)
            paid = charged + own_share * (self.tariff.own_price - charged)
        self._kwh.append(run_sums(kwh, prices, watts.columns))
        self._rows.append(pd.Series(prices).value_counts())
        self._costs.append(run_sums(kwh * paid[:, None], days, watts.columns))
        billed = np.column_stack([bought, exported, bought * charged])
        self._billed.append(run_sums(billed, days, pd.Index(["bought", "exported", "paid"])))
        if len(self._rows[-1]) > 1:
            cheap = pd.Series(prices).groupby(days).transform("quantile", CHEAP_SHARE).to_numpy()
            excess = np.nan_to_num(prices - cheap).clip(0) * (1 - own_share)
            self._savings.append(pd.Series(excess @ kwh, watts.columns))
        for start, stop in runs(np.isnan(prices)):
            if self._unpriced and self._unpriced[-1][1] >= index[start]:
                self._unpriced[-1][1] = index[stop - 1] + step
            else:
                self._unpriced.append([index[start], index[stop - 1] + step])

    def _surcharges(self, days: Array, bought: Array) -> Array | float:
        """Give what each row's tier adds to its price, and count the row towards its bill."""
        terms, before = self.tariff.terms, np.zeros(len(days))
        if not terms.surcharges:
            return 0.0
        bills = terms.starts(days)
        for bill in np.unique(bills):
            reached = self._bought.get(bill, 0.0) + np.cumsum(bought[bills == bill])
            before[bills == bill], self._bought[bill] = reached - bought[bills == bill], reached[-1]
        return terms.surcharge(before, bought)

    @cached_property
    def daily(self) -> pd.DataFrame:
        """Each column's cost on each day."""
        return joined(self._costs)

    @property
    def billed(self) -> pd.DataFrame:
        """Each day's `bought` and `exported` kWh, and what was `paid` for the first."""
        return joined(self._billed)

    @property
    def savings(self) -> pd.Series:
        """What each column would have saved in the cheap hours of the same days."""
        return pd.DataFrame(self._savings).sum()

    @property
    def dearest_price(self) -> float | None:
        """The least price of the dearest hours. None where there is only one."""
        rows = pd.concat(self._rows).groupby(level=0).sum().sort_index(ascending=False)
        if len(rows) < 2:
            return None
        return float(rows.index[max((rows.cumsum() <= DEAREST_SHARE * rows.sum()).sum(), 1) - 1])

    @property
    def dearest_time(self) -> float:
        """The dearest hours' share of the priced time."""
        rows = pd.concat(self._rows)
        return float(rows[rows.index >= self.dearest_price].sum() / rows.sum())

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each column's `cost`, and where they apply `dearest_share` and `unpriced_kwh`."""
        kwh = pd.concat(self._kwh)
        priced = kwh[kwh.index.notna()]
        cost = self.daily.sum() if len(priced) else np.nan
        table = pd.DataFrame({"cost": cost}, kwh.columns)
        if (least := self.dearest_price) is not None:
            table["dearest_share"] = priced[priced.index >= least].sum() / priced.sum()
        if self._unpriced:
            table["unpriced_kwh"] = kwh[kwh.index.isna()].sum()
        return table

    def unpriced(self) -> str:
        """Names the spans that have no price, if there are any."""
        spans = [f"{a:%a %Y-%m-%d %H:%M} to {b:%a %Y-%m-%d %H:%M}" for a, b in self._unpriced]
        more = f", and {len(spans) - NAMED_SPANS:,} more" * (len(spans) > NAMED_SPANS)
        return f"There is no price for {'; '.join(spans[:NAMED_SPANS])}{more}." if spans else ""
