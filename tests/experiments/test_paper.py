"""The experiments on the published method."""

import pytest

SLICES = {
    "paper.table1": "--redd {data}/redd_split.h5 --eco {data}/eco_composed.h5 "
    "--rows 200 --methods BSMA Phased-paper",
    "paper.solvers": "{tasks} --homes redd5 --rows 200",
}


@pytest.mark.parametrize("module", SLICES)
def test_an_experiment_runs_on_a_slice(module, run_experiment):
    assert len(run_experiment(module, SLICES[module])) > 1
