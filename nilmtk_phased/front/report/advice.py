"""Says what to do, in a few priced tips that follow from one period's figures."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.discovery.loads import suggestions
from nilmtk_phased.front.report.bill import currency_affixes
from nilmtk_phased.front.report.periods import Period
from nilmtk_phased.front.report.totals import ONE_WATT, RunningTotals
from nilmtk_phased.model.inputs.names import meaning_of

# What can wait for cheaper hours without anyone going cold or hungry.
MOVABLE = (
    suggestions.CAR,
    suggestions.WATER_HEATER,
    suggestions.PUMP,
    "dish washer",
    "washing machine",
    "tumble dryer",
)
# The share of the home's cost or energy below which a tip is not worth reading.
WORTH_SAYING = 0.01
BUSY_HOURS = 3
YEAR_DAYS = 365


@dataclass(frozen=True)
class Tip:
    """One thing to do. Its `kind` is "move", "always-on", "name" or "explain"."""

    kind: str
    title: str
    text: str
    appliance: str | None = None


class Advice:
    """Works out the tips of any period of one report.

    Parameters
    ----------
    totals : RunningTotals
    wiring : pandas.DataFrame
        Each appliance's share on each phase, in the order of the estimates.
    unnamed : mapping of str to str
        The found loads that have no name, each with any suggestion.
    currency : str
    """

    def __init__(
        self, totals: RunningTotals, wiring: pd.DataFrame, unnamed: Mapping[str, str], currency: str
    ) -> None:
        self._costs = totals.costs
        self._phases = list(wiring.columns)
        self._unnamed = unnamed
        self._before_amount, self._after_amount = currency_affixes(currency)
        explained = totals.kwh_by_day_and_hour("estimate") @ wiring.fillna(0).to_numpy()
        self._unexplained: Array = totals.kwh_by_day_and_hour("mains") - explained
        self._movable = [
            name for name in wiring.index if unnamed.get(name, meaning_of(name)) in MOVABLE
        ]

    def tips(self, period: Period) -> list[Tip]:
        """Give the tips of a period whose last two rows are always-on and unexplained."""
        tips = [self._move(period), self._always_on(period), self._explain(period)]
        return [tip for tip in tips if tip]

    def _move(self, period: Period) -> Tip | None:
        if not self._costs or not self._movable:
            return None
        savings = self._costs.daily_savings.iloc[period.days].sum()[self._movable]
        name = savings.idxmax()
        if not savings[name] > WORTH_SAYING * abs(period.total.cost):
            return None
        yearly = savings[name] * YEAR_DAYS / period.days_read
        guess = f" ({self._unnamed[name]}?)" if name in self._unnamed else ""
        return Tip(
            "move",
            f"Run {name}{guess} in the cheapest hours",
            f"That would have saved {self._money(savings[name])} in these days, or about "
            f"{self._yearly_money(yearly)} a year at this rate.",
            name,
        )

    def _always_on(self, period: Period) -> Tip | None:
        hours = 24 * period.days_read
        watts = 1000 * period.rows[-2].kwh / hours
        yearly_kwh = watts * 24 * YEAR_DAYS / 1000
        if yearly_kwh < 1:
            return None
        text = f"In a year that is {_two_digits(yearly_kwh)} kWh"
        price = self._mean_price(period)
        if math.isfinite(price):
            cost = yearly_kwh * price
            text += (
                f", or about {self._yearly_money(cost)}. Each 10 W that you switch off saves "
                f"{self._yearly_money(10 * cost / watts)}"
            )
        return Tip("always-on", f"Trim the {watts:,.0f} W that are always on", f"{text}.")

    def _mean_price(self, period: Period) -> float:
        """Give the price of a kWh that is drawn evenly over the period's priced hours."""
        if not self._costs:
            return math.nan
        unpriced_kwh = self._costs.daily_unpriced_kwh[ONE_WATT].iloc[period.days].sum()
        priced_kwh = 24 * period.days_read / 1000 - unpriced_kwh
        if priced_kwh < 1e-9:
            return math.nan
        return float(self._costs.daily[ONE_WATT].iloc[period.days].sum() / priced_kwh)

    def _explain(self, period: Period) -> Tip | None:
        """Point to the largest load with no name, or to where most is unexplained."""
        phase, hour, kwh = self._busiest_unexplained(period)
        unnamed = [row for row in period.rows[:-2] if row.name in self._unnamed]
        load = max(unnamed, key=lambda row: row.kwh, default=None)
        if load and load.kwh > kwh:
            return Tip(
                "name",
                f"Find out what {load.name} is",
                f"It used {self._amount(load.kwh, load.cost)}. Its card shows when it runs.",
                load.name,
            )
        unexplained = period.rows[-1]
        if min(kwh, unexplained.kwh) <= WORTH_SAYING * abs(period.total.kwh):
            return None
        where = f" on {phase}" if len(self._phases) > 1 else ""
        amount = self._amount(kwh, kwh * unexplained.cost / unexplained.kwh)
        return Tip(
            "explain",
            f"See what runs{where} from {hour}:00 to {(hour + BUSY_HOURS) % 24}:00",
            f"Those hours hold the most that is unexplained: {amount}. Mark a few of its uses, or "
            "meter its circuit.",
        )

    def _busiest_unexplained(self, period: Period) -> tuple[str, int, float]:
        """Give the phase and the first of the hours in which most is unexplained, and its kWh."""
        by_hour = self._unexplained[period.days].sum(axis=0)
        # What a phase carries at every hour is always on.
        by_hour = by_hour - by_hour.min(axis=0).clip(0)
        sums = np.sum([np.roll(by_hour, -later, axis=0) for later in range(BUSY_HOURS)], axis=0)
        hour, phase = np.unravel_index(np.argmax(sums), sums.shape)
        return self._phases[phase], int(hour), float(sums.max())

    def _amount(self, kwh: float, cost: float) -> str:
        if math.isnan(cost):
            return f"{kwh:,.1f} kWh"
        return f"{kwh:,.1f} kWh, which cost {self._money(cost)}"

    def _money(self, amount: float) -> str:
        return f"{self._before_amount}{amount:,.2f}{self._after_amount}"

    def _yearly_money(self, amount: float) -> str:
        return f"{self._before_amount}{_two_digits(amount)}{self._after_amount}"


def _two_digits(value: float) -> str:
    """Round a projection to two significant digits, or to hundredths if it is under 10."""
    if abs(value) < 10:
        return f"{value:.2f}"
    return f"{float(f'{value:.2g}'):,.0f}"
