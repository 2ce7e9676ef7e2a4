"""The component for what has no labels: the pretrained appliance types and the found loads.

They are one component because the types are read between the large loads and the small ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.discovery.inventory import Inventory
from nilmtk_phased.core.discovery.loads.signature import Signature
from nilmtk_phased.model.components.component import Column, Estimate, Explained
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.inputs.names import load_name
from nilmtk_phased.model.trust import Trust


@dataclass(frozen=True)
class Discovered:
    """Follows an inventory through what the earlier components leave of the mains."""

    runs_in_pieces: ClassVar[bool] = True

    inventory: Inventory
    n_phases: int
    period: float  # seconds
    shown: tuple[int, ...]  # which of the inventory's columns these are
    matched: tuple[int, ...] = ()  # and those that a later component reads

    @property
    def columns(self) -> list[Column]:
        every = inventory_columns(self.inventory, self.n_phases, self.period)
        return [every[number] for number in self.shown]

    def estimate(
        self, grid: Grid, explained: Explained, statistics: Sequence[Statistic], threads: int
    ) -> Estimate:
        """Estimate the shown columns. The estimate also holds all columns, as `found`."""
        inventory = self.inventory
        needed = [*self.shown, *self.matched, *inventory.loads_as_types]
        with_loads = max(needed, default=0) >= len(inventory.types)
        residual = grid.whole.less(explained.total)
        if inventory.overlaps_labels:
            # An estimate from few labels would spoil the other loads' steps, so it only caps them.
            unmetered = grid.whole.less(explained.metered)
            traced = inventory.estimate(unmetered, ["median", *statistics], with_loads)
            watts = inventory.within(residual.mains, traced, statistics)
        else:
            watts = inventory.estimate(residual, statistics, with_loads)
        for column, (phases, usual) in enumerate(_usual_power(inventory, self.n_phases)):
            unread = np.isnan(grid.mains[:, phases]).any(axis=1)
            for estimate, statistic in zip(watts, statistics, strict=True):
                estimate[unread, column] = _unread_watts(usual, statistic)
        for load, type_column in inventory.loads_as_types.items():
            watts[:, :, type_column] += watts[:, :, load]
        return Estimate(watts[:, :, list(self.shown)], found=watts)


def _usual_power(inventory: Inventory, n_phases: int) -> list[tuple[Array, Signature | None]]:
    """Give each column's phases and its signature."""
    signatures = [found.signature for found in inventory.types]
    signatures += [load.signature for load in inventory.loads]
    return list(zip(inventory.weights(n_phases) > 0, signatures, strict=True))


def _unread_watts(usual: Signature | None, statistic: Statistic) -> float:
    """Estimate a row that lacks a load's phase: its mean, within an interval from off to on."""
    if usual is None:
        return 0.0
    if isinstance(statistic, str):
        return usual.mean_watts
    return max(usual.watts, usual.mean_watts) * (statistic > 0.5)


def inventory_columns(inventory: Inventory, n_phases: int, period: float) -> list[Column]:
    """Describe each of an inventory's types, and then each of its loads."""
    columns = [
        Column(
            found.appliance_type,
            found.weights,
            found.levels,
            Trust.of_type(found.appliance_type, found.evidence) if found.present else Trust(),
            found.confidence,
            wired=found.present,
            absent=not found.present,
        )
        for found in inventory.types
    ]
    shares = inventory.weights(n_phases)[len(columns) :]
    for load, weights in zip(inventory.loads, shares, strict=True):
        name = load_name(load.number)
        levels = np.array([0, load.signature.watts])
        columns.append(
            Column(name, weights, levels, Trust.of_load(load), load.confidence, load=load)
        )
    # A type that shows some loads too is described by whichever of them uses most.
    usual_power = _usual_power(inventory, n_phases)
    mean_watts = [usual.mean_watts if usual else 0 for _, usual in usual_power]
    for number, type_column in inventory.loads_as_types.items():
        if mean_watts[number] > mean_watts[type_column]:
            mean_watts[type_column] = mean_watts[number]
            columns[type_column] = replace(columns[number], key=columns[type_column].key, load=None)
    return [replace(column, trust=column.trust.at_period(period)) for column in columns]
