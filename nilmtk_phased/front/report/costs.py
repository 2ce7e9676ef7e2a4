"""Gathers each column's cost under a tariff for the report, block by block."""

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array, runs
from nilmtk_phased.front.report.tariff import Tariff

# The dearest hours are those of the highest prices, up to this share of the time.
DEAREST_SHARE = 0.25
NAMED_SPANS = 4


class Costs:
    def __init__(self, tariff: Tariff, period: float) -> None:
        self.tariff, self.period = tariff, period
        self._kwh: list[pd.DataFrame] = []  # by price, and so are the next two
        self._costs: list[pd.DataFrame] = []
        self._rows: list[pd.Series] = []
        self._unpriced: list[list[pd.Timestamp]] = []

    def add(self, watts: pd.DataFrame, own_share: Array) -> None:
        """Price a block. `own_share` of each row's watts came from the home's own generation."""
        index, step = watts.index, pd.Timedelta(seconds=self.period)
        prices, kwh = self.tariff.at(index), watts * (self.period / 3.6e6)
        paid = prices
        if self.tariff.own_price is not None:
            paid = prices + own_share * (self.tariff.own_price - prices)
        self._kwh.append(kwh.groupby(prices, dropna=False).sum())
        self._costs.append(kwh.mul(paid, axis=0).groupby(prices).sum())
        self._rows.append(pd.Series(prices).value_counts())
        for start, stop in runs(np.isnan(prices)):
            if self._unpriced and self._unpriced[-1][1] >= index[start]:
                self._unpriced[-1][1] = index[stop - 1] + step
            else:
                self._unpriced.append([index[start], index[stop - 1] + step])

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

    def table(self) -> pd.DataFrame:
        """Give each column's `cost`, and where they apply `dearest_share` and `unpriced_kwh`."""
        kwh = pd.concat(self._kwh)
        priced = kwh[kwh.index.notna()]
        cost = pd.concat(self._costs).sum(min_count=1) if len(priced) else np.nan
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
