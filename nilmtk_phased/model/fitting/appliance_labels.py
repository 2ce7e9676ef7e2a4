"""Describes one appliance's labels: how many there are, its standby, and its activations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nilmtk_phased.core.arrays import Array, rows_in
from nilmtk_phased.core.discovery.loads.signature import Signature, activations_of
from nilmtk_phased.core.levels import ON_WATTS, STANDBY_QUANTILE
from nilmtk_phased.model import thresholds


@dataclass(frozen=True)
class ApplianceLabels:
    """One appliance's labels in one home.

    Attributes
    ----------
    watts : (T,) array
        NaN where it has no label.
    period : float
        Seconds between rows.
    marked : bool
        Whether the labels were inferred from marks, and not read from a plug.
    meanings : frozenset of str
        The appliance types or the suggestion that its name stands for. A washer dryer has two.
    """

    watts: Array
    period: float
    marked: bool = False
    meanings: frozenset[str] = frozenset()

    @cached_property
    def known(self) -> Array:
        """(T,) whether each row has a label."""
        return np.asarray(np.isfinite(self.watts))

    @property
    def days(self) -> float:
        """The labelled time in days."""
        return float(self.known.sum()) * self.period / 86_400

    @cached_property
    def standby(self) -> float:
        """Its watts when it is off. They are taken as 0 if it never stopped in the labels."""
        lowest, highest = np.nanquantile(self.watts, [STANDBY_QUANTILE, 1])
        if lowest > max(thresholds.MOST_STANDBY_SHARE * highest, ON_WATTS):
            return 0.0
        return float(lowest)

    @cached_property
    def above_standby(self) -> Array:
        """(T,) watts, and NaN where it has no label."""
        return np.asarray(np.maximum(self.watts - self.standby, 0))

    @cached_property
    def energy(self) -> float:
        """The sum of its watts above standby."""
        return float(np.nansum(self.above_standby))

    @cached_property
    def signature(self) -> Signature | None:
        """Its usual activation, or None if it never ran."""
        running = self.above_standby >= ON_WATTS / 2
        return Signature.of(self.above_standby * running, self.period)

    @cached_property
    def activations(self) -> Array:
        """(n, 2) the first row of each activation, and the row after its last."""
        if self.signature is None:
            return np.empty((0, 2), np.int64)
        return activations_of(np.nan_to_num(self.above_standby), self.signature.watts, self.period)

    @cached_property
    def near_activations(self) -> Array:
        """(T,) whether each row is in an activation, or within half its length of one."""
        near = np.zeros(len(self.watts), bool)
        least_margin = rows_in(thresholds.NEAR_MINUTES, self.period)
        for start, stop in self.activations:
            margin = max((stop - start) // 2, least_margin)
            near[max(start - margin, 0) : stop + margin] = True
        return near

    def count_uses(self, activations: Array) -> int:
        """Count the separate uses among (n, 2) activations. A programme's stages are one use."""
        spacing = rows_in(thresholds.USE_MINUTES, self.period)
        count = 0
        next_use = 0
        for start in activations[:, 0]:
            if start >= next_use:
                count += 1
                next_use = start + spacing
        return count
