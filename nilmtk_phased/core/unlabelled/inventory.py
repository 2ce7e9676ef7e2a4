"""All that one home's mains show with no labels: its large loads, the kinds, and smaller loads.

They are found in that order, each in what the earlier ones leave.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.learned.decoding.estimates import Statistic
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.supply.mains import on_phases
from nilmtk_phased.core.supply.minutes import COARSEST_SECONDS
from nilmtk_phased.core.unlabelled.kinds.search import Findings, PretrainedKinds, within_phases
from nilmtk_phased.core.unlabelled.loads.grouping import Load, loads_of
from nilmtk_phased.core.unlabelled.loads.probe import Probe, Trace, follow
from nilmtk_phased.core.unlabelled.loads.remainder import Remainder, shares_of
from nilmtk_phased.core.unlabelled.loads.search import Search

MOST_LOADS = 12
# Past this, even a car's use is a few rows.
COARSEST_FOR_LOADS = 900
# (least watts, least share of the home's energy, least confidence)
LARGE, SMALL = (500, 0.015, 0.75), (50, 0.008, 0.75)


@dataclass(frozen=True)
class Finder:
    """The two networks. A model from before there were found loads lacks the second."""

    kinds: Network
    loads: Network | None

    def search(
        self, rest: Remainder, kinds: Sequence[str], small: bool, energy: float
    ) -> "Inventory":
        """`energy` is the whole home's, in watts times rows."""
        period, whole = rest.mains.period, rest.mains
        network = self.loads

        def found(rest: Remainder, stage: tuple[int, float, float], most: int) -> "_Stage":
            if network is None or energy <= 0 or period > COARSEST_FOR_LOADS:
                return [], [], rest
            watts, share, confidence = stage
            spares_kinds = stage is LARGE and period <= COARSEST_SECONDS
            search = Search(network, watts, share * energy, confidence, most, spares_kinds)
            probes, traces, _ = search.run(rest)
            return probes, *follow(network, probes, rest, traces)

        early, traces, rest = found(rest, LARGE, MOST_LOADS - 4)
        findings = PretrainedKinds(self.kinds, list(kinds)).search(
            rest.mains, self.loads is not None
        )
        late = list[Probe]()
        if small and period <= COARSEST_SECONDS:
            watts = findings.estimate(rest.mains, ["median"])[0]
            rest = rest.less(on_phases(watts, findings.weights(rest.n_phases)))
            late, more, _ = found(rest, SMALL, MOST_LOADS - len(early))
            traces += more
        return Inventory(network, early, findings, late, loads_of(early + late, traces, whole))


_Stage = tuple[list[Probe], list[Trace], Remainder]


@dataclass
class Inventory:
    """Its columns are the kinds, then the loads."""

    network: Network | None
    early: list[Probe]
    findings: Findings
    late: list[Probe]
    loads: list[Load] = field(default_factory=list)

    @property
    def probes(self) -> list[Probe]:
        return self.early + self.late

    def weights(self, n_phases: int) -> Array:
        """(columns, R) shares."""
        rows = [shares_of(self.probes[load.probes[0]].phases, n_phases) for load in self.loads]
        return np.vstack([self.findings.weights(n_phases), *rows])

    def estimate(self, rest: Remainder, wanted: Sequence[Statistic], with_loads: bool) -> Array:
        """(len(wanted), T, columns) watts above standby. Without loads, their columns are 0."""
        if self.network is None:
            return self.findings.estimate(rest.mains, wanted)
        whole, both, n_kinds = rest.mains, ["median", *wanted], len(self.findings.finds)
        traces, rest = follow(self.network, self.early, rest)
        weights = self.weights(rest.n_phases)
        watts = np.zeros((len(both), len(whole.loads), len(weights)))
        watts[:, :, :n_kinds] = self.findings.estimate(rest.mains, both)
        if not with_loads:
            return watts[1:]
        rest = rest.less(on_phases(watts[0], weights))
        traces += follow(self.network, self.late, rest)[0]
        for column, load in enumerate(self.loads, n_kinds):
            for own, statistic in zip(watts, both, strict=True):
                own[:, column] = sum(traces[n].summarise(statistic) for n in load.probes)
        room = whole.loads
        if whole.generation is not None:
            # Estimated generation hides a load that is on all of its phases.
            room = np.where(whole.generation[:, None] > 0, 1e9, room)
        return within_phases(watts, weights, room, wanted)

    def on_phases(self, order: Sequence[int]) -> "Inventory":
        """For mains whose column `order[k]` is its k-th phase."""
        early, late = (
            [replace(own, phases=tuple(sorted(order[n] for n in own.phases))) for own in stage]
            for stage in (self.early, self.late)
        )
        finds = [
            replace(own, weights=own.weights[np.argsort(order)]) for own in self.findings.finds
        ]
        return Inventory(
            self.network, early, Findings(self.findings.network, finds, None), late, self.loads
        )

    def with_loads_of(self, other: "Inventory", loads: Sequence[Load]) -> "Inventory":
        """Those are looked for last, and numbered last."""
        late, kept = list(self.late), list(self.loads)
        for load in loads:
            places = tuple(len(self.early) + len(late) + n for n in range(len(load.probes)))
            late += [other.probes[n] for n in load.probes]
            number = max((own.number for own in kept), default=0) + 1
            kept.append(replace(load, number=number, probes=places))
        return replace(self, late=late, loads=kept)
