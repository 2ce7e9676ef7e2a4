"""Holds the mains with any generation added back, which is what every later step reads."""

from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.levels import ON_WATTS
from nilmtk_phased.core.supply.solar import Generation


@dataclass(frozen=True)
class Mains:
    """Loads per phase, with any generation added back."""

    loads: Array  # (T, R) float32 watts, NaN where a phase is missing
    generation: Array | None  # (T,) watts on each fed phase
    period: float
    ticks: Array  # (T,) each row's place on a network's time axis

    @classmethod
    def of(cls, measured: Array, solar: Generation | None, period: float, ticks: Array) -> "Mains":
        if solar is None:
            return cls(measured.astype(np.float32), None, period, ticks)
        watts = solar.watts(measured, period)
        return cls((measured + np.outer(watts, solar.fed)).astype(np.float32), watts, period, ticks)

    def shared_by(self, phases: Array) -> Array:
        """Give the least of some phases, as none can show less than an appliance's share."""
        return least(self.loads, np.flatnonzero(phases))


def least(mains: Array, phases: Array) -> Array:
    return np.minimum.reduce([mains[:, phase] for phase in phases])


def phases_by_content(loads: Array) -> list[int]:
    """Order the phases by their readings, so that a tie falls one way however they are named."""
    return sorted(range(loads.shape[1]), key=lambda phase: loads[:, phase].tobytes())


def on_phases(watts: Array, weights: Array) -> Array:
    return np.einsum("tl,lr->tr", watts, weights)


def ceiling_of(mains: Mains, weights: Array) -> Array:
    """The most that an appliance can draw. Unknown (NaN) while there is generation."""
    phases = np.flatnonzero(weights)
    ceiling = least(mains.loads / np.where(weights > 0, weights, 1), phases)
    unknown = ceiling < -ON_WATTS
    if mains.generation is not None:
        unknown |= mains.generation > 0
    return np.where(unknown, np.nan, ceiling)
