"""What a bill holds beside the price of each kWh, and the bill so far."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.model.params import check_number, check_whole

DAY, MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")


@dataclass(frozen=True)
class BillTerms:
    """The terms of a supply, in the currency of its prices."""

    standing_charge: float = 0.0  # for a day
    export_price: float = 0.0  # credited for a kWh
    # What is added to the price of each kWh, once a bill has passed so many.
    surcharges: Mapping[float, float] = field(default_factory=dict)
    day: int = 1  # of the month, on which a bill starts

    def __post_init__(self) -> None:
        check_number("--standing-charge", self.standing_charge, 0)
        check_number("--export-price", self.export_price, 0)
        check_whole("--bill-day", self.day, 1, 31)
        for kwh, surcharge in self.surcharges.items():
            check_number("the kWh of --tier", kwh, 0)
            check_number("the price of --tier", surcharge, -1e6)

    def starts(self, days: Array) -> Array:
        """Give the first day of each day's bill. In a short month that may be its last day."""

        def start_in(months: Array) -> Array:
            last = (months + MONTH).astype("datetime64[D]") - DAY
            return np.asarray(
                np.minimum(months.astype("datetime64[D]") + (self.day - 1) * DAY, last)
            )

        months = days.astype("datetime64[M]")
        return np.where(days >= start_in(months), start_in(months), start_in(months - MONTH))

    def surcharge(self, kwh_before: Array, kwh: Array) -> Array:
        """Give the mean surcharge on rows of `kwh`, each after `kwh_before` in its bill."""
        added, below = np.zeros(len(kwh)), 0.0
        for threshold, surcharge in sorted(self.surcharges.items()):
            beyond = np.clip((kwh_before + kwh - threshold) / np.maximum(kwh, 1e-12), 0, 1)
            added, below = added + beyond * (surcharge - below), surcharge
        return added


@dataclass(frozen=True)
class Bill:
    """The latest bill, up to the last reading."""

    first: pd.Timestamp
    last: pd.Timestamp
    days_read: float
    bought_kwh: float
    energy: float
    standing: float
    credit: float

    @classmethod
    def so_far(cls, terms: BillTerms, daily: pd.DataFrame, shares: pd.Series) -> "Bill":
        """Sum the days' `bought` and `exported` kWh, and what was `paid` for the first."""
        last = daily.index[-1]
        first = pd.Timestamp(terms.starts(daily.index[-1:].to_numpy("datetime64[D]"))[0])
        sums, standing = daily[first:].sum(), terms.standing_charge * ((last - first).days + 1)
        credit = terms.export_price * sums["exported"]
        return cls(
            first, last, shares[first:].sum(), sums["bought"], sums["paid"], standing, credit
        )

    @property
    def days(self) -> int:
        return int((self.last - self.first).days) + 1

    @property
    def total(self) -> float:
        return self.energy + self.standing - self.credit
