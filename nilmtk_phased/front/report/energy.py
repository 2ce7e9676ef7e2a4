"""Divides a home's energy and cost among the report's rows, from its running totals."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.front.report.bill import Bill, bills_of
from nilmtk_phased.front.report.periods import DailyEnergy, Period, periods_of
from nilmtk_phased.front.report.totals import NET, ONE_WATT, USED, RunningTotals
from nilmtk_phased.model.inputs.frames import display_name
from nilmtk_phased.model.summary import HomeSummary

# The rows that are of no appliance.
ALWAYS_ON = "always on"
UNEXPLAINED = "unexplained"
SOLAR = "less solar, estimated"
# The share of the home's energy below which an appliance, or estimated generation, gets no row.
NEGLIGIBLE_SHARE = 0.005
JSON_KEYS = ["kwh", "low", "high", "trust", "cost"]


class HomeEnergy:
    """The kWh and cost of each appliance, of what is always on, and of what is unexplained.

    Attributes
    ----------
    daily : pandas.DataFrame
        kWh by day, in the column groups "mains", "estimate" and any "truth".
    shown, folded : list of str
        The appliances that get a row, and the small ones that share one. Each by energy.
    absent : list of str
        The appliances that were looked for and not found.
    """

    def __init__(self, totals: RunningTotals, home: HomeSummary) -> None:
        if not totals.days:
            raise PhasedError("No row has a reading on every phase, so there is nothing to report.")
        self._totals = totals
        self._costs = totals.costs
        self._shares = totals.daily_shares()
        self._read = self._shares["mains"].iloc[:, 0]
        self.daily = totals.daily_kwh()
        self._net = self.daily["mains"].sum(axis=1)
        self.trust = {display_name(name): trust for name, trust in home.trust.items()}
        self.absent = list(map(display_name, home.absent))
        self.shown, self.folded = _ranked(self.appliances.drop(self.absent), totals.used_kwh)

    @cached_property
    def daily_truth(self) -> pd.DataFrame:
        """The kWh that each appliance's own meter read by day, with NaN where it has none."""
        truth = self.daily["truth"] if "truth" in self.daily else self.daily[[]]
        return truth.set_axis(list(truth), axis=1).reindex(columns=list(self.daily["estimate"]))

    def range_of(self, name: str, kwh: float, metered_kwh: float) -> tuple[float, float]:
        """Bound an appliance's true kWh. What its circuit's meter read is certain."""
        certain = 0.0
        if self._totals.metered and np.isfinite(metered_kwh):
            certain = min(metered_kwh, kwh)
        low, high = self.trust[name].range_of(kwh - certain)
        return low + certain, high + certain

    @cached_property
    def appliances(self) -> pd.DataFrame:
        """Each appliance's `kwh`, `trust`, `low`, `high`, `metered_kwh` and any costs."""
        kwh = self.daily["estimate"].sum()
        metered = self.daily_truth.sum(min_count=1).astype(float)
        table = kwh.to_frame("kwh")
        table["trust"] = [self.trust[name].level for name in kwh.index]
        table.loc[self.absent, "trust"] = "not found"
        table[["low", "high"]] = [self.range_of(n, kwh[n], metered[n]) for n in kwh.index]
        table["metered_kwh"] = metered
        if self._costs:
            return table.join(self._costs.table)
        return table

    @cached_property
    def generated_kwh(self) -> float:
        """The solar energy that was estimated from the mains, or 0 if that is negligible."""
        kwh = float(self._totals.used_kwh - self._net.sum())
        return kwh if kwh > NEGLIGIBLE_SHARE * self._totals.used_kwh else 0.0

    @cached_property
    def always_on_watts(self) -> float:
        """The median day's always-on power, but never more than the appliances leave."""
        left_kwh = self._left_of(USED)["kwh"] + self.generated_kwh
        left_watts = left_kwh * 1000 / (24 * self._totals.days)
        return max(min(float(self._totals.daily_always_on_watts().median()), left_watts), 0)

    @cached_property
    def _always_on(self) -> pd.Series:
        always_on = pd.Series({"kwh": self.always_on_watts * 24 * self._totals.days / 1000})
        if self._costs:
            always_on["cost"] = self.always_on_watts * self._costs.table["cost"][ONE_WATT]
        return always_on

    def _left_of(self, whole: str) -> pd.Series:
        """Give the kWh that the appliances leave of the mains, and the cost of a priced `whole`."""
        estimates = self.daily["estimate"]
        kwh = pd.Series({"kwh": self._net.sum() - estimates.sum().sum()})
        if self._costs is None:
            return kwh
        priced = self._costs.table.drop(columns="dearest_share", errors="ignore")
        return pd.concat([kwh, priced.loc[whole] - priced.loc[estimates.columns].sum()])

    def totals(self) -> pd.DataFrame:
        """Give `Report.totals`: the appliances, and all else as one row."""
        totals = pd.concat([self.appliances, self._left_of(NET).to_frame(UNEXPLAINED).T])
        totals.insert(1, "kwh_per_day", totals["kwh"] / self._totals.days)
        if self._costs:
            totals.insert(2, "cost", totals.pop("cost"))
        return totals

    def as_json(self) -> dict[str, Any]:
        """Give what `report --json` prints. Its rows sum to its total."""
        unexplained = self._left_of(USED) - self._always_on
        unexplained["kwh"] += self.generated_kwh
        others = {ALWAYS_ON: self._always_on, UNEXPLAINED: unexplained}
        if self.generated_kwh:
            cost = 0.0 if self._costs else np.nan
            others[SOLAR] = pd.Series({"kwh": -self.generated_kwh, "cost": cost})
        appliances = self.appliances.loc[self.shown + self.folded]
        rows = appliances.reindex(columns=JSON_KEYS).to_dict("index")
        for name, figures in others.items():
            key = f"{name} (of the home)" if name in rows else name
            rows[key] = figures.reindex(JSON_KEYS).to_dict()
        total_cost = float(self._costs.table["cost"][USED]) if self._costs else np.nan
        return {"total": {"kwh": self._net.sum(), "cost": total_cost}, "appliances": rows}

    @cached_property
    def used_by_day(self) -> DailyEnergy:
        """Each appliance, what is always on and what is unexplained. They sum to the use."""
        return self._by_day(self.shown + self.folded, [], with_solar=False)

    @cached_property
    def net_by_day(self) -> DailyEnergy:
        """The same with the small loads as one row, less estimated solar. They sum to the mains."""
        return self._by_day(self.shown, self.folded, with_solar=bool(self.generated_kwh))

    @cached_property
    def periods(self) -> list[Period]:
        """The periods of `net_by_day`, beginning with the last seven days."""
        return periods_of(self.net_by_day)

    def _by_day(self, apart: Sequence[str], small: Sequence[str], with_solar: bool) -> DailyEnergy:
        def rows_of(appliances: pd.DataFrame, always_on: pd.Series, whole: pd.Series) -> list:
            rows = [appliances[name] for name in apart]
            if small:
                rows.append(appliances[small].sum(axis=1))
            rows.append(always_on)
            return [*rows, whole - sum(rows)]

        days = self.daily.index
        names = list(apart)
        if small:
            names.append(f"{len(small)} small loads")
        names += [ALWAYS_ON, UNEXPLAINED]
        watts = self._totals.daily_always_on_watts().reindex(days)
        generated = _scaled(self._totals.daily_flows()["used"] - self._net, self.generated_kwh)
        always_on = _scaled(watts * self._read, self._always_on["kwh"])
        kwh = rows_of(self.daily["estimate"], always_on, self._net + generated)
        costs = [np.nan * self._net] * len(kwh)
        if self._costs:
            priced = self._costs.daily.reindex(days)
            always_on = _scaled(watts * priced[ONE_WATT], self._always_on["cost"])
            costs = rows_of(priced, always_on, priced[USED])
        if with_solar:
            names.append(SOLAR)
            kwh.append(-generated)
            costs.append(0 * costs[-1])
        metered = np.zeros((len(days), len(names)))
        if self._totals.metered and "truth" in self._shares:
            own_shares = self._shares["truth"].div(self._read, axis=0)
            metered[:, : len(apart)] = own_shares.reindex(columns=apart).fillna(0)
        return DailyEnergy(
            days=days,
            shares=self._read.to_numpy(),
            names=names,
            kwh=np.column_stack(kwh),
            costs=np.column_stack(costs),
            metered=metered,
            remainders=np.arange(len(names)) >= len(apart),
        )

    @cached_property
    def bills(self) -> list[Bill]:
        """Each bill that has readings, the latest first. With no prices there are none."""
        if self._costs is None:
            return []
        daily = self._totals.daily_flows().assign(read=self._read, paid=self._costs.daily_paid)
        return bills_of(self._costs.tariff.terms, daily, self._totals.end)


def _ranked(appliances: pd.DataFrame, home_kwh: float) -> tuple[list[str], list[str]]:
    """Sort the appliances by energy, and set the negligible ones apart if there are several."""
    sizes = appliances[["kwh", "metered_kwh"]].max(axis=1)
    names = list(appliances["kwh"].sort_values(ascending=False, kind="stable").index)
    small = [name for name in names if sizes[name] < NEGLIGIBLE_SHARE * home_kwh]
    if len(small) < 2:
        return names, []
    return [name for name in names if name not in small], small


def _scaled(parts: pd.Series, total: float) -> pd.Series:
    """Scale parts so that they sum to a total."""
    return parts * (total / parts.sum() if parts.sum() else 0.0)
