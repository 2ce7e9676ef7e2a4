"""Merges the channels of several files, where they are downloads from one meter.

Two files may have a column of one name because they cover two spans of one meter, or because
two meters write the same header. Their readings tell which, or else the files' names do.
"""

import re
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.errors import Blank, Choice, warn
from nilmtk_phased.readers.exports.file_channel import HEAD_ROWS, FileChannel
from nilmtk_phased.readers.layouts.shelly_3em import NUMBERED_CLAMP
from nilmtk_phased.readers.roles.measurements import words
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.units import is_energy

# Two downloads of one reading differ only by rounding.
RELATIVE_TOLERANCE = 1e-3
ABSOLUTE_TOLERANCE = 1e-6
# The share of rows that may differ all the same. One always may, as a last row can be incomplete.
DIFFERING_SHARE = 0.002


class _MergeKey(NamedTuple):
    """What two channels must share to be merged."""

    name: str
    is_energy: bool
    is_read: bool


def merge_files(channels: list[FileChannel]) -> list[FileChannel]:
    """Merge channels of one name, unless their readings or their files show two meters.

    Parameters
    ----------
    channels : list of FileChannel
        The channels of all files, each from one file. They are changed in place.

    Returns
    -------
    list of FileChannel
        The first channel of each meter, which now also holds the others' files and rows.
    """
    _name_after_files(channels)
    device_phases: dict[str, set[str]] = defaultdict(set)
    for channel in channels:
        if phase := channel.name.sole_phase:
            device_phases[_device(channel)].add(phase)

    by_key: dict[_MergeKey, list[FileChannel]] = defaultdict(list)
    merged = []
    for channel in channels:
        namesakes = by_key[_merge_key(channel)]
        for earlier in namesakes:
            if _is_same_meter(channel, earlier, device_phases):
                _merge_into(earlier, channel)
                break
        else:
            namesakes.append(channel)
            merged.append(channel)

    for namesakes in by_key.values():
        if len({channel.files[0] for channel in namesakes}) > 1:
            for channel in namesakes:
                channel.shared_header = True
    _mark_repeated_headers(merged)
    limits.check(len(merged), limits.COLUMNS, "channels", "Export fewer.")
    return merged


def _mark_repeated_headers(channels: list[FileChannel]) -> None:
    """Mark the channels whose header another file has too, so that messages name their file."""
    headers_in_files = {(channel.column.header, channel.files[0]) for channel in channels}
    file_counts = Counter(header for header, _ in headers_in_files)
    for channel in channels:
        channel.repeated = file_counts[channel.column.header] > 1 and not channel.unread


def _name_after_files(channels: list[FileChannel]) -> None:
    """Name a channel after its file where its header does not say what it measures.

    A plug's file may call its column just "Power". And beside a meter with named phases, a
    numbered clamp need be no phase.
    """
    by_file = defaultdict(list)
    for channel in channels:
        if not channel.unread:
            by_file[channel.files[0]].append(channel)
    has_named_phases = any(
        channel.name.sole_phase and channel.column.kind != NUMBERED_CLAMP for channel in channels
    )
    for in_file in by_file.values():
        only_quantities = all(_names_only_a_quantity(channel.name) for channel in in_file)
        for channel in in_file:
            is_extra_clamp = has_named_phases and channel.column.kind == NUMBERED_CLAMP
            is_nameless = only_quantities and channel.name.is_generic and len(by_file) > 1
            if is_extra_clamp or is_nameless:
                channel.name = channel.name.called(channel.file_title)
                channel.named_by_file = True


def _names_only_a_quantity(name: Name) -> bool:
    """Say whether a name is like "Power" or "Total energy", and so names no circuit."""
    rest = [word for word in name.words if word not in words.ACCUMULATED | {"total"}]
    return not rest or Name("", None, rest).is_generic or name.is_doubtful_code


def _merge_key(channel: FileChannel) -> _MergeKey:
    if channel.layout.long_form and not channel.named_by_file:
        name = channel.column.header.casefold()
    else:
        # Two spellings of a phase are one name.
        name = channel.name.sole_phase or channel.name.text.casefold()
    holds_energy = is_energy(channel.unit) or channel.column.name.says_counter
    return _MergeKey(name, holds_energy, is_read=not channel.unread)


def _device(channel: FileChannel) -> str:
    """Name the device that wrote a channel, by its file's folder and name, without any digits."""
    folder = channel.files[0].shown.parent.name
    device = re.sub(r"[0-9]+", "", channel.device)
    return f"{folder}/{device}".casefold()


def _is_same_meter(
    channel: FileChannel, earlier: FileChannel, device_phases: dict[str, set[str]]
) -> bool:
    if channel.files[0] in earlier.files:
        return False
    if channel.unread or channel.layout.logs_changes:
        return True
    readings_agree = _readings_agree(channel, earlier)
    if readings_agree is not None:
        return readings_agree

    # They share no time, so only their files can tell two meters apart.
    device = _device(channel)
    earlier_device = _device(earlier)
    if not channel.name.sole_phase or device == earlier_device:
        return True
    is_single_phase = len(device_phases[device]) == 1
    earlier_is_single_phase = len(device_phases[earlier_device]) == 1
    if is_single_phase != earlier_is_single_phase:
        return False
    if Name.of(device).is_appliance or Name.of(earlier_device).is_appliance:
        return False
    warn(
        f"{earlier.files[0]} and {channel.files[0]} share no time, and were taken as one meter's.",
        Choice("they are two", channels={channel.files[0].shown.name: Blank("ROLE")}),
    )
    return True


def _readings_agree(channel: FileChannel, other: FileChannel) -> bool | None:
    """Say whether two channels read alike where they overlap. None if that is too short to tell."""
    if not channel.track.runs or not other.track.runs:
        return None
    start = max(channel.track.first, other.track.first)
    stop = min(channel.track.last, other.track.last) + 1
    overlap = next(channel.track.pieces(HEAD_ROWS, start, stop), None)
    other_overlap = next(other.track.pieces(HEAD_ROWS, start, stop), None)
    if overlap is None or other_overlap is None:
        return None
    times, values = overlap
    other_times, other_values = other_overlap
    shared_times, rows, other_rows = np.intersect1d(times, other_times, return_indices=True)
    if len(shared_times) < 2:
        # Two meters on clocks of their own interleave their rows.
        if min(len(times), len(other_times)) > 2:
            return False
        return None
    difference = np.abs(values[rows] - other_values[other_rows])
    tolerance = RELATIVE_TOLERANCE * np.abs(values[rows]) + ABSOLUTE_TOLERANCE
    differing_rows = int((difference > tolerance).sum())
    return differing_rows <= max(1, DIFFERING_SHARE * len(shared_times))


def _merge_into(earlier: FileChannel, channel: FileChannel) -> None:
    earlier.files += channel.files
    earlier.track.extend(channel.track)
    earlier.unit = earlier.unit or channel.unit
    earlier.naive = earlier.naive or channel.naive
