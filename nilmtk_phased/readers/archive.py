"""An archive: a Parquet file of minute means for each UTC day.

`home-assistant pull` fills it from sensors, and `home` from exports.
"""

import json
from collections.abc import Mapping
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
FORMAT, VERSION = "nilmtk-phased archive", 3
# An archive that holds no export is written as this version, which older releases open too.
VERSION_WITHOUT_EXPORTS = 2
PERIOD = 60
DAYS_AT_ONCE = 32
STORED_AS_GIVEN = "you said so"
DAY_FILES = "????-??-??.parquet"
# What exports hold is kept by its role: a phase's name, "generation", "battery", or this and a
# circuit's name. So two meters' readings of one phase are one column.
CIRCUIT = "circuit."


class DamagedArchive(PhasedError):
    """An archive's manifest, or one of its days, cannot be read."""


class ArchivedExport(msgspec.Struct):
    """What one export, of one or more files, put into an archive."""

    files: list[str]
    read_with: str  # a digest of its reading options
    start: int  # Unix time, and so is the next
    stop: int
    period: int  # seconds between its own rows
    columns: list[str]
    zone: str | None  # None if its times named none and were taken as UTC
    offsets: dict[int, int]  # minutes from UTC that some of its times had
    roles: list[dict[str, str]]


@dataclass(frozen=True)
class ArchivedSensor:
    role: Role
    unit: str  # Home Assistant's. The files hold watts.
    pulled_until: int  # Unix time
    continued_by: str | None = None  # the sensor that took its place


@dataclass
class Archive:
    folder: Path
    zone: str
    sensors: dict[str, ArchivedSensor]
    exports: dict[str, ArchivedExport] = field(default_factory=dict)
    period: int = PERIOD  # longer only where all readings are of coarser exports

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
        try:
            stored = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
            if stored["format"] != FORMAT or stored["version"] > VERSION:
                raise PhasedError(
                    f"{folder} was written by a newer release. Upgrade nilmtk-phased."
                )
            sensors = {
                entity: ArchivedSensor(
                    _role(entry, stored["version"]),
                    entry["unit"],
                    int(entry["pulled_until"]),
                    entry["continued_by"],
                )
                for entity, entry in stored["sensors"].items()
            }
            exports = msgspec.convert(
                stored.get("exports", {}), dict[str, ArchivedExport], str_keys=True
            )
            zone, period = find_zone(stored["timezone"]) or "UTC", int(stored.get("period", PERIOD))
            return cls(folder, zone, sensors, exports, period)
        except PhasedError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise DamagedArchive(
                f"{folder / MANIFEST} is damaged ({error}). Restore it from a copy."
            ) from error

    def save(self) -> None:
        sensors = {
            entity: {
                "role": sensor.role.kind,
                "name": sensor.role.name,
                "why": sensor.role.why,
                "sign": sensor.role.sign,
                "unit": sensor.unit,
                "pulled_until": sensor.pulled_until,
                "continued_by": sensor.continued_by,
            }
            for entity, sensor in self.sensors.items()
        }
        version = VERSION if self.exports else VERSION_WITHOUT_EXPORTS
        stored = {"format": FORMAT, "version": version, "timezone": self.zone, "sensors": sensors}
        if self.exports:
            stored |= {"period": self.period, "exports": msgspec.to_builtins(self.exports)}
        write_text(self.folder / MANIFEST, json.dumps(stored, indent=1))

    def days(self) -> list[Path]:
        return sorted(self.folder.glob(DAY_FILES))

    @property
    def naive(self) -> bool:
        """Whether its times named no zone, and were taken as UTC."""
        return any(export.zone is None for export in self.exports.values())

    @property
    def offsets(self) -> dict[int, int]:
        """The minutes from UTC that some of its exports' times had."""
        return {t: m for export in self.exports.values() for t, m in export.offsets.items()}

    @property
    def exported(self) -> dict[str, Role]:
        """The columns that exports filled, with their roles."""
        columns = (column for export in self.exports.values() for column in export.columns)
        return {column: _role_of_column(column) for column in sorted(columns)}

    @property
    def phases(self) -> list[str]:
        roles = [*self.exported.values(), *(sensor.role for sensor in self.sensors.values())]
        return sorted({role.name for role in roles if role.kind in OF_A_PHASE})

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
        """Merge new minutes into the day files. A missing value never replaces a kept one.

        Home Assistant may have purged it. But from each sensor's `provisional` time on, what
        is kept was only its last value, held.
        """
        for day, rows in watts.astype(np.float32).groupby(watts.index.floor("D")):
            path = self.folder / f"{day:%Y-%m-%d}.parquet"
            if not path.exists() and rows.isna().all(axis=None):
                continue
            kept = read_day(path) if path.exists() else rows
            for entity in (entity for entity in provisional if entity in kept and kept is not rows):
                kept.loc[max(provisional[entity], rows.index[0]) : rows.index[-1], entity] = np.nan
            write_day(path, rows.combine_first(kept))


def write_day(path: Path, watts: pd.DataFrame) -> None:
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
    why = "as in the exports"
    if column.startswith(CIRCUIT):
        return Role.stated(APPLIANCE, why, column.removeprefix(CIRCUIT), 1)
    return (
        Role.stated(column, why, sign=1)
        if column in SOURCES
        else Role.stated(PHASE, why, column, 1)
    )


def _role(stored: dict[str, Any], version: int) -> Role:
    """Read a sensor's role. Its reason is stored as text, which shows if the user gave it."""
    role = Role.stated(stored["role"], stored["why"], stored["name"], _sign(stored, version))
    if not role.detail.startswith(STORED_AS_GIVEN):
        return role
    turned, flipped = TURNED in role.detail, FLIPPED in role.detail
    return replace(role, reason=Reason.GIVEN, detail="", turned=turned, flipped=flipped)


def _sign(stored: dict[str, Any], version: int) -> int | None:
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
    return (folder / MANIFEST).is_file()


def candidate_of(
    entity: str, track: SpooledTrack, said: Role | None, period: int = PERIOD
) -> Candidate:
    """Describe a sensor, whose minute means are in `track`, for the choice of roles."""
    bare, name = entity.removeprefix("sensor."), sensor_name(entity.removeprefix("sensor."))
    channel = Channel(name.text, entity, "W", track, stated_step=period)
    names = [
        bare,
        bare.removesuffix("_power"),
        name.text,
        *([said.name] if said and said.name else []),
    ]
    return Candidate(entity, replace(name, unit="W"), channel, names, said=said)


def read_archive(
    archive: Archive, options: ReadOptions, like: Recording | None = None, every_phase: bool = False
) -> Recording | None:
    """Read an archive, or give None if the span lacks all phases, or any with `every_phase`.

    `like` lends its signs.
    """
    spool = Spool()
    sensors = {
        entity: sensor.role for entity, sensor in archive.sensors.items() if not sensor.continued_by
    }
    heirs = {column: _sensors_with(role, sensors) for column, role in archive.exported.items()}
    sensors |= {column: role for column, role in archive.exported.items() if not heirs[column]}
    tracks = {entity: SpooledTrack(spool) for entity in sensors}
    paths = _days_within(archive, options.start)
    for first in range(0, len(paths), DAYS_AT_ONCE):
        days = pd.concat(map(read_day, paths[first : first + DAYS_AT_ONCE]))
        days = _filled_from_exports(_continued(days, archive), heirs)
        for entity in (entity for entity in tracks if entity in days.columns):
            watts = days[entity].dropna()
            tracks[entity].add(watts.index.to_numpy("int64"), watts.to_numpy(float))
    channels = [
        candidate_of(entity, track, sensors[entity], archive.period)
        for entity, track in tracks.items()
        if track.known
    ]
    expected = {role.name for role in sensors.values() if role.kind in OF_A_PHASE}
    read = {
        candidate.said.name
        for candidate in channels
        if candidate.said and candidate.said.kind in OF_A_PHASE
    }
    if not read or (every_phase and read != expected):
        return None
    settled = dict(like.assigned) if like else {}
    roles = {
        candidate: settled.get(candidate.label, sensors[candidate.label]) for candidate in channels
    }
    roles = roles if like else assign(channels, options.overrides)
    zone = find_zone(options.timezone or "?") or archive.zone
    labelled = [(candidate.label, role) for candidate, role in roles.items()]
    layout = "archive of exports" if archive.exports else "Home Assistant archive"
    recording = Recording(
        layout, zone, options, labelled, *wired(roles), naive=archive.naive, offsets=archive.offsets
    )
    if like and like.added_back:
        recording.generated_shares = like.generated_shares
    return recording


def _sensors_with(role: Role, sensors: Mapping[str, Role]) -> dict[str, Role]:
    """Find the sensors that measure what an exported column holds."""
    kinds = OF_A_PHASE if role.kind == PHASE else (role.kind,)
    return {
        entity: its
        for entity, its in sensors.items()
        if its.kind in kinds and (its.name == role.name or not role.name) and its.sign != 0
    }


def _filled_from_exports(
    days: pd.DataFrame, heirs: Mapping[str, Mapping[str, Role]]
) -> pd.DataFrame:
    """Where sensors have no reading and an export has, let one of them carry all of it."""
    for column, sensors in heirs.items():
        drawing = [entity for entity, role in sensors.items() if role.kind != RETURNED]
        if drawing and column in days:
            days = days.reindex(columns=days.columns.union(list(sensors)))
            lacking = days[column].notna() & days[drawing].isna().any(axis=1)
            days.loc[lacking, list(sensors)] = 0.0
            days.loc[lacking, drawing[0]] = days[column] * (sensors[drawing[0]].sign or 1)
    return days


def _continued(day: pd.DataFrame, archive: Archive) -> pd.DataFrame:
    for entity, sensor in archive.sensors.items():
        if sensor.continued_by and entity in day:
            heir = day.get(sensor.continued_by)
            day[sensor.continued_by] = day[entity] if heir is None else heir.fillna(day[entity])
    return day


def _days_within(archive: Archive, start: str | None) -> list[Path]:
    """List the day files from `start` on, with a day to spare for any time zone."""
    first = pd.to_datetime(start, errors="coerce", utc=True) if start else pd.NaT
    earliest = "" if first is pd.NaT else f"{first - timedelta(days=1):%Y-%m-%d}"
    return [path for path in archive.days() if path.stem >= earliest]


def read_day(path: Path) -> pd.DataFrame:
    try:
        # Half the time of `pd.read_parquet`, which opens a file as a whole dataset.
        with pq.ParquetFile(path) as file:
            day = file.read(use_threads=False).to_pandas(use_threads=False)
        return day.set_axis(day.index.as_unit("ns"))
    except (pa.ArrowException, OSError, AttributeError, ValueError, KeyError) as error:
        raise DamagedArchive(f"{path} is damaged. Restore it from a copy, or delete it.") from error
