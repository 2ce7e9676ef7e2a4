"""Judges how far each appliance's estimate can be believed, for summaries and reports."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from nilmtk_phased.core.discovery.loads.grouping import Load
from nilmtk_phased.core.discovery.thresholds import COARSEST_FOR_SUGGESTIONS
from nilmtk_phased.core.discovery.types.activations import TypeEvidence
from nilmtk_phased.core.learned.training.calibration import HeldBackScore
from nilmtk_phased.model import thresholds

LEVELS = ("metered", "high", "medium", "low", "guess", "unknown")
# The first has only composed homes to be scored in, unless it is found as a load, and the second
# has little skill.
GUESSED_TYPES = ("tumble dryer", "microwave")


@dataclass(frozen=True)
class Trust:
    """How far one appliance's estimate can be believed.

    Attributes
    ----------
    level : {"metered", "high", "medium", "low", "guess", "unknown"}
        "metered" is read from a circuit's own meter, and "unknown" could not be checked.
        A "guess" is of a type that the mains seldom show well.
    spread : float or None
        The share of the true kWh by which the estimate may be off.
    """

    level: str = "unknown"
    spread: float | None = None  # the kWh may be off by this share of the truth

    @classmethod
    def of(cls, score: HeldBackScore) -> "Trust":
        """Judge a labelled appliance by its score on the days that its fit held back."""
        if (
            score.switches < thresholds.CHECKED_SWITCHES
            or score.rows < thresholds.CHECKED_ROWS
            or not math.isfinite(score.daily_error)
        ):
            return cls()
        error = abs(score.energy_error)
        level = "low"
        if score.skill >= thresholds.HIGH_SKILL and error <= thresholds.HIGH_ENERGY_ERROR:
            level = "high"
        elif score.skill >= thresholds.MEDIUM_SKILL and error <= thresholds.MEDIUM_ENERGY_ERROR:
            level = "medium"
        spread = max(thresholds.LEAST_SPREADS[level], score.daily_error)
        return cls(level, min(spread, 10.0))

    @classmethod
    def of_type(cls, appliance_type: str, evidence: TypeEvidence | None) -> "Trust":
        """Judge a pretrained type by how well this home's mains bear it out."""
        if evidence is None or appliance_type in GUESSED_TYPES:
            return GUESS
        sure = (
            evidence.certainty >= thresholds.TYPE_CERTAINTY
            and evidence.likeness >= thresholds.TYPE_LIKENESS
            and evidence.activations >= thresholds.TYPE_ACTIVATIONS
        )
        return SURE_TYPE if sure else INFERRED

    @classmethod
    def of_load(cls, load: Load) -> "Trust":
        """Judge a found load by the network's confidence and by its size."""
        sure = (
            load.confidence >= thresholds.LOAD_CONFIDENCE
            and load.signature.watts >= thresholds.LOAD_WATTS
        )
        return SURE_LOAD if sure else UNSURE_LOAD

    @classmethod
    def worst(cls, trusts: Sequence["Trust"]) -> "Trust":
        """Give the least trusted, which holds for their sum."""
        return max(trusts, key=lambda trust: LEVELS.index(trust.level))

    def at_period(self, seconds: float) -> "Trust":
        """Withdraw an inferred trust where the readings are too coarse for it to hold."""
        return Trust() if seconds > COARSEST_FOR_SUGGESTIONS else self

    def resting_on(self, days: float, activations: int, inferred: bool) -> "Trust":
        """Lower it for few labels, or for labels that were `inferred` from marks or the mains."""
        if self.spread is None:
            return self
        enough = days >= thresholds.HIGH_DAYS and activations >= thresholds.HIGH_ACTIVATIONS
        if activations < thresholds.MEDIUM_ACTIVATIONS:
            limit = Trust("low", thresholds.LEAST_SPREADS["low"])
        elif inferred or not enough:
            limit = Trust("medium", thresholds.INFERRED_LABELS_SPREAD)
        else:
            return self
        return Trust(Trust.worst([self, limit]).level, max(self.spread, limit.spread or 0))

    @property
    def is_guide(self) -> bool:
        """Whether the spread is a fixed figure for its level, and no measured error."""
        return self.spread in (
            *thresholds.LEAST_SPREADS.values(),
            thresholds.INFERRED_LABELS_SPREAD,
        )

    def range_of(self, kwh: float) -> tuple[float, float]:
        """Give the likely range of the true kWh, for an estimate. It is NaN if unknown."""
        if self.spread is None:
            return math.nan, math.nan
        return kwh * max(1 - self.spread, 0), kwh / max(1 - self.spread, 0.25)


@dataclass(frozen=True)
class FixedTrust(Trust):
    """Trust with no labels from this home. Its range is one that holds in other homes."""

    ends: tuple[float, float] = (0.0, 1.0)  # of the true kWh, over the estimated

    @classmethod
    def between(cls, level: str, low: float, high: float) -> "FixedTrust":
        """Make the trust whose true kWh lie between these multiples of the estimate."""
        too_high_by = 1 / max(low, 1e-9) - 1
        too_low_by = 1 - 1 / high
        spread = min(max(too_high_by, too_low_by), 1.0)
        return cls(level, round(spread, 2), (low, high))

    @property
    def is_guide(self) -> bool:
        return True

    def range_of(self, kwh: float) -> tuple[float, float]:
        return kwh * self.ends[0], kwh * self.ends[1]


METERED = Trust("metered", 0.0)
# These are set from the measured homes, and docs/results.md says how often they hold. The mains
# more often miss part of a machine than add to it.
SURE_LOAD = FixedTrust.between("medium", 0.7, 2)
UNSURE_LOAD = FixedTrust.between("low", 0.5, 3)
SURE_TYPE = FixedTrust.between("medium", 0.6, 1.6)
INFERRED = FixedTrust.between("low", 0.5, 3)
GUESS = FixedTrust.between("guess", 0, 4)
