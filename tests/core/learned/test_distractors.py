"""The made-up loads that augmentation adds to the mains."""

import numpy as np

from nilmtk_phased import simulate_home
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.training.distractors import distractor_loads, mean_watts_by_row
from nilmtk_phased.core.learned.training.fitting import LabelledMains, fit_home


def test_metering_equals_the_mean_of_a_fine_signal():
    rng = np.random.default_rng(0)
    ticks = rng.integers(0, 2400, 30)
    steps = rng.normal(0, 100, 30)
    fine = (np.arange(2000)[:, None] >= ticks) @ steps
    np.testing.assert_allclose(
        mean_watts_by_row(ticks / 100, steps, 20), fine.reshape(20, 100).mean(axis=1), atol=1e-9
    )


def test_every_use_ends_and_lasts_as_long_at_any_period():
    minutes = distractor_loads(30 * 1440, 3, 60, 1.5, np.random.default_rng(0))
    seconds = distractor_loads(30 * 8640, 3, 10, 1.5, np.random.default_rng(0))
    assert minutes.min() > -1e-6
    assert (minutes < 1).mean() > 0.8
    np.testing.assert_allclose(minutes.mean(axis=0), seconds.mean(axis=0), rtol=0.01)


def test_a_new_heater_is_less_often_taken_for_the_dish_washer():
    home = simulate_home(16, seed=1)
    mains = home.mains.to_numpy()
    labels = home.appliances[["dish washer"]].to_numpy()
    heater = 2600.0 * (np.arange(8640) % 480 < 150)
    later = mains[14_400:] + np.outer(heater, home.wiring.loc["dish washer"])

    def error(design):
        data = LabelledMains(mains[:14_400], labels[:14_400], 60, np.arange(14_400))
        model, _ = fit_home(data, [16], design, 0, 1)
        watts = model.estimate(ResidualMains.of(later, 60, np.arange(8640)), None, ["median"], 1)[0]
        return np.abs(watts - labels[14_400:]).mean()

    assert error(Design()) < error(Design(distractors_per_day=0)) / 2
