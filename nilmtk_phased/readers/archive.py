"""The archive that `home-assistant pull` keeps: a Parquet file of minute means for each UTC day."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from nilmtk_phased.atomic import replacing, write_text
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.readers.channels import Channel
from nilmtk_phased.readers.options import ReadOptions, find_zone
from nilmtk_phased.readers.recording import Recording, wired
from nilmtk_phased.readers.roles.measurements.names import sensor_name
from nilmtk_phased.readers.roles.reasons import Reason
from nilmtk_phased.readers.roles.role import OF_A_PHASE, Candidate, Role
from nilmtk_phased.readers.roles.rules.assignment import assign
from nilmtk_phased.readers.roles.wording import FLIPPED, TURNED
from nilmtk_phased.readers.spool import Spool, SpooledTrack

MANIFEST = "archive.json"
FORMAT, VERSION = "nilmtk-phased archive", 2
PERIOD = 60
STORED_AS_GIVEN = "you said so"
DAY_FILES = "????-??-??.parquet"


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
            return cls(folder, find_zone(stored["timezone"]) or "UTC", sensors)
        except PhasedError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise PhasedError(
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
        stored = {"format": FORMAT, "version": VERSION, "timezone": self.zone, "sensors": sensors}
        write_text(self.folder / MANIFEST, json.dumps(stored, indent=1))

    def days(self) -> list[Path]:
        return sorted(self.folder.glob(DAY_FILES))

    def store(self, watts: pd.DataFrame, provisional: Mapping[str, pd.Timestamp]) -> None:
        """Merge new minutes into the day files. A missing value never replaces a kept one.

        Home Assistant may have purged it. But from each sensor's `provisional` time on, what
        is kept was only its last value, held.
        """
        for day, rows in watts.astype(np.float32).groupby(watts.index.floor("D")):
            path = self.folder / f"{day:%Y-%m-%d}.parquet"
            if not path.exists() and rows.isna().all(axis=None):
                continue
            kept = _read_day(path) if path.exists() else rows
            for entity in (entity for entity in provisional if entity in kept and kept is not rows):
                kept.loc[max(provisional[entity], rows.index[0]) : rows.index[-1], entity] = np.nan
            merged = rows.combine_first(kept).dropna(how="all")
            with replacing(path) as partial:
                merged.rename_axis("time").to_parquet(partial)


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


def is_archive(folder: Path) -> bool:
    return (folder / MANIFEST).is_file()


def candidate_of(entity: str, track: SpooledTrack, said: Role | None) -> Candidate:
    """Describe a sensor, whose minute means are in `track`, for the choice of roles."""
    bare, name = entity.removeprefix("sensor."), sensor_name(entity.removeprefix("sensor."))
    channel = Channel(name.text, entity, "W", track, stated_step=PERIOD)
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
    tracks = {entity: SpooledTrack(spool) for entity in sensors}
    for path in _days_within(archive, options.start):
        day = _continued(_read_day(path), archive)
        for entity in (entity for entity in tracks if entity in day.columns):
            watts = day[entity].dropna()
            tracks[entity].add(watts.index.to_numpy("int64"), watts.to_numpy(float))
    channels = [candidate_of(e, track, sensors[e]) for e, track in tracks.items() if track.known]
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
    recording = Recording("Home Assistant archive", zone, options, labelled, *wired(roles))
    if like and like.added_back:
        recording.generated_shares = like.generated_shares
    return recording


def _continued(day: pd.DataFrame, archive: Archive) -> pd.DataFrame:
    for entity, sensor in archive.sensors.items():
        if sensor.continued_by and entity in day:
            heir = day.get(sensor.continued_by)
            day[sensor.continued_by] = day[entity] if heir is None else heir.fillna(day[entity])
    return day


def _days_within(archive: Archive, start: str | None) -> list[Path]:
    """List the day files from `start` on, with a day to spare for any time zone."""
    first = pd.to_datetime(start, errors="coerce", utc=True) if start else pd.NaT
    earliest = "" if first is pd.NaT else f"{first - pd.Timedelta(days=1):%Y-%m-%d}"
    return [path for path in archive.days() if path.stem >= earliest]


def _read_day(path: Path) -> pd.DataFrame:
    try:
        # Half the time of `pd.read_parquet`, which opens a file as a whole dataset.
        with pq.ParquetFile(path) as file:
            day = file.read(use_threads=False).to_pandas(use_threads=False)
        return day.set_axis(day.index.as_unit("ns"))
    except (pa.ArrowException, OSError, AttributeError) as error:
        raise PhasedError(f"{path} is damaged. Restore it from a copy, or delete it.") from error
