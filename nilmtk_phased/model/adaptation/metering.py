"""Brings metered circuits into a home's estimator, for the report and for Home Assistant.

A circuit that is read throughout is taken out of its phases before anything is searched for. Any
column that turns out to be a circuit takes its name, and counts only where that has no reading.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from nilmtk_phased.core.arrays import whole_rows
from nilmtk_phased.core.supply.wiring import shows_in_mains, step_wiring
from nilmtk_phased.model import thresholds
from nilmtk_phased.model.adaptation.inheritance import as_columns
from nilmtk_phased.model.adaptation.sampling import days_to_search
from nilmtk_phased.model.components.component import Column, Component, medians
from nilmtk_phased.model.components.metered import CircuitKey, Metered
from nilmtk_phased.model.estimator import HomeEstimator
from nilmtk_phased.model.inputs.frames import display_name
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.inputs.names import types_beside
from nilmtk_phased.model.metrics import owners
from nilmtk_phased.model.trust import INFERRED, METERED


def circuits_of(grid: Grid) -> list[Column]:
    """Describe each circuit that has readings beside the mains. Its levels are 0 and its mean."""
    read = whole_rows(grid.mains)
    circuits = {name: w for name, w in grid.circuits.items() if np.isfinite(w[read]).any()}
    if not circuits:
        return []
    loads, columns = grid.whole.mains.loads, []
    wiring = step_wiring(loads, np.column_stack(list(circuits.values())))
    for (name, watts), weights in zip(circuits.items(), wiring, strict=True):
        share, levels = np.isfinite(watts[read]).mean(), np.array([0, max(np.nanmean(watts), 0)])
        trust = METERED if share >= thresholds.METERED_SHARE else INFERRED
        wired = loads.shape[1] == 1 or shows_in_mains(loads, watts)
        columns.append(
            Column(CircuitKey(name), weights, levels, trust, wired=wired, metered_share=share)
        )
    return columns


def complete_circuits(
    circuits: Sequence[Column], later: Sequence[Component], aliases: Mapping[Hashable, str]
) -> list[Component]:
    """Give the component of the circuits that are read throughout, for a search to leave out."""
    complete = [circuit for circuit in circuits if circuit.trust == METERED]
    return [_metered(complete, _by_name(complete, later, aliases), later)] if complete else []


def with_circuits(
    estimator: HomeEstimator, circuits: Sequence[Column], grid: Grid
) -> HomeEstimator:
    """Put the circuits first among the components, each named as what it turns out to be."""
    later, aliases = estimator.components, dict(estimator.aliases)
    gap_fillers = _by_name(circuits, later, aliases)
    gap_fillers |= _by_energy(estimator, circuits, gap_fillers, grid)
    for circuit in circuits:
        keys = [key for key, name in gap_fillers.items() if name == str(circuit.key)]
        name = next((aliases[key] for key in keys if aliases.get(key)), str(circuit.key))
        aliases |= dict.fromkeys([*keys, circuit.key], name)
    components = _metered(circuits, gap_fillers, later), *later
    return replace(estimator, components=components, aliases=aliases)


def _metered(
    circuits: Sequence[Column], gap_fillers: Mapping[Hashable, str], later: Sequence[Component]
) -> Metered:
    filled = {gap_fillers.get(c.key) for part in later for c in part.columns if not c.absent}
    unread = [0.0 if str(c.key) in filled else float(c.levels[-1]) for c in circuits]
    return Metered(tuple(circuits), gap_fillers, tuple(unread))


def _by_name(
    circuits: Sequence[Column], later: Sequence[Component], aliases: Mapping[Hashable, str]
) -> dict[Hashable, str]:
    """Find the columns that have a circuit's name, or are of the type that it names."""
    found: dict[Hashable, str] = {}
    keys = [column.key for component in later for column in component.columns]
    for name in (str(circuit.key) for circuit in circuits):
        for key in keys:
            if _plain(name) in (_plain(key), _plain(aliases.get(key, key))):
                found.setdefault(key, name)
    for name in (str(circuit.key) for circuit in circuits):
        for key in set(types_beside([])) - set(types_beside([name])):
            if key in keys and name not in found.values():
                found.setdefault(key, name)
    return found


def _plain(name: Hashable) -> str:
    """Spell a name so that "Fridge", "fridge 1" and ("fridge", 1) are one."""
    return display_name(name).casefold().removesuffix(" 1")


def _by_energy(
    estimator: HomeEstimator, circuits: Sequence[Column], known: dict[Hashable, str], grid: Grid
) -> dict[Hashable, str]:
    """Find the columns whose energy a circuit holds, and that vanish once it is taken out."""
    # Loads that were found just now, with the complete circuits out, can only be the others.
    searched = estimator.found is not None
    names = [str(c.key) for c in circuits if not (searched and c.trust == METERED)]
    columns = {
        key: column
        for key, column in estimator.columns.items()
        if key not in known and column.confidence is not None and not column.absent
    }
    if not (names and columns):
        return {}
    rows = np.flatnonzero(np.isfinite([grid.circuits[name] for name in names]).any(axis=0))
    grid = days_to_search(grid.rows(slice(rows[0], rows[-1] + 1)))
    watts = np.column_stack([grid.circuits[name] for name in names])
    later = estimator.components
    first = complete_circuits(circuits, later, estimator.aliases) if searched else []
    before, after = (
        as_columns(medians([*metered, *later], grid, estimator.threads), columns)
        for metered in (first, [_metered(circuits, known, later)])
    )
    found = {}
    for number, (key, owner) in enumerate(zip(columns, owners(before, watts), strict=True)):
        if owner is not None:
            read, load = np.isfinite(watts[:, owner]), columns[key].load
            usual = min(before[read, number].mean(), load.signature.mean_watts if load else np.inf)
            if after[read, number].mean() < thresholds.VANISHED_SHARE * usual:
                found[key] = names[owner]
    return found
