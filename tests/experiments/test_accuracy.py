"""The experiments on accuracy with labels."""

import pandas as pd
import pytest

SLICES = {
    "benchmark": "{tasks} --homes eco1 --rows 200 --epochs 1",
    "ablation": "{tasks} --homes eco1 --rows 200",
    "phases": "{tasks} --homes redd5 --rows 200 --seeds 2",
    "labels": "{tasks} --homes redd5 --rows 300 --periods 900 "
    "--methods Phased nilmtk.disaggregate:Mean",
    "clocks": "{tasks} --homes redd5 --rows 400 --minutes 2",
    "fine_rows": "{tasks} --homes redd5 --rows 100 --period 30",
    "live": "{tasks} --homes redd5 --rows 400 --samples 5",
    "conditions": "{tasks} --homes redd5 eco1 --rows 200",
    "unseen": "{tasks} --homes redd5 eco1 --rows 300 --epochs 1 --curve 1 "
    "--methods Phased Seq2Point constant",
    "chunks": "{tasks} --homes eco1 --rows 400",
}


@pytest.mark.parametrize("module", SLICES)
def test_an_experiment_runs_on_a_slice(module, run_experiment):
    assert len(run_experiment(module, SLICES[module])) > 1


def test_an_experiment_resumes(run_experiment, tmp_path):
    flags = "{tasks} --homes eco1 --rows 200 --methods Phased constant"
    table = run_experiment("benchmark", flags)
    kept = {path: path.stat().st_mtime_ns for path in (tmp_path / "trials").iterdir()}
    pd.testing.assert_frame_equal(run_experiment("benchmark", flags), table)
    assert kept == {path: path.stat().st_mtime_ns for path in (tmp_path / "trials").iterdir()}
