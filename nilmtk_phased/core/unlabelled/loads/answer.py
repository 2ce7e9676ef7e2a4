"""What the load network says of one size on some phases, tick by tick."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.network.forward import Network

# Among the network's views: the steps over three ticks and over four.
STEPS = slice(1, 3)
SURE = 30


@dataclass(frozen=True)
class Answer:
    """For some stretches, one after another. Its last tick stands for all that was not read."""

    chances: Array  # (ticks, sorts) that each is on
    watts: Array  # (ticks, sorts) over all of its phases, if it is
    steps: Array  # (ticks, spans) of the mains, over the size

    @classmethod
    def of(cls, network: Network, views: Sequence[Array], size: float, n_phases: int) -> "Answer":
        outputs = [
            network.logits(piece, slice(sized.N_OUTPUTS))
            for own in views
            for piece in network.pieces(sized.sized_inputs(own, float(size), n_phases))
        ]
        outputs.append(np.full((1, sized.N_OUTPUTS), -SURE, np.float32))
        odds, ratios = np.split(np.concatenate(outputs), 2, axis=1)
        steps = np.concatenate([*(own[:, STEPS] for own in views), np.zeros((1, 2), np.float32)])
        return cls(
            1 / (1 + np.exp(-np.clip(odds, -SURE, SURE))),
            np.maximum(1 + ratios, 0) * np.float32(size * n_phases),
            steps / np.float32(size),
        )
