"""Models the unmetered load on each phase, which couples the appliances' estimates.

The *residual* is the mains less all labelled appliances. Training learns how it is distributed. A
second pass of decoding then favours the states that would leave a residual like that.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.core.signals import encode, encode_difference

N_CODES = 256
# Below about 15 W the byte code is finer than a meter. Watts are scaled by this to coarsen it.
COARSENING = 0.4
# Training shows only some of what is possible, so the histogram is blurred over this many codes,
# and this share of the probability is spread evenly.
SMOOTHING_CODES = 3.0
UNIFORM_SHARE = 0.005


def residual_density(residual: Array, power: float) -> Array:
    """Estimate the probability density of each phase's residual.

    Parameters
    ----------
    residual : numpy.ndarray
        The (T, R) watts of the mains less the labels. NaN is ignored.
    power : float
        An exponent on the density. Below 1 it gives the residual less say against other evidence.

    Returns
    -------
    numpy.ndarray
        Shape (R, 256), as float32: the density per watt at each code, scaled to a peak of 1.
    """
    code_widths = gaussian_filter1d(_watts_per_code(), 1.0)
    densities = []
    for phase_residual in residual.T:
        watts = phase_residual[np.isfinite(phase_residual)]
        shares = np.bincount(_coarse_codes(watts), minlength=N_CODES) / max(len(watts), 1)
        smoothed_shares = gaussian_filter1d(shares, SMOOTHING_CODES) + UNIFORM_SHARE / N_CODES
        density = smoothed_shares / code_widths
        densities.append((density / density.max()) ** power)
    return np.array(densities, np.float32)


def _watts_per_code() -> Array:
    """Measure how wide a range of watts each code stands for, by encoding a fine grid of them."""
    magnitudes = np.geomspace(1e-2, 3e4, 20_000)
    watts = np.concatenate([-magnitudes[::-1], magnitudes])
    widths = np.bincount(_coarse_codes(watts), np.gradient(watts), N_CODES)
    # No watts have the code 0.
    widths[0] = widths[1]
    return widths


def _coarse_codes(watts: Array) -> Array:
    scaled = (watts * COARSENING).astype(np.float32)
    codes = np.empty(len(watts), np.uint8)
    encode_difference(scaled, np.zeros_like(scaled), codes)
    return codes


@kernel
def weigh_by_residual(evidence: Array, residual: Array, loads: Array, density: Array) -> None:
    """Multiply each state's evidence by the density of the residual that the state would leave.

    Parameters
    ----------
    evidence : numpy.ndarray
        One appliance's (T, K) likelihoods, which are changed in place.
    residual : numpy.ndarray
        The (T,) watts of one phase, less all other appliances. Rows of NaN are left alone.
    loads : numpy.ndarray
        The (K,) watts that each state puts on that phase.
    density : numpy.ndarray
        That phase's (256,) row of `residual_density`.
    """
    for row in range(len(evidence)):
        if not np.isnan(residual[row]):
            for state in range(len(loads)):
                unmetered = np.float32(COARSENING * (residual[row] - loads[state]))
                evidence[row, state] *= density[np.uint8(encode(unmetered))]
