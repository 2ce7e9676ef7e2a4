"""Runs the load network for one size on some phases. `probe` turns the response into a trace."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.network.forward import Network

# The columns of the network's views that hold the steps over three ticks and over four.
STEP_VIEWS = slice(1, 3)
CERTAIN_LOG_ODDS = 30
NO_STEP = np.zeros((1, 2), np.float32)


@dataclass(frozen=True)
class Response:
    """The network's outputs for some stretches, one after another.

    One more tick follows each, in which nothing is on. The last stands for every unread row.
    """

    probabilities: Array  # (ticks, classes) that a load of each class is on
    watts: Array  # (ticks, classes) over all of its phases, if it is on
    steps: Array  # (ticks, spans) of the mains, over the size
    stops: tuple[int, ...]  # the ticks at which one stretch gives way to the next

    @classmethod
    def of(cls, network: Network, views: Sequence[Array], size: float, n_phases: int) -> "Response":
        off = np.full((1, sized.N_OUTPUTS), -CERTAIN_LOG_ODDS, np.float32)
        outputs, steps = [], []
        for stretch in views:
            pieces = network.pieces(sized.sized_inputs(stretch, float(size), n_phases))
            outputs += [*(network.logits(piece, slice(sized.N_OUTPUTS)) for piece in pieces), off]
            steps += [stretch[:, STEP_VIEWS], NO_STEP]
        log_odds, ratios = np.split(np.concatenate(outputs or [off]), 2, axis=1)
        return cls(
            1 / (1 + np.exp(-np.clip(log_odds, -CERTAIN_LOG_ODDS, CERTAIN_LOG_ODDS))),
            np.maximum(1 + ratios, 0) * np.float32(size * n_phases),
            np.concatenate(steps or [NO_STEP]) / np.float32(size),
            tuple(np.cumsum([len(stretch) + 1 for stretch in views[:-1]], dtype=int).tolist()),
        )
