"""Joins the load network's ticks into whole activations, with a Markov chain of two states.

An activation begins and ends where the mains step by the load's size.
"""

from collections.abc import Sequence

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.core.discovery.loads import thresholds


def joined(probability: Array, steps: Array, ramps: bool, stops: Sequence[int] = ()) -> Array:
    """Smooth the network's (T,) probability of being on, given (T, spans) steps over the size.

    A new stretch begins at each of `stops`, and nothing is carried into it.
    """
    stretches = zip(np.split(probability, stops), np.split(steps, stops), strict=True)
    return np.concatenate([_joined(*stretch, ramps) for stretch in stretches])


def _joined(probability: Array, steps: Array, ramps: bool) -> Array:
    probability = probability.clip(1e-5, 1 - 1e-3).astype(float)
    evidence = (probability / (1 - probability)) ** thresholds.EVIDENCE_POWER
    if ramps:
        switches = np.full(len(probability), np.exp(-thresholds.RAMP_COST))
        return smoothed(evidence, switches, switches)
    on, off = (
        np.exp(thresholds.STEP_REWARD * step_fit(sign * steps) - thresholds.SWITCH_COST)
        for sign in (1, -1)
    )
    # The row that holds a falling edge is the activation's last.
    return smoothed(evidence, on, np.roll(off, 1))


def step_fit(steps: Array) -> Array:
    """Score each tick: 1 for a step of the load's size over any span, and near 0 for none."""
    return np.asarray(1 / (1 + (np.abs(steps - 1).min(axis=1) / thresholds.STEP_WIDTH) ** 2))


@kernel
def smoothed(evidence: Array, on: Array, off: Array) -> Array:
    """Forward-backward over two states, in odds. `on` and `off` weigh a switch into each row."""
    probability, odds = np.empty(len(evidence)), 1.0
    for row in range(len(evidence)):
        odds = (odds + on[row]) / (1 + odds * off[row]) * evidence[row]
        probability[row] = odds
    later = 1.0
    for row in range(len(evidence) - 1, -1, -1):
        odds, later = probability[row] * later, later * evidence[row]
        probability[row] = odds / (1 + odds)
        later = (later + off[row]) / (1 + later * on[row])
    return probability
