"""Appliances that run together, such as a compressor and its fan, stay together in augmentation."""

import numpy as np

from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.training.augmentation import Augmenter
from nilmtk_phased.core.learned.training.coupling import find_coupling
from nilmtk_phased.core.learned.training.fitting import LabelledMains, fit_home

DAY = 1440


def cycling(seed, rows=2 * DAY):
    """1 while a thermostat is on and 0 while it is off, in spells of 8 to 40 minutes."""
    lengths = np.random.default_rng(seed).integers(8, 40, rows // 8)
    return np.repeat(np.arange(len(lengths)) % 2, lengths)[:rows].astype(float)


def fan_error(design):
    """Fit two days of a compressor and its fan, and return the fan's MAE on a third."""
    labels = np.outer(cycling(0, 3 * DAY), [2400.0, 150.0])
    like_the_fan = 150 * (cycling(1, 3 * DAY) + cycling(2, 3 * DAY))
    noise = np.random.default_rng(0).uniform(200, 400, 3 * DAY)
    mains = (labels.sum(axis=1) + like_the_fan + noise)[:, None]
    training = LabelledMains(mains[: 2 * DAY], labels[: 2 * DAY], 60, np.arange(2 * DAY))
    home, _ = fit_home(training, [2, 2], design, seed=0, threads=1)
    last_day = ResidualMains.of(mains[2 * DAY :], 60, np.arange(DAY))
    (watts,) = home.estimate(last_day, None, ["median"], 1)
    return np.abs(watts[:, 1] - labels[2 * DAY :, 1]).mean()


def test_a_fan_is_told_from_loads_of_its_size_by_its_compressor():
    assert fan_error(Design()) < fan_error(Design(keep_together=False)) / 4


def test_only_appliances_that_run_together_share_a_group():
    labels = np.column_stack([2400 * cycling(0), 100 * cycling(1), 300 * cycling(0)])
    coupling = find_coupling(labels, np.zeros((len(labels), 1)))
    assert coupling.groups.tolist() == [0, 1, 0]


def test_one_use_at_the_same_time_is_no_coupling():
    once = np.arange(DAY) // 100 == 3
    coupling = find_coupling(np.outer(once, [2000.0, 500.0]), np.zeros((DAY, 1)))
    assert coupling.groups.tolist() == [0, 1]


def test_a_fan_whose_compressor_has_no_label_is_seldom_moved():
    labels = np.column_stack([300 * cycling(0), 100 * cycling(1)])
    mains = labels.sum(axis=1) + 2400 * cycling(0)
    augmenter = Augmenter(mains[:, None], labels, np.ones((2, 1)), 60)
    copies = augmenter.copies(8, 0, np.random.default_rng(0))
    times_moved = np.count_nonzero([copy.offsets for copy in copies], axis=0)
    assert times_moved.tolist() == [2, 8]
