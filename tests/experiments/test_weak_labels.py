"""The experiments with marks and short plugs."""

import pytest

SLICES = {
    "weak_labels.marks": "{tasks} --homes redd2 --rows 3000",
    "weak_labels.few_labels": "{data}/tasks_large.json --homes ideal65 --rows 3000",
    "weak_labels.refinement": "{data}/tasks_large.json --homes ideal65 --rows 4000",
}


@pytest.mark.parametrize("module", SLICES)
def test_an_experiment_runs_on_a_slice(module, run_experiment):
    assert len(run_experiment(module, SLICES[module])) > 1
