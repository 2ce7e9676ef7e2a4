"""Finer rows do no harm, coarser ones use what they can, and claim no more than they show."""

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import Phased, PhasedWarning, simulate_home
from tests.helpers import fitted, mae, predict

LARGE = simulate_home(7, seed=1, large_loads=True)


def test_fine_rows_are_as_good_as_their_minutes_and_both_models_are_saved(tmp_path):
    home = simulate_home(2, seed=2, period=15)
    error_by_period = {}
    for period in ("15s", "60s"):
        mains = home.mains.resample(period).mean()
        labels = home.appliances[["fridge"]].resample(period).mean()
        half = len(mains) // 2
        model = fitted(mains[:half], labels[:half], save_model_path=tmp_path / period)
        watts = predict(model, mains[half:])
        loaded = Phased({"load_model_path": tmp_path / period})
        assert predict(loaded, mains[half:]).equals(watts)

        minutes = watts.resample("60s").mean()
        true_minutes = labels[half:].resample("60s").mean()
        error_by_period[period] = mae(minutes, true_minutes).item()
    assert error_by_period["15s"] < 1.05 * error_by_period["60s"]


def test_a_habit_is_learned_only_where_the_labels_show_one_and_the_index_has_times():
    index = pd.date_range("2025-01-06", periods=14 * 96, freq="15min", tz="Europe/Berlin")
    rng = np.random.default_rng(0)
    labels = pd.DataFrame(
        {"boiler": index.hour.isin([2, 3]), "any time": rng.random(len(index)) < 0.1}, index
    )
    labels = labels * [2000.0, 900.0]
    mains = (labels.sum(axis=1) + rng.uniform(100, 300, len(index))).to_frame("L1")

    def habits(*tables, **params):
        (home,) = fitted(*tables, **params)._fitted().homes
        return [appliance.habit for appliance in home.fit.fitted.appliances]

    boiler, other = habits(mains, labels)
    assert other is None
    assert boiler[4:8].min() > 2
    assert boiler[14:44].max() < -1
    numbered = (table.reset_index(drop=True) for table in (mains, labels))
    assert habits(*numbered, sample_period=900) == [None, None]


def test_auto_names_large_loads_at_five_minutes():
    model = Phased({"method": "auto"})
    watts = predict(model, LARGE.mains.resample("5min").mean())
    heater_loads = model.loads_.index[model.loads_["suggestion"] == "water heater"]
    heater = watts[heater_loads].sum(axis=1)
    truth = LARGE.appliances["water heater"].resample("5min").mean()
    assert (heater - truth).abs().sum() < 0.4 * truth.sum()


def test_at_a_quarter_hour_auto_suggests_nothing_and_says_what_finer_rows_would_show():
    model = Phased({"method": "auto"})
    with pytest.warns(PhasedWarning, match="900 s apart.*reading a minute"):
        predict(model, LARGE.mains.resample("15min").mean())
    (home,) = model.homes_.values()
    assert len(model.loads_)
    assert not any(model.loads_["suggestion"])
    assert {trust.level for trust in home.trust.values()} == {"unknown"}
