"""Whole simulated homes, from which the naming classifier learns.

The networks learn from windows of some hours. A name rests on weeks: on the time of day at which a
machine runs, and on whether it runs daily or with the weather. So those are simulated here.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from experiments.pretrain import heat_pumps, large_loads, modern, north_american, other_loads
from experiments.pretrain.machine_types import one_machine
from experiments.pretrain.mixing import one_activation, stretch_of
from experiments.pretrain.programmes import fridge
from experiments.pretrain.recordings import SAMPLES_PER_MINUTE, Recordings
from experiments.pretrain.shapes import Random, Simulator, choose, samples, spread, stages, wander
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.discovery.loads.suggestions import (
    CAR,
    COOKING,
    DRYER,
    HEATING,
    PUMP,
    SHOWER,
    WATER_HEATER,
)

DAY = samples(1440)
# The homes that have each pretrained type, and its least and most uses in a day.
TYPE_USES = {
    "dish washer": (0.7, 0.3, 1.3),
    "washing machine": (0.85, 0.25, 1.2),
    DRYER: (0.4, 0.2, 0.8),
    "kettle": (0.55, 1, 7),
    "microwave": (0.6, 0.5, 4),
}
# Loads with no suggestion of their own, and the most uses of each in a day.
OTHER_USES: dict[Simulator, float] = {
    other_loads.toaster_or_hair_dryer: 2,
    other_loads.iron_or_coffee_maker: 2,
    other_loads.vacuum_cleaner: 0.5,
    other_loads.lights: 5,
    other_loads.screen_or_computer: 3,
    other_loads.boiler: 3,
}


@dataclass
class Home:
    """A home that is being simulated, at 10 s."""

    rng: Random
    mains: Array  # (phases, samples) watts
    truth: dict[str, Array] = field(default_factory=dict)  # the watts of each right suggestion

    @property
    def length(self) -> int:
        return int(self.mains.shape[1])

    def has(self, share_of_homes: float) -> bool:
        return bool(self.rng.random() < share_of_homes)

    def wiring(self, large: bool) -> Array:
        """Choose phases. A large load is mostly on both legs, and often on all three phases."""
        n_phases = len(self.mains)
        if large and self.has(0.9 if n_phases == 2 else 0.5):
            return np.arange(n_phases)
        return self.rng.integers(n_phases, size=1)

    def add(self, name: str, watts: Array, phases: Array | None = None) -> None:
        if phases is None:
            phases = self.wiring(large=watts.max() > (1900 if len(self.mains) == 2 else 3700))
        self.mains[phases] += watts / len(phases)
        self.truth[name] = self.truth.get(name, 0) + watts

    def by_habit(self, draw: Callable[[], Array], per_day: float, scatter_hours: float) -> Array:
        """Use a machine around one or two times of day, so many times a day on average."""
        rng = self.rng
        usual_times = rng.integers(DAY, size=choose(rng, {1: 1, 2: min(per_day, 2)}))
        chances = np.ceil(per_day * 1.1)
        starts = [
            midnight + rng.choice(usual_times) + int(rng.normal(0, scatter_hours * DAY / 24))
            for midnight in range(0, self.length, DAY)
            for _ in range(rng.binomial(int(chances), per_day / chances))
        ]
        watts = np.zeros(self.length)
        free_from = 0
        for start in sorted(starts):
            first = max(start, free_from)
            activation = draw()[: max(self.length - first, 0)]
            watts[first : first + len(activation)] = activation
            free_from = first + len(activation) + samples(spread(rng, 3, 40))
        return watts

    def in_season(self) -> Array:
        """Say when the weather calls for heating or cooling: always, or on some days and hours."""
        rng = self.rng
        weather = wander(rng, self.length, spread(rng, 1500, 6000))
        time_of_day = np.sin(2 * np.pi * (np.arange(self.length) / DAY + rng.random()))
        return np.asarray(weather + rng.uniform(0, 1.3) * time_of_day > rng.uniform(-2, 0.6))

    def element(self, minutes: float, scatter: float) -> Callable[[], Array]:
        """Return a function that draws the runs of a heating element of size 1."""
        rng = self.rng
        voltage = spread(rng, 0.004, 0.03)

        def run() -> Array:
            length = samples(min(minutes * np.exp(rng.normal(0, scatter)), 600))
            return np.asarray(1 + voltage * (rng.normal() + 0.4 * wander(rng, length, 8)))

        return run


def simulate(
    recordings: Recordings, rng: Random, confusing: bool
) -> tuple[Array, dict[str, Array]]:
    """Simulate a home, with far more large loads than most have.

    A `confusing` home is shorter, and full of the machines that are easily taken for one another.

    Returns its (minutes, phases) mains, and the (minutes,) watts that each suggestion stands for.
    """
    if confusing:
        home = Home(rng, np.zeros((choose(rng, {1: 0.9, 2: 0.1}), rng.integers(7, 11) * DAY)))
        additions = [_add_car, _add_hard_working_inverter, _add_lookalikes, _add_cooking]
    else:
        days = int(spread(rng, 6, 16))
        home = Home(rng, np.zeros((choose(rng, {1: 0.75, 2: 0.2, 3: 0.05}), days * DAY)))
        additions = [_add_car, _add_hot_water, _add_heating, _add_pumps, _add_cooking]
    for add in additions:
        add(home)
    _add_household(home, recordings)
    _add_background(home, recordings)
    mains = _in_minutes(home.mains).T
    mains += rng.normal(0, spread(rng, 0.5, 8), mains.shape)
    return mains, {name: _in_minutes(watts) for name, watts in home.truth.items()}


def _in_minutes(watts: Array) -> Array:
    return np.asarray(watts.reshape(*watts.shape[:-1], -1, SAMPLES_PER_MINUTE).mean(axis=-1))


def _add_car(home: Home) -> None:
    rng = home.rng
    if home.has(0.03):
        home.add(CAR, rng.uniform(1900, 3000) * large_loads.sun_led_car(rng, home.length))
    elif home.has(0.27):
        watts = rng.choice([1400, 2200, 3300, 3600, 3600, 6600, 7200, 7200, 9600, 11_000])
        charges = large_loads.car_charges(rng, min(60_000 * spread(rng, 6, 28) / watts, 650))
        trace = home.by_habit(charges, spread(rng, 0.25, 1.3), spread(rng, 0.3, 4))
        home.add(CAR, watts * rng.uniform(0.9, 1.07) * trace)


def _add_hot_water(home: Home) -> None:
    rng = home.rng
    if home.has(0.2):
        runs = heat_pumps.water_heater(rng)
        compressor = home.by_habit(runs, spread(rng, 0.8, 2.6), spread(rng, 0.5, 5))
        phases = home.wiring(large=len(home.mains) == 2)
        home.add(WATER_HEATER, spread(rng, 270, 850) * compressor, phases)
        if home.has(0.45):
            # An element helps after a large draw, while the compressor runs.
            helping = large_loads.steady(rng, (6, 45), (120, 700), home.length) * (compressor > 0.3)
            home.add(WATER_HEATER, spread(rng, 1500, 5000) * helping, phases)
    elif home.has(0.4):
        watts = spread(rng, 1000, 3000) if home.has(0.35) else rng.uniform(2800, 5500)
        on_a_timer = home.has(0.3)
        per_day = spread(rng, 0.9, 1.9) if on_a_timer else spread(rng, 1.8, 8)
        minutes = 60_000 * spread(rng, 3, 14) / watts / per_day
        draws = home.element(minutes, rng.uniform(0.25, 0.8))
        trace = home.by_habit(draws, per_day, 0.2 if on_a_timer else spread(rng, 1.5, 5))
        if home.has(0.65):
            top_ups = home.by_habit(home.element(spread(rng, 3, 12), 0.15), spread(rng, 1.5, 9), 9)
            trace = np.maximum(trace, top_ups)
        home.add(WATER_HEATER, watts * trace)
    if home.has(0.15):
        showers = home.element(spread(rng, 4, 12), 0.35)
        trace = home.by_habit(showers, spread(rng, 0.6, 3.5), spread(rng, 0.7, 3))
        home.add(SHOWER, rng.uniform(7000, 10_800) * trace)


def _add_heating(home: Home) -> None:
    rng = home.rng
    if home.has(0.33):
        cold = home.has(0.35)
        inverter = heat_pumps.inverter(rng, home.length, cold)
        watts = spread(rng, 420, 2800)
        running = cold or home.in_season()
        phases = home.wiring(large=watts > 800)
        compressor = inverter.compressor * running
        if not cold and home.has(0.4):
            compressor = heat_pumps.slow_inverter(rng, home.length)
        home.add(HEATING, watts * compressor, phases)
        if cold and home.has(0.65):
            home.add(HEATING, spread(rng, 3000, 14_000) * inverter.backup, phases)
    elif home.has(0.55):
        make = large_loads.cycling if home.has(0.7) else large_loads.long_running
        home.add(HEATING, spread(rng, 700, 5500) * make(rng, home.length) * home.in_season())
    if home.has(0.13):
        heater = large_loads.steady(rng, (5, 200), (8, 200), home.length)
        home.add(HEATING, spread(rng, 700, 3000) * heater * home.in_season() * home.in_season())
    if home.has(0.15):
        furnace = one_machine(north_american.furnace, rng)
        home.add(HEATING, home.by_habit(furnace, spread(rng, 1, 3), 3) * home.in_season())


def _add_hard_working_inverter(home: Home) -> None:
    """Add a heat pump whose hours at full speed, or whose backup heat, look like a car."""
    rng = home.rng
    if not home.has(0.55):
        return
    watts = spread(rng, 600, 2600)
    phases = home.wiring(large=True)
    cold = home.has(0.4)
    compressor = heat_pumps.inverter(rng, home.length, cold).compressor
    if not cold and home.has(0.6):
        compressor = heat_pumps.slow_inverter(rng, home.length)
    if cold:
        backup = home.by_habit(home.element(spread(rng, 20, 120), 0.6), spread(rng, 0.4, 4), 4)
        second_stage = wander(rng, home.length, 600) > rng.uniform(0.3, 2)
        backup *= (1 + 0.5 * second_stage) * (compressor > 0.2)
        home.add(HEATING, spread(rng, 3500, 11_000) * backup, phases)
    else:
        flat_out = home.by_habit(home.element(spread(rng, 90, 360), 0.4), spread(rng, 0.25, 0.9), 3)
        compressor = np.where(flat_out > 0, flat_out / heat_pumps.USUAL_SPEED, compressor)
    home.add(HEATING, watts * compressor, phases)


def _add_lookalikes(home: Home) -> None:
    """Add what the load network takes for a car, or for a heat-pump water heater or its element."""
    rng = home.rng
    if home.has(0.5):
        # A kiln, a tub, a heater in a shed: no suggestion stands for them all.
        runs = home.element(spread(rng, 40, 170), 0.4)
        watts = spread(rng, 1300, 3300) * home.by_habit(runs, spread(rng, 0.25, 0.8), 3)
        home.add(HEATING if home.has(0.4) else "", watts)
    if home.has(0.5):
        lights = home.element(spread(rng, 90, 260), 0.5)
        watts = spread(rng, 250, 650) * home.by_habit(lights, spread(rng, 0.4, 1), 1.5)
        home.add("", watts * (1 + 0.1 * wander(rng, home.length, 40)))
    if home.has(0.4):
        runs = heat_pumps.water_heater(rng)
        compressor = home.by_habit(runs, spread(rng, 1, 3.3), spread(rng, 1, 5))
        helping = large_loads.steady(rng, (8, 45), (40, 400), home.length) * (compressor > 0.3)
        phases = home.wiring(large=True)
        home.add(WATER_HEATER, spread(rng, 270, 750) * compressor, phases)
        if home.has(0.65):
            home.add(WATER_HEATER, spread(rng, 1500, 5000) * helping, phases)
    else:
        _add_hot_water(home)


def _add_pumps(home: Home) -> None:
    rng = home.rng
    if home.has(0.08):
        timed = home.element(spread(rng, 150, 540), 0.002)
        start = rng.integers(DAY)
        day = np.zeros(DAY)
        run = timed()
        day[: len(run)] = run
        home.add(PUMP, spread(rng, 350, 2200) * np.roll(np.resize(day, home.length), start))
    if home.has(0.07):
        well = home.by_habit(home.element(spread(rng, 1, 3), 0.15), spread(rng, 14, 45), 4)
        home.add(PUMP, spread(rng, 600, 2000) * well)


def _add_cooking(home: Home) -> None:
    rng = home.rng
    ovens = [other_loads.oven, modern.oven, modern.oven, north_american.oven]
    hobs = [other_loads.hob, modern.induction_hob]
    for share_of_homes, makes, most_per_day in ((0.75, ovens, 1.2), (0.5, hobs, 2)):
        if home.has(share_of_homes):
            meals = one_machine(makes[rng.integers(len(makes))], rng)
            home.add(COOKING, home.by_habit(meals, spread(rng, 0.3, most_per_day), 1.5))


def _add_household(home: Home, recordings: Recordings) -> None:
    rng = home.rng
    for name, (share_of_homes, least, most) in TYPE_USES.items():
        if not home.has(share_of_homes):
            continue

        def activation(rng: Random, name: str = name) -> Array:
            return one_activation(recordings, name, rng)

        is_240_volts = name == DRYER and home.has(0.45)
        uses = one_machine(north_american.dryer if is_240_volts else activation, rng)
        home.add(name, home.by_habit(uses, spread(rng, least, most), 3))


def _add_background(home: Home, recordings: Recordings) -> None:
    """Add what no suggestion stands for."""
    rng = home.rng
    minutes = home.length // SAMPLES_PER_MINUTE
    for _ in range(rng.integers(1, 3)):
        home.add("", np.resize(fridge(rng), home.length))
    for _ in range(rng.poisson(5)):
        device = stretch_of(recordings.others, minutes, 0.2, 0.3, rng)
        home.add("", device.repeat(SAMPLES_PER_MINUTE))
    for make, most_per_day in OTHER_USES.items():
        for _ in range(rng.poisson(0.8)):
            per_day = most_per_day * spread(rng, 0.2, 1)
            home.add("", home.by_habit(one_machine(make, rng), per_day, 2.5))
    for _ in range(rng.poisson(1.5)):
        lamp = stages([(spread(rng, 60, 700), spread(rng, 20, 300))])
        home.add("", home.by_habit(_of_any_length(lamp, rng), spread(rng, 0.5, 3), 2))
    spells = [large_loads.clutter(rng) for _ in range(home.length // large_loads.LENGTH + 1)]
    home.add("", spread(rng, 40, 450) * np.concatenate(spells)[: home.length], home.wiring(False))
    home.mains += spread(rng, 50, 600) / len(home.mains)


def _of_any_length(watts: Array, rng: Random) -> Callable[[], Array]:
    return lambda: np.resize(watts, int(len(watts) * np.exp(rng.normal(0, 0.7))) + 1)
