"""How far an appliance's estimate can be believed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from nilmtk_phased.core.learned.training.calibration import Check
from nilmtk_phased.core.unlabelled.kinds.habits import Evidence
from nilmtk_phased.core.unlabelled.loads.grouping import Load

LEVELS = ("high", "medium", "low", "guess", "unknown")
LEAST_SPREADS = {"high": 0.1, "medium": 0.2, "low": 0.5}
# What `medium` takes with no labels. docs/results.md has how often it then holds.
KIND_CERTAINTY, KIND_LIKENESS, KIND_USES = 0.85, 0.7, 3
LOAD_CONFIDENCE, LOAD_WATTS = 0.9, 500
# The first has no measured home to be scored in, and the second has little skill.
GUESSED_KINDS = ("tumble dryer", "microwave")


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

    @classmethod
    def of_kind(cls, kind: str, evidence: Evidence | None) -> "Trust":
        """By how well this home's mains bear it out."""
        if evidence is None or kind in GUESSED_KINDS:
            return cls("guess", 1.0)
        sure = evidence.certainty >= KIND_CERTAINTY and evidence.likeness >= KIND_LIKENESS
        return cls("medium", 0.35) if sure and evidence.uses >= KIND_USES else cls("low", 0.6)

    @classmethod
    def of_load(cls, load: Load) -> "Trust":
        sure = load.confidence >= LOAD_CONFIDENCE and load.portrait.watts >= LOAD_WATTS
        return cls("medium", 0.25) if sure else cls("low", 0.5)

    @classmethod
    def worst(cls, trusts: Sequence["Trust"]) -> "Trust":
        return max(trusts, key=lambda own: LEVELS.index(own.level))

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
