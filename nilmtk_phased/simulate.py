"""A seeded simulated home, for demonstrations and tests. No figure from it is a measurement."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.model.inputs.frames import PHASE_NAMES
from nilmtk_phased.model.params import check_number, check_whole

# (watts, minutes) stages of one use.
Programme = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Load:
    """A simulated appliance, which runs one programme again and again."""

    programme: Programme
    rest_minutes: float  # between two uses, on average
    thermostat: bool = False  # whether its rests are regular
    n_phases: int = 1


APPLIANCES = {
    "fridge": Load(((150, 1), (110, 16)), 32, thermostat=True),
    "kettle": Load(((2000, 3),), 300),
    "dish washer": Load(((70, 8), (1950, 14), (70, 25), (1950, 11), (25, 15)), 1000),
    "washing machine": Load(((120, 6), (2050, 15), (160, 35), (480, 9)), 1100),
    "electric oven": Load(((3000, 12), (0, 4), (3000, 4), (0, 5), (3000, 4)), 800, n_phases=2),
}
LARGE_LOADS = ("car charger", "water heater", "air conditioner")
HEAT_PUMP = "heat pump"
WATER_HEATER = Load(((4500, 35),), 420, n_phases=3)
UNMETERED = (
    Load(((65, 90),), 260),
    Load(((230, 45),), 420),
    Load(((1100, 5),), 600),
    Load(((45, 22),), 45, thermostat=True),
)


@dataclass(frozen=True)
class SimulatedHome:
    """A simulated home, from `simulate_home`.

    Attributes
    ----------
    mains : pandas.DataFrame
        Watts by time, with a column for each phase.
    appliances : pandas.DataFrame
        Watts by time, with a column for each appliance.
    wiring : pandas.DataFrame
        Each appliance's true share on each phase.
    """

    mains: pd.DataFrame  # watts, a column per phase
    appliances: pd.DataFrame  # watts, a column per appliance
    wiring: pd.DataFrame  # appliances by phases


def simulate_home(
    days: float = 14,
    *,
    seed: int = 0,
    n_phases: int = 3,
    period: float = 60,
    start: str = "2025-01-06",
    timezone: str = "Europe/Berlin",
    large_loads: bool = False,
    heat_pump: bool = False,
) -> SimulatedHome:
    """Simulate a home with five appliances, unmetered load and noise. Real homes are far harder.

    Parameters
    ----------
    days : float, default 14
        The length of the recording.
    seed : int, default 0
        Sets the wiring, each appliance's size and when it runs.
    n_phases : {1, 2, 3}, default 3
        The phases of the supply.
    period : float, default 60
        Seconds between rows.
    start : str, default "2025-01-06"
        The time of the first row.
    timezone : str, default "Europe/Berlin"
        The zone of the index.
    large_loads : bool, default False
        Add a car, a water heater and an air conditioner to the same home.
    heat_pump : bool, default False
        Add an inverter heat pump on all phases, which runs for days on end.

    Returns
    -------
    SimulatedHome
        Its ``mains`` and ``appliances`` in watts, and its true ``wiring``.
    """
    check_number("period", period, 0.001)
    check_number("days", days, period / 86_400)
    check_whole("n_phases", n_phases, 1, len(PHASE_NAMES))
    rng = np.random.default_rng(seed)
    rows = round(days * 86_400 / period)
    edges = np.arange(rows + 1) * period / 60
    order = rng.permutation(n_phases)
    wiring = np.zeros((len(APPLIANCES), n_phases))
    for number, load in enumerate(APPLIANCES.values()):
        wiring[number, order[(number + np.arange(load.n_phases)) % n_phases]] = 1
    wiring /= wiring.sum(axis=1, keepdims=True)
    watts = np.column_stack([_trace(load, edges, rng) for load in APPLIANCES.values()])
    mains = watts @ wiring + rng.uniform(30, 80, n_phases) + rng.normal(0, 2, (rows, n_phases))
    for phase in mains.T:
        phase += sum(_trace(load, edges, rng) for load in UNMETERED)
    index = pd.date_range(start, periods=rows, freq=timedelta(seconds=period), tz=timezone)
    phases = list(PHASE_NAMES[:n_phases])
    names = list(APPLIANCES)
    first_minute = index[0].hour * 60 + index[0].minute
    # These are drawn last, so that they leave the rest of the home as it is.
    additions = []
    if large_loads:
        additions.append(_large_loads(edges, first_minute, order, rng))
        names += LARGE_LOADS
    if heat_pump:
        even_shares = np.full((1, n_phases), 1 / n_phases)
        additions.append((_heat_pump(edges + first_minute, rng)[:, None], even_shares))
        names.append(HEAT_PUMP)
    for added, shares in additions:
        mains = mains + added @ shares
        watts = np.hstack([watts, added])
        wiring = np.vstack([wiring, shares])
    return SimulatedHome(
        pd.DataFrame(mains.round(1), index.rename("time"), phases),
        pd.DataFrame(watts.round(1), index.rename("time"), names),
        pd.DataFrame(wiring, names, phases),
    )


def simulate_solar(index: pd.DatetimeIndex, peak_watts: float = 4000, seed: int = 0) -> pd.Series:
    """Simulate solar generation from 06:00 to 20:00, dimmed by haze and by passing clouds.

    Parameters
    ----------
    index : pandas.DatetimeIndex
        The times to simulate.
    peak_watts : float, default 4000
        The generation at noon on a clear day.
    seed : int, default 0
        Sets the weather.

    Returns
    -------
    pandas.Series
        Watts on `index`, none below zero.
    """
    rng = np.random.default_rng(seed)
    minutes = ((index - index.min()) / timedelta(minutes=1)).to_numpy()
    grid = np.arange(int(minutes.max()) + 2)
    days = grid // 1440
    cover = rng.uniform(0, 0.7, days[-1] + 1)
    haze = rng.uniform(0.75, 1, days[-1] + 1)
    # Each day's cover is the chance that a spell of about 12 minutes is shaded.
    starts = np.cumsum(rng.exponential(12, len(grid)))
    starts = starts[starts < grid[-1]].astype(int)
    depths = rng.uniform(0.3, 0.8, len(starts)) * (rng.random(len(starts)) < cover[days[starts]])
    shade = np.append(0, depths)[np.searchsorted(starts, grid, side="right")]
    shade = np.convolve(np.pad(shade, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    light = np.interp(minutes, grid, haze[days] * (1 - shade * rng.normal(1, 0.05, len(grid))))
    hours = (index.hour + index.minute / 60 + index.second / 3600).to_numpy()
    sun = np.sin(np.pi * np.clip((hours - 6) / 14, 0, 1)) ** 1.5
    return pd.Series(np.round(peak_watts * sun * np.clip(light, 0, 1), 1), index, name="solar")


def _trace(load: Load, edges: Array, rng: np.random.Generator) -> Array:
    """Give the mean watts between `edges`, in minutes, as a meter would."""
    watts, minutes = np.array([(0, load.rest_minutes), *load.programme], float).T
    uses = int(2 * edges[-1] / minutes.sum()) + 10
    lengths = minutes * rng.uniform(0.8, 1.2, (uses, len(minutes)))
    if not load.thermostat:
        lengths[:, 0] = load.rest_minutes * rng.gamma(4, 0.25, uses)
    lengths[0, 0] *= rng.random()
    powers = watts * rng.uniform(0.85, 1.15) * rng.normal(1, 0.015, lengths.shape)
    return _metered(lengths, powers, edges)


def _large_loads(
    edges: Array, first_minute: int, order: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Simulate the large loads' watts and wiring. The car and air conditioner share phases."""
    minutes = edges + first_minute
    watts = [_car(minutes, rng), _trace(WATER_HEATER, edges, rng), _air_conditioner(minutes, rng)]
    wiring = np.ones((len(watts), len(order)))
    if len(order) == 3:
        wiring[[0, 2]] = np.eye(3)[order[0]]
    return np.column_stack(watts), wiring / wiring.sum(axis=1, keepdims=True)


def _car(minutes: Array, rng: np.random.Generator) -> Array:
    """Simulate a car that charges evenly on most evenings, and then tapers off."""
    watts = rng.uniform(3200, 3700)
    days = int(minutes[-1] // 1440) + 1
    starts = 1440 * np.arange(days) + rng.normal(19 * 60, 90, days)
    times = [0.0]
    shares = [0.0]
    for start in starts:
        if rng.random() < 0.8:
            taper = start + rng.uniform(90, 260)
            times += [start, start + 0.5, taper, taper + 25, taper + 25.1]
            shares += [0, 1, 1, 0.25, 0]
    fine = np.arange(0, minutes[-1] + 1, 0.1)
    shape = np.interp(fine, times, shares)
    return _metered(np.full(len(fine), 0.1), watts * shape, minutes)


def _air_conditioner(minutes: Array, rng: np.random.Generator) -> Array:
    """Simulate an air conditioner that runs for longer, and draws more, as the day warms."""
    watts = rng.uniform(2700, 3100)
    lengths: list[float] = []
    powers: list[float] = []
    now = 0.0
    while now <= minutes[-1]:
        heat = np.sin(2 * np.pi * (now / 1440 - 10 / 24)) + rng.normal(0, 0.15)
        on, off = np.array([13 + 8 * heat, 42 - 26 * heat]).clip(4) * rng.uniform(0.8, 1.2, 2)
        level = watts * (1 + 0.08 * heat)
        lengths += [off, 2, on]
        powers += [0, 0.88 * level, level]
        now += off + 2 + on
    return _metered(np.array(lengths), np.array(powers), minutes)


def _heat_pump(minutes: Array, rng: np.random.Generator) -> Array:
    """Simulate an inverter in winter. It works hardest before dawn, and stops only to defrost."""
    fine = np.arange(0, minutes[-1] + 1, 0.5)

    def drift(every_minutes: float) -> Array:
        knots = np.arange(0, fine[-1] + every_minutes, every_minutes)
        return np.asarray(np.interp(fine, knots, rng.normal(0, 1, len(knots))))

    night = np.cos(2 * np.pi * (fine / 1440 - 5 / 24))
    speed = np.clip(0.55 + 0.18 * night + 0.1 * drift(2000) + 0.04 * drift(25), 0.25, 1)
    frost = np.cumsum(speed) * 0.5
    defrosting = frost % 110 < 3
    watts = rng.uniform(2200, 2600) * speed * ~defrosting
    return _metered(np.full(len(fine), 0.5), watts, minutes)


def _metered(lengths: Array, powers: Array, edges: Array) -> Array:
    """Average stages of so many minutes and watts into the rows between `edges`."""
    times = np.append(0, np.cumsum(lengths))
    energy = np.append(0, np.cumsum(lengths * powers))
    return np.diff(np.interp(edges, times, energy)) / np.diff(edges)
