"""The experiments on accuracy with labels, each on a slice of its homes."""

import pandas as pd
import pytest

from experiments.accuracy.ablation import WITHOUT
from experiments.accuracy.unseen import tasks_for
from experiments.methods import METHODS
from experiments.protocol import Split
from nilmtk_phased import Comparison


def mean_of(table, metric, by="method"):
    return table.groupby(by)[metric].mean()


def test_the_benchmark_gives_the_figures_that_other_code_gave(run_experiment, tmp_path):
    table = run_experiment("accuracy.benchmark", "{tasks} --homes redd5 --methods constant Mean")
    aped = mean_of(table, "aped")
    assert aped["constant"] == pytest.approx(4.65, abs=0.006)
    assert aped["Mean"] == pytest.approx(14.01, abs=0.006)
    summary = Comparison.load(tmp_path / "benchmark.comparison").summary()
    assert summary.loc[("mae", "constant"), "mean"] == pytest.approx(39.6, abs=0.05)


def test_every_method_runs_in_the_benchmark(run_experiment):
    table = run_experiment("accuracy.benchmark", "{tasks} --homes eco1 --rows 200 --epochs 1")
    errors = mean_of(table, "mae").dropna()
    assert set(errors.index) == {*METHODS, "0 W"}
    assert errors["Phased"] < errors["constant"]


def test_an_experiment_resumes(run_experiment, tmp_path):
    flags = "{tasks} --homes eco1 --rows 200 --methods Phased constant"
    table = run_experiment("accuracy.benchmark", flags)
    kept = {path: path.stat().st_mtime_ns for path in (tmp_path / "trials").iterdir()}
    pd.testing.assert_frame_equal(run_experiment("accuracy.benchmark", flags), table)
    assert kept == {path: path.stat().st_mtime_ns for path in (tmp_path / "trials").iterdir()}


def test_the_default_is_worse_without_its_trees(run_experiment):
    table = run_experiment("accuracy.ablation", "{tasks} --homes eco4 --rows 1000 --parts trees")
    errors = mean_of(table, "mae")
    assert errors["trees"] > 1.5 * errors["nothing"]


@pytest.mark.parametrize("part", WITHOUT)
def test_the_default_still_finds_a_fridge_without_one_part(part, home):
    split = Split.at("home", home.mains[:400], home.appliances[["fridge"]][:400], 300, {})
    watts = split.estimate(METHODS["Phased"].with_design(**WITHOUT[part]).build())
    error = (watts - split.test_labels).abs().mean(axis=None)
    assert error < split.test_labels.max(axis=None) * (0.6 if part == "trees" else 0.2)


def test_the_phases_beat_their_sum(run_experiment):
    table = run_experiment("accuracy.phases", "{tasks} --homes eco4 --rows 1000 --seeds 2")
    errors = mean_of(table, "mae")
    assert set(table["seed"]) == {0, 1}
    assert errors["phases"] < 0.9 * errors["sum"]


def test_in_quarter_hours_no_labels_is_0_watts(run_experiment):
    flags = "{tasks} --homes redd5 --periods 900 --methods Phased nilmtk.disaggregate:Mean"
    errors = mean_of(run_experiment("accuracy.labels", flags), "mae")
    assert errors["no labels"] == errors["0 W"]
    assert errors["Phased"] < errors["nilmtk.disaggregate:Mean"]


def test_another_home_s_fridge_beats_a_constant(run_experiment):
    flags = "{tasks} --homes redd1 redd2 --rows 3000 --types fridge --methods Phased constant"
    errors = mean_of(run_experiment("accuracy.unseen", flags), "mae")
    assert errors["Phased"] < 0.7 * errors["constant"]


def test_no_group_of_test_homes_is_trained_on(home):
    labels = home.appliances[["fridge"]].set_axis(
        pd.Index([("fridge", 1)], tupleize_cols=False), axis=1
    )
    splits = [Split.at(name, home.mains, labels, 100, {}) for name in "abcde"]
    groups = [
        ("".join(h.dataset for h in task.train), "".join(h.dataset for h in task.test))
        for task in tasks_for(splits, "fridge", n_groups=2, size=2)
    ]
    assert groups == [("bd", "ace"), ("ce", "bd")]


def test_energy_intervals_and_wiring(run_experiment):
    table = run_experiment("accuracy.energy", "{tasks} --homes eco1 --rows 5760")
    fridge = table.set_index("appliance").loc["fridge 1"]
    assert abs(fridge["energy_error"]) < 15
    assert fridge["minutes_covered"] > 0.7 * fridge["minutes_on"]
    assert fridge["learned_phase"] == fridge["true_phase"]
