"""Chooses each appliance's source in one home, once, and gives the components for those."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from nilmtk_phased.core.discovery.inventory import Inventory
from nilmtk_phased.core.discovery.loads.residual import shares_of
from nilmtk_phased.core.transfer.matching import FoundColumn, Match, matches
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
    """Estimate what had labels in this home. The column `order[k]` is its k-th phase."""
    if (fit := home.fit) is None:
        return []
    order = order or tuple(range(len(home.phases)))
    fitted, weights = fit.fitted, fit.fitted.weights[:, np.argsort(order)]
    columns = tuple(
        Column(model.labelled[n], weights[row], fitted.levels[row], trust, wired=fit.wired[row])
        for row, (n, trust) in enumerate(zip(home.appliances, fit.trust, strict=True))
    )
    if isinstance(fitted, PaperHome):
        return [Published(columns, fitted, order, tuple(range(len(columns))))]
    supervised = Supervised(columns, fitted, order, fit.zone)
    return [supervised.with_found_traces(fit.found, model.period)]


def own_way(model: Model, home: TrainedHome, grid: Grid) -> list[Component]:
    """Estimate what had labels only elsewhere, for a model that has its own way to do that."""
    if not (model.for_new_homes and (lacking := model.lacking(home))):
        return []
    return [model.for_new_homes.adapt(lacking, grid, home.name, model.params.n_threads)]


def from_inventory(
    model: Model, home: TrainedHome, grid: Grid | None = None, earlier: Sequence[Component] = ()
) -> list[Component]:
    """Estimate what the mains show, and by that what had labels only in other homes.

    The tuned networks get a say only with a `grid` of this home to judge them on, where the
    `earlier` components run first.
    """
    if (inventory := home.inventory) is None:
        return []
    n_types, n_phases = len(inventory.types), len(home.phases)
    matched = _matches(model, model.lacking(home), inventory) if model.known else {}
    read = tuple(column for match in matched.values() for column in match.columns)
    # A found load is not shown apart if it is a dryer, or if a labelled appliance takes it.
    taken = {match.likeliest for match in matched.values() if match.columns} | {*inventory.dryers}
    loads = range(n_types, n_types + len(inventory.loads)) if model.discovers else ()
    shown = [n for n, found in enumerate(inventory.types) if found.appliance_type in model.types]
    shown += [column for column in loads if column not in taken]
    discovered = Discovered(inventory, n_phases, model.period, tuple(shown), read)
    if not matched:
        return [discovered]
    sources, found = (
        _sources(model, matched, grid, [*earlier, discovered]),
        inventory_columns(inventory, n_phases, model.period),
    )
    columns = [
        _column(model.labelled[number], source, found, n_phases)
        for number, source in zip(matched, sources, strict=True)
    ]
    columns = [replace(column, trust=column.trust.at_period(model.period)) for column in columns]
    return [discovered, Transferred(tuple(columns), tuple(sources), model.tuned)]


def _matches(
    model: Model, lacking: Mapping[int, Hashable], inventory: Inventory
) -> dict[int, Match]:
    """Match each appliance, by its number, to the inventory's types and loads."""
    found = [FoundColumn(t.appliance_type, t.signature, is_type=True) for t in inventory.types]
    found += map(FoundColumn.of_load, inventory.loads)
    for load, type_column in inventory.dryers.items():
        found[type_column] = replace(found[load], is_type=True)
        found[load] = replace(found[load], signature=None)
    return dict(zip(lacking, matches([model.known[n] for n in lacking], found), strict=True))


def _sources(
    model: Model, matched: Mapping[int, Match], grid: Grid | None, components: Sequence[Component]
) -> list[Source]:
    """Judge in this very home whether what the tuned networks learned elsewhere applies."""
    tuned = model.tuned
    if tuned is None or grid is None or not any(tuned.appliances[n].weight for n in matched):
        return [Source(match) for match in matched.values()]
    reader, sources = tuned.reading(grid.whole.mains), []
    found = run_components(components, grid, ["median"], model.params.n_threads).found
    assert found is not None
    for number, match in matched.items():
        unaided = match.estimate(found[0], "median") - match.standby if match.columns else None
        placement = reader.judged(number, model.known[number].standby, unaided)
        sources.append(Source(match, placement, tuned.appliances[number].weight * bool(placement)))
    return sources


def _column(key: Hashable, source: Source, found: Sequence[Column], n_phases: int) -> Column:
    """Describe an appliance by the tuned networks if they have a say, and else by its match."""
    match, placement = source.match, source.placement
    if placement:
        weights, levels = shares_of(placement.phases, n_phases), placement.levels
        return Column(key, weights, levels + placement.standby, INFERRED, placement.confidence)
    if match.columns:
        likeliest = found[match.likeliest]
        levels, trust = likeliest.levels + match.standby, Trust.worst([likeliest.trust, INFERRED])
        return Column(key, likeliest.weights, levels, trust, match.confidence)
    return Column(key, np.zeros(n_phases), np.zeros(1), Trust(), 0.0, wired=False, absent=True)
