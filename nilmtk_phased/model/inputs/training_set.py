"""Builds a `TrainingSet`: sorts the chunks of a fit into homes, and lays each on one time axis.

A *chunk* is one frame of mains with its labels, as `partial_fit` was given it.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array, whole_rows
from nilmtk_phased.core.supply.wiring import wired_differently
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.inputs.frames import Readings, check_not_kilowatts
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.inputs.timeline import Timeline, sample_period

# Two chunks are of different homes if their mains differ by more than these watts, in more than
# this many of the rows that they share. NILMTK's chunks may each hold part of a row at each end.
SAME_READING_WATTS = 1e-3
MAX_BORDER_ROWS = 2


@dataclass(frozen=True)
class Home:
    """One home's training data, on an even time axis.

    Attributes
    ----------
    name : str
        The name that the user or a datastore gave it, or else "home 1" and so on.
    named : bool
        False if the name is one of those that we made up.
    phases : tuple of str
        The names of its phases.
    grid : Grid
        Its mains.
    labels : numpy.ndarray
        Watts with shape (rows, appliances), never negative. They are NaN where there is no label,
        and wherever a phase of the mains is missing.
    marked : frozenset
        The appliances whose labels were inferred from marks, and not measured.
    """

    name: str
    named: bool
    phases: tuple[str, ...]
    grid: Grid
    labels: Array
    marked: frozenset[Hashable]


@dataclass(frozen=True)
class TrainingSet:
    """All that a fit learns from.

    Attributes
    ----------
    names : list
        The appliances, in the order of the columns of every home's `labels`.
    period : float
        The seconds between rows, in every home.
    homes : list of Home
        The homes, in the order that they were first given.
    ac_types : list of str
        The AC types of the mains, where they were stated.
    """

    names: list[Hashable]
    period: float
    homes: list[Home]
    ac_types: list[str]


def assemble(
    chunks: Sequence[Readings], period: float | None = None, needs_labels: bool = True
) -> TrainingSet:
    """Merge chunks into a training set, which does not depend on how the data was cut.

    Parameters
    ----------
    chunks : sequence of Readings
        The mains and the labels of one or more homes.
    period : float, optional
        The seconds between rows. By default it is that of the coarsest home.
    needs_labels : bool, default True
        Whether to refuse data with no appliances, and leave out homes with no labels.

    Returns
    -------
    TrainingSet

    Raises
    ------
    PhasedError
        If there is nothing to learn from, too much, or mains that seem to be in kilowatts.
    """
    names = list(dict.fromkeys(name for chunk in chunks for name in chunk.labels))
    if not names and needs_labels:
        raise PhasedError(
            "There are no appliances to learn. Give at least one with labels, or set 'discover'."
        )
    _check_appliance_count(len(names))

    groups = group_by_home([chunk for chunk in chunks if len(chunk.times)])
    if not groups:
        raise PhasedError("The training mains have no rows. Check the time window.")
    coarsest_period = max(sample_period(_times_of(group)) or 0 for group in groups)
    if not coarsest_period:
        raise PhasedError("The training data has one row. Give a day or more if you can.")
    _warn_of_empty_chunks(chunks)

    period = period or coarsest_period
    homes = [
        _merge_chunks(group, period, names, default_name=f"home {number}")
        for number, group in enumerate(groups, start=1)
    ]
    _check_every_appliance_has_labels(homes, names)
    for home in homes:
        check_not_kilowatts(home.grid.mains, period, f"The mains of {home.name!r}")
    if needs_labels:
        homes = [home for home in homes if np.isfinite(home.labels).any()]
    ac_types = list(dict.fromkeys(chunk.ac_type for chunk in chunks if chunk.ac_type))
    return TrainingSet(names, period, homes, ac_types)


def check_addition(chunks: Sequence[Readings], added: Sequence[Readings]) -> None:
    """Refuse new chunks now if they would make a later fit fail, and so spoil the earlier ones.

    Parameters
    ----------
    chunks : sequence of Readings
        The chunks that were collected so far.
    added : sequence of Readings
        The new chunks.

    Raises
    ------
    PhasedError
        For too many appliances, a home whose phases change, or mains in kilowatts.
    """
    all_chunks = [*chunks, *added]
    _check_appliance_count(len({name for chunk in all_chunks for name in chunk.labels}))

    first_chunk_by_home: dict[str | None, Readings] = {}
    for chunk in all_chunks:
        if len(chunk.times):
            first_chunk_by_home.setdefault(chunk.home, chunk)
    for chunk in added:
        if len(chunk.times) == 0:
            continue
        subject = "The mains"
        if chunk.home:
            _check_same_phases(first_chunk_by_home[chunk.home], chunk)
            subject = f"The mains of {chunk.home!r}"
        check_not_kilowatts(chunk.mains, sample_period(chunk.times) or 0, subject)


def group_by_home(chunks: list[Readings]) -> list[list[Readings]]:
    """Sort chunks into homes.

    Named chunks go by their names. Unnamed ones are one home, unless their phases, time zones,
    readings or wiring show that they cannot be.

    Parameters
    ----------
    chunks : list of Readings
        Each must have at least one row.

    Returns
    -------
    list of list of Readings
        The chunks of each home, in the order given.
    """
    groups: list[list[Readings]] = []
    for chunk in chunks:
        group = next((group for group in groups if _is_same_home(chunk, group)), None)
        if group is None:
            groups.append([chunk])
        else:
            group.append(chunk)
    return groups


def readings_conflict(first: Readings, second: Readings) -> bool:
    """Say whether two chunks, with the same phases, have different mains at the same times."""
    if first.times.min() > second.times.max() or second.times.min() > first.times.max():
        return False
    _, first_rows, second_rows = np.intersect1d(first.times, second.times, return_indices=True)
    differences = np.abs(first.mains[first_rows] - second.mains[second_rows])
    n_differing_rows = int((differences > SAME_READING_WATTS).any(axis=1).sum())
    return n_differing_rows > MAX_BORDER_ROWS


def _is_same_home(chunk: Readings, group: list[Readings]) -> bool:
    first = group[0]
    if chunk.home is not None or first.home is not None:
        if chunk.home != first.home:
            return False
        _check_same_phases(first, chunk)
        return True
    if chunk.phases != first.phases or chunk.zone != first.zone:
        return False
    if any(readings_conflict(chunk, member) for member in group):
        return False
    latest = group[-1]
    return not any(
        wired_differently((chunk.mains, label), (latest.mains, latest.labels[name]))
        for name, label in chunk.labels.items()
        if name in latest.labels
    )


def _times_of(chunks: list[Readings]) -> Array:
    return np.concatenate([chunk.times for chunk in chunks])


def _merge_chunks(
    chunks: list[Readings], period: float, names: list[Hashable], default_name: str
) -> Home:
    """Lay one home's chunks on one time axis. Where they overlap, their values are averaged."""
    timeline = Timeline.of(_times_of(chunks), period)
    limits.check(timeline.size, limits.FIT_ROWS, "training rows", "Use a longer sample period.")
    mains = timeline.gather(np.concatenate([chunk.mains for chunk in chunks]))

    labels = np.empty((timeline.size, len(names)))
    for column, name in enumerate(names):
        parts = [chunk.labels.get(name, np.full(len(chunk.times), np.nan)) for chunk in chunks]
        labels[:, column] = timeline.gather(np.concatenate(parts))
    # Idle plugs read slightly below 0 W, and no power level may be negative.
    np.maximum(labels, 0, out=labels)
    labels[~whole_rows(mains)] = np.nan

    first = chunks[0]
    return Home(
        name=first.home or default_name,
        named=first.home is not None,
        phases=first.phases,
        grid=Grid(mains, period, timeline.ticks(period), zone=first.zone),
        labels=labels,
        marked=frozenset(name for chunk in chunks for name in chunk.marked),
    )


def _check_appliance_count(count: int) -> None:
    limits.check(count, limits.APPLIANCES, "appliances", "Fit them in groups.")


def _check_same_phases(first: Readings, chunk: Readings) -> None:
    """Refuse two chunks of one named home that have different phases."""
    if chunk.phases != first.phases:
        raise PhasedError(
            f"{chunk.home!r} has the phases {first.phases} in one chunk and {chunk.phases} "
            "in another. Give the same columns throughout, with NaN for a missing phase."
        )


def _check_every_appliance_has_labels(homes: list[Home], names: list[Hashable]) -> None:
    for column, name in enumerate(names):
        if not any(np.isfinite(home.labels[:, column]).any() for home in homes):
            raise PhasedError(
                f"{name!r} has no row with both a label and every phase of the mains. "
                "Check the time window and the meters, or leave the appliance out."
            )


def _warn_of_empty_chunks(chunks: Sequence[Readings]) -> None:
    row_counts = [len(chunk.times) for chunk in chunks]
    if 0 in row_counts:
        warn(
            f"{row_counts.count(0)} of the {len(chunks)} training chunks are empty, so the model "
            f"learns from only {sum(row_counts):,} rows. With 'chunk_size', NILMTK's stock API "
            "drops the rows of meters that are read at different rates. Leave 'chunk_size' out, "
            "or use nilmtk_phased.API."
        )
