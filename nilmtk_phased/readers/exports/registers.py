"""Adds up a meter's registers, such as those of a day and a night tariff, into one channel."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.readers.exports import counters
from nilmtk_phased.readers.exports.file_channel import HEAD_ROWS, FileChannel
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.roles.measurements import words
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.roles.role import OF_A_PHASE, sum_label
from nilmtk_phased.readers.spool import SpooledTrack
from nilmtk_phased.readers.units import COUNTER, is_energy

# Share of the rarer register's rows in which another runs too, as the tariff turns within a row.
MAX_OVERLAP_SHARE = 0.2


def with_registers_added(channels: list[FileChannel], options: ReadOptions) -> list[FileChannel]:
    """Replace each meter's registers by their sum, which answers to all of their names.

    Registers have one name but for a tariff's. Channels that the user gave to one phase, and
    that are blank in turn, are registers whatever their names.

    Parameters
    ----------
    channels : list of FileChannel
        The first register of each meter is changed in place, into the sum.
    options : ReadOptions

    Returns
    -------
    list of FileChannel
        The same, without each meter's further registers.
    """
    read_channels = [channel for channel in channels if not channel.unread]
    _name_numbered_tariffs(read_channels)
    groups: dict[Hashable, list[FileChannel]] = defaultdict(list)
    for channel in read_channels:
        role = options.role_given(channel.spellings)
        meter_name = channel.name.without_tariff
        quantity = (channel.counting == COUNTER, is_energy(channel.unit))
        if meter_name is not None:
            groups[channel.device, meter_name.text, quantity].append(channel)
        elif role and role.kind in OF_A_PHASE:
            groups[role, quantity].append(channel)

    absorbed = []
    for group in groups.values():
        if _are_registers(group, options):
            _add_into_first(group)
            absorbed += group[1:]
    return [channel for channel in channels if channel not in absorbed]


def _name_numbered_tariffs(channels: Sequence[FileChannel]) -> None:
    """Rename "delivered 1" to "delivered tariff 1", if such imports take turns. Phases never do."""
    numbered = list(filter(_may_be_numbered_tariff, channels))
    imports = [channel for channel in numbered if not channel.name.has(words.RETURNED)]
    active_times = [_active_times(channel) for channel in imports]
    if len(imports) < 2 or any(len(times) == 0 for times in active_times):
        return
    if _take_turns(active_times):
        for channel in numbered:
            *meter_words, number = channel.name.words
            channel.name = replace(channel.name, words=[*meter_words, "tariff", number])


def _may_be_numbered_tariff(channel: FileChannel) -> bool:
    """Say whether a channel is the whole home's energy in one direction, with a number after it."""
    name = channel.name
    if not is_energy(channel.unit) or not name.has(words.DRAWN | words.RETURNED):
        return False
    *meter_words, last_word = name.words
    if not last_word.isdigit() or name.without_tariff:
        return False
    return name.called(" ".join(meter_words)).is_whole_home


def _active_times(channel: FileChannel) -> Array:
    """Give the times, among a channel's first rows, at which it counts or draws anything."""
    times, values = channel.head
    if channel.counting == COUNTER:
        values = np.diff(values, prepend=values[:1])
    return times[values != 0]


def _are_registers(group: Sequence[FileChannel], options: ReadOptions) -> bool:
    given_roles = {options.role_given(channel.spellings) for channel in group} - {None}
    if len(group) < 2 or len(given_roles) > 1:
        return False
    first = group[0]
    meter_name = first.name.without_tariff
    if meter_name is None:
        # Only the user's role joins them, so each must be blank while another has readings.
        filled_times = [times for times, _ in (channel.head for channel in group)]
        return _take_turns(filled_times)
    if first.counting == COUNTER or is_energy(first.unit):
        return True
    is_mains = meter_name.is_whole_home or bool(meter_name.phase)
    return is_mains and _take_turns([_active_times(channel) for channel in group])


def _take_turns(times_of_each: Sequence[Array]) -> bool:
    """Say whether these sets of times have few in common."""
    all_times = np.concatenate(times_of_each)
    shared = len(all_times) - len(np.unique(all_times))
    return shared <= MAX_OVERLAP_SHARE * min(map(len, times_of_each))


def _add_into_first(registers: Sequence[FileChannel]) -> None:
    first = registers[0]
    are_counters = first.counting == COUNTER
    tracks = [register.track for register in registers]
    if are_counters:
        tracks = [counters.cumulative_energy(track) for track in tracks]
    total = _sum_tracks(tracks, hold_values=are_counters or first.layout.logs_changes)

    aliases = []
    raw_tracks = []
    for register in registers:
        aliases += register.spellings
        raw_tracks += register.raw or [register.track]
    repairs = [register.repair for register in registers if register.repair]
    header = sum_label(register.column.header for register in registers)

    first.aliases = aliases
    first.name = first.name.without_tariff or Name.of(first.name.text)
    first.column = replace(first.column, header=header, name=first.name)
    first.repair = repairs[0] if repairs else ""
    first.replace_track(total, raw_tracks)


def _sum_tracks(tracks: Sequence[SpooledTrack], hold_values: bool) -> SpooledTrack:
    """Add tracks at every time that one has. A blank is 0, or its last value if `hold_values`."""
    spool = tracks[0].spool
    all_rows = SpooledTrack(spool)
    for track in tracks:
        all_rows.extend(track)

    total = SpooledTrack(spool)
    last_values = pd.Series(0.0, range(len(tracks)))
    for times, _ in all_rows.pieces(HEAD_ROWS):
        table = _side_by_side(tracks, start=int(times[0]), stop=int(times[-1]) + 1)
        has_reading = table.notna().any(axis=1)
        if hold_values:
            table = table.ffill().fillna(last_values)
            last_values = table.iloc[-1]
        sums = table.sum(axis=1).where(has_reading)
        total.add(table.index.to_numpy(np.int64), sums.to_numpy())
    return total


def _side_by_side(tracks: Sequence[SpooledTrack], start: int, stop: int) -> pd.DataFrame:
    """Tabulate a span, with a column for each track and a row for each time in nanoseconds."""
    columns = []
    for track in tracks:
        times, values = track.between(start, stop)
        columns.append(pd.Series(values).groupby(times).last())
    return pd.concat(columns, axis=1).sort_index()
