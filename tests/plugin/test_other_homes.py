"""Several homes' labels tune the network, and NILMTK's stock API cannot mislead a fit."""

import numpy as np
import pandas as pd
import pytest
from nilmtk import MeterGroup
from nilmtk.api import API as StockAPI

from nilmtk_phased import API, Phased, PhasedError, PhasedWarning, simulate_home
from nilmtk_phased.model.fitting import training
from tests.fixtures.pins import FIXTURES
from tests.helpers import building, experiment, fitted, predict, write_store


def with_pump(seed, running=True):
    """A home with a load that no network knows: three pulses of 260 W, every five hours."""
    mains = simulate_home(2, seed=seed, n_phases=2).mains
    minute = (np.arange(len(mains)) + 77 * seed) % 300
    is_on = running & (minute < 30) & (minute % 10 < 6)
    pump = pd.Series((250.0 + 10 * seed) * is_on, mains.index)
    mains[f"L{1 + seed % 2}"] += pump
    mains.attrs["home"] = f"home of {seed}"
    return mains, pump


def test_any_name_is_learned_from_other_homes_and_no_home_is_fitted_for_it(monkeypatch):
    monkeypatch.setattr(training, "fit_home", lambda *_: pytest.fail("no home's own fit is needed"))
    mains, pumps = zip(*map(with_pump, range(3)), strict=True)
    model = Phased()
    model.partial_fit(list(mains), [("gadget", list(pumps))])
    assert model._fitted().tuned.appliances[0].weight > 0.7
    new, truth = with_pump(5)
    assert (predict(model, new)["gadget"] - truth).abs().sum() < 0.3 * truth.sum()
    assert model._seen().last.summary().wiring.loc["gadget", "L2"] == 1
    without_pump, _ = with_pump(6, running=False)
    assert predict(model, without_pump)["gadget"].sum() < 0.05 * truth.sum()


@pytest.mark.parametrize(
    ("model", "name", "seen"),
    [
        (FIXTURES / "v4/learned.phased", "UK-DALE, building 2 (a1)", True),
        (FIXTURES / "v2/learned.phased", "ECO, building 4", True),
        (FIXTURES / "v4/learned.phased", "UK-DALE, building 21", False),
        ("pretrained", "UK-DALE, building 2", False),
    ],
)
def test_only_an_old_network_warns_of_a_home_that_it_has_seen(
    home, recwarn, tmp_path, model, name, seen
):
    mains = home.mains[:600].copy()
    held = Phased({"method": "pretrained"})
    mains.attrs["home"] = name
    if model != "pretrained":
        held.load_model(model)
    held.save_model(tmp_path / "m")
    predict(Phased({"pretrained-model-path": tmp_path / "m"}), mains)
    messages = [str(warning.message) for warning in recwarn if warning.category is PhasedWarning]
    assert any("flattered" in message for message in messages) == seen


def test_kilowatts_are_refused_in_a_fit_and_in_a_prediction(home, model):
    with pytest.raises(PhasedError, match="kW"):
        fitted(home.mains / 1000, home.appliances / 1000)
    with pytest.raises(PhasedError, match="kW"):
        predict(model, home.mains / 1000)


@pytest.mark.parametrize("first", ["reactive", "apparent"])
def test_the_stock_api_trains_on_active_power_whichever_type_comes_first(
    home, tmp_path, monkeypatch, first
):
    mains = home.mains[:2880]
    fridge = home.appliances[["fridge"]][:2880]
    path = write_store(
        tmp_path / "x.h5", {1: building(mains, fridge)}, mains_types=("active", first)
    )
    load = MeterGroup.load

    def load_with_active_last(*args, **kwargs):
        for frame in load(*args, **kwargs):
            yield frame.sort_index(axis=1, ascending=False)

    monkeypatch.setattr(MeterGroup, "load", load_with_active_last)
    model = Phased()
    train = {1: ("2025-01-06", "2025-01-07")}
    test = {1: ("2025-01-07", "2025-01-08")}
    api = StockAPI(
        experiment(path, {"Phased": model}, ["fridge"], train, test, mains=("active", first))
    )
    assert api.train_mains[0].columns[0] == ("power", first)
    assert model._fitted().ac_types == ("active",)
    (trained,) = model._chunks
    np.testing.assert_allclose(
        trained.mains.sum(axis=1)[:1440], mains[:1440].sum(axis=1), rtol=1e-5
    )
    assert api.errors[0].iloc[0, 0] < 0.25 * fridge.mean().item()


def test_a_rate_in_hertz_is_refused_before_anything_is_read():
    window = {1: ("2025-01-06", "2025-01-07")}
    methods = {"Phased": Phased()}
    in_hertz = experiment("absent.h5", methods, ["fridge"], window, window, sample_rate=1 / 60)
    with pytest.raises(PhasedError, match="hertz, give 60"):
        API(in_hertz)
