"""The benchmarks of time and memory."""

import pytest

from experiments.home_assistant.harness import PYTHON as HOME_ASSISTANT
from experiments.performance import scale
from nilmtk_phased.front.cli import main

SLICES = {
    "performance.speed": "{tasks} --homes eco1 --rows 300 --epochs 1 --no-compile",
    "performance.fleet": "--homes 3 --days 1",
}


@pytest.mark.parametrize("module", SLICES)
def test_an_experiment_runs_on_a_slice(module, run_experiment):
    assert len(run_experiment(module, SLICES[module])) > 1


def in_this_process(*words):
    """Saves starting Python a dozen times. The experiment "home" tries the timer of processes."""
    assert main(list(map(str, words))) == 0
    return {"seconds": 1.0, "peak_mb": 1.0}


def test_long_recordings(run_experiment, monkeypatch):
    monkeypatch.setattr(scale, "command", in_this_process)
    assert len(run_experiment("performance.scale", "--days 0.5")) > 1


def test_publishing(run_experiment):
    if not HOME_ASSISTANT.exists():
        pytest.skip("Home Assistant is not installed: 'make test' does that")
    assert len(run_experiment("performance.publishing", "--days 0.25")) > 1
