"""The clock that a home's owner goes by, for marks, tariffs and the days of exports."""

from dataclasses import dataclass

import pandas as pd

from nilmtk_phased.model.storage.home_folder import Settings
from nilmtk_phased.readers.archive import Archive
from nilmtk_phased.readers.options import find_zone
from nilmtk_phased.readers.text.offsets import zone_with


@dataclass(frozen=True)
class Clock:
    """A home's wall clock.

    Attributes
    ----------
    zone : str or None
        The zone that the owner gave, or else that of the readings. None if there is neither.
    naive : bool
        Whether the readings name no zone. Their times are then kept as if they were in UTC.
    is_known : bool
        Whether it shows the owner's own hours. Readings in UTC do not say which those are.
    """

    zone: str | None
    naive: bool = False
    is_known: bool = True

    @classmethod
    def of(cls, settings: Settings, archive: Archive) -> "Clock":
        """Find the clock of a home with these settings and these readings."""
        if settings.reading.get("timezone"):
            return cls(find_zone(settings.reading["timezone"]))
        if not archive.phases:
            return cls(None)
        if archive.naive or archive.zone != "UTC":
            return cls(archive.zone, archive.naive)
        zone = zone_with(archive.offsets)
        return cls(zone, is_known=zone != "UTC")

    def iso_time(self, time: pd.Timestamp) -> str:
        """Write a time in ISO 8601, as this clock shows it."""
        if self.naive:
            return str(time.tz_localize(None).isoformat())
        return str(time.tz_convert(self.zone or "UTC").isoformat())

    def iso_day(self, unix_time: int) -> str:
        """Write the day of a Unix time, as this clock shows it."""
        return self.iso_time(pd.Timestamp(unix_time, unit="s", tz="UTC"))[: len("2025-01-15")]
