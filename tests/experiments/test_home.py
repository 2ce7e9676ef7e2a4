"""The benchmark of a home's folder."""

import pytest

SLICES = {"performance.home": "--days 1 --weeks 1 --no-server"}


@pytest.mark.parametrize("module", SLICES)
def test_an_experiment_runs_on_a_slice(module, run_experiment):
    assert len(run_experiment(module, SLICES[module])) > 1
