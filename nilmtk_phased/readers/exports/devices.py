"""Joins the channels of several files, where they are one meter's."""

import re
from collections import Counter, defaultdict

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.errors import Blank, Choice, warn
from nilmtk_phased.readers.exports.file_channel import HEAD_ROWS, FileChannel
from nilmtk_phased.readers.layouts.shelly_3em import NUMBERED_CLAMP
from nilmtk_phased.readers.roles.measurements import words as w
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.units import is_energy


def merge_files(channels: list[FileChannel]) -> list[FileChannel]:
    """Merge channels of one name, unless their readings or their files show two meters."""
    _name_by_files(channels)
    phases_of: dict[str, set[str]] = defaultdict(set)
    for found in channels:
        if phase := found.name.sole_phase:
            phases_of[_device(found)].add(phase)
    by_name: dict[tuple[str, bool, bool], list[FileChannel]] = defaultdict(list)
    merged = []
    for found in channels:
        others = by_name[_key(found)]
        same = next((other for other in others if _same_meter(found, other, phases_of)), None)
        if same is None:
            others.append(found)
            merged.append(found)
        else:
            _absorb(same, found)
    for others in (others for others in by_name.values() if len({f.files[0] for f in others}) > 1):
        for found in others:
            found.shared_header = True
    headers = Counter(
        header for header, _ in {(found.column.header, found.files[0]) for found in merged}
    )
    for found in merged:
        found.repeated = headers[found.column.header] > 1 and not found.unread
    limits.check(len(merged), limits.COLUMNS, "channels", "Export fewer.")
    return merged


def _name_by_files(channels: list[FileChannel]) -> None:
    """Name a channel after its file where its header says nothing.

    A plug's file may call its column just "Power", and a numbered clamp need be no phase.
    """
    by_file = defaultdict(list)
    for found in channels:
        if not found.unread:
            by_file[found.files[0]].append(found)
    lettered = any(
        found.name.sole_phase and found.column.kind != NUMBERED_CLAMP for found in channels
    )
    numbered = [found for found in channels if found.column.kind == NUMBERED_CLAMP]
    for in_file in by_file.values():
        telling = [found for found in in_file if not _is_quantity(found.name)]
        for found in in_file:
            clamp = lettered and found in numbered
            if clamp or (not telling and found.name.is_generic and len(by_file) > 1):
                found.name, found.named_by_file = found.name.called(found.file_title), True


def _is_quantity(name: Name) -> bool:
    rest = [word for word in name.words if word not in w.ACCUMULATED | {"total"}]
    return Name("", None, rest).is_generic or name.is_doubtful_code or not rest


def _key(found: FileChannel) -> tuple[str, bool, bool]:
    """Give the key that channels of one name share. Two spellings of a phase are one name."""
    name = found.name.sole_phase or found.name.text.casefold()
    if found.layout.long_form and not found.named_by_file:
        name = found.column.header.casefold()
    return name, is_energy(found.unit) or found.column.name.says_counter, not found.unread


def _device(found: FileChannel) -> str:
    return f"{found.files[0].shown.parent.name}/{re.sub(r'[0-9]+', '', found.device)}".casefold()


def _same_meter(found: FileChannel, kept: FileChannel, phases_of: dict[str, set[str]]) -> bool:
    if found.files[0] in kept.files:
        return False
    if found.unread or found.layout.logs_changes:
        return True
    agree = _agree(found, kept)
    if agree is not None:
        return agree
    if not found.name.sole_phase or _device(found) == _device(kept):
        return True
    # At different times, two meters can be told apart only by their files.
    lone = [len(phases_of[_device(channel)]) == 1 for channel in (found, kept)]
    named = [Name.of(_device(channel)).is_appliance for channel in (found, kept)]
    if lone[0] != lone[1] or any(named):
        return False
    warn(
        f"{kept.files[0]} and {found.files[0]} share no time, and were taken as one meter's.",
        Choice("they are two", channels={found.files[0].shown.name: Blank("ROLE")}),
    )
    return True


def _agree(found: FileChannel, kept: FileChannel) -> bool | None:
    """Say if two channels read alike while both were read, or None if that is too short."""
    if not found.track.runs or not kept.track.runs:
        return None
    start = max(channel.track.first for channel in (found, kept))
    stop = min(channel.track.last for channel in (found, kept)) + 1
    first, second = (
        next(channel.track.pieces(HEAD_ROWS, start, stop), None) for channel in (found, kept)
    )
    if first is None or second is None:
        return None
    (times, values), (other_times, other_values) = first, second
    _, here, there = np.intersect1d(times, other_times, return_indices=True)
    if len(here) < 2:
        # Two meters on clocks of their own interleave their rows.
        return False if min(len(times), len(other_times)) > 2 else None
    differing = np.abs(values[here] - other_values[there]) > 1e-3 * np.abs(values[here]) + 1e-6
    return bool(differing.sum() <= max(1, 0.002 * len(here)))


def _absorb(kept: FileChannel, found: FileChannel) -> None:
    kept.files += found.files
    kept.track.extend(found.track)
    kept.unit, kept.naive = kept.unit or found.unit, kept.naive or found.naive
