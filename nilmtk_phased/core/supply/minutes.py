"""Maps rows at any sample period to the time axis that the networks run on.

A step of that axis is a *tick*. It is a minute, or one row where the readings are much coarser.
"""

import numpy as np

from nilmtk_phased.core.arrays import Array

# Seconds. Coarser readings no longer look like the minutes that the networks learned from.
COARSEST_SECONDS = 90


def tick_seconds(period: float) -> float:
    """Give the seconds in a tick, for readings that are `period` seconds apart."""
    return 60.0 if period <= COARSEST_SECONDS else period


def ticks_of(seconds: Array, period: float) -> Array:
    """Find the tick that each row falls in.

    Parameters
    ----------
    seconds : numpy.ndarray
        The (T,) times of the rows, in seconds since 1970.
    period : float
        The seconds between rows.

    Returns
    -------
    numpy.ndarray
        The (T,) ticks since 1970, as int64.
    """
    # A row that comes a moment early still belongs to its own tick.
    slack = period / 4
    return np.floor((seconds + slack) / tick_seconds(period)).astype(np.int64)


def tick_means(values: Array, ticks: Array) -> Array:
    """Average the rows of each tick that has any.

    Parameters
    ----------
    values : numpy.ndarray
        Shape (T, n).
    ticks : numpy.ndarray
        Each row's tick, of shape (T,).

    Returns
    -------
    numpy.ndarray
        Shape (distinct ticks, n). A mean is NaN if any of its rows is.
    """
    _, tick_of_row = np.unique(ticks, return_inverse=True)
    counts = np.bincount(tick_of_row)
    return np.column_stack([np.bincount(tick_of_row, column) / counts for column in values.T])


def means_on_even_ticks(watts: Array, ticks: Array) -> Array:
    """Average readings into every tick from the first to the last, whether it has any or not.

    Parameters
    ----------
    watts : numpy.ndarray
        Shape (T,). NaN is ignored.
    ticks : numpy.ndarray
        Each row's tick, of shape (T,), in ascending order.

    Returns
    -------
    numpy.ndarray
        Shape (ticks[-1] - ticks[0] + 1,), with NaN for a tick that has no reading.
    """
    positions = ticks - ticks[0]
    n_ticks = positions[-1] + 1
    is_read = np.isfinite(watts)
    sums = np.bincount(positions[is_read], watts[is_read], n_ticks)
    counts = np.bincount(positions[is_read], minlength=n_ticks)
    return np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)


def by_minute(values: Array, ticks: Array) -> tuple[Array, Array, Array]:
    """Average rows that are finer than a minute into minutes.

    Parameters
    ----------
    values : numpy.ndarray
        Shape (T, n). NaN is ignored.
    ticks : numpy.ndarray
        Each row's minute, of shape (T,), in ascending order.

    Returns
    -------
    means : numpy.ndarray
        Shape (minutes, n), with one row of NaN for a gap of any length.
    minute_ticks : numpy.ndarray
        The tick of each row of `means`. A gap has that of its first minute.
    positions : numpy.ndarray
        For each of the T rows, its row in `means`.
    """
    read_ticks, tick_of_row = np.unique(ticks, return_inverse=True)
    follows_gap = np.diff(read_ticks, prepend=read_ticks[0]) > 1
    tick_positions = np.arange(len(read_ticks)) + np.cumsum(follows_gap)
    positions = tick_positions[tick_of_row]

    minute_ticks = np.zeros(tick_positions[-1] + 1, np.int64)
    # This fills the gaps' rows. The next line overwrites all others that it touches.
    minute_ticks[tick_positions[1:] - 1] = read_ticks[:-1] + 1
    minute_ticks[tick_positions] = read_ticks
    means = np.column_stack([means_on_even_ticks(column, positions) for column in values.T])
    return means, minute_ticks, positions


def upsample_keeping_steps(means: Array, parts: int) -> Array:
    """Upsample coarse readings, so that a network for minutes sees sharp edges and true durations.

    A row that lies between its neighbours' levels becomes one step from the earlier level to the
    later, placed so that the row keeps its mean. Any other row is repeated.

    Parameters
    ----------
    means : numpy.ndarray
        Watts of shape (T, R), each the mean over its row.
    parts : int
        The rows that each row is cut into.

    Returns
    -------
    numpy.ndarray
        Watts of shape (T * parts, R).
    """
    before = np.vstack([means[:1], means[:-1]])
    after = np.vstack([means[1:], means[-1:]])
    is_between = (before - means) * (means - after) > 0
    # The share of each row that passes before its step, and then that of each of its parts.
    row_share = np.divide(means - after, before - after, out=np.ones_like(means), where=is_between)
    part_shares = np.clip(row_share[:, None] * parts - np.arange(parts)[:, None], 0, 1)
    stepped = after[:, None] + part_shares * (before - after)[:, None]
    upsampled = np.where(is_between[:, None], stepped, means[:, None])
    return np.asarray(upsampled.reshape(-1, means.shape[1]), means.dtype)
