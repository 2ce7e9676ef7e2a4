"""The four baselines: what they all promise, and what is particular to each."""

import numpy as np
import pytest
from nilmtk.api import API as StockAPI
from nilmtk.disaggregate import CO, FHMMExact, Mean
from pandas.testing import assert_frame_equal

from nilmtk_phased import Phased, PhasedError
from nilmtk_phased.baselines import BSMA, DSC, NMF, Seq2Point
from nilmtk_phased.baselines.nmf import project_onto_simplex
from nilmtk_phased.baselines.windows import Windows
from tests.helpers import experiment, fitted, mae, predict

# Params that make each baseline train in a moment.
QUICK = {
    Seq2Point: {"n_epochs": 1, "sequence_length": 31},
    DSC: {"discriminative_steps": 4, "iterations": 60},
    NMF: {"iterations": 60},
    BSMA: {},
}


@pytest.fixture(scope="module")
def data(home):
    """The mains and two appliances' labels."""
    return home.mains[:2000], home.appliances[["fridge", "electric oven"]][:2000]


@pytest.mark.parametrize("cls", list(QUICK))
def test_seeded_saved_and_sound_with_gaps(cls, data, tmp_path):
    mains, labels = data
    mains = mains.drop(mains.index[500:520])
    mains.iloc[700, 0] = np.nan
    labels = labels.copy()
    labels.iloc[900:950, 0] = np.nan
    model = fitted(mains, labels, cls, **QUICK[cls])
    estimates = predict(model, mains)
    assert estimates.index.equals(mains.index)
    assert (estimates >= 0).all(axis=None)

    fitted_again = fitted(mains, labels, cls, **QUICK[cls])
    assert_frame_equal(predict(fitted_again, mains), estimates)

    model.save_model(tmp_path / "m")
    loaded = cls({"pretrained-model-path": tmp_path / "m"})
    assert_frame_equal(predict(loaded, mains), estimates)
    with pytest.raises(PhasedError, match=f"holds a {cls.__name__} model"):
        Phased().load_model(tmp_path / "m")


@pytest.mark.parametrize("cls", [DSC, NMF, BSMA])
def test_two_clean_loads_are_separated(cls, data):
    _, labels = data
    mains = labels.sum(axis=1).to_frame("L1") + 50
    errors = mae(predict(fitted(mains, labels, cls), mains), labels)
    errors_of_the_mean = (labels - labels.mean()).abs().mean()
    assert errors.sum() < 0.45 * errors_of_the_mean.sum()


def test_dsc_discriminative_step_lowers_training_error(data):
    errors = fitted(*data, DSC, discriminative_steps=10).training_errors_
    assert min(errors[1:]) < 0.9 * errors[0]


def test_nmf_coefficients_sum_to_one_per_appliance(data):
    windows = data[0].sum(axis=1).to_numpy()[:600].reshape(20, 30)
    coefficients = fitted(*data, NMF).coefficients(windows)
    assert coefficients.shape == (20, 3, 100)
    assert coefficients.min() >= 0
    np.testing.assert_allclose(coefficients.sum(axis=2), 1, atol=1e-4)


def test_projection_onto_the_simplex():
    np.testing.assert_allclose(project_onto_simplex(np.array([[0.9, 0.5, -3]])), [[0.7, 0.3, 0]])


def test_bsma_cost_never_rises(data):
    model = fitted(*data, BSMA, smoothness=500)
    predict(model, data[0])
    assert (np.diff(model.cost_history_) <= 1e-6).all()
    assert model.cost_history_[-1] < model.cost_history_[0]


def test_windows_are_centred_and_stop_at_gaps():
    windows = Windows(np.array([0, 1, 2, 3, 4, np.nan, 6, 7])[:, None], 5)
    expected = [[0, 1, 2, 3, 4], [2, 3, 4, 4, 4], [6, 6, 6, 7, 7]]
    np.testing.assert_array_equal(windows.centred_on(np.array([2, 4, 6]))[:, :, 0], expected)


@pytest.mark.parametrize("inputs", ["sum", "phases"])
def test_seq2point_sees_a_centred_window_of_its_inputs(data, inputs):
    mains, labels = data
    model = fitted(mains, labels[["fridge"]], Seq2Point, inputs=inputs, **QUICK[Seq2Point])
    mains = mains.round()
    before = predict(model, mains)["fridge"]

    with_spike = mains.copy()
    with_spike.iloc[1000, 0] += 3000
    changed_rows = np.flatnonzero(predict(model, with_spike)["fridge"] != before)
    assert changed_rows.min() - 1000 in (-15, -14)
    assert changed_rows.max() - 1000 in (14, 15)

    with_same_sum = mains.copy()
    with_same_sum.iloc[1000, :2] += [3000, -3000]
    is_unchanged = predict(model, with_same_sum)["fridge"].equals(before)
    assert is_unchanged == (inputs == "sum")


def test_one_experiment_dict_holds_every_method_on_a_real_home(shared):
    path = shared / "data" / "redd_measured.h5"
    stores = {"datastores": [path]}
    methods = {"Phased": Phased(stores), "paper": Phased(stores | {"method": "paper"})}
    methods |= {cls.__name__: cls(params) for cls, params in QUICK.items()}
    methods["phases"] = Seq2Point(QUICK[Seq2Point] | stores | {"inputs": "phases"})
    methods |= {cls.__name__: cls({}) for cls in (CO, FHMMExact, Mean)}
    train = {5: ("2011-04-18", "2011-04-19 19:24")}
    test = {5: ("2011-04-19 19:24", "2011-04-21")}
    appliances = ["fridge", "electric furnace"]
    api = StockAPI(experiment(path, methods, appliances, train, test, mains=["apparent"]))
    (errors,) = api.errors
    assert list(errors.columns) == list(methods)
    assert np.isfinite(errors).all(axis=None)
    assert errors.loc["fridge"].idxmin() == "Phased"
