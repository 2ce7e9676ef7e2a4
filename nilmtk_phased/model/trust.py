"""How far an appliance's estimate can be believed."""

import math
from dataclasses import dataclass

from nilmtk_phased.core.learned.training.calibration import Check

LEVELS = ("high", "medium", "low", "guess", "unknown")
LEAST_SPREADS = {"high": 0.1, "medium": 0.2, "low": 0.5}


@dataclass(frozen=True)
class Trust:
    level: str = "unknown"
    spread: float | None = None  # the kWh may be off by this share of the truth

    @classmethod
    def of(cls, check: Check) -> "Trust":
        if check.switches < 2 or check.rows < 30 or not math.isfinite(check.daily_error):
            return cls()
        if check.skill >= 0.7 and abs(check.energy_error) <= 0.15:
            level = "high"
        else:
            level = "medium" if check.skill >= 0.35 and abs(check.energy_error) <= 0.5 else "low"
        return cls(level, min(max(LEAST_SPREADS[level], check.daily_error), 10.0))

    def at_most_medium(self) -> "Trust":
        """For an appliance that was scored against labels which were themselves inferred."""
        level = "medium" if self.level == "high" else self.level
        return Trust(level, self.spread and max(self.spread, 0.25))

    def range_of(self, kwh: float) -> tuple[float, float]:
        if self.spread is None:
            return math.nan, math.nan
        return kwh * max(1 - self.spread, 0), kwh / max(1 - self.spread, 0.25)


# In a home that gave no labels, by a model of other homes.
INFERRED = Trust("low", 0.6)
# By each kind's skill and kWh error in homes outside the network's library: see docs/results.md.
PRETRAINED = {
    "fridge": Trust("medium", 0.35),
    "dish washer": Trust("medium", 0.3),
    "washing machine": Trust("medium", 0.4),
    "tumble dryer": Trust("guess", 1.0),
    "kettle": Trust("medium", 0.3),
    "microwave": Trust("guess", 1.0),
}
