"""Carries the numbers and the names of a home's loads over to a new search of that home."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.model.identity import same_loads
from nilmtk_phased.model.inputs.names import free_numbers, load_name
from nilmtk_phased.model.metrics import owners
from nilmtk_phased.model.trained_home import TrainedHome

Medians = Mapping[Hashable, Array]


def inheriting(
    home: TrainedHome,
    now: Medians,
    earlier: TrainedHome,
    before: Medians,
    other_aliases: Mapping[Hashable, str],
    taken: Collection[Hashable],
) -> TrainedHome:
    """Give each of a home's loads the number and the name of the earlier column that it is.

    `now` and `before` are the two states' (T,) watts by key, over the same rows. `other_aliases`
    are the earlier names of what is no load, and `taken` are the names that labels have now.
    A part of an earlier column takes its name too. A named load that none of the new ones is, such
    as an air conditioner in winter, is kept as it was.
    """
    assert home.inventory is not None
    named, keys = {**other_aliases, **earlier.aliases}, list(before)
    old = {load_name(load.number): load for load in earlier.loads}
    shown = [key for key in home.load_keys if key in now]
    watts, old_watts = as_columns(now, shown), as_columns(before, keys)
    same = dict(zip(shown, same_loads(watts, old_watts), strict=True))
    part_of = dict(zip(shown, owners(watts, old_watts), strict=True))
    # A number that was ever named is never given to another machine.
    free = free_numbers([*old, *taken, *named, *named.values()])
    loads, aliases = [], dict[Hashable, str]()
    for load in home.loads:
        twin, whole = (found.get(load_name(load.number)) for found in (same, part_of))
        was = None if twin is None else str(keys[twin])
        number = old[was].number if was in old and was not in taken else next(free)
        loads.append(replace(load, number=number))
        if (source := whole if twin is None else twin) is not None and keys[source] in named:
            aliases[load_name(number)] = named[keys[source]]
    inventory = replace(home.inventory, loads=tuple(loads))
    in_use = {str(name).casefold() for name in (*aliases.values(), *taken)}
    for key, load in old.items():
        if earlier.inventory and named.get(key) and named[key].casefold() not in in_use:
            number = next(free) if key in taken else load.number
            inventory = inventory.with_load_of(earlier.inventory, load, number)
            aliases[load_name(number)] = named[key]
    return replace(home, inventory=inventory, aliases=aliases)


def as_columns(watts: Medians, keys: Collection[Hashable]) -> Array:
    """Put some keys' watts side by side, with shape (T, keys) even if there are none."""
    rows = len(next(iter(watts.values()), ()))
    return np.array([watts[key] for key in keys]).reshape(len(keys), rows).T
