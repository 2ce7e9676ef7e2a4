"""Chooses each appliance's number of states from the training data, for ``"n_states": "auto"``.

More states always fit an appliance's own readings better. But they also give the solver more wrong
ways to add up to the mains. So a few candidates are tried on the training mains themselves.
"""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.paper.levels import fit_levels, quantisation_error

AUTO = "auto"
StateCount = int | Literal["auto"]

FEWEST_STATES = 2
MOST_STATES = 8
# A candidate gives each appliance the fewest states that leave this share of its variance or less.
UNEXPLAINED_SHARES = (1.0, 0.1, 0.03, 0.01, 0.003)
# A state that divides the quantisation error by this is a real one, and every candidate has it.
DISTINCT_STATE_GAIN = 20
# Readings this near their levels, as a share of the variance, need no further state.
NEGLIGIBLE_SHARE = 1e-6
# A candidate with more states must lower the training error by this share.
LEAST_GAIN = 0.02
# The candidates are tried on at most so many rows: two weeks of minutes.
TRIAL_ROWS = 20_160


def choose_state_counts(
    mains: Array,
    labels: Array,
    asked: Sequence[StateCount],
    disaggregate: Callable[[list[int], Array, Array], Array | None],
) -> list[int]:
    """Replace each "auto" by the number of states that best disaggregates the training data.

    Parameters
    ----------
    mains : numpy.ndarray, shape (T, R)
        The training mains in watts.
    labels : numpy.ndarray, shape (T, L)
        Each appliance's watts, or NaN.
    asked : sequence of L int or "auto"
        A number stays as it is.
    disaggregate : callable
        Takes L numbers of states, and some rows of `mains` and of `labels`. It fits on those, and
        returns its (rows, L) watts for them, or None if it cannot solve a problem of that size.

    Returns
    -------
    list of L int
    """
    if AUTO not in asked:
        return [int(count) for count in asked]
    rows = _trial_rows(labels)
    mains = mains[rows]
    labels = labels[rows]
    by_appliance = [_candidates(watts, count) for watts, count in zip(labels.T, asked, strict=True)]
    candidates = list(dict.fromkeys(zip(*by_appliance, strict=True)))
    chosen = list(candidates[0])
    if len(candidates) == 1:
        return chosen
    least_error = np.inf
    for counts in candidates:
        estimates = disaggregate(list(counts), mains, labels)
        if estimates is None:
            break
        error = np.nanmean(np.abs(estimates - labels), axis=0).sum()
        if error < (1 - LEAST_GAIN) * least_error:
            least_error = error
            chosen = list(counts)
    return chosen


def _trial_rows(labels: Array) -> Array:
    """Thin long training data evenly, keeping rows of every appliance however few it has."""
    kept = np.zeros(len(labels), bool)
    for is_labelled in np.isfinite(labels).T:
        # A power of two, so that the appliances share most of their rows.
        stride = 1 << int(np.log2(max(2 * is_labelled.sum() // TRIAL_ROWS, 1)))
        on_stride = np.arange(len(labels)) % stride == 0
        kept |= is_labelled & on_stride
        kept[np.argmax(is_labelled)] = True
    return np.flatnonzero(kept)


def _candidates(power: Array, asked: StateCount) -> list[int]:
    """Return one appliance's number of states for each of the `UNEXPLAINED_SHARES`."""
    if asked != AUTO:
        return [int(asked)] * len(UNEXPLAINED_SHARES)
    errors = {n: quantisation_error(power, fit_levels(power, n)) for n in range(1, MOST_STATES + 1)}
    total = errors[1]
    fewest = FEWEST_STATES
    for count in range(FEWEST_STATES + 1, MOST_STATES + 1):
        before = errors[count - 1]
        if before > NEGLIGIBLE_SHARE * total and before > DISTINCT_STATE_GAIN * errors[count]:
            fewest = count
    counts = range(fewest, MOST_STATES + 1)
    return [
        next((count for count in counts if errors[count] <= share * total), MOST_STATES)
        for share in UNEXPLAINED_SHARES
    ]
