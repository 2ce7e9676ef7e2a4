"""How one home's mains are disaggregated: by its own model, or by what was inferred there."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array, rows_in
from nilmtk_phased.core.learned.decoding.estimates import Statistic
from nilmtk_phased.core.learned.features.sets import REACH_MINUTES
from nilmtk_phased.core.learned.home import LearnedHome
from nilmtk_phased.core.published.method import PaperHome
from nilmtk_phased.core.supply.mains import Mains, on_phases
from nilmtk_phased.core.unlabelled.kinds.search import Findings
from nilmtk_phased.core.unlabelled.new_home.kind import Kind, Placement
from nilmtk_phased.model.frames import name_index
from nilmtk_phased.model.trained_home import HomeSummary, TrainedHome
from nilmtk_phased.model.trust import INFERRED, PRETRAINED, Trust

# The features' reach, and hours more for the Markov chain to forget where a piece began.
OVERLAP_MINUTES = REACH_MINUTES + 765
PIECE_CELLS = 3_000_000


@dataclass(frozen=True)
class _Known:
    """What is known of one appliance here."""

    weights: Array
    levels: Array
    trust: Trust
    confidence: float | None = None  # where it was inferred from the mains
    wired: bool = True
    absent: bool = False


@dataclass
class HomeEstimator:
    """`order[k]` is the column of the mains that is the trained home's k-th phase."""

    name: str
    names: list[Hashable]
    phases: tuple[str, ...]
    period: float
    trained: TrainedHome | None = None
    order: tuple[int, ...] = ()
    placed: dict[int, tuple[Kind, Placement]] = field(default_factory=dict)
    findings: Findings | None = None  # of the pretrained kinds, which are the last names
    pooled: PaperHome | None = None  # the published method's stand-in, on the sum
    costs: list[float] = field(default_factory=list)

    def summary(self) -> HomeSummary:
        known = {self.names[column]: own for column, own in sorted(self._known().items())}
        shares = [own.weights / (own.weights.sum() or np.nan) for own in known.values()]
        return HomeSummary(
            name=self.name,
            wiring=pd.DataFrame(shares, name_index(list(known)), list(self.phases)),
            levels={name: own.levels.copy() for name, own in known.items()},
            confidence={
                n: own.confidence for n, own in known.items() if own.confidence is not None
            },
            trust={name: own.trust for name, own in known.items()},
            unknown_wiring=[name for name, own in known.items() if not own.wired],
            absent=[name for name, own in known.items() if own.absent],
        )

    def estimate(
        self, mains: Array, ticks: Array, wanted: Sequence[Statistic], threads: int
    ) -> Array:
        """(len(wanted), T, L) watts. Long mains go in overlapping pieces, to bound the memory."""
        result = np.zeros((len(wanted), len(mains), len(self.names)))
        trained = self.trained
        if self.pooled:
            result[:] = self._solve(self.pooled, mains.sum(axis=1, keepdims=True))
        if trained and isinstance(trained.core, PaperHome):
            result[:, :, trained.columns] = self._solve(trained.core, mains[:, self.order])
        if self.pooled or (trained and isinstance(trained.core, PaperHome)):
            return result
        overlap = rows_in(OVERLAP_MINUTES, self.period)
        length = max(PIECE_CELLS // max(len(self.names), 8), 2 * overlap)
        for start in range(0, len(mains), length):
            before = min(start, overlap)
            rows = slice(start - before, start + length + overlap)
            piece = self._piece(mains[rows], ticks[rows], wanted, threads)
            result[:, start : start + length] = piece[:, before : before + length]
        return result

    def unexplained(self, mains: Array, ticks: Array, threads: int) -> Mains:
        """The loads that the appliances with a model of their own leave to the pretrained kinds."""
        return self._rest(mains, ticks, self._labelled(mains, ticks, ["median"], threads)[0])

    def _piece(
        self, mains: Array, ticks: Array, wanted: Sequence[Statistic], threads: int
    ) -> Array:
        if self.findings is None:
            return self._labelled(mains, ticks, wanted, threads)
        watts = self._labelled(mains, ticks, ["median", *wanted], threads)
        found = self.findings.estimate(self._rest(mains, ticks, watts[0]), wanted)
        watts[1:, :, len(self.names) - found.shape[2] :] = found
        return watts[1:]

    def _labelled(
        self, mains: Array, ticks: Array, wanted: Sequence[Statistic], threads: int
    ) -> Array:
        watts, trained = np.zeros((len(wanted), len(mains), len(self.names))), self.trained
        if trained and isinstance(trained.core, LearnedHome):
            own = trained.core.estimate(mains[:, self.order], self.period, ticks, wanted, threads)
            watts[:, :, trained.columns] = own
        if self.placed:
            loads = Mains.unfamiliar(mains, self.period, ticks)
            for column, (kind, placement) in self.placed.items():
                watts[:, :, column] = kind.estimate(loads, placement, wanted)
        return watts

    def _rest(self, mains: Array, ticks: Array, watts: Array) -> Mains:
        weights = np.zeros((len(self.names), len(self.phases)))
        for column, known in self._known().items():
            weights[column] = known.weights
        loads = Mains.unfamiliar(mains, self.period, ticks)
        rest = (loads.loads - on_phases(watts, weights)).astype(np.float32)
        return Mains(rest, loads.generation, self.period, ticks)

    def _known(self) -> dict[int, _Known]:
        known: dict[int, _Known] = {}
        for column, levels in enumerate(self.pooled.levels if self.pooled else ()):
            known[column] = _Known(np.ones(len(self.phases)), levels, Trust(), wired=False)
        if trained := self.trained:
            weights = trained.core.weights[:, np.argsort(self.order)]
            for row, column in enumerate(trained.columns):
                levels, trust = trained.core.levels[row], trained.trust[row]
                known[column] = _Known(weights[row], levels, trust, wired=trained.wired[row])
        for column, (_, placed) in self.placed.items():
            known[column] = _Known(placed.weights, placed.levels, INFERRED, placed.confidence)
        finds = self.findings.finds if self.findings else []
        for column, find in enumerate(finds, len(self.names) - len(finds)):
            trust = PRETRAINED[find.kind] if find.present else Trust()
            own = find.weights, find.levels, trust, find.confidence
            known[column] = _Known(*own, wired=find.present, absent=not find.present)
        return known

    def _solve(self, home: PaperHome, mains: Array) -> Array:
        problem = home.problem(mains)
        solution = home.solve(problem)
        self.costs = solution.costs
        # Where none of its phases was read, the solver's choice for an appliance is arbitrary.
        seen = np.isfinite(mains) @ (home.weights > 0).T
        return problem.power(solution.states * seen)
