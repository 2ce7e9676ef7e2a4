"""Training windows for the load network: some phases of a made-up home, and a size to ask for.

Every machine in a window has a class and a size, so the answer is known for any size. The measured
machines are tracebase's alone: no home that is scored has a part in this network.
"""

from dataclasses import dataclass

import numpy as np

from experiments.pretrain import large_loads
from experiments.pretrain.large_loads import MINUTES, leftovers
from experiments.pretrain.machine_types import NO_CLASS, MachineType, machine_types, size_of
from experiments.pretrain.mixing import as_searched, in_minutes
from experiments.pretrain.recordings import SAMPLES_PER_MINUTE, Recordings
from experiments.pretrain.shapes import Random, choose, spread, wander
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.network.losses import LoadBatch

ROWS = 780
# Machines of each type that are simulated ahead, as simulating each window anew would be slow.
POOL = 1200
# The minutes in a meter's row, and the share of the windows that are read so.
ROW_MINUTES = {1: 0.72, 2: 0.01, 5: 0.21, 10: 0.01, 15: 0.05}
# The number of phases that are asked about, and the share of the windows.
PHASE_COUNTS = {1: 0.64, 2: 0.27, 3: 0.09}
TOLERANCES = list(sized.LOAD_CLASSES.values())
# The search asks for these in every home, as no step gives them away. So they are often absent.
ALWAYS_ASKED = (sized.MODULATING, sized.CLIMBING)
# An inverter below this share of its size runs only its fan, which the mains do not show.
FAN_SHARE = 0.13


@dataclass(frozen=True)
class Stage:
    """How the windows of one part of the training are mixed."""

    windows: int  # in a step
    busyness: tuple[float, float]  # the least and most machines in a home, over the usual number
    rivals: dict[int, float]  # the odds of so many other machines of the target's size
    has_slow_inverters: bool


# Crowded homes come first. Alone they leave the network unsure even where a home is quiet, as most
# are once their largest loads are taken out.
CROWDED = Stage(9, (0.3, 1.5), {0: 0.42, 1: 0.47, 2: 0.11}, False)
ORDINARY = Stage(16, (0.13, 1.15), {0: 0.6, 1: 0.36, 2: 0.04}, True)
CROWDED_STEPS = 18_000
SLOW_INVERTER = MachineType(sized.MODULATING, large_loads.slow_inverter, (550, 3000), 0.03, 3, True)


@dataclass(frozen=True)
class Machine:
    """One machine in a made-up home."""

    load_class: int
    size: float  # watts on each of its phases
    watts: Array  # (MINUTES,) on each of its phases
    phases: list[int]


class LoadMixer:
    """Mixes windows for the load network, from pools that are drawn once from the seed."""

    def __init__(self, recordings: Recordings, rng: Random) -> None:
        self.types = machine_types(recordings)
        self.pools = [[_metered(family, rng) for _ in range(POOL)] for family in self.types]
        self.suns = [in_minutes(large_loads.sunshine(rng), 1, rng)[1:-1] for _ in range(POOL // 2)]
        self.types.append(SLOW_INVERTER)
        self.pools.append([_metered(SLOW_INVERTER, rng) for _ in range(2 * POOL)])
        self.sizes = [np.array([size for _, size in pool]) for pool in self.pools]
        self._begin(CROWDED)

    def batch(self, rng: Random, step: int) -> LoadBatch:
        """Mix the windows of that step of the training."""
        self._begin(CROWDED if step < CROWDED_STEPS else ORDINARY)
        windows = [self._window(rng) for _ in range(self.stage.windows)]
        inputs, shares = zip(*windows, strict=True)
        return LoadBatch(np.array(inputs), np.array(shares))

    def _begin(self, stage: Stage) -> None:
        types = self.types if stage.has_slow_inverters else self.types[:-1]
        self.stage = stage
        self.per_home = np.array([family.per_home for family in types])
        self.asked = {number: family.asked for number, family in enumerate(types)}
        self.asked_spanning = {n: odds for n, odds in self.asked.items() if types[n].spans}

    def _window(self, rng: Random) -> tuple[Array, Array]:
        """Give one window's (ROWS, inputs) and the (ROWS, classes) answer to its question."""
        phases = list(range(choose(rng, PHASE_COUNTS)))
        target = self._machine(self._asked_type(rng, len(phases) > 1), phases, rng)
        machines = [*self._rivals(target, rng), *self._household(len(phases), rng)]
        absent_share = 0.22 if target.load_class in ALWAYS_ASKED else 0.08
        if rng.random() > absent_share:
            machines.append(target)
        size = _size_to_ask(target, rng)
        shares = _answer(machines, size, phases)
        mains, baseload = self._mains(machines, target, rng)
        # The search gives the baseload only when it asks for a heat pump.
        if rng.random() > (0.75 if target.load_class == sized.MODULATING else 0.06):
            baseload = np.nan
        row_minutes = choose(rng, ROW_MINUTES)
        if row_minutes > 1:
            mains = as_searched(mains, row_minutes)
            for load_class in np.flatnonzero(shares.any(axis=1)):
                shares[load_class] = as_searched(shares[load_class][None], row_minutes)
        inputs = sized.sized_inputs(sized.views_of(mains), size, len(phases), baseload)
        rows = _rows_around(target, rng)
        return inputs[rows], shares.T[rows]

    def _asked_type(self, rng: Random, spanning: bool) -> int:
        return choose(rng, self.asked_spanning if spanning else self.asked)

    def _machine(self, number: int, phases: list[int], rng: Random, size: float = 0) -> Machine:
        """Draw a machine of the `number`-th type, of about `size` watts a phase if it can be."""
        family = self.types[number]
        choices = rng.integers(len(self.pools[number]), size=8 if size else 1)
        if size and family.watts is None:
            choices = choices[np.argsort(np.abs(np.log(self.sizes[number][choices] / size)))]
        shape, simulated_size = self.pools[number][choices[0]]
        if family.watts is None:
            if not size or abs(np.log(simulated_size / size)) > 0.25:
                size = simulated_size * np.exp(rng.normal(0, 0.08))
        elif not size:
            size = spread(rng, *family.watts)
            # A three-phase charger's current is per phase, where an element's power is shared.
            if family.load_class in (sized.CAR, sized.SUN_LED_CAR) and len(phases) == 3:
                size = min(size, 7600)
            else:
                size /= len(phases)
        start = rng.integers(MINUTES)
        watts = np.concatenate([shape[start:], shape[:start]]) * np.float32(size)
        return Machine(family.load_class, size, watts, phases)

    def _rivals(self, target: Machine, rng: Random) -> list[Machine]:
        """Draw up to two other machines of a like size, as those are the hard case."""
        if target.size < 220:
            return []
        rivals = []
        for _ in range(choose(rng, self.stage.rivals)):
            phases = target.phases if rng.random() < 0.8 else target.phases[:1]
            number = self._asked_type(rng, len(phases) > 1)
            family = self.types[number]
            if family.load_class == target.load_class and family.load_class in ALWAYS_ASKED:
                continue
            size = target.size * np.exp(rng.normal(0, 0.25))
            least, most = family.watts or (0, np.inf)
            if not least <= size * len(phases) <= most:
                size = 0
            rivals.append(self._machine(number, phases, rng, size))
        return rivals

    def _household(self, n_phases: int, rng: Random) -> list[Machine]:
        """Draw the home's other machines."""
        counts = rng.poisson(
            self.per_home * spread(rng, *self.stage.busyness) * (1 + 0.15 * n_phases)
        )
        spanning_share = {1: 0, 2: 0.7, 3: 0.35}[n_phases]
        machines = []
        for number in np.repeat(np.arange(len(counts)), counts).tolist():
            phases = [int(rng.random() * n_phases)]
            if self.types[number].spans and rng.random() < spanning_share:
                count = choose(rng, {2: 0.2, 3: 0.8})
                phases = sorted(rng.permutation(n_phases)[:count].tolist())
            machines.append(self._machine(number, phases, rng))
        return machines

    def _mains(self, machines: list[Machine], target: Machine, rng: Random) -> tuple[Array, float]:
        """Give the (phases, MINUTES) watts, and the baseload that a search would measure."""
        n_phases = len(target.phases)
        mains = np.zeros((n_phases, MINUTES), np.float32)
        inverters = np.zeros_like(mains)
        imbalance = 0.012 * (n_phases > 1)
        for machine in machines:
            watts = machine.watts
            # The largest loads are found first, so those far above the target are mostly gone.
            if machine.size > 2.5 * target.size and rng.random() < 0.6:
                watts = leftovers(watts, rng)
            for phase in machine.phases:
                mains[phase] += watts * np.float32(rng.normal(1, imbalance))
                if machine.load_class == sized.MODULATING:
                    inverters[phase] += watts
        if n_phases > 1 and rng.random() < 0.3:
            # A fan or a drum on one leg runs with the target.
            mains[0] += np.minimum(target.watts, 0.3 * target.size) * rng.uniform(0.2, 1.2)
        if rng.random() < 0.25:
            mains += leftovers(self._machine(self._asked_type(rng, True), [0], rng).watts, rng)
        for signal in mains:
            always_on = spread(rng, 25, 600) if rng.random() < 0.9 else spread(rng, 400, 1300)
            voltage_drift = spread(rng, 0.002, 0.02) * wander(rng, MINUTES, spread(rng, 0.2, 8))
            signal += always_on
            signal *= 1 + voltage_drift
            signal += rng.normal(0, spread(rng, 0.3, 8), MINUTES)
        baseload = _measured_baseload(mains, inverters, rng)
        if rng.random() < 0.12:
            sun = np.resize(self.suns[rng.integers(len(self.suns))], MINUTES)
            mains -= sun * spread(rng, 500, 8000) / n_phases
        return mains, baseload


def _measured_baseload(mains: Array, inverters: Array, rng: Random) -> float:
    """Guess the lowest level of a long recording, of which these hours are a part.

    Mostly the heat pump stops on some other day, and the home is then quieter too.
    """
    heat_pump_stops = rng.random() < 0.85
    level = (mains - heat_pump_stops * inverters).min(axis=0)
    lowest = np.partition(level, 20)[20]
    return float(lowest * (1 - spread(rng, 0.02, 0.6)))


def _size_to_ask(target: Machine, rng: Random) -> float:
    """Ask for about the target's size, and one time in five for one that may well miss it."""
    tolerance = 0.3 if target.load_class == NO_CLASS else TOLERANCES[target.load_class]
    scatter = 0.35 * tolerance if rng.random() < 0.8 else 0.5
    return float(max(target.size * np.exp(rng.normal(0, scatter)), 35))


def _answer(machines: list[Machine], size: float, phases: list[int]) -> Array:
    """Give the (classes, MINUTES) watts over `size` of the machines that fit the question."""
    shares = np.zeros((sized.N_CLASSES, MINUTES), np.float32)
    for machine in machines:
        if machine.load_class == NO_CLASS or machine.phases != phases:
            continue
        if abs(np.log(machine.size / size)) < TOLERANCES[machine.load_class]:
            watts = machine.watts
            if machine.load_class == sized.MODULATING:
                watts = watts * (watts > FAN_SHARE * machine.size)
            shares[machine.load_class] = np.maximum(shares[machine.load_class], watts / size)
    return shares


def _rows_around(target: Machine, rng: Random) -> slice:
    """Choose a window's rows, mostly so that the target is on in some of them."""
    busy = np.flatnonzero(target.watts > 0.5 * target.size)
    included = rng.integers(MINUTES)
    if len(busy) and rng.random() < 0.7:
        included = busy[rng.integers(len(busy))]
    start = min(max(int(included - rng.integers(ROWS)), 0), MINUTES - ROWS)
    return slice(start, start + ROWS)


def _metered(family: MachineType, rng: Random) -> tuple[Array, float]:
    """Simulate a machine. Returns its minutes at size 1, and the size that it was made with."""
    watts = family.simulate(rng).astype(np.float32)
    size = 1.0
    if family.watts is None:
        watts -= watts.min()
        size = size_of(watts)
    reads_instants = rng.random() < 0.2
    minutes = watts[::SAMPLES_PER_MINUTE] if reads_instants else in_minutes(watts, 1, rng)[1:-1]
    return np.resize(minutes, MINUTES) / np.float32(size), size
