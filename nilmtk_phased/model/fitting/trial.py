"""Tests whether trees that learn from a few labels estimate an appliance better than the search."""

from collections.abc import Callable

import numpy as np

from nilmtk_phased.core.arrays import Array, rows_in
from nilmtk_phased.model import thresholds
from nilmtk_phased.model.fitting.appliance_labels import ApplianceLabels


def trees_do_better(
    appliance: ApplianceLabels,
    labels: Array,
    found: Array,
    fit_trees: Callable[[Array], Array],
    covers_all_days: bool = False,
) -> bool:
    """Say whether trees clearly beat the found trace on labels that they have not seen.

    Parameters
    ----------
    appliance : ApplianceLabels
        The labels that the user gave. Their last activations are held back.
    labels : (T,) array
        The watts that the trees would be fitted on, which may cover more days.
    found : (T,) array
        The watts of the found trace.
    fit_trees : callable
        Fits trees on (T,) labels, and returns their (T,) estimate in watts.
    covers_all_days : bool, default False
        Whether the user's labels cover the whole recording. Then a smaller win is enough.

    Returns
    -------
    bool
        False also where the labels have too few uses to tell.
    """
    least_uses = thresholds.TRIAL_USES
    ratio = thresholds.TRIAL_ERROR_RATIO
    if covers_all_days:
        least_uses = thresholds.WHOLE_TRIAL_USES
        ratio = thresholds.WHOLE_TRIAL_ERROR_RATIO
    if appliance.count_uses(appliance.activations) < least_uses:
        return False
    held_back = _last_activations(appliance)
    scored = [held_back]
    if appliance.marked:
        # Trees must not win only by missing the uses that the owner forgot to mark.
        scored.append(held_back & appliance.near_activations)

    found_errors = np.array([_error(found, appliance, rows) for rows in scored])
    errors_to_beat = np.minimum(found_errors * ratio, found_errors - thresholds.TRIAL_MARGIN)
    if min(errors_to_beat) <= 0:
        return False
    estimate = fit_trees(np.where(held_back, np.nan, labels))
    errors = [_error(estimate, appliance, rows) for rows in scored]
    return bool(np.less(errors, errors_to_beat).all())


def _last_activations(appliance: ApplianceLabels) -> Array:
    """Mark the (T,) labelled rows from the pause before the last third of the activations."""
    activations = appliance.activations
    first_held_back = round(len(activations) * (1 - thresholds.TRIAL_SHARE))
    pause_start = activations[first_held_back - 1, 1]
    pause_stop = activations[first_held_back, 0]
    rows = np.arange(len(appliance.watts))
    return np.asarray(appliance.known & (rows >= (pause_start + pause_stop) // 2))


def _error(estimate: Array, appliance: ApplianceLabels, rows: Array) -> float:
    """Sum the errors of each hour's energy in some rows, as a share of the energy above standby."""
    hours = np.flatnonzero(rows) // rows_in(60, appliance.period)
    hourly_errors = np.bincount(hours, (estimate - appliance.watts)[rows])
    return float(np.abs(hourly_errors).sum() / appliance.above_standby[rows].sum())
