"""Finds how far a label's clock is from that of the mains, by when the mains repeat its steps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.supply import thresholds


@dataclass(frozen=True)
class ClockEvidence:
    """How well the mains repeat a label's steps, if the label is moved by each number of rows.

    The middle place is for no move, and the last for moving it furthest into the future.
    """

    log_odds: Array  # that the steps are repeated by more than chance
    repeated: Array  # the count of those that are
    opposed: int  # the count of steps that the mains make the other way, with no move

    @classmethod
    def of(cls, mains: Array, label: Array, period: float) -> "ClockEvidence":
        """Compare two (T,) series of watts on one even time axis, with NaN in its gaps."""
        reach = int(thresholds.CLOCK_HOURS * 3600 // period)
        (log_odds, repeated), opposed = np.zeros((2, 2 * reach + 1)), 0
        # Steps over one row tell neighbouring offsets apart. Those over two hold a whole edge,
        # even if the clocks differ by part of a row.
        for span in (1, 2):
            steps, of_mains = (watts[span:] - watts[:-span] for watts in (label, mains))
            if not len(rows := _largest(steps)):
                continue
            padded = np.pad(of_mains.astype(np.float32), reach, constant_values=np.nan)
            ratios = sliding_window_view(padded, len(log_odds))[rows] / np.float32(
                steps[rows, None]
            )
            hits, read = np.abs(ratios - 1) < thresholds.STEP_MISMATCH, np.isfinite(ratios)
            chance = (hits.sum(axis=1) + 1) / (read.sum(axis=1) + 2)
            if_true = chance + (1 - chance) * thresholds.REPEATED_SHARE
            log_odds += np.einsum("sl,s->l", hits, np.log(if_true / chance))
            log_odds += (read & ~hits).sum(axis=0) * np.log(1 - thresholds.REPEATED_SHARE)
            repeated += hits.sum(axis=0)
            opposed += int((np.abs(ratios[:, reach] + 1) < thresholds.STEP_MISMATCH).sum())
        return cls(log_odds, repeated, opposed)

    def __add__(self, other: "ClockEvidence") -> "ClockEvidence":
        return ClockEvidence(
            self.log_odds + other.log_odds,
            self.repeated + other.repeated,
            self.opposed + other.opposed,
        )

    @property
    def offset(self) -> int:
        """The rows by which the label must surely be moved, or 0 if there is any doubt."""
        still, best = len(self.log_odds) // 2, int(self.log_odds.argmax())
        others = np.abs(np.arange(len(self.log_odds)) - best) > 1
        rival = max(self.log_odds[others].max(initial=0), self.log_odds[still])
        sure = self.log_odds[best] - rival >= thresholds.CLOCK_LOG_ODDS
        # Many steps make a small lead look sure, as where a clock is half a row off.
        clear = self.repeated[best] >= thresholds.CLOCK_RATIO * self.repeated[still]
        # A reversed clamp's fall looks like the rise of the mains one activation earlier.
        upright = self.repeated[best] > self.opposed
        return best - still if sure and clear and upright else 0

    def favours(self, offset: int) -> float:
        """Give the log-odds of that offset against none."""
        still = len(self.log_odds) // 2
        return float(self.log_odds[still + offset] - self.log_odds[still])


def offsets_of(labels: Sequence[ClockEvidence], one_clock: bool) -> list[int]:
    """Give each label's offset in rows. One that has none of its own may take that of them all.

    If they are known to keep `one_clock`, it does unless its own steps speak against that.
    Otherwise they must speak for it.
    """
    shared = sum(labels[1:], labels[0]).offset if labels else 0
    least = -thresholds.CLOCK_LOG_ODDS if one_clock else 0
    return [label.offset or (shared if label.favours(shared) > least else 0) for label in labels]


def _largest(steps: Array) -> Array:
    """Choose the rows of a label's large steps, each edge once, from all over the recording."""
    sizes = np.nan_to_num(np.abs(steps))
    peaks = 1 + np.flatnonzero((sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] >= sizes[2:]))
    peaks = peaks[sizes[peaks] >= thresholds.CLOCK_STEP_WATTS]
    if len(peaks):
        peaks = peaks[sizes[peaks] >= 0.3 * np.quantile(sizes[peaks], 0.9)]
    return peaks[:: -(-len(peaks) // thresholds.CLOCK_STEPS) or 1]
