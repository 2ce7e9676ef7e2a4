"""Joins the channels of several files, where they are one meter's."""

import re
from collections import Counter, defaultdict

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.errors import warn
from nilmtk_phased.readers.exports.found import HEAD_ROWS, Found
from nilmtk_phased.readers.layouts.shelly_3em import NUMBERED_CLAMP
from nilmtk_phased.readers.roles import words as w
from nilmtk_phased.readers.roles.names import Name
from nilmtk_phased.readers.units import is_energy


def merge_files(channels: list[Found]) -> list[Found]:
    """Channels of one name are one, unless their readings or their files show two meters."""
    _name_by_files(channels)
    phases_of: dict[str, set[str]] = defaultdict(set)
    for found in channels:
        if phase := found.name.sole_phase:
            phases_of[_device(found)].add(phase)
    namesakes: dict[tuple[str, bool, bool], list[Found]] = defaultdict(list)
    merged = []
    for found in channels:
        others = namesakes[_key(found)]
        same = next((other for other in others if _same_meter(found, other, phases_of)), None)
        if same is None:
            others.append(found)
            merged.append(found)
        else:
            _absorb(same, found)
    for others in (
        others for others in namesakes.values() if len({f.files[0] for f in others}) > 1
    ):
        for found in others:
            found.shared_header = True
    headers = Counter(header for header, _ in {(own.column.header, own.files[0]) for own in merged})
    for found in merged:
        found.repeated = headers[found.column.header] > 1 and not found.unread
    limits.check(len(merged), limits.COLUMNS, "channels", "Export fewer.")
    return merged


def _name_by_files(channels: list[Found]) -> None:
    """A plug's file may call its column just "Power", and a numbered clamp need be no phase."""
    by_file = defaultdict(list)
    for found in channels:
        if not found.unread:
            by_file[found.files[0]].append(found)
    lettered = any(
        found.name.sole_phase and found.column.kind != NUMBERED_CLAMP for found in channels
    )
    numbered = [found for found in channels if found.column.kind == NUMBERED_CLAMP]
    for own in by_file.values():
        telling = [found for found in own if not _is_quantity(found.name)]
        for found in own:
            clamp = lettered and found in numbered
            if clamp or (not telling and found.name.is_generic and len(by_file) > 1):
                found.name, found.named_by_file = found.name.called(found.file_title), True


def _is_quantity(name: Name) -> bool:
    rest = [word for word in name.words if word not in w.ACCUMULATED | {"total"}]
    return Name("", None, rest).is_generic or name.is_doubtful_code or not rest


def _key(found: Found) -> tuple[str, bool, bool]:
    """Files may spell one phase in two ways."""
    name = found.name.sole_phase or found.name.text.casefold()
    if found.layout.long_form and not found.named_by_file:
        name = found.column.header.casefold()
    return name, is_energy(found.unit) or found.column.name.says_counter, not found.unread


def _device(found: Found) -> str:
    return f"{found.files[0].shown.parent.name}/{re.sub(r'[0-9]+', '', found.device)}".casefold()


def _same_meter(found: Found, other: Found, phases_of: dict[str, set[str]]) -> bool:
    if found.files[0] in other.files:
        return False
    if found.unread or found.layout.logs_changes:
        return True
    agree = _agree(found, other)
    if agree is not None:
        return agree
    if not found.name.sole_phase or _device(found) == _device(other):
        return True
    # At different times, two meters can be told apart only by their files.
    lone = [len(phases_of[_device(own)]) == 1 for own in (found, other)]
    named = [Name.of(_device(own)).is_appliance for own in (found, other)]
    if lone[0] != lone[1] or any(named):
        return False
    warn(
        f"{other.files[0]} and {found.files[0]} share no time, and were taken as one meter's. "
        "If they are two, give each its role with --channel."
    )
    return True


def _agree(one: Found, other: Found) -> bool | None:
    """Whether they read alike while both were read; None if that is too short to tell."""
    if not one.track.runs or not other.track.runs:
        return None
    start = max(own.track.first for own in (one, other))
    stop = min(own.track.last for own in (one, other)) + 1
    first, second = (next(own.track.pieces(HEAD_ROWS, start, stop), None) for own in (one, other))
    if first is None or second is None:
        return None
    (times, values), (other_times, other_values) = first, second
    _, here, there = np.intersect1d(times, other_times, return_indices=True)
    if len(here) < 2:
        # Two meters on clocks of their own interleave their rows.
        return False if min(len(times), len(other_times)) > 2 else None
    differing = np.abs(values[here] - other_values[there]) > 1e-3 * np.abs(values[here]) + 1e-6
    return bool(differing.sum() <= max(1, 0.002 * len(here)))


def _absorb(kept: Found, found: Found) -> None:
    kept.files += found.files
    kept.track.extend(found.track)
    kept.unit, kept.naive = kept.unit or found.unit, kept.naive or found.naive
