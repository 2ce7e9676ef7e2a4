"""The experiments with no labels."""

import pytest

SLICES = {
    "no_labels.discovery": "{data}/tasks_large.json --homes vue1 sceaux --rows 2000",
    "no_labels.modern": "{data}/tasks_modern.json --homes modern1 --rows 2100 "
    "--purdue {data}/purdue.h5",
    "no_labels.unlabelled": "{tasks} --homes redd1 redd2 --rows 3000",
}


@pytest.mark.parametrize("module", SLICES)
def test_an_experiment_runs_on_a_slice(module, run_experiment):
    assert len(run_experiment(module, SLICES[module])) > 1
