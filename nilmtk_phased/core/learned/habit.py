"""Learns at which times of day an appliance runs, and weighs each row's evidence by that."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit, logit

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.learned import thresholds

HALF_HOURS = 48


def habit_of(on: Array, half_hours: Array) -> Array | None:
    """Give the (48,) log-odds that each half-hour of the day adds to an appliance's being on.

    `on` is 1, 0 or NaN for each row, and `half_hours` counts from a local midnight. It is None
    unless the other days' habit foretells each day better than no habit does.
    """
    known = np.isfinite(on)
    days, slots = np.divmod(half_hours[known], HALF_HOURS)
    cells = np.unique(days, return_inverse=True)[1] * HALF_HOURS + slots
    size = (cells.max(initial=0) // HALF_HOURS + 1) * HALF_HOURS
    rows, active = (np.bincount(cells, w, size).reshape(-1, HALF_HOURS) for w in (None, on[known]))
    # Each day's half-hour is one observation, however many rows it has.
    seen, used = (rows > 0).astype(float), active / rows.clip(1)
    if len(seen) < thresholds.HABIT_DAYS or not 0 < used.sum() < seen.sum():
        return None
    usual = used.sum() / seen.sum()
    foretold = _shares(used.sum(axis=0) - used, seen.sum(axis=0) - seen, usual)
    gains = used * np.log(foretold / usual) + (seen - used) * np.log((1 - foretold) / (1 - usual))
    by_day = gains.sum(axis=1)
    if by_day.mean() <= thresholds.HABIT_STANDARD_ERRORS * by_day.std() / np.sqrt(len(by_day) - 1):
        return None
    return np.asarray(logit(_shares(used.sum(axis=0), seen.sum(axis=0), usual)) - logit(usual))


def with_habit(probabilities: Array, is_on: Array, log_odds: Array) -> Array:
    """Add each row's (T,) `log_odds` to those of the states that `is_on` marks."""
    factors = np.where(is_on, expit(log_odds)[:, None], expit(-log_odds)[:, None])
    weighed = probabilities * factors.astype(np.float32)
    return np.asarray(weighed / weighed.sum(axis=1, keepdims=True))


def _shares(used: Array, seen: Array, usual: float) -> Array:
    """Smooth each half-hour's share of use, and draw it towards the usual one."""
    used, seen = (gaussian_filter1d(x, thresholds.HABIT_BLUR, mode="wrap") for x in (used, seen))
    return np.asarray(
        (used + thresholds.HABIT_PRIOR_DAYS * usual) / (seen + thresholds.HABIT_PRIOR_DAYS)
    )
