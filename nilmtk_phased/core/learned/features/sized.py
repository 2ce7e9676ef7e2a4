"""What the load network says of a large appliance's own size, as bytes for its trees."""

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.learned.features.network import ODDS_SCALE
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.network.sized import SORTS
from nilmtk_phased.core.signals import ZERO_CODE
from nilmtk_phased.core.unlabelled.loads import chain
from nilmtk_phased.core.unlabelled.loads.portrait import Portrait
from nilmtk_phased.core.unlabelled.loads.probe import CYCLING, FAMILIES, FLAT, MODULATING, Trace
from nilmtk_phased.core.unlabelled.loads.remainder import Remainder

N_FEATURES = len(SORTS) + 5
# Smaller appliances gain nothing by these: watts when on, and the share of the home's energy.
LEAST_WATTS, LEAST_SHARE = 600, 0.05
LEAST_BELIEF = 0.7


def size_of(power: Array, weights: Array, loads: Array, period: float) -> float:
    """Its usual watts on each of its phases, or 0 if it is not large."""
    seen = Portrait.of((power - np.nanquantile(power, 0.05)).clip(0), period)
    home = np.nansum(np.nanmean(loads, axis=0))
    if seen is None or seen.watts < LEAST_WATTS or seen.mean_watts < LEAST_SHARE * home:
        return 0.0
    return float(seen.watts * weights[weights > 0].min())


def follows(network: Network, rest: Remainder, on: Array, size: float, power: Array) -> bool:
    """Whether the network knows it for one sort of load. If not, trees would trust it too far."""
    above = np.nan_to_num(power - np.nanquantile(power, 0.05)).clip(0)
    phases = tuple(np.flatnonzero(on).tolist())
    beliefs = above @ rest.ask(network, phases, size).chances[rest.places(phases)] / above.sum()
    return any(beliefs[FAMILIES[own]].sum() >= LEAST_BELIEF for own in (FLAT, CYCLING, MODULATING))


def sized_codes(network: Network, rest: Remainder, on: Array, size: float) -> Array:
    """(N_FEATURES, T): the odds of each sort, of any, and of whole uses; and two kinds of watts."""
    phases = tuple(np.flatnonzero(on).tolist())
    answer = rest.ask(network, phases, size)
    total = answer.chances.sum(axis=1)
    shares = (answer.chances * answer.watts).sum(axis=1) / (size * len(phases))
    uses = chain.joined(total, answer.steps, ramps=False), Trace.of(answer, FLAT).chance
    chances = np.vstack([answer.chances.T, total, *uses]).clip(1e-6, 1 - 1e-6)
    odds = np.log(chances / (1 - chances)) * ODDS_SCALE + ZERO_CODE
    codes = np.vstack([odds, 100 * shares, 100 * shares / total]).clip(0, 255).astype(np.uint8)
    return codes.take(rest.places(phases), axis=1)
