"""From the mains alone."""

import numpy as np
import pandas as pd
import pytest
from nilmtk.api import API as StockAPI
from pandas.testing import assert_frame_equal

from nilmtk_phased import API, Phased, PhasedError, PhasedWarning, simulate_home
from nilmtk_phased.core.network import shipped
from nilmtk_phased.front.cli import main
from nilmtk_phased.model import thresholds
from nilmtk_phased.model.streaming import adapt_to_first, stream
from tests.helpers import building, experiment, fitted, mae, predict, write_plain, write_store

APPLIANCE_TYPES = [
    "fridge",
    "dish washer",
    "washing machine",
    "tumble dryer",
    "kettle",
    "microwave",
]
HOME = simulate_home(10, seed=3)
PRETRAINED = {"method": "pretrained"}


@pytest.fixture(scope="module")
def estimates():
    return predict(Phased(PRETRAINED), HOME.mains)


def test_it_finds_kinds_and_their_phases_in_any_order(estimates):
    model = Phased(PRETRAINED)
    found = ["dish washer", "kettle"]
    turned = HOME.mains[["L3", "L1", "L2"]].set_axis(HOME.mains.columns, axis=1)
    assert_frame_equal(predict(model, turned), estimates)
    assert list(estimates) == APPLIANCE_TYPES
    assert model.MODEL_NAME == "Phased-pretrained"
    np.testing.assert_allclose(model.wiring_.loc[found], HOME.wiring.loc[found, ["L3", "L1", "L2"]])
    assert (mae(estimates[found], HOME.appliances) < 0.5 * HOME.appliances[found].mean()).all()


def test_it_says_what_it_does_not_find():
    model = Phased(PRETRAINED | {"estimate": "mean"})
    gone = ["dish washer", "washing machine", "kettle"]
    mains = HOME.mains - HOME.appliances[gone] @ HOME.wiring.loc[gone]
    with pytest.warns(PhasedWarning, match="Found no dish washer, washing machine.*kettle"):
        watts = predict(model, mains)
    assert not watts[gone].any(axis=None)
    assert watts["fridge"].any()
    assert model.wiring_.loc[gone].isna().all(axis=None)
    assert set(gone) <= set(model.homes_["new home"].absent)


@pytest.mark.parametrize("estimate", ["median", "mean"])
def test_kinds_together_claim_no_more_than_a_phase_carries(estimate):
    model = Phased(PRETRAINED | {"estimate": estimate})
    mains = simulate_home(5, n_phases=1).mains - 150
    watts = predict(model, mains.clip(lower=0))
    assert watts.any(axis=None)
    assert (watts.sum(axis=1) <= mains["L1"].clip(lower=0) + 1e-3).all()


def test_odd_mains_give_finite_watts_and_an_ordered_interval():
    model = Phased(PRETRAINED)
    mains = HOME.mains[:3000].copy()
    mains.iloc[100:900, 0] = np.nan
    for rows in (mains, mains[:1], mains[:0], mains * np.nan, mains - 9000, mains * 1000):
        watts = predict(model, rows)
        ((low, high),) = model.disaggregate_interval([rows])
        assert watts.shape == (len(rows), 6)
        assert np.isfinite(watts).all(axis=None)
        assert ((low >= 0) & (low <= watts + 1e-6) & (watts <= high + 1e-3)).all(axis=None)


def test_streaming_equals_one_piece(monkeypatch):
    monkeypatch.setattr(thresholds, "ADAPTATION_DAYS", 4)
    model = Phased(PRETRAINED)
    blocks = (HOME.mains[start:][:997] for start in range(0, len(HOME.mains), 997))
    estimator, blocks = adapt_to_first(model._fitted(), blocks)
    streamed = [frames[0] for _, frames in stream(estimator, blocks, ["median"], 1000)]
    assert len(streamed) > 1
    np.testing.assert_allclose(pd.concat(streamed), predict(model, HOME.mains), atol=0.01)


@pytest.mark.parametrize("api", [StockAPI, API])
def test_both_apis_score_it_without_training(api, estimates, tmp_path):
    path = write_store(tmp_path / "s.h5", {1: building(HOME.mains, HOME.appliances)})
    window = {1: ("2025-01-06", "2025-01-16")}
    names = ["kettle", ("dish washer", 1)]
    methods = {"Phased": Phased(PRETRAINED | {"datastores": [path]})}
    result = api(experiment(path, methods, names, {9: window[1]}, window))
    expected = mae(estimates[["kettle", "dish washer"]], HOME.appliances)
    np.testing.assert_allclose(result.errors[0]["Phased"], expected, rtol=0.02)
    with pytest.raises(PhasedError, match="has no.*electric oven"):
        api(experiment(path, methods, ["electric oven"], window, window))


def test_the_command_takes_the_word_unless_a_file_has_that_name(
    estimates, model_file, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    write_plain(tmp_path, HOME.mains, pd.DataFrame())
    assert main(["fit", "plain.csv", "-o", "m"]) == 1
    assert "nilmtk-phased report auto" in capsys.readouterr().err
    assert main(["predict", "pretrained", "plain.csv", "-o", "out.csv"]) == 0
    assert "not found" in capsys.readouterr().err
    np.testing.assert_allclose(pd.read_csv("out.csv", index_col=0), estimates, atol=0.006)
    (tmp_path / "pretrained").write_bytes(model_file.read_bytes())
    main(["predict", "pretrained", "plain.csv", "-o", "out.csv"])
    assert "electric oven" in pd.read_csv("out.csv")


def test_a_saved_model_outlives_the_shipped_weights(tmp_path, monkeypatch):
    labels = HOME.appliances[["electric oven", "fridge"]].set_axis(["oven", "Kühlschrank"], axis=1)
    mixed = fitted(HOME.mains[:2880], labels[:2880], with_pretrained=True)
    models = {"mixed": mixed, "plain": Phased(PRETRAINED)}
    expected = {name: predict(model, HOME.mains) for name, model in models.items()}
    assert list(expected["mixed"]) == [*labels, *APPLIANCE_TYPES[1:]]
    assert expected["mixed"]["kettle"].any()
    for name, model in models.items():
        model.save_model(tmp_path / name)
    monkeypatch.delattr(shipped, "pretrained")
    for name, watts in expected.items():
        loaded = Phased({"pretrained-model-path": tmp_path / name})
        assert_frame_equal(predict(loaded, HOME.mains), watts, check_exact=True)
