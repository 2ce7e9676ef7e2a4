"""Runs a trained network with our compiled kernels. Every prediction that uses one comes here."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network.architecture import BLOCK_ROWS, REACH_ROWS, embed, shapes
from nilmtk_phased.core.network.convolution import convolve
from nilmtk_phased.core.network.inputs import N_INPUTS, input_channels

# Long signals go in pieces, whose layers then stay in the cache. Both are whole blocks.
PIECE_ROWS = 600 * BLOCK_ROWS
MARGIN_ROWS = -(-REACH_ROWS // BLOCK_ROWS) * BLOCK_ROWS


@dataclass(frozen=True, eq=False)
class Network:
    """A trained U-Net. Its layer methods are those of `architecture.Layers`."""

    weights: Mapping[str, Array]  # float16, as they are stored

    @classmethod
    def of(cls, weights: Mapping[str, Array]) -> "Network":
        """Round weights to float16, so that a saved network gives what this one does."""
        return cls({name: values.astype(np.float16) for name, values in weights.items()})

    @property
    def n_inputs(self) -> int:
        return int(self.weights["stem"].shape[1])

    def embedding(self, signal: Array, first_row: int) -> Array:
        """Embed unbroken watts as (T, 32). Their first row is the `first_row`-th since 1970.

        The coarse scales are laid on that count, so a chunk gives what the whole does.
        """
        lead = first_row % BLOCK_ROWS
        tail = -(lead + len(signal)) % BLOCK_ROWS
        padded = np.pad(signal.astype(np.float32), (lead, tail), "edge")
        channels = np.concatenate(list(self.pieces(input_channels(padded))))
        return channels[lead : lead + len(signal)]

    def logits(self, embedding: Array, outputs: slice) -> Array:
        """Apply the head to a (T, 32) embedding, and give those of its outputs."""
        return self.convolve("head", embedding[None])[0, :, outputs]

    def check(self, n_outputs: int, n_inputs: int = N_INPUTS) -> None:
        """Raise ValueError unless the weights have the shapes that the kernels index by."""
        layers = shapes(n_outputs, n_inputs)
        expected = layers | {f"{name}_bias": shape[-1:] for name, shape in layers.items()}
        if {name: values.shape for name, values in self.weights.items()} != expected:
            raise ValueError("a network's weights do not fit its layers")

    def convolve(self, name: str, signal: Array, dilation: int = 1) -> Array:
        return convolve(signal, self._float32[name], self._float32[f"{name}_bias"], dilation)

    def residual(self, name: str, signal: Array, dilation: int) -> Array:
        hidden = self.convolve(name, signal, dilation)
        mixed = self.convolve(f"{name}_mix", np.maximum(hidden, 0, out=hidden))
        return np.add(mixed, signal, out=mixed)

    def down(self, name: str, signal: Array, stride: int) -> Array:
        return self.convolve(name, signal.reshape(len(signal), -1, stride * signal.shape[2]))

    def up(self, name: str, signal: Array, skip: Array) -> Array:
        return skip + self.convolve(name, signal).reshape(skip.shape)

    @cached_property
    def _float32(self) -> dict[str, Array]:
        return {
            name: np.ascontiguousarray(values, np.float32) for name, values in self.weights.items()
        }

    def pieces(self, inputs: Array) -> Iterator[Array]:
        """Embed (T, inputs) a piece at a time, each as (rows, 32). T is a multiple of 15."""
        for start in range(0, len(inputs), PIECE_ROWS):
            before = min(start, MARGIN_ROWS)
            piece = inputs[None, start - before : start + PIECE_ROWS + MARGIN_ROWS]
            yield embed(self, piece)[0, before : before + PIECE_ROWS]
