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

MEAN_SHARES = [(0.0, share, 1 - share) for share in (1.0, 0.75, 0.5, 0.25, 0.0)]


@dataclass(frozen=True)
class HeldBack:
    """An appliance's rows after its cut, in the original or in one copy."""

    codes: Array
    signal: Array
    ticks: Array
    power: Array
    ceiling: Array
    network: HomeNetwork | None  # trained without these rows


@dataclass(frozen=True)
class HeldBackScore:
    """How an appliance did on recorded rows that it had not seen."""

    skill: float  # the share of a constant's error that it removes
    energy_error: float  # as a share of the true energy
    daily_error: float  # the sum over days of |error in energy|, likewise
    switches: int
    rows: int


def calibrate(
    trial: ApplianceModel,
    number: int,
    held: Sequence[HeldBack],
    design: Design,
    period: float,
    runs_all_day: bool,
) -> tuple[Blend, HeldBackScore]:
    """Choose an appliance's blend and score it. `held` begins with the original recording."""
    blend = replace(trial.blend, network_share=design.network_share if held[0].network else 0.0)
    rows = _Rows(replace(trial, blend=blend), number, held, period)
    if not (design.calibrated and rows.known.any()):
        return blend, rows.check(blend)
    if not rows.beats_a_constant(blend):
        blend = replace(blend, for_median=thresholds.UNSKILLED_SHARES)
    check = rows.check(blend)
    is_weak = rows.n_switches >= thresholds.LEAST_SWITCHES and check.skill < thresholds.WEAK_SKILL
    if is_weak and runs_all_day:
        blend = replace(blend, for_mean=_shares_for_mean(rows, blend))
        check = rows.check(blend)
    return blend, check


def never_rests(on: Array, period: float) -> bool:
    """Say whether an appliance is seldom off for hours, as a fridge is.

    `on` is (T,): 1 where it is on, 0 where it is off, and NaN where it has no label.
    """
    labelled = on[np.isfinite(on)]
    pauses = np.diff(runs(labelled == 0))
    resting_rows = pauses[pauses >= rows_in(thresholds.REST_MINUTES, period)].sum()
    return bool(resting_rows <= thresholds.MOST_RESTING_SHARE * len(labelled))


def _shares_for_mean(rows: "_Rows", blend: Blend) -> Shares:
    """Choose the mean's blend by the squared errors of each row, each block and the total.

    The chain compounds weak evidence, and then loses or invents energy. The trees and the prior
    do not.
    """
    means = rows.means()

    def loss(shares: Shares) -> float:
        errors = np.where(rows.known, np.dot(shares, means) - rows.power, 0)
        drift = np.bincount(rows.blocks, errors) ** 2 / np.maximum(np.bincount(rows.blocks), 1)
        bias = errors.sum() ** 2 / rows.known.sum()
        return float(0.2 * (errors**2).sum() + drift.sum() + 2 * bias)

    return min([blend.for_mean, *MEAN_SHARES], key=loss)


class _Rows:
    """All the held-back rows, one part after another, with a gap after each."""

    def __init__(
        self, trial: ApplianceModel, number: int, held: Sequence[HeldBack], period: float
    ) -> None:
        def joined(parts: Sequence[Array], filler: float = np.nan) -> Array:
            ends = [np.full((1, *part.shape[1:]), filler, part.dtype) for part in parts]
            return np.concatenate([rows for pair in zip(parts, ends, strict=True) for rows in pair])

        of_trees = [trial.forest.probabilities(part.codes) for part in held]
        of_network = [
            part.network.reader(part.signal, part.ticks)(number, probabilities)
            for part, probabilities in zip(held, of_trees, strict=True)
            if part.network
        ]
        self.trial, self.period = trial, period
        self.signal = joined([part.signal for part in held])
        self.power = joined([part.power for part in held])
        self.ceiling = np.maximum(joined([part.ceiling for part in held]), 0)
        self.known = np.isfinite(self.signal + self.power)
        self.recorded = len(held[0].signal)
        # A copy repeats the original's background, so its rows count to the same blocks.
        within = np.tile(np.arange(self.recorded + 1), len(held))
        self.blocks = (within * period / 60 / thresholds.BLOCK_MINUTES).astype(np.int64)
        steps = np.abs(np.diff(self.power[: self.recorded]))
        self.n_switches = int((steps > max(0.2 * np.ptp(trial.states.levels), ON_WATTS)).sum())
        self.constant = float(trial.states.quantile(trial.prior[None].astype(np.float32), 0.5)[0])
        self.fused = trial.fused(joined(of_trees, 1), joined(of_network, 0) if of_network else None)
        self.chain = trial.posterior(trial.evidence(self.fused), self.signal)

    def median(self, blend: Blend) -> Array:
        posterior = self.trial.mixed(blend.for_median, self.chain, self.fused, self.signal)
        return np.fmin(self.trial.states.quantile(posterior, 0.5), self.ceiling)

    def means(self) -> Array:
        """Give the (3, T) mean watts by the chain, by each row alone, and by the prior."""
        states = self.trial.states
        prior = np.full(len(self.signal), self.trial.prior @ states.means)
        return np.fmin([states.mean(self.chain), states.mean(self.fused), prior], self.ceiling)

    def beats_a_constant(self, blend: Blend) -> bool:
        """Say whether the median errs no more than the prior's does, over the copies too."""
        ours, constant = (
            np.abs(watts - self.power)[self.known].sum()
            for watts in (self.median(blend), self.constant)
        )
        return bool(ours <= constant)

    def check(self, blend: Blend) -> HeldBackScore:
        rows = np.flatnonzero(self.known[: self.recorded])
        median, mean = self.median(blend), np.dot(blend.for_mean, self.means())
        days = (rows * self.period // 86_400).astype(np.int64)
        return score(self.power[rows], median[rows], mean[rows], self.constant, days)


def score(truth: Array, median: Array, mean: Array, constant: float, days: Array) -> HeldBackScore:
    """Score estimates on rows that all have labels. `days` numbers each row's day from 0."""
    energy, of_constant = float(truth.sum()), float(np.abs(truth - constant).sum())
    by_day = np.abs(np.bincount(days, mean - truth)).sum()
    return HeldBackScore(
        skill=1 - float(np.abs(median - truth).sum()) / of_constant if of_constant else np.nan,
        energy_error=float(mean.sum()) / energy - 1 if energy > 0 else np.nan,
        daily_error=float(by_day) / energy if energy > 0 else np.nan,
        switches=int((np.abs(np.diff(truth)) >= ON_WATTS).sum()),
        rows=len(truth),
    )
