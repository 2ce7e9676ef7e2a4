"""The U-Net's layers in PyTorch. Only training imports this."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network.architecture import embed, shapes
from nilmtk_phased.core.network.convolution import convolve, weight_gradient
from nilmtk_phased.core.network.inputs import N_INPUTS
from nilmtk_phased.errors import require

if TYPE_CHECKING:
    import torch
else:
    torch = require("torch", "high-effort")


@contextmanager
def one_thread() -> Iterator[None]:
    """PyTorch's sums depend on its number of threads, and a seed must give one result."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def initial_weights(
    n_outputs: int, rng: np.random.Generator, n_inputs: int = N_INPUTS
) -> dict[str, Array]:
    """Draw random weights, with each residual block near the identity."""
    weights = {}
    for name, (taps, n_in, n_out) in shapes(n_outputs, n_inputs).items():
        gain = 0.2 if name.endswith("mix") or name.startswith(("up", "head")) else 1.0
        values = rng.normal(0, gain / np.sqrt(taps * n_in), (taps, n_in, n_out))
        weights[name] = values.astype(np.float32)
        weights[f"{name}_bias"] = np.zeros(n_out, np.float32)
    return weights


class Convolution(torch.autograd.Function):
    """Our kernels under PyTorch's autograd. On layers this narrow they beat its own."""

    @staticmethod
    def forward(context: Any, signal: Any, weight: Any, bias: Any, dilation: int) -> Any:
        context.save_for_backward(signal, weight)
        context.dilation = dilation
        return torch.from_numpy(convolve(_array(signal), _array(weight), _array(bias), dilation))

    @staticmethod
    def backward(context: Any, gradient: Any) -> tuple[Any, Any, Any, None]:
        (signal, weight), dilation = context.saved_tensors, context.dilation
        onward, of_signal = _array(gradient), None
        if context.needs_input_grad[0]:
            mirrored = _array(weight.flip(0).transpose(1, 2))
            no_bias = np.zeros(weight.shape[1], np.float32)
            of_signal = torch.from_numpy(convolve(onward, mirrored, no_bias, dilation))
        of_weight = weight_gradient(_array(signal), onward, len(weight), dilation)
        return of_signal, torch.from_numpy(of_weight), gradient.sum((0, 1)), None


def _array(tensor: "torch.Tensor") -> Array:
    return np.ascontiguousarray(tensor.detach().numpy())


class TorchLayers:
    """Signals are (windows, rows, channels)."""

    def __init__(self, weights: Mapping[str, Array]) -> None:
        self.weights = {
            name: torch.tensor(values, dtype=torch.float32, requires_grad=True)
            for name, values in weights.items()
        }

    def arrays(self) -> dict[str, Array]:
        return {name: values.detach().numpy().copy() for name, values in self.weights.items()}

    def logits(self, inputs: "torch.Tensor") -> "torch.Tensor":
        return self.convolve("head", embed(self, inputs))

    def convolve(self, name: str, signal: "torch.Tensor", dilation: int = 1) -> "torch.Tensor":
        return Convolution.apply(signal, self.weights[name], self.weights[f"{name}_bias"], dilation)

    def residual(self, name: str, signal: "torch.Tensor", dilation: int) -> "torch.Tensor":
        return signal + self.convolve(f"{name}_mix", self.convolve(name, signal, dilation).relu())

    def down(self, name: str, signal: "torch.Tensor", stride: int) -> "torch.Tensor":
        windows, rows, channels = signal.shape
        return self.convolve(name, signal.reshape(windows, rows // stride, stride * channels))

    def up(self, name: str, signal: "torch.Tensor", skip: "torch.Tensor") -> "torch.Tensor":
        return skip + self.convolve(name, signal).reshape(skip.shape)
