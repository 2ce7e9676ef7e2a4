"""One home's mains on an even time axis: the form in which every estimator reads them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.loads.residual import ResidualMains
from nilmtk_phased.model.inputs.frames import Readings
from nilmtk_phased.model.inputs.timeline import Timeline


@dataclass(frozen=True)
class Grid:
    """Rows one period apart. A row of NaN stands for a gap of any length."""

    mains: Array  # (T, R) watts as measured
    period: float  # seconds
    ticks: Array  # (T,) each row's place on a network's time axis
    circuits: Mapping[str, Array] = field(default_factory=dict)  # each (T,) metered watts

    @classmethod
    def of(cls, readings: Readings, line: Timeline, period: float) -> "Grid":
        circuits = {name: line.gather(watts) for name, watts in readings.circuits.items()}
        return cls(line.gather(readings.mains), period, line.ticks(period), circuits)

    @property
    def days(self) -> float:
        return len(self.mains) * self.period / 86_400

    def rows(self, which: slice | Array) -> "Grid":
        circuits = {name: watts[which] for name, watts in self.circuits.items()}
        return Grid(self.mains[which], self.period, self.ticks[which], circuits)

    def residual(self) -> ResidualMains:
        """Give the mains with any solar generation added back, and no load taken out yet."""
        return ResidualMains.of(self.mains, self.period, self.ticks)
