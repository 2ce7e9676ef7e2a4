"""Takes a home's inventory: on which days, with what reasons for a short one, under what names."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from nilmtk_phased.core.arrays import Array, whole_rows
from nilmtk_phased.core.supply.minutes import COARSEST_SECONDS, tick_seconds
from nilmtk_phased.core.unlabelled.inventory import COARSEST_FOR_LOADS, Finder, Inventory
from nilmtk_phased.core.unlabelled.loads.remainder import Remainder
from nilmtk_phased.model.home_estimator import HomeEstimator
from nilmtk_phased.model.naming import load_name, owners

# A longer recording is searched in stretches from all its seasons.
WHOLE_DAYS, STRETCH_DAYS, STRETCHES = 35, 4, (8, 12)
FEW_DAYS = 6.5
FLAT_WATTS = 30


def sample(mains: Array, ticks: Array, period: float) -> tuple[Array, Array]:
    """The mains and the ticks to search, with a gap after each stretch."""
    day = round(86_400 / period)
    if len(mains) <= WHOLE_DAYS * day:
        return mains, ticks
    count, length = STRETCHES[len(mains) > 120 * day], STRETCH_DAYS * day
    starts = np.linspace(0, len(mains) - length, count).astype(int)
    rows = (starts[:, None] + np.arange(length)).ravel()
    chosen = mains[rows]
    chosen[length - 1 :: length] = np.nan
    return chosen, ticks[rows]


def take_inventory(
    estimator: HomeEstimator,
    finder: Finder,
    kinds: Sequence[str],
    with_loads: bool,
    readings: tuple[Array, Array],
    threads: int,
) -> Inventory:
    """In what the estimator's own appliances leave of these mains and ticks."""
    rest = estimator.unexplained(*readings, threads)
    whole = Remainder.of(readings[0], estimator.period, readings[1]).mains.loads
    inventory = finder.search(rest, kinds, with_loads, float(np.nansum(whole, dtype=float)))
    return numbered_beside(inventory, estimator.labelled)


def numbered_beside(inventory: Inventory, names: Sequence[Hashable]) -> Inventory:
    """A labelled circuit may be called "load 1"."""
    count = len(inventory.loads) + len(names)
    free = (number for number in range(1, count + 1) if load_name(number) not in names)
    return replace(inventory, loads=[replace(own, number=next(free)) for own in inventory.loads])


def shortfalls(mains: Array, period: float, loads: int | None) -> list[str]:
    """Why these readings show less than others would. `loads` is how many, if any were sought."""
    read = mains[whole_rows(mains)].sum(axis=1)
    days, notes = len(read) * period / 86_400, []
    if period > COARSEST_SECONDS:
        lasting = (
            f" Only loads that run for {3 * tick_seconds(period) / 60:g} minutes or more show."
        )
        none = " No load can be found in them either."
        notes.append(
            f"The readings are {period:g} s apart, and the six kinds need one every "
            f"{COARSEST_SECONDS} s."
            + ("" if loads is None else lasting if period <= COARSEST_FOR_LOADS else none)
            + " Export a reading a minute if the meter has them."
        )
    elif len(read) and np.ptp(read) < FLAT_WATTS:
        notes.append(
            f"The mains never move by {FLAT_WATTS} W, so nothing switches in them. Check the unit, "
            "and that this is the home's meter."
        )
    elif days < FEW_DAYS:
        notes.append(
            f"These are {days:.1f} days of readings. A week or more shows what seldom runs."
        )
    if loads == 0 and not notes:
        notes.append("No other load stood out clearly enough to be shown.")
    return notes


def carry_names(
    old: HomeEstimator, new: HomeEstimator, mains: Array, ticks: Array, threads: int
) -> tuple[Inventory, dict[Hashable, str]]:
    """The new inventory, and its parts' titles: each that of the old column that holds it.

    A named load that none is, such as an air conditioner in winter, is kept as it was.
    """
    assert new.inventory is not None
    inventory, first = new.inventory, len(new.labelled)
    before = old.estimate(mains, ticks, ["median"], threads)[0]
    after = new.of_parts(mains, ticks, ["median"], threads)[0]
    given, titles = set(old.titles.values()), {}
    for part, owner in zip(new.parts[first:], owners(after[:, first:], before), strict=True):
        name = None if owner is None else old.names[owner]
        is_load = part in [load_name(load.number) for load in inventory.loads]
        if is_load and name in given:
            titles[part] = str(name)
    old_loads = {load_name(own.number): own for own in old.inventory.loads} if old.inventory else {}
    titles |= {part: title for part, title in old.titles.items() if part not in old_loads}
    taken = {*titles.values(), *new.labelled}
    idle = [part for part in old_loads if part in old.titles and old.titles[part] not in taken]
    if old.inventory and idle:
        inventory = inventory.with_loads_of(old.inventory, [old_loads[part] for part in idle])
        kept = inventory.loads[-len(idle) :]
        titles |= {load_name(own.number): old.titles[p] for own, p in zip(kept, idle, strict=True)}
    return inventory, titles
