"""Which blend the held-back rows choose, for trees whose probabilities are given."""

from types import SimpleNamespace

import numpy as np

from nilmtk_phased.core.decoding.markov import STEP_CLASSES
from nilmtk_phased.core.decoding.states import States
from nilmtk_phased.core.learned.appliance import ApplianceModel
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.training.calibration import HeldBack, calibrate, never_rests

MINUTES = np.arange(7200)
DESIGN = Design()


def calibrated(on, seen, certainty):
    """The trees give `certainty` to the state `seen`, and the chain seldom leaves a state."""
    power = 100.0 * on
    of_on = np.where(seen, certainty, 1 - certainty)
    trees = SimpleNamespace(
        prior=np.log([1 - on.mean(), on.mean()]),
        probabilities=lambda _: np.column_stack([1 - of_on, of_on]).astype(np.float32),
    )
    transitions = np.tile(np.float32([[0.999, 0.001], [0.001, 0.999]]), (STEP_CLASSES, 1, 1))
    trial = ApplianceModel(States.of(power, 2), trees, transitions, DESIGN.blend)
    held = HeldBack(np.empty(0), np.zeros(len(on)), MINUTES, power, np.full(len(on), np.inf), None)
    return calibrate(trial, 0, [held], DESIGN, 60, never_rests(on.astype(float), 60))


def test_trees_that_mislead_share_the_median_with_the_prior_and_lose_the_mean():
    blend, check = calibrated(MINUTES % 120 < 30, (MINUTES + 60) % 120 < 30, 0.95)
    assert blend.for_median[2] > 0
    assert blend.for_mean == (0, 0, 1)
    assert check.skill < 0
    assert abs(check.energy_error) < 0.05


def test_an_appliance_that_rests_for_hours_is_never_spread_over_them():
    """The trees mislead as above, but the appliance runs only twice a day."""
    blend, check = calibrated(MINUTES % 600 < 150, (MINUTES + 300) % 600 < 150, 0.95)
    assert check.skill < 0
    assert blend.for_mean == DESIGN.blend.for_mean


def test_an_appliance_with_skill_keeps_its_chain_for_a_gain_on_a_few_days():
    """The chain misses the short uses, which each row alone gets right."""
    on = (MINUTES % 360 < 100) | (MINUTES % 30 == 15)
    blend, check = calibrated(on, on, 0.9)
    assert blend.for_median == DESIGN.blend.for_median
    assert 0.8 < check.skill < 1


def test_one_bad_stretch_does_not_turn_an_appliance_off_for_good():
    """The trees are right but for one block, where they cost more than a constant does in all."""
    on = MINUTES % 360 < 12
    blend, check = calibrated(on, on | (MINUTES // 360 == 5), 0.999)
    assert check.skill < 0
    assert blend.for_median[2] < 0.5
