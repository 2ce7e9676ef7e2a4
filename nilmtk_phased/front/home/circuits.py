"""Gives a home's metered circuits their keys, and joins one that was renamed between exports."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from nilmtk_phased.model.inputs.frames import PHASE_NAMES
from nilmtk_phased.model.names.given import Names
from nilmtk_phased.model.names.spelling import circuit_key
from nilmtk_phased.readers.archive import Archive
from nilmtk_phased.readers.recording import circuit_name
from nilmtk_phased.readers.roles.role import APPLIANCE

# Where two exports overlap, one circuit's readings in both differ by less than this share.
SAME_READINGS = 0.2


def circuit_keys(archive: Archive) -> list[str]:
    """List the keys of the circuits that exports or sensors have filled."""
    roles = [*archive.exported.values(), *(sensor.role for sensor in archive.sensors.values())]
    names = [circuit_name(role.name) for role in roles if role.kind == APPLIANCE]
    return list(dict.fromkeys(map(circuit_key, names)))


def circuits_in(columns: Iterable[str]) -> list[str]:
    """List the columns of a home's table that are not phases."""
    return [column for column in columns if column not in PHASE_NAMES]


def shared_names(table: pd.DataFrame, names: Names) -> list[list[str]]:
    """List the groups of circuits, by their keys, that go by one name."""
    groups = names.groups(map(circuit_key, circuits_in(table))).values()
    return [sorted(keys) for keys in groups if len(keys) > 1]


def joined_circuits(table: pd.DataFrame, names: Names) -> pd.DataFrame:
    """Make one column of the circuits that have one name, and are read in turn.

    Circuits of one name that run side by side stay apart, as they may be on different phases.
    The report sums those.

    Parameters
    ----------
    table : DataFrame
        Watts, with a column for each phase and for each circuit. It is not changed.
    names : Names
        The owner's.

    Returns
    -------
    DataFrame
        The same rows. Each circuit's column is called by its key.
    """
    groups = shared_names(table, names)
    table = table.rename(columns={name: circuit_key(name) for name in circuits_in(table)})
    for group in groups:
        kept: list[str] = []
        for key in group:
            earlier = next((k for k in kept if _are_one_circuit(table[k], table[key])), None)
            if earlier is None:
                kept.append(key)
            else:
                table[earlier] = table[earlier].fillna(table.pop(key))
    return table


def _are_one_circuit(first: pd.Series, second: pd.Series) -> bool:
    """Say whether two columns agree wherever both have readings."""
    both = first.notna() & second.notna()
    hours = first.index[both].floor("h")
    # Hourly means, as one export may be coarser than the other.
    first_hours = first[both].groupby(hours).mean().to_numpy()
    second_hours = second[both].groupby(hours).mean().to_numpy()
    difference = np.abs(first_hours - second_hours).sum()
    return bool(difference <= SAME_READINGS * np.maximum(first_hours, second_hours).sum())
