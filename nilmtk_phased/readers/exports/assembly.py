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
from nilmtk_phased.readers.exports.file_channel import EXTREME, NOT_POWER, FileChannel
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
# No home's phases all stay under this many watts.
TOO_FEW_WATTS = 20


def read_exports(paths: Sequence[Path], options: ReadOptions) -> Recording:
    """Read one home's exports.

    Parameters
    ----------
    paths : sequence of Path
        Tables, workbooks or zip files, in any of the known layouts.
    options : ReadOptions
        What the user says of them.

    Returns
    -------
    Recording
        Its readings are in a temporary file, so the exports are not needed again.
    """
    # Read every file once.
    with unpacked(paths) as files:
        scans = _at_one_resolution(_open(files, options))
        scanned = [found for scan in scans for found in scan.run()]
    zone = _zone_of(scans, options)
    span = options.span_in(zone)
    apply_corrections(scanned, options, span)
    channels = _with_readings(merge_files(scanned), paths[0])
    naive = _lack_zones(scans)
    _check_named_options(channels, scans, options)

    # Find the channels that are power or energy, each in one unit.
    _classify_quantities(channels, options)
    convert_changed_units([found for found in channels if found.scale != 1], options)
    channels = with_registers_added(channels, options)
    read = _join_successive_files([found for found in channels if not found.unread])

    # Settle when each reading was taken, and how long it lasts.
    change_logs.mark_logs(read, options.hold)
    statistics_ends = change_logs.end_stale_values(read)
    candidates = _candidates(read, options, change_logs.last_time(read, statistics_ends))
    for candidate in candidates.values():
        candidate.channel.wanted_span = span
    file_of = {candidate: found.files[0] for found, candidate in candidates.items()}
    any_moved = onto_one_clock(file_of, options)
    fill_idle_holes(candidates, options)
    change_logs.warn_of_guessed_logs(read, options.hold)

    # Give each its role.
    roles = assign(list(candidates.values()), _overrides_for(read, channels, options))
    role_of = {found: roles[candidate] for found, candidate in candidates.items()}
    phases = [found for found, role in role_of.items() if role.kind in OF_A_PHASE]
    _refuse_kilowatts(phases)
    _warn_of_assumed_watts(phases, max(candidates[found].channel.step for found in phases))

    used = [found for found, role in role_of.items() if role.kind not in (TOTAL, LEFT_OUT)]
    coarse_ends = [statistics_ends[found] for found in phases if found in statistics_ends]
    recording = Recording(
        " and ".join(dict.fromkeys(scan.layout.name for scan in scans)),
        zone,
        options,
        [(found.label, role_of.get(found) or _unread_role(found)) for found in channels],
        *wired(roles),
        one_clock=_share_their_rows(used) and not any_moved,
        naive=naive,
        offsets={time: minutes for scan in scans for time, minutes in scan.offsets.items()},
        coarse_until=max(coarse_ends, default=None),
    )
    if recording.coarse_until is not None:
        until = recording.timestamp(recording.coarse_until)
        warn(f"The rows before {until} are hourly statistics, and were spread evenly.")
    report(recording.assigned)
    return recording


def _unread_role(found: FileChannel) -> Role:
    return Role(LEFT_OUT) if found.ignored else Role.stated(LEFT_OUT, found.unread)


def _open(files: list[ExportFile], options: ReadOptions) -> list[Scan]:
    """Open each file's table. A zip's or a workbook's other parts need not hold one."""
    spool = Spool()
    scans = []
    errors = {}
    for file in files:
        try:
            scans.append(Scan(file, options, spool))
        except NoHeaderError as error:
            if not file.optional:
                raise
            errors[str(file)] = error
    if not scans:
        raise next(iter(errors.values()))
    if errors:
        warn(f"Left out, as they hold no dated readings: {list(errors)}.")
    return scans


def _at_one_resolution(scans: list[Scan]) -> list[Scan]:
    """Keep the minutes of one download's files, as they go far further back than its seconds."""
    periods = defaultdict(set)
    for scan in scans:
        if scan.layout.resolution:
            download, seconds = scan.layout.resolution
            periods[download].add(seconds)
    best = {
        (download, min(choices, key=lambda seconds: (seconds < 60, seconds)))
        for download, choices in periods.items()
    }
    kept = [scan for scan in scans if scan.layout.resolution in (None, *best)]
    if others := [scan.file.shown.name for scan in scans if scan not in kept]:
        chosen = [scan.file.shown.name for scan in kept if scan.layout.resolution]
        warn(f"Read {chosen}, and left out the other resolutions: {others}.")
    return kept


def _zone_of(scans: list[Scan], options: ReadOptions) -> str:
    """Give the zone of the results: the user's, else one that a file names, else UTC."""
    given = find_zone(options.timezone or "?")
    named = [scan.zone for scan in scans if scan.zone and scan.zone != "UTC"]
    return given or next(iter(named), "UTC")


def _with_readings(channels: list[FileChannel], first_file: Path) -> list[FileChannel]:
    """Drop the channels whose cells are all empty."""
    empty = [found for found in channels if not found.unread and not found.track.known]
    if all(found.unread or found in empty for found in channels):
        raise _nothing_read_error(channels, first_file)
    if unexpected := [found.label for found in empty if not found.layout.lists_unused]:
        warn(f"Left out, as they hold no reading: {unexpected}.")
    return [found for found in channels if found not in empty]


def _lack_zones(scans: list[Scan]) -> bool:
    """Say whether the files' times have no zone. Raises if only some files' have none."""
    naive = [scan.file for scan in scans if scan.naive]
    if not naive:
        return False
    give_zone = Choice(timezone=Blank("ZONE"))
    if len(naive) < len(scans):
        raise PhasedError(f"{naive[0]} has no time zone, though other files do.", give_zone)
    warn(f"{naive[0]} names no time zone, so its times are taken as UTC.", give_zone)
    return True


def _check_named_options(
    channels: list[FileChannel], scans: list[Scan], options: ReadOptions
) -> None:
    """Raise if a unit, a scale or the names of the columns applied to nothing."""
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
    """Leave out whatever is neither power nor energy, and mark the running totals."""
    for found in channels:
        found.unit_given = options.names_unit([*found.spellings, *found.file_names])
    given = options.overrides.roles(_addressable(channels))
    for found, role in given.items():
        if role.kind == LEFT_OUT:
            found.unread = role.why
            found.ignored = True
        elif role.kind != TOTAL:
            _refuse_other_quantity(found)
    # A role that is given to a whole file does not vouch for each of its columns.
    vouched_for = {
        found for found, role in given.items() if options.role_given(found.spellings) == role
    }
    quantities.leave_out_other_quantities(channels, vouched_for)
    vouched_for |= {found for found in channels if found.unit_given}
    quantities.mark_counters(channels, vouched_for, options.max_watts)
    if all(found.unread for found in channels):
        raise _nothing_read_error(channels, channels[0].files[0])


def _addressable(channels: list[FileChannel]) -> list[FileChannel]:
    """Drop a device's other sensors where its power has the same name, as a role is for that."""
    headers_read = {found.column.header for found in channels if not found.unread}
    return [
        found
        for found in channels
        if not (found.column.other_unit and found.unread and found.column.header in headers_read)
    ]


def _refuse_other_quantity(found: FileChannel) -> None:
    """Raise if the user has given a role to a channel that is plainly no power."""
    why = found.unread
    is_named_so = found.name.is_other_quantity or found.name.is_doubtful_code
    if not why and is_named_so and not found.unit_given and quantities.is_volts(found):
        why = "it reads as volts"
    if why:
        raise PhasedError(
            f"{found.label!r} cannot be power: {why}. Choose another channel.",
            Choice("it is watts all the same", unit={found.label: "W"}),
        )


def _nothing_read_error(channels: list[FileChannel], file: object) -> PhasedError:
    if extremes := [found.label for found in channels if found.unread == EXTREME]:
        return PhasedError(
            f"{file} holds only each interval's extreme ({extremes[0]!r}). A maximum is not mean "
            "power, so it cannot be disaggregated. Export the meter's energy or its mean power."
        )
    left_out = [found for found in channels if found.unread][:MOST_NAMED]
    reasons = "".join(f" {found.label!r} was left out: {found.unread}." for found in left_out)
    cause = f"{file} holds no readings of power or energy.{reasons}"
    for found in left_out:
        if found.unread == NOT_POWER and found.name.may_be_power:
            condition = f"{found.label!r} is the mains in watts"
            return PhasedError(cause, Choice(condition, phases={"L1": found.label}))
    return PhasedError(f"{cause} Check the export.")


def _overrides_for(
    read: list[FileChannel], channels: list[FileChannel], options: ReadOptions
) -> Overrides:
    """Give the user's overrides, without those for channels that were not read."""
    for name in options.flip:
        chosen, _ = select(channels, name, "sign")
        if set(chosen).isdisjoint(read):
            raise PhasedError(f"{name!r} is not read as power, so it cannot be turned round.")
    names = [name for found in read for name in (found.label, *found.spellings, *found.group_names)]
    roles = {name: role for name, role in options.channels.items() if matches(name, names)}
    return replace(options.overrides, channels=roles)


def _join_successive_files(read: list[FileChannel]) -> list[FileChannel]:
    """Join files such as a.csv and b.csv, each with one column "Power", that follow in time."""
    unnamed = [
        found
        for found in sorted(read, key=lambda found: found.track.first)
        if found.named_by_file and not found.name.is_appliance and not found.name.phase
    ]
    others = [found for found in read if found not in unnamed]
    has_named_mains = any(found.name.phase or found.name.is_whole_home for found in others)
    overlap = any(earlier.track.last > later.track.first for earlier, later in pairwise(unnamed))
    if has_named_mains or overlap or len(unnamed) < 2:
        return read
    warn(f"{[found.label for found in unnamed]} share no time, and were taken as one meter's.")
    first, *later_ones = unnamed
    for found in later_ones:
        first.track.extend(found.track)
        found.unread = f"it continues {first.label}"
    return [found for found in read if not found.unread]


def _candidates(
    read: list[FileChannel], options: ReadOptions, logs_end: int
) -> dict[FileChannel, Candidate]:
    """Describe the channels for the choice of roles. Logs of changes hold until `logs_end`."""
    candidates = {}
    for found in read:
        candidate = Candidate(
            found.label,
            replace(found.name, unit=found.unit) if found.unit_given else found.name,
            quantities.channel_of(found, options, logs_end),
            found.spellings,
            found.group_names,
            device=_device(found, read),
            is_watts=bool(found.name.unit or found.unit_given),
            may_be_scaled=found.scale is None and not found.unit_given,
            named_by_file=found.named_by_file,
        )
        # The readings must still bear out what a layout calls generation.
        if found.column.role and found.column.role.kind == GENERATION:
            candidate.hint = GENERATION
        else:
            candidate.said = found.column.role
        candidates[found] = candidate
    return candidates


def _device(found: FileChannel, read: list[FileChannel]) -> str:
    """Give what tells a channel's meter from another that has a channel of the same name, or ""."""
    if found.named_by_file:
        return found.files[0].shown.parent.name if found.shared_header else ""
    if not (found.shared_header or found.repeated):
        return ""
    devices = [other.device for other in read if other.name.text == found.name.text]
    are_distinct = len(set(devices)) == len(devices)
    return found.device if are_distinct else found.file_title


def _refuse_kilowatts(phases: list[FileChannel]) -> None:
    """Refuse phases with no unit whose readings are too small for watts, and have decimals."""
    if any(found.unit or found.scale for found in phases):
        return
    values = np.abs(np.concatenate([found.head[1] for found in phases]))
    if values.max() < TOO_FEW_WATTS and (values % 1).any():
        raise PhasedError(
            f"The phases name no unit and reach only {values.max():g}, too little for watts.",
            *(Choice(unit=unit) for unit in ("kW", "kWh", "Wh", "W")),
        )


def _warn_of_assumed_watts(phases: list[FileChannel], period: float) -> None:
    """Warn of phases with no unit whose names or whose `period`, in seconds, suit energy too."""
    if any(found.unit or found.holds or found.name.has(words.ONLY_POWER) for found in phases):
        return
    if period >= BILLING_SECONDS:
        units = ["Wh", "W", "kWh", "kW"]
    elif any(found.name.has(words.POWER_OR_ENERGY) for found in phases):
        units = ["W", "Wh", "kW", "kWh"]
    else:
        return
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
