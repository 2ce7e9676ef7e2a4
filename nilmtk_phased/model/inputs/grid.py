"""One home's mains on an even time axis: the form in which every estimator reads them."""

from dataclasses import dataclass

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

    @classmethod
    def of(cls, readings: Readings, line: Timeline, period: float) -> "Grid":
        return cls(line.gather(readings.mains), period, line.ticks(period))

    @property
    def days(self) -> float:
        return len(self.mains) * self.period / 86_400

    def rows(self, which: slice | Array) -> "Grid":
        return Grid(self.mains[which], self.period, self.ticks[which])

    def residual(self) -> ResidualMains:
        """Give the mains with any solar generation added back, and no load taken out yet."""
        return ResidualMains.of(self.mains, self.period, self.ticks)
