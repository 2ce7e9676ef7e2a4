"""Finds a file's time zone from the UTC offsets that its times were written with."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pyarrow as pa

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.model.inputs.timeline import SECOND

OFFSET = re.compile(
    r":\d\d(?:[.,]\d+)? ?(?:utc|gmt)?(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?\s*$",
    re.IGNORECASE,
)
# Rows of each batch that are looked at. They are enough to see each change of the clocks.
SAMPLED_ROWS = 40
# Tried first, as most zones with the same offsets differ only in their history.
USUAL_ZONES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Athens",
    "America/New_York",
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "Australia/Sydney",
    "Pacific/Auckland",
)


def sampled_offsets(cells: pa.Array, instants: Array) -> dict[int, int]:
    """Read the UTC offsets of a few rows from all over a batch.

    Parameters
    ----------
    cells : pyarrow.Array, shape (rows,)
        The times as they were written.
    instants : ndarray of int64, shape (rows,)
        The same times, in nanoseconds since 1970 in UTC.

    Returns
    -------
    dict of int to int
        Minutes ahead of UTC, by instant. Empty if the first cell states no offset.
    """
    if not pa.types.is_string(cells.type) or _offset_minutes(cells[0]) is None:
        return {}
    offsets = {}
    for row in np.linspace(0, len(cells) - 1, SAMPLED_ROWS).astype(int):
        minutes = _offset_minutes(cells[row])
        if minutes is not None:
            offsets[int(instants[row])] = minutes
    return offsets


def offset_name(minutes: int) -> str:
    """Name the zone that is always so many minutes ahead of UTC: "UTC+05:30" for 330."""
    sign = "-" if minutes < 0 else "+"
    whole_hours, rest = divmod(abs(minutes), 60)
    return f"UTC{sign}{whole_hours:02}:{rest:02}"


def zone_with(offsets: Mapping[int, int]) -> str:
    """Name a time zone that has these offsets.

    Parameters
    ----------
    offsets : mapping of int to int
        As `sampled_offsets` gives them.

    Returns
    -------
    str
        Such as "Europe/Berlin". If the offset never changes, or no zone changes so, it is the
        `offset_name` of the latest offset.
    """
    if not any(offsets.values()):
        return "UTC"
    if len(set(offsets.values())) > 1:
        for name in (*USUAL_ZONES, *sorted(available_timezones())):
            if _has_offsets(ZoneInfo(name), offsets):
                return name
    latest_instant = max(offsets)
    return offset_name(offsets[latest_instant])


def _offset_minutes(cell: pa.Scalar) -> int | None:
    match = OFFSET.search(cell.as_py() or "")
    if match is None:
        return None
    minutes = 60 * int(match["hours"]) + int(match["minutes"] or 0)
    if match["sign"] == "-":
        return -minutes
    return minutes


def _has_offsets(zone: ZoneInfo, offsets: Mapping[int, int]) -> bool:
    for instant, minutes in offsets.items():
        local_time = datetime.fromtimestamp(instant // SECOND, zone)
        if local_time.utcoffset() != timedelta(minutes=minutes):
            return False
    return True
