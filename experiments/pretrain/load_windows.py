"""Training windows for the load network: some phases of a made-up home, and a size to ask for.

Every machine in a window has a class and a size, so the answer is known for any size. The measured
ones are tracebase's alone: no home that is scored has a part in this network.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from experiments.pretrain import large_loads, north_american, other_loads, programmes
from experiments.pretrain.large_loads import LENGTH, MINUTES, leftovers, repeated
from experiments.pretrain.mixing import in_minutes, one_activation, stretch_of
from experiments.pretrain.recordings import SAMPLES_PER_MINUTE, Recordings
from experiments.pretrain.shapes import Random, spread, wander
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.network.losses import LoadBatch

ROWS, WINDOWS, POOL = 780, 8, 900
TOLERANCES = np.array(list(sized.LOAD_CLASSES.values()))
NO_CLASS = -1


@dataclass(frozen=True)
class MachineType:
    """Machines of one load class. Those with `watts` are made at size 1, the others as they are."""

    load_class: int
    make: Callable[[Random], Array]
    watts: tuple[float, float] | None  # in all, over its phases
    per_home: float
    asked: float  # its weight among the machines that are asked for
    spans: bool = False  # whether it is made for several phases too


def machine_types(recordings: Recordings) -> list[MachineType]:
    def steady(*ranges: float) -> Callable[[Random], Array]:
        return lambda rng: large_loads.steady(rng, ranges[0], ranges[1], (ranges[2], ranges[3]))

    def again(activation: Callable[[Random], Array], rest: float) -> Callable[[Random], Array]:
        """Repeat activations, all at the one size of their machine."""

        def make(rng: Random) -> Array:
            def resized() -> Array:
                watts = activation(rng)
                return watts * (size / size_of(watts))

            size = size_of(activation(rng))
            return repeated(resized, lambda: rest * np.exp(rng.normal(0, 0.9)), rng)

        return make

    def split_phase(
        activation: Callable[[Random], Array], rest: float
    ) -> Callable[[Random], Array]:
        """Make it at size 1, so that its watts are shared among however many legs are read."""

        def make(rng: Random) -> Array:
            watts = again(activation, rest)(rng)
            return watts / size_of(watts)

        return make

    def type_name(name: str, rest: float) -> Callable[[Random], Array]:
        return again(lambda rng: one_activation(recordings, name, rng), rest)

    def measured(traces: list[Array]) -> Callable[[Random], Array]:
        return lambda rng: stretch_of(traces, MINUTES, 0.25, 0.3, rng).repeat(SAMPLES_PER_MINUTE)

    return [
        MachineType(sized.CAR, large_loads.car, (1400, 11_500), 0.2, 3, True),
        MachineType(sized.SUN_LED_CAR, large_loads.sun_led_car, (1900, 3000), 0.02, 0.5, True),
        MachineType(sized.STEADY, steady(6, 300, 60, 900), (700, 6000), 0.45, 3, True),
        MachineType(sized.STEADY, steady(3, 12, 200, 900), (6000, 11_000), 0.15, 0.5, True),
        MachineType(sized.STEADY, steady(1, 8, 25, 500), (400, 2500), 0.6, 0.6, True),
        MachineType(sized.STEADY, steady(15, 400, 40, 800), (30, 700), 3.5, 2.5),
        MachineType(sized.CYCLING, large_loads.cycling, (300, 6000), 0.45, 4, True),
        MachineType(sized.CYCLING, measured(recordings.cold), None, 0.8, 0.7),
        MachineType(
            sized.CYCLING, lambda rng: np.resize(programmes.fridge(rng), LENGTH), None, 0.7, 0.7
        ),
        MachineType(sized.MODULATING, large_loads.modulating, (450, 3500), 0.12, 1.8, True),
        MachineType(sized.COOKING, again(other_loads.oven, 600), None, 0.45, 0.7, True),
        MachineType(
            sized.COOKING, split_phase(north_american.oven, 700), (2300, 4900), 0.2, 0.8, True
        ),
        MachineType(
            sized.HOUSEHOLD, split_phase(north_american.dryer, 700), (4200, 6200), 0.25, 2, True
        ),
        MachineType(sized.CYCLING, again(north_american.furnace, 120), None, 0.25, 0.8),
        MachineType(sized.CYCLING, large_loads.long_running, (1000, 5500), 0.12, 1.5, True),
        MachineType(sized.COOKING, again(other_loads.hob, 400), None, 0.6, 0.4, True),
        MachineType(sized.COOKING, again(other_loads.iron_or_coffee_maker, 700), None, 0.3, 0.1),
        MachineType(sized.HOUSEHOLD, type_name("dish washer", 900), None, 0.6, 0.6),
        MachineType(sized.HOUSEHOLD, type_name("washing machine", 900), None, 0.6, 0.4),
        MachineType(sized.HOUSEHOLD, type_name("tumble dryer", 900), None, 0.35, 0.6, True),
        MachineType(sized.HOUSEHOLD, type_name("kettle", 200), None, 0.6, 0.4),
        MachineType(sized.HOUSEHOLD, type_name("microwave", 300), None, 0.6, 0.3),
        MachineType(sized.STEADY, measured(recordings.others), None, 3.5, 0.6),
        MachineType(NO_CLASS, again(other_loads.screen_or_computer, 300), None, 1.2, 0.2),
        MachineType(NO_CLASS, again(other_loads.boiler, 300), None, 0.3, 0),
        MachineType(NO_CLASS, again(other_loads.vacuum_cleaner, 1200), None, 0.2, 0),
        MachineType(NO_CLASS, large_loads.clutter, (40, 600), 1.3, 0.8),
    ]


def size_of(watts: Array) -> float:
    """Give the watts that a load usually draws when it is fully on."""
    top = np.quantile(watts[watts >= 0.1 * watts.max()], 0.9)
    return max(float(np.median(watts[watts >= 0.6 * top])), 1e-3)


@dataclass(frozen=True)
class Machine:
    load_class: int
    size: float  # watts on each of its phases
    watts: Array  # (MINUTES,) on each of its phases
    phases: list[int]


class LoadMixer:
    def __init__(self, recordings: Recordings, rng: Random) -> None:
        self.machine_types = machine_types(recordings)
        self.pools = [
            [_metered(machine_type, rng) for _ in range(POOL)]
            for machine_type in self.machine_types
        ]
        self.suns = [in_minutes(large_loads.sunshine(rng), 1, rng)[1:-1] for _ in range(POOL // 2)]
        self.rates = np.array([machine_type.per_home for machine_type in self.machine_types])
        self.asked = np.array([machine_type.asked for machine_type in self.machine_types])
        self.spans = np.array([machine_type.spans for machine_type in self.machine_types])

    def batch(self, rng: Random, step: int) -> LoadBatch:
        """Mix one step's windows, which are drawn alike at every step."""
        inputs, shares = zip(*(self._window(rng) for _ in range(WINDOWS)), strict=True)
        return LoadBatch(np.array(inputs), np.array(shares))

    def _window(self, rng: Random) -> tuple[Array, Array]:
        phases = list(range(rng.choice([1, 2, 3], p=[0.62, 0.28, 0.1])))
        target = self._machine(self._machine_type(rng, len(phases) > 1), phases, rng)
        machines = [target, *self._rivals(target, rng), *self._household(len(phases), rng)]
        tolerance = TOLERANCES[target.load_class] if target.load_class != NO_CLASS else 0.3
        size = target.size * np.exp(rng.normal(0, 0.3 * tolerance if rng.random() < 0.8 else 0.5))
        size = max(size, 35)
        if rng.random() < 0.08:
            del machines[0]
        shares = np.zeros((MINUTES, len(TOLERANCES)), np.float32)
        for machine in machines:
            near = abs(np.log(machine.size / size)) < TOLERANCES[machine.load_class]
            if machine.load_class != NO_CLASS and near and machine.phases == phases:
                shares[:, machine.load_class] = np.maximum(
                    shares[:, machine.load_class], machine.watts / size
                )
        busy = np.flatnonzero(target.watts > 0.5 * target.size)
        centre = rng.choice(busy) if len(busy) and rng.random() < 0.7 else rng.integers(MINUTES)
        start = np.clip(centre - rng.integers(ROWS), 0, MINUTES - ROWS)
        views = sized.views_of(self._mains(machines, target, rng))
        rows = slice(start, start + ROWS)
        return sized.sized_inputs(views, float(size), len(phases))[rows], shares[rows]

    def _machine_type(self, rng: Random, spanning: bool) -> int:
        odds = self.asked * (self.spans if spanning else 1)
        return int(rng.choice(len(odds), p=odds / odds.sum()))

    def _machine(
        self, machine_type: int, phases: list[int], rng: Random, size: float = 0
    ) -> Machine:
        described = self.machine_types[machine_type]
        shape, made = self.pools[machine_type][rng.integers(POOL)]
        if not size and described.watts is None:
            size = made * np.exp(rng.normal(0, 0.08))
        elif not size and described.watts:
            # A charger's current is per phase, where an element's power is shared.
            by_current = described.load_class in (sized.CAR, sized.SUN_LED_CAR) and len(phases) == 3
            size = (
                min(spread(rng, *described.watts), 7600)
                if by_current
                else spread(rng, *described.watts)
            )
            size /= 1 if by_current else len(phases)
        watts = np.roll(shape, rng.integers(MINUTES)) * np.float32(size)
        return Machine(described.load_class, size, watts, phases)

    def _rivals(self, target: Machine, rng: Random) -> list[Machine]:
        """Add up to two other machines of a like size.

        Loads of a like size are the hard case, so most windows have one.
        """
        rivals = []
        for _ in range(rng.choice(3, p=[0.4, 0.48, 0.12]) * (target.size > 300)):
            phases = target.phases if rng.random() < 0.8 else target.phases[:1]
            machine_type = self._machine_type(rng, len(phases) > 1)
            if self.machine_types[machine_type].load_class == sized.MODULATING == target.load_class:
                continue
            described, size = (
                self.machine_types[machine_type],
                target.size * np.exp(rng.normal(0, 0.25)),
            )
            least, most = described.watts or np.array([0.75, 1.3]) * self.pools[machine_type][0][1]
            fits = least <= size * (len(phases) if described.watts else 1) <= most
            rivals.append(self._machine(machine_type, phases, rng, size * fits))
        return rivals

    def _household(self, n_phases: int, rng: Random) -> list[Machine]:
        counts = rng.poisson(self.rates * spread(rng, 0.3, 1.5) * (1 + 0.15 * n_phases))
        machines = []
        for machine_type in np.repeat(np.arange(len(counts)), counts).tolist():
            wide = self.spans[machine_type] and rng.random() < (0.7 if n_phases == 2 else 0.35)
            count = rng.choice([n_phases, 2], p=[0.8, 0.2]) if wide and n_phases > 1 else 1
            phases = sorted(rng.permutation(n_phases)[:count].tolist())
            machines.append(self._machine(machine_type, phases, rng))
        return machines

    def _mains(self, machines: list[Machine], target: Machine, rng: Random) -> Array:
        n_phases = len(target.phases)
        mains = np.zeros((n_phases, MINUTES), np.float32)
        for machine in machines:
            # The largest loads are found first, so those far above this one are mostly gone.
            gone = machine.size > 2.5 * target.size and rng.random() < 0.65
            watts = leftovers(machine.watts, rng) if gone else machine.watts
            for phase in machine.phases:
                mains[phase] += watts * np.float32(rng.normal(1, 0.012 * (n_phases > 1)))
        if n_phases > 1 and rng.random() < 0.3:
            # A fan or a drum on one leg runs with it.
            mains[0] += np.minimum(target.watts, 0.3 * target.size) * rng.uniform(0.2, 1.2)
        if rng.random() < 0.25:
            mains += leftovers(self._machine(self._machine_type(rng, True), [0], rng).watts, rng)
        for signal in mains:
            drift = spread(rng, 0.002, 0.02) * wander(rng, MINUTES, spread(rng, 0.2, 8))
            signal += spread(rng, 15, 600)
            signal *= 1 + drift
            signal += rng.normal(0, spread(rng, 0.3, 8), MINUTES)
        if rng.random() < 0.12:
            sun = np.resize(self.suns[rng.integers(len(self.suns))], MINUTES)
            mains -= sun * spread(rng, 500, 8000) / n_phases
        return mains


def _metered(machine_type: MachineType, rng: Random) -> tuple[Array, float]:
    """Minutes at size 1, and the size that it was made with. Some meters read instants."""
    watts = machine_type.make(rng).astype(np.float32)
    watts -= watts.min() * (machine_type.watts is None)
    size = 1.0 if machine_type.watts else size_of(watts)
    instants = rng.random() < 0.2
    rows = watts[::SAMPLES_PER_MINUTE] if instants else in_minutes(watts, 1, rng)[1:-1]
    return np.resize(rows, MINUTES) / np.float32(size), size
