"""Finds the pretrained network's kinds in a home that has no labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nilmtk_phased.core.arrays import Array, rows_in
from nilmtk_phased.core.learned.decoding.estimates import Statistic, summarise
from nilmtk_phased.core.learned.decoding.states import KNOTS, States
from nilmtk_phased.core.network.architecture import BLOCK_ROWS
from nilmtk_phased.core.network.forward import MARGIN_ROWS, Network
from nilmtk_phased.core.network.kinds import KINDS, LEVELS, STATE_WEIGHTS
from nilmtk_phased.core.supply.mains import Mains, least, on_phases
from nilmtk_phased.core.supply.minutes import COARSEST_SECONDS, embeddings
from nilmtk_phased.core.trees.boosting import softmax
from nilmtk_phased.core.unlabelled.kinds.habits import Evidence, Habit, Uses
from nilmtk_phased.core.unlabelled.spanning import spanning_loads

# The only one of the kinds that is also made for 240 V between two legs.
BETWEEN_LEGS = "tumble dryer"
REPORTED_LEVELS = 4
ALONE = 0.7
# Brief uses of many sizes are toasters, hobs and kettles.
LEAST_MICROWAVE_LIKENESS = 0.6


@dataclass(frozen=True)
class Find:
    """What a home's mains say of one kind."""

    kind: str
    weights: Array  # (R,) shares; all 0 if it is absent
    habit: Habit | None
    levels: Array  # watts
    confidence: float  # this wiring's share of the support for all wirings
    evidence: Evidence | None = None

    @property
    def present(self) -> bool:
        return bool(self.weights.any())

    @property
    def is_several(self) -> bool:
        """Its steps are of several sizes, or other phases have much of it too."""
        return self.evidence is not None and min(self.evidence.likeness, self.confidence) < ALONE


@dataclass(frozen=True)
class PretrainedKinds:
    network: Network
    kinds: list[str]

    def search(self, mains: Mains, loads_are_out: bool) -> "Findings":
        reading = Reading(self.network, mains)
        finds = [_find(kind, reading, loads_are_out) for kind in self.kinds]
        return Findings(self.network, finds, reading)


@dataclass
class Findings:
    network: Network
    finds: list[Find]
    searched: "Reading | None"  # kept until the first estimate, which begins with the same rows

    def weights(self, n_phases: int) -> Array:
        return np.array([find.weights for find in self.finds]).reshape(-1, n_phases)

    def estimate(self, mains: Mains, wanted: Sequence[Statistic]) -> Array:
        """(len(wanted), T, kinds) watts above standby."""
        reading, self.searched = Reading(self.network, mains, self.searched), None
        watts = np.zeros((len(wanted) + 1, len(mains.loads), len(self.finds)))
        for column, find in enumerate(self.finds):
            if find.habit is not None:
                phases = tuple(np.flatnonzero(find.weights).tolist())
                posterior = find.habit.applied(reading.uses(find.kind, phases))
                own = summarise(
                    posterior, states_of(find.kind), np.array(np.inf), ["median", *wanted]
                )
                watts[:, :, column] = own * len(phases)
        return within_phases(watts, self.weights(mains.loads.shape[1]), mains.loads, wanted)


class Reading:
    """The network's view of some mains. Each signal is run once, when it is first asked for."""

    def __init__(self, network: Network, mains: Mains, earlier: "Reading | None" = None) -> None:
        self.network, self.mains, self.earlier = network, mains, earlier
        self._logits: dict[tuple[int, ...], tuple[Array, Array]] = {}

    @cached_property
    def spanning(self) -> Array:
        return spanning_loads(self.mains.loads, self.mains.period)

    def uses(self, kind: str, phases: tuple[int, ...]) -> Uses:
        if phases not in self._logits:
            self._logits[phases] = self._run(phases)
        signal, logits = self._logits[phases]
        number = KINDS.index(kind)
        scores = logits[:, number] - np.log(STATE_WEIGHTS[number], dtype=np.float32)
        return Uses(kind, softmax(scores, scores.shape[1]), signal, self.mains.period)

    def _run(self, phases: tuple[int, ...]) -> tuple[Array, Array]:
        """A phase is read without the loads that span it, such as an oven, which no kind is."""
        if len(phases) == 1:
            signal = self.mains.loads[:, phases[0]] - self.spanning[:, phases[0]]
        else:
            signal = least(self.mains.loads, np.array(phases))
        # Where the network cannot run, nothing is found.
        logits = np.zeros((len(signal), *LEVELS.shape), np.float32)
        logits[:, :, 0] = 30
        known = self._from_earlier(phases, signal)
        start = max(len(known) - self._reach, 0)
        for rows, channels, which in embeddings(
            self.network, signal[start:], self.mains.ticks[start:]
        ):
            own = self.network.logits(channels, slice(LEVELS.size))
            logits[start:][rows] = own.reshape(-1, *LEVELS.shape)[which]
        logits[: len(known)] = known
        return signal, logits

    def _from_earlier(self, phases: tuple[int, ...], signal: Array) -> Array:
        """The earlier reading's logits, as far as all that they depend on is the same here."""
        if self.earlier is None or phases not in self.earlier._logits:
            return np.empty((0, *LEVELS.shape), np.float32)
        seen, logits = self.earlier._logits.pop(phases)
        rows = slice(min(len(seen), len(signal)))
        same = np.isclose(seen[rows], signal[rows], 0, 0, equal_nan=True)
        same &= self.earlier.mains.ticks[rows] == self.mains.ticks[rows]
        return logits[: max(int(np.argmin(np.append(same, False))) - self._reach, 0)]

    @property
    def _reach(self) -> int:
        return rows_in(MARGIN_ROWS + BLOCK_ROWS, self.mains.period)


def states_of(kind: str) -> States:
    """Each state spreads evenly between its neighbours' borders. Off is 0 W."""
    levels = LEVELS[KINDS.index(kind)]
    borders = np.append((levels[1:] + levels[:-1]) / 2, 1.5 * levels[-1] - 0.5 * levels[-2])
    knots = np.vstack([np.zeros(KNOTS), np.linspace(borders[:-1], borders[1:], KNOTS, axis=1)])
    return States(levels, knots, levels)


def _find(kind: str, reading: Reading, loads_are_out: bool) -> Find:
    loads = reading.mains.loads
    n_phases = loads.shape[1]
    if reading.mains.period > COARSEST_SECONDS:
        return Find(kind, np.zeros(n_phases), None, np.zeros(1), 0.0)
    # Ordered by content, so that a tie falls the same way however the phases are named.
    order = sorted(range(n_phases), key=lambda phase: loads[:, phase].tobytes())
    wirings: list[tuple[int, ...]] = [(phase,) for phase in order]
    if kind == BETWEEN_LEGS and n_phases == 2:
        wirings.append((0, 1))
    uses = [reading.uses(kind, phases) for phases in wirings]
    support = np.array(
        [own.support * len(phases) for own, phases in zip(uses, wirings, strict=True)]
    )
    best, weights = int(support.argmax()), np.zeros(n_phases)
    habit = Habit.learn(uses[best], loads_are_out)
    if habit is None:
        return Find(kind, weights, None, np.zeros(1), 0.0)
    evidence = Evidence.of(uses[best], habit)
    if loads_are_out and kind == "microwave" and evidence.likeness < LEAST_MICROWAVE_LIKENESS:
        return Find(kind, weights, None, np.zeros(1), 0.0)
    weights[list(wirings[best])] = 1 / len(wirings[best])
    watts = states_of(kind).quantile(habit.applied(uses[best]), 0.5) * len(wirings[best])
    levels = States.of(watts, REPORTED_LEVELS).levels
    return Find(kind, weights, habit, levels, float(support[best] / support.sum()), evidence)


def within_phases(watts: Array, weights: Array, loads: Array, wanted: Sequence[Statistic]) -> Array:
    """Scales the columns down where together they pass a phase. `watts` begins with the median.

    Each end of an interval is of one column alone, so the high ends may add up to more.
    """
    room = np.maximum(np.nan_to_num(loads), 0)

    def factors(own: Array) -> Array:
        claimed = on_phases(own, weights)
        shares = np.where(claimed > room, room / np.maximum(claimed, 1e-9), 1)
        return np.where(weights > 0, shares[:, None], 1).min(axis=2)

    alone = np.where(weights > 0, room[:, None] / np.maximum(weights, 1e-9), np.inf).min(axis=2)
    for own, statistic in zip(watts[1:], wanted, strict=True):
        if isinstance(statistic, str):
            own *= factors(own)
        else:
            own[:] = own * factors(watts[0]) if statistic < 0.5 else np.minimum(own, alone)
    return watts[1:]
