"""The machines that the load network's training homes are made of, and how common each is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from experiments.pretrain import large_loads, modern, north_american, other_loads, programmes
from experiments.pretrain.large_loads import LENGTH, MINUTES, repeated
from experiments.pretrain.mixing import one_activation, stretch_of
from experiments.pretrain.recordings import SAMPLES_PER_MINUTE, Recordings
from experiments.pretrain.shapes import Random, Simulator
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network.sized import (
    CAR,
    CLIMBING,
    COOKING,
    CYCLING,
    HOUSEHOLD,
    MODULATING,
    STEADY,
    SUN_LED_CAR,
)

NO_CLASS = -1


@dataclass(frozen=True)
class MachineType:
    """A family of machines of one load class."""

    load_class: int
    simulate: Simulator  # gives MINUTES of one machine, at 10 s
    # The least and most watts over all its phases, if it is simulated at size 1. With None it is
    # simulated in watts.
    watts: tuple[float, float] | None
    per_home: float  # how many a home has on average
    asked: float  # its weight among the machines that a window asks for
    spans: bool = False  # whether it is made for several phases too


def machine_types(recordings: Recordings) -> list[MachineType]:
    """List every family, simulated or measured."""

    def of_type(name: str, rest_minutes: float) -> Simulator:
        return _used_again(lambda rng: one_activation(recordings, name, rng), rest_minutes)

    def fridge(rng: Random) -> Array:
        return np.resize(programmes.fridge(rng), LENGTH)

    american_oven = _at_size_one(_used_again(north_american.oven, 700))
    american_dryer = _at_size_one(_used_again(north_american.dryer, 700))
    return [
        MachineType(CAR, large_loads.car, (2300, 17_000), 0.14, 2.2, True),
        MachineType(CAR, large_loads.slow_car, (1100, 3700), 0.06, 1, True),
        MachineType(SUN_LED_CAR, large_loads.sun_led_car, (1900, 3000), 0.02, 0.5, True),
        MachineType(STEADY, _steady((6, 300), (60, 900)), (700, 6000), 0.45, 3, True),
        MachineType(STEADY, _steady((3, 12), (200, 900)), (6000, 11_000), 0.15, 0.5, True),
        MachineType(STEADY, _steady((1, 8), (25, 500)), (400, 2500), 0.6, 0.6, True),
        MachineType(STEADY, _steady((15, 400), (40, 800)), (30, 700), 3.5, 2.2),
        MachineType(STEADY, _measured(recordings.others), None, 3.5, 0.5),
        MachineType(CYCLING, large_loads.cycling, (300, 6000), 0.45, 4, True),
        MachineType(CYCLING, large_loads.long_running, (1000, 5500), 0.12, 1.5, True),
        MachineType(CYCLING, large_loads.backup_heat, (2800, 15_000), 0.03, 0.7, True),
        MachineType(CYCLING, _used_again(north_american.furnace, 120), None, 0.25, 0.7),
        MachineType(CYCLING, _measured(recordings.cold), None, 0.8, 0.6),
        MachineType(CYCLING, fridge, None, 0.7, 0.6),
        MachineType(MODULATING, large_loads.inverter, (380, 3000), 0.16, 4.6, True),
        MachineType(CLIMBING, large_loads.heat_pump_water_heater, (230, 950), 0.1, 2.6, True),
        MachineType(COOKING, _used_again(other_loads.oven, 600), None, 0.27, 0.7, True),
        MachineType(COOKING, _used_again(modern.oven, 600), None, 0.27, 1.4, True),
        MachineType(COOKING, _used_again(modern.induction_hob, 400), None, 0.3, 0.8),
        MachineType(COOKING, american_oven, (2300, 4900), 0.2, 0.8, True),
        MachineType(COOKING, _used_again(other_loads.hob, 400), None, 0.35, 0.3, True),
        MachineType(COOKING, _used_again(other_loads.iron_or_coffee_maker, 700), None, 0.3, 0.1),
        MachineType(HOUSEHOLD, american_dryer, (4200, 6200), 0.25, 2.6, True),
        MachineType(HOUSEHOLD, of_type("dish washer", 900), None, 0.6, 1.4),
        MachineType(HOUSEHOLD, of_type("washing machine", 900), None, 0.6, 0.7),
        MachineType(HOUSEHOLD, of_type("tumble dryer", 900), None, 0.4, 1.3),
        MachineType(HOUSEHOLD, of_type("kettle", 200), None, 0.6, 0.4),
        MachineType(HOUSEHOLD, of_type("microwave", 300), None, 0.6, 0.3),
        MachineType(NO_CLASS, _used_again(other_loads.screen_or_computer, 300), None, 1.2, 0.3),
        MachineType(NO_CLASS, _used_again(other_loads.boiler, 300), None, 0.3, 0),
        MachineType(NO_CLASS, _used_again(other_loads.vacuum_cleaner, 1200), None, 0.2, 0),
        MachineType(NO_CLASS, large_loads.clutter, (40, 600), 1.3, 0.8),
    ]


def one_machine(activation: Simulator, rng: Random) -> Callable[[], Array]:
    """Return a function that draws one machine's activations: they differ, but not in size."""
    size = size_of(activation(rng))

    def draw() -> Array:
        for _ in range(30):
            watts = activation(rng)
            if abs(np.log(size_of(watts) / size)) < 0.35:
                break
        return watts * (size / size_of(watts))

    return draw


def size_of(watts: Array) -> float:
    """Give the watts that a load usually draws when it is fully on."""
    top = np.quantile(watts[watts >= 0.1 * watts.max()], 0.9)
    return max(float(np.median(watts[watts >= 0.6 * top])), 1e-3)


def _steady(minutes: tuple[float, float], rest_minutes: tuple[float, float]) -> Simulator:
    return lambda rng: large_loads.steady(rng, minutes, rest_minutes)


def _measured(traces: list[Array]) -> Simulator:
    return lambda rng: stretch_of(traces, MINUTES, 0.25, 0.3, rng).repeat(SAMPLES_PER_MINUTE)


def _used_again(activation: Simulator, rest_minutes: float) -> Simulator:
    """Make a simulator of one machine that is used again and again."""

    def simulate(rng: Random) -> Array:
        draw = one_machine(activation, rng)
        return repeated(draw, lambda: rest_minutes * np.exp(rng.normal(0, 0.9)), rng)

    return simulate


def _at_size_one(simulate: Simulator) -> Simulator:
    """Scale a 240 V machine to size 1, so that its watts can be shared among the legs."""

    def scaled(rng: Random) -> Array:
        watts = simulate(rng)
        return watts / size_of(watts)

    return scaled
