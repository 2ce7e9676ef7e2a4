"""The benchmarks of time and memory."""

import pytest

from experiments.home_assistant.harness import PYTHON as HOME_ASSISTANT
from experiments.performance import scale
from nilmtk_phased.front.cli import main


def test_speed_times_each_method_on_the_same_task(run_experiment):
    flags = "{tasks} --homes eco1 --rows 300 --epochs 1 --no-compile"
    table = run_experiment("performance.speed", flags).set_index("method")
    assert list(table.index) == ["Phased", "FHMMExact", "Seq2Point"]
    assert (table[["fit_s", "predict_s"]] > 0).all(axis=None)
    assert table["mae"].idxmin() == "Phased"


def test_circuits_are_added_by_halves(run_experiment):
    table = run_experiment("performance.circuits", "{tasks} --homes redd2 --rows 200")
    assert table["circuits"].to_list() == [2, 4, 9]
    assert (table["seconds"] > 0).all()


def test_a_fleet_s_time_is_inside_or_outside_its_homes(run_experiment):
    table = run_experiment("performance.fleet", "--homes 3 --days 1").set_index("run")
    assert list(table.index) == ["one process", "1 worker", "2 workers"]
    alone = table.loc["1 worker"]
    assert alone["seconds"] == pytest.approx(3 * alone["inside a home"] + alone["outside homes"])


def in_this_process(*words):
    """Saves starting Python a dozen times. The experiment "home" tries the timer of processes."""
    assert main(list(map(str, words))) == 0
    return {"seconds": 1.0, "peak_mb": 1.0}


def test_long_recordings(run_experiment, monkeypatch):
    monkeypatch.setattr(scale, "command", in_this_process)
    table = run_experiment("performance.scale", "--days 0.5")
    assert table["days"].value_counts().to_dict() == {0.05: 6, 0.5: 6}
    pages = table[table["job"] == "report"]
    assert pages["output_mb"].between(0.01, 10).all()


def test_publishing(run_experiment):
    if not HOME_ASSISTANT.exists():
        pytest.skip("Home Assistant is not installed: 'make test' does that")
    table = run_experiment("performance.publishing", "--days 0.25")
    assert table.groupby("model").size().to_list() == [3, 3]  # an update every two hours
    assert (table["seconds"] > 0).all()
