"""A model that was fitted on several homes recognises each, and infers a new one's wiring."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from nilmtk_phased import Phased, PhasedError, PhasedWarning, simulate_home
from nilmtk_phased.core.transfer import thresholds
from nilmtk_phased.model.adaptation.adapt import estimates
from tests.helpers import fitted, mae, predict

NAMES = ["fridge", "electric oven"]
HALF = 4320


@pytest.fixture(scope="module")
def homes():
    return [simulate_home(6, seed=seed, n_phases=n) for seed, n in ((1, 3), (2, 3), (3, 2))]


def trained(homes, **params):
    """Fit one model on the first half of every home."""
    model = Phased(params)
    labels = [(name, [home.appliances[[name]][:HALF] for home in homes]) for name in NAMES]
    model.partial_fit([home.mains[:HALF] for home in homes], labels)
    return model


@pytest.fixture(scope="module")
def several(homes):
    return trained(homes)


def test_a_training_home_is_recognised_and_keeps_its_own_wiring(homes, several):
    for number, home in enumerate(homes, 1):
        np.testing.assert_allclose(
            several.homes_[f"home {number}"].wiring, home.wiring.loc[NAMES], atol=0.02
        )
        estimates = predict(several, home.mains[HALF:])
        assert several._seen().last.name == f"home {number}"
        assert mae(estimates, home.appliances)["fridge"] < 5


@pytest.mark.parametrize("n_phases", [1, 2, 3])
def test_a_new_home_gets_its_wiring_inferred_whatever_the_order(several, n_phases, tmp_path):
    new = simulate_home(4, seed=7, n_phases=n_phases)
    mains = new.mains.copy()
    truth = new.appliances[NAMES]
    mains.attrs["home"] = "new"
    several.save_model(tmp_path / "m")
    model = Phased({"pretrained-model-path": tmp_path / "m", "home": "new"})
    with pytest.warns(PhasedWarning, match="inferred from its mains"):
        estimates = predict(model, mains)
    inferred = model.homes_["new"]
    for order in list(permutations(mains.columns))[1::2]:
        permuted = mains[list(order)].set_axis(mains.columns, axis=1)
        assert_frame_equal(predict(model, permuted), estimates, check_exact=True)
    np.testing.assert_allclose(inferred.wiring, new.wiring.loc[NAMES])
    assert set(inferred.confidence) == set(NAMES)
    assert inferred.levels["electric oven"][-1] == pytest.approx(truth.max().iloc[1], rel=0.3)
    assert mae(estimates, truth).sum() < 0.75 * truth.mean().sum()


def test_a_saved_model_treats_new_homes_as_the_fitted_one_did(several, tmp_path):
    mains = simulate_home(2, seed=9, n_phases=1).mains
    several.save_model(tmp_path / "m")
    loaded = Phased({"pretrained-model-path": tmp_path / "m"})
    assert_frame_equal(predict(loaded, mains), predict(several, mains), check_exact=True)
    assert list(loaded.homes_) == ["home 1", "home 2", "home 3", "new home"]


def test_homes_at_different_times_are_told_apart_by_their_wiring(homes):
    first = homes[0]
    later = first.mains.shift(freq="30D").set_axis(["L2", "L3", "L1"], axis=1)
    fridge = first.appliances[["fridge"]]
    model = Phased({"method": "paper"})
    model.partial_fit([first.mains, later], [("fridge", [fridge, fridge.shift(freq="30D")])])
    assert len(model.homes_) == 2


def test_paper_says_that_it_uses_the_sum_in_a_new_home(homes):
    model = trained(homes, method="paper", home="auto")
    with pytest.warns(PhasedWarning, match="cannot infer wiring.*sum"):
        estimates = predict(model, simulate_home(1, n_phases=1).mains)
    assert estimates["electric oven"].max() > 2000


def test_swapped_phases_of_the_only_home_get_a_warning(home, model):
    with pytest.warns(PhasedWarning, match="Are the phases swapped"):
        predict(model, home.mains.set_axis(["L2", "L3", "L1"], axis=1) * [1, 3, 0.3])


@pytest.mark.parametrize("count", [1, 2])
def test_a_training_home_under_another_name_is_new_unless_the_user_says_so(homes, count, tmp_path):
    known = [replace(home, mains=home.mains.copy()) for home in homes[:count]]
    for number, home in enumerate(known):
        home.mains.attrs["home"] = f"January {number}"
    model = trained(known)
    later = known[-1].mains[HALF:].copy()
    expected = predict(model, later)
    model.save_model(tmp_path / "m")
    later.attrs["home"] = "February"
    with pytest.warns(PhasedWarning, match=f"looks like 'January {count - 1}'.*'same'"):
        assert not predict(model, later).equals(expected)
    same = Phased({"pretrained-model-path": tmp_path / "m", "home": "same"})
    assert_frame_equal(predict(same, later), expected, check_exact=True)
    with pytest.raises(PhasedError, match="Give the same phases"):
        predict(same, later[["L1", "L2"]])


def test_tuned_networks_in_doubt_take_nothing_from_what_the_mains_show(several, monkeypatch):
    model = several._fitted()
    new = simulate_home(4, seed=7)
    even = tuple(replace(appliance, weight=0.5) for appliance in model.tuned.appliances)
    params = replace(model.params, home="new")
    model = replace(model, params=params, tuned=replace(model.tuned, appliances=even))
    monkeypatch.setattr(thresholds, "COVERED_SHARE", 1.0)
    (watts,) = estimates(model, new.mains, ["median"])
    assert watts["fridge"].sum() == pytest.approx(new.appliances["fridge"].sum(), rel=0.25)


def test_another_machine_s_standby_is_not_added_in_a_new_home(home):
    rows = slice(2880)
    model = fitted(home.mains[rows] + 10, home.appliances[["kettle"]][rows] + 10, home="new")
    kettle = predict(model, simulate_home(3, seed=7).mains)["kettle"]
    assert kettle.median() == 0
    assert kettle.max() > 1000
