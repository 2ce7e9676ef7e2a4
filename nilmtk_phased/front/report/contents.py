"""Gathers the figures of every period as plain data, which the page's scripts only draw."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.front.report.advice import Advice
from nilmtk_phased.front.report.bill import Bill
from nilmtk_phased.front.report.energy import ALWAYS_ON, NEGLIGIBLE_SHARE, UNEXPLAINED, HomeEnergy
from nilmtk_phased.front.report.peaks import DailyPeaks
from nilmtk_phased.front.report.periods import METERED_DAY, Period, periods_of
from nilmtk_phased.front.report.totals import USED, RunningTotals
from nilmtk_phased.front.report.uses import small_to_large

# The decimals that the page shows. Rows are rounded to these so that they sum to their total.
KWH_DECIMALS = 1
COST_DECIMALS = 2
DAY_MILLISECONDS = 86_400_000


class Contents:
    """The figures of one report. Energy is in kWh, power in watts, and NaN is unknown.

    The page's rows are its A appliances, the largest first, then always-on and unexplained.

    Parameters
    ----------
    totals : RunningTotals
    energy : HomeEnergy
    wiring : pandas.DataFrame
        Each appliance's share on each phase, with NaN where that is unknown.
    unnamed : mapping of str to str
        The found loads that have no name, each with any suggestion.
    currency : str
    """

    def __init__(
        self,
        totals: RunningTotals,
        energy: HomeEnergy,
        wiring: pd.DataFrame,
        unnamed: Mapping[str, str],
        currency: str,
    ) -> None:
        self._totals = totals
        self._energy = energy
        self._costs = totals.costs
        self._daily = energy.used_by_day
        self._flows = totals.daily_flows()
        self.names = energy.shown + energy.folded
        estimated = energy.daily["estimate"].columns
        self._order = estimated.get_indexer(self.names)
        self._advice = Advice(totals, wiring.reindex(estimated), unnamed, currency)
        self._hourly_kwh = totals.kwh_by_day_and_hour("estimate")[:, :, self._order]
        self._truth = energy.daily_truth[self.names].to_numpy(float)
        self._uses = [totals.uses[name].daily(self._daily.days) for name in self.names]
        self._dearest_kwh = np.full(self._truth.shape, np.nan)
        if self._costs and self._costs.dearest_price is not None:
            self._dearest_kwh = self._costs.daily_dearest_kwh[self.names].to_numpy()

    @cached_property
    def has_own_power(self) -> bool:
        """Whether the home makes or stores power, so that what it uses is not what it buys."""
        used, bought, sold = self._flows[["used", "bought", "sold"]].sum()
        return bool(max(used - bought, sold) > NEGLIGIBLE_SHARE * used)

    def days(self) -> dict[str, Any]:
        """Give the D days that have readings. A table of rows or of phases is (n, D)."""
        daily = self._daily
        peaks = self._totals.quarter_hours.daily_peaks(daily.days)
        return {
            "dates": list(daily.days.strftime("%Y-%m-%d")),
            "read": _rounded(daily.shares, 3),
            "kwh": _rounded(daily.kwh.T, 3),
            "metered": (daily.metered.T >= METERED_DAY).astype(int).tolist(),
            "bought": _rounded(self._flows["bought"], 3),
            "sold": _rounded(self._flows["sold"], 3),
            "phaseKwh": _rounded(self._energy.daily["mains"].T, 3),
            "peakMinutes": self._totals.quarter_hours.seconds / 60,
            # That of the whole home comes first, then each phase's.
            "peaks": [self._peaks(supply) for supply in peaks],
        }

    def _peaks(self, peaks: DailyPeaks) -> dict[str, Any]:
        return {
            "minute": peaks.starts.tolist(),
            "watts": _rounded(peaks.watts, 0),
            "used": _rounded(peaks.used, 0),
            "appliances": _rounded(peaks.appliances[:, self._order].T, 0),
        }

    def bills(self) -> list[dict[str, Any]]:
        """Give each bill, the latest first."""
        return [_bill(bill) for bill in self._energy.bills]

    def periods(self) -> list[dict[str, Any]]:
        """Give each period that the page offers, beginning with the last seven days."""
        return [self._period(period) for period in periods_of(self._daily, self._energy.bills)]

    def _period(self, period: Period) -> dict[str, Any]:
        kwh = round_to_sum([row.kwh for row in period.rows], KWH_DECIMALS)
        costs = round_to_sum([row.cost for row in period.rows], COST_DECIMALS)
        to_percent = 100 / period.total.kwh if period.total.kwh > 0 else np.nan
        percents = round_to_sum([row.kwh * to_percent for row in period.rows], 0)
        rows = [
            {
                "kwh": kwh[number],
                "percent": percents[number],
                "cost": costs[number],
                "usualKwh": round(row.usual_kwh, KWH_DECIMALS),
                "changed": row.changed,
            }
            for number, row in enumerate(period.rows)
        ]
        for number in range(len(self.names)):
            rows[number] |= self._card(period, number)
        rows[-2]["watts"] = round(1000 * period.rows[-2].kwh / (24 * period.days_read))
        bought, sold = self._flows[["bought", "sold"]].to_numpy()[period.days].sum(axis=0).tolist()
        return {
            "kind": period.kind,
            "label": period.label,
            "first": _iso(period.first),
            "last": _iso(period.last),
            "days": [period.days.start, period.days.stop],
            "daysRead": round(period.days_read, 2),
            "kwh": round(period.total.kwh, KWH_DECIMALS),
            "usualKwh": round(period.total.usual_kwh, KWH_DECIMALS),
            "changed": period.total.changed,
            "cost": round(period.total.cost, COST_DECIMALS),
            "bought": round(bought, KWH_DECIMALS),
            "sold": round(sold, KWH_DECIMALS),
            "rows": rows,
            "tips": [asdict(tip) for tip in self._advice.tips(period)],
            **self._payment(period, sold),
        }

    def _payment(self, period: Period, sold_kwh: float) -> dict[str, float]:
        """Give what the period's power from the grid cost, and what it usually does."""
        if not self._costs:
            return {}
        paid = self._daily.costs.sum(axis=1)
        if self.has_own_power:
            paid = self._costs.daily_paid.to_numpy()
        unpriced_kwh = self._costs.daily_unpriced_kwh[USED].to_numpy()
        usual = period.usual(np.where(unpriced_kwh > 0, np.nan, paid))
        return {
            "paid": round(float(paid[period.days].sum()), COST_DECIMALS),
            "usualPaid": round(usual, COST_DECIMALS),
            "credit": round(sold_kwh * self._costs.tariff.terms.export_price, COST_DECIMALS),
            "unpricedKwh": round(float(unpriced_kwh[period.days].sum()), KWH_DECIMALS),
        }

    def _card(self, period: Period, number: int) -> dict[str, Any]:
        """Give how one appliance ran in a period. Watts times minutes make its kWh."""
        name = self.names[number]
        kwh = period.rows[number].kwh
        truth = self._truth[period.days, number]
        metered_kwh = float(np.nansum(truth)) if np.isfinite(truth).any() else np.nan
        low, high = self._energy.range_of(name, kwh, metered_kwh)
        is_metered = bool((self._daily.metered[period.days, number] >= METERED_DAY).all())
        uses, minutes = self._uses[number][period.days].sum(axis=0).tolist()
        hours = self._hourly_kwh[period.days, :, number].sum(axis=0).clip(0)
        start = period.first.value // 10**6
        stop = period.last.value // 10**6 + DAY_MILLISECONDS
        sketches = [s for s in self._totals.uses[name].sketches if start <= s.start < stop]
        dearest_kwh = float(self._dearest_kwh[period.days, number].sum())
        return {
            "trust": "metered" if is_metered else self._energy.trust[name].level,
            "low": round(float(low), KWH_DECIMALS),
            "high": round(float(high), KWH_DECIMALS),
            "meteredKwh": round(metered_kwh, KWH_DECIMALS),
            "dearestShare": round(dearest_kwh / kwh, 2) if kwh > 0 else None,
            "uses": int(uses),
            "minutes": round(minutes),
            "watts": round(60_000 * kwh / minutes) if minutes else None,
            "hours": np.rint(100 * hours / max(hours.max(), 1e-9)).astype(np.uint8).tobytes(),
            "sketches": small_to_large(sketches),
        }

    def remainders(self) -> list[dict[str, str]]:
        """Describe the two rows that follow the appliances."""
        return [
            {"name": ALWAYS_ON, "kind": "always-on"},
            {"name": UNEXPLAINED, "kind": "unexplained"},
        ]


def round_to_sum(values: list[float], decimals: int) -> list[float]:
    """Round values so that they sum to their rounded total, by the largest remainders."""
    if np.isnan(values).any():
        return values
    scale = 10**decimals
    exact = np.array(values) * scale
    units = np.floor(exact)
    n_missing = round(round(float(np.sum(values)), decimals) * scale - units.sum())
    units[np.argsort(units - exact, kind="stable")[:n_missing]] += 1
    return list((units / scale).tolist())


def _bill(bill: Bill) -> dict[str, Any]:
    energy, standing, credit = round_to_sum([bill.energy, bill.standing, -bill.credit], 2)
    return {
        "first": _iso(bill.first),
        "last": _iso(bill.last),
        "days": bill.days,
        "fullDays": bill.full_days,
        "forecast": round(float(bill.forecast), COST_DECIMALS),
        "isFinished": bool(bill.is_finished),
        "daysMissing": round(float(bill.days_missing), 1) if bill.lacks_readings else 0,
        "bought": round(float(bill.bought_kwh), KWH_DECIMALS),
        "sold": round(float(bill.sold_kwh), KWH_DECIMALS),
        "energy": energy,
        "standing": standing,
        "credit": -credit,
        "total": round(float(bill.total), COST_DECIMALS),
    }


def _rounded(values: Array | pd.Series | pd.DataFrame, decimals: int) -> list[Any]:
    return list(np.asarray(values, float).round(decimals).tolist())


def _iso(day: pd.Timestamp) -> str:
    return str(day.date().isoformat())
