"""Disaggregates a recording of any length in bounded memory."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
import pandas as pd

from nilmtk_phased.core.learned.decoding.estimates import Statistic
from nilmtk_phased.model.frames import PHASE_NAMES, read_frames, to_frame
from nilmtk_phased.model.home_estimator import OVERLAP_MINUTES, HomeEstimator
from nilmtk_phased.model.model import Model

CHUNK_ROWS = 200_000
OUTPUT_CELLS = 1_000_000


def stream(
    model: Model,
    blocks: Iterable[pd.DataFrame],
    wanted: Sequence[Statistic],
    chunk_rows: int = CHUNK_ROWS,
    estimator: HomeEstimator | None = None,
) -> Iterator[tuple[pd.DataFrame, list[pd.DataFrame]]]:
    """For frames in order of time, yield every row once, with a frame of watts per statistic.

    Columns other than the phases are passed through. Each chunk is run with enough rows on both
    sides that its borders do not show. Without `estimator`, the first chunk settles the home.
    """
    overlap = pd.Timedelta(minutes=OVERLAP_MINUTES) + 32 * pd.Timedelta(seconds=model.period)
    needed = max(pd.Timedelta(seconds=model.settling_seconds), 4 * overlap)
    held: list[pd.DataFrame] = []
    done = 0
    for block in chain(blocks, [None]):
        if block is not None:
            held += [block] if len(block) else []
            if sum(map(len, held)) < chunk_rows or held[-1].index[-1] - held[0].index[0] < needed:
                continue
        if not held:
            return
        chunk = pd.concat(held)
        held.clear()
        mains = chunk[[phase for phase in PHASE_NAMES if phase in chunk.columns]]
        line, watts = model.run(read_frames(mains, period=model.period), wanted, estimator)
        estimator, needed = model.last_estimator, 4 * overlap
        stop = len(chunk) if block is None else chunk.index.searchsorted(chunk.index[-1] - overlap)
        names = model.names
        step = max(1, OUTPUT_CELLS // (len(names) * len(wanted)))
        for start in range(done, stop, step):
            rows = slice(start, min(start + step, stop))
            index = chunk.index[rows]
            estimates = np.take(watts, line.slots[rows], axis=1)
            yield chunk.iloc[rows], [to_frame(own, index, names) for own in estimates]
        if block is not None:
            keep = chunk.index.searchsorted(chunk.index[stop] - overlap)
            held, done = [chunk.iloc[keep:].copy()], stop - keep
