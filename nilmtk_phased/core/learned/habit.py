"""Learns at which times of day an appliance runs, and weighs each row's evidence by that."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit, logit

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.learned import thresholds

HALF_HOURS = 48


def learn_habit(on: Array, half_hours: Array) -> Array | None:
    """Learn how much each half-hour of the day adds to the odds that an appliance is on.

    Parameters
    ----------
    on : (T,) array
        1 where it is on, 0 where it is off, and NaN where it has no label.
    half_hours : (T,) int array
        Each row's half-hour, counted from a local midnight.

    Returns
    -------
    (48,) array or None
        Log-odds. None unless the habit of the other days predicts each day better than no habit.
    """
    observed, used = _use_by_half_hour(on, half_hours)
    if len(observed) < thresholds.HABIT_DAYS or not 0 < used.sum() < observed.sum():
        return None
    usual_share = used.sum() / observed.sum()
    if not _predicts_other_days(observed, used, usual_share):
        return None
    shares = _smoothed_shares(used.sum(axis=0), observed.sum(axis=0), usual_share)
    return np.asarray(logit(shares) - logit(usual_share))


def apply_habit(probabilities: Array, is_on: Array, log_odds: Array) -> Array:
    """Add each row's (T,) log-odds to the states that the (K,) mask `is_on` marks.

    It takes and returns (T, K) probabilities.
    """
    factors = np.where(is_on, expit(log_odds)[:, None], expit(-log_odds)[:, None])
    weighted = probabilities * factors.astype(np.float32)
    return np.asarray(weighted / weighted.sum(axis=1, keepdims=True))


def _use_by_half_hour(on: Array, half_hours: Array) -> tuple[Array, Array]:
    """Return two (days, 48) tables: 1 where a half-hour has labels, and its share of time on.

    So each day's half-hour is one observation, however many rows it has.
    """
    known = np.isfinite(on)
    days, half_hour_of_day = np.divmod(half_hours[known], HALF_HOURS)
    _, day_numbers = np.unique(days, return_inverse=True)
    cells = day_numbers * HALF_HOURS + half_hour_of_day
    n_cells = (day_numbers.max(initial=0) + 1) * HALF_HOURS
    n_rows = np.bincount(cells, minlength=n_cells).reshape(-1, HALF_HOURS)
    n_rows_on = np.bincount(cells, on[known], n_cells).reshape(-1, HALF_HOURS)
    return (n_rows > 0).astype(float), n_rows_on / n_rows.clip(1)


def _predicts_other_days(observed: Array, used: Array, usual_share: float) -> bool:
    """Leave out each day in turn, and say whether the habit raises its log-likelihood."""
    used_on_other_days = used.sum(axis=0) - used
    observed_on_other_days = observed.sum(axis=0) - observed
    predicted = _smoothed_shares(used_on_other_days, observed_on_other_days, usual_share)
    gain_when_on = used * np.log(predicted / usual_share)
    gain_when_off = (observed - used) * np.log((1 - predicted) / (1 - usual_share))
    gain_by_day = (gain_when_on + gain_when_off).sum(axis=1)
    standard_error = gain_by_day.std() / np.sqrt(len(gain_by_day) - 1)
    return bool(gain_by_day.mean() > thresholds.HABIT_STANDARD_ERRORS * standard_error)


def _smoothed_shares(used: Array, observed: Array, usual_share: float) -> Array:
    """Smooth each half-hour's share of use, and draw it towards the usual share."""
    used = gaussian_filter1d(used, thresholds.HABIT_BLUR, mode="wrap")
    observed = gaussian_filter1d(observed, thresholds.HABIT_BLUR, mode="wrap")
    prior_days = thresholds.HABIT_PRIOR_DAYS
    return np.asarray((used + prior_days * usual_share) / (observed + prior_days))
