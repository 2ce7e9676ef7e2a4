"""The archive that `home-assistant pull` keeps: a Parquet file of minute means for each UTC day."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from nilmtk_phased.atomic import replacing, write_text
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.readers.channels import Channel
from nilmtk_phased.readers.exports.spool import Spool, SpooledTrack
from nilmtk_phased.readers.options import ReadOptions, find_zone
from nilmtk_phased.readers.recording import Recording, wired
from nilmtk_phased.readers.roles import GENERATION, OF_A_PHASE, Role, overridden

MANIFEST = "archive.json"
FORMAT, VERSION = "nilmtk-phased archive", 1
PERIOD = 60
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
        """None where one may be started."""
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
                    Role(own["role"], own["name"], own["why"]),
                    own["unit"],
                    int(own["pulled_until"]),
                    own["continued_by"],
                )
                for entity, own in stored["sensors"].items()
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
                "role": own.role.kind,
                "name": own.role.name,
                "why": own.role.why,
                "unit": own.unit,
                "pulled_until": own.pulled_until,
                "continued_by": own.continued_by,
            }
            for entity, own in self.sensors.items()
        }
        stored = {"format": FORMAT, "version": VERSION, "timezone": self.zone, "sensors": sensors}
        write_text(self.folder / MANIFEST, json.dumps(stored, indent=1))

    def days(self) -> list[Path]:
        return sorted(self.folder.glob(DAY_FILES))

    def store(self, watts: pd.DataFrame) -> None:
        """A missing value replaces none, as Home Assistant may have purged what is kept here."""
        watts = watts.dropna(how="all").astype(np.float32)
        for day, rows in watts.groupby(watts.index.floor("D")):
            path = self.folder / f"{day:%Y-%m-%d}.parquet"
            merged = rows.combine_first(_read_day(path)) if path.exists() else rows
            with replacing(path) as partial:
                merged.rename_axis("time").to_parquet(partial)


def is_archive(folder: Path) -> bool:
    return (folder / MANIFEST).is_file()


@dataclass(eq=False)
class _Entry:
    label: str
    role: Role
    track: SpooledTrack

    @property
    def own_names(self) -> list[str]:
        return [self.label, self.label.removeprefix("sensor."), self.default_name, self.role.name]

    @property
    def group_names(self) -> list[str]:
        return []

    @property
    def default_name(self) -> str:
        return self.label.removeprefix("sensor.").removesuffix("_power")


def read_archive(
    archive: Archive, options: ReadOptions, phases_only: bool = False
) -> Recording | None:
    """None if the phases have no reading in the span."""
    spool, kinds = Spool(), (*OF_A_PHASE, GENERATION)
    entries = [
        _Entry(entity, own.role, SpooledTrack(spool))
        for entity, own in archive.sensors.items()
        if (own.role.kind in kinds or not phases_only) and not own.continued_by
    ]
    for path in _days_within(archive, options.start):
        day = _continued(_read_day(path), archive)
        for entry in (entry for entry in entries if entry.label in day.columns):
            watts = day[entry.label].dropna()
            entry.track.add(watts.index.to_numpy("int64"), watts.to_numpy(float))
    entries = [entry for entry in entries if entry.track.known]
    roles = overridden(entries, options.phases, options.channels)
    channels = [
        (Channel(role.name, entry.label, "W", entry.track, stated_step=PERIOD), role)
        for entry, role in roles.items()
    ]
    phases, circuits, generation = wired(channels)
    expected = {own.role.name for own in archive.sensors.values() if own.role.kind in OF_A_PHASE}
    if not phases or (phases_only and set(phases) != expected):
        return None
    described = [role.described(entry.label) for entry, role in roles.items()]
    zone = find_zone(options.timezone or "?") or archive.zone
    return Recording(
        "Home Assistant archive", zone, phases, circuits, generation, options, described
    )


def _continued(day: pd.DataFrame, archive: Archive) -> pd.DataFrame:
    for entity, own in archive.sensors.items():
        if own.continued_by and entity in day:
            heir = day.get(own.continued_by)
            day[own.continued_by] = day[entity] if heir is None else heir.fillna(day[entity])
    return day


def _days_within(archive: Archive, start: str | None) -> list[Path]:
    """With a day to spare for any time zone. A start that is no time is refused later."""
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
