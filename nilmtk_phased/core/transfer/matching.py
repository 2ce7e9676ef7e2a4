"""Matches appliances that had labels in other homes to what a new home's mains show.

The candidates are the columns of the new home's inventory: its appliance types and found loads. An
appliance is compared with each by its *signature*, which is its usual watts and minutes, and by its
*meaning*, which is the kind of machine that its name stands for.
"""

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

# The meaning of every fridge and freezer.
COLD = "fridge"


@dataclass(frozen=True)
class KnownAppliance:
    """What the labels of the training homes say of one appliance.

    Attributes
    ----------
    meaning : str
        The appliance type or the suggestion that its name stands for, or "".
    signatures : list of Signature
        One for each training home in which it ran.
    standby : float
        Watts that older model files add to its estimate. New fits add none, as another machine's
        standby harms as often as it helps.
    usual : float
        Its median watts, which only older model files hold.
    """

    meaning: str
    signatures: list[Signature]
    standby: float = 0.0
    usual: float = 0.0

    @classmethod
    def of(cls, meaning: str, labels: Sequence[Array], period: float) -> "KnownAppliance":
        """Summarise an appliance from its labels.

        Parameters
        ----------
        meaning : str
        labels : sequence of numpy.ndarray
            Its (T,) watts in each training home, with NaN where there is no label.
        period : float
            The seconds between rows.

        Returns
        -------
        KnownAppliance
        """
        signatures = []
        for watts in labels:
            above_standby = watts - np.nanquantile(watts, STANDBY_QUANTILE)
            signature = Signature.of(above_standby * (above_standby >= ON_WATTS), period)
            if signature is not None:
                signatures.append(signature)
        return cls(meaning, signatures)

    def log_odds(self, column: "FoundColumn") -> float:
        """Give the log-odds that a candidate is this appliance, against the home lacking it."""
        if column.signature is None:
            return -np.inf
        mismatch = self._mismatch(column.signature)

        if self.meaning and self.meaning == column.meaning:
            log_odds = thresholds.SAME_NAME_LOG_ODDS - mismatch
            if self.meaning == COLD:
                # A home may have several fridges, so the name alone settles nothing.
                return log_odds
            size_bonus = np.log(max(column.signature.mean_watts / thresholds.LARGE_MEAN_WATTS, 1))
            return max(log_odds, thresholds.MIN_SAME_NAME_LOG_ODDS + size_bonus)

        is_called_otherwise = column.meaning and (self.meaning or column.is_type)
        # A type that its own network did not find is seldom any other load.
        if is_called_otherwise or self.meaning in APPLIANCE_TYPES:
            return thresholds.OTHER_NAME_LOG_ODDS - mismatch
        return thresholds.NO_NAME_LOG_ODDS - mismatch

    def _mismatch(self, candidate: Signature) -> float:
        """Give half the squared, standardised distance to the nearest of its own signatures."""
        distances = []
        for signature in self.signatures:
            differences = _logarithms(candidate) - _logarithms(signature)
            distances.append(((differences / thresholds.SIGNATURE_SPREADS) ** 2).sum())
        return 0.5 * min(distances, default=np.inf)


@dataclass(frozen=True)
class FoundColumn:
    """A candidate: one appliance type or found load of a new home's inventory.

    Attributes
    ----------
    meaning : str
        The type's name, or what the load seems to be, or "".
    signature : Signature or None
        None for a type that was not found in the home.
    is_type : bool
        Whether it is one of the pretrained appliance types.
    """

    meaning: str
    signature: Signature | None
    is_type: bool

    @classmethod
    def of_load(cls, load: Load) -> "FoundColumn":
        """Describe a found load. A small one that runs many times a day counts as a fridge."""
        signature = load.signature
        is_small = signature.watts < thresholds.COLD_WATTS
        is_frequent = signature.activations_per_day > thresholds.COLD_ACTIVATIONS
        meaning = COLD if is_small and is_frequent else load.suggestion
        return cls(meaning, signature, is_type=False)


@dataclass(frozen=True)
class Match:
    """Which of the inventory's columns an appliance may be.

    Attributes
    ----------
    columns : list of int
        Their numbers. It is empty if the home seems to lack the appliance.
    probabilities : numpy.ndarray
        The probability of each. What they leave of 1 is that of the appliance being absent.
    standby : float
        Watts to add to the estimate.
    """

    columns: list[int]
    probabilities: Array
    standby: float

    @property
    def confidence(self) -> float:
        """The probability of the likeliest column, or 0 if there is none."""
        return float(self.probabilities.max(initial=0))

    @property
    def likeliest(self) -> int:
        """The number of the likeliest column. There must be one."""
        return self.columns[int(self.probabilities.argmax())]

    def estimate(self, watts: Array, statistic: Statistic) -> Array:
        """Estimate the appliance, as a mixture of the columns that it may be.

        Parameters
        ----------
        watts : numpy.ndarray
            That statistic of every column of the inventory, of shape (T, columns).
        statistic : Statistic
            "median", "mean", or a quantile between 0 and 1.

        Returns
        -------
        numpy.ndarray
            Watts of shape (T,).
        """
        # The last alternative is that the appliance is absent.
        alternatives = np.column_stack([watts[:, self.columns], np.zeros(len(watts))])
        probabilities = np.append(self.probabilities, max(1 - self.probabilities.sum(), 0))
        if statistic == "mean":
            estimate = np.einsum("tc,c->t", alternatives, probabilities)
        else:
            quantile = 0.5 if isinstance(statistic, str) else statistic
            estimate = _weighted_quantile(alternatives, probabilities, quantile)
        return np.asarray(estimate + self.standby)


def match_appliances(
    known: Sequence[KnownAppliance], columns: Sequence[FoundColumn]
) -> list[Match]:
    """Match appliances to a new home's inventory, greedily.

    The appliance with the highest log-odds chooses first. A column that is more likely than not to
    be one appliance is not offered to the others.

    Parameters
    ----------
    known : sequence of KnownAppliance
        The appliances that had labels only in other homes.
    columns : sequence of FoundColumn
        The inventory's columns, in order.

    Returns
    -------
    list of Match
        One for each of `known`.
    """
    log_odds = np.empty((len(known), len(columns)))
    for number, appliance in enumerate(known):
        log_odds[number] = [appliance.log_odds(column) for column in columns]
    has_several_fridges = sum(appliance.meaning == COLD for appliance in known) > 1

    match_by_number = {}
    unmatched = list(range(len(known)))
    while unmatched:
        number = max(unmatched, key=lambda row: log_odds[row].max(initial=-np.inf))
        unmatched.remove(number)
        appliance = known[number]
        shares_its_type = has_several_fridges and appliance.meaning == COLD
        match = _match_one(appliance, columns, log_odds[number], shares_its_type)
        match_by_number[number] = match
        if match.confidence > 0.5:
            log_odds[:, match.likeliest] = -np.inf
    return [match_by_number[number] for number in range(len(known))]


def _match_one(
    appliance: KnownAppliance,
    columns: Sequence[FoundColumn],
    log_odds: Array,
    shares_its_type: bool,
) -> Match:
    """Match one appliance, given its (columns,) log-odds, which are -inf for any that is taken."""
    own_type = [
        number
        for number, column in enumerate(columns)
        if column.is_type and column.meaning == appliance.meaning
    ]
    is_own_type_free = bool(own_type) and np.isfinite(log_odds[own_type[0]])
    odds = np.exp(log_odds)
    probabilities = odds / (1 + odds.sum())
    seems_absent = probabilities.sum() < 0.5

    # Labels must not make a type worse than the mains alone do.
    if is_own_type_free and (seems_absent or not shares_its_type):
        return Match(own_type, np.ones(1), appliance.standby)
    if seems_absent:
        return Match([], np.empty(0), 0.0)
    likely = np.flatnonzero(probabilities > thresholds.MIN_MATCH_PROBABILITY)
    likely_probabilities = probabilities[likely] / probabilities[likely].sum()
    return Match(likely.tolist(), likely_probabilities, appliance.standby)


def _weighted_quantile(values: Array, weights: Array, quantile: float) -> Array:
    """Take a quantile of each row of (T, n) values, by (n,) column weights that sum to 1."""
    order = np.argsort(values, axis=1, kind="stable")
    n_below = (np.cumsum(weights[order], axis=1) < quantile).sum(axis=1)
    rank = n_below.clip(max=len(weights) - 1)
    rows = np.arange(len(values))
    return values[rows, order[rows, rank]]


def _logarithms(signature: Signature) -> Array:
    return np.log([signature.watts, signature.minutes, signature.mean_watts])
