"""Takes a home's inventory, in what its labelled appliances and metered circuits leave."""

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
    return bool(model.types or model.discovers or (model.known and model.lacking(home)))


def searched(
    model: Model, home: TrainedHome, grid: Grid, earlier: Sequence[Component]
) -> TrainedHome:
    """Give the home with a new inventory of what the `earlier` components leave.

    A load that the home had before keeps its number and its name.
    """
    inventory = numbered_beside(_inventory(model, home, grid, earlier), model.labelled)
    days = None if home.appliances else grid.read_days
    renewed = replace(home, inventory=inventory, searched_days=days)
    if home.inventory is None:
        return renewed
    now, before = (
        medians([*earlier, *from_inventory(model, state)], grid, model.params.n_threads)
        for state in (renewed, home)
    )
    return transfer_names(renewed, now, home, before, model.aliases, model.labelled)


def numbered_beside(inventory: Inventory, names: Sequence[Hashable]) -> Inventory:
    """Number the loads past any labelled circuit that is called "load 1" or the like."""
    free = free_numbers(names)
    loads = tuple(replace(load, number=next(free)) for load in inventory.loads)
    return replace(inventory, loads=loads)


def _inventory(
    model: Model, home: TrainedHome, grid: Grid, earlier: Sequence[Component]
) -> Inventory:
    assert model.networks is not None
    transfers = bool(model.known and model.lacking(home))
    explained = run_components(earlier, grid, ["median"], model.params.n_threads)
    residual = grid.whole.less(explained.total)
    energy = float(np.nansum(grid.whole.mains.loads, dtype=float))
    own = [model.labelled[number] for number in home.appliances]
    types = types_beside(own) if transfers else list(model.types)
    small_loads = model.discovers or transfers
    inventory = Inventory.search(model.networks, residual, types, small_loads, energy)
    cold = transfers and COLD not in model.types and COLD in [k.meaning for k in model.known]
    if cold and any(t.appliance_type == COLD and t.is_several for t in inventory.types):
        # As found loads several fridges come apart, so that the labels can choose among them.
        types.remove(COLD)
        inventory = Inventory.search(model.networks, residual, types, True, energy)
    return inventory
