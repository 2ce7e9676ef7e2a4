"""The U-Net's backward pass, on our compiled kernels. `training` takes its gradients from here.

Each layer notes how to send a gradient back as it runs, and the notes are replayed in reverse.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.core.network.architecture import embed
from nilmtk_phased.core.network.convolution import convolve, weight_gradient


@dataclass(eq=False)
class Node:
    """A layer's (windows, rows, channels) output, and the loss's gradient with respect to it."""

    value: Array
    gradient: Array
    is_input: bool = False

    @classmethod
    def of(cls, value: Array, is_input: bool = False) -> "Node":
        return cls(value, np.empty(0, np.float32), is_input)

    def receive(self, gradient: Array) -> None:
        """Add a gradient, as a skip connection gives a node two of them."""
        gradient = gradient.reshape(self.value.shape)
        if self.gradient.size:
            gradient = self.gradient + gradient
        self.gradient = gradient


class Tape:
    """One forward pass over (windows, rows, inputs), which can then be differentiated.

    Its layer methods are those of `architecture.Layers`.
    """

    def __init__(self, weights: Mapping[str, Array], inputs: Array) -> None:
        self.weights = weights
        self._steps: list[Callable[[], None]] = []
        self._gradients: dict[str, Array] = {}
        self._output = self.convolve("head", embed(self, Node.of(inputs, is_input=True)))

    @property
    def logits(self) -> Array:
        return self._output.value

    def gradients(self, logit_gradient: Array) -> dict[str, Array]:
        """Give the loss's gradient for every weight, from its gradient for the logits."""
        self._output.receive(logit_gradient)
        while self._steps:
            self._steps.pop()()
        return self._gradients

    def convolve(self, name: str, signal: Node, dilation: int = 1) -> Node:
        result = Node.of(self._forward(name, signal.value, dilation))

        def back() -> None:
            self._store_gradients(name, signal.value, result.gradient, dilation)
            if not signal.is_input:
                signal.receive(self._backward(name, result.gradient, dilation))

        self._steps.append(back)
        return result

    def residual(self, name: str, signal: Node, dilation: int) -> Node:
        hidden = self._forward(name, signal.value, dilation)
        mixed = self._forward(f"{name}_mix", np.maximum(hidden, 0, out=hidden), 1)
        result = Node.of(np.add(mixed, signal.value, out=mixed))

        def back() -> None:
            self._store_gradients(f"{name}_mix", hidden, result.gradient, 1)
            hidden_gradient = self._backward(f"{name}_mix", result.gradient, 1)
            _relu_gradient(hidden_gradient.reshape(-1), hidden.reshape(-1))
            self._store_gradients(name, signal.value, hidden_gradient, dilation)
            signal_gradient = self._backward(name, hidden_gradient, dilation)
            signal.receive(np.add(signal_gradient, result.gradient, out=signal_gradient))

        self._steps.append(back)
        return result

    def down(self, name: str, signal: Node, stride: int) -> Node:
        windows, _, channels = signal.value.shape
        folded = Node.of(signal.value.reshape(windows, -1, stride * channels))
        self._steps.append(lambda: signal.receive(folded.gradient))
        return self.convolve(name, folded)

    def up(self, name: str, signal: Node, skip: Node) -> Node:
        unfolded = self.convolve(name, signal)
        result = Node.of(skip.value + unfolded.value.reshape(skip.value.shape))

        def back() -> None:
            skip.receive(result.gradient)
            unfolded.receive(result.gradient)

        self._steps.append(back)
        return result

    def _forward(self, name: str, signal: Array, dilation: int) -> Array:
        return convolve(signal, self.weights[name], self.weights[f"{name}_bias"], dilation)

    def _backward(self, name: str, gradient: Array, dilation: int) -> Array:
        """Send a gradient back through a convolution, which is to convolve with it mirrored."""
        mirrored = np.ascontiguousarray(self.weights[name][::-1].transpose(0, 2, 1))
        return convolve(gradient, mirrored, np.zeros(mirrored.shape[2], np.float32), dilation)

    def _store_gradients(self, name: str, signal: Array, gradient: Array, dilation: int) -> None:
        self._gradients[name] = weight_gradient(signal, gradient, len(self.weights[name]), dilation)
        self._gradients[f"{name}_bias"] = _column_sums(gradient.reshape(-1, gradient.shape[2]))


@kernel
def _relu_gradient(gradient: Array, output: Array) -> None:
    """Stop the gradient wherever a ReLU's output was 0."""
    for place in range(len(gradient)):
        gradient[place] = gradient[place] if output[place] > 0 else np.float32(0)


@kernel
def _column_sums(values: Array) -> Array:
    sums = np.zeros(values.shape[1], np.float32)
    for row in range(len(values)):
        for column in range(len(sums)):
            sums[column] += values[row, column]
    return sums
