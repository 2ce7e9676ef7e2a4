"""Brings metered circuits into a home's estimator, for the report and for Home Assistant.

A circuit that is read throughout is taken out of its phases before anything is searched for. Any
column that turns out to be a circuit takes its name, and counts only where that has no reading:
it is the circuit's *gap filler*.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from nilmtk_phased.core.arrays import whole_rows
from nilmtk_phased.core.supply.wiring import shows_in_mains, step_wiring
from nilmtk_phased.model import thresholds
from nilmtk_phased.model.adaptation.sampling import days_to_search
from nilmtk_phased.model.components.component import Column, Component, medians
from nilmtk_phased.model.components.metered import CircuitKey, Metered
from nilmtk_phased.model.estimator import HomeEstimator
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.inputs.names import types_beside
from nilmtk_phased.model.metrics import owners
from nilmtk_phased.model.names.matching import as_columns
from nilmtk_phased.model.names.spelling import circuit_key, is_called_as_circuit, same_name
from nilmtk_phased.model.trust import INFERRED, METERED

# The name of the circuit that each column is, by the column's key.
GapFillers = dict[Hashable, str]


def circuits_of(grid: Grid) -> list[Column]:
    """Describe each circuit that has readings beside the mains.

    Parameters
    ----------
    grid : Grid
        The mains and the circuits, in watts.

    Returns
    -------
    list of Column
        Each has the levels 0 and its mean watts, and is wired by its steps in the phases.
    """
    has_mains = whole_rows(grid.mains)
    circuits = {
        name: watts for name, watts in grid.circuits.items() if np.isfinite(watts[has_mains]).any()
    }
    if not circuits:
        return []
    loads = grid.whole.mains.loads
    wiring = step_wiring(loads, np.column_stack(list(circuits.values())))
    columns = []
    for (name, watts), weights in zip(circuits.items(), wiring, strict=True):
        share = np.isfinite(watts[has_mains]).mean()
        levels = np.array([0, max(np.nanmean(watts), 0)])
        trust = METERED if share >= thresholds.METERED_SHARE else INFERRED
        is_wired = loads.shape[1] == 1 or shows_in_mains(loads, watts)
        columns.append(
            Column(CircuitKey(name), weights, levels, trust, wired=is_wired, metered_share=share)
        )
    return columns


def complete_circuits(
    circuits: Sequence[Column], later: Sequence[Component], aliases: Mapping[Hashable, str]
) -> list[Component]:
    """Create the component of the circuits that are read throughout, for a search to leave out.

    Parameters
    ----------
    circuits : sequence of Column
        As `circuits_of` gives them.
    later : sequence of Component
        Those that run after the circuits.
    aliases : mapping
        The user's names, by key.

    Returns
    -------
    list of Component
        That one component, or none if no circuit is complete.
    """
    complete = [circuit for circuit in circuits if circuit.trust == METERED]
    if not complete:
        return []
    return [_metered(complete, _match_by_name(complete, later, aliases), later)]


def with_circuits(
    estimator: HomeEstimator, circuits: Sequence[Column], grid: Grid
) -> HomeEstimator:
    """Put the circuits first among an estimator's components.

    Parameters
    ----------
    estimator : HomeEstimator
        A model that was adapted to the mains.
    circuits : sequence of Column
        As `circuits_of` gives them.
    grid : Grid
        The mains and the circuits, in watts.

    Returns
    -------
    HomeEstimator
        Each circuit shares one name with its gap fillers: the user's for any of those, or its own.
    """
    later = estimator.components
    aliases = dict(estimator.aliases)
    gap_fillers = _match_by_name(circuits, later, aliases)
    gap_fillers |= _match_by_energy(estimator, circuits, gap_fillers, grid)
    for circuit in circuits:
        name = str(circuit.key)
        keys = [key for key, filled in gap_fillers.items() if filled == name]
        given_names = [aliases[key] for key in keys if aliases.get(key)]
        if given_names:
            name = given_names[0]
        elif any(same_name(name, key) for key in estimator.columns if key not in keys):
            name = circuit_key(name)
        aliases |= dict.fromkeys([*keys, circuit.key], name)
    components = (_metered(circuits, gap_fillers, later), *later)
    return replace(estimator, components=components, aliases=aliases)


def _metered(
    circuits: Sequence[Column], gap_fillers: GapFillers, later: Sequence[Component]
) -> Metered:
    """Create the component. In its gaps, a circuit that nothing fills reads its mean."""
    filled = {gap_fillers.get(column.key) for column in _columns_of(later) if not column.absent}
    unread_watts = [
        0.0 if str(circuit.key) in filled else float(circuit.levels[-1]) for circuit in circuits
    ]
    return Metered(tuple(circuits), gap_fillers, tuple(unread_watts))


def _columns_of(components: Sequence[Component]) -> list[Column]:
    return [column for component in components for column in component.columns]


def _match_by_name(
    circuits: Sequence[Column], later: Sequence[Component], aliases: Mapping[Hashable, str]
) -> GapFillers:
    """Find the columns that have a circuit's name, or are of the type that it names."""
    columns = _columns_of(later)
    circuit_names = [str(circuit.key) for circuit in circuits]
    found: GapFillers = {}
    for name in circuit_names:
        for column in columns:
            # A found load's number says nothing of what it is.
            own_names = [] if column.load else [column.key]
            if aliases.get(column.key):
                own_names.append(aliases[column.key])
            if any(is_called_as_circuit(own_name, name) for own_name in own_names):
                found.setdefault(column.key, name)
    keys = [column.key for column in columns]
    for name in circuit_names:
        named_types = set(types_beside([])) - set(types_beside([name]))
        for key in sorted(named_types):
            if key in keys and name not in found.values():
                found.setdefault(key, name)
    return found


def _match_by_energy(
    estimator: HomeEstimator, circuits: Sequence[Column], known: GapFillers, grid: Grid
) -> GapFillers:
    """Find the columns whose energy a circuit holds, and that vanish once it is taken out."""
    later = estimator.components
    taken_out: list[Component] = []
    candidates = circuits
    if estimator.found is not None:
        # Loads that were found just now, with the complete circuits out, can only be the others.
        taken_out = complete_circuits(circuits, later, estimator.aliases)
        candidates = [circuit for circuit in circuits if circuit.trust != METERED]
    names = [str(circuit.key) for circuit in candidates]
    columns = {
        key: column
        for key, column in estimator.columns.items()
        if key not in known and column.confidence is not None and not column.absent
    }
    if not (names and columns):
        return {}

    read_rows = np.flatnonzero(np.isfinite([grid.circuits[name] for name in names]).any(axis=0))
    grid = days_to_search(grid.rows(slice(read_rows[0], read_rows[-1] + 1)))
    circuit_watts = np.column_stack([grid.circuits[name] for name in names])
    all_circuits = _metered(circuits, known, later)
    before = as_columns(medians([*taken_out, *later], grid, estimator.threads), columns)
    after = as_columns(medians([all_circuits, *later], grid, estimator.threads), columns)

    found: GapFillers = {}
    for number, (key, owner) in enumerate(zip(columns, owners(before, circuit_watts), strict=True)):
        if owner is None:
            continue
        is_read = np.isfinite(circuit_watts[:, owner])
        usual_watts = before[is_read, number].mean()
        if load := columns[key].load:
            usual_watts = min(usual_watts, load.signature.mean_watts)
        if after[is_read, number].mean() < thresholds.VANISHED_SHARE * usual_watts:
            found[key] = names[owner]
    return found
