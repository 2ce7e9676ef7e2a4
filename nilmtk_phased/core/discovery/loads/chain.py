"""Joins the load network's ticks into whole activations, with a Markov chain of two states.

An activation begins and ends where the mains step by the load's size.
"""

from collections.abc import Sequence

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.core.discovery.loads import thresholds


def joined(probability: Array, steps: Array, ramps: bool, stops: Sequence[int] = ()) -> Array:
    """Smooth the network's probability that a load is on.

    Parameters
    ----------
    probability : Array
        (T,) for each tick alone.
    steps : Array
        (T, spans) steps of the mains, over the load's size.
    ramps : bool
        Whether the load starts and stops slowly, so that steps say nothing of it.
    stops : sequence of int
        The ticks at which a new stretch begins. Nothing is carried into it.

    Returns
    -------
    Array
        (T,) probabilities, given all ticks.
    """
    stretches = zip(np.split(probability, stops), np.split(steps, stops), strict=True)
    return np.concatenate([_join_stretch(*stretch, ramps) for stretch in stretches])


def _join_stretch(probability: Array, steps: Array, ramps: bool) -> Array:
    probability = probability.clip(1e-5, 1 - 1e-3).astype(float)
    evidence = (probability / (1 - probability)) ** thresholds.EVIDENCE_POWER
    if ramps:
        switches = np.full(len(probability), np.exp(-thresholds.RAMP_COST))
        return smoothed(evidence, switches, switches)
    switch_on = np.exp(thresholds.STEP_REWARD * step_fit(steps) - thresholds.SWITCH_COST)
    switch_off = np.exp(thresholds.STEP_REWARD * step_fit(-steps) - thresholds.SWITCH_COST)
    # The row that holds a falling edge is the activation's last.
    return smoothed(evidence, switch_on, np.roll(switch_off, 1))


def step_fit(steps: Array) -> Array:
    """Score each tick: 1 for a step of the load's size over any span, and near 0 for none."""
    distances = np.abs(steps - 1)
    nearest = np.minimum.reduce(list(distances.T))
    return np.asarray(1 / (1 + (nearest / thresholds.STEP_WIDTH) ** 2))


@kernel
def smoothed(evidence: Array, on: Array, off: Array) -> Array:
    """Run the forward-backward algorithm over two states, and give the (T,) probability of on.

    `evidence` has each row's odds of being on. `on` and `off` weigh a switch into each row.
    """
    probability = np.empty(len(evidence))
    odds = 1.0
    for row in range(len(evidence)):
        odds = (odds + on[row]) / (1 + odds * off[row]) * evidence[row]
        probability[row] = odds
    later_odds = 1.0
    for row in range(len(evidence) - 1, -1, -1):
        odds = probability[row] * later_odds
        probability[row] = odds / (1 + odds)
        later_odds *= evidence[row]
        later_odds = (later_odds + off[row]) / (1 + later_odds * on[row])
    return probability
