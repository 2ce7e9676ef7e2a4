"""The published method, with each phase's unmetered residual as one more appliance."""

import warnings

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import Phased, PhasedError, PhasedWarning, simulate_solar
from nilmtk_phased.baselines import BSMA
from nilmtk_phased.front.cli import main
from tests.helpers import as_labels, fitted, mae, predict

PAPER = {"method": "paper", "solver": "exact"}


@pytest.fixture(scope="module")
def partly_metered():
    """Two labelled appliances, beside an unlabelled load of three levels on each phase."""
    rng = np.random.default_rng(0)
    index = pd.date_range("2025-06-01", periods=2880, freq="min")

    def switching(*levels):
        return rng.choice(levels, len(index) // 20).repeat(20).astype(float)

    labels = pd.DataFrame({"pump": switching(0, 0, 130), "lamp": switching(0, 0, 70)}, index)
    others = {"L1": switching(200, 900, 2400), "L2": switching(300, 1100, 1900)}
    mains = pd.DataFrame(others, index) + labels.to_numpy()
    return mains, labels


def test_the_residual_is_learned_for_each_phase_and_is_not_estimated():
    rng = np.random.default_rng(1)
    index = pd.date_range("2025-06-01", periods=900, freq="min")
    labels = pd.DataFrame({"pump": rng.choice([0.0, 130.0], 900)}, index)
    mains = labels["pump"] + rng.choice([200, 900, 2400], 900)
    with_it = fitted(mains, labels, unmetered=True, **PAPER)
    without = fitted(mains, labels, unmetered=False, **PAPER)
    assert np.allclose(predict(with_it, mains), labels)
    assert mae(predict(without, mains), labels)["pump"] > 40
    assert list(with_it.levels_) == ["pump"]
    assert list(with_it.wiring_.index) == ["pump"]
    assert with_it.MODEL_NAME == "PHASED-paper-unmetered-exact"


@pytest.mark.parametrize("case", ["whole", "partial", "apart", "solar", "negative"])
def test_it_beats_the_method_without_it_and_survives_saving(partly_metered, case, tmp_path):
    mains, labels = partly_metered
    given = labels.copy()
    if case in ("partial", "apart"):
        given.iloc[:1440, 0] = np.nan
        given.iloc[1440 if case == "apart" else 2400 :, 1] = np.nan
    if case == "solar":
        mains = mains.sub(simulate_solar(mains.index.tz_localize("UTC")).to_numpy() / 2, axis=0)
    if case == "negative":
        mains = mains - [250, 0]
    model = fitted(mains, given, unmetered=True, **PAPER)
    found = predict(model, mains)
    found_without = predict(fitted(mains, given, **PAPER), mains)
    assert mae(found, labels).sum() < 0.8 * mae(found_without, labels).sum()
    model.save_model(tmp_path / "model")
    loaded = Phased({"pretrained-model-path": tmp_path / "model"})
    assert predict(loaded, mains).equals(found)
    assert loaded.MODEL_NAME == model.MODEL_NAME


def test_a_home_never_seen_gets_the_training_homes_residual(partly_metered):
    mains, labels = (frame.copy() for frame in partly_metered)
    mains = mains[["L1"]]
    errors = {}
    for unmetered in (True, False):
        mains.attrs["home"] = "seen"
        model = fitted(mains, labels[["pump"]], method="paper", unmetered=unmetered)
        mains.attrs["home"] = "unseen"
        errors[unmetered] = mae(predict(model, mains), labels)["pump"]
    assert errors[True] < 0.8 * errors[False]


def test_bsma_has_the_same_choice(partly_metered):
    mains = partly_metered[0][["L1"]]
    labels = partly_metered[1][["pump"]]
    with_it = fitted(mains, labels, BSMA, unmetered=True)
    without = fitted(mains, labels, BSMA, unmetered=False)
    assert list(predict(with_it, mains)) == ["pump"]
    assert mae(predict(with_it, mains), labels).sum() < mae(predict(without, mains), labels).sum()
    assert with_it.MODEL_NAME == "BSMA-unmetered"
    assert without.MODEL_NAME == "BSMA"


def test_only_a_partly_metered_home_is_warned_of_and_only_once(partly_metered):
    mains, labels = partly_metered
    for given, params, expected in (
        (mains, {}, 1),
        (mains, {"unmetered": True}, 0),
        (labels.set_axis(["L1", "L2"], axis=1) * 1.2, {}, 0),
    ):
        model = Phased({"method": "paper"} | params)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PhasedWarning)
            for rows in (slice(1440), slice(1440, None)):
                model.partial_fit([given[rows]], as_labels(labels[rows]))
                predict(model, given)
        assert sum("'unmetered'" in str(warning.message) for warning in caught) == expected


def test_the_command_has_a_flag_for_it(partly_metered, tmp_path):
    pd.concat(partly_metered, axis=1).rename_axis("time").to_csv(tmp_path / "home.csv")
    flags = ["--method", "paper", "--unmetered", "--timezone", "UTC", "-o", str(tmp_path / "m")]
    assert main(["fit", str(tmp_path / "home.csv"), *flags]) == 0
    model = Phased()
    model.load_model(tmp_path / "m")
    assert model.MODEL_NAME == "PHASED-paper-unmetered"


def test_only_the_published_method_takes_it():
    with pytest.raises(PhasedError, match="Add 'method': 'paper'"):
        Phased({"unmetered": True})
