"""Meter exports, one file or several, as a `Recording`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.frames import PHASE_NAMES
from nilmtk_phased.model.timeline import SECOND
from nilmtk_phased.readers.channels import HOUR, Channel
from nilmtk_phased.readers.exports.scanning import Collection, Found, Scan
from nilmtk_phased.readers.layouts.base import EMPORIA, HOME_ASSISTANT, SHELLY_3EM, SHELLY_PRO
from nilmtk_phased.readers.names import PHASE_FLAGS, two_phases_error
from nilmtk_phased.readers.options import ReadOptions, find_zone
from nilmtk_phased.readers.recording import Recording

LOG_PERIOD = 60.0
SHELLY_ARCHIVE_STEP = 600.0


def read_exports(paths: Sequence[Path], options: ReadOptions) -> Recording:
    collection = Collection(options)
    scans = [Scan(path, options) for path in paths]
    for scan in scans:
        scan.run(collection)
    found = [own for own in collection.found.values() if own.track.known]
    if not found:
        raise PhasedError(f"{paths[0]} holds no readings of power or energy. Check the export.")
    # Emporia lists its unused channels in every export.
    empty = [own for own in collection.found.values() if own not in found and own.layout != EMPORIA]
    if empty:
        warn(f"Left out, as they hold no reading: {[own.column.header for own in empty]}.")
    naive = [scan.path for scan in scans if scan.naive]
    if naive and len(naive) < len(scans):
        raise PhasedError(f"{naive[0]} has no time zone, though other files do. Give --timezone.")
    if naive:
        warn(f"{naive[0]} names no time zone, so its times are taken as UTC. Give --timezone.")
    phases = _choose_phases(found, options)
    zones = [find_zone(options.timezone or "?"), *(s.zone for s in scans if s.zone != "UTC")]
    recording = Recording(
        " and ".join(dict.fromkeys(scan.layout.name for scan in scans)),
        next((zone for zone in zones if zone), "UTC"),
        {name: _channel(own, found, options, bool(naive)) for name, own in phases.items()},
        {
            _circuit_name(own): [_channel(own, found, options, bool(naive))]
            for own in _circuits(found, list(phases.values()))
        },
        options,
        all(own.files == found[0].files and own.layout != HOME_ASSISTANT for own in found),
        bool(naive),
    )
    _refuse_kilowatts(recording, phases)
    _note_statistics(recording)
    return recording


def _choose_phases(found: list[Found], options: ReadOptions) -> dict[str, Found]:
    names = [own.column.name.text for own in found]
    if options.phases:
        return {phase: _named(found, name) for phase, name in sorted(options.phases.items())}
    plain = [own for own in found if own.column.name.phase]
    candidates = plain or [own for own in found if own.column.name.phase_in_passing]
    chosen: dict[str, Found] = {}
    for own in candidates:
        phase = own.column.name.phase or own.column.name.phase_in_passing or ""
        if phase in chosen:
            raise two_phases_error(chosen[phase].column.header, own.column.header, phase)
        chosen[phase] = own
    # "Dryer L1" beside "Oven L2" are circuits; a meter's phases differ only in the phase.
    stems = {
        len(set(own.column.name.words) ^ set(candidates[0].column.name.words)) for own in candidates
    }
    if plain or (len(chosen) > 1 and stems <= {0, 1, 2}) or (chosen and len(found) == 1):
        return dict(sorted(chosen.items()))
    totals = [own for own in found if own.column.name.is_whole_home]
    if len(totals) == 1 and not chosen:
        return {"L1": totals[0]}
    raise PhasedError(f"It is not clear which of {names[:20]} are the phases. {PHASE_FLAGS}")


def _named(found: list[Found], name: str) -> Found:
    for own in found:
        if name.strip().casefold() in (
            own.column.name.text.casefold(),
            own.column.header.casefold(),
        ):
            return own
    names = [own.column.name.text for own in found]
    raise PhasedError(f"No channel with readings is called {name!r}. --phase takes one of {names}.")


def _circuits(found: list[Found], phases: list[Found]) -> list[Found]:
    """The other channels, less any total of the phases."""
    meter = set(phases[0].column.name.words)
    others = [own for own in found if all(own is not phase for phase in phases)]
    totals = [
        own.column.header
        for own in others
        if own.column.name.is_whole_home or set(own.column.name.words) - meter == {"total"}
    ]
    if totals:
        warn(f"Left out, as totals of the home rather than appliances: {totals}.")
    return [own for own in others if own.column.header not in totals]


def _circuit_name(found: Found) -> str:
    text = found.column.name.text
    return f"{text} (circuit)" if text in (*PHASE_NAMES, "time") else text


def _channel(found: Found, everything: list[Found], options: ReadOptions, naive: bool) -> Channel:
    column = found.column
    channel = Channel(column.name.text, column.header, found.unit or "W", found.track, column.kind)
    if naive:
        channel.advice = f"If the clocks went back, give --timezone. {channel.advice}"
    if found.layout == HOME_ASSISTANT:
        if channel.is_energy:
            raise PhasedError("Home Assistant's energy sensors are counters. Export power sensors.")
        logs = [own for own in everything if own.layout == HOME_ASSISTANT]
        last = max(run.last for own in logs for run in own.track.runs)
        channel.stated_step = options.period or LOG_PERIOD
        step = round(channel.step * SECOND)
        channel.hold_until = (last // step + 1) * step
    elif found.layout in (SHELLY_3EM, SHELLY_PRO):
        channel.archive_step = SHELLY_ARCHIVE_STEP if found.layout == SHELLY_3EM else 60.0
    elif channel.is_energy:
        _refuse_counter(channel)
    return channel


def _refuse_counter(channel: Channel) -> None:
    _, values = max(channel.samples, key=lambda rows: len(rows[0]))
    values = values[np.isfinite(values)]
    rises = np.diff(values)
    if (rises >= 0).all() and (rises > 0).sum() >= (4 if values[:1] > 20 * rises.sum() else 20):
        raise PhasedError(
            f"{channel.header!r} only ever rises, so it is a running total. Give power, or the "
            "energy of each interval."
        )


def _refuse_kilowatts(recording: Recording, phases: dict[str, Found]) -> None:
    """No home stays under 20 W, so such numbers without a unit are in another one."""
    if any(found.unit for found in phases.values()):
        return
    samples = [values for channel in recording.phases.values() for _, values in channel.samples]
    values = np.abs(np.nan_to_num(np.concatenate(samples)))
    if values.max() < 20 and (values % 1).any():
        raise PhasedError(
            f"The phases name no unit and reach only {values.max():g}, too little for watts. "
            "Give --unit kW, --unit Wh, --unit kWh or --unit W."
        )


def _note_statistics(recording: Recording) -> None:
    """Home Assistant's history begins with hourly means where the raw rows are gone."""
    for channel in recording.phases.values():
        if channel.hold_until is None:
            continue
        hourly, time = 0, channel.span[0]
        while time % HOUR == 0 and (following := channel.track.around(time + 1)[1]) is not None:
            hourly, time = hourly + (following - time == HOUR), following
        if hourly >= 2:
            recording.coarse_until = max(time, recording.coarse_until or time)
    if recording.coarse_until is not None:
        until = recording.timestamp(recording.coarse_until)
        warn(f"The rows before {until} are hourly statistics, and were spread evenly.")
