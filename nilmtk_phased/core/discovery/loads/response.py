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
NOTHING_ON = np.full((1, sized.N_OUTPUTS), -CERTAIN_LOG_ODDS, np.float32)


@dataclass(frozen=True)
class Response:
    """The load network's outputs for some unbroken stretches, one after another.

    One more tick follows each stretch, in which nothing is on. The last of those stands for every
    row that was not read.
    """

    probabilities: Array  # (ticks, classes) that a load of each class is on
    watts: Array  # (ticks, classes) over all of its phases, if it is on
    steps: Array  # (ticks, spans) of the mains, over the size
    stops: tuple[int, ...]  # the ticks at which one stretch gives way to the next

    @classmethod
    def of(
        cls,
        network: Network,
        views: Sequence[Array],
        size: float,
        n_phases: int,
        baseload: float | None = None,
    ) -> "Response":
        """Ask the load network about a load of `size` watts on each of `n_phases`.

        `views` has the (ticks, views) of each stretch. For `baseload`, see `sized.sized_inputs`.
        """
        known_baseload = np.nan if baseload is None else float(baseload)
        outputs = []
        steps = []
        for stretch in views:
            inputs = sized.sized_inputs(stretch, float(size), n_phases, known_baseload)
            outputs += [_outputs(network, inputs), NOTHING_ON]
            steps += [stretch[:, STEP_VIEWS], NO_STEP]
        log_odds, ratios = np.split(np.concatenate(outputs or [NOTHING_ON]), 2, axis=1)
        log_odds = np.clip(log_odds, -CERTAIN_LOG_ODDS, CERTAIN_LOG_ODDS)
        stops = np.cumsum([len(stretch) + 1 for stretch in views[:-1]], dtype=int)
        return cls(
            probabilities=1 / (1 + np.exp(-log_odds)),
            watts=np.maximum(1 + ratios, 0) * np.float32(size * n_phases),
            steps=np.concatenate(steps or [NO_STEP]) / np.float32(size),
            stops=tuple(stops.tolist()),
        )


def _outputs(network: Network, inputs: Array) -> Array:
    """Give the (ticks, N_OUTPUTS) outputs. A class that an older network lacks is never on."""
    n_classes = sized.CLASSES_BY_INPUTS[network.n_inputs]
    pieces = network.pieces(np.ascontiguousarray(inputs[:, : network.n_inputs]))
    outputs = np.concatenate([network.logits(piece, slice(2 * n_classes)) for piece in pieces])
    if n_classes == sized.N_CLASSES:
        return outputs
    lacking = np.full((len(outputs), sized.N_CLASSES - n_classes), -CERTAIN_LOG_ODDS, np.float32)
    return np.hstack([outputs[:, :n_classes], lacking, outputs[:, n_classes:], lacking])
