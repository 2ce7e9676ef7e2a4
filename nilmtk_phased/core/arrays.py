"""Conventions and small tools that all of the numerical code shares.

Time runs along the first axis. A row of NaN stands for a gap of any length, and nothing is
carried across one. In shapes, T counts rows, R phases, L appliances and K states. A *period* is the
seconds between rows. A *kernel* is a function that numba compiles.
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
    """Decorate a function so that numba compiles it on first use, and caches it on disk.

    A kernel releases the GIL, checks no index, and divides by zero as NumPy does.
    """
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    try:
        compiled.enable_caching()
        # numba offers no public way to widen its key. setup.cfg bounds it to tested releases.
        cache_index = compiled._cache._cache_file
        cache_index._source_stamp = source_digest(function.__module__)
    except RuntimeError:
        warn(
            "No folder can hold compiled code, so every run compiles it again, which is slow. Set "
            "the environment variable NUMBA_CACHE_DIR to a folder that you can write to."
        )
    return cast(Function, compiled)


def rows_in(minutes: float, period: float) -> int:
    """Count the rows, `period` seconds apart, that span so many minutes. It is at least 1."""
    return max(1, round(minutes * 60 / period))


def whole_rows(values: Array) -> Array:
    """Make a (T,) mask of the rows of a (T, n) array in which no value is missing."""
    return np.asarray(np.isfinite(values).all(axis=1))


def runs(present: Array) -> Array:
    """Find each unbroken stretch of True in a mask.

    Parameters
    ----------
    present : numpy.ndarray
        Booleans of shape (T,).

    Returns
    -------
    numpy.ndarray
        Shape (n, 2): each stretch's first row, and the row after its last.
    """
    edges = np.flatnonzero(np.diff(present, prepend=False, append=False))
    return edges.reshape(-1, 2)


def join(pieces: Iterable[Array]) -> Array:
    """Concatenate arrays of floats in time, with a row of NaN between one piece and the next."""
    parts = []
    for piece in pieces:
        gap = np.full((1, *piece.shape[1:]), np.nan, piece.dtype)
        parts += [piece, gap]
    return np.concatenate(parts[:-1])


def map_in_threads(
    task: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> list[Result]:
    """Call a function on each item, in several threads.

    Parameters
    ----------
    task : callable
        Its calls must share nothing that changes, so that `threads` cannot affect a result.
    items : iterable
    threads : int
        The most threads to use. With 1, all runs in the caller's thread.

    Returns
    -------
    list
        The results, in the order of the items.
    """
    if threads <= 1:
        return [task(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(task, items))


def merge_spans(spans: Array, least_gap: int) -> Array:
    """Merge spans of rows that overlap or lie close together.

    Parameters
    ----------
    spans : numpy.ndarray
        Shape (n, 2), as `runs` returns them, sorted by their first rows.
    least_gap : int
        Spans stay apart only if at least this many rows lie between them.

    Returns
    -------
    numpy.ndarray
        The merged spans, of shape (m, 2).
    """
    if len(spans) == 0:
        return spans
    starts = spans[:, 0]
    furthest_stops = np.maximum.accumulate(spans[:, 1])
    is_apart = starts[1:] - furthest_stops[:-1] >= least_gap
    opens_group = np.append(True, is_apart)
    closes_group = np.append(is_apart, True)
    return np.column_stack([starts[opens_group], furthest_stops[closes_group]])
