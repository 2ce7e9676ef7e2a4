"""The network on PyTorch's own convolution, which our kernels are tested and timed against."""

import torch

from nilmtk_phased.core.network.torch_layers import TorchLayers


class TorchTwin(TorchLayers):
    def convolve(self, name: str, signal: torch.Tensor, dilation: int = 1) -> torch.Tensor:
        weight, bias = self.weights[name].permute(2, 1, 0), self.weights[f"{name}_bias"]
        padding = dilation * (weight.shape[2] // 2)
        result = torch.nn.functional.conv1d(
            signal.transpose(1, 2), weight, bias, 1, padding, dilation
        )
        return result.transpose(1, 2)
