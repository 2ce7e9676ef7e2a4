"""Training windows: one phase of a made-up home, mixed afresh from recordings and simulations."""

from collections.abc import Sequence

import numpy as np

from experiments.pretrain import large_loads, programmes
from experiments.pretrain.other_loads import LOADS
from experiments.pretrain.recordings import SAMPLES_PER_MINUTE, Recordings
from experiments.pretrain.shapes import Random, Simulator, spread, wander
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.levels import quantise
from nilmtk_phased.core.network.appliance_types import APPLIANCE_TYPES, LEVELS, STATE_WEIGHTS
from nilmtk_phased.core.network.losses import Batch
from nilmtk_phased.core.supply.minutes import upsample_keeping_steps

ROWS = 600
WINDOWS = 10
POOL = 4000
# Share of the windows that are read in rows of five minutes, the coarsest in which a type shows.
COARSE_SHARE = 0.1
# Uses in a window, and the share of them that are simulated.
ACTIVATIONS = {
    "dish washer": (0.5, 0.75),
    "washing machine": (0.5, 0.6),
    "tumble dryer": (0.3, 0.88),
    "kettle": (1.3, 0.4),
    "microwave": (1.0, 0.5),
}
HEATER_WATTS = 900
# The large loads beside the types, each with its least and most watts on one phase.
LARGE: tuple[tuple[Simulator, float, float], ...] = (
    (large_loads.car, 1100, 7400),
    (large_loads.cycling, 400, 4000),
    (large_loads.inverter, 250, 2200),
    (large_loads.heat_pump_water_heater, 220, 800),
    (lambda rng: large_loads.steady(rng, (4, 120), (30, 400)), 900, 4500),
    (large_loads.clutter, 40, 500),
    (large_loads.clutter, 40, 500),
)


def in_minutes(watts: Array, pace: float, rng: Random) -> Array:
    """Average a trace into minutes, played at `pace` and begun anywhere within a minute."""
    step = SAMPLES_PER_MINUTE * pace
    edges = np.arange(-rng.random() * step, len(watts) + step, step)
    cumulative = np.append(0, np.cumsum(watts, dtype=float))
    energy = np.interp(edges, np.arange(len(cumulative)), cumulative)
    return (np.diff(energy) / step).astype(np.float32)


def as_searched(watts: Array, row_minutes: int) -> Array:
    """Average (n, minutes) watts into coarse rows, and cut those up again as the search does."""
    rows = watts.reshape(len(watts), -1, row_minutes).mean(axis=2)
    return np.ascontiguousarray(upsample_keeping_steps(rows.T, row_minutes).T)


def _pick(items: Sequence[Array], rng: Random) -> Array:
    return items[int(rng.integers(len(items)))]


def one_activation(recordings: Recordings, type_name: str, rng: Random) -> Array:
    """Draw one activation of a type, simulated or measured, at 10 s."""
    if rng.random() < ACTIVATIONS[type_name][1]:
        return programmes.SIMULATORS[type_name](rng)
    devices = recordings.activations[type_name]
    activation = _pick(devices[rng.integers(len(devices))], rng)
    # Heaters are much alike; motors and pumps are not.
    size = np.where(activation > HEATER_WATTS, spread(rng, 0.85, 1.18), spread(rng, 0.6, 1.6))
    pace = spread(rng, 0.75, 1.33)
    played = np.arange(0, len(activation), pace).astype(int) % len(activation)
    return np.asarray((activation * size)[played])


def stretch_of(
    traces: Sequence[Array], rows: int, paces: float, sizes: float, rng: Random
) -> Array:
    """Take `rows` minutes of one of `traces`, with these spreads of log pace and log size."""
    trace = _pick(traces, rng)
    pace = np.exp(rng.normal(0, paces))
    length = int((rows + 3) * SAMPLES_PER_MINUTE * pace)
    start = rng.integers(max(len(trace) - length, 1))
    piece = trace.take(np.arange(start, start + length), mode="wrap")
    return in_minutes(piece, pace, rng)[1 : rows + 1] * np.float32(np.exp(rng.normal(0, sizes)))


class Mixer:
    """Mixes windows for the types' network.

    Pools are drawn once from the seed, as simulating each window anew would be slow.
    """

    def __init__(self, recordings: Recordings, rng: Random) -> None:
        self.recordings = recordings
        self.activations = {
            type_name: [
                in_minutes(one_activation(recordings, type_name, rng), 1, rng) for _ in range(POOL)
            ]
            for type_name in ACTIVATIONS
        }
        self.cold = [self._cold(0.7, rng) for _ in range(POOL)]
        self.second_cold = [self._cold(0.4, rng) for _ in range(POOL // 2)]
        self.devices = [stretch_of(recordings.others, ROWS, 0.2, 0.3, rng) for _ in range(2 * POOL)]
        self.loads = [[in_minutes(load(rng), 1, rng) for _ in range(POOL // 2)] for load in LOADS]
        self.large = [_large_load(rng) for _ in range(POOL)]

    def batch(self, rng: Random, step: int) -> Batch:
        """Mix one step's windows. Every second step has large loads beside the types."""
        windows = (self._window(rng, beside_large=step % 2 == 1) for _ in range(WINDOWS))
        signals, states = zip(*windows, strict=True)
        return Batch(np.array(signals, np.float32), np.array(states), STATE_WEIGHTS)

    def _window(self, rng: Random, beside_large: bool) -> tuple[Array, Array]:
        """Give one window's (ROWS,) watts and its (ROWS, types) states."""
        watts = np.zeros((len(APPLIANCE_TYPES), ROWS), np.float32)
        activity = spread(rng, 0.4, 2.2)
        for type_name, (rate, _) in ACTIVATIONS.items():
            of_type = watts[APPLIANCE_TYPES.index(type_name)]
            for _ in range(rng.poisson(rate * activity)):
                _place(of_type, _pick(self.activations[type_name], rng), rng, alone=True)
        n_cold = rng.choice([0, 1, 2, 3], p=[0.14, 0.56, 0.26, 0.04])
        watts[0] = _pick(self.cold, rng) if n_cold else 0
        rest = self._background(rng, activity * spread(rng, 0.5, 2)) + spread(rng, 5, 600)
        # The type is one fridge. A second one, or a freezer, is left to be found as a load.
        for _ in range(1, n_cold):
            rest += _pick(self.second_cold, rng)
        for _ in range(rng.choice(3, p=[0.35, 0.45, 0.2]) if beside_large else 0):
            hours = _pick(self.large, rng)
            start = rng.integers(large_loads.MINUTES - ROWS - 2)
            large = hours[start : start + ROWS]
            # Most are found and taken out before this network looks.
            rest += large_loads.leftovers(large, rng) if rng.random() < 0.5 else large
        # The voltage drifts, and a meter adds noise.
        drift = 1 + rng.uniform(0, 0.012) * wander(rng, ROWS, spread(rng, 0.3, 5))
        signal = (watts.sum(axis=0) + rest) * drift + rng.normal(0, spread(rng, 0.3, 5), ROWS)
        if rng.random() < COARSE_SHARE:
            (signal,) = as_searched(signal[None], 5)
            watts = as_searched(watts, 5)
        states = np.column_stack([quantise(*pair) for pair in zip(watts, LEVELS, strict=True)])
        return signal, states

    def _background(self, rng: Random, activity: float) -> Array:
        watts = np.zeros(ROWS, np.float32)
        for _ in range(rng.poisson(3 * activity)):
            watts += _pick(self.devices, rng)
        counts = rng.poisson(activity * np.array(list(LOADS.values())))
        for pool, count in zip(self.loads, counts, strict=True):
            for _ in range(count):
                _place(watts, _pick(pool, rng), rng, alone=False)
        return watts

    def _cold(self, simulated_share: float, rng: Random) -> Array:
        if rng.random() < simulated_share:
            return stretch_of([programmes.fridge(rng)], ROWS, 0, 0, rng)
        return stretch_of(self.recordings.cold, ROWS, 0.3, 0.28, rng)


def _large_load(rng: Random) -> Array:
    make, least, most = LARGE[rng.integers(len(LARGE))]
    return in_minutes(make(rng) * spread(rng, least, most), 1, rng)


def _place(watts: Array, activation: Array, rng: Random, alone: bool) -> None:
    """Add an activation anywhere, even across an end. If `alone`, not over another."""
    start = int(rng.integers(1 - len(activation), ROWS))
    target = watts[max(start, 0) : start + len(activation)]
    if not (alone and target.any()):
        target += activation[max(-start, 0) :][: len(target)]
