"""The U-Net and its losses in PyTorch, which our own passes are tested and timed against."""

from collections.abc import Mapping

import numpy as np
import torch
from torch.nn import functional

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network.architecture import embed
from nilmtk_phased.core.network.losses import UNKNOWN, Batch, LoadBatch
from nilmtk_phased.core.network.sized import ON_SHARE


class TorchTwin:
    """The layers of `architecture.Layers` in PyTorch. Signals are (windows, rows, channels)."""

    def __init__(self, weights: Mapping[str, Array]) -> None:
        self.weights = {
            name: torch.tensor(values, dtype=torch.float32, requires_grad=True)
            for name, values in weights.items()
        }

    def logits(self, inputs: torch.Tensor) -> torch.Tensor:
        return self.convolve("head", embed(self, inputs))

    def convolve(self, name: str, signal: torch.Tensor, dilation: int = 1) -> torch.Tensor:
        weight = self.weights[name].permute(2, 1, 0)
        bias = self.weights[f"{name}_bias"]
        padding = dilation * (weight.shape[2] // 2)
        result = functional.conv1d(signal.transpose(1, 2), weight, bias, 1, padding, dilation)
        return result.transpose(1, 2)

    def residual(self, name: str, signal: torch.Tensor, dilation: int) -> torch.Tensor:
        return signal + self.convolve(f"{name}_mix", self.convolve(name, signal, dilation).relu())

    def down(self, name: str, signal: torch.Tensor, stride: int) -> torch.Tensor:
        windows, rows, channels = signal.shape
        return self.convolve(name, signal.reshape(windows, rows // stride, stride * channels))

    def up(self, name: str, signal: torch.Tensor, skip: torch.Tensor) -> torch.Tensor:
        return skip + self.convolve(name, signal).reshape(skip.shape)

    def loss(self, batch: Batch | LoadBatch) -> torch.Tensor:
        logits = self.logits(torch.from_numpy(batch.inputs()))
        if isinstance(batch, LoadBatch):
            return _load_loss(logits, torch.from_numpy(batch.shares))
        states = batch.states.astype(np.int64)
        shares = batch.weights[np.arange(len(batch.weights)), states] / batch.signals.size
        scores = logits[..., : batch.weights.size].reshape(-1, batch.weights.shape[1])
        losses = functional.cross_entropy(
            scores, torch.from_numpy(states).flatten(), ignore_index=UNKNOWN, reduction="none"
        )
        return losses @ torch.tensor(shares.ravel(), dtype=torch.float32)


def _load_loss(logits: torch.Tensor, shares: torch.Tensor) -> torch.Tensor:
    cross_entropy = functional.binary_cross_entropy_with_logits
    n_classes = shares.shape[2]
    on = (shares > ON_SHARE).float()
    log_odds = logits[..., :n_classes]
    ratios = logits[..., n_classes : 2 * n_classes]
    of_each = cross_entropy(log_odds, on, reduction="none").sum(2)
    of_any = cross_entropy(log_odds.logsumexp(2), on.amax(2), reduction="none")
    of_watts = 2 * ((1 + ratios - shares).abs() * on).sum(2)
    return (of_each + of_any + of_watts).mean()
