"""A few labels on a load that the mains show refine it, and never make it worse."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from experiments.weak_labels.marks import marks_of
from experiments.weak_labels.refinement import ALLOWED_RISE, six_hour_error
from nilmtk_phased import Phased, labels_from_marks, simulate_home
from nilmtk_phased.front.cli import main
from tests.helpers import fitted, predict

HOME = simulate_home(7, seed=3, n_phases=2, large_loads=True)
CAR = HOME.appliances["car charger"]
FIRST_CHARGE = marks_of(CAR, np.random.default_rng(0)).head(1)


@pytest.fixture(scope="module")
def auto():
    return Phased({"method": "auto", "estimate": "mean"})


@pytest.fixture(scope="module")
def found(auto):
    return predict(auto, HOME.mains)


@pytest.fixture(scope="module")
def car_key(found):
    return min(found, key=lambda key: six_hour_error(found[key], CAR))


@pytest.fixture(scope="module")
def marked_model():
    labels = labels_from_marks(HOME.mains, FIRST_CHARGE.assign(appliance="Blue"))
    return fitted(HOME.mains, labels, discover=True, estimate="mean")


@pytest.fixture(scope="module")
def after_a_mark(marked_model):
    return predict(marked_model, HOME.mains)


def test_one_mark_under_any_name_keeps_the_found_trace(after_a_mark, found, car_key):
    assert six_hour_error(found[car_key], CAR) < 0.3
    np.testing.assert_allclose(after_a_mark["Blue"], found[car_key], atol=0.01)


def test_the_marked_load_is_shown_once_and_the_others_stay(after_a_mark, found, car_key):
    others = found.drop(columns=car_key)
    assert set(after_a_mark) == {"Blue", *others}
    np.testing.assert_allclose(after_a_mark[others.columns].sum(), others.sum(), rtol=0.02)


def test_a_saved_model_keeps_the_found_trace(marked_model, after_a_mark, tmp_path):
    marked_model.save_model(tmp_path / "model")
    loaded = Phased({"pretrained-model-path": tmp_path / "model", "estimate": "mean"})
    assert_frame_equal(predict(loaded, HOME.mains), after_a_mark)


def test_a_missing_phase_gives_the_load_its_usual_power(marked_model):
    mains = HOME.mains[:1440].assign(L2=np.nan)
    assert predict(marked_model, mains)["Blue"].between(1, CAR.max() / 2).all()


def test_a_plug_beside_a_metered_circuit_adds_its_standby(found, car_key):
    plug = (CAR + 6)[FIRST_CHARGE["start"].iloc[0].normalize() :][:2880]
    labels = HOME.appliances[["fridge"]].assign(plug=plug)
    estimate = predict(fitted(HOME.mains, labels, estimate="median"), HOME.mains)["plug"]
    assert estimate.median() == pytest.approx(6)
    assert six_hour_error(estimate - 6, CAR) < six_hour_error(found[car_key], CAR) + ALLOWED_RISE


def test_a_mark_under_a_load_s_own_name_adds_to_it_whatever_it_shows(
    auto, found, car_key, tmp_path
):
    """The mark is of a moment in which only a small load started."""
    auto.save_model(tmp_path / "found")
    HOME.mains.to_csv(tmp_path / "mains.csv")
    start = HOME.appliances["kettle"].idxmax()
    mark = f"Blue,{start - pd.Timedelta('3min')},{start + pd.Timedelta('4min')}"
    command = ["fit", tmp_path / "mains.csv", "--discover", "--no-check", "--mark", mark]
    command += ["--names-from", tmp_path / "found", "--rename", f"{car_key}=Blue"]
    assert main([*map(str, command), "-o", str(tmp_path / "marked")]) == 0

    model = Phased({"pretrained-model-path": tmp_path / "marked", "estimate": "mean"})
    np.testing.assert_allclose(predict(model, HOME.mains)["Blue"], found[car_key], atol=0.01)
