"""The command that trains the shipped networks."""

import numpy as np
import pytest

from experiments.pretrain import load_windows, mixing, naming
from experiments.pretrain.__main__ import main as pretrain
from nilmtk_phased.core.network import shipped


@pytest.mark.parametrize("name", ["pretrained", "loads"])
def test_pretraining_is_seeded_and_resumes_and_needs_no_home(shared, tmp_path, monkeypatch, name):
    monkeypatch.setattr(mixing, "POOL", 20)
    monkeypatch.setattr(load_windows, "POOL", 4)
    (tmp_path / "appliances.parquet").symlink_to(shared / "data/appliances.parquet")
    flags = f"{tmp_path} --steps 2 --every 1 --networks {name} --out {tmp_path}"
    pretrain(flags.split())
    weights = dict(np.load(tmp_path / f"{name}.npz"))
    next(tmp_path.glob(f"checkpoints*/{name}-2.npz")).unlink()
    pretrain(flags.split())
    np.testing.assert_equal(dict(np.load(tmp_path / f"{name}.npz")), weights)
    assert weights["stem_bias"].any()


def test_the_naming_command_gives_weights_of_the_shipped_shapes(shared, tmp_path):
    naming.main([str(shared / "data"), "--homes", "3", "--out", str(tmp_path)])
    with np.load(tmp_path / "naming.npz") as trained:
        shapes = {name: values.shape for name, values in trained.items()}
    assert shapes == {name: values.shape for name, values in shipped.naming_weights().items()}
