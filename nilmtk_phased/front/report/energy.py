"""Divides a home's energy and cost among the report's rows, from its running totals."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.front.report import table
from nilmtk_phased.front.report.bill import Bill
from nilmtk_phased.front.report.periods import DailyEnergy, Period, periods_of
from nilmtk_phased.front.report.table import ALWAYS_ON, SOLAR, UNEXPLAINED
from nilmtk_phased.front.report.totals import NET, ONE_WATT, USED, RunningTotals
from nilmtk_phased.model.inputs.frames import display_name
from nilmtk_phased.model.summary import HomeSummary

YEAR_DAYS = 365
# Share of the home's energy below which estimated generation gets no row.
NEGLIGIBLE_SOLAR = 0.005


class HomeEnergy:
    """The kWh and cost of each appliance, of what is always on, and of what is unexplained."""

    def __init__(self, totals: RunningTotals, home: HomeSummary) -> None:
        self._totals, self._costs, self.daily = totals, totals.costs, totals.daily_kwh()
        if self.daily.empty:
            raise PhasedError("No row has a reading on every phase, so there is nothing to report.")
        self._shares = totals.daily_shares()
        self._trust = {display_name(name): trust for name, trust in home.trust.items()}
        self.absent = list(map(display_name, home.absent))
        self.shown, self.folded = table.ranked(self.appliances.drop(self.absent), totals.used_kwh)
        self.guides = [name for name in self.shown if self._trust[name].is_guide]

    @cached_property
    def appliances(self) -> pd.DataFrame:
        kwh = self.daily["estimate"].sum()
        metered = self.daily["truth"].sum(min_count=1) if "truth" in self.daily else pd.Series()
        metered = metered.reindex(kwh.index).astype(float)
        # What a circuit's meter read is certain, so only the rest of its row has a range.
        sure = np.minimum(metered.fillna(0), kwh) * self._totals.metered
        ranges = [np.add(self._trust[n].range_of(kwh[n] - sure[n]), sure[n]) for n in kwh.index]
        totals = pd.DataFrame(ranges, kwh.index, ["low", "high"]).assign(metered_kwh=metered)
        levels = ["not found" if n in self.absent else self._trust[n].level for n in kwh.index]
        totals = pd.concat([kwh.to_frame("kwh").assign(trust=levels), totals], axis=1)
        return totals.join(self._costs.table) if self._costs else totals

    @cached_property
    def others(self) -> pd.DataFrame:
        """The rows that are of no appliance: always on, unexplained, and any estimated solar."""
        always_on = pd.Series({"kwh": self.always_on_watts * 24 * self._totals.days / 1000})
        if self._costs:
            steady = self._costs.table.loc[ONE_WATT]
            always_on["cost"] = self.always_on_watts * steady["cost"]
            always_on["dearest_share"] = steady.get("dearest_share", np.nan)
        rows = {
            f"{ALWAYS_ON}, {self.always_on_watts:,.0f} W": always_on,
            UNEXPLAINED: self._left_of(USED, self._generated_kwh) - always_on,
        }
        if self._generated_kwh:
            rows[SOLAR] = pd.Series({"kwh": -self._generated_kwh})
        return pd.DataFrame(rows).T

    @property
    def total_cost(self) -> float:
        return float(self._costs.table["cost"][USED]) if self._costs else np.nan

    def totals(self) -> pd.DataFrame:
        """Give `Report.totals`: the appliances, and all else as one row."""
        totals = pd.concat([self.appliances, self._left_of(NET).to_frame(UNEXPLAINED).T])
        totals.insert(1, "kwh_per_day", totals["kwh"] / self._totals.days)
        if self._costs:
            totals.insert(2, "cost", totals.pop("cost"))
        return totals

    def rows(self) -> list[table.Row]:
        order, read = (self.shown, self.folded), self._shares.sum()
        shares = read["truth"] / read["mains"].iloc[0] if "truth" in read else pd.Series()
        return table.rows(
            self.appliances, self.others, order, shares, self._totals.days, self.guides
        )

    @cached_property
    def by_day(self) -> DailyEnergy:
        """The table's rows on each day, with the small loads as one. They sum to its figures."""
        days, shares = self.daily.index, self._shares["mains"].iloc[:, 0]
        floors = self._totals.always_on_watts().reindex(days) * shares
        always_on, _, *solar = (row for _, row in self.others.iterrows())
        net = self.daily["mains"].sum(axis=1)
        # Whatever the rows leave of the meter's kWh on each day is unexplained, less any solar.
        generated = _scaled(self._totals.daily_used_kwh() - net, self._generated_kwh)
        kwh = self._rows_of(self.daily["estimate"], _scaled(floors, always_on["kwh"]))
        kwh.append(net + generated - sum(kwh))
        costs = [np.nan * net] * len(kwh)
        if self._costs:
            priced = self._costs.daily.reindex(days)
            steady = _scaled(floors / shares * priced[ONE_WATT], always_on["cost"])
            costs = self._rows_of(priced, steady)
            costs.append(priced[USED] - sum(costs))
        names = [*self.shown, *[table.folded_name(len(self.folded))] * bool(self.folded)]
        names += [ALWAYS_ON, UNEXPLAINED, *[SOLAR] * len(solar)]
        kwh, costs = kwh + [-generated] * len(solar), costs + [0 * costs[-1]] * len(solar)
        metered = np.zeros((len(days), len(names)))
        if self._totals.metered and "truth" in self._shares:
            own = self._shares["truth"].div(shares, axis=0).reindex(columns=self.shown)
            metered[:, : len(self.shown)] = own.fillna(0)
        remainders = np.arange(len(names)) >= len(self.shown)
        columns = np.column_stack(kwh), np.column_stack(costs)
        return DailyEnergy(days, shares.to_numpy(), names, *columns, metered, remainders)

    def _rows_of(self, appliances: pd.DataFrame, always_on: pd.Series) -> list[pd.Series]:
        small = [appliances[self.folded].sum(axis=1)] * bool(self.folded)
        return [*(appliances[name] for name in self.shown), *small, always_on]

    @cached_property
    def periods(self) -> list[Period]:
        return periods_of(self.by_day)

    @cached_property
    def bill(self) -> Bill | None:
        costs, shares = self._costs, self._shares["mains"].iloc[:, 0]
        return Bill.so_far(costs.tariff.terms, costs.billed, shares) if costs else None

    def always_on_year(self) -> dict[str, float]:
        """Give always-on's watts, and its kWh and cost in a year at these days' mean price."""
        kwh, price = self.always_on_watts * 24 * YEAR_DAYS / 1000, np.nan
        if self._costs:
            steady = self._costs.table.loc[ONE_WATT]
            priced = 24 * self._totals.days / 1000 - steady.get("unpriced_kwh", 0)
            price = steady["cost"] / priced if priced > 0 else np.nan
        return {"watts": self.always_on_watts, "kwh": kwh, "cost": kwh * price}

    def as_json(self) -> dict[str, Any]:
        """Give what `report --json` prints. Its rows sum to its total."""
        keys = ["kwh", "low", "high", "trust", "cost"]
        rows = self.appliances.loc[self.shown + self.folded].reindex(columns=keys).to_dict("index")
        others = self.others.reindex(columns=keys).set_axis([ALWAYS_ON, *self.others.index[1:]])
        if self._costs and SOLAR in others.index:
            others.loc[SOLAR, "cost"] = 0.0
        for name, row in others.to_dict("index").items():
            rows[f"{name} (of the home)" if name in rows else name] = row
        total = {"kwh": self.daily["mains"].sum().sum(), "cost": self.total_cost}
        return {"total": total, "appliances": rows}

    @cached_property
    def _generated_kwh(self) -> float:
        kwh = float(self._totals.used_kwh - self.daily["mains"].sum().sum())
        return kwh if kwh > NEGLIGIBLE_SOLAR * self._totals.used_kwh else 0.0

    @cached_property
    def always_on_watts(self) -> float:
        """The median day's floor, but never more than the appliances leave."""
        left = self._left_of(USED, self._generated_kwh)["kwh"] * 1000 / (24 * self._totals.days)
        return max(min(float(self._totals.always_on_watts().median()), left), 0)

    def _left_of(self, whole: str, generated_kwh: float = 0) -> pd.Series:
        """Give the kWh and the cost that the appliances leave of the `whole`."""
        estimates = self.daily["estimate"]
        kwh = pd.Series(
            {"kwh": self.daily["mains"].sum().sum() - estimates.sum().sum() + generated_kwh}
        )
        if self._costs is None:
            return kwh
        priced = self._costs.table.drop(columns="dearest_share", errors="ignore")
        return pd.concat([kwh, priced.loc[whole] - priced.loc[estimates.columns].sum()])


def _scaled(parts: pd.Series, total: float) -> pd.Series:
    return parts * (total / parts.sum() if parts.sum() else 0.0)
