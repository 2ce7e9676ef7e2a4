"""Searches a home for appliance types and loads, in what its labels and circuits leave of it."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from nilmtk_phased.core.discovery.inventory import Inventory
from nilmtk_phased.core.transfer.matching import COLD
from nilmtk_phased.model.adaptation.sources import from_inventory
from nilmtk_phased.model.components.component import Component, medians, run_components
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.inputs.names import free_numbers, types_beside
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.names.matching import transfer_names
from nilmtk_phased.model.trained_home import TrainedHome


def is_needed(model: Model, home: TrainedHome, grid: Grid) -> bool:
    """Say whether a home lacks an inventory that the model needs, or has outgrown its own."""
    if home.inventory:
        return home.is_outgrown_by(grid.read_days)
    return bool(model.types or model.discovers or _needs_transfer(model, home))


def searched(
    model: Model, home: TrainedHome, grid: Grid, earlier: Sequence[Component]
) -> TrainedHome:
    """Search a home's mains, and give the home with its new inventory.

    A load that the home had before keeps its number and its name.

    Parameters
    ----------
    model : Model
    home : TrainedHome
        A training home, or a new one.
    grid : Grid
        The mains to search.
    earlier : sequence of Component
        The components that run first. What they explain is taken out of the mains.

    Returns
    -------
    TrainedHome
    """
    inventory = numbered_beside(_search(model, home, grid, earlier), model.labelled)
    # A home with labels is never searched again, however many more days come.
    searched_days = None if home.appliances else grid.read_days
    new_home = replace(home, inventory=inventory, searched_days=searched_days)
    if home.inventory is None:
        return new_home

    threads = model.params.n_threads
    new_watts = medians([*earlier, *from_inventory(model, new_home)], grid, threads)
    old_watts = medians([*earlier, *from_inventory(model, home)], grid, threads)
    return transfer_names(new_home, new_watts, home, old_watts, model.aliases, model.labelled)


def numbered_beside(inventory: Inventory, names: Sequence[Hashable]) -> Inventory:
    """Number the loads from 1, skipping any number that is among `names`, as in "load 1"."""
    numbers = free_numbers(names)
    loads = tuple(replace(load, number=next(numbers)) for load in inventory.loads)
    return replace(inventory, loads=loads)


def _needs_transfer(model: Model, home: TrainedHome) -> bool:
    """Say whether some appliances had labels only in other homes, and must be matched here."""
    return bool(model.known and model.lacking(home))


def _search(model: Model, home: TrainedHome, grid: Grid, earlier: Sequence[Component]) -> Inventory:
    assert model.networks is not None
    explained = run_components(earlier, grid, ["median"], model.params.n_threads)
    residual = grid.whole.less(explained.total)
    total_energy = float(np.nansum(grid.whole.mains.loads, dtype=float))
    if not _needs_transfer(model, home):
        types = list(model.types)
        return Inventory.search(model.networks, residual, types, model.discovers, total_energy)

    # Any type or small load may be one of the other homes' appliances.
    types = types_beside([model.labelled[number] for number in home.appliances])
    inventory = Inventory.search(model.networks, residual, types, True, total_energy)
    has_labelled_fridge = any(appliance.meaning == COLD for appliance in model.known)
    has_several_fridges = any(
        detected.appliance_type == COLD and detected.is_several for detected in inventory.types
    )
    if has_labelled_fridge and has_several_fridges and COLD not in model.types:
        # As found loads several fridges come apart, so that the labels can choose among them.
        types.remove(COLD)
        inventory = Inventory.search(model.networks, residual, types, True, total_energy)
    return inventory
