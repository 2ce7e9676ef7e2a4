"""`Mains`: each phase's load with any generation added back, which every later step reads."""

from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.levels import ON_WATTS
from nilmtk_phased.core.supply.solar import Generation


@dataclass(frozen=True)
class Mains:
    """What a home draws on each phase, as if it generated nothing.

    Attributes
    ----------
    loads : numpy.ndarray
        Watts of shape (T, R) as float32, with NaN where a phase was not read.
    generation : numpy.ndarray or None
        The (T,) watts that were added back to each phase that an inverter feeds, if any does.
    period : float
        The seconds between rows.
    ticks : numpy.ndarray
        Each row's place on the networks' time axis, of shape (T,). See `minutes.py`.
    """

    loads: Array
    generation: Array | None
    period: float
    ticks: Array

    @classmethod
    def of(cls, measured: Array, solar: Generation | None, period: float, ticks: Array) -> "Mains":
        """Add a home's generation back to its measured mains.

        Parameters
        ----------
        measured : numpy.ndarray
            The meter's (T, R) watts, which are negative while the home exports.
        solar : Generation or None
            How the home's inverter feeds the phases, or None if it has none.
        period : float
            The seconds between rows.
        ticks : numpy.ndarray
            Each row's tick, of shape (T,).

        Returns
        -------
        Mains
        """
        if solar is None:
            return cls(measured.astype(np.float32), None, period, ticks)
        generation = solar.watts(measured, period)
        loads = measured + np.outer(generation, solar.fed)
        return cls(loads.astype(np.float32), generation, period, ticks)

    def shared_by(self, phases: Array) -> Array:
        """Give the (T,) watts that some phases have in common, which is the least of them.

        An appliance that is wired across these phases must fit in that. `phases` has the shape (R,)
        and is nonzero for each of them, as an appliance's wiring is.
        """
        return least(self.loads, np.flatnonzero(phases))


def least(mains: Array, phases: Array) -> Array:
    """Take the (T,) minimum of (T, R) watts over the phases with these column numbers."""
    return np.minimum.reduce([mains[:, phase] for phase in phases])


def phases_by_content(loads: Array) -> list[int]:
    """Order the columns of (T, R) watts by their readings, and not by their names.

    A search that tries the phases in this order breaks ties alike however the clamps are numbered.
    """
    return sorted(range(loads.shape[1]), key=lambda phase: loads[:, phase].tobytes())


def on_phases(watts: Array, weights: Array) -> Array:
    """Sum appliances' (T, L) watts into (T, R) watts on the phases, by their (L, R) wiring."""
    return np.einsum("tl,lr->tr", watts, weights)


def ceiling_of(mains: Mains, weights: Array) -> Array:
    """Compute the most that an appliance can draw in each row, without passing any of its phases.

    Parameters
    ----------
    mains : Mains
    weights : numpy.ndarray
        Its (R,) wiring: the watts on each phase per watt of the appliance.

    Returns
    -------
    numpy.ndarray
        Watts of shape (T,). It is NaN where there is generation, as the loads are uncertain then.
    """
    phases = np.flatnonzero(weights)
    divisors = np.where(weights > 0, weights, 1)
    ceiling = least(mains.loads / divisors, phases)
    is_unknown = ceiling < -ON_WATTS
    if mains.generation is not None:
        is_unknown |= mains.generation > 0
    return np.where(is_unknown, np.nan, ceiling)
