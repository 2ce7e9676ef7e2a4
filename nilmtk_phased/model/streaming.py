"""Disaggregates a recording of any length in bounded memory, for the command and Home Assistant.

The recording comes as *blocks*, which are DataFrames in order of time. `adapt_to_first` makes an
estimator from the first of them. `stream` then gathers the blocks into overlapping *chunks*, and
estimates one chunk at a time.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from itertools import chain

import numpy as np
import pandas as pd

from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.model.adaptation.adapt import adapt, stored_estimator
from nilmtk_phased.model.estimator import OVERLAP_MINUTES, HomeEstimator
from nilmtk_phased.model.inputs.frames import read_phase_columns, read_table, to_frame
from nilmtk_phased.model.model import Model

# The rows that are gathered before they are estimated.
CHUNK_ROWS = 200_000
# A chunk also spans at least this many overlaps, or most of its rows would be estimated twice.
MIN_CHUNK_OVERLAPS = 4
# Rows of overlap on top of its minutes, which are few rows at a long sample period.
EXTRA_OVERLAP_ROWS = 32
# The most values in the estimates that are yielded at once.
OUTPUT_CELLS = 1_000_000


def adapt_to_first(
    model: Model, blocks: Iterable[pd.DataFrame]
) -> tuple[HomeEstimator, Iterator[pd.DataFrame]]:
    """Adapt a model to the start of a recording, reading no more of it than the model needs.

    Parameters
    ----------
    model : Model
        The fitted model.
    blocks : iterable of pandas.DataFrame
        Watts by time, in order, with the columns L1, L2 and L3 or some of them.

    Returns
    -------
    estimator : HomeEstimator
        The model adapted to this home.
    blocks : iterator of pandas.DataFrame
        All of the blocks that have rows, from the first. Use it in place of the one that was given.
    """
    unread_blocks = (block for block in blocks if len(block))
    first_blocks: deque[pd.DataFrame] = deque()
    for block in unread_blocks:
        first_blocks.append(block)
        span = block.index[-1] - first_blocks[0].index[0]
        if span.total_seconds() >= model.adaptation_seconds:
            break

    if first_blocks:
        estimator = adapt(model, read_phase_columns(pd.concat(first_blocks)))
    else:
        estimator = stored_estimator(model)
    return estimator, chain(_drain(first_blocks), unread_blocks)


def stream(
    estimator: HomeEstimator,
    blocks: Iterable[pd.DataFrame],
    statistics: Sequence[Statistic],
    chunk_rows: int = CHUNK_ROWS,
) -> Iterator[tuple[pd.DataFrame, list[pd.DataFrame]]]:
    """Estimate a recording chunk by chunk. Chunks overlap enough that their borders do not show.

    Parameters
    ----------
    estimator : HomeEstimator
        A model adapted to this home.
    blocks : iterable of pandas.DataFrame
        Watts by time, in order. Columns other than the phases are passed through.
    statistics : sequence of Statistic
        Each is "median", "mean", or a quantile between 0 and 1.
    chunk_rows : int, optional
        About how many rows are estimated at once.

    Yields
    ------
    readings : pandas.DataFrame
        The next rows of the blocks. Every row comes once, in order.
    estimates : list of pandas.DataFrame
        For each statistic, the watts of those rows, with a column for each appliance.
    """
    overlap = timedelta(minutes=OVERLAP_MINUTES)
    overlap += EXTRA_OVERLAP_ROWS * timedelta(seconds=estimator.period)
    pending: deque[pd.DataFrame] = deque()
    # The rows at the start of `pending` that were yielded already, and are kept only as overlap.
    n_yielded = 0
    for block in blocks:
        if len(block):
            pending.append(block)
        if sum(map(len, pending)) < chunk_rows:
            continue
        if pending[-1].index[-1] - pending[0].index[0] < MIN_CHUNK_OVERLAPS * overlap:
            continue

        chunk = pd.concat(_drain(pending))
        # The last rows wait for the next chunk, which sees what follows them.
        stop = chunk.index.searchsorted(chunk.index[-1] - overlap)
        yield from _estimate_rows(estimator, chunk, n_yielded, stop, statistics)

        next_start = chunk.index.searchsorted(chunk.index[stop] - overlap)
        pending.append(chunk.iloc[next_start:].copy())
        n_yielded = stop - next_start

    if pending:
        chunk = pd.concat(_drain(pending))
        yield from _estimate_rows(estimator, chunk, n_yielded, len(chunk), statistics)


def _estimate_rows(
    estimator: HomeEstimator,
    chunk: pd.DataFrame,
    start: int,
    stop: int,
    statistics: Sequence[Statistic],
) -> Iterator[tuple[pd.DataFrame, list[pd.DataFrame]]]:
    """Estimate a whole chunk, and yield its rows from `start` to `stop` in small parts."""
    readings = read_table(chunk) if estimator.metered else read_phase_columns(chunk)
    timeline, estimate = estimator.run(readings, statistics)

    names = estimator.names
    part_rows = max(1, OUTPUT_CELLS // (len(names) * len(statistics)))
    for part_start in range(start, stop, part_rows):
        rows = slice(part_start, min(part_start + part_rows, stop))
        part_watts = np.take(estimate.watts, timeline.slots[rows], axis=1)
        estimates = [to_frame(watts, chunk.index[rows], names) for watts in part_watts]
        yield chunk.iloc[rows], estimates


def _drain(blocks: deque[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Yield the blocks and let go of each, so that its memory is freed once it has been used."""
    while blocks:
        yield blocks.popleft()
