"""Runs the network that high effort trained, whose evidence is blended with the trees'."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network.convolution import convolve
from nilmtk_phased.core.network.embeddings import embeddings
from nilmtk_phased.core.network.forward import Network

# From an appliance's number and the trees' (T, K) probabilities, to the network's (T, K) logits.
Reader = Callable[[int, Array], Array]


@dataclass(frozen=True)
class HomeNetwork:
    """A network that reads one signal, and has `limits.STATES` outputs for each appliance."""

    network: Network

    def reader(self, signal: Array, ticks: Array) -> Reader:
        """Run the network's body once, and return a function that gives one appliance's logits.

        Parameters
        ----------
        signal : (T,) array
            The watts that the appliances' phases share.
        ticks : (T,) int array
            Each row's place on the network's time axis.

        Returns
        -------
        Reader
            In a stretch that is too short for the network, it gives the trees' own logits.
        """
        stretches = list(embeddings(self.network, signal, ticks))
        head = self.network.weights["head"].astype(np.float32)
        bias = self.network.weights["head_bias"].astype(np.float32)

        def read(number: int, tree_probabilities: Array) -> Array:
            logits = np.log(tree_probabilities + np.float32(1e-9))
            n_states = logits.shape[1]
            outputs = slice(number * limits.STATES, (number + 1) * limits.STATES)
            appliance_head = head[:, :, outputs].copy()
            appliance_bias = bias[outputs].copy()
            for rows, channels, tick_of_row in stretches:
                (by_tick,) = convolve(channels[None], appliance_head, appliance_bias, 1)
                logits[rows] = by_tick[tick_of_row, :n_states]
            return logits

        return read

    def check(self, n_appliances: int) -> None:
        """Raise ValueError unless a stored network has the outputs for so many appliances."""
        self.network.check(n_appliances * limits.STATES)
