"""Conventions that every kernel shares.

Time runs along the first axis. A row of NaN stands for a gap of any length, and nothing is
carried across one.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from nilmtk_phased.core.cache_key import source_digest
from nilmtk_phased.errors import warn

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    try:
        compiled.enable_caching()
        # numba offers no public way to widen its key. setup.cfg bounds it to tested releases.
        index = compiled._cache._cache_file
        index._source_stamp = source_digest(function.__module__)
    except RuntimeError:
        warn("No folder can hold compiled code, so every run compiles it. Set NUMBA_CACHE_DIR.")
    return cast(Function, compiled)


def rows_in(minutes: float, period: float) -> int:
    return max(1, round(minutes * 60 / period))


def whole_rows(values: Array) -> Array:
    """Say for each row of a (T, n) array whether none of its columns is missing."""
    return np.asarray(np.isfinite(values).all(axis=1))


def runs(present: Array) -> Array:
    """Start and stop, shape (n, 2), of each unbroken stretch of True."""
    edges = np.flatnonzero(np.diff(present, prepend=False, append=False))
    return edges.reshape(-1, 2)


def join(pieces: Iterable[Array]) -> Array:
    """Concatenate in time, with a gap between one piece and the next."""
    parts = []
    for piece in pieces:
        parts += [piece, np.full((1, *piece.shape[1:]), np.nan, piece.dtype)]
    return np.concatenate(parts[:-1])


def in_threads(task: Callable[[Item], Result], items: Iterable[Item], threads: int) -> list[Result]:
    """Map in order. Tasks share nothing, so the number of threads cannot change a result."""
    if threads <= 1:
        return [task(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(task, items))


def merge_spans(spans: Array, least_gap: int) -> Array:
    """Merge sorted (n, 2) spans of rows wherever they are under `least_gap` apart."""
    if len(spans) == 0:
        return spans
    reached = np.maximum.accumulate(spans[:, 1])
    apart = spans[1:, 0] - reached[:-1] >= least_gap
    return np.column_stack([spans[np.append(True, apart), 0], reached[np.append(apart, True)]])
