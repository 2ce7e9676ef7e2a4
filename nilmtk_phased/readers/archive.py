"""An archive: a folder with a Parquet file of mean watts by minute for each UTC day.

`home-assistant pull` fills it from sensors, and `home` from exports. Its manifest says what each
column is. `Archive` opens and writes it, and `read_archive` turns it into a `Recording`.
docs/formats.md describes the files.
"""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock

from nilmtk_phased.atomic import remove, replacing, write_text
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.inputs.frames import PHASE_NAMES
from nilmtk_phased.readers.channels import Channel
from nilmtk_phased.readers.options import ReadOptions, find_zone
from nilmtk_phased.readers.recording import Recording, wired
from nilmtk_phased.readers.roles.measurements.names import sensor_name
from nilmtk_phased.readers.roles.reasons import Reason
from nilmtk_phased.readers.roles.role import (
    APPLIANCE,
    OF_A_PHASE,
    PHASE,
    RETURNED,
    SOURCES,
    Candidate,
    Role,
)
from nilmtk_phased.readers.roles.rules.assignment import assign
from nilmtk_phased.readers.roles.wording import FLIPPED, TURNED
from nilmtk_phased.readers.spool import Spool, SpooledTrack

MANIFEST = "archive.json"
FORMAT = "nilmtk-phased archive"
VERSION = 3
# An archive that holds no export is written as this version, which older releases open too.
VERSION_WITHOUT_EXPORTS = 2
# The seconds between rows.
PERIOD = 60
# The day files that are held in memory together.
DAYS_AT_ONCE = 32
# How the stored reason of a role begins, if the user gave that role.
STORED_AS_GIVEN = "you said so"
DAY_FILES = "????-??-??.parquet"
# What exports hold is kept by its role: a phase's name, "generation", "battery", or this and a
# circuit's name. So two meters' readings of one phase are one column.
CIRCUIT = "circuit."


class DamagedArchive(PhasedError):
    """An archive's manifest, or one of its days, cannot be read."""


class ArchivedExport(msgspec.Struct):
    """What one export, of one or more files, put into an archive.

    Attributes
    ----------
    files : list of str
        The names of its files.
    read_with : str
        A digest of its reading options.
    start, stop : int
        Its span, in Unix seconds.
    period : int
        The seconds between its own rows.
    columns : list of str
        The archive's columns that it filled.
    zone : str or None
        Its time zone, or None if its times named none and were taken as UTC.
    offsets : dict
        The minutes from UTC that its times had, by some of those times.
    roles : list of dict
        Each of its channels, as `Role.described` gives it.
    """

    files: list[str]
    read_with: str
    start: int
    stop: int
    period: int
    columns: list[str]
    zone: str | None
    offsets: dict[int, int]
    roles: list[dict[str, str]]


@dataclass(frozen=True)
class ArchivedSensor:
    """One of Home Assistant's sensors, as an archive's manifest has it.

    Attributes
    ----------
    role : Role
    unit : str
        Its unit in Home Assistant. The day files hold watts.
    pulled_until : int
        The Unix time up to which its history has been fetched.
    continued_by : str or None
        The sensor that took its place, if it is gone.
    """

    role: Role
    unit: str
    pulled_until: int
    continued_by: str | None = None


@dataclass
class Archive:
    """An archive's manifest, and the way to its day files. Hold `locked` while changing either.

    Attributes
    ----------
    folder : pathlib.Path
    zone : str
        The home's time zone.
    sensors : dict of ArchivedSensor
        By entity, which is also the name of its column.
    exports : dict of ArchivedExport
    period : int
        The seconds between rows. It is over a minute only if all readings are of coarser exports.
    """

    folder: Path
    zone: str
    sensors: dict[str, ArchivedSensor]
    exports: dict[str, ArchivedExport] = field(default_factory=dict)
    period: int = PERIOD

    @classmethod
    def find(cls, folder: Path) -> "Archive | None":
        """Open the archive in a folder, or give None if one may be started there."""
        if is_archive(folder):
            return cls.open(folder)
        if folder.exists() and (not folder.is_dir() or any(folder.glob("[!.]*"))):
            raise PhasedError(
                f"{folder} holds other files. Name a new or empty folder for the archive."
            )
        return None

    @classmethod
    def open(cls, folder: Path) -> "Archive":
        """Read the manifest, of any format version. It may raise `DamagedArchive`."""
        try:
            stored = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
            if stored["format"] != FORMAT or stored["version"] > VERSION:
                raise PhasedError(
                    f"{folder} was written by a newer release. Upgrade nilmtk-phased."
                )
            sensors = {
                entity: _read_sensor(entry, stored["version"])
                for entity, entry in stored["sensors"].items()
            }
            exports = msgspec.convert(
                stored.get("exports", {}), dict[str, ArchivedExport], str_keys=True
            )
            zone = find_zone(stored["timezone"]) or "UTC"
            return cls(folder, zone, sensors, exports, int(stored.get("period", PERIOD)))
        except PhasedError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise DamagedArchive(
                f"{folder / MANIFEST} is damaged ({error}). Restore it from a copy."
            ) from error

    def save(self) -> None:
        """Write the manifest, in the oldest format that can hold it."""
        stored: dict[str, Any] = {
            "format": FORMAT,
            "version": VERSION if self.exports else VERSION_WITHOUT_EXPORTS,
            "timezone": self.zone,
            "sensors": {entity: _write_sensor(sensor) for entity, sensor in self.sensors.items()},
        }
        if self.exports:
            stored["period"] = self.period
            stored["exports"] = msgspec.to_builtins(self.exports)
        write_text(self.folder / MANIFEST, json.dumps(stored, indent=1))

    def days(self) -> list[Path]:
        """List the day files, in order."""
        return sorted(self.folder.glob(DAY_FILES))

    @property
    def naive(self) -> bool:
        """Whether its times named no zone, and were taken as UTC."""
        return any(export.zone is None for export in self.exports.values())

    @property
    def offsets(self) -> dict[int, int]:
        """The minutes from UTC that some of its exports' times had."""
        offsets = {}
        for export in self.exports.values():
            offsets.update(export.offsets)
        return offsets

    @property
    def exported(self) -> dict[str, Role]:
        """The columns that exports filled, with their roles."""
        columns = (column for export in self.exports.values() for column in export.columns)
        return {column: _role_of_column(column) for column in sorted(columns)}

    @property
    def phases(self) -> list[str]:
        """The phases that its sensors or its exports measure, in order."""
        roles = [*self.exported.values(), *(sensor.role for sensor in self.sensors.values())]
        return sorted(_phases_of(roles))

    def between(self, start: int, stop: int) -> pd.DataFrame:
        """Read the stored columns from one Unix time up to another. Damaged days are skipped."""
        first, last = pd.to_datetime([start, stop - 1], unit="s", utc=True)
        days = []
        for path in self.days():
            if f"{first:%Y-%m-%d}" <= path.stem <= f"{last:%Y-%m-%d}":
                with suppress(DamagedArchive):
                    days.append(read_day(path))
        if not days:
            return pd.DataFrame(index=pd.DatetimeIndex([], tz="UTC"))
        return pd.concat(days)[first:last]

    def store(self, watts: pd.DataFrame, provisional: Mapping[str, pd.Timestamp]) -> None:
        """Merge new minutes into the day files.

        A missing value never replaces a stored one, as Home Assistant may have purged it.

        Parameters
        ----------
        watts : pandas.DataFrame
            Means by the start of each minute in UTC, with a column for each sensor.
        provisional : mapping
            For each sensor, the time from which its stored rows were only its last value, held.
            Those are replaced even by a missing value.
        """
        for day, new_rows in watts.astype(np.float32).groupby(watts.index.floor("D")):
            path = self.folder / f"{day:%Y-%m-%d}.parquet"
            if not path.exists():
                write_day(path, new_rows)
                continue
            stored_rows = read_day(path)
            for entity, provisional_from in provisional.items():
                if entity in stored_rows:
                    start = max(provisional_from, new_rows.index[0])
                    stored_rows.loc[start : new_rows.index[-1], entity] = np.nan
            write_day(path, new_rows.combine_first(stored_rows))


def write_day(path: Path, watts: pd.DataFrame) -> None:
    """Write a day file, without its empty rows. A day with no reading at all has no file."""
    watts = watts.dropna(how="all").sort_index(axis=1)
    if watts.empty:
        remove(path)
        return
    with replacing(path) as partial:
        watts.rename_axis("time").to_parquet(partial)


def is_export_column(column: str) -> bool:
    """Say whether exports filled a column, and not one of Home Assistant's sensors."""
    return column in (*PHASE_NAMES, *SOURCES) or column.startswith(CIRCUIT)


def _role_of_column(column: str) -> Role:
    """Give the role of a column that exports filled, which its name says."""
    why = "as in the exports"
    if column.startswith(CIRCUIT):
        return Role.stated(APPLIANCE, why, column.removeprefix(CIRCUIT), sign=1)
    if column in SOURCES:
        return Role.stated(column, why, sign=1)
    return Role.stated(PHASE, why, column, sign=1)


def _write_sensor(sensor: ArchivedSensor) -> dict[str, Any]:
    return {
        "role": sensor.role.kind,
        "name": sensor.role.name,
        "why": sensor.role.why,
        "sign": sensor.role.sign,
        "unit": sensor.unit,
        "pulled_until": sensor.pulled_until,
        "continued_by": sensor.continued_by,
    }


def _read_sensor(stored: dict[str, Any], version: int) -> ArchivedSensor:
    role = _read_role(stored, version)
    return ArchivedSensor(role, stored["unit"], int(stored["pulled_until"]), stored["continued_by"])


def _read_role(stored: dict[str, Any], version: int) -> Role:
    """Read a sensor's role. Its reason is stored as text, which shows if the user gave it."""
    role = Role.stated(stored["role"], stored["why"], stored["name"], _read_sign(stored, version))
    if not role.detail.startswith(STORED_AS_GIVEN):
        return role
    turned = TURNED in role.detail
    flipped = FLIPPED in role.detail
    return replace(role, reason=Reason.GIVEN, detail="", turned=turned, flipped=flipped)


def _read_sign(stored: dict[str, Any], version: int) -> int | None:
    """Read a sensor's sign. Format version 1 took every sensor as it read."""
    sign = stored["sign"] if version > 1 else 1
    if sign not in (None, -1, 0, 1):
        raise ValueError(f"a sign is {sign!r}")
    return None if sign is None else int(sign)


def locked(folder: Path) -> FileLock:
    """Lock an archive for one writer. The system frees the lock of one that is killed."""
    folder.mkdir(parents=True, exist_ok=True)
    return FileLock(folder / ".lock")


def is_archive(folder: Path) -> bool:
    """Say whether a folder has an archive's manifest."""
    return (folder / MANIFEST).is_file()


def candidate_of(
    entity: str, track: SpooledTrack, said: Role | None, period: int = PERIOD
) -> Candidate:
    """Describe a sensor in the form that the rules for roles take.

    Parameters
    ----------
    entity : str
        Its id, or the name of a column that exports filled.
    track : SpooledTrack
        Its mean watts.
    said : Role or None
        Its role, if that is settled.
    period : int, optional
        The seconds between its rows.

    Returns
    -------
    Candidate
    """
    object_id = entity.removeprefix("sensor.")
    name = sensor_name(object_id)
    channel = Channel(name.text, entity, "W", track, stated_step=period)
    spellings = [object_id, object_id.removesuffix("_power"), name.text]
    if said and said.name:
        spellings.append(said.name)
    return Candidate(entity, replace(name, unit="W"), channel, spellings, said=said)


def read_archive(
    archive: Archive, options: ReadOptions, like: Recording | None = None, every_phase: bool = False
) -> Recording | None:
    """Open an archive's readings as a recording.

    Parameters
    ----------
    archive : Archive
    options : ReadOptions
    like : Recording, optional
        An earlier recording of this archive, whose roles, signs and shares are kept.
    every_phase : bool, optional
        Whether each phase must have a reading. Otherwise one of them is enough.

    Returns
    -------
    Recording or None
        None if those phases have no reading from ``options.start`` on.
    """
    stored_roles = {
        entity: sensor.role for entity, sensor in archive.sensors.items() if not sensor.continued_by
    }
    # An exported column is read as part of the sensors that measure the same, if there are any.
    exported_roles = archive.exported
    sensors_by_column = {
        column: _sensors_measuring(role, stored_roles) for column, role in exported_roles.items()
    }
    for column, role in exported_roles.items():
        if not sensors_by_column[column]:
            stored_roles[column] = role

    tracks = _read_tracks(archive, list(stored_roles), sensors_by_column, options.start)
    channels = [
        candidate_of(column, track, stored_roles[column], archive.period)
        for column, track in tracks.items()
        if track.known
    ]
    phases_read = _phases_of(stored_roles[channel.label] for channel in channels)
    if not phases_read or (every_phase and phases_read != _phases_of(stored_roles.values())):
        return None

    if like:
        settled_roles = stored_roles | dict(like.assigned)
        roles = {channel: settled_roles[channel.label] for channel in channels}
    else:
        roles = assign(channels, options.overrides)
    recording = Recording(
        "archive of exports" if archive.exports else "Home Assistant archive",
        find_zone(options.timezone or "") or archive.zone,
        options,
        [(channel.label, role) for channel, role in roles.items()],
        *wired(roles),
        naive=archive.naive,
        offsets=archive.offsets,
    )
    if like and like.added_back:
        recording.generated_shares = like.generated_shares
    return recording


def _phases_of(roles: Iterable[Role]) -> set[str]:
    return {role.name for role in roles if role.kind in OF_A_PHASE}


def _sensors_measuring(exported: Role, sensors: Mapping[str, Role]) -> dict[str, Role]:
    """Find the sensors that measure what an exported column with this role holds."""
    kinds = OF_A_PHASE if exported.kind == PHASE else (exported.kind,)
    found = {}
    for entity, role in sensors.items():
        has_its_name = not exported.name or role.name == exported.name
        if role.kind in kinds and has_its_name and role.sign != 0:
            found[entity] = role
    return found


def _read_tracks(
    archive: Archive,
    columns: list[str],
    sensors_by_column: Mapping[str, Mapping[str, Role]],
    start: str | None,
) -> dict[str, SpooledTrack]:
    """Read these columns of the day files from `start` on, a few days at a time."""
    spool = Spool()
    tracks = {column: SpooledTrack(spool) for column in columns}
    paths = _days_within(archive, start)
    for first in range(0, len(paths), DAYS_AT_ONCE):
        days = pd.concat([read_day(path) for path in paths[first : first + DAYS_AT_ONCE]])
        days = _filled_from_predecessors(days, archive)
        days = _filled_from_exports(days, sensors_by_column)
        for column, track in tracks.items():
            if column in days.columns:
                watts = days[column].dropna()
                track.add(watts.index.to_numpy("int64"), watts.to_numpy(float))
    return tracks


def _filled_from_exports(
    days: pd.DataFrame, sensors_by_column: Mapping[str, Mapping[str, Role]]
) -> pd.DataFrame:
    """Where sensors have no reading and an export has, let one of them carry all of it."""
    for column, sensors in sensors_by_column.items():
        drawing = [entity for entity, role in sensors.items() if role.kind != RETURNED]
        if not drawing or column not in days:
            continue
        days = days.reindex(columns=days.columns.union(list(sensors)))
        is_only_exported = days[column].notna() & days[drawing].isna().any(axis=1)
        carrier = drawing[0]
        days.loc[is_only_exported, list(sensors)] = 0.0
        days.loc[is_only_exported, carrier] = days[column] * (sensors[carrier].sign or 1)
    return days


def _filled_from_predecessors(days: pd.DataFrame, archive: Archive) -> pd.DataFrame:
    """Give each sensor that continues another that one's readings, where it has none itself."""
    for entity, sensor in archive.sensors.items():
        successor = sensor.continued_by
        if not successor or entity not in days:
            continue
        if successor in days:
            days[successor] = days[successor].fillna(days[entity])
        else:
            days[successor] = days[entity]
    return days


def _days_within(archive: Archive, start: str | None) -> list[Path]:
    """List the day files from `start` on, with a day to spare for any time zone."""
    first = pd.to_datetime(start, errors="coerce", utc=True) if start else pd.NaT
    if first is pd.NaT:
        return archive.days()
    earliest = f"{first - timedelta(days=1):%Y-%m-%d}"
    return [path for path in archive.days() if path.stem >= earliest]


def read_day(path: Path) -> pd.DataFrame:
    """Read a day file as watts by time in UTC, or raise `DamagedArchive`."""
    try:
        # Half the time of `pd.read_parquet`, which opens a file as a whole dataset.
        with pq.ParquetFile(path) as file:
            day = file.read(use_threads=False).to_pandas(use_threads=False)
        return day.set_axis(day.index.as_unit("ns"))
    except (pa.ArrowException, OSError, AttributeError, ValueError, KeyError) as error:
        raise DamagedArchive(f"{path} is damaged. Restore it from a copy, or delete it.") from error
