"""Encodes the load network's response to a large appliance's size as features for its trees."""

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.discovery.loads import chain
from nilmtk_phased.core.discovery.loads.probe import CLASS_GROUPS, CYCLING, FLAT, MODULATING, Trace
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.discovery.loads.signature import Signature
from nilmtk_phased.core.learned import thresholds
from nilmtk_phased.core.learned.features.network import ODDS_SCALE
from nilmtk_phased.core.levels import STANDBY_QUANTILE
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.network.sized import N_FEATURE_CLASSES
from nilmtk_phased.core.signals import ZERO_CODE

# The odds of each class, of any class, and of two Markov chains, and two ratios of watts.
N_FEATURES = N_FEATURE_CLASSES + 5


def size_on_each_phase(power: Array, weights: Array, loads: Array, period: float) -> float:
    """Measure an appliance's usual watts on each of its phases, or give 0 if it is not large.

    Parameters
    ----------
    power : (T,) array
        Its labels in watts.
    weights : (R,) array
        Its wiring.
    loads : (T, R) array
        The home's watts.
    period : float
        The seconds between rows.
    """
    signature = Signature.of(_above_standby(power), period)
    if signature is None or signature.watts < thresholds.SIZED_WATTS:
        return 0.0
    home_mean_watts = np.nansum(np.nanmean(loads, axis=0))
    if signature.mean_watts < thresholds.SIZED_SHARE * home_mean_watts:
        return 0.0
    return float(signature.watts * weights[weights > 0].min())


def network_follows(
    network: Network, residual: ResidualMains, on: Array, size: float, power: Array
) -> bool:
    """Say whether the load network puts most of an appliance's energy in one group of classes.

    `power` is its (T,) labels in watts. The other arguments are as for `sized_codes`.
    """
    watts = np.nan_to_num(_above_standby(power))
    phases = tuple(np.flatnonzero(on).tolist())
    by_tick = residual.response(network, phases, size).probabilities
    by_row = by_tick[residual.response_ticks(phases)]
    class_shares = watts @ by_row / watts.sum()
    return any(
        class_shares[CLASS_GROUPS[group]].sum() >= thresholds.SIZED_CLASS_SHARE
        for group in (FLAT, CYCLING, MODULATING)
    )


def sized_codes(network: Network, residual: ResidualMains, on: Array, size: float) -> Array:
    """Ask the load network when a load of one size is on, and encode its answer.

    Parameters
    ----------
    network : Network
        The load network.
    residual : ResidualMains
        T rows of R phases.
    on : (R,) bool array
        The appliance's phases.
    size : float
        Its watts on each of them.

    Returns
    -------
    (N_FEATURES, T) uint8 array
    """
    phases = tuple(np.flatnonzero(on).tolist())
    response = residual.response(network, phases, size)
    # Stored trees read only the classes that the load network had when this feature set was made.
    by_class = response.probabilities[:, :N_FEATURE_CLASSES]
    watts = response.watts[:, :N_FEATURE_CLASSES]
    of_any_class = by_class.sum(axis=1)
    after_chain = chain.joined(of_any_class, response.steps, False, response.stops)
    of_flat_load = Trace.of(response, FLAT).probability

    probabilities = np.vstack([by_class.T, of_any_class, after_chain, of_flat_load])
    probabilities = probabilities.clip(1e-6, 1 - 1e-6)
    odds_codes = np.log(probabilities / (1 - probabilities)) * ODDS_SCALE + ZERO_CODE

    expected_share = (by_class * watts).sum(axis=1) / (size * len(phases))
    expected_percent = 100 * expected_share
    percent_if_on = expected_percent / of_any_class
    codes = np.vstack([odds_codes, expected_percent, percent_if_on]).clip(0, 255).astype(np.uint8)
    return codes.take(residual.response_ticks(phases), axis=1)


def _above_standby(power: Array) -> Array:
    return np.asarray((power - np.nanquantile(power, STANDBY_QUANTILE)).clip(0))
