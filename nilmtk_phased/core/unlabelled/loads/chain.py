"""Joins the network's minutes into whole uses, which begin and end where the mains step."""

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel

# Neighbouring rows say much the same, so each one's odds count to this power.
EVIDENCE_POWER = 0.3
# In log-odds: what any switch costs, and what one at a step of the right size wins back.
SWITCH_COST, STEP_REWARD = 5.0, 5.0
# A load that ramps has no such step, so it is only kept from flickering.
RAMP_COST = 1.5
# Of the size: a step that is so far off wins half of that.
STEP_WIDTH = 0.08


def joined(chance: Array, steps: Array, ramps: bool) -> Array:
    """(T,) chances, from the network's and the (T, spans) steps over the load's size."""
    chance = chance.clip(1e-5, 1 - 1e-3).astype(float)
    evidence = (chance / (1 - chance)) ** EVIDENCE_POWER
    if ramps:
        switches = np.full(len(chance), np.exp(-RAMP_COST))
        return smoothed(evidence, switches, switches)
    on, off = (np.exp(STEP_REWARD * fit_of(way * steps) - SWITCH_COST) for way in (1, -1))
    # The row that holds a falling edge is the use's last.
    return smoothed(evidence, on, np.roll(off, 1))


def fit_of(steps: Array) -> Array:
    """(T,): 1 for a step of the load's size over any span, and near 0 for none."""
    return np.asarray(1 / (1 + (np.abs(steps - 1).min(axis=1) / STEP_WIDTH) ** 2))


@kernel
def smoothed(evidence: Array, on: Array, off: Array) -> Array:
    """Forward-backward over two states, in odds. `on` and `off` weigh a switch into each row."""
    chance, odds = np.empty(len(evidence)), 1.0
    for row in range(len(evidence)):
        odds = (odds + on[row]) / (1 + odds * off[row]) * evidence[row]
        chance[row] = odds
    later = 1.0
    for row in range(len(evidence) - 1, -1, -1):
        odds, later = chance[row] * later, later * evidence[row]
        chance[row] = odds / (1 + odds)
        later = (later + off[row]) / (1 + later * on[row])
    return chance
