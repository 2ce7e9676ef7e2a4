"""Finds which phases carry each labelled appliance, by which of them repeat its steps."""

import numpy as np

from nilmtk_phased.core.arrays import Array, whole_rows
from nilmtk_phased.core.levels import ON_WATTS
from nilmtk_phased.core.supply import thresholds


def step_wiring(mains: Array, labels: Array) -> Array:
    """Estimate each appliance's wiring from the steps that it makes alone.

    Parameters
    ----------
    mains : numpy.ndarray
        Watts of shape (T, R), with NaN in the gaps.
    labels : numpy.ndarray
        The appliances' watts, of shape (T, L), with NaN where there is no label.

    Returns
    -------
    numpy.ndarray
        Shape (L, R): the watts on each phase per watt of each appliance. A row's sum is that
        appliance's gain. One that never shows in the mains gets an even share of every phase.
    """
    mains_steps = np.diff(mains, axis=0)
    label_steps = np.diff(labels, axis=0)
    all_labels_steps = np.nansum(np.abs(label_steps), axis=1)
    n_phases = mains.shape[1]
    weights = np.full((labels.shape[1], n_phases), 1 / n_phases)
    for appliance, steps in enumerate(label_steps.T):
        is_large = _is_large_step(steps, mains_steps)
        is_alone = is_large & (all_labels_steps < thresholds.ALONE_RATIO * np.abs(steps))
        is_used = is_alone if is_alone.sum() >= thresholds.MIN_LONE_STEPS else is_large
        if not is_used.any():
            continue
        shares = _median_shares(mains_steps, steps, is_used)
        if shares.max() > 0:
            shares[shares < thresholds.MIN_PHASE_SHARE * shares.max()] = 0
            gain = np.clip(shares.sum(), *thresholds.GAIN_RANGE)
            weights[appliance] = shares / shares.sum() * gain
    return weights


def _median_shares(mains_steps: Array, steps: Array, is_used: Array) -> Array:
    """Give each phase's (R,) median ratio to the appliance's steps that are used.

    Labels that were traced from the mains waver while the appliance is on, and no phase repeats
    that. Then only its largest steps count, if the mains repeat those.
    """
    ratios = mains_steps[is_used] / steps[is_used, None]
    shares = np.median(ratios, axis=0)
    if shares.sum() > thresholds.MIN_VISIBLE_GAIN:
        return np.asarray(shares)
    sizes = np.abs(steps[is_used])
    shares_of_largest = np.median(ratios[sizes >= sizes.max() / 2], axis=0)
    if shares_of_largest.sum() >= thresholds.GAIN_RANGE[0]:
        return np.asarray(shares_of_largest)
    return np.asarray(shares)


def shows_in_mains(mains: Array, label: Array) -> bool:
    """Say whether an appliance switched and the mains followed, so that its wiring can be known.

    Parameters
    ----------
    mains : numpy.ndarray
        Watts of shape (T, R).
    label : numpy.ndarray
        The appliance's watts, of shape (T,).

    Returns
    -------
    bool
    """
    mains_steps = np.diff(mains, axis=0)
    steps = np.diff(label)
    is_used = _is_large_step(steps, mains_steps) & (np.abs(steps) >= ON_WATTS / 2)
    if not is_used.any():
        return False
    gain = np.median(mains_steps[is_used].sum(axis=1) / steps[is_used])
    return bool(gain > thresholds.MIN_VISIBLE_GAIN)


def wired_differently(earlier: tuple[Array, Array], later: tuple[Array, Array]) -> bool:
    """Say whether two recordings clearly put one appliance on different phases.

    Parameters
    ----------
    earlier, later : (numpy.ndarray, numpy.ndarray)
        Each recording's (T, R) watts of mains, and (T,) watts of the appliance.

    Returns
    -------
    bool
        False also where either has too few steps to tell.
    """
    earlier_shares = _repeated_shares(*earlier)
    later_shares = _repeated_shares(*later)
    if earlier_shares is None or later_shares is None:
        return False
    carries_in_one = np.maximum(earlier_shares, later_shares) > thresholds.CARRYING_SHARE
    not_in_the_other = np.minimum(earlier_shares, later_shares) < thresholds.NOT_CARRYING_SHARE
    return bool((carries_in_one & not_in_the_other).any())


def _repeated_shares(mains: Array, label: Array) -> Array | None:
    """Give the (R,) shares of an appliance's steps that each phase repeats. None for too few."""
    mains_steps = np.diff(mains, axis=0)
    steps = np.diff(label)
    is_used = _is_large_step(steps, mains_steps) & (np.abs(steps) > thresholds.REWIRING_STEP_WATTS)
    if is_used.sum() < thresholds.MIN_REWIRING_STEPS:
        return None
    ratios = mains_steps[is_used] / steps[is_used, None]
    return np.asarray(np.mean(np.abs(ratios - 1) < thresholds.REWIRING_MISMATCH, axis=0))


def _is_large_step(steps: Array, mains_steps: Array) -> Array:
    """Make a mask of the steps that are large for this appliance, where the mains were read too.

    A large step is at least half the upper quartile of those that are not noise.
    """
    sizes = np.where(whole_rows(mains_steps), np.nan_to_num(np.abs(steps)), 0)
    if not sizes.any():
        return np.zeros(len(sizes), bool)
    noise_watts = min(thresholds.NOISE_STEP_WATTS, sizes.max() / 2)
    real_sizes = sizes[sizes >= noise_watts]
    return sizes >= max(0.5 * np.quantile(real_sizes, 0.75), real_sizes.min())
