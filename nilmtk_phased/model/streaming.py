"""Disaggregates a recording of any length in bounded memory, for the command and Home Assistant."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from itertools import chain

import numpy as np
import pandas as pd

from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.model.adaptation.adapt import adapt, stored_estimator
from nilmtk_phased.model.estimator import OVERLAP_MINUTES, HomeEstimator
from nilmtk_phased.model.inputs.frames import (
    PHASE_NAMES,
    Readings,
    read_frames,
    read_table,
    to_frame,
)
from nilmtk_phased.model.model import Model

CHUNK_ROWS = 200_000
OUTPUT_CELLS = 1_000_000


def adapt_to_first(
    model: Model, blocks: Iterable[pd.DataFrame]
) -> tuple[HomeEstimator, Iterator[pd.DataFrame]]:
    """Adapt on as many of the first blocks as the model needs. All the blocks are handed back."""
    later, held = (block for block in blocks if len(block)), deque[pd.DataFrame]()
    for block in later:
        held.append(block)
        if (block.index[-1] - held[0].index[0]).total_seconds() >= model.adaptation_seconds:
            break
    estimator = adapt(model, _phases(pd.concat(held))) if held else stored_estimator(model)
    return estimator, chain((held.popleft() for _ in range(len(held))), later)


def stream(
    estimator: HomeEstimator,
    blocks: Iterable[pd.DataFrame],
    statistics: Sequence[Statistic],
    chunk_rows: int = CHUNK_ROWS,
) -> Iterator[tuple[pd.DataFrame, list[pd.DataFrame]]]:
    """For frames in order of time, yield every row once, with a frame of watts per statistic.

    Columns other than the phases are passed through. Each chunk is run with enough rows on both
    sides that its borders do not show.
    """
    overlap = timedelta(minutes=OVERLAP_MINUTES) + 32 * timedelta(seconds=estimator.period)
    held: list[pd.DataFrame] = []
    done, names = 0, estimator.names
    step = max(1, OUTPUT_CELLS // (len(names) * len(statistics)))
    for block in chain(blocks, [None]):
        if block is not None:
            held += [block] if len(block) else []
            few = sum(map(len, held)) < chunk_rows
            if few or held[-1].index[-1] - held[0].index[0] < 4 * overlap:
                continue
        if not held:
            return
        chunk = pd.concat(held)
        held.clear()
        readings = read_table(chunk) if estimator.metered else _phases(chunk)
        line, estimate = estimator.run(readings, statistics)
        stop = len(chunk) if block is None else chunk.index.searchsorted(chunk.index[-1] - overlap)
        for start in range(done, stop, step):
            rows = slice(start, min(start + step, stop))
            estimates = np.take(estimate.watts, line.slots[rows], axis=1)
            yield (
                chunk.iloc[rows],
                [to_frame(watts, chunk.index[rows], names) for watts in estimates],
            )
        if block is not None:
            keep = chunk.index.searchsorted(chunk.index[stop] - overlap)
            held, done = [chunk.iloc[keep:].copy()], stop - keep


def _phases(table: pd.DataFrame) -> Readings:
    return read_frames(table[[phase for phase in PHASE_NAMES if phase in table.columns]])
