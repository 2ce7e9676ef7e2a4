"""Runs the network that high effort trained, whose evidence is blended with the trees'."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network.convolution import convolve
from nilmtk_phased.core.network.embeddings import embeddings
from nilmtk_phased.core.network.forward import Network

# From an appliance's number and the trees' (T, K) probabilities, to the network's logits.
Reader = Callable[[int, Array], Array]


@dataclass(frozen=True)
class HomeNetwork:
    """A network that reads one signal, and has `limits.STATES` outputs for each appliance."""

    network: Network

    def reader(self, signal: Array, ticks: Array) -> Reader:
        """Runs the network's body once. In a stretch too short for it, the trees decide."""
        stretches = list(embeddings(self.network, signal, ticks))
        head, bias = (
            self.network.weights[name].astype(np.float32) for name in ("head", "head_bias")
        )

        def read(number: int, of_trees: Array) -> Array:
            logits = np.log(of_trees + np.float32(1e-9))
            outputs = slice(number * limits.STATES, (number + 1) * limits.STATES)
            for rows, channels, which in stretches:
                scores = convolve(
                    channels[None], head[:, :, outputs].copy(), bias[outputs].copy(), 1
                )[0]
                logits[rows] = scores[which, : logits.shape[1]]
            return logits

        return read

    def check(self, n_appliances: int) -> None:
        self.network.check(n_appliances * limits.STATES)
