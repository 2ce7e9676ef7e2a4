"""Finds how far a label's clock is from that of the mains, by when the mains repeat its steps.

An *offset* is the number of rows by which the label must be moved into the future to fit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.supply import thresholds


@dataclass(frozen=True)
class ClockEvidence:
    """How well the mains repeat a label's steps, at every possible offset.

    Each array has an entry for every offset, in ascending order, with 0 in the middle. Evidence
    from several labels or several stretches is combined with ``+``.

    Attributes
    ----------
    log_odds : numpy.ndarray
        The log-odds that the steps are repeated by more than chance.
    n_repeated : numpy.ndarray
        The count of steps that are repeated.
    n_opposed : int
        The count of steps that the mains make in the other direction, at the offset 0.
    """

    log_odds: Array
    n_repeated: Array
    n_opposed: int

    @classmethod
    def of(cls, mains: Array, label: Array, period: float) -> "ClockEvidence":
        """Compare a label's large steps with those of the mains.

        Parameters
        ----------
        mains, label : numpy.ndarray
            Watts of shape (T,) on one even time axis, with NaN in its gaps.
        period : float
            The seconds between rows.

        Returns
        -------
        ClockEvidence
        """
        max_offset = int(thresholds.CLOCK_HOURS * 3600 // period)
        log_odds = np.zeros(2 * max_offset + 1)
        n_repeated = np.zeros_like(log_odds)
        n_opposed = 0
        # Steps over one row tell neighbouring offsets apart. Those over two hold a whole edge,
        # even if the clocks differ by part of a row.
        for span in (1, 2):
            ratios = _step_ratios(mains, label, span, max_offset)
            is_repeated = np.abs(ratios - 1) < thresholds.STEP_MISMATCH
            is_read = np.isfinite(ratios)
            is_opposed = np.abs(ratios[:, max_offset] + 1) < thresholds.STEP_MISMATCH

            # How likely each step is to be repeated at a wrong offset, and at the true one.
            by_chance = (is_repeated.sum(axis=1) + 1) / (is_read.sum(axis=1) + 2)
            if_true = by_chance + (1 - by_chance) * thresholds.REPEATED_SHARE
            n_missed = (is_read & ~is_repeated).sum(axis=0)
            log_odds += np.einsum("sl,s->l", is_repeated, np.log(if_true / by_chance))
            log_odds += n_missed * np.log(1 - thresholds.REPEATED_SHARE)
            n_repeated += is_repeated.sum(axis=0)
            n_opposed += int(is_opposed.sum())
        return cls(log_odds, n_repeated, n_opposed)

    def __add__(self, other: "ClockEvidence") -> "ClockEvidence":
        return ClockEvidence(
            self.log_odds + other.log_odds,
            self.n_repeated + other.n_repeated,
            self.n_opposed + other.n_opposed,
        )

    @property
    def offset(self) -> int:
        """The rows by which the label must surely be moved, or 0 if there is any doubt."""
        unmoved = len(self.log_odds) // 2
        best = int(self.log_odds.argmax())
        is_far_from_best = np.abs(np.arange(len(self.log_odds)) - best) > 1
        runner_up = max(self.log_odds[is_far_from_best].max(initial=0), self.log_odds[unmoved])
        leads_all = self.log_odds[best] - runner_up >= thresholds.CLOCK_LOG_ODDS
        # Many steps make a small lead look sure, as where a clock is half a row off.
        repeats_more = self.n_repeated[best] >= thresholds.CLOCK_RATIO * self.n_repeated[unmoved]
        # A reversed clamp's fall looks like the rise of the mains one activation earlier.
        is_not_reversed = self.n_repeated[best] > self.n_opposed
        if leads_all and repeats_more and is_not_reversed:
            return best - unmoved
        return 0

    def log_odds_of(self, offset: int) -> float:
        """Give the log-odds of that offset against the offset 0."""
        unmoved = len(self.log_odds) // 2
        return float(self.log_odds[unmoved + offset] - self.log_odds[unmoved])


def clock_offsets(labels: Sequence[ClockEvidence], one_clock: bool) -> list[int]:
    """Decide each label's offset. One with no sure offset of its own may take that of them all.

    Parameters
    ----------
    labels : sequence of ClockEvidence
        The evidence for each label, at one period.
    one_clock : bool
        Whether the labels are known to share a clock. If so, each takes the shared offset unless
        its own steps speak against it. Otherwise they must speak for it.

    Returns
    -------
    list of int
        Each label's offset in rows, which is 0 where there is doubt.
    """
    if not labels:
        return []
    shared_offset = sum(labels[1:], labels[0]).offset
    min_log_odds = -thresholds.CLOCK_LOG_ODDS if one_clock else 0
    offsets = []
    for label in labels:
        offset = label.offset
        if offset == 0 and label.log_odds_of(shared_offset) > min_log_odds:
            offset = shared_offset
        offsets.append(offset)
    return offsets


def _step_ratios(mains: Array, label: Array, span: int, max_offset: int) -> Array:
    """Divide the mains' step at every offset by each large step of the label: (steps, offsets).

    A step is the change over `span` rows. A ratio is NaN where the mains were not read.
    """
    label_steps = label[span:] - label[:-span]
    mains_steps = mains[span:] - mains[:-span]
    n_offsets = 2 * max_offset + 1
    rows = _rows_of_large_steps(label_steps)
    if len(rows) == 0:
        return np.empty((0, n_offsets), np.float32)
    padded = np.pad(mains_steps.astype(np.float32), max_offset, constant_values=np.nan)
    return sliding_window_view(padded, n_offsets)[rows] / label_steps[rows, None].astype(np.float32)


def _rows_of_large_steps(steps: Array) -> Array:
    """Choose the rows of a label's large steps, each edge once, from all over the recording."""
    sizes = np.nan_to_num(np.abs(steps))
    is_peak = (sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] >= sizes[2:])
    rows = 1 + np.flatnonzero(is_peak)
    rows = rows[sizes[rows] >= thresholds.CLOCK_STEP_WATTS]
    if len(rows) == 0:
        return rows
    rows = rows[sizes[rows] >= thresholds.CLOCK_STEP_SHARE * np.quantile(sizes[rows], 0.9)]
    stride = max(1, math.ceil(len(rows) / thresholds.CLOCK_STEPS))
    return rows[::stride]
