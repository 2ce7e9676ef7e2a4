"""Stops the run where a circuit's steps and those of the mains differ by a factor."""

from collections.abc import Sequence

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import Choice, PhasedError
from nilmtk_phased.readers.roles import thresholds
from nilmtk_phased.readers.roles.role import Candidate
from nilmtk_phased.readers.units import POWER_UNITS, UNITS

# Steps that must agree on a power of ten. A switch on and a switch off give two each.
LEAST_ROUND_STEPS = 4


def noise_watts(mains: Array) -> float:
    """Give the size of step that stands out from the usual unrest of a (T,) series of watts."""
    steps = np.abs(np.diff(mains))
    steps = steps[np.isfinite(steps)]
    if len(steps) == 0:
        return thresholds.STEP_WATTS
    return max(thresholds.STEP_WATTS, 3 * float(np.median(steps)))


def wrong_factor(watts: Array, load: Array, phases: Array) -> float | None:
    """Find the factor that would bring a circuit to the size at which the mains show it.

    Parameters
    ----------
    watts, load : numpy.ndarray
        The (T,) watts of the circuit, and of the whole home.
    phases : numpy.ndarray
        The (T, R) watts of the phases. A small step is clearer on its own phase than in the sum.

    Returns
    -------
    float or None
        None if the mains do not follow the circuit, or do so at a size that wiring explains.
    """
    # Steps span two rows, as the clocks may differ a little.
    steps = np.nan_to_num(watts[2:] - watts[:-2])
    steps[np.isnan(load[2:] - load[:-2])] = 0
    if np.count_nonzero(steps) < LEAST_ROUND_STEPS:
        return None
    large_step = np.sort(np.abs(steps))[-LEAST_ROUND_STEPS]
    rows = np.flatnonzero(np.abs(steps) > 0.3 * large_step)
    factor = float(np.median((load[rows + 2] - load[rows]) / steps[rows]))
    if factor <= 0 or 1 / thresholds.WIRING_FACTOR < factor < thresholds.WIRING_FACTOR:
        return None
    power_of_ten = 10.0 ** round(np.log10(factor))
    if abs(factor / power_of_ten - 1) < thresholds.ROUND_FACTOR_TOLERANCE:
        factor = power_of_ten
        least_steps = LEAST_ROUND_STEPS
    elif factor < 1:
        factor = float(f"{factor:.2g}")
        least_steps = thresholds.LEAST_STEPS
    else:
        # A fan may well switch with a compressor that is several times its size.
        return None
    expected = factor * steps[rows]
    for mains in (load, *phases.T):
        seen = mains[rows + 2] - mains[rows]
        agrees = np.abs(seen - expected) < thresholds.STEP_TOLERANCE * np.abs(expected)
        agrees &= np.abs(seen) > noise_watts(mains)
        if agrees.sum() >= least_steps and agrees.mean() > thresholds.WRONG_UNIT_SHARE:
            return factor
    return None


def wrong_scale_error(
    circuit: Candidate, factor: float, phases: Sequence[Candidate]
) -> PhasedError:
    """Make the question about a circuit whose readings the mains show times `factor`."""
    label = circuit.label
    choices = [
        Choice("it is wrong by that factor", scale={label: factor}),
        Choice("the mains are", scale={phase.label: round(1 / factor, 9) for phase in phases}),
        Choice("both are true", scale={label: 1.0}),
    ]
    unit = circuit.channel.unit
    for other in POWER_UNITS:
        if unit in POWER_UNITS and np.isclose(UNITS[other], factor * UNITS[unit]):
            choices[0] = Choice(f"it is in {other}", unit={label: other})
    if factor < 1:
        size = f"{1 / factor:,.0f} times as far as the mains do"
    else:
        size = f"only 1/{factor:,.0f} as far as the mains do"
    return PhasedError(
        f"{label!r} steps {size} at the same moments, so one of them has a wrong scale or unit.",
        *choices,
    )
