"""Chooses the days in which to search for loads, and says why a search may have found little."""

from dataclasses import replace

import numpy as np

from nilmtk_phased.core.arrays import Array, rows_in, runs, whole_rows
from nilmtk_phased.core.discovery.inventory import Inventory
from nilmtk_phased.core.discovery.thresholds import COARSEST_FOR_LOADS, COARSEST_FOR_SUGGESTIONS
from nilmtk_phased.core.supply.minutes import COARSEST_SECONDS
from nilmtk_phased.model import thresholds
from nilmtk_phased.model.inputs.grid import Grid

MINUTES_PER_DAY = 1440
# Watts by which a row may differ from the one before it, and still be a repeat of it.
REPEAT_TOLERANCE_WATTS = 1e-3
# Rows that an activation must last for its load to be found.
MIN_ACTIVATION_ROWS = 3


def days_to_search(grid: Grid) -> Grid:
    """Choose the rows to search: all of a short recording, or some days from all over a long one.

    Parameters
    ----------
    grid : Grid
        A home's whole recording.

    Returns
    -------
    Grid
        The chosen rows, with a gap after each stretch of days. Rows that only repeat an hourly mean
        are left out.
    """
    grid = _drop_hourly_means(grid)
    n_rows = len(grid.mains)
    rows_per_day = rows_in(MINUTES_PER_DAY, grid.period)
    if n_rows <= thresholds.WHOLE_SEARCH_DAYS * rows_per_day:
        return grid

    stretches_in_one_season, stretches_in_several = thresholds.SEARCHED_STRETCHES
    has_several_seasons = n_rows > thresholds.SEVERAL_SEASONS_DAYS * rows_per_day
    n_stretches = stretches_in_several if has_several_seasons else stretches_in_one_season
    stretch_rows = thresholds.STRETCH_DAYS * rows_per_day
    starts = np.linspace(0, n_rows - stretch_rows, n_stretches).astype(int)
    chosen = grid.rows((starts[:, None] + np.arange(stretch_rows)).ravel())
    # The last row of each stretch becomes the gap between it and the next.
    chosen.mains[stretch_rows - 1 :: stretch_rows] = np.nan
    return chosen


def shortfalls(grid: Grid, inventory: Inventory | None, shows_loads: bool) -> list[str]:
    """Explain why a search of these readings found less than one of other readings would.

    Parameters
    ----------
    grid : Grid
        The rows that were searched.
    inventory : Inventory or None
        What was found in them.
    shows_loads : bool
        Whether the model shows found loads, and not only the appliance types.

    Returns
    -------
    list of str
        A note for the user on the main reason, or an empty list if nothing fell short.
    """
    shows_loads = shows_loads and inventory is not None
    total_watts = grid.mains[whole_rows(grid.mains)].sum(axis=1)
    if grid.period > COARSEST_SECONDS:
        return [
            f"The readings are {grid.period:g} s apart. "
            f"{_what_coarse_readings_show(grid.period, shows_loads)} A reading a minute also shows "
            "brief and small appliances, such as a kettle, and says better what each load is. "
            "Export that if the meter has it."
        ]
    if len(total_watts) and np.ptp(total_watts) < thresholds.FLAT_WATTS:
        return [
            f"The mains never move by {thresholds.FLAT_WATTS} W, so nothing switches in them. "
            "Check the unit, and that this is the home's meter."
        ]
    days = grid.read_days
    if days < thresholds.FEW_DAYS:
        return [f"These are {days:.1f} days of readings. A week or more shows what seldom runs."]
    if shows_loads and inventory and not inventory.loads:
        return ["No other load stood out clearly enough to be shown."]
    return []


def _what_coarse_readings_show(period: float, shows_loads: bool) -> str:
    if not shows_loads:
        return "Few appliance types show in them, or none."
    if period > COARSEST_FOR_LOADS:
        return "No load can be found in them."
    shortest_minutes = MIN_ACTIVATION_ROWS * period / 60
    sentence = f"Only loads that run for {shortest_minutes:g} minutes or more show"
    if period > COARSEST_FOR_SUGGESTIONS:
        return f"{sentence}, and not what they are or how far to trust them."
    return f"{sentence}."


def _drop_hourly_means(grid: Grid) -> Grid:
    """Replace by a gap the rows that only repeat hourly means, whose blocks would pass for loads.

    Home Assistant, for one, keeps only hourly means of all but its last days.
    """
    is_hourly = _is_hourly_mean(grid)
    if not is_hourly.any():
        return grid
    blanked = replace(grid, mains=np.where(is_hourly[:, None], np.nan, grid.mains))
    # The first row of each such stretch stays, as the row of NaN that marks the gap.
    differs_from_previous = np.diff(is_hourly, prepend=False)
    return blanked.rows(~is_hourly | differs_from_previous)


def _is_hourly_mean(grid: Grid) -> Array:
    """Mark the rows of each stretch in which the mains stay constant for whole hours at a time."""
    is_hourly = np.zeros(len(grid.mains), bool)
    rows_per_hour = rows_in(60, grid.period)
    if rows_per_hour <= 2:
        return is_hourly

    # A block is a run of equal rows.
    repeats_previous = (np.abs(np.diff(grid.mains, axis=0)) < REPEAT_TOLERANCE_WATTS).all(axis=1)
    block_edges = np.concatenate([[0], np.flatnonzero(~repeats_previous) + 1, [len(grid.mains)]])
    block_rows = np.diff(block_edges)
    for first_block, stop_block in runs(block_rows % rows_per_hour == 0):
        n_single_hours = np.count_nonzero(block_rows[first_block:stop_block] == rows_per_hour)
        if n_single_hours >= thresholds.HOURLY_RUN:
            is_hourly[block_edges[first_block] : block_edges[stop_block]] = True
    return is_hourly
