"""Smooths the evidence for an appliance's states over time, with a hidden Markov model.

The transition probabilities depend on how far the mains stepped in that row: an appliance seldom
changes its state while the mains stay level. Steps are sorted into *step classes* for that.
"""

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.core.signals import ZERO_CODE, encode_difference
from nilmtk_phased.core.simd import WIDTH, add_scaled

STEP_CLASSES = 64
CODES_PER_CLASS = 256 // STEP_CLASSES
# Added to the count of every transition, so that none is impossible.
PSEUDO_COUNT = 0.05
# The transitions that each step class borrows from the average of all classes.
PRIOR_TRANSITIONS = 2.0
# The share of its counts that a step class lends to each of its two neighbours.
NEIGHBOUR_SHARE = 0.25


def step_classes(signal: Array) -> Array:
    """Classify each row's step from the row before, by its sign and the logarithm of its size.

    Parameters
    ----------
    signal : numpy.ndarray
        The (T,) watts of the mains that carry the appliance. NaN counts as 0 W.

    Returns
    -------
    numpy.ndarray
        The (T,) classes as uint8, each below `STEP_CLASSES`. The first row has no step.
    """
    watts = np.nan_to_num(signal).astype(np.float32)
    codes = np.full(len(signal), ZERO_CODE, np.uint8)
    encode_difference(watts[1:], watts[:-1], codes[1:])
    classes = (codes.astype(np.int16) + CODES_PER_CLASS // 2) // CODES_PER_CLASS
    return classes.clip(0, STEP_CLASSES - 1).astype(np.uint8)


def count_transitions(states: Array, steps: Array, n_states: int) -> Array:
    """Count an appliance's transitions between states, for each step class.

    Parameters
    ----------
    states : numpy.ndarray
        Its (T,) true states, with -1 where they are unknown.
    steps : numpy.ndarray
        The (T,) `step_classes` of the mains.
    n_states : int

    Returns
    -------
    numpy.ndarray
        Counts of shape (step classes, from, to).
    """
    before = states[:-1]
    after = states[1:]
    is_known = (before >= 0) & (after >= 0)
    flat_index = (steps[1:].astype(np.int64) * n_states + before) * n_states + after
    counts = np.bincount(flat_index[is_known], minlength=STEP_CLASSES * n_states**2)
    return counts.reshape(STEP_CLASSES, n_states, n_states)


def transition_probabilities(counts: Array, power: float) -> Array:
    """Estimate P(to | from, step class), drawn towards P(to | from) where a class is seldom seen.

    Parameters
    ----------
    counts : numpy.ndarray
        The result of `count_transitions`.
    power : float
        An exponent on the probabilities. Below 1 it gives the chain less say against the evidence.

    Returns
    -------
    numpy.ndarray
        Shape (step classes, from, to), as float32.
    """
    average = counts.sum(axis=0) + PSEUDO_COUNT
    average = average / average.sum(axis=1, keepdims=True)
    smoothed = counts + PRIOR_TRANSITIONS * average
    smoothed[1:] += NEIGHBOUR_SHARE * counts[:-1]
    smoothed[:-1] += NEIGHBOUR_SHARE * counts[1:]
    probabilities = smoothed / smoothed.sum(axis=2, keepdims=True)
    return (probabilities**power).astype(np.float32)


def forward_backward(evidence: Array, transitions: Array, steps: Array, stretches: Array) -> Array:
    """Compute each row's posterior over the states, by the forward-backward algorithm.

    Parameters
    ----------
    evidence : numpy.ndarray
        The (T, K) likelihoods of the states, as float32.
    transitions : numpy.ndarray
        The (step classes, K, K) result of `transition_probabilities`.
    steps : numpy.ndarray
        The (T,) `step_classes` of the mains.
    stretches : numpy.ndarray
        The (n, 2) starts and stops of the unbroken stretches of rows. Each is a chain of its own.

    Returns
    -------
    numpy.ndarray
        The (T, K) probabilities as float32, which are 0 outside the stretches.
    """
    forward = _pad_to_vectors(transitions)
    backward = np.ascontiguousarray(_pad_to_vectors(transitions.transpose(0, 2, 1)))
    return _forward_backward(evidence, forward, backward, steps, stretches)


def _pad_to_vectors(transitions: Array) -> Array:
    """Pad the last axis with zeros to a whole number of SIMD vectors."""
    padding = -transitions.shape[2] % WIDTH
    return np.pad(transitions, ((0, 0), (0, 0), (0, padding)))


@kernel
def _propagate(message: Array, transitions: Array, step: int, result: Array) -> None:
    """Set `result` to `message @ transitions[step]`."""
    n_states, width = transitions.shape[1:]
    for column in range(width):
        result[column] = 0
    for state in range(n_states):
        row_offset = (step * n_states + state) * width
        for column in range(0, width, WIDTH):
            add_scaled(result, column, transitions, row_offset + column, message[state])


@kernel
def _normalised_product(vector: Array, table: Array, row: int, result: Array) -> None:
    """Set `result` to `vector * table[row]`, scaled to sum to 1 and never quite 0."""
    total = np.float32(0)
    for state in range(len(result)):
        result[state] = vector[state] * table[row, state] + np.float32(1e-30)
        total += result[state]
    scale = np.float32(1) / total
    for state in range(len(result)):
        result[state] = result[state] * scale + np.float32(1e-12)


@kernel
def _forward_backward(
    evidence: Array, forward: Array, backward: Array, steps: Array, stretches: Array
) -> Array:
    """Run both passes. `forward` has the padded transitions, and `backward` their transposes."""
    posterior = np.zeros(evidence.shape, np.float32)
    # What the rows on one side say of this row's state, and that times this row's own evidence.
    incoming = np.empty(forward.shape[2], np.float32)
    message = np.empty(forward.shape[1], np.float32)
    for start, stop in stretches:
        # Forward: the probabilities given the rows so far are kept in `posterior`.
        incoming[:] = 1
        for row in range(start, stop):
            if row > start:
                _propagate(message, forward, steps[row], incoming)
            _normalised_product(incoming, evidence, row, message)
            for state in range(len(message)):
                posterior[row, state] = message[state]

        # Backward: they are multiplied by what the later rows say.
        incoming[:] = 1
        for row in range(stop - 1, start - 1, -1):
            _normalised_product(incoming, posterior, row, message)
            for state in range(len(message)):
                posterior[row, state] = message[state]
            _normalised_product(incoming, evidence, row, message)
            _propagate(message, backward, steps[row], incoming)
    return posterior
