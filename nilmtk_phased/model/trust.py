"""Judges how far each appliance's estimate can be believed, for summaries and reports."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from nilmtk_phased.core.learned.training.calibration import HeldBackScore
from nilmtk_phased.core.loads.grouping import Load
from nilmtk_phased.core.unlabelled.activations import TypeEvidence
from nilmtk_phased.model import thresholds

LEVELS = ("high", "medium", "low", "guess", "unknown")
# The first has no measured home to be scored in, and the second has little skill.
GUESSED_TYPES = ("tumble dryer", "microwave")


@dataclass(frozen=True)
class Trust:
    """How far one appliance's estimate can be believed.

    Attributes
    ----------
    level : {"high", "medium", "low", "guess", "unknown"}
        "unknown" could not be checked. A "guess" is of a type that the mains seldom show well.
    spread : float or None
        The share of the true kWh by which the estimate may be off.
    """

    level: str = "unknown"
    spread: float | None = None  # the kWh may be off by this share of the truth

    @classmethod
    def of(cls, score: HeldBackScore) -> "Trust":
        if (
            score.switches < thresholds.CHECKED_SWITCHES
            or score.rows < thresholds.CHECKED_ROWS
            or not math.isfinite(score.daily_error)
        ):
            return cls()
        skill, error, level = score.skill, abs(score.energy_error), "low"
        if skill >= thresholds.HIGH_SKILL and error <= thresholds.HIGH_ENERGY_ERROR:
            level = "high"
        elif skill >= thresholds.MEDIUM_SKILL and error <= thresholds.MEDIUM_ENERGY_ERROR:
            level = "medium"
        return cls(level, min(max(thresholds.LEAST_SPREADS[level], score.daily_error), 10.0))

    @classmethod
    def of_type(cls, appliance_type: str, evidence: TypeEvidence | None) -> "Trust":
        """Judge a pretrained type by how well this home's mains bear it out."""
        if evidence is None or appliance_type in GUESSED_TYPES:
            return cls("guess", 1.0)
        sure = (
            evidence.certainty >= thresholds.TYPE_CERTAINTY
            and evidence.likeness >= thresholds.TYPE_LIKENESS
        )
        return (
            cls("medium", 0.35)
            if sure and evidence.activations >= thresholds.TYPE_ACTIVATIONS
            else cls("low", 0.6)
        )

    @classmethod
    def of_load(cls, load: Load) -> "Trust":
        sure = (
            load.confidence >= thresholds.LOAD_CONFIDENCE
            and load.signature.watts >= thresholds.LOAD_WATTS
        )
        return cls("medium", 0.25) if sure else cls("low", 0.5)

    @classmethod
    def worst(cls, trusts: Sequence["Trust"]) -> "Trust":
        return max(trusts, key=lambda trust: LEVELS.index(trust.level))

    def at_most_medium(self) -> "Trust":
        """Lower the trust of an appliance whose labels were themselves inferred from marks."""
        level = "medium" if self.level == "high" else self.level
        return Trust(level, self.spread and max(self.spread, 0.25))

    def range_of(self, kwh: float) -> tuple[float, float]:
        if self.spread is None:
            return math.nan, math.nan
        return kwh * max(1 - self.spread, 0), kwh / max(1 - self.spread, 0.25)


# In a home that gave no labels, by a model of other homes.
INFERRED = Trust("low", 0.6)
