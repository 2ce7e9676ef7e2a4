"""Chooses where each appliance's estimate comes from in one home, and creates the components.

An appliance that had labels in this home uses that home's own fit. One that had labels only in
other homes is matched to the home's *inventory*: the appliance types and the loads that were found
in its mains. An inventory's columns are numbered with the types first, and then the loads.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from nilmtk_phased.core.discovery.inventory import Inventory
from nilmtk_phased.core.discovery.loads.residual import shares_of
from nilmtk_phased.core.transfer.matching import FoundColumn, Match, match_appliances
from nilmtk_phased.core.transfer.tuned import TunedRunner
from nilmtk_phased.model.components.component import Column, Component, run_components
from nilmtk_phased.model.components.discovered import Discovered, inventory_columns
from nilmtk_phased.model.components.published import Published
from nilmtk_phased.model.components.supervised import Supervised
from nilmtk_phased.model.components.transferred import Source, Transferred
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.trained_home import TrainedHome
from nilmtk_phased.model.trust import INFERRED, Trust
from nilmtk_phased.paper.method import PaperHome


def own_labels(model: Model, home: TrainedHome, order: tuple[int, ...] = ()) -> list[Component]:
    """Create the component for the appliances that had labels in this home.

    Parameters
    ----------
    model : Model
        The fitted model.
    home : TrainedHome
        The home that the mains are from.
    order : tuple of int, optional
        For each phase of the training home, its column in the mains. By default they are in order.

    Returns
    -------
    list of Component
        One `Supervised` or `Published`, or nothing if the home had no labels.
    """
    fit = home.fit
    if fit is None:
        return []
    order = order or tuple(range(len(home.phases)))
    fitted = fit.fitted
    weights_on_mains = fitted.weights[:, np.argsort(order)]
    columns = tuple(
        Column(
            key=model.labelled[number],
            weights=weights_on_mains[position],
            levels=fitted.levels[position],
            trust=fit.trust[position],
            wired=fit.wired[position],
        )
        for position, number in enumerate(home.appliances)
    )
    if isinstance(fitted, PaperHome):
        return [Published(columns, fitted, order, tuple(range(len(columns))))]
    supervised = Supervised(columns, fitted, order, fit.zone)
    return [supervised.with_found_traces(fit.found, model.period)]


def fallback_components(model: Model, home: TrainedHome, grid: Grid) -> list[Component]:
    """Create the component for appliances with no labels here, for a model that cannot match them.

    Those models are the published method, and files of format 1 and 2.

    Parameters
    ----------
    model : Model
        The fitted model.
    home : TrainedHome
        The home that the mains are from.
    grid : Grid
        A sample of its mains.

    Returns
    -------
    list of Component
        One component. It is empty for any other model, and if every appliance had labels here.
    """
    unlabelled = model.lacking(home)
    if model.for_new_homes is None or not unlabelled:
        return []
    return [model.for_new_homes.adapt(unlabelled, grid, home.name, model.params.n_threads)]


def from_inventory(
    model: Model, home: TrainedHome, grid: Grid | None = None, earlier: Sequence[Component] = ()
) -> list[Component]:
    """Create the components for a home's inventory, and for the appliances that match it.

    Parameters
    ----------
    model : Model
        The fitted model.
    home : TrainedHome
        The home, with its inventory.
    grid : Grid, optional
        A sample of its mains, on which to check the tuned networks. Without it they are not used.
    earlier : sequence of Component, optional
        The components that run before these in that check.

    Returns
    -------
    list of Component
        `Discovered`, and then `Transferred` if some appliances had labels only in other homes.
        It is empty if the home has no inventory.
    """
    inventory = home.inventory
    if inventory is None:
        return []
    n_phases = len(home.phases)
    match_by_number = _match_to_inventory(model, home, inventory)
    discovered = Discovered(
        inventory,
        n_phases,
        model.period,
        shown=_columns_to_show(model, inventory, match_by_number),
        matched=tuple(column for match in match_by_number.values() for column in match.columns),
    )
    if not match_by_number:
        return [discovered]

    sources = _choose_sources(model, match_by_number, grid, [*earlier, discovered])
    found_columns = inventory_columns(inventory, n_phases, model.period)
    columns = []
    for number, source in zip(match_by_number, sources, strict=True):
        column = _describe_appliance(model.labelled[number], source, found_columns, n_phases)
        columns.append(replace(column, trust=column.trust.at_period(model.period)))
    return [discovered, Transferred(tuple(columns), tuple(sources), model.tuned)]


def _match_to_inventory(model: Model, home: TrainedHome, inventory: Inventory) -> dict[int, Match]:
    """Match each appliance that had no labels here to the inventory. The keys are their numbers."""
    if not model.known:
        return {}
    candidates = [
        FoundColumn(detected.appliance_type, detected.signature, is_type=True)
        for detected in inventory.types
    ]
    candidates += [FoundColumn.of_load(load) for load in inventory.loads]
    # A found load that is suggested as a type takes its place, and is no candidate besides.
    for load_column, type_column in inventory.loads_as_types.items():
        candidates[type_column] = replace(candidates[load_column], is_type=True)
        candidates[load_column] = replace(candidates[load_column], signature=None)

    numbers = list(model.lacking(home))
    appliances = [model.known[number] for number in numbers]
    return dict(zip(numbers, match_appliances(appliances, candidates), strict=True))


def _columns_to_show(
    model: Model, inventory: Inventory, match_by_number: Mapping[int, Match]
) -> tuple[int, ...]:
    """Choose the inventory's columns that appear in the output under their own names."""
    shown = [
        column
        for column, detected in enumerate(inventory.types)
        if detected.appliance_type in model.types
    ]
    if model.discovers:
        # A load that appears as a labelled appliance, or as a type, must not appear twice.
        taken = {match.likeliest for match in match_by_number.values() if match.columns}
        taken.update(inventory.loads_as_types)
        first_load = len(inventory.types)
        load_columns = range(first_load, first_load + len(inventory.loads))
        shown += [column for column in load_columns if column not in taken]
    return tuple(shown)


def _choose_sources(
    model: Model,
    match_by_number: Mapping[int, Match],
    grid: Grid | None,
    components: Sequence[Component],
) -> list[Source]:
    """Decide for each appliance whether the tuned networks apply in this home, beside its match."""
    tuned = model.tuned
    matches_alone = [Source(match) for match in match_by_number.values()]
    if tuned is None or grid is None:
        return matches_alone
    if not any(tuned.appliances[number].weight for number in match_by_number):
        return matches_alone

    runner = TunedRunner(tuned, grid.whole.mains)
    explained = run_components(components, grid, ["median"], model.params.n_threads)
    assert explained.found is not None
    inventory_watts = explained.found[0]
    sources = []
    for number, match in match_by_number.items():
        matched_watts = None
        if match.columns:
            matched_watts = match.estimate(inventory_watts, "median") - match.standby
        placement = runner.place(number, model.known[number].standby, matched_watts)
        if placement is None:
            sources.append(Source(match))
        else:
            sources.append(Source(match, placement, tuned.appliances[number].weight))
    return sources


def _describe_appliance(
    key: Hashable, source: Source, found_columns: Sequence[Column], n_phases: int
) -> Column:
    """Take an appliance's wiring and levels from the tuned networks, or else from its match."""
    placement = source.placement
    if placement:
        return Column(
            key,
            weights=shares_of(placement.phases, n_phases),
            levels=placement.levels + placement.standby,
            trust=INFERRED,
            confidence=placement.confidence,
        )
    match = source.match
    if match.columns:
        likeliest = found_columns[match.likeliest]
        return Column(
            key,
            weights=likeliest.weights,
            levels=likeliest.levels + match.standby,
            trust=Trust.worst([likeliest.trust, INFERRED]),
            confidence=match.confidence,
        )
    return Column(
        key,
        weights=np.zeros(n_phases),
        levels=np.zeros(1),
        trust=Trust(),
        confidence=0.0,
        wired=False,
        absent=True,
    )
