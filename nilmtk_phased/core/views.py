"""The mains as an appliance on given phases sees them."""

from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.features import Bank
from nilmtk_phased.core.solar import Generation

OWN = Bank(
    lags=(1, 2, 3, 5, 10, 20),
    widths=(5, 15, 45, 135, 405, 1215),
    sides=(10, 40, 160),
    edges=((15, np.inf), (60, np.inf), (400, np.inf)),
)
CONTRAST = Bank(lags=(1, 2, 5), widths=(15, 45, 135, 405), edges=((40, np.inf),))
OTHER = Bank(lags=(1,), widths=(45,))
# The widest opening looks this far, and the solar floor a little further.
REACH_MINUTES = 1215 + 180


@dataclass(frozen=True)
class Mains:
    """Loads per phase, with any generation added back."""

    loads: Array  # (T, R) float32 watts, NaN where a phase is missing
    generation: Array | None  # (T,) watts on each fed phase
    period: float

    @classmethod
    def of(cls, measured: Array, solar: Generation | None, period: float) -> "Mains":
        if solar is None:
            return cls(measured.astype(np.float32), None, period)
        watts = solar.watts(measured, period)
        return cls((measured + np.outer(watts, solar.fed)).astype(np.float32), watts, period)

    def own(self, phases: Array) -> Array:
        """The least of the appliance's phases: none can show less than its share."""
        return least(self.loads, np.flatnonzero(phases))

    def codes(self, phases: Array, base: Array | None, with_generation: bool) -> Array:
        """(features, T) bytes. With `base`, which stands in for a missing one, of all phases."""
        own = self.own(phases)
        parts = [OWN.codes(own, self.period)]
        if base is not None and len(phases) > 1:
            filled = np.where(np.isnan(self.loads), base.astype(np.float32), self.loads)
            filled[np.isnan(own)] = np.nan
            on, off = np.flatnonzero(phases), np.flatnonzero(~phases)
            # A load between two phases, and even solar, cancel in a difference of phases.
            contrast = filled[:, on[0]] - least(filled, off if len(on) == 1 else on[1:])
            parts.append(CONTRAST.codes(contrast, self.period))
            others = off if len(on) == 1 else range(len(phases))
            parts += [OTHER.codes(filled[:, phase], self.period) for phase in others]
            if with_generation:
                # These differences are free of any error in the generation that was added back.
                rivals = [filled.min(axis=1), *(filled[:, off].T if len(off) > 1 else ())]
                parts += [CONTRAST.codes(own - rival, self.period) for rival in rivals]
        if with_generation and self.generation is not None:
            parts.append(CONTRAST.codes(own - self.generation, self.period))
            parts.append(OTHER.codes(self.generation + 0 * own, self.period))
        return np.concatenate(parts)


def least(mains: Array, phases: Array) -> Array:
    return np.minimum.reduce([mains[:, phase] for phase in phases])


def count_features(phases: Array, other_phases: bool, with_generation: bool) -> int:
    count = OWN.size + with_generation * (CONTRAST.size + OTHER.size)
    if other_phases and len(phases) > 1:
        count += CONTRAST.size + OTHER.size * (len(phases) - int(phases.sum() == 1))
        count += with_generation * CONTRAST.size * (3 if (~phases).sum() > 1 else 1)
    return count
