"""Encodes the load network's response to a large appliance's size as features for its trees."""

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.discovery.loads import chain
from nilmtk_phased.core.discovery.loads.probe import CLASS_GROUPS, CYCLING, FLAT, MODULATING, Trace
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.discovery.loads.signature import Signature
from nilmtk_phased.core.learned import thresholds
from nilmtk_phased.core.learned.features.network import ODDS_SCALE
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.network.sized import N_FEATURE_CLASSES
from nilmtk_phased.core.signals import ZERO_CODE

N_FEATURES = N_FEATURE_CLASSES + 5


def size_of(power: Array, weights: Array, loads: Array, period: float) -> float:
    """Give an appliance's usual watts on each of its phases, or 0 if it is not large."""
    signature = Signature.of((power - np.nanquantile(power, 0.05)).clip(0), period)
    home = np.nansum(np.nanmean(loads, axis=0))
    if (
        signature is None
        or signature.watts < thresholds.SIZED_WATTS
        or signature.mean_watts < thresholds.SIZED_SHARE * home
    ):
        return 0.0
    return float(signature.watts * weights[weights > 0].min())


def follows(
    network: Network, residual: ResidualMains, on: Array, size: float, power: Array
) -> bool:
    """Say whether the load network follows an appliance, as a load of one class group."""
    above = np.nan_to_num(power - np.nanquantile(power, 0.05)).clip(0)
    phases = tuple(np.flatnonzero(on).tolist())
    class_shares = (
        above
        @ residual.response(network, phases, size).probabilities[residual.response_ticks(phases)]
        / above.sum()
    )
    return any(
        class_shares[CLASS_GROUPS[group]].sum() >= thresholds.SIZED_CLASS_SHARE
        for group in (FLAT, CYCLING, MODULATING)
    )


def sized_codes(network: Network, residual: ResidualMains, on: Array, size: float) -> Array:
    """Encode the odds of each class, of any, and of whole activations, and the expected watts."""
    phases = tuple(np.flatnonzero(on).tolist())
    response = residual.response(network, phases, size)
    # Stored trees read only the classes that the load network had when this feature set was made.
    by_class = response.probabilities[:, :N_FEATURE_CLASSES]
    watts = response.watts[:, :N_FEATURE_CLASSES]
    total = by_class.sum(axis=1)
    shares = (by_class * watts).sum(axis=1) / (size * len(phases))
    smoothed = (
        chain.joined(total, response.steps, False, response.stops),
        Trace.of(response, FLAT).probability,
    )
    probabilities = np.vstack([by_class.T, total, *smoothed]).clip(1e-6, 1 - 1e-6)
    odds = np.log(probabilities / (1 - probabilities)) * ODDS_SCALE + ZERO_CODE
    codes = np.vstack([odds, 100 * shares, 100 * shares / total]).clip(0, 255).astype(np.uint8)
    return codes.take(residual.response_ticks(phases), axis=1)
