"""Lists the weeks, months and bills of a recording, and compares each with the usual."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.front.report.bill import Bill

# The share of a day that must have been read for it to count as whole.
WHOLE_DAY = 0.8
# The whole days that a period needs, and the time before it too, to be compared.
LEAST_DAYS = 5
# Days before a period that count as usual. Older ones are of another season.
USUAL_DAYS = 56
# A change passes this many standard errors, this share of its own usual kWh, and this share of
# the whole home's.
STANDARD_ERRORS = 2.5
LEAST_SHARE = 0.1
LEAST_HOME_SHARE = 0.02
# The share of a day's rows with a circuit's own reading, from which the day is metered. As near to
# 0 it is estimated, and between them it is neither.
METERED_DAY = 0.9
MOST_WEEKS = 53
LAST_WEEK = "Last 7 days"


@dataclass(frozen=True)
class DailyEnergy:
    """A report's R rows on the D days that have readings.

    Attributes
    ----------
    days : pandas.DatetimeIndex
    shares : numpy.ndarray
        (D,) the share of each day that was read.
    names : list of str
    kwh, costs : numpy.ndarray
        (D, R). The costs are NaN if there are no prices.
    metered : numpy.ndarray
        (D, R) the share of each row's readings that came from a meter of its own.
    remainders : numpy.ndarray
        (R,) True for the rows that are what the others leave.
    """

    days: pd.DatetimeIndex
    shares: Array
    names: list[str]
    kwh: Array
    costs: Array
    metered: Array
    remainders: Array


@dataclass(frozen=True)
class Consumption:
    """What one row, or the whole home, used in a period. A figure that is unknown is NaN."""

    name: str
    kwh: float
    cost: float
    usual_kwh: float  # in as many hours of the days before
    changed: bool  # by more than its days usually vary


@dataclass(frozen=True)
class Period:
    """Some days in a row. Its `kind` is "week", "month", "bill" or "all"."""

    daily: DailyEnergy
    kind: str
    label: str
    first: pd.Timestamp
    last: pd.Timestamp

    @cached_property
    def days(self) -> slice:
        """Its place among the days of `daily`."""
        days = self.daily.days
        return slice(int(days.searchsorted(self.first)), int(days.searchsorted(self.last, "right")))

    @cached_property
    def days_read(self) -> float:
        return float(self.daily.shares[self.days].sum())

    @property
    def rows(self) -> list[Consumption]:
        """What each row used, in the order of `daily`."""
        return self._rows_and_total[:-1]

    @property
    def total(self) -> Consumption:
        return self._rows_and_total[-1]

    @property
    def causes(self) -> list[Consumption]:
        """The rows, the dearest first, or with no prices the largest."""
        if self.total.cost > 0:
            return sorted(self.rows, key=lambda row: -row.cost)
        return sorted(self.rows, key=lambda row: -row.kwh)

    def usual(self, values: Array) -> float:
        """Give the usual sum of (D,) daily values in as many hours. A day with NaN is left out."""
        earlier = values[self._usual_days, None]
        usual, _ = self._usual_and_error(np.nan_to_num(earlier), np.isfinite(earlier))
        return float(usual[0])

    @cached_property
    def _usual_days(self) -> Array:
        earliest = self.daily.days.searchsorted(self.first - timedelta(days=USUAL_DAYS))
        before = np.arange(earliest, self.days.start)
        return np.asarray(before[self.daily.shares[before] >= WHOLE_DAY])

    @cached_property
    def _rows_and_total(self) -> list[Consumption]:
        daily = self.daily
        kwh = _with_total(daily.kwh[self.days]).sum(axis=0)
        costs = _with_total(daily.costs[self.days]).sum(axis=0)
        earlier = _with_total(daily.kwh[self._usual_days])
        comparable = np.column_stack([self._comparable(), np.ones(len(earlier), bool)])
        usual, error = self._usual_and_error(earlier, comparable)
        least_change = np.maximum(LEAST_SHARE * np.abs(usual), LEAST_HOME_SHARE * abs(kwh[-1]))
        changed = np.abs(kwh - usual) > np.maximum(STANDARD_ERRORS * error, least_change)
        columns = (column.tolist() for column in (kwh, costs, usual, changed))
        return list(map(Consumption, [*daily.names, ""], *columns))

    def _comparable(self) -> Array:
        """Say for each earlier day and row whether its figure has the source that this one has.

        A meter and an estimate differ even where the appliance does not.
        """
        daily = self.daily
        now = daily.shares[self.days] @ daily.metered[self.days] / max(self.days_read, 1e-9)
        earlier = daily.metered[self._usual_days]
        both_metered = np.minimum(earlier, now) >= METERED_DAY
        both_estimated = np.maximum(earlier, now) <= 1 - METERED_DAY
        alike = both_metered | both_estimated
        return np.where(daily.remainders, alike.all(axis=1, keepdims=True), alike)

    def _usual_and_error(self, earlier: Array, comparable: Array) -> tuple[Array, Array]:
        """Give each column's usual sum, and the standard error of a change from it."""
        whole_days = earlier / self.daily.shares[self._usual_days, None]
        days = self.days_read
        counts = comparable.sum(axis=0).astype(float)
        counts[(counts < LEAST_DAYS) | (days < LEAST_DAYS * WHOLE_DAY)] = np.nan
        mean = (whole_days * comparable).sum(axis=0) / counts
        variance = ((whole_days - mean) ** 2 * comparable).sum(axis=0) / (counts - 1)
        return days * mean, np.sqrt(variance * (days + days**2 / counts))


def _with_total(values: Array) -> Array:
    return np.column_stack([values, values.sum(axis=1)])


def periods_of(daily: DailyEnergy, bills: Sequence[Bill] = ()) -> list[Period]:
    """List the periods that have readings.

    Returns
    -------
    list of Period
        The last seven days and the weeks before them; the months; the bills, unless those are the
        months; and last all readings. Each kind has its latest first. A last day that was only
        begun is in no week, unless it is the only day.
    """
    first_day = daily.days[0]
    last_day = daily.days[-1]
    is_only_begun = len(daily.days) > 1 and daily.shares[-1] < WHOLE_DAY
    last_whole_day = daily.days[-2] if is_only_begun else last_day
    spans = []
    for number in range(MOST_WEEKS):
        last = last_whole_day - timedelta(weeks=number)
        label = f"Week to {_short_date(last)}" if number else LAST_WEEK
        spans.append(("week", label, last - timedelta(days=6), last))
    for month in daily.days.to_period("M").unique()[::-1]:
        last = min(month.end_time.normalize(), last_day)
        spans.append(("month", month.strftime("%B %Y"), month.start_time, last))
    if any(bill.first.day != 1 for bill in bills):
        for bill in bills:
            spans.append(("bill", f"Bill from {_short_date(bill.first)}", bill.first, bill.last))
    spans.append(("all", "All readings", first_day, last_day))
    periods = [
        Period(daily, kind, label, max(first, first_day), last)
        for kind, label, first, last in spans
        if last >= first_day
    ]
    return [period for period in periods if period.days_read]


def _short_date(day: pd.Timestamp) -> str:
    return f"{day.day} {day:%b %Y}"
