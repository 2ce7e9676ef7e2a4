"""What a bill holds beside the price of each kWh, and the sum of each bill."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError

DAY = np.timedelta64(1, "D")
MONTH = np.timedelta64(1, "M")
# A bill may lack this many days of readings without a caution. A change of the clocks is less.
TOLERATED_GAP_DAYS = 0.1
# The days of a bill from which its end is forecast.
LEAST_FORECAST_DAYS = 5
CURRENCY_SIGNS = {"EUR": "€", "GBP": "£", "USD": "$"}


def check_amount(subject: str, amount: object) -> None:
    """Refuse an amount that is no number of 0 or more. The message begins with its `subject`."""
    if not isinstance(amount, Real) or not 0 <= float(amount) < math.inf:
        raise PhasedError(f"{subject} is {amount!r}. Give a number of at least 0.")


def currency_affixes(currency: str) -> tuple[str, str]:
    """Give the texts before and after an amount: "€" and "" for euros, "" and " CHF" for francs."""
    sign = CURRENCY_SIGNS.get(currency.upper(), currency)
    if not sign or sign in CURRENCY_SIGNS.values():
        return sign, ""
    return "", f" {currency}"


@dataclass(frozen=True)
class BillTerms:
    """The terms of a supply, in the currency of its prices.

    Attributes
    ----------
    standing_charge : float
        What each day costs.
    export_price : float
        The credit for an exported kWh.
    surcharges : mapping of float to float
        What is added to the price of a kWh, by the kWh that a bill has passed.
    day : int
        The day of the month on which a bill starts.
    """

    standing_charge: float = 0.0
    export_price: float = 0.0
    surcharges: Mapping[float, float] = field(default_factory=dict)
    day: int = 1

    def __post_init__(self) -> None:
        check_amount("The standing charge", self.standing_charge)
        check_amount("The credit for a kWh sold", self.export_price)
        if self.day not in range(1, 32):
            raise PhasedError(f"A bill cannot start on day {self.day}. Give a day from 1 to 31.")
        for kwh, surcharge in self.surcharges.items():
            check_amount("The kWh at which a tier starts", kwh)
            check_amount("The price of a tier", abs(surcharge))

    def starts(self, days: Array) -> Array:
        """Give the first day of each day's bill. In a short month that may be its last day."""
        months = days.astype("datetime64[M]")
        this_month = self._start_in(months)
        return np.where(days >= this_month, this_month, self._start_in(months - MONTH))

    def last_day(self, first: pd.Timestamp) -> pd.Timestamp:
        """Give the last day of the bill that starts on a day."""
        month = np.array([first.to_datetime64()]).astype("datetime64[M]")
        return pd.Timestamp(self._start_in(month + MONTH)[0] - DAY)

    def _start_in(self, months: Array) -> Array:
        last_days = (months + MONTH).astype("datetime64[D]") - DAY
        wanted = months.astype("datetime64[D]") + (self.day - 1) * DAY
        return np.asarray(np.minimum(wanted, last_days))

    def surcharge(self, kwh_before: Array, kwh: Array) -> Array:
        """Give the mean surcharge on rows of `kwh`, each after `kwh_before` in its bill."""
        added = np.zeros(len(kwh))
        lower_surcharge = 0.0
        for threshold, surcharge in sorted(self.surcharges.items()):
            share_beyond = np.clip((kwh_before + kwh - threshold) / np.maximum(kwh, 1e-12), 0, 1)
            added += share_beyond * (surcharge - lower_surcharge)
            lower_surcharge = surcharge
        return added


@dataclass(frozen=True)
class Bill:
    """One bill, up to its end or to the last reading. Its amounts are in the prices' currency."""

    first: pd.Timestamp
    last: pd.Timestamp
    full_days: int  # that it has when it is finished
    is_finished: bool
    days_missing: float  # of readings, up to `last`
    bought_kwh: float
    sold_kwh: float
    energy: float
    standing: float
    credit: float
    forecast: float = np.nan  # of the total, if it is finished at the same daily rate

    @property
    def days(self) -> int:
        return int((self.last - self.first).days) + 1

    @property
    def total(self) -> float:
        return self.energy + self.standing - self.credit

    @property
    def lacks_readings(self) -> bool:
        return self.days_missing > TOLERATED_GAP_DAYS


def bills_of(terms: BillTerms, daily: pd.DataFrame, end: pd.Timestamp) -> list[Bill]:
    """Sum each bill that has readings.

    Parameters
    ----------
    terms : BillTerms
    daily : pandas.DataFrame
        By day: the share of it that was `read`, the kWh `bought` and `sold`, and what was `paid`.
    end : pandas.Timestamp
        When the last reading ends, on the wall clock.

    Returns
    -------
    list of Bill
        The latest first.
    """
    bills = []
    first_days = terms.starts(daily.index.to_numpy("datetime64[D]"))
    for first, sums in daily.groupby(first_days).sum().iterrows():
        final_day = terms.last_day(first)
        last = min(final_day, daily.index[-1])
        days_passed = (min(final_day + DAY, end) - first) / DAY
        bill = Bill(
            first=first,
            last=last,
            full_days=(final_day - first).days + 1,
            is_finished=end >= final_day + DAY,
            days_missing=days_passed - sums["read"],
            bought_kwh=sums["bought"],
            sold_kwh=sums["sold"],
            energy=sums["paid"],
            standing=terms.standing_charge * ((last - first).days + 1),
            credit=terms.export_price * sums["sold"],
        )
        # With tiers, the later days are not priced as the earlier ones were.
        is_steady = not (bill.is_finished or bill.lacks_readings or terms.surcharges)
        if is_steady and days_passed >= LEAST_FORECAST_DAYS:
            daily_cost = (bill.energy - bill.credit) / days_passed + terms.standing_charge
            bill = replace(bill, forecast=daily_cost * bill.full_days)
        bills.append(bill)
    return bills[::-1]
