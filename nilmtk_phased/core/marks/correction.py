"""Corrects labels from marks by cross-validation.

A rise of the mains also holds whatever else ran during a mark, and an owner forgets some uses. A
model that has not seen a mark shows both.
"""

from collections.abc import Sequence

import numpy as np

from nilmtk_phased.core.arrays import Array, rows_in, runs
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.training.fitting import LabelledMains, fit_home
from nilmtk_phased.core.marks import thresholds
from nilmtk_phased.core.supply.mains import Mains


def correct_labels(
    mains: Mains,
    labels: Array,
    activations: Sequence[Array],
    design: Design,
    seed: int,
    threads: int,
) -> Array:
    """Bound the labels, and unlabel forgotten uses, by models that each lack some of the marks.

    Parameters
    ----------
    mains : Mains
        T rows.
    labels : (T, L) array
        Watts, and NaN outside the marked days.
    activations : sequence of (n, 2) int arrays
        The rows of each appliance's marks.
    design, seed, threads
        The settings of those models.

    Returns
    -------
    (T, L) array
        The corrected watts.
    """
    labelled_rows = np.flatnonzero(np.isfinite(labels).any(axis=1))
    span = slice(labelled_rows[0], labelled_rows[-1] + 1)
    loads = mains.loads[span].astype(float)
    data = LabelledMains(loads, labels[span], mains.period, mains.ticks[span])
    folds = np.column_stack([_fold_of_each_row(marks, len(labels))[span] for marks in activations])
    lower, upper = _cross_validated_bounds(data, folds, design.quick(), seed, threads)

    corrected = labels.copy()
    for number, marks in enumerate(activations):
        corrected[span, number] = _correct_appliance(
            data.labels[:, number],
            lower[:, number],
            upper[:, number],
            marks - span.start,
            mains.period,
        )
    return corrected


def _fold_of_each_row(activations: Array, n_rows: int) -> Array:
    """Give each row the fold of its nearest activation. Activations go to the folds in turn."""
    borders = (activations[1:, 0] + activations[:-1, 1]) // 2
    nearest_activation = np.searchsorted(borders, np.arange(n_rows), side="right")
    return nearest_activation % thresholds.FOLDS


def _cross_validated_bounds(
    data: LabelledMains, folds: Array, design: Design, seed: int, threads: int
) -> Array:
    """Estimate (2, T, L) lower and upper watts, each row by the model that lacks its fold."""
    bounds = np.full((2, *data.labels.shape), np.nan)
    whole = ResidualMains.of(data.mains, data.period, data.ticks)
    for fold in range(thresholds.FOLDS):
        seen = np.where(folds == fold, np.nan, data.labels)
        learnable = np.flatnonzero((np.nan_to_num(seen) > 0).any(axis=0))
        if len(learnable) == 0:
            continue
        training = LabelledMains(data.mains, seen[:, learnable], data.period, data.ticks)
        home, _ = fit_home(training, [design.n_states] * len(learnable), design, seed, threads)
        estimated = home.estimate(whole, None, thresholds.BOUND_QUANTILES, threads)
        is_unseen = folds[:, learnable] == fold
        bounds[:, :, learnable] = np.where(is_unseen, estimated, bounds[:, :, learnable])
    return bounds


def _correct_appliance(
    labels: Array, lower: Array, upper: Array, activations: Array, period: float
) -> Array:
    """Clip one appliance's (T,) labels to their bounds, and unlabel its likeliest unmarked uses."""
    slack = rows_in(thresholds.SLACK_MINUTES, period)
    clipped = np.where(np.isnan(lower), labels, np.clip(labels, lower, upper))
    corrected = labels.copy()
    is_marked = np.zeros(len(labels), bool)
    for start, stop in activations:
        rows = slice(max(start - slack, 0), stop + slack)
        is_marked[rows] = True
        # A use that the model misses altogether is still a use.
        if np.nansum(upper[rows]) >= thresholds.SEEN_SHARE * np.nansum(labels[rows]):
            corrected[rows] = clipped[rows]

    unmarked_uses = _unmarked_uses(lower, upper, is_marked, peak=np.nanmax(labels))
    most_forgotten = int(np.ceil(thresholds.FORGOTTEN_SHARE * len(activations)))
    for use in unmarked_uses[:most_forgotten]:
        corrected[max(use.start - slack, 0) : use.stop + slack] = np.nan
    return corrected


def _unmarked_uses(lower: Array, upper: Array, is_marked: Array, peak: float) -> list[slice]:
    """List the rows of the uses that the models see outside the marks, the surest first."""
    may_be_running = ~is_marked & (upper > thresholds.POSSIBLE_USE_SHARE * peak)
    possible = [slice(start, stop) for start, stop in runs(may_be_running)]
    likely = [rows for rows in possible if lower[rows].max() > thresholds.LIKELY_USE_SHARE * peak]
    return sorted(likely, key=lambda rows: -lower[rows].sum())
