"""Matches each appliance that is known from other homes' labels to a new home's types and loads."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.discovery.loads.grouping import Load
from nilmtk_phased.core.discovery.loads.signature import Signature
from nilmtk_phased.core.levels import ON_WATTS, STANDBY_QUANTILE
from nilmtk_phased.core.network.appliance_types import APPLIANCE_TYPES
from nilmtk_phased.core.transfer import thresholds

COLD = "fridge"


@dataclass(frozen=True)
class KnownAppliance:
    """What the labels of the training homes say of one appliance."""

    meaning: str  # the appliance type or the suggestion that its name stands for, or ""
    signatures: list[Signature]  # one for each training home in which it ran
    # Watts that older fits add to it. Another machine's standby harms as often as it helps.
    standby: float = 0.0
    usual: float = 0.0  # its median watts, which older model files hold

    @classmethod
    def of(cls, meaning: str, labels: Sequence[Array], period: float) -> "KnownAppliance":
        """Summarise an appliance from its (T,) watts in each training home."""
        above = [watts - np.nanquantile(watts, STANDBY_QUANTILE) for watts in labels]
        signatures = [Signature.of(watts * (watts >= ON_WATTS), period) for watts in above]
        return cls(meaning, list(filter(None, signatures)))

    def log_odds(self, column: "FoundColumn") -> float:
        if column.signature is None:
            return -np.inf
        seen = _logarithms(column.signature)
        distances = [
            (((seen - _logarithms(signature)) / thresholds.SPREADS) ** 2).sum()
            for signature in self.signatures
        ]
        unlike = 0.5 * min(distances, default=np.inf)
        if self.meaning and self.meaning == column.meaning:
            # A home may have several fridges, so there the likeness still has a say.
            least = thresholds.LEAST_AGREEMENT + np.log(max(column.signature.mean_watts / 100, 1))
            return (
                thresholds.AGREES - unlike
                if self.meaning == COLD
                else max(thresholds.AGREES - unlike, least)
            )
        # A type that its own network did not find is seldom any other load.
        differs = self.meaning in APPLIANCE_TYPES or (
            column.meaning and (self.meaning or column.is_type)
        )
        return (thresholds.DIFFERS if differs else thresholds.SILENT) - unlike


@dataclass(frozen=True)
class FoundColumn:
    """An appliance type or a found load of a new home's inventory."""

    meaning: str
    signature: Signature | None  # None for a type that was not found
    is_type: bool

    @classmethod
    def of_load(cls, load: Load) -> "FoundColumn":
        seen = load.signature
        cools = (
            seen.watts < thresholds.COLD_WATTS
            and seen.activations_per_day > thresholds.COLD_ACTIVATIONS
        )
        return cls(COLD if cools else load.suggestion, seen, False)


@dataclass(frozen=True)
class Match:
    """The columns that an appliance may be, and the probability of each."""

    columns: list[int]
    probabilities: Array
    standby: float

    @property
    def confidence(self) -> float:
        return float(self.probabilities.max(initial=0))

    @property
    def likeliest(self) -> int:
        return self.columns[int(self.probabilities.argmax())]

    def estimate(self, watts: Array, statistic: Statistic) -> Array:
        """Estimate (T,) watts from the inventory's (T, columns) watts of that statistic."""
        options = np.column_stack([watts[:, self.columns], np.zeros(len(watts))])
        probabilities = np.append(self.probabilities, max(1 - self.probabilities.sum(), 0))
        if statistic == "mean":
            return np.asarray(np.einsum("tc,c->t", options, probabilities) + self.standby)
        order = np.argsort(options, axis=1, kind="stable")
        share = 0.5 if isinstance(statistic, str) else statistic
        place = (
            (np.cumsum(probabilities[order], axis=1) < share)
            .sum(axis=1)
            .clip(max=len(probabilities) - 1)
        )
        rows = np.arange(len(options))
        return np.asarray(options[rows, order[rows, place]] + self.standby)


def matches(known: Sequence[KnownAppliance], columns: Sequence[FoundColumn]) -> list[Match]:
    """Match every known appliance to the columns.

    The surest name chooses first, and a column that it is sure of is no other's.
    """
    odds = np.array([[appliance.log_odds(column) for column in columns] for appliance in known])
    odds, found = odds.reshape(len(known), len(columns)), {}
    several = sum(appliance.meaning == COLD for appliance in known) > 1
    for _ in known:
        unmatched = [number for number in range(len(known)) if number not in found]
        number = max(unmatched, key=lambda row: odds[row].max(initial=-np.inf))
        found[number] = match = _match(
            known[number], columns, odds[number], several and known[number].meaning == COLD
        )
        if match.confidence > 0.5:
            odds[:, match.likeliest] = -np.inf
    return [found[number] for number in range(len(known))]


def _match(
    appliance: KnownAppliance, columns: Sequence[FoundColumn], log_odds: Array, among_several: bool
) -> Match:
    named = [
        n
        for n, column in enumerate(columns)
        if column.is_type and column.meaning == appliance.meaning
    ]
    # Labels must not make a type worse than the mains alone do.
    if named and not among_several and np.isfinite(log_odds[named[0]]):
        return Match(named, np.ones(1), appliance.standby)
    probabilities = np.exp(log_odds) / (1 + np.exp(log_odds).sum())
    if probabilities.sum() < 0.5:
        is_free = named and np.isfinite(log_odds[named[0]])
        return (
            Match(named, np.ones(1), appliance.standby) if is_free else Match([], np.empty(0), 0.0)
        )
    likely = np.flatnonzero(probabilities > 0.02)
    return Match(
        likely.tolist(), probabilities[likely] / probabilities[likely].sum(), appliance.standby
    )


def _logarithms(signature: Signature) -> Array:
    return np.log([signature.watts, signature.minutes, signature.mean_watts])
