"""Smooths each row's evidence with a Markov chain, whose transitions depend on the mains' step."""

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.core.signals import encode_difference
from nilmtk_phased.core.simd import WIDTH, add_scaled

STEP_CLASSES = 64


def step_classes(signal: Array) -> Array:
    """Classify each row's step from the row before by its size, on a logarithmic scale."""
    known = np.nan_to_num(signal).astype(np.float32)
    codes = np.full(len(signal), 128, np.uint8)
    encode_difference(known[1:], known[:-1], codes[1:])
    return ((codes.astype(np.int16) + 2) >> 2).clip(0, STEP_CLASSES - 1).astype(np.uint8)


def count_transitions(states: Array, steps: Array, n_states: int) -> Array:
    """Count transitions by (step class, from, to). A state of -1 is unknown."""
    known = (states[:-1] >= 0) & (states[1:] >= 0)
    cells = (steps[1:].astype(np.int64) * n_states + states[:-1]) * n_states + states[1:]
    counts = np.bincount(cells[known], minlength=STEP_CLASSES * n_states**2)
    return counts.reshape(STEP_CLASSES, n_states, n_states)


def transition_probabilities(counts: Array, power: float) -> Array:
    """P(to | from, step) ** power, drawn towards P(to | from) where a step is seldom seen."""
    overall = counts.sum(axis=0) + 0.05
    overall = overall / overall.sum(axis=1, keepdims=True)
    smoothed = counts + 2.0 * overall
    smoothed[1:] += 0.25 * counts[:-1]
    smoothed[:-1] += 0.25 * counts[1:]
    return ((smoothed / smoothed.sum(axis=2, keepdims=True)) ** power).astype(np.float32)


def forward_backward(evidence: Array, transitions: Array, steps: Array, stretches: Array) -> Array:
    """Turn (T, states) likelihoods into posteriors. Rows outside `stretches` are 0."""
    onward = np.pad(transitions, ((0, 0), (0, 0), (0, -transitions.shape[2] % WIDTH)))
    back = np.pad(
        transitions.transpose(0, 2, 1), ((0, 0), (0, 0), (0, -transitions.shape[2] % WIDTH))
    )
    return _sweep(evidence, onward, np.ascontiguousarray(back), steps, stretches)


@kernel
def _carry(message: Array, transitions: Array, step: int, result: Array) -> None:
    """Set `result` to `message @ transitions[step]`."""
    n, width = transitions.shape[1:]
    for column in range(width):
        result[column] = 0
    for state in range(n):
        for column in range(0, width, WIDTH):
            add_scaled(
                result, column, transitions, (step * n + state) * width + column, message[state]
            )


@kernel
def _product(first: Array, second: Array, row: int, result: Array) -> None:
    """Set `result` to `first * second[row]`, scaled to sum to 1 and never quite 0."""
    total = np.float32(0)
    for state in range(len(result)):
        result[state] = first[state] * second[row, state] + np.float32(1e-30)
        total += result[state]
    scale = np.float32(1) / total
    for state in range(len(result)):
        result[state] = result[state] * scale + np.float32(1e-12)


@kernel
def _sweep(evidence: Array, onward: Array, back: Array, steps: Array, stretches: Array) -> Array:
    posterior = np.zeros(evidence.shape, np.float32)
    reach, message = np.empty(onward.shape[2], np.float32), np.empty(onward.shape[1], np.float32)
    for start, stop in stretches:
        reach[:] = 1
        for row in range(start, stop):
            if row > start:
                _carry(message, onward, steps[row], reach)
            _product(reach, evidence, row, message)
            for state in range(len(message)):
                posterior[row, state] = message[state]
        reach[:] = 1
        for row in range(stop - 1, start - 1, -1):
            _product(reach, posterior, row, message)
            for state in range(len(message)):
                posterior[row, state] = message[state]
            _product(reach, evidence, row, message)
            _carry(message, back, steps[row], reach)
    return posterior
