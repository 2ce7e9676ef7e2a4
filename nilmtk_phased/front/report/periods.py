"""Compares each week and month with the usual, and ranks its causes, for the report's lead."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array

# Share of a day that must have been read, and such days that either side needs.
WHOLE_DAY, LEAST_DAYS = 0.8, 5
# Days before a period that count as usual. Older ones are of another season.
USUAL_DAYS = 56
# A change passes this many standard errors, this share of its own usual kWh, and this share of
# the whole home's.
STANDARD_ERRORS, LEAST_SHARE, LEAST_HOME_SHARE = 2.5, 0.1, 0.02
# Share of a day's rows with a circuit's own reading, from which the day is metered. As near to 0
# it is estimated, and between them it is neither.
METERED_DAY = 0.9
MOST_WEEKS = 53
LAST_WEEK = "Last 7 days"


@dataclass(frozen=True)
class DailyEnergy:
    """The report's rows day by day. Every array has the days along its first axis."""

    days: pd.DatetimeIndex
    shares: Array  # of each day, that was read
    names: list[str]
    kwh: Array
    costs: Array  # NaN with no prices
    metered: Array  # share of each row's readings that came from a meter of its own
    remainders: Array  # (rows,) True for those that are what the others leave


@dataclass(frozen=True)
class Use:
    """What one row, or the whole home, used in a period. A figure that is unknown is NaN."""

    name: str
    kwh: float
    cost: float
    usual_kwh: float  # in as many hours of the days before
    changed: bool  # by more than its days usually vary


@dataclass(frozen=True)
class Period:
    """A week or a month."""

    label: str
    first: pd.Timestamp
    last: pd.Timestamp
    days_read: float
    total: Use
    causes: list[Use]  # the dearest first, or with no prices the largest

    @property
    def days(self) -> int:
        return int((self.last - self.first).days) + 1

    @property
    def changes(self) -> list[Use]:
        """The causes that changed, the greatest change first."""
        changed = (cause for cause in self.causes if cause.changed)
        return sorted(changed, key=lambda cause: -abs(cause.kwh - cause.usual_kwh))


def periods_of(daily: DailyEnergy) -> list[Period]:
    """List the last seven days, the weeks before them, and then the months, the latest first.

    A last day that was only begun is in no week, unless it is the only one.
    """
    begun = len(daily.days) > 1 and daily.shares[-1] < WHOLE_DAY
    end, week = daily.days[-2 if begun else -1], timedelta(days=7)
    lasts = [end - number * week for number in range(MOST_WEEKS)]
    spans = [(f"Week to {last:%d %b %Y}", last - timedelta(days=6), last) for last in lasts]
    spans[0] = (LAST_WEEK, *spans[0][1:])
    for month in daily.days.to_period("M").unique()[::-1]:
        last = min(month.end_time.normalize(), daily.days[-1])
        spans.append((month.strftime("%B %Y"), month.start_time, last))
    periods = (_period(daily, *span) for span in spans if span[2] >= daily.days[0])
    return [period for period in periods if period.days_read]


def _period(daily: DailyEnergy, label: str, first: pd.Timestamp, last: pd.Timestamp) -> Period:
    earliest, start = daily.days.searchsorted([first - timedelta(days=USUAL_DAYS), first])
    now = np.arange(start, daily.days.searchsorted(last, "right"))
    before = np.arange(earliest, start)[daily.shares[earliest:start] >= WHOLE_DAY]
    read, kwh = float(daily.shares[now].sum()), daily.kwh[now].sum(axis=0)
    kwh, costs = (np.append(row, row.sum()) for row in (kwh, daily.costs[now].sum(axis=0)))
    earlier = np.column_stack([daily.kwh[before], daily.kwh[before].sum(axis=1)])
    comparable = np.column_stack([_comparable(daily, now, before), np.ones(len(before), bool)])
    usual, error = _usual(earlier / daily.shares[before, None], comparable, read)
    least = np.maximum(LEAST_SHARE * np.abs(usual), LEAST_HOME_SHARE * abs(kwh[-1]))
    changed = np.abs(kwh - usual) > np.maximum(STANDARD_ERRORS * error, least)
    columns = (column.tolist() for column in (kwh, costs, usual, changed))
    *causes, total = map(Use, [*daily.names, ""], *columns)
    causes.sort(key=lambda cause: -(cause.cost if costs[-1] > 0 else cause.kwh))
    return Period(label, max(first, daily.days[0]), last, read, total, causes)


def _comparable(daily: DailyEnergy, now: Array, before: Array) -> Array:
    """Say for each earlier day and row whether its figure has the source that the period's has.

    A meter and an estimate differ even where the appliance does not.
    """
    share = daily.shares[now] @ daily.metered[now] / max(daily.shares[now].sum(), 1e-9)
    earlier = daily.metered[before]
    alike = np.minimum(earlier, share) >= METERED_DAY
    alike |= np.maximum(earlier, share) <= 1 - METERED_DAY
    return np.where(daily.remainders, alike.all(axis=1, keepdims=True), alike)


def _usual(kwh: Array, comparable: Array, days: float) -> tuple[Array, Array]:
    """Give each column's usual kWh in so many days, and the standard error of a change from it."""
    counts = comparable.sum(axis=0).astype(float)
    counts[(counts < LEAST_DAYS) | (days < LEAST_DAYS * WHOLE_DAY)] = np.nan
    mean = (kwh * comparable).sum(axis=0) / counts
    variance = ((kwh - mean) ** 2 * comparable).sum(axis=0) / (counts - 1)
    return days * mean, np.sqrt(variance * (days + days**2 / counts))
