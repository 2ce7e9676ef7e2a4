import importlib

import pandas as pd
import pytest


@pytest.fixture
def run_experiment(shared, tmp_path):
    """Run an experiment, named by its module, and return its table."""

    def run(module, flags):
        data = shared / "data"
        arguments = flags.format(tasks=data / "tasks.json", data=data).split()
        importlib.import_module(f"experiments.{module}").main([*arguments, "--out", str(tmp_path)])
        name = module.rpartition(".")[2]
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        return pd.read_csv(tmp_path / f"{name}.csv")

    return run
