"""The batches that a network trains on. Each gives its loss, and that loss's gradient."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logsumexp

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network.inputs import input_channels
from nilmtk_phased.core.network.sized import ON_SHARE

# The state of a row that has no label.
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
        """Give the weighted cross-entropy of (windows, rows, outputs) logits, and its gradient."""
        n_appliances, n_states = self.weights.shape
        n_outputs = self.weights.size
        # With the rows last, every reduction runs along whole vectors.
        scores = logits.reshape(-1, logits.shape[2]).T[:n_outputs].copy()
        scores = scores.reshape(n_appliances, n_states, -1)
        states = self.states.reshape(-1, n_appliances).T
        known = states != UNKNOWN
        states = np.maximum(states, 0)
        appliance, row = np.indices(states.shape, sparse=True)
        row_weights = self.weights[appliance, states] * known / self.signals.size
        row_weights = row_weights.astype(np.float32)

        scores -= scores.max(axis=1, keepdims=True)
        true_scores = scores[appliance, states, row]
        odds = np.exp(np.maximum(scores, LEAST_LOGIT, out=scores), out=scores)
        totals = odds.sum(axis=1)
        loss = float((row_weights * (np.log(totals) - true_scores)).sum())

        # The gradient is the softmax less the true state. It is computed in place, for speed.
        odds *= (row_weights / totals)[:, None]
        odds[appliance, states, row] -= row_weights
        gradient = np.zeros_like(logits)
        gradient[..., :n_outputs] = odds.reshape(n_outputs, -1).T.reshape(*logits.shape[:2], -1)
        return loss, gradient


@dataclass(frozen=True)
class LoadBatch:
    """Windows for the load network, with the answer to each one's question."""

    channels: Array  # (windows, rows, inputs)
    shares: Array  # (windows, rows, classes): each class's watts over the size asked for

    def inputs(self) -> Array:
        return self.channels

    def loss(self, logits: Array) -> tuple[float, Array]:
        """Give the loss of (windows, rows, outputs) logits, and its gradient.

        It is the cross-entropy of each class being on, that of any class being on, and twice the
        absolute error of the watts wherever a class is on.
        """
        n_classes = self.shares.shape[2]
        on = self.shares > ON_SHARE
        any_on = on.max(axis=2, keepdims=True)
        log_odds = logits[..., :n_classes]
        any_log_odds = logsumexp(log_odds, axis=2, keepdims=True)
        errors = 1 + logits[..., n_classes : 2 * n_classes] - self.shares
        loss = _cross_entropy(log_odds, on) + _cross_entropy(any_log_odds, any_on)
        loss += 2 * np.abs(errors * on).sum()

        share_of_any = np.exp(np.maximum(log_odds - any_log_odds, LEAST_LOGIT))
        from_any = (expit(any_log_odds) - any_on) * share_of_any
        gradient = np.zeros_like(logits)
        gradient[..., :n_classes] = expit(np.maximum(log_odds, LEAST_LOGIT)) - on + from_any
        gradient[..., n_classes : 2 * n_classes] = 2 * np.sign(errors) * on
        return float(loss / any_on.size), gradient / np.float32(any_on.size)


def _cross_entropy(log_odds: Array, on: Array) -> float:
    softplus = np.maximum(log_odds, 0) + np.log1p(np.exp(-np.abs(log_odds)))
    return float((softplus - log_odds * on).sum())
