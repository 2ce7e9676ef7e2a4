"""`Phased` as nilmtk-contrib's users and NILMbench's runner call it."""

import importlib

import numpy as np
import pytest

from nilmtk_phased import Phased, PhasedError
from tests.helpers import fitted, predict


@pytest.mark.parametrize(
    "key", ["load_model_path", "pretrained_model_path", "pretrained-model-path"]
)
def test_contrib_s_spellings_load_a_model_and_never_overwrite_it(home, tmp_path, key):
    mains = home.mains[:720]
    path = tmp_path / "m"
    saved = fitted(mains, home.appliances[["fridge"]][:720], method="paper", save_model_path=path)
    before = path.read_bytes()
    assert predict(Phased({key: path}), mains).equals(predict(saved, mains))
    assert path.read_bytes() == before


def test_two_spellings_that_disagree_are_refused():
    with pytest.raises(PhasedError, match="two spellings"):
        Phased({"save_model_path": "a", "save-model-path": "b"})


@pytest.mark.parametrize("period", ["60s", "900s"])
def test_it_runs_as_nilmbench_calls_it(home, period):
    """One appliance at a time, on summed mains, with the params that every model is handed."""
    mains = home.mains.sum(axis=1).resample(period).mean().to_frame("mains")
    oven = home.appliances["electric oven"].resample(period).mean().to_frame("oven")
    half = len(mains) // 2
    params = {"seed": 42, "sequence_length": 99, "n_epochs": 10, "batch_size": 128}
    params |= {"learning_rate": 1e-3, "device": "cpu", "mains_mean": 500.0, "mains_std": 600.0}
    model = importlib.import_module("nilmtk_phased").Phased(params)
    model.partial_fit([mains[:half]], [("oven", [oven[:half]])])
    (watts,) = model.disaggregate_chunk([mains[half:]])
    estimate = watts["oven"].to_numpy()
    truth = oven[half:]["oven"].to_numpy()
    assert np.abs(estimate - truth).sum() < 0.6 * truth.sum()
