"""Reads one export into the columns of a home's archive, as its meter's or as plugs beside it."""

import os
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import Blank, Choice, Message, PhasedError, PhasedWarning
from nilmtk_phased.front.home.options import without_channels
from nilmtk_phased.model.inputs.timeline import SAME_PERIOD, SECOND
from nilmtk_phased.readers.archive import CIRCUIT, PERIOD, ArchivedExport
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.recording import Recording
from nilmtk_phased.readers.roles.role import (
    APPLIANCE,
    BATTERY,
    GENERATION,
    OF_A_PHASE,
    UnknownChannel,
)
from nilmtk_phased.readers.sources import open_recording
from nilmtk_phased.readers.survey import Survey

Notice = TypeVar("Notice", bound=Message)
# Seconds that an archive's rows may be apart. Each divides the later ones.
PERIODS = (PERIOD, 300, 900, 1800, 3600)
# So many of an export's offsets from UTC are enough to tell its time zone.
KEPT_OFFSETS = 24
# What the home's own phases are called while plugs are read beside them.
OWN_MAINS = "{} of the home"


@dataclass(frozen=True)
class Imported:
    """One export, as it was read.

    Attributes
    ----------
    watts : DataFrame
        Mean watts in UTC, with the archive's columns.
    record : ArchivedExport
        Its span, its columns and the role of each channel.
    unused : frozenset of str
        The names in its options that none of its channels has, in lower case.
    notices : tuple of PhasedWarning
        What the reader warned of.
    units : mapping of str to str
        The unit that each used channel was read in.
    """

    watts: pd.DataFrame
    record: ArchivedExport
    unused: frozenset[str] = frozenset()
    notices: tuple[PhasedWarning, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)


def read_as_mains(paths: Sequence[Path], options: Mapping[str, Any]) -> Imported:
    """Read the export of a home's meter. It needs nothing but its own files."""
    return _read(paths, options, with_phases=True)


def read_beside_mains(
    paths: Sequence[Path], options: Mapping[str, Any], mains: pd.DataFrame, naive: bool
) -> Imported:
    """Read plugs, an inverter or a battery together with the mains, which show what they are.

    Parameters
    ----------
    paths : sequence of Path
        The export's files.
    options : mapping
        Its reading options.
    mains : DataFrame
        The home's watts in UTC, with a column for each phase.
    naive : bool
        Whether the home's exports name no time zone.
    """
    own_names = {phase: OWN_MAINS.format(phase) for phase in mains}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        path = Path(scratch) / "mains.parquet"
        table = mains.rename(columns={phase: f"{name} (W)" for phase, name in own_names.items()})
        table.tz_convert(None if naive else "UTC").to_parquet(path)
        phases = {phase: f"{name}*" for phase, name in own_names.items()}
        beside = {**options, "phases": phases}
        export = _read([*paths, path], beside, with_phases=False)
        # The reader may take a channel of an unknown name for a phase that the home lacks.
        if strays := _channels_of_phases(export.record, own_names):
            channels = {**options.get("channels", {}), **dict.fromkeys(strays, APPLIANCE)}
            export = _read([*paths, path], beside | {"channels": channels}, with_phases=False)
    export.record.files = [path.name for path in paths]
    export.record.roles = [role for role in export.record.roles if role["role"] not in OF_A_PHASE]
    unused = {name.casefold() for name in options.get("phases", {}).values()}
    return replace(export, unused=export.unused | unused)


def _channels_of_phases(record: ArchivedExport, own_names: Mapping[str, str]) -> list[str]:
    """List the channels that were read as phases, other than the home's own."""
    labels = [role["channel"] for role in record.roles if role["role"] in OF_A_PHASE]
    return [label for label in labels if not any(name in label for name in own_names.values())]


def _read(paths: Sequence[Path], options: Mapping[str, Any], with_phases: bool) -> Imported:
    """Read files. What was said of channels that they lack is about another export."""
    unused: set[str] = set()
    while True:
        read_options = ReadOptions.parse(without_channels(options, unused))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PhasedWarning)
            try:
                with open_recording(paths, read_options) as recording:
                    export = import_recording(recording, paths, with_phases)
            except UnknownChannel as error:
                if error.selector.casefold() in unused:
                    raise
                unused.add(error.selector.casefold())
                continue
            except PhasedError as error:
                raise _with_file_names(error, paths) from error
        notices = [w.message for w in caught if isinstance(w.message, PhasedWarning)]
        export.record.roles = without_folders(export.record.roles, paths)
        return replace(
            export,
            unused=frozenset(unused),
            notices=tuple(_with_file_names(notice, paths) for notice in notices),
            units=without_folders(export.units, paths),
        )


def _with_file_names(message: Notice, paths: Sequence[Path]) -> Notice:
    """Call the files in an error or a warning, and in its choices, by their names."""
    message.cause = without_folders(message.cause, paths)
    message.choices = tuple(
        Choice(without_folders(choice.condition, paths), **without_folders(choice.options, paths))
        for choice in message.choices
    )
    return message


def without_folders(value: Any, paths: Sequence[Path]) -> Any:
    """Take the files' folders out of every text within a value.

    A channel's label may hold its file's path, and the copy of that file will lie elsewhere.
    Where the name alone would be ambiguous, a pattern stands for the start of the path.
    """
    if isinstance(value, Blank):
        return Blank(value.placeholder, tuple(without_folders(value.suggestions, paths)))
    if isinstance(value, Mapping):
        return dict(without_folders(list(value.items()), paths))
    if isinstance(value, list | tuple):
        return [without_folders(entry, paths) for entry in value]
    if not isinstance(value, str):
        return value
    names = [path.name for path in paths]
    for path in paths:
        # A file within a zip.
        value = value.replace(f"{path}{os.sep}", f"*{path.name}{os.sep}")
        if names.count(path.name) == 1:
            value = value.replace(str(path), path.name)
        else:
            value = value.replace(str(path), f"*{path.parent.name}{os.sep}{path.name}")
    return value


def import_recording(
    recording: Recording, paths: Sequence[Path], with_phases: bool = True
) -> Imported:
    """Average a recording to an archive's rows, and name its columns by their roles."""
    period = _archive_period(recording)
    recording.options = replace(recording.options, period=period)
    recording.one_clock = False
    watts = pd.concat(Survey(recording).watch(recording.blocks())).tz_convert("UTC")
    watts = watts.rename(columns={name: CIRCUIT + name for name in recording.circuits})
    watts = watts.assign(**_own_power(recording, watts.index, with_phases))
    if not with_phases:
        watts = watts.drop(columns=list(recording.phases))
    watts = watts.dropna(how="all").dropna(how="all", axis=1).astype(np.float32)
    watts.index = watts.index.floor(f"{period}s")
    watts.attrs = {}
    seconds = watts.index.asi8 // SECOND if len(watts) else [0]
    offsets = sorted(recording.offsets.items())
    record = ArchivedExport(
        files=[path.name for path in paths],
        read_with="",
        start=int(seconds[0]),
        stop=int(seconds[-1]) + period,
        period=period,
        columns=list(watts),
        zone=None if recording.naive else recording.zone,
        offsets=dict(offsets[:: len(offsets) // KEPT_OFFSETS + 1] + offsets[-1:]),
        roles=recording.roles,
    )
    units = {label: unit for label, (unit, _) in recording.units.items()}
    return Imported(watts, record, units=units)


def _archive_period(recording: Recording) -> int:
    """Give the finest of `PERIODS` that a recording can fill."""
    if recording.logs_changes and not recording.options.period:
        return PERIOD
    for period in PERIODS:
        if period * SAME_PERIOD >= recording.period:
            return period
    raise PhasedError(
        f"The readings are {recording.period:g} s apart, and a home needs one at least every "
        "hour. Export finer readings."
    )


def _own_power(recording: Recording, index: pd.DatetimeIndex, everywhere: bool) -> dict[str, Array]:
    """Give the watts of any generation and battery: `everywhere`, or only in their own span."""
    sources = {GENERATION: recording.generation, BATTERY: recording.battery}
    generated = recording.generated_watts(index)
    columns = {}
    for number, (name, channels) in enumerate(sources.items()):
        if not channels:
            continue
        first = min(channel.span[0] for channel in channels)
        last = max(channel.end for channel in channels)
        in_span = (index.asi8 + round(recording.period * SECOND) > first) & (index.asi8 < last)
        columns[name] = np.where(in_span | everywhere, generated[:, number], np.nan)
    return columns
