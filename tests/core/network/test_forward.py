"""Our kernels against PyTorch's own, and the shipped weights."""

from pathlib import Path

import numpy as np
import pytest
import torch
from scipy import ndimage

from experiments.pretrain.__main__ import NETWORKS
from experiments.torch_twin import TorchTwin
from nilmtk_phased import simulate_home
from nilmtk_phased.core.network import forward, shipped, sized
from nilmtk_phased.core.network.appliance_types import STATE_WEIGHTS
from nilmtk_phased.core.network.architecture import REACH_ROWS, embed
from nilmtk_phased.core.network.backward import Tape
from nilmtk_phased.core.network.convolution import product
from nilmtk_phased.core.network.inputs import input_channels
from nilmtk_phased.core.network.losses import UNKNOWN, Batch, LoadBatch
from nilmtk_phased.core.network.shipped import load_network, pretrained
from nilmtk_phased.core.network.training import Trainer, orthogonalised

SIGNAL = simulate_home(2, n_phases=1).mains["L1"].to_numpy(np.float32)


def test_the_forward_pass_equals_pytorch_s():
    network = pretrained()
    twin = TorchTwin(network.weights)
    inputs = torch.from_numpy(input_channels(SIGNAL))[None]
    ours = network.embedding(SIGNAL, 0)
    np.testing.assert_allclose(ours, embed(twin, inputs)[0].detach(), atol=2e-3, rtol=1e-4)
    logits = network.logits(ours, slice(None))
    np.testing.assert_allclose(logits, twin.logits(inputs)[0].detach(), atol=5e-3, rtol=1e-4)


def batch_for(name, rows):
    rng = np.random.default_rng(0)
    if name == "loads":
        shape = (2, rows, sized.N_CLASSES)
        shares = rng.random(shape) * (rng.random(shape) < 0.1)
        inputs = rng.normal(size=(2, rows, sized.N_INPUTS))
        return load_network(), LoadBatch(np.float32(inputs), np.float32(shares))
    signals = np.stack([SIGNAL[start:][:rows] for start in (0, 500)])
    return pretrained(), Batch(signals, rng.integers(UNKNOWN, 12, (2, rows, 6)), STATE_WEIGHTS)


@pytest.mark.parametrize("name", ["types", "loads"])
@pytest.mark.parametrize("rows", [15, 135])
def test_the_losses_and_gradients_equal_pytorch_s(name, rows):
    network, batch = batch_for(name, rows)
    twin = TorchTwin(network.weights)
    tape = Tape(Trainer(network.weights).weights, batch.inputs())
    expected = twin.loss(batch)
    expected.backward()
    loss, logit_gradient = batch.loss(tape.logits)
    assert loss == pytest.approx(expected.item(), rel=1e-4)
    gradients = tape.gradients(logit_gradient)
    for layer, weight in twin.weights.items():
        atol = 1e-3 * float(weight.grad.abs().max())
        np.testing.assert_allclose(gradients[layer], weight.grad, atol=atol, err_msg=layer)


def test_training_lowers_the_loss():
    network, batch = batch_for("types", 135)
    trainer = Trainer(network.weights)
    losses = [trainer.step(batch, 2e-3) for _ in range(30)]
    assert losses[-1] < losses[0] / 3


def test_the_product_equals_numpy_s_and_orthogonalises():
    left, right = (np.random.default_rng(0).normal(size=shape) for shape in ((13, 96), (96, 32)))
    singular = np.linalg.svd(orthogonalised(np.float32(right / np.linalg.norm(right))))[1]
    assert 0.6 < singular.min() < singular.max() < 1.3
    np.testing.assert_allclose(product(left, right), left @ right, atol=1e-4)


def test_the_inputs_equal_numpy_s():
    step = np.diff(SIGNAL, prepend=SIGNAL[0])
    height = SIGNAL - ndimage.minimum_filter1d(SIGNAL, 61, mode="nearest")
    channels = input_channels(SIGNAL)
    expected = 0.6 * np.sign(step) * np.log1p(np.abs(step) / 7.5), np.minimum(height / 1000, 12)
    np.testing.assert_allclose(channels[:, [1, 8]], np.transpose(expected), atol=1e-5)
    assert np.abs(input_channels(SIGNAL * 1e5)).max() < 13


def test_a_chunk_and_pieces_give_the_very_bits_of_the_whole(monkeypatch):
    whole = pretrained().embedding(SIGNAL, 7)
    chunk = pretrained().embedding(SIGNAL[403:2401], 7 + 403)
    inner = slice(REACH_ROWS, -REACH_ROWS)
    np.testing.assert_array_equal(chunk[inner], whole[403:2401][inner])
    monkeypatch.setattr(forward, "PIECE_ROWS", 600)
    np.testing.assert_array_equal(pretrained().embedding(SIGNAL, 7), whole)


def test_only_the_known_weights_ship():
    assert sorted(Path(shipped.__file__).parent.glob("*.npz")) == sorted(shipped.FILES)


@pytest.mark.parametrize("name", NETWORKS)
def test_a_shipped_network_is_small_and_holds_no_pickle(name):
    path = Path(shipped.__file__).with_name(f"{name}.npz")
    assert path.stat().st_size < 2e6
    with np.load(path, allow_pickle=False) as stored:
        assert {values.dtype for values in stored.values()} == {np.dtype("f2")}
