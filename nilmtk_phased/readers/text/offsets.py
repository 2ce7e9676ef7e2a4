"""Finds the owner's clock from the UTC offsets that a file's times were written with."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pyarrow as pa

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.model.inputs.timeline import SECOND

OFFSET = re.compile(r":\d\d(?:[.,]\d+)? ?(?:utc|gmt)?([-+])(\d\d):?(\d\d)?\s*$", re.IGNORECASE)
# Rows of each batch that are looked at. They are enough to see each change of the clocks.
SAMPLED_ROWS = 40
# Tried first, as most zones with the same offsets differ only in their history.
USUAL_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "Australia/Sydney", "Pacific/Auckland"),
)


def sampled_offsets(cells: pa.Array, instants: Array) -> dict[int, int]:
    """Give the minutes ahead of UTC that some of these times state, by their instants."""
    if not pa.types.is_string(cells.type) or not OFFSET.search(cells[0].as_py() or ""):
        return {}
    rows = np.linspace(0, len(cells) - 1, SAMPLED_ROWS).astype(int)
    found = ((row, OFFSET.search(cells[row].as_py() or "")) for row in rows)
    return {
        int(instants[row]): int(f"{match[1]}1") * (60 * int(match[2]) + int(match[3] or 0))
        for row, match in found
        if match
    }


def offset_name(minutes: int) -> str:
    return f"UTC{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def zone_with(offsets: Mapping[int, int]) -> str:
    """Find a zone that has these offsets. If none does, the latest holds throughout."""
    if not any(offsets.values()):
        return "UTC"
    changing = len(set(offsets.values())) > 1
    for name in (*USUAL_ZONES, *sorted(available_timezones())) if changing else ():
        zone = ZoneInfo(name)
        if all(
            datetime.fromtimestamp(time // SECOND, zone).utcoffset() == timedelta(minutes=minutes)
            for time, minutes in offsets.items()
        ):
            return name
    return offset_name(offsets[max(offsets)])
