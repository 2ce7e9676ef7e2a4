"""Maps rows at any sample period to ticks, the minutes that a network runs on."""

import numpy as np

from nilmtk_phased.core.arrays import Array

# Seconds. Coarser readings no longer look like the minutes that the networks learned from.
COARSEST_SECONDS = 90


def tick_seconds(period: float) -> float:
    """The seconds in one of a network's rows."""
    return 60.0 if period <= COARSEST_SECONDS else period


def ticks_of(seconds: Array, period: float) -> Array:
    """Each row's tick since 1970. The slack keeps a row that comes a moment early in its own."""
    return np.floor((seconds + period / 4) / tick_seconds(period)).astype(np.int64)


def tick_means(values: Array, ticks: Array) -> Array:
    """Average the (T, n) rows of each tick. A tick that holds a gap is a gap."""
    tick_of = np.unique(ticks, return_inverse=True)[1]
    counts = np.bincount(tick_of)
    return np.column_stack([np.bincount(tick_of, column) / counts for column in values.T])


def even_ticks(watts: Array, ticks: Array) -> Array:
    """Average (T,) watts into every tick from the first to the last. One with no reading is NaN."""
    read, places = np.isfinite(watts), ticks - ticks[0]
    sums, counts = (np.bincount(places[read], w, places[-1] + 1) for w in (watts[read], None))
    return np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)


def by_minute(values: Array, ticks: Array) -> tuple[Array, Array, Array]:
    """Average (T, n) fine rows into minutes, with one row of NaN for a gap of any length.

    Also gives those minutes' ticks, and each fine row's place among them.
    """
    read, which = np.unique(ticks, return_inverse=True)
    places = np.arange(len(read)) + np.cumsum(np.diff(read, prepend=read[0]) > 1)
    minute_ticks = np.zeros(places[-1] + 1, np.int64)
    minute_ticks[places[1:] - 1], minute_ticks[places] = read[:-1] + 1, read
    means = np.column_stack([even_ticks(column, places[which]) for column in values.T])
    return means, minute_ticks, places[which]


def step_keeping(means: Array, parts: int) -> Array:
    """Cut each of the (T, R) rows into so many parts, which keep its mean.

    A row between its neighbours' levels becomes one step from the earlier level to the later. Any
    other row is held. A network for minutes then sees true durations and sharp edges.
    """
    before, after = np.vstack([means[:1], means[:-1]]), np.vstack([means[1:], means[-1:]])
    between = (before - means) * (means - after) > 0
    early = np.divide(means - after, before - after, out=np.ones_like(means), where=between)
    shares = np.clip(early[:, None] * parts - np.arange(parts)[:, None], 0, 1)
    stepped = after[:, None] + shares * (before - after)[:, None]
    cut = np.where(between[:, None], stepped, means[:, None])
    return np.asarray(cut.reshape(-1, means.shape[1]), means.dtype)
