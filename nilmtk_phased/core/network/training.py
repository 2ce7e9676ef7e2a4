"""Gradient steps on the U-Net, for pretraining and for training in a home."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network.convolution import product
from nilmtk_phased.core.network.inputs import input_channels
from nilmtk_phased.core.network.torch_layers import TorchLayers
from nilmtk_phased.errors import require

if TYPE_CHECKING:
    import torch
else:
    torch = require("torch", "high-effort")

MOMENTUM, VARIANCE_DECAY, WEIGHT_DECAY = 0.9, 0.99, 0.03
UNKNOWN = -1


@dataclass(frozen=True)
class Batch:
    signals: Array  # (windows, rows) float32 watts
    states: Array  # (windows, rows, appliances), UNKNOWN where there is no label
    weights: Array  # (appliances, states): what a row in each state counts for


class Trainer:
    """Muon on the hidden layers, which needs far fewer steps than Adam; Adam on the rest.

    PyTorch's own Muon works in bfloat16, which most processors only emulate.
    """

    def __init__(self, weights: Mapping[str, Array]) -> None:
        self.layers = TorchLayers(weights)
        held = self.layers.weights
        self._hidden = [
            w for name, w in held.items() if w.ndim == 3 and name not in ("stem", "head")
        ]
        self._momenta = [torch.zeros_like(weight) for weight in self._hidden]
        others = [w for name, w in held.items() if w.ndim == 1 or name in ("stem", "head")]
        self._adam = torch.optim.Adam(others, betas=(MOMENTUM, VARIANCE_DECAY), fused=True)

    def step(self, batch: Batch, rate: float) -> float:
        """One update. Returns the weighted cross-entropy before it."""
        inputs = torch.from_numpy(np.stack([input_channels(signal) for signal in batch.signals]))
        loss = self._backward(self.layers.logits(inputs), batch)
        torch.nn.utils.clip_grad_norm_(list(self.layers.weights.values()), 2.0)
        self._adam.param_groups[0]["lr"] = rate
        self._adam.step()
        with torch.no_grad():
            for weight, momentum in zip(self._hidden, self._momenta, strict=True):
                momentum.lerp_(weight.grad, 1 - MOMENTUM)
                ahead = weight.grad.lerp(momentum, MOMENTUM).flatten(0, 1)
                update = torch.from_numpy(orthogonalised((ahead / (ahead.norm() + 1e-12)).numpy()))
                # This scale gives an update the size of Adam's, so one rate serves both.
                size = 0.2 * max(update.shape) ** 0.5
                weight.mul_(1 - rate * WEIGHT_DECAY)
                weight.sub_(update.reshape(weight.shape), alpha=rate * size)
        for weight in self.layers.weights.values():
            weight.grad = None
        return loss

    @staticmethod
    def _backward(logits: "torch.Tensor", batch: Batch) -> float:
        n_appliances, n_states = batch.weights.shape
        known = batch.states != UNKNOWN
        states = np.where(known, batch.states, 0).astype(np.int64)
        counts = batch.weights[np.arange(n_appliances), states] * known
        shares = torch.from_numpy((counts / batch.signals.size).astype(np.float32)).flatten()
        scores = logits[..., : batch.weights.size].reshape(-1, n_appliances, n_states)
        # With the states ahead of the rows, PyTorch's softmax runs along whole vectors.
        targets = torch.from_numpy(states).reshape(-1, n_appliances).T
        losses = torch.nn.functional.cross_entropy(
            scores.permute(1, 2, 0).contiguous(), targets, reduction="none"
        ).T.flatten()
        loss = losses @ shares
        loss.backward()
        return float(loss.detach())


def orthogonalised(matrix: Array) -> Array:
    """Takes singular values under 1 to near 1, by Newton-Schulz (K. Jordan and others, 2024)."""
    tall = matrix.shape[0] > matrix.shape[1]
    wide = np.ascontiguousarray(matrix.T if tall else matrix)
    for _ in range(4):
        gram = product(wide, wide.T)
        wide = 3.4445 * wide + product(2.0315 * product(gram, gram) - 4.775 * gram, wide)
    return wide.T if tall else wide
