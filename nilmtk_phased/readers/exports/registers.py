"""Adds up a meter's registers, such as those of a day and a night tariff, into one channel."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nilmtk_phased.readers.exports import counters
from nilmtk_phased.readers.exports.file_channel import HEAD_ROWS, FileChannel
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.roles.measurements import words as w
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.roles.role import OF_A_PHASE, sum_label
from nilmtk_phased.readers.spool import SpooledTrack
from nilmtk_phased.readers.units import COUNTER, is_energy

# Share of the rarer register's rows in which another runs too, as the tariff turns within a row.
TAKING_TURNS = 0.2


def with_registers_added(channels: list[FileChannel], options: ReadOptions) -> list[FileChannel]:
    """Replace each meter's registers by their sum, which answers to all of their names.

    Registers have one name but for a tariff's. Channels that are given to one phase, and are blank
    in turn, are registers whatever their names.
    """
    groups: dict[Hashable, list[FileChannel]] = defaultdict(list)
    _name_numbered_tariffs([found for found in channels if not found.unread])
    for found in (found for found in channels if not found.unread):
        role, meter = options.role_given(found.spellings), found.name.without_tariff
        kind = found.counting == COUNTER, is_energy(found.unit)
        if meter is not None:
            groups[found.device, meter.text, kind].append(found)
        elif role and role.kind in OF_A_PHASE:
            groups[role, kind].append(found)
    for members in (members for members in groups.values() if _are_registers(members, options)):
        _add_up(members)
        channels = [found for found in channels if found not in members[1:]]
    return channels


def _name_numbered_tariffs(channels: Sequence[FileChannel]) -> None:
    """Call the number in "delivered 1" a tariff's, if the imports take turns as phases never do."""
    numbered = [
        found
        for found in channels
        if is_energy(found.unit) and found.name.has(w.DRAWN | w.RETURNED)
        if found.name.words[-1].isdigit() and not found.name.without_tariff
        if found.name.called(" ".join(found.name.words[:-1])).is_whole_home
    ]
    running = [_running(found) for found in numbered if not found.name.has(w.RETURNED)]
    if len(running) > 1 and all(map(len, running)) and _take_turns(running):
        for found in numbered:
            *meter, number = found.name.words
            found.name = replace(found.name, words=[*meter, "tariff", number])


def _running(found: FileChannel) -> np.ndarray:
    """Give the first rows' times at which a channel counts or draws anything."""
    times, values = found.head
    return times[
        (np.diff(values, prepend=values[:1]) if found.counting == COUNTER else values) != 0
    ]


def _are_registers(members: Sequence[FileChannel], options: ReadOptions) -> bool:
    roles = {options.role_given(found.spellings) for found in members} - {None}
    if len(members) < 2 or len(roles) > 1:
        return False
    first = members[0]
    if first.name.without_tariff is None:
        return _take_turns([found.head[0] for found in members])
    if first.counting == COUNTER or is_energy(first.unit):
        return True
    meter = first.name.without_tariff
    running = list(map(_running, members))
    return (meter.is_whole_home or bool(meter.phase)) and _take_turns(running)


def _take_turns(times: Sequence[np.ndarray]) -> bool:
    shared = sum(map(len, times)) - len(np.unique(np.concatenate(times)))
    return shared <= TAKING_TURNS * min(map(len, times))


def _add_up(members: Sequence[FileChannel]) -> None:
    """Make the first of the registers their sum."""
    first, counts = members[0], members[0].counting == COUNTER
    tracks = [counters.risen(found.track) if counts else found.track for found in members]
    first.aliases = [name for found in members for name in found.spellings]
    header = sum_label(found.column.header for found in members)
    first.name = first.name.without_tariff or Name.of(first.name.text)
    first.column = replace(first.column, header=header, name=first.name)
    first.repair = next((found.repair for found in members if found.repair), "")
    raw = [track for found in members for track in found.raw or [found.track]]
    first.replace_track(_summed(tracks, counts or first.layout.logs_changes), raw)


def _summed(tracks: Sequence[SpooledTrack], holds: bool) -> SpooledTrack:
    """Add tracks at every time that one has. A blank one `holds` its value, or adds nothing."""
    every, total = SpooledTrack(tracks[0].spool), SpooledTrack(tracks[0].spool)
    for track in tracks:
        every.extend(track)
    last = pd.Series(0.0, range(len(tracks)))
    for times, _ in every.pieces(HEAD_ROWS):
        parts = (track.between(int(times[0]), int(times[-1]) + 1) for track in tracks)
        table = pd.concat([pd.Series(v).groupby(t).last() for t, v in parts], axis=1).sort_index()
        read = table.notna().any(axis=1)
        if holds:
            table = table.ffill().fillna(last)
            last = table.iloc[-1]
        total.add(table.index.to_numpy(np.int64), table.sum(axis=1).where(read).to_numpy())
    return total
