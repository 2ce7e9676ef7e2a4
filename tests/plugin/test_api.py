"""NILMTK's real API class, and our subclass, on real HDF5 files."""

import numpy as np
import pandas as pd
import pytest
from nilmtk.api import API as StockAPI
from nilmtk.disaggregate import CO, Mean
from pandas.testing import assert_frame_equal

from nilmtk_phased import API, Phased, PhasedError, PhasedWarning, simulate_home
from nilmtk_phased.model.metrics import aped
from nilmtk_phased.plugin.phases import PhaseFinder
from tests.helpers import building, experiment, fitted, predict, write_store

TRAIN = ("2025-01-06", "2025-01-08")
TEST = ("2025-01-08", "2025-01-09")
ROWS = slice(2880, 4320)  # those of TEST
FRIDGE = ["fridge"]


@pytest.fixture(scope="module")
def homes():
    return {n: simulate_home(4, seed=n, n_phases=2 if n == 2 else 3) for n in (1, 2, 4)}


@pytest.fixture(scope="module")
def store(homes, tmp_path_factory):
    buildings = {n: building(home.mains, home.appliances) for n, home in homes.items()}
    return write_store(tmp_path_factory.mktemp("api") / "homes.h5", buildings)


@pytest.fixture(scope="module")
def direct(homes):
    """The estimate of a model that is handed building 1's phases, with no API."""
    mains = homes[1].mains.astype("f4")
    labels = homes[1].appliances[FRIDGE].astype("f4")
    return predict(fitted(mains[:2880], labels[:2880]), mains[ROWS]).astype("f4")


def run(api, path, model, train=None, test=None, appliances=FRIDGE, **more):
    train = train or {1: TRAIN}
    test = test or {1: TEST}
    return api(experiment(path, {"Phased": model}, appliances, train, test, **more))


def assert_same(found, expected):
    assert found.index.equals(expected.index)
    np.testing.assert_array_equal(found, expected)


def test_stock_api_equals_the_phases_given_directly(store, direct, homes):
    metrics = ["mae", "rmse", "f1score", "relative_error", "r2score", "nde", "nep"]
    api = run(StockAPI, store, Phased({"datastores": [store]}), metrics=metrics)
    assert_same(api.pred_overall["Phased"], direct)
    error = (direct - homes[1].appliances[FRIDGE][ROWS]).abs().mean().iloc[0]
    assert api.errors[0].iloc[0, 0] == pytest.approx(error, rel=1e-3)
    assert error < 10
    assert len(api.errors) == len(metrics)


def test_stock_chunked_training_equals_joint_training(store, direct):
    model = Phased({"datastores": [store]})
    assert not hasattr(model, "n_epochs")
    api = run(StockAPI, store, model, chunk_size=1440)
    assert_same(api.pred_overall["Phased"], direct)


def test_stock_api_with_several_buildings_and_one_never_seen(store, direct, homes):
    model = Phased({"datastores": [store]})
    api = run(StockAPI, store, model, {1: TRAIN, 2: TRAIN}, {4: TEST, 1: TEST})
    assert_same(api.pred_overall["Phased"], direct)
    for home, known in zip(homes.values(), model.homes_.values(), strict=True):
        np.testing.assert_allclose(known.wiring, home.wiring.loc[FRIDGE])
    assert [bool(known.confidence) for known in model.homes_.values()] == [False, False, True]


def test_without_datastores_it_warns_of_one_phase(store):
    model = Phased({"method": "paper"})
    with pytest.warns(PhasedWarning, match="sees one phase"):
        run(StockAPI, store, model)
    assert list(model.wiring_.columns) == ["L1"]


def test_artificial_aggregate_is_explained_in_stock_and_works_in_ours(store, homes):
    with pytest.raises(PhasedError, match="artificial_aggregate.*nilmtk_phased.API"):
        run(StockAPI, store, Phased({"datastores": [store]}), artificial_aggregate=True)
    api = run(API, store, Phased(), artificial_aggregate=True)
    expected = homes[1].appliances[FRIDGE][ROWS] @ homes[1].wiring.loc[FRIDGE]
    np.testing.assert_allclose(api.mains["data_1"], expected, atol=1e-3)
    assert api.errors[0].iloc[0, 0] < 2


def test_saving_and_then_skipping_training(store, direct, tmp_path):
    run(StockAPI, store, Phased({"datastores": [store], "save-model-path": tmp_path / "m"}))
    loaded = Phased({"datastores": [store], "pretrained-model-path": tmp_path / "m"})
    assert_same(run(StockAPI, store, loaded, {99: TRAIN}).pred_overall["Phased"], direct)


def test_site_only_in_a_home_without_submeters(store, direct, homes, tmp_path):
    bare = write_store(tmp_path / "bare.h5", {1: building(homes[1].mains, {})})
    for api in (StockAPI, API):
        model = Phased({"datastores": [store, bare] if api is StockAPI else []})
        settings = experiment(
            store, {"Phased": model}, FRIDGE, {1: TRAIN}, {1: TEST}, site_only=True
        )
        settings["test"]["datasets"]["data"]["path"] = str(bare)
        estimates = api(settings).pred_overall["Phased"]
        np.testing.assert_array_equal(estimates, direct)
        assert isinstance(estimates.index, pd.DatetimeIndex) == (api is API)


@pytest.mark.parametrize("chunk_size", [None, 500])
def test_our_api_keeps_every_building_and_knows_aped(store, direct, homes, chunk_size):
    methods = {"Phased": Phased(), "Mean": Mean({}), "CO": CO({})}
    windows = {1: TRAIN, 2: TRAIN}, {1: TEST, 2: TEST}
    metrics = ["aped", "mae", "energy_error", "daily_energy_error"]
    api = API(experiment(store, methods, FRIDGE, *windows, metrics, chunk_size=chunk_size))
    assert list(api.predictions) == ["data_1", "data_2"]
    assert_same(api.predictions["data_1"]["Phased"], direct)
    expected = aped(
        homes[1].appliances["fridge"][ROWS], direct["fridge"], homes[1].mains[ROWS].sum(axis=1)
    )
    scores = api.errors[api.errors_keys.index("data_1_aped")].loc["fridge"]
    assert scores["Phased"] == pytest.approx(expected, rel=1e-3)
    assert scores.idxmin() == "Phased"
    with pytest.raises(PhasedError, match="'apde'"):
        API(experiment(store, methods, FRIDGE, *windows, ["apde"]))


def test_a_dropped_phase_is_missing_and_holes_keep_their_rows(homes, tmp_path):
    mains = homes[1].mains.copy()
    mains.iloc[3000:3100, 1] = np.nan
    mains.iloc[3500:3550] = np.nan
    labels = homes[1].appliances[FRIDGE].copy()
    labels.iloc[3800:3900] = np.nan
    path = write_store(tmp_path / "holes.h5", {1: building(mains, labels)})
    stock = run(StockAPI, path, Phased({"datastores": [path]}))
    phases = PhaseFinder([path], None).find(stock.test_mains[0], True)
    # NILMTK holds a meter's last reading for one row.
    assert list(phases.isna().sum()) == [0, 99, 0]
    assert len(phases) == 1440 - 49 - 99
    ours = run(API, path, Phased()).pred_overall["Phased"]
    assert len(ours) == 1440 - 49
    assert_same(stock.pred_overall["Phased"][:600], ours[:600])


@pytest.mark.parametrize("types", [("active", "apparent"), ("apparent",)])
def test_ac_types_are_not_phases(homes, tmp_path, types):
    home = homes[2]
    path = write_store(tmp_path / "ac.h5", {1: building(home.mains, home.appliances)}, "ac", types)
    for api, params, phases in (
        (StockAPI, {"datastores": [path]}, 2),
        (StockAPI, {}, 1),
        (API, {}, 2),
    ):
        model = Phased(params)
        assert run(api, path, model, mains=types).errors[0].iloc[0, 0] < 15
        assert model.wiring_.shape == (1, phases)


@pytest.mark.parametrize("api", [StockAPI, API])
@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 23), ("2025-10-26", 25)])
def test_both_daylight_saving_changes(tmp_path, api, day, hours):
    before, after = (str(pd.Timestamp(day) + pd.Timedelta(days=n)) for n in (-1, 1))
    home = simulate_home(3, start=before)
    path = write_store(tmp_path / "dst.h5", {1: building(home.mains, home.appliances)})
    result = run(api, path, Phased({"datastores": [path]}), {1: (before, after)}, {1: (day, after)})
    assert len(result.pred_overall["Phased"]) == hours * 60
    assert result.errors[0].iloc[0, 0] < 3


def test_a_window_that_cuts_a_minute_still_matches(tmp_path):
    home = simulate_home(1, period=10)
    path = write_store(tmp_path / "fine.h5", {1: building(home.mains, home.appliances)}, period=10)
    window = {1: ("2025-01-06 00:10:35", "2025-01-06 20:00:25")}
    model = Phased({"datastores": [path], "method": "paper"})
    run(StockAPI, path, model, window, window, chunk_size=400)
    assert model.wiring_.shape == (1, 3)
    assert len(model.homes_) == 1


def test_lookups_that_trip_nilmtk(homes, tmp_path):
    """A fridge beside a freezer, two of a type, two meters, an unknown type, and one lacking."""
    truth = homes[1].appliances
    labels = {
        "fridge": truth["fridge"],
        "freezer": truth["dish washer"],
        ("kettle", 1): truth["washing machine"],
        ("kettle", 2): truth["kettle"],
        "electric oven": [truth["electric oven"] / 2] * 2,
        "water heater": truth["kettle"],
    }
    second = building(homes[2].mains, homes[2].appliances[FRIDGE])
    path = write_store(
        tmp_path / "traps.h5", {1: building(homes[1].mains, labels), 2: second}, "traps"
    )
    names = ["fridge", ("kettle", 2), "electric oven"]
    with pytest.raises(KeyError):
        run(StockAPI, path, Phased({"datastores": [path]}))
    with pytest.warns(PhasedWarning, match="building 2 has no 'electric oven'"):
        api = run(
            API, path, Phased({"method": "paper"}), {1: TRAIN, 2: TRAIN}, {1: TEST, 2: TEST}, names
        )
    expected = truth[["fridge", "kettle", "electric oven"]][ROWS]
    np.testing.assert_allclose(api.ground_truth["data_1"], expected, atol=1e-3)
    assert list(api.predictions["data_2"]["Phased"]) == names
    assert list(api.errors[1].index) == FRIDGE


def site_meter_cases(mains):
    """By name: the site meters' watts, their metadata, and the phases that they stand for."""
    total = mains.sum(axis=1)
    legs = mains[["L1", "L2"]]
    keyed = {"L3": {"phase": 3}, "L2": {"phase": 2}, "L1": {"phase": 1}}
    disabled = {name: key | {"disabled": True} for name, key in keyed.items()}
    twins = pd.DataFrame({"a": total, "b": total * 1.06 + 9})
    one = total.to_frame("L1")
    return {
        "REDD and iAWE": (legs, None, legs),
        "ECO": (mains, None, mains),
        "DEDDIAG": (mains[["L3", "L2", "L1"]].assign(total=total), disabled, mains),
        "UK-DALE": (twins, None, one),
        "twins": (twins, None, one),
        "disabled twin": (twins[["b", "a"]], {"b": {"disabled": True}}, one),
        "total beside legs": (
            pd.concat([legs.sum(axis=1).rename("all"), legs], axis=1),
            None,
            legs,
        ),
        "one meter": (one, None, one),
    }


@pytest.mark.parametrize("case", list(site_meter_cases(simulate_home(0.1).mains)))
def test_phases_are_told_from_totals_and_duplicates(homes, tmp_path, case):
    meters, metadata, expected = site_meter_cases(homes[1].mains)[case]
    path = write_store(
        tmp_path / "s.h5", {1: building(meters, homes[1].appliances, metadata)}, case
    )
    api = run(StockAPI, path, Mean({}))
    found = PhaseFinder([path], None).find(api.test_mains[0], True)
    assert_frame_equal(found, expected[ROWS], check_freq=False, check_names=False, atol=1e-2)


def test_one_site_meter_is_said_to_be_one_phase(homes, tmp_path):
    one = homes[1].mains.sum(axis=1).to_frame("L1")
    path = write_store(tmp_path / "one.h5", {1: building(one, homes[1].appliances)})
    for api in (StockAPI, API):
        with pytest.warns(PhasedWarning, match="has one phase"):
            run(api, path, Phased({"datastores": [path], "method": "paper"}))


def test_a_reloaded_model_keeps_to_the_ac_type_that_it_was_trained_on(homes, tmp_path):
    types = ("apparent", "active")
    home = homes[2]
    path = write_store(tmp_path / "ac.h5", {1: building(home.mains, home.appliances)}, "ac", types)
    first = run(
        StockAPI, path, Phased({"datastores": [path], "save-model-path": tmp_path}), mains=types
    )
    loading = {"datastores": [path], "pretrained-model-path": tmp_path}
    (trained,) = Phased(loading)._fitted().ac_types
    for api in (StockAPI, API):
        again = run(api, path, Phased(loading), mains=types)
        assert_same(again.pred_overall["Phased"], first.pred_overall["Phased"])
    with pytest.warns(PhasedWarning, match=f"trained on {trained} power"):
        run(API, path, Phased(loading), mains=set(types) - {trained})


def test_a_plug_that_stops_costs_no_other_appliance_a_row(homes, tmp_path, capsys):
    labels = homes[1].appliances[["fridge", "kettle"]].copy()
    labels.iloc[3000:, 1] = np.nan
    path = write_store(tmp_path / "stop.h5", {1: building(homes[1].mains, labels)})
    api = run(API, path, Phased({"method": "paper"}), appliances=list(labels))
    assert api.gt_overall.count().to_dict() == {"fridge": 1440, "kettle": 120}
    error = (api.pred_overall["Phased"] - labels).abs().mean()
    np.testing.assert_allclose(api.errors[0]["Phased"], error, rtol=1e-4)
    assert f"data_1\n............  mae  ..............\n{api.errors[0]}" in capsys.readouterr().out


def test_unknown_experiment_keys_are_named(store):
    for key, message in (("chunksize", "'chunk_size'"), ("sample_period", "'sample_rate'")):
        with pytest.raises(PhasedError, match=message):
            run(API, store, Mean({}), **{key: 60})
    with pytest.warns(PhasedWarning, match="'pre_trained' is unknown"):
        run(API, store, Mean({}), pre_trained=False)


def test_chunks_that_the_stock_api_empties_are_reported(tmp_path):
    home = simulate_home(1, period=15)
    labels = home.appliances[FRIDGE].resample("60s").mean()
    path = write_store(
        tmp_path / "rates.h5", {1: building(home.mains.sum(axis=1).to_frame(), labels)}
    )
    whole = {1: ("2025-01-06", "2025-01-07")}
    short = {1: ("2025-01-06", "2025-01-06 02:00")}
    with pytest.warns(PhasedWarning, match="training chunks are empty.*chunk_size"):
        run(StockAPI, path, Phased({"method": "paper"}), whole, short, chunk_size=1440)


@pytest.mark.parametrize(
    ("stored", "asked"), [("fridge", "fridge freezer"), ("air conditioner", "AC")]
)
def test_our_api_knows_the_vocabulary_s_synonyms(homes, tmp_path, stored, asked):
    labels = {stored: homes[1].appliances["fridge"]}
    path = write_store(tmp_path / "s.h5", {1: building(homes[1].mains, labels)})
    api = run(API, path, Mean({}), appliances=[asked])
    np.testing.assert_allclose(api.gt_overall[asked], labels[stored][ROWS], atol=1e-3)


@pytest.mark.parametrize("api", [StockAPI, API])
def test_a_loaded_model_with_other_appliances_than_the_experiment(store, model_file, api, tmp_path):
    params = {"datastores": [store], "pretrained-model-path": model_file.parent}
    assert list(run(api, store, Phased(params)).errors[0].index) == FRIDGE
    with pytest.raises(PhasedError, match=r"has no \['dish washer'\], only \['fridge'"):
        run(api, store, Phased(params), appliances=["fridge", "dish washer"])
    with pytest.raises(PhasedError, match="There is no model.*Phased.phased"):
        run(api, store, Phased({"pretrained-model-path": tmp_path}))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"appliances": "fridge"}, "Give a list"),
        ({"appliances": [["fridge", 1]]}, "Give a list"),
        ({"sample_rate": "60s"}, "sample_rate"),
        ({"methods": {"P": Phased}}, r"Give Phased\({}\)"),
        ({"buildings": [1]}, "'buildings' must be a dict"),
        ({"buildings": {"1": {}}}, "without quotes"),
        ({"buildings": {1: {"end_time": "soon"}}}, "end_time 'soon'"),
    ],
)
def test_a_slip_in_the_experiment_is_named(change, message):
    params = experiment("none.h5", {}, ["fridge"], {1: (None, None)}, {1: (None, None)})
    if "buildings" in change:
        params["test"]["datasets"]["data"].update(change)
    else:
        params.update(change)
    with pytest.raises(PhasedError, match=message):
        API(params)
