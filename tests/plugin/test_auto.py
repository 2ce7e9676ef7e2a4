"""A home's own large loads, with no labels; and what they add where there are labels."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from experiments.weak_labels.marks import marks_of
from nilmtk_phased import (
    API,
    Phased,
    PhasedWarning,
    labels_from_marks,
    simulate_home,
    simulate_solar,
)
from nilmtk_phased.core.network.appliance_types import APPLIANCE_TYPES
from nilmtk_phased.model.metrics import as_placed, placed
from tests.helpers import as_labels, building, experiment, fitted, predict, write_store

WEEK = 7 * 1440
HOME = simulate_home(14, seed=1, large_loads=True)
SUGGESTED = {
    "car charger": "car charger",
    "water heater": "water heater",
    "air conditioner": "heating or cooling",
}


def auto(**params):
    return Phased({"method": "auto"} | params)


def skill(estimate, truth):
    return 1 - (estimate - truth).abs().sum() / truth.sum()


@pytest.mark.parametrize(("n_phases", "sun"), [(1, 0), (2, 0), (3, 0), (3, 5000)])
def test_a_car_is_told_from_an_air_conditioner_of_its_size(n_phases, sun):
    home = simulate_home(10, seed=3, n_phases=n_phases, large_loads=True)
    model = auto()
    mains = home.mains.sub(simulate_solar(home.mains.index, sun) / n_phases, axis=0)
    watts = predict(model, mains)
    loads = model.loads_
    summed = as_placed(watts, home.appliances)
    assert list(watts) == [*APPLIANCE_TYPES, *(f"load {n + 1}" for n in range(len(loads)))]
    for name, suggestion in SUGGESTED.items():
        assert skill(summed[name], home.appliances[name]) > 0.65
        load = loads[loads["suggestion"] == suggestion].iloc[0]
        assert load["watts"] == pytest.approx(home.appliances[name].max(), rel=0.15)
        assert set(load["phases"]) == set(home.wiring.columns[home.wiring.loc[name] > 0])
    if not sun:
        assert (watts @ model.wiring_.fillna(0) <= mains + 0.1).all(axis=None)


def test_a_three_phase_car_of_22_kilowatts(home):
    car = 21_500 * HOME.appliances["car charger"][: len(home.mains)] / HOME.appliances.max().iloc[5]
    model = auto()
    watts = predict(model, home.mains.add(car / 3, axis=0))
    assert skill(watts["load 1"], car) > 0.85
    assert len(model.loads_["phases"].iloc[0]) == 3


def test_a_car_that_follows_the_sun_is_suggested_as_one():
    mains = simulate_home(8, seed=1).mains
    sun = simulate_solar(mains.index, 7000, seed=1)
    amperes = ((sun - mains.sum(axis=1)) // 230).clip(0, 16).resample("3min").first()
    car = 230 * amperes.where(amperes >= 6, 0).reindex(mains.index).ffill()
    model = auto()
    watts = predict(model, mains.sub(sun / 3, axis=0).assign(L1=lambda net: net["L1"] + car))
    assert model.loads_["suggestion"].iloc[0] == "car charger"
    assert skill(as_placed(watts, car.to_frame("car"))["car"], car) > 0.65


def test_a_home_without_large_loads_gets_no_car_and_keeps_its_kinds(home):
    model = auto()
    watts = predict(model, home.mains)
    assert not {"car charger", "water heater"} & set(model.loads_["suggestion"])
    assert skill(watts["dish washer"], home.appliances["dish washer"]) > 0.6
    assert list(predict(Phased({"method": "pretrained"}), HOME.mains[:2880])) == list(
        APPLIANCE_TYPES
    )


def test_large_loads_leave_the_rest_of_the_simulated_home_as_it_was():
    plain = simulate_home(14, seed=1)
    assert_frame_equal(HOME.appliances[list(plain.appliances)], plain.appliances)
    added = HOME.appliances[list(SUGGESTED)] @ HOME.wiring.loc[list(SUGGESTED)]
    np.testing.assert_allclose(HOME.mains - added, plain.mains, atol=0.25)


def test_a_saved_model_follows_its_loads_whatever_the_order_of_the_phases(tmp_path):
    model = auto()
    first = predict(model, HOME.mains[:WEEK])
    model.save_model(tmp_path / "m")
    loaded = Phased({"pretrained-model-path": tmp_path / "m"})
    assert_frame_equal(predict(loaded, HOME.mains[:WEEK]), first, atol=0.1)
    later = predict(loaded, HOME.mains[WEEK:])
    assert_frame_equal(loaded.loads_, model.loads_)
    for name, suggestion in SUGGESTED.items():
        suggested = model.loads_.index[model.loads_["suggestion"] == suggestion]
        assert skill(later[suggested].sum(axis=1), HOME.appliances[name][WEEK:]) > 0.8
    turned = HOME.mains[:WEEK].set_axis(["L2", "L3", "L1"], axis=1)
    assert_frame_equal(predict(auto(), turned), first, atol=0.1)


@pytest.mark.parametrize(
    ("mains", "reason", "most"),
    [
        (HOME.mains.resample("5min").mean(), "300 s apart.*15 minutes or more", 12),
        (HOME.mains.resample("h").mean(), "No load can be found", 0),
        (HOME.mains[:600], "0.4 days of readings", 12),
        (HOME.mains[:2880] * 0 + 80, "never move", 0),
    ],
    ids=["coarse", "hourly", "short", "flat"],
)
def test_poor_readings_get_what_they_can_show_and_a_reason(mains, reason, most):
    model = auto()
    with pytest.warns(PhasedWarning, match=reason):
        watts = predict(model, mains)
    assert np.isfinite(watts).all(axis=None)
    assert len(model.loads_) <= most


def test_discover_adds_loads_to_a_plug():
    model = fitted(HOME.mains[:4320], HOME.appliances[["fridge"]][:4320], discover=True)
    watts = predict(model, HOME.mains[WEEK:])
    assert list(watts)[:2] == ["fridge", "dish washer"]
    assert placed(watts, HOME.appliances[WEEK:], HOME.mains[WEEK:]) > 0.6


def test_the_api_scores_a_load_by_its_suggestion(tmp_path):
    labels = HOME.appliances[["air conditioner"]][:4320]
    path = write_store(tmp_path / "h.h5", {1: building(HOME.mains[:4320], labels)})
    window = {1: (None, None)}
    api = API(experiment(path, {"auto": auto()}, list(labels), window, window))
    assert api.errors[0].iloc[0, 0] < 0.3 * labels.mean().iloc[0]


def test_labels_of_other_homes_name_a_large_load_and_find_a_missing_one_absent():
    other = simulate_home(3, seed=2, n_phases=2, large_loads=True)
    labels = other.appliances[["water heater", "car charger"]].set_axis(
        ["water heater", "x"], axis=1
    )
    model = Phased({"home": "new"})
    model.partial_fit([other.mains], as_labels(labels))
    watts = predict(model, HOME.mains[:WEEK])
    assert skill(watts["water heater"], HOME.appliances["water heater"][:WEEK]) > 0.8
    assert skill(watts["x"], HOME.appliances["car charger"][:WEEK]) > 0.8
    with pytest.warns(PhasedWarning, match="Found no water heater, x"):
        assert not predict(model, simulate_home(4, seed=5).mains).any(axis=None)


def test_a_car_is_learned_alone_from_a_week_of_marks(tmp_path):
    car = HOME.appliances["car charger"]
    labels = labels_from_marks(HOME.mains[:WEEK], marks_of(car[:WEEK], np.random.default_rng(0)))
    model = fitted(HOME.mains[:WEEK], labels)
    watts = predict(model, HOME.mains[WEEK:])
    assert list(watts) == list(model.wiring_.index) == ["car charger"]
    assert skill(watts["car charger"], car[WEEK:]) > 0.85
    model.save_model(tmp_path / "m")
    loaded = Phased({"pretrained-model-path": tmp_path / "m"})
    assert_frame_equal(predict(loaded, HOME.mains[WEEK:]), watts)


def test_a_real_home_s_heat_pump_and_water_heater_are_two_loads(shared):
    from nilmtk_phased import read

    table = read(shared / "data/emporia.h5")
    model = auto()
    mains = table[["L1", "L2"]]
    watts = predict(model, mains)
    assert list(model.loads_["suggestion"][:2]) == ["heating or cooling", "water heater"]
    for load, circuit in (("load 1", "heat pump"), ("load 2", "immersion heater")):
        truth = table.filter(like=circuit).iloc[:, 0]
        assert pd.concat([watts[load], truth], axis=1).min(axis=1).sum() > 0.75 * watts[load].sum()
