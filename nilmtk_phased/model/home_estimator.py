"""How one home's mains are disaggregated: by its own model, or by what was inferred there."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from nilmtk_phased.core.arrays import Array, rows_in
from nilmtk_phased.core.learned.decoding.estimates import Statistic
from nilmtk_phased.core.learned.features.sets import REACH_MINUTES
from nilmtk_phased.core.learned.home import LearnedHome
from nilmtk_phased.core.published.method import PaperHome
from nilmtk_phased.core.supply.mains import on_phases
from nilmtk_phased.core.unlabelled.inventory import Inventory
from nilmtk_phased.core.unlabelled.loads.remainder import Remainder
from nilmtk_phased.core.unlabelled.new_home.profile import Match
from nilmtk_phased.core.unlabelled.new_home.stored_kind import Kind, Placement
from nilmtk_phased.model.frames import display_name
from nilmtk_phased.model.naming import load_name
from nilmtk_phased.model.summary import HomeSummary, Known, known_of, summary_of
from nilmtk_phased.model.trained_home import TrainedHome
from nilmtk_phased.model.trust import INFERRED, Trust

# The features' reach, and hours more for the Markov chain to forget where a piece began.
OVERLAP_MINUTES = REACH_MINUTES + 765
PIECE_CELLS = 3_000_000


@dataclass
class HomeEstimator:
    """Its parts are the labelled appliances, and then the inventory's `shown` columns.

    `order[k]` is the column of the mains that is the trained home's k-th phase.
    """

    name: str
    labelled: list[Hashable]
    phases: tuple[str, ...]
    period: float
    titles: dict[Hashable, str]  # by part. Those of one title are summed
    trained: TrainedHome | None = None
    order: tuple[int, ...] = ()
    inventory: Inventory | None = None
    shown: list[int] = field(default_factory=list)
    matched: dict[int, Match] = field(default_factory=dict)  # labelled elsewhere, and found here
    placed: dict[int, tuple[Kind, Placement]] = field(default_factory=dict)  # by an older model
    pooled: PaperHome | None = None  # the published method's stand-in, on the sum
    costs: list[float] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # why less was found than might be

    @property
    def parts(self) -> list[Hashable]:
        found: list[str] = []
        if self.inventory:
            found += [find.kind for find in self.inventory.findings.finds]
            found += [load_name(load.number) for load in self.inventory.loads]
        return [*self.labelled, *(found[column] for column in self.shown)]

    @property
    def members(self) -> dict[Hashable, list[int]]:
        """The parts behind each name. A title may be that of a (type, instance)."""
        names = [self.titles.get(part, part) for part in self.parts]
        keys = {display_name(name): name for name in names if isinstance(name, tuple)}
        members: dict[Hashable, list[int]] = {}
        for number, (part, name) in enumerate(zip(self.parts, names, strict=True)):
            members.setdefault(keys.get(str(name), name) if part != name else name, []).append(
                number
            )
        return members

    @property
    def names(self) -> list[Hashable]:
        return list(self.members)

    def summary(self) -> HomeSummary:
        return summary_of(self.name, self.phases, self.members, self._known(), self.notes)

    def estimate(
        self, mains: Array, ticks: Array, wanted: Sequence[Statistic], threads: int
    ) -> Array:
        """(len(wanted), T, names) watts."""
        watts, members = self.of_parts(mains, ticks, wanted, threads), self.members
        if len(members) == watts.shape[2]:
            return watts
        return np.stack([watts[:, :, own].sum(axis=2) for own in members.values()], axis=2)

    def of_parts(
        self, mains: Array, ticks: Array, wanted: Sequence[Statistic], threads: int
    ) -> Array:
        """Long mains go in overlapping pieces, to bound the memory."""
        result = np.zeros((len(wanted), len(mains), len(self.parts)))
        trained = self.trained
        if self.pooled:
            result[:] = self._solve(self.pooled, mains.sum(axis=1, keepdims=True))
        if trained and isinstance(trained.core, PaperHome):
            result[:, :, trained.columns] = self._solve(trained.core, mains[:, self.order])
        if self.pooled or (trained and isinstance(trained.core, PaperHome)):
            return result
        overlap = rows_in(OVERLAP_MINUTES, self.period)
        length = max(PIECE_CELLS // max(len(self.parts), 8), 2 * overlap)
        for start in range(0, len(mains), length):
            before = min(start, overlap)
            rows = slice(start - before, start + length + overlap)
            piece = self._piece(mains[rows], ticks[rows], wanted, threads)
            result[:, start : start + length] = piece[:, before : before + length]
        return result

    def unexplained(self, mains: Array, ticks: Array, threads: int) -> Remainder:
        """What the appliances with a model of their own leave to the inventory."""
        return self._rest(mains, ticks, self._labelled(mains, ticks, ["median"], threads)[0])

    def _piece(
        self, mains: Array, ticks: Array, wanted: Sequence[Statistic], threads: int
    ) -> Array:
        if self.inventory is None:
            return self._labelled(mains, ticks, wanted, threads)
        watts = self._labelled(mains, ticks, ["median", *wanted], threads)
        used = [*self.shown, *(n for match in self.matched.values() for n in match.columns)]
        with_loads = max(used, default=0) >= len(self.inventory.findings.finds)
        found = self.inventory.estimate(self._rest(mains, ticks, watts[0]), wanted, with_loads)
        for column, match in self.matched.items():
            watts[1:, :, column] = [match.estimate(*own) for own in zip(found, wanted, strict=True)]
        return np.concatenate([watts[1:], found[:, :, self.shown]], axis=2)

    def _labelled(
        self, mains: Array, ticks: Array, wanted: Sequence[Statistic], threads: int
    ) -> Array:
        watts, trained = np.zeros((len(wanted), len(mains), len(self.labelled))), self.trained
        if trained and isinstance(trained.core, LearnedHome):
            own = trained.core.estimate(mains[:, self.order], self.period, ticks, wanted, threads)
            watts[:, :, trained.columns] = own
        if self.placed:
            loads = Remainder.of(mains, self.period, ticks).mains
            for column, (kind, placement) in self.placed.items():
                watts[:, :, column] = kind.estimate(loads, placement, wanted)
        return watts

    def _rest(self, mains: Array, ticks: Array, watts: Array) -> Remainder:
        weights = np.zeros((len(self.labelled), len(self.phases)))
        for column, known in self._modelled().items():
            weights[column] = known.weights
        return Remainder.of(mains, self.period, ticks).less(on_phases(watts, weights))

    def _modelled(self) -> dict[int, Known]:
        known: dict[int, Known] = {}
        for column, levels in enumerate(self.pooled.levels if self.pooled else ()):
            known[column] = Known(np.ones(len(self.phases)), levels, Trust(), wired=False)
        if (trained := self.trained) and trained.core:
            weights = trained.core.weights[:, np.argsort(self.order)]
            for row, column in enumerate(trained.columns):
                levels, trust = trained.core.levels[row], trained.trust[row]
                known[column] = Known(weights[row], levels, trust, wired=trained.wired[row])
        for column, (_, placed) in self.placed.items():
            known[column] = Known(placed.weights, placed.levels, INFERRED, placed.confidence)
        return known

    def _known(self) -> dict[int, Known]:
        known = self._modelled()
        if self.inventory is None:
            return known
        found = known_of(self.inventory, self.phases)
        for column, match in self.matched.items():
            known[column] = Known.of_match(match, found, len(self.phases))
        return known | {n: found[own] for n, own in enumerate(self.shown, len(self.labelled))}

    def _solve(self, home: PaperHome, mains: Array) -> Array:
        problem = home.problem(mains)
        solution = home.solve(problem)
        self.costs = solution.costs
        # Where none of its phases was read, the solver's choice for an appliance is arbitrary.
        seen = np.isfinite(mains) @ (home.weights > 0).T
        return problem.power(solution.states * seen)
