"""How one home's mains are disaggregated: by its own model, or by what was inferred there."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array, rows_in
from nilmtk_phased.core.learned.estimates import Statistic
from nilmtk_phased.core.learned.feature_sets import REACH_MINUTES
from nilmtk_phased.core.learned.home import LearnedHome
from nilmtk_phased.core.learned.kinds import Kind, Placement
from nilmtk_phased.core.learned.mains import Mains
from nilmtk_phased.core.published.method import PaperHome
from nilmtk_phased.model.frames import name_index
from nilmtk_phased.model.trained_home import HomeSummary, TrainedHome

# The features' reach, and hours more for the Markov chain to forget where a piece began.
OVERLAP_MINUTES = REACH_MINUTES + 765
PIECE_CELLS = 3_000_000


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
    pooled: PaperHome | None = None  # the published method's stand-in, on the sum
    costs: list[float] = field(default_factory=list)

    def summary(self) -> HomeSummary:
        rows: dict[int, tuple[Array, Array]] = {}
        if self.pooled:
            even = np.ones(len(self.phases))
            rows |= {column: (even, levels) for column, levels in enumerate(self.pooled.levels)}
        if self.trained:
            core = self.trained.core
            weights = core.weights[:, np.argsort(self.order)]
            rows |= dict(
                zip(self.trained.columns, zip(weights, core.levels, strict=True), strict=True)
            )
        rows |= {
            column: (found.weights, found.levels) for column, (_, found) in self.placed.items()
        }
        known = {self.names[column]: rows[column] for column in sorted(rows)}
        shares = [weights / weights.sum() for weights, _ in known.values()]
        return HomeSummary(
            self.name,
            pd.DataFrame(shares, name_index(list(known)), list(self.phases)),
            {name: levels.copy() for name, (_, levels) in known.items()},
            {self.names[column]: found.confidence for column, (_, found) in self.placed.items()},
        )

    def estimate(self, mains: Array, wanted: Sequence[Statistic], threads: int) -> Array:
        """(len(wanted), T, L) watts. Long mains go in overlapping pieces, to bound the memory."""
        result = np.zeros((len(wanted), len(mains), len(self.names)))
        trained = self.trained
        if self.pooled:
            result[:] = self._solve(self.pooled, mains.sum(axis=1, keepdims=True))
        if trained and isinstance(trained.core, PaperHome):
            result[:, :, trained.columns] = self._solve(trained.core, mains[:, self.order])
        overlap = rows_in(OVERLAP_MINUTES, self.period)
        length = max(PIECE_CELLS // max(len(self.names), 8), 2 * overlap)
        for start in range(0, len(mains), length):
            before = min(start, overlap)
            piece = mains[start - before : start + length + overlap]
            kept, target = slice(before, before + length), result[:, start : start + length]
            if trained and isinstance(trained.core, LearnedHome):
                own = trained.core.estimate(piece[:, self.order], self.period, wanted, threads)
                target[:, :, trained.columns] = own[:, kept]
            if self.placed:
                loads = Mains.unfamiliar(piece, self.period)
                for column, (kind, placement) in self.placed.items():
                    target[:, :, column] = kind.estimate(loads, placement, wanted)[:, kept]
        return result

    def _solve(self, home: PaperHome, mains: Array) -> Array:
        problem = home.problem(mains)
        solution = home.solve(problem)
        self.costs = solution.costs
        # Where none of its phases was read, the solver's choice for an appliance is arbitrary.
        seen = np.isfinite(mains) @ (home.weights > 0).T
        return problem.power(solution.states * seen)
