"""Gradient steps on the U-Net, for pretraining and for training in a home."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network.convolution import product
from nilmtk_phased.core.network.inputs import input_channels
from nilmtk_phased.core.network.sized import ON_SHARE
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

    def inputs(self) -> Array:
        return np.stack([input_channels(signal) for signal in self.signals])

    def loss(self, logits: "torch.Tensor") -> "torch.Tensor":
        """The weighted cross-entropy."""
        n_appliances, n_states = self.weights.shape
        known = self.states != UNKNOWN
        states = np.where(known, self.states, 0).astype(np.int64)
        counts = self.weights[np.arange(n_appliances), states] * known
        shares = torch.from_numpy((counts / self.signals.size).astype(np.float32)).flatten()
        scores = logits[..., : self.weights.size].reshape(-1, n_appliances, n_states)
        # With the states ahead of the rows, PyTorch's softmax runs along whole vectors.
        targets = torch.from_numpy(states).reshape(-1, n_appliances).T
        losses = torch.nn.functional.cross_entropy(
            scores.permute(1, 2, 0).contiguous(), targets, reduction="none"
        ).T.flatten()
        return losses @ shares


@dataclass(frozen=True)
class LoadBatch:
    """A batch of windows for the load network."""

    channels: Array  # (windows, rows, inputs)
    shares: Array  # (windows, rows, classes): each class's watts over the size asked for

    def inputs(self) -> Array:
        return self.channels

    def loss(self, logits: "torch.Tensor") -> "torch.Tensor":
        """The loss of each class being on, of any being on, and of the watts of those that are."""
        entropy, count = torch.nn.functional.binary_cross_entropy_with_logits, self.shares.shape[2]
        shares = torch.from_numpy(self.shares)
        on = (shares > ON_SHARE).float()
        odds, ratios = logits[..., :count], logits[..., count : 2 * count]
        each = entropy(odds, on, reduction="none").sum(2)
        some = entropy(odds.logsumexp(2), on.amax(2), reduction="none")
        return (each + some + 2 * ((1 + ratios - shares).abs() * on).sum(2)).mean()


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

    def step(self, batch: Batch | LoadBatch, rate: float) -> float:
        """One update. Returns the loss before it."""
        loss = batch.loss(self.layers.logits(torch.from_numpy(batch.inputs())))
        loss.backward()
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
        return float(loss.detach())


def orthogonalised(matrix: Array) -> Array:
    """Takes singular values under 1 to near 1, by Newton-Schulz (K. Jordan and others, 2024)."""
    tall = matrix.shape[0] > matrix.shape[1]
    wide = np.ascontiguousarray(matrix.T if tall else matrix)
    for _ in range(4):
        gram = product(wide, wide.T)
        wide = 3.4445 * wide + product(2.0315 * product(gram, gram) - 4.775 * gram, wide)
    return wide.T if tall else wide
