"""The benchmark homes, by the protocol."""

import json

import numpy as np
import pandas as pd
import pytest
from nilmtk import Appliance
from nilmtk.api import API as StockAPI

from experiments.accuracy.labels import WithoutLabels, summed_home
from experiments.methods import METHODS
from experiments.no_labels.unlabelled import TARGETED, measure
from experiments.protocol import load_split, read_tasks
from experiments.weak_labels.few_labels import known
from nilmtk_phased import Phased
from nilmtk_phased.comparison.runner import compare_tasks
from nilmtk_phased.comparison.tasks import Task
from nilmtk_phased.core.supply.fingerprint import are_one_home, are_unlike, fingerprint
from nilmtk_phased.front.cli import main
from nilmtk_phased.model.adaptation.adapt import estimates
from nilmtk_phased.model.metrics import Scorer
from tests.helpers import experiment, fitted, predict

# APED of the training median, and of the best of NILMTK's CO and FHMMExact, by other code.
CONSTANT = [4.65, 6.70, 6.87, 6.07, 7.04, 12.98, 3.78]
STOCK = [11.12, 13.11, 10.01, 10.72, 20.30, 17.34, 8.94]


@pytest.fixture(scope="module")
def splits(shared):
    return {n: load_split(n, task) for n, task in read_tasks(shared / "data/tasks.json").items()}


def scored(name, splits):
    """Each split with its fitted model, and a row of mean scores for each."""
    pairs = [(split, METHODS[name].build()) for split in splits.values()]
    rows = []
    for split, model in pairs:
        scorer = Scorer().add(split.test_labels, split.estimate(model), split.test_mains)
        rows.append(scorer.table().mean())
    return pairs, pd.DataFrame(rows)


def test_the_harness_gives_the_reference_figures(splits):
    assert [len(s.train_mains) for s in splits.values()] == [
        2604,
        13144,
        10014,
        13622,
        30215,
        18028,
        30168,
    ]
    np.testing.assert_allclose(scored("constant", splits)[1]["aped"], CONSTANT, atol=0.006)
    assert scored("Mean", splits)[1]["aped"].mean() == pytest.approx(19.27, abs=0.01)


def test_the_default_is_accurate_and_wires_every_eco_target(splits):
    pairs, scores = scored("Phased", splits)
    # Floors against a regression, with room for what another seed does. Not the targets.
    aped, mae, f1 = scores[["aped", "mae", "f1"]].mean()
    assert aped <= 1.35
    assert mae <= 8.0
    assert f1 >= 0.84
    assert (scores["aped"] < np.minimum(CONSTANT, STOCK)).all()
    right = [
        m.wiring_.idxmax(axis=1)[n] == phase for s, m in pairs for n, phase in s.true_phases.items()
    ]
    assert right == [True] * 16


@pytest.mark.parametrize("name", ["redd5", "eco2"])
def test_stock_api_equals_the_phases_given_directly(shared, name, monkeypatch):
    monkeypatch.setattr(Appliance, "allow_synonyms", False)
    task = read_tasks(shared / "data/tasks.json")[name]
    names = [tuple(key) for key in task["appliances"][:3]]
    split = load_split(name, task | {"appliances": names})
    start, middle, end = (
        str(moment.tz_localize(None))
        for moment in (
            split.train_mains.index[0],
            split.test_mains.index[0],
            split.test_mains.index[-1],
        )
    )
    windows = {task["building"]: (start, middle)}, {task["building"]: (middle, end)}
    methods = {"Phased": Phased({"datastores": [task["file"]]})}
    api = StockAPI(
        experiment(task["file"], methods, names, *windows, ["mae", "f1score"], [task["mains"]])
    )
    direct = predict(fitted(split.train_mains, split.train_labels), split.test_mains[:-1])
    np.testing.assert_array_equal(api.pred_overall["Phased"], direct.astype("f4"))
    ours = Scorer().add(split.test_labels[:-1], direct, split.test_mains[:-1]).table()
    np.testing.assert_allclose(np.hstack(api.errors), ours[["mae", "f1"]], rtol=1e-3)


@pytest.fixture(scope="module")
def british(shared):
    return {n: load_split(n, task) for n, task in read_tasks(shared / "data/tasks_uk.json").items()}


def test_the_default_is_accurate_on_the_long_measured_homes(british):
    assert (scored("Phased", british)[1]["mae"] <= [7.0, 2.55]).all()


@pytest.mark.parametrize("name", ["redd1", "redd2"])
@pytest.mark.parametrize("in_the_mains", [True, False], ids=["busy", "silent"])
def test_a_fridge_keeps_its_energy_on_weak_evidence(splits, british, name, in_the_mains):
    """Four other homes' mains are added to its own, or stand in their place."""
    whole = {
        split.name: pd.concat([split.train_mains, split.test_mains]).sum(axis=1)
        for split in (*splits.values(), *british.values())
    }
    others = (
        np.resize(whole[other], len(whole[name]))
        for other in ("refit2", "ukdale2", "redd4", "eco4")
    )
    mains = (in_the_mains * whole[name] + sum(others)).to_frame("L1")
    split = splits[name]
    fridge = [("fridge", 1)]
    half = len(split.train_mains)
    truth = split.test_labels[fridge]
    model = fitted(mains[:half], split.train_labels[fridge])._fitted()
    median, mean = estimates(model, mains[half:], ["median", "mean"])
    estimated, true, trained = (
        watts.to_numpy().mean() for watts in (mean, truth, split.train_labels[fridge])
    )
    # redd2's fridge draws 24% more in the test half, which such mains do not show.
    assert estimated == pytest.approx(true if name == "redd1" else trained, rel=0.15)
    assert estimated > 0.95 * trained or name == "redd1"
    constant = (truth - split.train_labels[fridge].median()).abs().mean(axis=None)
    assert (median - truth).abs().mean(axis=None) < 1.1 * constant


def test_the_pretrained_method_has_skill_and_invents_little(splits, british):
    rows = pd.DataFrame(
        row
        for split in (splits["redd1"], splits["redd2"], *british.values())
        for row in measure(split)
    )
    targeted = rows[rows["type"].isin(TARGETED)]
    assert targeted["skill"].median() >= 0.6
    assert targeted["kWh error %"].abs().median() <= 20
    assert rows["taken out, % of home"].max() < 5


def test_four_marks_of_a_heat_pump_keep_the_energy_that_the_mains_show(shared):
    """The marks leave out most uses of their day, and the found load misses most of the marks."""
    split = load_split("vue1", read_tasks(shared / "data/tasks_large.json")["vue1"])
    mains = pd.concat([split.train_mains, split.test_mains])
    truth = pd.concat([split.train_labels, split.test_labels])["heat pump", 1].rename("heat pump")
    model = Phased({"estimate": "mean"})
    model.partial_fit([mains], [("heat pump", [known("four marks", mains, truth)])])
    assert predict(model, mains)["heat pump"].sum() == pytest.approx(truth.sum(), rel=0.2)


def test_a_day_of_one_plug_leaves_the_other_loads_their_energy(shared, tmp_path):
    split = load_split("vue1", read_tasks(shared / "data/tasks_large.json")["vue1"])
    mains = pd.concat([split.train_mains, split.test_mains])
    truth = pd.concat([split.train_labels, split.test_labels])["heat pump", 1]
    alone = Phased({"method": "auto"})
    model = Phased({"discover": True})
    model.partial_fit([mains], [("heat pump", [known("a day of a plug", mains, truth)])])
    model.save_model(tmp_path / "m")
    found = predict(alone, mains)
    before = found.sum()
    after = predict(Phased({"pretrained-model-path": tmp_path / "m"}), mains).sum()
    (heater,) = alone.loads_.index[alone.loads_["suggestion"] == "water heater"]
    task = read_tasks(shared / "data/tasks_large.json")["vue1"]
    circuit = load_split("vue1", task | {"appliances": [("tumble dryer", 1)]}).labels.iloc[:, 0]
    # The dryer is found, but under no name. Its load is the one that keeps most to its circuit.
    held = found.clip(upper=circuit.reindex(found.index).fillna(0), axis=0).sum()
    dryer = (held / before).idxmax()
    assert dryer != heater
    others = [heater, dryer]
    assert (before[others] > 0).all()
    assert after[others].sum() == pytest.approx(before[others].sum(), rel=0.1)
    # They lose only what the plug's own estimate takes of their rows, which varies with the seed.
    assert after[dryer] > before[dryer] / 2


@pytest.mark.parametrize("period", [60, 900])
def test_labels_from_another_country_do_no_harm(shared, period):
    tasks = read_tasks(shared / "data/tasks.json") | read_tasks(shared / "data/tasks_uk.json")
    types = ["fridge", "dish washer"]
    training = [summed_home(name, tasks[name], types, period, 5) for name in ("redd1", "redd2")]
    tested = [summed_home("refit2", tasks["refit2"], types, period, 7)]
    methods = {"ours": Phased(), "alone": WithoutLabels(types)}
    scores = compare_tasks([Task(training, tested)], methods, seeds=1, progress=False).scores
    errors = scores.pivot_table("value", "appliance", "method")
    assert errors["ours"].mean() <= 1.03 * errors["alone"].mean()
    assert (errors["ours"] <= 1.03 * errors["0 W"]).all()


def test_a_plug_that_saw_little_of_a_named_load_takes_none_of_its_energy_away(
    shared, tmp_path, capsys
):
    split = load_split("ampds", read_tasks(shared / "data/tasks_large.json")["ampds"])
    pd.concat([split.train_mains, split.test_mains]).to_csv(tmp_path / "mains.csv")
    split.train_labels["heat pump", 1][:2880].rename("plug").to_csv(tmp_path / "plug.csv")
    kwh = []
    for source, *flags in (("mains.csv", "--rename=load 1=Mine"), ("plug.csv",)):
        assert main(["home", str(tmp_path / "home"), str(tmp_path / source), *flags, "--json"]) == 0
        rows = json.loads(capsys.readouterr().out)["appliances"]
        kwh.append(sum(rows[name]["kwh"] for name in rows.keys() & {"Mine", "plug"}))
    assert 0 < kwh[0] < kwh[1] < 1.4 * kwh[0]


@pytest.mark.filterwarnings("ignore:Building")
def test_summed_mains_are_known_for_their_own_home_s_and_not_for_another_s(shared):
    """Benchmarks name no homes, and one home's model in another does worse than 0 W."""
    files = ("tasks.json", "tasks_uk.json", "tasks_austin.json")
    tasks = {n: t for file in files for n, t in read_tasks(shared / "data" / file).items()}
    names = ["redd1", "redd2", "redd5", "refit2", "ukdale2", "austin1", "austin43"]
    splits = [load_split(name, tasks[name] | {"appliances": []}).summed() for name in names]
    for period in ("60s", "900s"):
        first, second = (
            [fingerprint(getattr(s, half).resample(period).mean().to_numpy()) for s in splits]
            for half in ("train_mains", "test_mains")
        )
        same = np.array([[are_one_home(trained, seen) for seen in second] for trained in first])
        assert same.trace() >= len(names) - 1
        assert same.sum() == same.trace()
        assert not any(map(are_unlike, first, second))
