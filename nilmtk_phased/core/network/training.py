"""Gradient steps on the U-Net, for pretraining, for high effort and for other homes' labels."""

from collections.abc import Mapping

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network.architecture import shapes
from nilmtk_phased.core.network.backward import Tape
from nilmtk_phased.core.network.convolution import product
from nilmtk_phased.core.network.inputs import N_INPUTS
from nilmtk_phased.core.network.losses import Batch, LoadBatch

MOMENTUM = 0.9
VARIANCE_DECAY = 0.99
WEIGHT_DECAY = 0.03
# A gradient with a larger norm is scaled down to this.
LARGEST_NORM = 2.0


def initial_weights(
    n_outputs: int, rng: np.random.Generator, n_inputs: int = N_INPUTS
) -> dict[str, Array]:
    """Draw random weights by layer name, with each residual block near the identity."""
    weights = {}
    for name, (taps, n_in, n_out) in shapes(n_outputs, n_inputs).items():
        gain = 0.2 if name.endswith("mix") or name.startswith(("up", "head")) else 1.0
        values = rng.normal(0, gain / np.sqrt(taps * n_in), (taps, n_in, n_out))
        weights[name] = values.astype(np.float32)
        weights[f"{name}_bias"] = np.zeros(n_out, np.float32)
    return weights


class Trainer:
    """Updates a copy of some weights, a batch at a time.

    The hidden layers use the Muon optimiser, which needs far fewer steps than Adam. The first
    layer, the last and the biases use Adam.
    """

    def __init__(self, weights: Mapping[str, Array]) -> None:
        self.weights = {
            name: np.array(values, np.float32, order="C") for name, values in weights.items()
        }
        self._momenta = {name: np.zeros_like(values) for name, values in self.weights.items()}
        self._variances = {
            name: np.zeros_like(values)
            for name, values in self.weights.items()
            if values.ndim == 1 or name in ("stem", "head")
        }
        self._steps = 0

    def step(self, batch: Batch | LoadBatch, rate: float) -> float:
        """Update the weights once, and return the loss before that."""
        tape = Tape(self.weights, batch.inputs())
        loss, logit_gradient = batch.loss(tape.logits)
        gradients = tape.gradients(logit_gradient)
        norm = np.hypot.reduce([_norm(gradient) for gradient in gradients.values()])
        clip = min(1.0, LARGEST_NORM / (norm + 1e-6))
        self._steps += 1
        for name, gradient in gradients.items():
            gradient *= float(clip)
            self._momenta[name] += (1 - MOMENTUM) * (gradient - self._momenta[name])
            update = self._adam if name in self._variances else self._muon
            self.weights[name] -= float(rate) * update(name, gradient)
        return loss

    def _adam(self, name: str, gradient: Array) -> Array:
        self._variances[name] += (1 - VARIANCE_DECAY) * (gradient**2 - self._variances[name])
        spread = np.sqrt(self._variances[name] / (1 - VARIANCE_DECAY**self._steps))
        return np.asarray(self._momenta[name] / (1 - MOMENTUM**self._steps) / (spread + 1e-8))

    def _muon(self, name: str, gradient: Array) -> Array:
        nesterov = gradient + MOMENTUM * (self._momenta[name] - gradient)
        update = orthogonalised(nesterov.reshape(-1, nesterov.shape[2]) / (_norm(nesterov) + 1e-12))
        # This scale gives an update the size of Adam's, so one rate serves both.
        size = 0.2 * max(update.shape) ** 0.5
        return np.asarray(size * update.reshape(nesterov.shape) + WEIGHT_DECAY * self.weights[name])


def _norm(values: Array) -> float:
    """Give the Euclidean norm without BLAS, whose sums depend on the number of threads."""
    return float(np.sqrt(np.square(values).sum()))


def orthogonalised(matrix: Array) -> Array:
    """Take singular values under 1 to near 1, by Newton-Schulz (K. Jordan and others, 2024)."""
    tall = matrix.shape[0] > matrix.shape[1]
    wide = np.ascontiguousarray(matrix.T if tall else matrix)
    for _ in range(4):
        gram = product(wide, wide.T)
        wide = 3.4445 * wide + product(2.0315 * product(gram, gram) - 4.775 * gram, wide)
    return wide.T if tall else wide
