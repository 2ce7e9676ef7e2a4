"""Compares each row's last seven days with the weeks before, for the report."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

# Share of a day that must have been read, and such days that either side needs.
WHOLE_DAY, LEAST_DAYS = 0.8, 5
# Weeks before the last that count as usual. Older ones are of another season.
USUAL_WEEKS = 8
# A change passes this many standard errors, this share of the usual week, and these kWh.
STANDARD_ERRORS, LEAST_SHARE, LEAST_KWH = 2.5, 0.1, 0.5


@dataclass(frozen=True)
class Week:
    last: float  # kWh in the last seven days
    usual: float  # kWh in seven of the days before
    changed: bool  # by more than its days usually vary


def compared_weeks(daily_kwh: pd.DataFrame, shares: pd.Series) -> dict[str, Week]:
    """Compare each column. `shares` say how much of each day was read. Empty for too few days."""
    whole = shares[shares >= WHOLE_DAY]
    kwh = daily_kwh.reindex(whole.index).div(whole, axis=0)
    age = (kwh.index.max() - kwh.index).days if len(kwh) else np.empty(0)
    last, before = kwh[age < 7], kwh[(age >= 7) & (age < 7 * (USUAL_WEEKS + 1))]
    if min(len(last), len(before)) < LEAST_DAYS:
        return {}
    error = 7 * before.std() * np.sqrt(1 / len(last) + 1 / len(before))
    now, usual = 7 * last.mean(), 7 * before.mean()
    changed = (now - usual).abs() > np.maximum(STANDARD_ERRORS * error, LEAST_SHARE * usual).clip(
        LEAST_KWH
    )
    return {name: Week(now[name], usual[name], bool(changed[name])) for name in kwh}
