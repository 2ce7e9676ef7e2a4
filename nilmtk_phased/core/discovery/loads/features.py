"""Describes a found machine's whole trace by a few numbers, from which `suggestions` names it.

The shipped weights were trained on these very features, so a change here needs a new training.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from nilmtk_phased.core.arrays import Array, rows_in, runs
from nilmtk_phased.core.discovery.loads import thresholds
from nilmtk_phased.core.discovery.loads.machines import Machine
from nilmtk_phased.core.discovery.loads.signature import (
    activations_of,
    daily_watts,
    daytime_share,
    share_of_days_used,
    weighted_median,
)
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.supply.mains import Mains

# Rows of an activation that show its level. Its first and its last are only partly on.
LEVEL_ROWS = 5


def features_of(
    machine: Machine, machines: Sequence[Machine], mains: Mains, read_seconds: float
) -> dict[str, float]:
    """Measure one of a home's `machines`, in `mains` that were read every `read_seconds`."""
    signature = machine.signature
    activations = activations_of(machine.watts, signature.watts, mains.period)
    kwh_per_activation = signature.watts * signature.minutes / 60_000
    features = {
        f"{name} share": np.sqrt(share)
        for name, share in zip(sized.LOAD_CLASSES, machine.class_shares, strict=True)
    }
    features |= {
        "confidence": machine.confidence,
        "sharpness": machine.sharpness,
        "log watts": np.log(signature.watts),
        "kilowatts": min(signature.watts / 1000, 12),
        "log minutes": np.log(np.clip(signature.minutes, 1, 720)),
        "log activations a day": np.log(np.clip(signature.activations_per_day, 0.2, 80)),
        "log kWh a day": np.log(np.clip(signature.kwh_per_day, 0.1, 50)),
        "log kWh an activation": np.log(np.clip(kwh_per_activation, 0.1, 30)),
        "spans phases": machine.n_phases > 1,
        "on one of several phases": machine.n_phases == 1 < mains.loads.shape[1],
        "coarse rows": read_seconds > 150,
    }
    features |= _rhythm(activations, mains.period)
    features |= _levels(machine.watts, activations)
    features |= _programmes(machine, mains.period)
    features |= _edges(machine, activations, mains)
    features |= _calendar(machine.watts, mains)
    features |= _company(machine, machines, mains.period)
    return {name: float(value) for name, value in features.items()}


def _rhythm(activations: Array, period: float) -> dict[str, float]:
    """Measure lengths and pauses. A room's thermostat soon calls again, where a tank stays hot."""
    lengths = np.diff(activations)[:, 0] * period / 60
    pauses = (activations[1:, 0] - activations[:-1, 1]) * period / 60
    # Few activations are alike by chance, so they count as a middling spread.
    spread = np.sqrt((np.var(np.log(lengths)) * len(lengths) + 0.02) / len(lengths))
    count = len(pauses) + 2
    return {
        "log spread of lengths": np.log(spread + 0.03),
        "share of brief activations": np.mean(lengths < 0.25 * np.quantile(lengths, 0.9)),
        "pauses under 10 minutes": (pauses < 10).sum() / count,
        "pauses under 40 minutes": (pauses < 40).sum() / count,
        "pauses under 3 hours": (pauses < 180).sum() / count,
    }


def _levels(watts: Array, activations: Array) -> dict[str, float]:
    """Measure how the draw varies. An element's follows the voltage, a compressor's the weather."""
    long = [
        watts[start + 1 : stop - 1] for start, stop in activations if stop - start >= LEVEL_ROWS
    ]
    long = [run for run in long if run.any()] or [np.ones(3)]
    low, middle, high = np.quantile([np.median(run) for run in long], [0.25, 0.5, 0.75])
    unrest = [run.std() / run.mean() for run in long]
    lengths = [len(run) for run in long]
    return {
        "log spread of levels": np.log((high - low) / max(middle, 1) + 0.02),
        "log unrest": np.log(np.average(unrest, weights=lengths) + 0.02),
    }


def _programmes(machine: Machine, period: float) -> dict[str, float]:
    """Measure whole uses, with their short rests. A dryer rests less than an oven."""
    level = machine.signature.watts
    uses = activations_of(machine.watts, level, period, thresholds.COOKING_PAUSE_MINUTES)
    traces = [machine.watts[start:stop] for start, stop in uses]
    energies = np.array([watts.sum() for watts in traces])
    duties = np.array([watts.mean() / level for watts in traces])
    rests = np.array([len(runs(watts < 0.6 * level)) for watts in traces])
    return {
        "duty": min(weighted_median(duties, energies), 1.2),
        "log rests in a use": np.log1p(min(weighted_median(rests, energies), 30)),
    }


def _edges(machine: Machine, activations: Array, mains: Mains) -> dict[str, float]:
    """Measure how much of its watts the mains gain as it starts, and lose as it stops.

    An element's two steps are whole. A car starts at once, but mostly tapers off.
    """
    total = np.nan_to_num(mains.loads).sum(axis=1)
    reach = rows_in(2, mains.period)
    before = total[(activations - reach).clip(0)]
    after = total[(activations + reach - 1).clip(0, len(total) - 1)]
    rises, falls = ((after - before) * [1, -1] / machine.signature.watts).clip(0, 1.2).T
    lengths = np.diff(activations)[:, 0]
    return {
        "step at the start": weighted_median(rises, lengths),
        "step at the end": weighted_median(falls, lengths),
        "share that tapers": np.average((rises > 0.75) & (falls < 0.65), weights=lengths),
    }


def _calendar(watts: Array, mains: Mains) -> dict[str, float]:
    """Measure when it runs. Hot water is drawn daily, where heating follows the weather."""
    daily = daily_watts(watts, mains)
    return {
        "share of days used": share_of_days_used(daily),
        "spread of days": min(daily.std() / max(daily.mean(), 1e-9), 2),
        "share in 4 hours": daytime_share(watts, mains, 4),
        "share in 11 hours": daytime_share(watts, mains, 11),
    }


def _company(machine: Machine, machines: Sequence[Machine], period: float) -> dict[str, float]:
    """Measure how it keeps to the home's heat pumps.

    A backup element runs beside its compressor. An inverter at full speed looks like a car, but
    draws about the most that the rest of its trace does.
    """
    inverter = _others_of_class(machine, machines, sized.MODULATING)
    tank = _others_of_class(machine, machines, sized.CLIMBING)
    features = {}
    for name, watts in (("inverter", inverter), ("tank", tank)):
        near = maximum_filter1d(watts, rows_in(30, period)) > 0
        share = machine.watts[near].sum() / machine.watts.sum()
        features[f"share beside {name}"] = share
        features[f"beyond chance beside {name}"] = share - near.mean()
    features["like the inverter's top"] = 0.0
    if inverter.any():
        top = np.quantile(inverter[inverter > 0], 0.98)
        distance = np.log(machine.signature.watts / (1.1 * top)) / 0.35
        features["like the inverter's top"] = np.exp(-(distance**2))
    return features


def _others_of_class(machine: Machine, machines: Sequence[Machine], load_class: int) -> Array:
    """Add up the (T,) watts of the other machines that are mostly of that load class."""
    watts = np.zeros(len(machine.watts))
    for other in machines:
        if other is not machine and other.class_shares.argmax() == load_class:
            watts += other.watts
    return watts
