"""Finds which phases carry each labelled appliance from its steps. A fit starts with this."""

import numpy as np

from nilmtk_phased.core.arrays import Array, whole_rows
from nilmtk_phased.core.levels import ON_WATTS
from nilmtk_phased.core.supply import thresholds


def step_wiring(mains: Array, labels: Array) -> Array:
    """Watts on each phase per watt of each appliance, (L, R), from the steps it makes alone.

    A row's sum is the appliance's gain. A row is even where the appliance makes no step.
    """
    mains_steps, label_steps = np.diff(mains, axis=0), np.diff(labels, axis=0)
    all_steps = np.nansum(np.abs(label_steps), axis=1)
    n_phases = mains.shape[1]
    weights = np.full((labels.shape[1], n_phases), 1 / n_phases)
    for row, steps in zip(weights, label_steps.T, strict=True):
        large = _large_steps(steps, mains_steps)
        alone = large & (all_steps < thresholds.ALONE_RATIO * np.abs(steps))
        chosen = alone if alone.sum() >= 5 else large
        if chosen.any():
            shares = np.median(mains_steps[chosen] / steps[chosen, None], axis=0)
            if shares.max() > 0:
                shares[shares < thresholds.LEAST_PHASE_SHARE * shares.max()] = 0
                row[:] = shares / shares.sum() * np.clip(shares.sum(), *thresholds.GAIN_RANGE)
    return weights


def shows_in_mains(mains: Array, label: Array) -> bool:
    """Whether the appliance switched, and the phases followed, so that its wiring is known."""
    mains_steps, steps = np.diff(mains, axis=0), np.diff(label)
    large = _large_steps(steps, mains_steps) & (np.abs(steps) >= ON_WATTS / 2)
    return bool(large.any() and np.median(mains_steps[large].sum(axis=1) / steps[large]) > 0.3)


def wired_differently(earlier: tuple[Array, Array], later: tuple[Array, Array]) -> bool:
    """Whether two (mains, label) pairs clearly put one appliance on different phases."""
    votes = []
    for mains, label in (earlier, later):
        mains_steps, steps = np.diff(mains, axis=0), np.diff(label)
        large = _large_steps(steps, mains_steps) & (np.abs(steps) > 2 * 10)
        if large.sum() < 6:
            return False
        votes.append(np.mean(np.abs(mains_steps[large] / steps[large, None] - 1) < 0.4, axis=0))
    first, second = votes
    return bool(((first > 0.7) & (second < 0.15)).any() or ((second > 0.7) & (first < 0.15)).any())


def _large_steps(steps: Array, mains_steps: Array) -> Array:
    """Steps that are large for this appliance, where the mains were read too."""
    sizes = np.where(whole_rows(mains_steps), np.nan_to_num(np.abs(steps)), 0)
    if not sizes.any():
        return sizes > 0
    real = sizes[sizes >= min(10.0, sizes.max() / 2)]
    return sizes >= max(0.5 * np.quantile(real, 0.75), real.min())
