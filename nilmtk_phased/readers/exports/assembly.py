"""Meter exports, one file or several, as a `Recording`."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.readers import meanings
from nilmtk_phased.readers.comparison import Comparison
from nilmtk_phased.readers.exports import assignment, change_logs, quantities
from nilmtk_phased.readers.exports.assignment import Roles
from nilmtk_phased.readers.exports.devices import merge_files
from nilmtk_phased.readers.exports.found import Found, file_names
from nilmtk_phased.readers.exports.scanning import Scan
from nilmtk_phased.readers.exports.spool import Spool
from nilmtk_phased.readers.names import COUNTER
from nilmtk_phased.readers.options import ReadOptions, find_zone
from nilmtk_phased.readers.recording import Recording, wired
from nilmtk_phased.readers.roles import GIVEN, LEFT_OUT, TOTAL, Role, given_roles
from nilmtk_phased.readers.text.containers import ExportFile, unpacked
from nilmtk_phased.readers.text.tables import NoHeaderError


def read_exports(paths: Sequence[Path], options: ReadOptions) -> Recording:
    with unpacked(paths) as files:
        scans = _one_resolution(_open(files, options))
        channels = merge_files([found for scan in scans for found in scan.run()])
    channels = _with_readings(channels, paths[0])
    naive = _check_zones(scans)
    given = given_roles(channels, options.phases, options.channels)
    _refuse_other_quantities(given, options)
    roles, coarse_until = _assign(channels, given, options)
    used = [found for found, role in roles.items() if role.kind not in (TOTAL, LEFT_OUT)]
    zones = [find_zone(options.timezone or "?"), *(s.zone for s in scans if s.zone != "UTC")]
    recording = Recording(
        " and ".join(dict.fromkeys(scan.layout.name for scan in scans)),
        next((zone for zone in zones if zone), "UTC"),
        *wired([(found.channel, roles[found]) for found in used]),
        options=options,
        roles=[roles[found].described(found.label) for found in channels],
        one_clock=_share_their_rows(used),
        naive=naive,
        coarse_until=coarse_until,
    )
    if coarse_until is not None:
        until = recording.timestamp(coarse_until)
        warn(f"The rows before {until} are hourly statistics, and were spread evenly.")
    _report_unused(roles)
    return recording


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
    """Of one download's files, that of minutes: it goes far further back than that of seconds."""
    downloads = defaultdict(set)
    for download, seconds in filter(None, (scan.layout.resolution for scan in scans)):
        downloads[download].add(seconds)
    best = {(name, min(own, key=lambda s: (s < 60, s))) for name, own in downloads.items()}
    kept = [scan for scan in scans if scan.layout.resolution in (None, *best)]
    if others := [scan.file.shown.name for scan in scans if scan not in kept]:
        chosen = [scan.file.shown.name for scan in kept if scan.layout.resolution]
        warn(f"Read {chosen}, and left out the other resolutions: {others}.")
    return kept


def _with_readings(channels: list[Found], first: Path) -> list[Found]:
    empty = [found for found in channels if not found.unread and not found.track.known]
    if all(found.unread or found in empty for found in channels):
        raise PhasedError(f"{first} holds no readings of power or energy. Check the export.")
    if unexpected := [found.label for found in empty if not found.layout.lists_unused]:
        warn(f"Left out, as they hold no reading: {unexpected}.")
    return [found for found in channels if found not in empty]


def _check_zones(scans: list[Scan]) -> bool:
    naive = [scan.file for scan in scans if scan.naive]
    if naive and len(naive) < len(scans):
        raise PhasedError(f"{naive[0]} has no time zone, though other files do. Give --timezone.")
    if naive:
        warn(f"{naive[0]} names no time zone, so its times are taken as UTC. Give --timezone.")
    return bool(naive)


def _refuse_other_quantities(given: Roles, options: ReadOptions) -> None:
    for found, role in given.items():
        if role.kind in (LEFT_OUT, TOTAL):
            found.unread = found.unread or GIVEN
            continue
        named_so = meanings.other_quantity(found.name) or meanings.doubtful_code(found.name)
        volts = named_so and quantities.is_volts(found) and not options.names_unit(found.own_names)
        if found.unread or volts:
            raise PhasedError(
                f"{found.label!r} cannot be power: {found.unread or 'it reads as volts'}. Choose "
                f"another channel, or insist with --unit '{found.label}=W'."
            )


def _assign(channels: list[Found], given: Roles, options: ReadOptions) -> tuple[Roles, int | None]:
    """Every channel's role, and the end of any hourly statistics of the phases."""
    for found in channels:
        found.unit_given = options.names_unit([*found.own_names, *file_names(found.files)])
    asked = {found for found, role in given.items() if options.role_given(found.own_names) == role}
    doubted = quantities.set_aside_doubtful_words(channels, asked)
    quantities.leave_out_other_quantities(channels, asked)
    quantities.settle_counting(channels, asked | {f for f in channels if f.unit_given})
    read = [found for found in channels if not found.unread]
    if not read:
        raise PhasedError("No channel holds readings of power or energy. Check the export.")
    said = {found: role for found, role in given.items() if found in read}
    phases = assignment.choose_phases(read, said, only_given=bool(options.phases))
    _refuse_kilowatts(phases)
    read = [found for found in read if not found.unread]
    ends = _mark_holes([found for found in read if found.layout.logs_changes], phases)
    quantities.make_channels(read + doubted, options, max(ends.values(), default=0))
    mains = Comparison(wired([(found.channel, role) for found, role in phases.items()])[0])
    for found in doubted:
        found.unread = "" if mains.follows(found.channel) else found.unread
    others = [found for found in channels if not found.unread and found not in phases]
    roles = phases | assignment.choose_others(others, said, phases, mains)
    unread = {found: given.get(found) or Role(LEFT_OUT, why=found.unread) for found in channels}
    coarse_until = max((ends[found] for found in phases if found in ends), default=None)
    return unread | roles, coarse_until


def _mark_holes(logs: list[Found], phases: Roles) -> dict[Found, int]:
    powers = [found for found in logs if found.counting != COUNTER]
    ends = change_logs.end_statistics(powers)
    if all(found in powers for found in phases):
        change_logs.end_silences(list(phases), powers)
    return ends


def _refuse_kilowatts(phases: Roles) -> None:
    """No home stays under 20 W, so such numbers without a unit are in another one."""
    if any(found.unit for found in phases):
        return
    values = np.abs(np.concatenate([found.head[1] for found in phases]))
    if values.max() < 20 and (values % 1).any():
        raise PhasedError(
            f"The phases name no unit and reach only {values.max():g}, too little for watts. "
            "Give --unit kW, --unit Wh, --unit kWh or --unit W."
        )


def _share_their_rows(used: list[Found]) -> bool:
    alike = {(tuple(found.files), found.counting == COUNTER) for found in used}
    return len(alike) == 1 and not used[0].layout.long_form and len(set(map(_rows, used))) == 1


def _rows(found: Found) -> int:
    return sum(run.rows for run in found.track.runs)


def _report_unused(roles: Roles) -> None:
    reasons = defaultdict(list)
    for found, role in roles.items():
        if role.kind == TOTAL and role.why != GIVEN:
            reasons["totals of the home rather than appliances"].append(found.label)
        elif role.kind == LEFT_OUT and role.why != GIVEN:
            reasons[role.why].append(found.label)
    for why, labels in reasons.items():
        more = f" and {len(labels) - 20} more" if len(labels) > 20 else ""
        warn(f"Left out {labels[:20]}{more}: {why}. --channel NAME=ROLE changes that.")
