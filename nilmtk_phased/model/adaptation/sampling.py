"""Chooses the days on which loads are searched, and says why a search may have found little."""

from dataclasses import replace

import numpy as np

from nilmtk_phased.core.arrays import rows_in, runs, whole_rows
from nilmtk_phased.core.discovery.inventory import Inventory
from nilmtk_phased.core.discovery.thresholds import COARSEST_FOR_LOADS, COARSEST_FOR_SUGGESTIONS
from nilmtk_phased.core.supply.minutes import COARSEST_SECONDS
from nilmtk_phased.model import thresholds
from nilmtk_phased.model.inputs.grid import Grid


def days_to_search(grid: Grid) -> Grid:
    """Take a short recording whole, and of a long one a few days from each season."""
    grid, day = without_hourly_rows(grid), rows_in(1440, grid.period)
    if len(grid.mains) <= thresholds.WHOLE_SEARCH_DAYS * day:
        return grid
    seasons = len(grid.mains) > thresholds.SEVERAL_SEASONS_DAYS * day
    count, length = thresholds.SEARCHED_STRETCHES[seasons], thresholds.STRETCH_DAYS * day
    starts = np.linspace(0, len(grid.mains) - length, count).astype(int)
    chosen = grid.rows((starts[:, None] + np.arange(length)).ravel())
    chosen.mains[length - 1 :: length] = np.nan
    return chosen


def without_hourly_rows(grid: Grid) -> Grid:
    """Drop rows that only repeat hourly means. Their blocks would pass for loads."""
    hour = rows_in(60, grid.period)
    changes = np.flatnonzero(~(np.abs(np.diff(grid.mains, axis=0)) < 1e-3).all(axis=1)) + 1
    edges = np.concatenate([[0], changes, [len(grid.mains)]])
    held = np.zeros(len(grid.mains), bool)
    for first, last in runs(np.diff(edges) % hour == 0) if hour > 2 else ():
        if np.count_nonzero(np.diff(edges[first : last + 1]) == hour) >= thresholds.HOURLY_RUN:
            held[edges[first] : edges[last]] = True
    if not held.any():
        return grid
    # The first of them stays, as the gap that they leave.
    kept = ~held | np.diff(held, prepend=False)
    return replace(grid, mains=np.where(held[:, None], np.nan, grid.mains)).rows(kept)


def shortfalls(grid: Grid, inventory: Inventory | None, shows_loads: bool) -> list[str]:
    """Say why the inventory of these readings holds less than that of others would."""
    loads = len(inventory.loads) if inventory and shows_loads else None
    read, period = grid.mains[whole_rows(grid.mains)].sum(axis=1), grid.period
    days, notes = len(read) * period / 86_400, []
    if period > COARSEST_SECONDS:
        notes.append(
            f"The readings are {period:g} s apart. {_what_shows(period, loads is not None)} A "
            "reading a minute also shows brief and small appliances, such as a kettle, and says "
            "better what each load is. Export that if the meter has it."
        )
    elif len(read) and np.ptp(read) < thresholds.FLAT_WATTS:
        notes.append(
            f"The mains never move by {thresholds.FLAT_WATTS} W, so nothing switches in them. "
            "Check the unit, and that this is the home's meter."
        )
    elif days < thresholds.FEW_DAYS:
        notes.append(
            f"These are {days:.1f} days of readings. A week or more shows what seldom runs."
        )
    if loads == 0 and not notes:
        notes.append("No other load stood out clearly enough to be shown.")
    return notes


def _what_shows(period: float, shows_loads: bool) -> str:
    if not shows_loads:
        return "Few appliance types show in them, or none."
    if period > COARSEST_FOR_LOADS:
        return "No load can be found in them."
    lasting = f"Only loads that run for {3 * period / 60:g} minutes or more show"
    unnamed = ", and not what they are or how far to trust them"
    return lasting + unnamed * (period > COARSEST_FOR_SUGGESTIONS) + "."
