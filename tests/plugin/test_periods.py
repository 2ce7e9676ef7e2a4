"""Finer rows do no harm, coarser ones use what they can, and claim no more than they show."""

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import Phased, PhasedWarning, simulate_home
from tests.helpers import fitted, mae, predict

LARGE = simulate_home(7, seed=1, large_loads=True)


def test_fine_rows_are_as_good_as_their_minutes():
    home = simulate_home(2, seed=2, period=15)
    errors = []
    for period in ("15s", "60s"):
        mains, labels = (
            t.resample(period).mean() for t in (home.mains, home.appliances[["fridge"]])
        )
        half = len(mains) // 2
        watts = predict(fitted(mains[:half], labels[:half]), mains[half:])
        errors.append(mae(*(t.resample("60s").mean() for t in (watts, labels[half:]))).item())
    assert errors[0] < 1.05 * errors[1]


def test_a_habit_tells_two_like_loads_apart_where_the_index_has_times():
    index = pd.date_range("2025-01-06", periods=28 * 96, freq="15min", tz="Europe/Berlin")
    rng = np.random.default_rng(0)
    boiler = pd.DataFrame({"boiler": 2000.0 * index.hour.isin([2, 3])}, index)
    starts = np.isin(np.arange(len(index)), np.arange(28) * 96 + rng.integers(28, 84, 28))
    rival = 2000.0 * (np.convolve(starts, np.ones(8))[: len(index)] > 0)
    mains = pd.DataFrame({"L1": boiler["boiler"] + rival + rng.uniform(100, 300, len(index))})

    def error(table, labels, **params):
        return mae(
            predict(fitted(table[:1344], labels[:1344], **params), table[1344:]), labels
        ).item()

    numbered = (table.reset_index(drop=True) for table in (mains, boiler))
    assert error(mains, boiler) < 0.5 * error(*numbered, sample_period=900)


def test_auto_names_large_loads_at_five_minutes():
    model = Phased({"method": "auto"})
    watts = predict(model, LARGE.mains.resample("5min").mean())
    heater = watts[model.loads_.index[model.loads_["suggestion"] == "water heater"]].sum(axis=1)
    truth = LARGE.appliances["water heater"].resample("5min").mean()
    assert (heater - truth).abs().sum() < 0.4 * truth.sum()


def test_at_a_quarter_hour_auto_suggests_nothing_and_says_what_finer_rows_would_show():
    model = Phased({"method": "auto"})
    with pytest.warns(PhasedWarning, match="900 s apart.*reading a minute"):
        predict(model, LARGE.mains.resample("15min").mean())
    (home,) = model.homes_.values()
    assert len(model.loads_) and not any(model.loads_["suggestion"])
    assert {trust.level for trust in home.trust.values()} == {"unknown"}
