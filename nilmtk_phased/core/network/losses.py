"""The batches that a network trains on. Each gives its loss, and that loss's gradient."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logsumexp

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network.inputs import input_channels
from nilmtk_phased.core.network.sized import ON_SHARE

UNKNOWN = -1
# Logits this far under the largest count as this far, as denormal numbers are very slow.
LEAST_LOGIT = -20


@dataclass(frozen=True)
class Batch:
    """Windows of one signal, with each appliance's state."""

    signals: Array  # (windows, rows) float32 watts
    states: Array  # (windows, rows, appliances), UNKNOWN where there is no label
    weights: Array  # (appliances, states): what a row in each state counts for

    def inputs(self) -> Array:
        return np.stack([input_channels(signal) for signal in self.signals])

    def loss(self, logits: Array) -> tuple[float, Array]:
        """Give the weighted cross-entropy, and its gradient for the logits."""
        n_appliances, n_states = self.weights.shape
        # With the rows last, every reduction runs along whole vectors.
        scores = logits.reshape(-1, logits.shape[2]).T[: self.weights.size].copy()
        scores = scores.reshape(n_appliances, n_states, -1)
        states = self.states.reshape(-1, n_appliances).T
        known, states = states != UNKNOWN, np.maximum(states, 0)
        appliance, row = np.indices(states.shape, sparse=True)
        shares = (self.weights[appliance, states] * known / self.signals.size).astype(np.float32)
        scores -= scores.max(axis=1, keepdims=True)
        chosen = scores[appliance, states, row]
        odds = np.exp(np.maximum(scores, LEAST_LOGIT, out=scores), out=scores)
        totals = odds.sum(axis=1)
        odds *= (shares / totals)[:, None]
        odds[appliance, states, row] -= shares
        gradient = np.zeros_like(logits)
        gradient[..., : self.weights.size] = odds.reshape(self.weights.size, -1).T.reshape(
            *logits.shape[:2], -1
        )
        return float((shares * (np.log(totals) - chosen)).sum()), gradient


@dataclass(frozen=True)
class LoadBatch:
    """Windows for the load network."""

    channels: Array  # (windows, rows, inputs)
    shares: Array  # (windows, rows, classes): each class's watts over the size asked for

    def inputs(self) -> Array:
        return self.channels

    def loss(self, logits: Array) -> tuple[float, Array]:
        """Give the loss of each class being on, of any being on, and of the watts that are on."""
        count, on = self.shares.shape[2], self.shares > ON_SHARE
        odds, errors = logits[..., :count], 1 + logits[..., count : 2 * count] - self.shares
        some, any_on = logsumexp(odds, axis=2, keepdims=True), on.max(axis=2, keepdims=True)
        loss = _entropy(odds, on) + _entropy(some, any_on) + 2 * np.abs(errors * on).sum()
        of_some = (expit(some) - any_on) * np.exp(np.maximum(odds - some, LEAST_LOGIT))
        gradient = np.zeros_like(logits)
        gradient[..., :count] = expit(np.maximum(odds, LEAST_LOGIT)) - on + of_some
        gradient[..., count : 2 * count] = 2 * np.sign(errors) * on
        return float(loss / some.size), gradient / np.float32(some.size)


def _entropy(log_odds: Array, on: Array) -> float:
    softplus = np.maximum(log_odds, 0) + np.log1p(np.exp(-np.abs(log_odds)))
    return float((softplus - log_odds * on).sum())
