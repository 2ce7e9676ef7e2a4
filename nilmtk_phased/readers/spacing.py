"""Judges how a channel's rows are spaced in time, where a logger keeps to no simple period."""

import math

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.model.inputs.timeline import GAP_PERIODS, SECOND, usual_step

# Steps below which their spread says nothing.
LEAST_STEPS = 30
# A steady logger has this share of its steps within this many periods of a small multiple of its
# period, or equal to the step before, however many rows it loses.
STEADY_SHARE = 0.6
JITTER = 0.15
MOST_MULTIPLE = 10
# Periods in the mean step, past which most of the time would be holes.
MOST_MEAN_PERIODS = 1.8
# Share by which the mean step may differ from the usual one, if it is only jitter.
MEAN_TOLERANCE = 0.03
# The quantile of an uneven logger's steps that becomes its period. Longer steps are gaps.
COVERED_SHARE = 0.98
# Seconds between rounded times at most. Coarser ones are dates that lack their time of day.
COARSEST_ROUNDING = 900
# Ratio of the change between neighbouring rows to that between one time's rows and the next's,
# past which the rows are of several meters.
INTERLEAVED_RATIO = 1.5
# Periods after which a reading is still only late. A longer step is a gap.
LATE_PERIODS = 3.5
# Share of the steps that must be late before a logger's rows are averaged onto its period.
LATE_SHARE = 0.005
# A logger that runs by a clock has this share of its steps within this share of its period.
PUNCTUAL_SHARE = 0.8
PUNCTUAL_JITTER = 0.02


def run_late(steps: Array, seconds: float) -> bool:
    """Say whether a logger's readings come late, as those of a plug that is polled do.

    A logger that runs by a clock is never late: its long steps are rows that were lost.

    Parameters
    ----------
    steps : numpy.ndarray
        Nanoseconds from each row to the next.
    seconds : float
        The usual step.
    """
    periods = steps[steps > 0] / (seconds * SECOND)
    usual = periods[periods <= GAP_PERIODS]
    if len(usual) < LEAST_STEPS:
        return False
    if abs(usual.mean() - 1) > MEAN_TOLERANCE:
        return True
    late = periods[(periods > GAP_PERIODS) & (periods <= LATE_PERIODS)]
    if len(late) < max(2, LATE_SHARE * len(periods)):
        return False
    is_punctual = np.mean(np.abs(usual - 1) <= PUNCTUAL_JITTER) >= PUNCTUAL_SHARE
    are_lost_rows = np.mean(np.abs(late - np.round(late)) <= 2 * PUNCTUAL_JITTER) > 0.5
    return not (is_punctual and are_lost_rows)


def are_uneven(steps: Array) -> bool:
    """Say whether steps in nanoseconds keep to no period, with or without holes."""
    steps = steps[steps > 0]
    if len(steps) < LEAST_STEPS:
        return False
    periods = steps / ((usual_step(steps) or 1) * SECOND)
    multiples = np.round(periods).clip(1, MOST_MULTIPLE)
    repeated = np.abs(np.diff(periods, prepend=0)) < 0.01 * periods
    is_multiple = np.abs(periods - multiples) < JITTER
    steady = is_multiple | (repeated & (periods > MOST_MULTIPLE))
    mean = periods[periods <= np.quantile(periods, COVERED_SHARE)].mean()
    # Whole seconds are all multiples of one second. But no steady logger loses most of its rows.
    sparse = mean > MOST_MEAN_PERIODS and np.median(periods) > 1 + JITTER
    if sparse and repeated.mean() < 0.5 and covering_step(steps) <= 60:
        return True
    return bool(steady.mean() < STEADY_SHARE and abs(mean - 1) > MEAN_TOLERANCE)


def covering_step(steps: Array) -> float:
    """Give the whole seconds that nearly every one of these uneven steps fits in."""
    seconds = math.ceil(np.quantile(steps[steps > 0], COVERED_SHARE) / SECOND)
    for round_seconds in (1, 2, 5, 10, 15, 30, 60):
        if round_seconds >= seconds:
            return float(round_seconds)
    return float(seconds)


def are_rounded(times: Array, values: Array) -> bool:
    """Say whether one meter's (T,) rows share their times because those were rounded."""
    known = np.isfinite(values)
    times = times[known]
    values = values[known]
    distinct, counts = np.unique(times, return_counts=True)
    if len(distinct) < LEAST_STEPS:
        return False
    rows_per_time = int(np.median(counts))
    if rows_per_time < 2 or (usual_step(np.diff(distinct)) or np.inf) > COARSEST_ROUNDING:
        return False
    if not np.diff(values)[np.diff(times) == 0].any():
        # The rows of each time are only copies.
        return False
    change_by_row = np.abs(np.diff(values)).mean()
    change_by_time = np.abs(values[rows_per_time:] - values[:-rows_per_time]).mean()
    return bool(change_by_row <= INTERLEAVED_RATIO * change_by_time)
