"""`compare` on NILMTK's experiment dict, with all kinds of methods."""

import multiprocessing
import random
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from nilmtk.disaggregate import CO, FHMMExact, Mean
from pandas.testing import assert_frame_equal

from nilmtk_phased import API, Phased, PhasedError, PhasedWarning, compare, simulate_home
from tests.comparison.rivals import Broken, Flat, Seeded, compare_on, steady_home, values
from tests.helpers import building, experiment, fitted, write_store

TRAIN = ("2025-01-06", "2025-01-07")
TEST = ("2025-01-07", "2025-01-09")
PAPER = {"method": "paper", "unmetered": True}
HOME = steady_home([100, 100])


@pytest.fixture(scope="module")
def homes():
    return {number: simulate_home(3, seed=number) for number in (1, 2)}


@pytest.fixture(scope="module")
def store(homes, tmp_path_factory):
    buildings = {number: building(home.mains, home.appliances) for number, home in homes.items()}
    return write_store(tmp_path_factory.mktemp("compare") / "homes.h5", buildings)


def settings(store, methods, appliances=("fridge",), number=1, **more):
    return experiment(store, methods, list(appliances), {number: TRAIN}, {number: TEST}, **more)


@pytest.fixture(scope="module")
def methods():
    return {"Phased": Phased(PAPER), "Mean": Mean({}), "CO": CO({})}


@pytest.fixture(scope="module")
def result(store, methods):
    return compare(settings(store, methods, ["fridge", "kettle"], metrics=["mae", "sae"]), seeds=2)


def test_the_scores_are_tidy(result):
    columns = ["dataset", "building", "appliance", "method", "seed", "metric", "value"]
    assert list(result.scores) == columns
    assert len(result.scores) == 2 * 5 * 2  # appliances, trials, metrics


def test_only_a_method_with_a_seed_is_repeated(result):
    seeds = result.times.groupby("method")["seed"].agg(list).to_dict()
    assert seeds == {"Phased": [0, 1], "Mean": [0], "CO": [0], "0 W": [0]}


def test_a_seed_gives_what_the_api_gives_with_it(store, result):
    methods = {"Phased": Phased(PAPER | {"seed": 1}), "Mean": Mean({})}
    api = API(settings(store, methods, ["fridge", "kettle"]))
    assert_frame_equal(result.predictions["data", 1, "Phased", 1], api.pred_overall["Phased"])
    assert values(result, "Mean")[::2] == api.errors[0]["Mean"].to_list()


def test_0_watts_scores_the_mean_power(result, homes):
    expected = homes[1].appliances[["fridge", "kettle"]][1440:].mean()
    assert values(result, "0 W")[::2] == pytest.approx(expected.to_list())


def test_the_predictions_have_their_times(result, homes):
    assert result.predictions["data", 1, "CO", 0].index.equals(homes[1].mains.index[1440:])


def test_fitting_and_predicting_are_timed(result):
    times = result.times[result.times["method"] == "Phased"].filter(like="seconds")
    assert (times > 0).all(axis=None)


def test_the_callers_methods_stay_untrained(result, methods):
    assert methods["Mean"].model == {}
    assert methods["CO"].model == []
    assert not hasattr(methods["Phased"], "wiring_")


def test_the_params_and_versions_are_recorded(result, store):
    assert result.params["methods"]["Phased"]["params"]["unmetered"] is True
    assert result.params["experiments"][0]["test"]["datasets"]["data"]["path"] == str(store)
    assert result.versions["numpy"] == np.__version__


def test_progress_is_shown_and_nilmtk_s_prints_are_not(store, capsys):
    compare(settings(store, {"CO": CO({})}))
    shown = capsys.readouterr()
    assert "2/2" in shown.err
    assert shown.out == ""


def test_a_list_of_experiments_trains_each_home_on_its_own(store, homes):
    each = [settings(store, {"Mean": Mean({})}, number=number) for number in homes]
    predictions = compare(each).predictions
    for number, home in homes.items():
        estimate = predictions["data", number, "Mean", 0]["fridge"].iloc[0]
        assert estimate == pytest.approx(home.appliances["fridge"][:1440].mean(), abs=0.01)


def test_a_trained_model_of_ours_is_trained_afresh(store, result, homes):
    trained = fitted(homes[2].mains, homes[2].appliances[["dish washer"]], **PAPER)
    again = compare(settings(store, {"Phased": trained}, ["fridge", "kettle"]), seeds=1)
    key = ("data", 1, "Phased", 0)
    assert_frame_equal(again.predictions[key], result.predictions[key])


def test_the_first_seed_saves_and_a_saved_model_needs_no_training_home(store, tmp_path):
    saving = Phased(PAPER | {"save_model_path": tmp_path / "model"})
    first = compare(settings(store, {"Phased": saving}), seeds=2)
    loading = {"Phased": Phased({"pretrained_model_path": tmp_path / "model"})}
    again = compare(experiment(store, loading, ["fridge"], {99: TRAIN}, {1: TEST}))
    assert values(again, "Phased") == values(first, "Phased")[:1]


def test_site_only_gives_estimates_and_no_scores(store):
    result = compare(settings(store, {"Mean": Mean({})}, site_only=True))
    assert list(result.predictions["data", 1, "Mean", 0]) == ["fridge"]
    with pytest.raises(PhasedError, match="no scores"):
        result.summary()


def test_nilmtk_s_methods_take_an_appliance_with_an_instance():
    result = compare_on(steady_home([0, 100], name=("light", 2)), {"FHMM": FHMMExact({})})
    assert list(result.predictions["made up", 1, "FHMM", 0]) == [("light", 2)]
    assert set(result.scores["appliance"]) == {"light 2"}


class LastColumn(Flat):
    def estimate(self, mains):
        return mains.iloc[:, -1].to_numpy()


class LastPhase(LastColumn):
    reads_phases = True


def test_a_rival_may_ask_for_the_phases(store, homes):
    result = compare_on(HOME, {"sum": LastColumn(), "phases": LastPhase()})
    assert values(result, "sum") == [500]
    assert values(result, "phases") == [0]
    api = API(settings(store, {"phases": LastPhase()}))
    np.testing.assert_allclose(api.pred_overall["phases"]["fridge"], homes[1].mains["L3"][1440:])


class SeedInParams(Flat):
    def __init__(self):
        super().__init__()
        self.params = {"seed": 42}

    def estimate(self, mains):
        return 10.0 * self.params["seed"]


class SeedInClass(Flat):
    seed = 42
    estimate = Seeded.estimate


class SeedInLambda(Seeded):
    def __init__(self):
        super().__init__(42)
        self.estimate = lambda mains: 10.0 * self.seed


@pytest.mark.parametrize(
    "method", [Seeded(), SeedInParams(), SeedInClass(), SeedInLambda(), lambda seed: Seeded(seed)]
)
def test_each_way_to_hold_a_seed(method):
    assert values(compare_on(HOME, {"mine": method}, seeds=[1, 5]), "mine") == [90, 50]


class OwnGenerator(Flat):
    def __init__(self):
        super().__init__()
        self.generator = np.random.default_rng(42)

    def estimate(self, mains):
        return self.generator.random()


class GlobalGenerators(Seeded):
    def estimate(self, mains):
        return np.random.random() + random.random()


@pytest.mark.parametrize("method", [OwnGenerator(), GlobalGenerators()])
def test_generators_are_seeded_also_on_threads(method):
    here = values(compare_on(HOME, {"mine": method}), "mine")
    with ThreadPoolExecutor(3) as threads:
        there = values(compare_on(HOME, {"mine": method}, executor=threads), "mine")
    assert len(set(here)) == 3
    assert there == here


def test_the_caller_s_own_random_numbers_go_on_as_before():
    np.random.seed(123)
    compare_on(HOME, {"mine": GlobalGenerators()})
    assert np.random.random() == np.random.RandomState(123).random()


def test_a_method_with_no_labels_is_compared_too(store):
    result = compare(settings(store, {"pretrained": Phased({"method": "pretrained"})}), seeds=1)
    assert values(result, "pretrained")[0] < 0.7 * values(result, "0 W")[0]


class Scaling(LastColumn):
    def partial_fit(self, mains, appliances):
        super().partial_fit(mains, appliances)
        appliances[0][1][0] *= 0

    def disaggregate_chunk(self, mains):
        mains[0] *= 0
        return super().disaggregate_chunk(mains)

    reads_phases = True


def test_a_method_that_changes_its_input_harms_no_other():
    result = compare_on(HOME, {"first": Scaling(), "second": LastPhase(), "third": Mean({})})
    assert values(result, "second") == [0]
    assert values(result, "third") == [0]


class Short(Flat):
    def disaggregate_chunk(self, mains):
        return [super().disaggregate_chunk(mains)[0][1:]]


class Nameless(Flat):
    def partial_fit(self, mains, appliances):
        self.names = ["kettle"]


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        (Broken(), "MemoryError: too many states"),
        (Flat(np.nan), "NaN or infinite in 48 of 48 rows"),
        (Short(), "47 rows for 48"),
        (Nameless(), r"has no \['fridge'\]"),
        (Flat(threading.Lock()), "cannot be copied"),
        (lambda seed: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_failure_is_reported_and_costs_the_others_nothing(method, cause):
    with pytest.warns(PhasedWarning, match=f"'bad' failed.*{cause}"):
        result = compare_on(HOME, {"bad": method, "good": Flat(70)}, seeds=1)
    assert result.failures["method"].to_list() == ["bad"]
    expected = pd.Series({"bad": np.nan, "good": 30, "0 W": 100})
    np.testing.assert_array_equal(result.summary().loc["mae", "mean"], expected)


def test_trials_run_in_other_processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes:
        methods = {"bad": Broken(), "unsendable": SeedInLambda(), "mine": Seeded()}
        result = compare_on(HOME, methods, executor=processes)
    assert values(result, "mine") == [100, 90, 80]
    assert set(result.failures["method"]) == {"bad", "unsendable"}


def test_trials_run_on_a_dask_client():
    from distributed import Client, get_worker

    class OnWorker(Seeded):
        def partial_fit(self, mains, appliances):
            get_worker()  # raises anywhere else
            super().partial_fit(mains, appliances)

    options = {"processes": False, "n_workers": 1, "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with Client(**options, host="127.0.0.1", protocol="tcp://") as client:
        result = compare_on(HOME, {"bad": Broken(), "mine": OnWorker()}, executor=client)
    assert values(result, "mine") == [100, 90, 80]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"seeds": 0}, "'seeds' is 0"),
        ({}, {"seeds": [1, 1]}, "different seeds"),
        ({}, {"executor": 4}, "Give an Executor"),
        ({"methods": {"0 W": Flat()}}, {}, "another name"),
        ({"methods": {"CO": {}}}, {}, "no disaggregate_chunk"),
        ({"thresholds": "nilmbench"}, {}, "Move them into 'test'"),
    ],
)
def test_a_slip_is_named(store, change, options, message):
    with pytest.raises(PhasedError, match=message):
        compare(settings(store, {"mine": Flat()}) | change, **options)


def test_a_building_is_not_tested_twice(store):
    with pytest.raises(PhasedError, match="Building 1 of 'data' is tested twice"):
        compare([settings(store, {"mine": Flat()})] * 2)
