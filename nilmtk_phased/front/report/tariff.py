"""Says what a kWh costs at any time, for the report: one price, a plan of rates, or a series."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.front.report.bill import BillTerms
from nilmtk_phased.model.inputs.timeline import GAP_PERIODS, SECOND, nanoseconds
from nilmtk_phased.model.params import check_number
from nilmtk_phased.readers.text.dates import MONTHS

Prices: TypeAlias = float | Mapping[str, float] | pd.Series
ALWAYS = "*"
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAY_WORDS = {"weekday": "mon-fri", "weekend": "sat-sun", "daily": "", ALWAYS: ""}
HOURS = re.compile(r"(\d\d?)(?::(\d\d))?\s*[-–]\s*(\d\d?)(?::(\d\d))?")
DAY_MINUTES, WEEK_MINUTES = 1440, 7 * 1440
MONTH = rf"\b({'|'.join(MONTHS)})[a-z]*\b"
MONTH_SPANS = re.compile(rf"{MONTH}(?:\s*[-–]\s*{MONTH})?")
SHAPE = "Write months, days or hours, as in 'jun-sep mon-fri 07:00-21:00', 'sat,sun' or '23-6'."


@dataclass(frozen=True)
class Tariff:
    described: str
    week: Array | None  # (months, minutes from Monday 00:00 on the wall clock); NaN for no price
    series: pd.Series | None  # each price holds until the next, or until a NaN
    own_price: float | None  # of a kWh of the home's own generation
    terms: BillTerms = field(default_factory=BillTerms)

    @classmethod
    def of(cls, price: Prices | None, own_price: float | None = None) -> "Tariff | None":
        if own_price is not None:
            check_number("own_price", own_price, 0)
        if price is None:
            if own_price is not None:
                raise PhasedError(
                    "The price of own power needs that of bought power. Give --price."
                )
            return None
        if isinstance(price, pd.Series):
            return cls("by the prices given", None, _held(price), own_price)
        if not isinstance(price, Mapping):
            check_number("price", price, 0)
            return cls(f"at {price:g}", np.full((12, WEEK_MINUTES), float(price)), None, own_price)
        week = np.full((12, WEEK_MINUTES), np.nan)
        # The price for all other times comes first. Of the rest, a later one wins.
        for when, rate in sorted(price.items(), key=lambda rule: rule[0] != ALWAYS):
            if not isinstance(rate, Real) or not math.isfinite(rate):
                raise PhasedError(f"The price for {when!r} is {rate!r}. Give a number.")
            week[np.ix_(_months(str(when)), _minutes(str(when)).ravel())] = rate
        rules = [f"{rate:g} {when}" for when, rate in price.items() if when != ALWAYS]
        rules += [f"{price[ALWAYS]:g} otherwise"] if ALWAYS in price else []
        return cls(f"at {'; '.join(rules)},", week, None, own_price)

    def at(self, index: pd.DatetimeIndex) -> Array:
        """Give the price at each time, or NaN where there is none."""
        if self.week is not None:
            wall = index.tz_localize(None)
            # 1970 began on a Thursday.
            minutes = nanoseconds(wall) // (60 * SECOND) + 3 * DAY_MINUTES
            return np.asarray(self.week[wall.month - 1, minutes % WEEK_MINUTES])
        assert self.series is not None
        if (self.series.index.tz is None) != (index.tz is None):
            raise PhasedError(
                "The prices and the mains must both have a time zone, or both lack one."
            )
        row = np.searchsorted(nanoseconds(self.series.index), nanoseconds(index), side="right")
        return np.asarray(np.append(np.nan, self.series.to_numpy())[row])


def _held(prices: pd.Series) -> pd.Series:
    """Add a NaN where evenly spaced prices have a hole, and after the last.

    Markets change their step, so each row is judged by the steps on either side of it.
    """
    if not isinstance(prices.index, pd.DatetimeIndex) or len(prices) < 2:
        raise PhasedError("Prices by time need two or more, each with the time that it starts at.")
    prices = prices.astype(float).sort_index(kind="stable")
    if (prices.groupby(level=0).nunique() > 1).any():
        raise PhasedError("There are two prices for one time. Keep one, and check their time zone.")
    prices = prices[~prices.index.duplicated()]
    if np.isnan(prices.iloc[-1]):
        return prices
    steps = pd.Series(np.diff(nanoseconds(prices.index)))
    repeated = steps.map(steps.value_counts()) >= min(max(0.05 * len(steps), 2), 24, len(steps))
    if not repeated.any():
        raise PhasedError(
            "The prices are unevenly spaced, so it is not known how long each holds. Add a column "
            "of their ends, or a last row with no price."
        )
    usual = steps.where(repeated)
    lasts = np.fmax(usual.ffill(), usual.bfill()).to_numpy()
    ends = np.append(steps.to_numpy() > GAP_PERIODS * lasts, True)
    stops = prices.index[ends] + pd.to_timedelta(np.append(lasts, lasts[-1])[ends])
    return pd.concat([prices, pd.Series(np.nan, stops)]).sort_index()


def _months(when: str) -> Array:
    """List the months that a rule covers, from 0. A span may pass the new year."""
    months: list[int] = []
    for first, last in MONTH_SPANS.findall(when.casefold()) or [("jan", "dec")]:
        start, stop = MONTHS.index(first), MONTHS.index(last or first)
        months += [(start + count) % 12 for count in range((stop - start) % 12 + 1)]
    return np.array(months)


def _minutes(when: str) -> Array:
    """List the minutes of the week that a rule covers. Hours past midnight go with their start."""
    text = MONTH_SPANS.sub("", when.casefold())
    days, minutes = _days(HOURS.sub("", text), when), []
    for span in HOURS.findall(text) or [("0", "", "24", "")]:
        hour, minute, last_hour, last_minute = (int(part or 0) for part in span)
        start, stop = 60 * hour + minute, 60 * last_hour + last_minute
        if max(minute, last_minute) > 59 or max(start, stop) > DAY_MINUTES or start == stop:
            raise PhasedError(f"{when!r} is no span of hours. {SHAPE}")
        minutes.append(np.arange(start, stop + DAY_MINUTES * (stop < start)))
    return np.add.outer(np.array(days) * DAY_MINUTES, np.concatenate(minutes)) % WEEK_MINUTES


def _days(text: str, when: str) -> list[int]:
    days: list[int] = []
    for part in re.split(r"[,\s]+", re.sub(r"\s*[-–]\s*", "-", text).strip(", ")):
        part = DAY_WORDS.get(part.removesuffix("s"), part)
        ends = [[n for n, day in enumerate(DAYS) if day.startswith(end)] for end in part.split("-")]
        if part and (len(ends) > 2 or any(len(fitting) != 1 for fitting in ends)):
            raise PhasedError(f"{part!r} in {when!r} is no day of the week. {SHAPE}")
        first, last = (ends[0][0], ends[-1][0]) if part else (0, 6)
        days += [(first + count) % 7 for count in range((last - first) % 7 + 1)]
    return days
