"""Matches the loads of a new search to those of an earlier one, so that their keys and names last.

Every search numbers its loads anew, so only their energy over the same times says which is which.
"""

import math
from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace

import msgspec
import numpy as np
from scipy.optimize import linear_sum_assignment

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.model.inputs.names import free_numbers, is_load_name, load_name
from nilmtk_phased.model.metrics import owners
from nilmtk_phased.model.names.spelling import name_key
from nilmtk_phased.model.thresholds import SAME_LOAD
from nilmtk_phased.model.trained_home import TrainedHome

# Each column's estimated watts, with shape (T,), by its key.
WattsByKey = Mapping[Hashable, Array]
# A load on a lost one's phases is that machine if the logarithms of their watts are this near.
SAME_SIZE = 0.15
# A new search has found the same loads if no machine gains or loses this share of all loads' kWh.
CHANGED_LOAD_SHARE = 0.03
# An earlier load still runs if it has this share of all loads' kWh in the new search's rows.
RUNNING_SHARE = 0.03


class LoadDescription(msgspec.Struct, forbid_unknown_fields=True):
    """What a named load is recognised by, should the model be lost: its phases and its watts."""

    phases: list[str]
    watts: float


def likeness(first: Array, second: Array) -> float:
    """Give the share of their energy that two (T,) series have in common, or NaN if they have none.

    It is the sum of their minima over the sum of their maxima, from 0 to 1.
    """
    either = np.nansum(np.maximum(first, second).clip(0))
    both = np.nansum(np.minimum(first, second).clip(0))
    if either > 0:
        return float(both / either)
    return np.nan


def same_loads(now: Array, earlier: Array, presumed: Array | None = None) -> list[int | None]:
    """Pair each load with the earlier one that is the same machine.

    Parameters
    ----------
    now : (T, n) array
        The new loads' power or energy, with NaN where it is unknown.
    earlier : (T, m) array
        The earlier loads', in the same unit and over the same times.
    presumed : (n, m) array of bool, optional
        Which pairs are one machine if they have no energy to compare.

    Returns
    -------
    list of int or None
        For each new load, its column in `earlier`. No column is given twice.
    """
    scores = np.array([[likeness(load, other) for other in earlier.T] for load in now.T])
    scores = scores.reshape(now.shape[1], earlier.shape[1])
    unknown = 0 if presumed is None else SAME_LOAD * presumed
    scores = np.where(np.isnan(scores), unknown, scores)
    scores[scores < SAME_LOAD] = 0
    paired: list[int | None] = [None] * len(scores)
    for row, column in zip(*linear_sum_assignment(scores, maximize=True), strict=True):
        if scores[row, column]:
            paired[row] = int(column)
    return paired


def transfer_names(
    home: TrainedHome,
    now: WattsByKey,
    earlier: TrainedHome,
    before: WattsByKey,
    other_names: Mapping[Hashable, str],
    taken: Collection[Hashable],
) -> TrainedHome:
    """Copy the numbers and names of an earlier search to the matching loads.

    A load that is a part of an earlier column takes its name too. A named load that matches none
    of the new ones, such as an air conditioner in winter, is kept as it was. If it still runs, the
    new search has counted it with another load, so it is traced before the others.

    Parameters
    ----------
    home, earlier : TrainedHome
        The home after the new search, and after the earlier one.
    now, before : dict of (T,) arrays
        The watts that each of the two estimates, by key, over the same rows.
    other_names : dict
        The earlier names of the columns that are no found loads, by key.
    taken : collection
        The names that labelled appliances have now. No load gets one of them as its key.

    Returns
    -------
    TrainedHome
        `home`, with its loads renumbered and named.
    """
    assert home.inventory is not None
    names = {**other_names, **earlier.aliases}
    earlier_keys = list(before)
    earlier_loads = {load_name(load.number): load for load in earlier.loads}
    keys = [key for key in home.load_keys if key in now]
    watts = as_columns(now, keys)
    earlier_watts = as_columns(before, earlier_keys)
    twins = dict(zip(keys, same_loads(watts, earlier_watts), strict=True))
    wholes = dict(zip(keys, owners(watts, earlier_watts), strict=True))
    # A number that was ever named is never given to another machine.
    free = free_numbers([*earlier_loads, *taken, *names, *names.values()])

    loads = []
    aliases: dict[Hashable, str] = {}
    for load in home.loads:
        twin = twins.get(load_name(load.number))
        twin_key = None if twin is None else str(earlier_keys[twin])
        if twin_key in earlier_loads and twin_key not in taken:
            number = earlier_loads[twin_key].number
        else:
            number = next(free)
        loads.append(replace(load, number=number))
        source = wholes.get(load_name(load.number)) if twin is None else twin
        if source is not None and earlier_keys[source] in names:
            aliases[load_name(number)] = names[earlier_keys[source]]

    inventory = replace(home.inventory, loads=tuple(loads))
    in_use = {name_key(name) for name in (*aliases.values(), *taken)}
    for key, load in earlier_loads.items():
        if earlier.inventory and names.get(key) and name_key(names[key]) not in in_use:
            number = next(free) if key in taken else load.number
            still_runs = np.nansum(before.get(key, 0)) > RUNNING_SHARE * np.nansum(earlier_watts)
            inventory = inventory.with_load_of(earlier.inventory, load, number, still_runs)
            aliases[load_name(number)] = names[key]
    return replace(home, inventory=inventory, aliases=aliases)


def largest_change(now: WattsByKey, before: WattsByKey) -> float:
    """Measure how much a new search differs from an earlier one.

    Parameters
    ----------
    now, before : dict of (T,) arrays
        The watts that each of the two estimates, by key, over the same rows.

    Returns
    -------
    float
        The most energy that one machine gains or loses, as a share of that of all. A column with
        no partner gains or loses all of its own.
    """
    watts = np.nan_to_num(as_columns(now, now))
    earlier_watts = np.nan_to_num(as_columns(before, before))
    energy = watts.sum(axis=0)
    earlier_energy = earlier_watts.sum(axis=0)
    changes = list(earlier_energy)
    for column, twin in enumerate(same_loads(watts, earlier_watts)):
        if twin is None:
            changes.append(energy[column])
        else:
            changes[twin] = abs(energy[column] - earlier_energy[twin])
    return float(max(changes, default=0) / max(energy.sum(), earlier_energy.sum(), 1e-9))


def match_descriptions(
    found: Mapping[str, LoadDescription], lost: Mapping[str, LoadDescription]
) -> dict[str, int]:
    """Recognise lost loads among found ones, where there is no earlier model to compare with.

    Parameters
    ----------
    found, lost : dict of str to LoadDescription
        The loads that have no name, and the named ones that the model lacks, by key.

    Returns
    -------
    dict of str to int
        For each found load that is recognised, the number that the lost one had.
    """
    pairs = []
    for key, load in found.items():
        for lost_key, lost_load in lost.items():
            distance = abs(math.log(max(load.watts, 1) / max(lost_load.watts, 1)))
            if is_load_name(lost_key) and load.phases == lost_load.phases and distance < SAME_SIZE:
                pairs.append((distance, key, int(lost_key.split()[1])))
    numbers: dict[str, int] = {}
    for _, key, number in sorted(pairs):
        if key not in numbers and number not in numbers.values():
            numbers[key] = number
    return numbers


def as_columns(watts: WattsByKey, keys: Collection[Hashable]) -> Array:
    """Put some keys' watts side by side, with shape (T, keys) even if there are none."""
    rows = len(next(iter(watts.values()), ()))
    return np.array([watts[key] for key in keys]).reshape(len(keys), rows).T
