"""Scores an appliance on held-back rows, and leans on its prior where the mains hardly show it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nilmtk_phased.core.arrays import Array, rows_in, runs
from nilmtk_phased.core.learned import thresholds
from nilmtk_phased.core.learned.appliance import ApplianceModel, Blend, Shares
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.home_network import HomeNetwork
from nilmtk_phased.core.levels import ON_WATTS

# The blends that a weak appliance's mean may have: of each row and the prior, without the chain.
MEAN_SHARES = [(0.0, share, 1 - share) for share in (1.0, 0.75, 0.5, 0.25, 0.0)]


@dataclass(frozen=True)
class HeldBack:
    """An appliance's n held-back rows, in the recorded mains or in one augmented copy.

    Attributes
    ----------
    codes : (features, n) uint8 array
    signal : (n,) array
        The watts that its phases share.
    ticks : (n,) int array
        Each row's place on the networks' time axis.
    power : (n,) array
        Its labels in watts.
    ceiling : (n,) array
        The most watts that it can draw.
    network : HomeNetwork or None
        The high-effort network that was trained without these rows.
    """

    codes: Array
    signal: Array
    ticks: Array
    power: Array
    ceiling: Array
    network: HomeNetwork | None


@dataclass(frozen=True)
class HeldBackScore:
    """How an appliance did on recorded rows that it had not seen.

    Attributes
    ----------
    skill : float
        The share of a constant's absolute error that the median removes.
    energy_error : float
        The mean's error in the total energy, as a share of the true energy.
    daily_error : float
        The sum of its absolute errors in each day's energy, as a share of the true energy.
    switches, rows : int
        How often the appliance switched in those rows, and their number.
    """

    skill: float
    energy_error: float
    daily_error: float
    switches: int
    rows: int


def calibrate(
    trial: ApplianceModel,
    number: int,
    held_back: Sequence[HeldBack],
    design: Design,
    period: float,
    runs_all_day: bool,
) -> tuple[Blend, HeldBackScore]:
    """Choose an appliance's blend, and score it.

    Parameters
    ----------
    trial : ApplianceModel
        A model that has not seen the held-back rows.
    number : int
        The appliance's number, which picks its outputs of a high-effort network.
    held_back : sequence of HeldBack
        The rows of the recorded mains first, and then those of some copies.
    design : Design
    period : float
        The seconds between rows.
    runs_all_day : bool
        Whether it `never_rests`. Only then may its mean lean on its average power.

    Returns
    -------
    blend : Blend
    score : HeldBackScore
        Of that blend, on the recorded rows.
    """
    network_share = design.network_share if held_back[0].network else 0.0
    blend = replace(trial.blend, network_share=network_share)
    rows = _DecodedRows(replace(trial, blend=blend), number, held_back, period)
    if not (design.calibrated and rows.known.any()):
        return blend, rows.score(blend)

    if not rows.beats_a_constant(blend):
        blend = replace(blend, for_median=thresholds.UNSKILLED_SHARES)
    result = rows.score(blend)
    is_weak = rows.n_switches >= thresholds.LEAST_SWITCHES and result.skill < thresholds.WEAK_SKILL
    if is_weak and runs_all_day:
        blend = replace(blend, for_mean=_best_shares_for_mean(rows, blend))
        result = rows.score(blend)
    return blend, result


def never_rests(on: Array, period: float) -> bool:
    """Say whether an appliance is seldom off for hours, as a fridge is.

    `on` is (T,): 1 where it is on, 0 where it is off, and NaN where it has no label.
    """
    labelled = on[np.isfinite(on)]
    pauses = np.diff(runs(labelled == 0))
    resting_rows = pauses[pauses >= rows_in(thresholds.REST_MINUTES, period)].sum()
    return bool(resting_rows <= thresholds.MOST_RESTING_SHARE * len(labelled))


def _best_shares_for_mean(rows: "_DecodedRows", blend: Blend) -> Shares:
    """Choose the mean's blend by the squared errors of each row, each block and the total.

    The chain compounds weak evidence, and then loses or invents energy. The trees and the prior
    do not.
    """
    means = rows.means_by_source()
    block_sizes = np.maximum(np.bincount(rows.blocks), 1)

    def loss(shares: Shares) -> float:
        errors = np.where(rows.known, np.dot(shares, means) - rows.power, 0)
        row_loss = thresholds.ROW_ERROR_WEIGHT * (errors**2).sum()
        block_loss = (np.bincount(rows.blocks, errors) ** 2 / block_sizes).sum()
        total_loss = thresholds.TOTAL_ERROR_WEIGHT * errors.sum() ** 2 / rows.known.sum()
        return float(row_loss + block_loss + total_loss)

    return min([blend.for_mean, *MEAN_SHARES], key=loss)


class _DecodedRows:
    """The trial model's probabilities for all held-back rows, from which any blend can be scored.

    The recorded rows come first and then each copy's, with a gap after each part.
    """

    def __init__(
        self, trial: ApplianceModel, number: int, parts: Sequence[HeldBack], period: float
    ) -> None:
        self.trial = trial
        self.period = period
        self.signal = _join_with_gaps([part.signal for part in parts])
        self.power = _join_with_gaps([part.power for part in parts])
        self.ceiling = np.maximum(_join_with_gaps([part.ceiling for part in parts]), 0)
        self.known = np.isfinite(self.signal + self.power)
        self.n_recorded = len(parts[0].signal)

        # A copy repeats the recording's background, so its rows count to the same blocks.
        row_in_part = np.tile(np.arange(self.n_recorded + 1), len(parts))
        self.blocks = (row_in_part * period / 60 / thresholds.BLOCK_MINUTES).astype(np.int64)

        steps = np.abs(np.diff(self.power[: self.n_recorded]))
        least_step = max(thresholds.SWITCH_SHARE * np.ptp(trial.states.levels), ON_WATTS)
        self.n_switches = int((steps > least_step).sum())

        prior = trial.prior[None].astype(np.float32)
        self.constant = float(trial.states.quantile(prior, 0.5)[0])
        self.probabilities = _probabilities(trial, number, parts)
        self.chain = trial.posterior(trial.evidence(self.probabilities), self.signal)

    def median(self, blend: Blend) -> Array:
        """Give each row's median watts."""
        posterior = self.trial.mix(blend.for_median, self.chain, self.probabilities, self.signal)
        return np.fmin(self.trial.states.quantile(posterior, 0.5), self.ceiling)

    def means_by_source(self) -> Array:
        """Give the (3, rows) mean watts by the chain, by each row alone, and by the prior."""
        states = self.trial.states
        by_chain = states.mean(self.chain)
        by_row = states.mean(self.probabilities)
        by_prior = np.full(len(self.signal), self.trial.prior @ states.means)
        return np.fmin([by_chain, by_row, by_prior], self.ceiling)

    def beats_a_constant(self, blend: Blend) -> bool:
        """Say whether the median errs no more than the prior's does, over the copies too."""
        error = np.abs(self.median(blend) - self.power)[self.known].sum()
        constant_error = np.abs(self.constant - self.power)[self.known].sum()
        return bool(error <= constant_error)

    def score(self, blend: Blend) -> HeldBackScore:
        """Score a blend on the recorded rows alone."""
        rows = np.flatnonzero(self.known[: self.n_recorded])
        median = self.median(blend)
        mean = np.dot(blend.for_mean, self.means_by_source())
        days = (rows * self.period // 86_400).astype(np.int64)
        return score(self.power[rows], median[rows], mean[rows], self.constant, days)


def _probabilities(trial: ApplianceModel, number: int, parts: Sequence[HeldBack]) -> Array:
    """Give the (rows, K) probabilities of the trees, fused with the network's if there is one."""
    tree_probabilities = [trial.forest.probabilities(part.codes) for part in parts]
    network_logits = [
        part.network.reader(part.signal, part.ticks)(number, probabilities)
        for part, probabilities in zip(parts, tree_probabilities, strict=True)
        if part.network
    ]
    joined_probabilities = _join_with_gaps(tree_probabilities, filler=1)
    if not network_logits:
        return joined_probabilities
    return trial.fused(joined_probabilities, _join_with_gaps(network_logits, filler=0))


def _join_with_gaps(parts: Sequence[Array], filler: float = np.nan) -> Array:
    """Concatenate in time, with one row of `filler` after each part."""
    pieces = []
    for part in parts:
        gap = np.full((1, *part.shape[1:]), filler, part.dtype)
        pieces += [part, gap]
    return np.concatenate(pieces)


def score(truth: Array, median: Array, mean: Array, constant: float, days: Array) -> HeldBackScore:
    """Score one appliance's estimates on rows that all have labels.

    Parameters
    ----------
    truth, median, mean : (n,) array
        The labels and the two estimates, in watts.
    constant : float
        The watts that the skill is measured against, such as the training median.
    days : (n,) int array
        Each row's day, counted from 0.

    Returns
    -------
    HeldBackScore
        A score that would divide by zero is NaN.
    """
    skill = np.nan
    constant_error = float(np.abs(truth - constant).sum())
    if constant_error:
        skill = 1 - float(np.abs(median - truth).sum()) / constant_error

    energy_error = np.nan
    daily_error = np.nan
    energy = float(truth.sum())
    if energy > 0:
        energy_error = float(mean.sum()) / energy - 1
        daily_error = float(np.abs(np.bincount(days, mean - truth)).sum()) / energy

    switches = int((np.abs(np.diff(truth)) >= ON_WATTS).sum())
    return HeldBackScore(skill, energy_error, daily_error, switches, rows=len(truth))
