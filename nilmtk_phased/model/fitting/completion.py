"""Relates a few labels to the loads that the mains show, before `training` fits them.

A few labels are marks, or a few days of a plug. They lack the loads that run on other days, so
trees that learn from them alone take those loads for the appliance. The search with no labels has
seen every day. So an appliance that it found keeps its found trace, unless the labels show that
trees do better. Where trees are used, the search fills in a large appliance's other days.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.ndimage import maximum_filter1d

from nilmtk_phased.core.arrays import Array, rows_in, whole_rows
from nilmtk_phased.core.discovery.inventory import DiscoveryNetworks, Inventory
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.levels import STANDBY_QUANTILE
from nilmtk_phased.core.network.appliance_types import APPLIANCE_TYPES
from nilmtk_phased.core.supply.mains import on_phases
from nilmtk_phased.core.supply.wiring import step_wiring
from nilmtk_phased.model import thresholds
from nilmtk_phased.model.adaptation.sampling import days_to_search
from nilmtk_phased.model.fitting.appliance_labels import ApplianceLabels
from nilmtk_phased.model.fitting.matching import FoundColumn, found_columns, match_appliances
from nilmtk_phased.model.fitting.trial import trees_do_better
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.trained_home import FoundAppliance, FoundTraces


@dataclass(frozen=True)
class CompletedLabels:
    """A home's labels as they are to be fitted, and what the search added to them.

    Attributes
    ----------
    labels : (T, L) array
        Watts, and NaN where there is no label.
    completed : tuple of int
        The appliances whose unlabelled days were filled in.
    found : FoundTraces or None
        The appliances that keep their found trace.
    inventory : Inventory or None
        What the mains show, less the loads that are now labelled. None if there was no search.
    labelled_types : tuple of str
        The appliance types that turned out to be labelled appliances.
    """

    labels: Array
    completed: tuple[int, ...] = ()
    found: FoundTraces | None = None
    inventory: Inventory | None = None
    labelled_types: tuple[str, ...] = ()


def complete_labels(
    grid: Grid,
    appliances: Sequence[ApplianceLabels],
    networks: DiscoveryNetworks,
    fit_trees: Callable[[int, Array], Array],
) -> CompletedLabels:
    """Search the mains if some appliances have few labels, and decide how each is estimated.

    Parameters
    ----------
    grid : Grid
        The home's mains.
    appliances : sequence of ApplianceLabels
        Each has at least one label.
    networks : DiscoveryNetworks
        The pretrained networks to search with.
    fit_trees : callable
        Takes an appliance's number and (T,) labels, fits trees on them, and returns their (T,) mean
        estimate in watts.

    Returns
    -------
    CompletedLabels
    """
    labels = np.column_stack([appliance.watts for appliance in appliances])
    few = [number for number, appliance in enumerate(appliances) if _has_few(appliance, grid)]
    if not few:
        return CompletedLabels(labels)

    metered = [
        number
        for number, appliance in enumerate(appliances)
        if number not in few and appliance.days >= thresholds.METERED_SHARE * grid.read_days
    ]
    inventory, residual = _search(grid, labels[:, metered], networks)
    medians, means = inventory.estimate(residual, ["median", "mean"], with_loads=True)
    unmetered = {n: appliance for n, appliance in enumerate(appliances) if n not in metered}
    matches = match_appliances(unmetered, found_columns(inventory, medians, grid.period))
    unexplained = residual.mains.loads.sum(axis=1) - medians[:, len(inventory.types) :].sum(axis=1)

    completed = []
    kept = []
    for number in few:
        appliance = appliances[number]
        columns = [column.number for column in matches[number]]
        filling = np.full(len(labels), np.nan)
        if _needs_other_days(appliance, grid):
            completed.append(number)
            if columns:
                filling = medians[:, columns].sum(axis=1) + appliance.standby
            else:
                filling[~_has_room(unexplained, appliance)] = appliance.standby
            filling[~whole_rows(grid.mains)] = np.nan
        labels[:, number] = np.where(appliance.known, appliance.watts, filling)

        if columns:
            trace = means[:, columns].sum(axis=1) + appliance.standby
            fit = partial(fit_trees, number)
            covers_all_days = not _has_unlabelled_days(appliance, grid)
            if not trees_do_better(appliance, labels[:, number], trace, fit, covers_all_days):
                kept.append(FoundAppliance(number, tuple(columns), appliance.standby))

    matched = [column for columns in matches.values() for column in columns]
    return CompletedLabels(
        labels,
        tuple(completed),
        found=FoundTraces(inventory, tuple(kept), tuple(metered)) if kept else None,
        inventory=_without_loads(inventory, matched),
        labelled_types=tuple(column.meaning for column in matched if column.is_type),
    )


def _has_few(appliance: ApplianceLabels, grid: Grid) -> bool:
    """Say whether an appliance's labels are marks, or a short plug in a longer recording."""
    if appliance.marked:
        return True
    return appliance.days < thresholds.FEW_DAYS and _has_unlabelled_days(appliance, grid)


def _has_unlabelled_days(appliance: ApplianceLabels, grid: Grid) -> bool:
    return grid.read_days - appliance.days >= thresholds.UNLABELLED_DAYS


def _needs_other_days(appliance: ApplianceLabels, grid: Grid) -> bool:
    """Say whether its trees need more days, and it is large enough for the mains to label them."""
    if appliance.signature is None or appliance.signature.watts < thresholds.LARGE_WATTS:
        return False
    too_short = appliance.marked or appliance.days < thresholds.FEW_LABELLED_DAYS
    return too_short and _has_unlabelled_days(appliance, grid)


def _search(
    grid: Grid, metered: Array, networks: DiscoveryNetworks
) -> tuple[Inventory, ResidualMains]:
    """Search the mains less the (T, M) watts of the metered appliances, as is done with no labels.

    Returns the inventory, and that residual over all rows.
    """
    metered_by_phase = np.zeros(grid.mains.shape)
    if metered.size:
        wiring = step_wiring(grid.whole.mains.loads, metered)
        metered_by_phase = on_phases(np.nan_to_num(metered), wiring)

    # As circuits of the grid, those watts are cut to the same days as the mains.
    circuits = {str(phase): watts for phase, watts in enumerate(metered_by_phase.T)}
    sample = days_to_search(replace(grid, circuits=circuits))
    sample_residual = sample.whole.less(np.column_stack(list(sample.circuits.values())))
    energy = float(np.nansum(sample.whole.mains.loads, dtype=float))
    inventory = Inventory.search(networks, sample_residual, APPLIANCE_TYPES, True, energy)
    return inventory, grid.whole.less(metered_by_phase)


def _has_room(unexplained: Array, appliance: ApplianceLabels) -> Array:
    """Find the rows near which the (T,) watts that no found load explains leave it room."""
    assert appliance.signature is not None
    room = np.nan_to_num(unexplained - np.nanquantile(unexplained, STANDBY_QUANTILE))
    # Its pauses and ramps are near its peaks, and must not be labelled as idle.
    window = 2 * rows_in(thresholds.ROOM_MINUTES, appliance.period) + 1
    nearby_room = maximum_filter1d(room, window)
    return np.asarray(nearby_room > thresholds.ROOM_SHARE * appliance.signature.watts)


def _without_loads(inventory: Inventory, matched: Sequence[FoundColumn]) -> Inventory:
    """Leave out the loads among the matched columns. The others are traced as they were found."""
    n_types = len(inventory.types)
    loads = [inventory.loads[column.number - n_types] for column in matched if not column.is_type]
    return replace(inventory.without(loads), overlaps_labels=True)
