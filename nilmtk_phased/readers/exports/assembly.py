"""Assembles meter exports into a `Recording`: scans each file, merges them, and assigns roles."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from nilmtk_phased.errors import AssumedUnitWarning, Blank, Choice, PhasedError, listed, warn
from nilmtk_phased.readers.exports import change_logs, quantities
from nilmtk_phased.readers.exports.corrections import apply_corrections
from nilmtk_phased.readers.exports.devices import merge_files
from nilmtk_phased.readers.exports.file_channel import EXTREME, NOT_POWER, FileChannel, file_names
from nilmtk_phased.readers.exports.idle_holes import fill_idle_holes
from nilmtk_phased.readers.exports.registers import with_registers_added
from nilmtk_phased.readers.exports.scanning import Scan
from nilmtk_phased.readers.exports.unit_changes import convert_changed_units
from nilmtk_phased.readers.options import ReadOptions, find_zone
from nilmtk_phased.readers.recording import Recording, wired
from nilmtk_phased.readers.roles.measurements import words
from nilmtk_phased.readers.roles.messages import MOST_NAMED, report
from nilmtk_phased.readers.roles.role import (
    GENERATION,
    LEFT_OUT,
    OF_A_PHASE,
    TOTAL,
    Candidate,
    Overrides,
    Role,
    matches,
    select,
)
from nilmtk_phased.readers.roles.rules.assignment import assign
from nilmtk_phased.readers.shifting import onto_one_clock
from nilmtk_phased.readers.spool import Spool
from nilmtk_phased.readers.text.containers import ExportFile, unpacked
from nilmtk_phased.readers.text.headers import NoHeaderError
from nilmtk_phased.readers.units import COUNTER

# Seconds between the rows of a utility's export, which most often hold energy.
BILLING_SECONDS = 900


def read_exports(paths: Sequence[Path], options: ReadOptions) -> Recording:
    with unpacked(paths) as files:
        scans = _one_resolution(_open(files, options))
        scanned = [found for scan in scans for found in scan.run()]
    zones = [find_zone(options.timezone or "?"), *(s.zone for s in scans if s.zone != "UTC")]
    zone = next(filter(None, zones), "UTC")
    span = options.span_in(zone)
    apply_corrections(scanned, options, span)
    channels = merge_files(scanned)
    channels = _with_readings(channels, paths[0])
    naive = _check_zones(scans)
    _check_flags(channels, scans, options)
    _classify_quantities(channels, options)
    convert_changed_units([found for found in channels if found.scale != 1], options)
    channels = with_registers_added(channels, options)
    read = _one_meter_in_turn([found for found in channels if not found.unread])
    candidates, ends = _candidates(read, options)
    for candidate in candidates.values():
        candidate.channel.wanted_span = span
    moved = onto_one_clock({c: found.files[0] for found, c in candidates.items()}, options)
    fill_idle_holes(candidates, options)
    change_logs.warn_of_guessed_logs(read, options.hold)
    roles = assign(list(candidates.values()), _overrides_for(read, channels, options))
    of_found = {found: roles[candidate] for found, candidate in candidates.items()}
    phases = [found for found, role in of_found.items() if role.kind in OF_A_PHASE]
    _refuse_kilowatts(phases)
    _warn_of_assumed_watts(phases, max(candidates[found].channel.step for found in phases))
    used = [found for found, role in of_found.items() if role.kind not in (TOTAL, LEFT_OUT)]
    recording = Recording(
        " and ".join(dict.fromkeys(scan.layout.name for scan in scans)),
        zone,
        options,
        [(found.label, of_found.get(found) or _unread_role(found)) for found in channels],
        *wired(roles),
        one_clock=_share_their_rows(used) and not moved,
        naive=naive,
        offsets={time: minutes for scan in scans for time, minutes in scan.offsets.items()},
        coarse_until=max((ends[found] for found in phases if found in ends), default=None),
    )
    if recording.coarse_until is not None:
        until = recording.timestamp(recording.coarse_until)
        warn(f"The rows before {until} are hourly statistics, and were spread evenly.")
    report(recording.assigned)
    return recording


def _unread_role(found: FileChannel) -> Role:
    return Role(LEFT_OUT) if found.ignored else Role.stated(LEFT_OUT, found.unread)


def _open(files: list[ExportFile], options: ReadOptions) -> list[Scan]:
    spool, scans, refused = Spool(), [], []
    for file in files:
        try:
            scans.append(Scan(file, options, spool))
        except NoHeaderError as error:
            if not file.optional:
                raise
            refused.append((file, error))
    if not scans:
        raise refused[0][1]
    if refused:
        warn(f"Left out, as they hold no dated readings: {[str(file) for file, _ in refused]}.")
    return scans


def _one_resolution(scans: list[Scan]) -> list[Scan]:
    """Keep the minutes of one download's files, as they go far further back than its seconds."""
    downloads = defaultdict(set)
    for download, seconds in filter(None, (scan.layout.resolution for scan in scans)):
        downloads[download].add(seconds)
    best = {
        (name, min(resolutions, key=lambda s: (s < 60, s)))
        for name, resolutions in downloads.items()
    }
    kept = [scan for scan in scans if scan.layout.resolution in (None, *best)]
    if others := [scan.file.shown.name for scan in scans if scan not in kept]:
        chosen = [scan.file.shown.name for scan in kept if scan.layout.resolution]
        warn(f"Read {chosen}, and left out the other resolutions: {others}.")
    return kept


def _with_readings(channels: list[FileChannel], first: Path) -> list[FileChannel]:
    empty = [found for found in channels if not found.unread and not found.track.known]
    if all(found.unread or found in empty for found in channels):
        raise _nothing_read(channels, first)
    if unexpected := [found.label for found in empty if not found.layout.lists_unused]:
        warn(f"Left out, as they hold no reading: {unexpected}.")
    return [found for found in channels if found not in empty]


def _check_zones(scans: list[Scan]) -> bool:
    naive = [scan.file for scan in scans if scan.naive]
    give_zone = Choice(timezone=Blank("ZONE"))
    if naive and len(naive) < len(scans):
        raise PhasedError(f"{naive[0]} has no time zone, though other files do.", give_zone)
    if naive:
        warn(f"{naive[0]} names no time zone, so its times are taken as UTC.", give_zone)
    return bool(naive)


def _check_flags(channels: list[FileChannel], scans: list[Scan], options: ReadOptions) -> None:
    for name in options.unit_names:
        select(channels, name, "unit")
    for name in options.scale:
        select(channels, name, "scale")
    if options.columns and all(scan.header.cells != list(options.columns) for scan in scans):
        widths = {str(scan.file): len(scan.header.cells) for scan in scans}
        raise PhasedError(
            f"{len(options.columns)} names of columns were given, but the files have {widths}.",
            Choice(columns=Blank("NAME,NAME")),
        )


def _classify_quantities(channels: list[FileChannel], options: ReadOptions) -> None:
    """Leaves out whatever is neither power nor energy, and marks the running totals."""
    # A hub may log a plug's power and its signal under one name. A role is meant for the power.
    headers_read = {found.column.header for found in channels if not found.unread}
    addressed = [
        found
        for found in channels
        if not (found.column.other_unit and found.unread and found.column.header in headers_read)
    ]
    given = options.overrides.roles(addressed)
    for found in channels:
        found.unit_given = options.names_unit([*found.spellings, *file_names(found.files)])
    for found, role in given.items():
        named_so = found.name.is_other_quantity or found.name.is_doubtful_code
        volts = named_so and quantities.is_volts(found) and not found.unit_given
        if role.kind == LEFT_OUT:
            found.unread, found.ignored = role.why, True
        elif role.kind != TOTAL and (found.unread or volts):
            raise PhasedError(
                f"{found.label!r} cannot be power: {found.unread or 'it reads as volts'}. Choose "
                "another channel.",
                Choice("it is watts all the same", unit={found.label: "W"}),
            )
    asked = {found for found, role in given.items() if options.role_given(found.spellings) == role}
    quantities.leave_out_other_quantities(channels, asked)
    quantities.mark_counters(
        channels, asked | {f for f in channels if f.unit_given}, options.max_watts
    )
    if all(found.unread for found in channels):
        raise _nothing_read(channels, channels[0].files[0])


def _nothing_read(channels: list[FileChannel], file: object) -> PhasedError:
    if extremes := [found.label for found in channels if found.unread == EXTREME]:
        return PhasedError(
            f"{file} holds only each interval's extreme ({extremes[0]!r}). A maximum is not mean "
            "power, so it cannot be disaggregated. Export the meter's energy or its mean power."
        )
    left_out = [found for found in channels if found.unread][:MOST_NAMED]
    reasons = "".join(f" {found.label!r} was left out: {found.unread}." for found in left_out)
    by_name = [f.label for f in left_out if f.unread == NOT_POWER and f.name.may_be_power]
    cause = f"{file} holds no readings of power or energy.{reasons}"
    if not by_name:
        return PhasedError(f"{cause} Check the export.")
    return PhasedError(
        cause, Choice(f"{by_name[0]!r} is the mains in watts", phases={"L1": by_name[0]})
    )


def _overrides_for(
    read: list[FileChannel], channels: list[FileChannel], options: ReadOptions
) -> Overrides:
    """Give the user's overrides, without those for channels that were not read."""
    for name in options.flip:
        if not set(select(channels, name, "sign")[0]) & set(read):
            raise PhasedError(f"{name!r} is not read as power, so it cannot be turned round.")
    names = [name for found in read for name in (found.label, *found.spellings, *found.group_names)]
    said = {name: role for name, role in options.channels.items() if matches(name, names)}
    return replace(options.overrides, channels=said)


def _one_meter_in_turn(read: list[FileChannel]) -> list[FileChannel]:
    """Join files such as a.csv and b.csv, each with one column "Power", that follow in time."""
    ordered = sorted(read, key=lambda found: found.track.first)
    turns = [
        found
        for found in ordered
        if found.named_by_file and not found.name.is_appliance and not found.name.phase
    ]
    others = any(
        found.name.phase or found.name.is_whole_home for found in read if found not in turns
    )
    if others or len(turns) < 2 or any(a.track.last > b.track.first for a, b in pairwise(turns)):
        return read
    warn(f"{[found.label for found in turns]} share no time, and were taken as one meter's.")
    for found in turns[1:]:
        turns[0].track.extend(found.track)
        found.unread = f"it continues {turns[0].label}"
    return [found for found in read if not found.unread]


def _candidates(
    read: list[FileChannel], options: ReadOptions
) -> tuple[dict[FileChannel, Candidate], dict[FileChannel, int]]:
    """Describe the channels for the choice of roles, and say when their hourly statistics end."""
    change_logs.mark_logs(read, options.hold)
    logs = [
        found
        for found in read
        if found.holds and found.layout.logs_changes and found.counting != COUNTER
    ]
    ends = change_logs.end_statistics(logs)
    change_logs.end_silences(logs)
    last = max(
        [*(found.track.last for found in read if found.holds), *(end - 1 for end in ends.values())],
        default=0,
    )
    candidates = {}
    for found in read:
        stated = found.column.role
        candidates[found] = Candidate(
            found.label,
            replace(found.name, unit=found.unit) if found.unit_given else found.name,
            quantities.channel_of(found, options, last),
            found.spellings,
            found.group_names,
            said=stated if stated and stated.kind != GENERATION else None,
            hint=GENERATION if stated and stated.kind == GENERATION else "",
            device=_device(found, read),
            is_watts=bool(found.name.unit or found.unit_given),
            may_be_scaled=found.scale is None and not found.unit_given,
            named_by_file=found.named_by_file,
        )
    return candidates, ends


def _device(found: FileChannel, read: list[FileChannel]) -> str:
    """Give what tells a channel's meter from another that has a channel of the same name."""
    if found.named_by_file:
        return found.files[0].shown.parent.name * found.shared_header
    if not (found.shared_header or found.repeated):
        return ""
    twins = [other for other in read if other.name.text == found.name.text]
    return found.device if len({twin.device for twin in twins}) == len(twins) else found.file_title


def _refuse_kilowatts(phases: list[FileChannel]) -> None:
    """Refuse phases with no unit that stay under 20, as no home draws so few watts."""
    if any(found.unit or found.scale for found in phases):
        return
    values = np.abs(np.concatenate([found.head[1] for found in phases]))
    if values.max() < 20 and (values % 1).any():
        raise PhasedError(
            f"The phases name no unit and reach only {values.max():g}, too little for watts.",
            *(Choice(unit=unit) for unit in ("kW", "kWh", "Wh", "W")),
        )


def _warn_of_assumed_watts(phases: list[FileChannel], period: float) -> None:
    """Warn of phases with no unit whose names or whose `period`, in seconds, suit energy too."""
    if any(found.unit or found.holds or found.name.has(words.ONLY_POWER) for found in phases):
        return
    is_coarse = period >= BILLING_SECONDS
    if not is_coarse and not any(found.name.has(words.POWER_OR_ENERGY) for found in phases):
        return
    units = ["Wh", "W", "kWh", "kW"] if is_coarse else ["W", "Wh", "kW", "kWh"]
    labels = listed(repr(found.label) for found in phases)
    warn(
        f"No unit is named for {labels}, so watts were assumed. Meters also write each row's "
        "energy in this way.",
        *(Choice(unit=unit) for unit in units),
        category=AssumedUnitWarning,
    )


def _share_their_rows(used: list[FileChannel]) -> bool:
    """Say whether all channels have readings at the same times, which can then be kept."""
    if len({found.counting == COUNTER for found in used}) > 1:
        return False
    return all(found.shares_rows_with(used[0]) and not found.holds for found in used)
