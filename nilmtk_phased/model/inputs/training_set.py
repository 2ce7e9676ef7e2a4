"""Sorts training chunks into homes, and lays each out on one time axis."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array, whole_rows
from nilmtk_phased.core.supply.wiring import wired_differently
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.inputs.frames import Readings, check_not_kilowatts
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.inputs.timeline import Timeline, sample_period, usual_step


@dataclass(frozen=True)
class Home:
    """One home's training data, evenly spaced, with a NaN row for each gap."""

    name: str
    named: bool  # False where the name is ours, not the user's or a datastore's
    phases: tuple[str, ...]
    grid: Grid
    labels: Array  # (T, L) watts, NaN where unlabelled
    marked: frozenset[Hashable]  # the appliances whose labels were inferred from marks


@dataclass(frozen=True)
class TrainingSet:
    names: list[Hashable]
    period: float
    homes: list[Home]
    ac_types: list[str]  # of the mains, where they were stated


def assemble(
    chunks: Sequence[Readings], period: float | None = None, needs_labels: bool = True
) -> TrainingSet:
    """Merge chunks so that the result does not depend on how the data was cut."""
    names = list(dict.fromkeys(name for chunk in chunks for name in chunk.labels))
    if not names and needs_labels:
        raise PhasedError(
            "There are no appliances to learn. Give at least one with labels, or set 'discover'."
        )
    limits.check(len(names), limits.APPLIANCES, "appliances", "Fit them in groups.")
    groups = group_by_home([chunk for chunk in chunks if len(chunk.times)])
    if not groups:
        raise PhasedError("The training mains have no rows. Check the time window.")
    times = [np.concatenate([chunk.times for chunk in group]) for group in groups]
    periods = [usual_step(np.diff(np.unique(instants))) for instants in times]
    if not any(periods):
        raise PhasedError("The training data has one row. Give a day or more if you can.")
    if empty := sum(len(chunk.times) == 0 for chunk in chunks):
        warn(
            f"{empty} of the {len(chunks)} training chunks are empty, so the model learns from "
            f"only {sum(map(len, times)):,} rows. With 'chunk_size', NILMTK's stock API drops the "
            "rows of meters that are read at different rates. Leave 'chunk_size' out, or use "
            "nilmtk_phased.API."
        )
    period = period or max(spacing for spacing in periods if spacing)
    homes = [
        _lay_out(group, Timeline.of(instants, period), period, names, f"home {number}")
        for number, (group, instants) in enumerate(zip(groups, times, strict=True), 1)
    ]
    for column, name in enumerate(names):
        if not any(np.isfinite(home.labels[:, column]).any() for home in homes):
            raise PhasedError(
                f"{name!r} has no row with both a label and every phase of the mains. "
                "Check the time window and the meters, or leave the appliance out."
            )
    for home in homes:
        check_not_kilowatts(home.grid.mains, period, f"The mains of {home.name!r}")
    labelled = [home for home in homes if np.isfinite(home.labels).any() or not needs_labels]
    ac_types = list(dict.fromkeys(chunk.ac_type for chunk in chunks if chunk.ac_type))
    return TrainingSet(names, period, labelled, ac_types)


def _lay_out(
    group: list[Readings], line: Timeline, period: float, names: list[Hashable], fallback: str
) -> Home:
    limits.check(line.size, limits.FIT_ROWS, "training rows", "Use a longer sample period.")
    mains = line.gather(np.concatenate([chunk.mains for chunk in group]))
    labels = np.empty((line.size, len(names)))
    for column, name in enumerate(names):
        parts = [chunk.labels.get(name, np.full(len(chunk.times), np.nan)) for chunk in group]
        labels[:, column] = line.gather(np.concatenate(parts))
    # Idle plugs read slightly below zero; the cost needs levels that do not.
    np.maximum(labels, 0, out=labels)
    labels[~whole_rows(mains)] = np.nan
    first = group[0]
    return Home(
        first.home or fallback,
        first.home is not None,
        first.phases,
        Grid(mains, period, line.ticks(period), zone=first.zone),
        labels,
        frozenset(name for chunk in group for name in chunk.marked),
    )


def group_by_home(chunks: list[Readings]) -> list[list[Readings]]:
    groups: list[list[Readings]] = []
    for chunk in chunks:
        for group in groups:
            if _belongs(chunk, group):
                group.append(chunk)
                break
        else:
            groups.append([chunk])
    return groups


def _belongs(chunk: Readings, group: list[Readings]) -> bool:
    """Say whether a chunk is of the same home as a group.

    Unnamed chunks are one home unless their phases, zone, readings or wiring clash.
    """
    first, last = group[0], group[-1]
    if chunk.home is not None or first.home is not None:
        _check_same_phases(first, chunk)
        return chunk.home == first.home
    if (chunk.phases, chunk.zone) != (first.phases, first.zone):
        return False
    if any(contradicts(chunk, member) for member in group):
        return False
    return not any(
        wired_differently((chunk.mains, labels), (last.mains, last.labels[name]))
        for name, labels in chunk.labels.items()
        if name in last.labels
    )


def check_addition(chunks: Sequence[Readings], added: Sequence[Readings]) -> None:
    """Refuse chunks that would spoil those already collected, without waiting for the fit."""
    every = [*chunks, *added]
    names = {name for chunk in every for name in chunk.labels}
    limits.check(len(names), limits.APPLIANCES, "appliances", "Fit them in groups.")
    firsts = {chunk.home: chunk for chunk in reversed(every) if chunk.home and len(chunk.times)}
    for chunk in (chunk for chunk in added if len(chunk.times)):
        _check_same_phases(firsts.get(chunk.home or "", chunk), chunk)
        what = f"The mains of {chunk.home!r}" if chunk.home else "The mains"
        check_not_kilowatts(chunk.mains, sample_period(chunk.times) or 0, what)


def _check_same_phases(first: Readings, chunk: Readings) -> None:
    if chunk.home == first.home and chunk.phases != first.phases:
        raise PhasedError(
            f"{chunk.home!r} has the phases {first.phases} in one chunk and {chunk.phases} "
            "in another. Give the same columns throughout, with NaN for a missing phase."
        )


def contradicts(first: Readings, second: Readings) -> bool:
    """Say whether two chunks of mains differ at the times that they share."""
    if first.times.min() > second.times.max() or second.times.min() > first.times.max():
        return False
    _, here, there = np.intersect1d(first.times, second.times, return_indices=True)
    differing = (np.abs(first.mains[here] - second.mains[there]) > 1e-3).any(axis=1)
    # NILMTK's chunks may each hold part of the row at their border.
    return int(differing.sum()) > 2
