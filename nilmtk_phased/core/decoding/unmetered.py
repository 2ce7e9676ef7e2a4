"""Models the unmetered load on each phase, by which a second sweep reweighs every state."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.core.signals import encode, encode_difference

# Below about 15 W the byte code is finer than a meter; shifting the watts out coarsens it.
COARSENING = 0.4
# Codes of blur, and the share of the density that is spread evenly: training shows only so much.
SMOOTHING_CODES = 3.0
FLOOR = 0.005


def residual_density(residual: Array, power: float) -> Array:
    """Give the (R, 256) density per watt of the (T, R) residual's codes, raised to `power`."""
    magnitudes = np.geomspace(1e-2, 3e4, 20_000)
    watts = np.concatenate([-magnitudes[::-1], magnitudes])
    widths = np.bincount(_codes(watts), np.gradient(watts), 256)
    widths[0] = widths[1]
    tables = []
    for phase in residual.T:
        known = phase[np.isfinite(phase)]
        shares = np.bincount(_codes(known), minlength=256) / max(len(known), 1)
        smooth = gaussian_filter1d(shares, SMOOTHING_CODES) + FLOOR / 256
        density = smooth / gaussian_filter1d(widths, 1.0)
        tables.append((density / density.max()) ** power)
    return np.array(tables, np.float32)


def _codes(watts: Array) -> Array:
    codes, scaled = np.empty(len(watts), np.uint8), (watts * COARSENING).astype(np.float32)
    encode_difference(scaled, np.zeros_like(scaled), codes)
    return codes


@kernel
def weigh_by_residual(evidence: Array, residual: Array, loads: Array, density: Array) -> None:
    """Multiply each state's evidence by the density of what its load would leave of `residual`."""
    for row in range(len(evidence)):
        if not np.isnan(residual[row]):
            for state in range(len(loads)):
                left = np.float32(COARSENING * (residual[row] - loads[state]))
                evidence[row, state] *= density[np.uint8(encode(left))]
