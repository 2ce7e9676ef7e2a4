"""Wall-clock times to UTC, across both daylight-saving changes."""

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import Blank, Choice, PhasedError, warn
from nilmtk_phased.readers.text.dates import DAY, Place


class WallClock:
    """Converts one stream of rows. Rows of an hour that comes twice wait until all are seen."""

    def __init__(self, zone: str, source: str, ends: bool = False) -> None:
        self.zone, self.source = zone, source
        # An interval's end belongs to the hour before it, so it is converted as a moment earlier.
        self.ends = ends
        self.waiting: list[tuple[Array, Array]] = []
        self.direction = 0
        self.first, self.last = np.iinfo(np.int64).max, np.iinfo(np.int64).min

    def convert(self, wall: Array, values: Array, place: Place) -> tuple[Array, Array]:
        """The UTC times and the (rows, channels) values of the rows that are unambiguous."""
        if self.zone == "UTC" or len(wall) == 0:
            return wall, values
        early, late = self._utc(wall, summer=True), self._utc(wall, summer=False)
        skipped = early == pd.NaT.value
        # Utilities write a row for every hour of the clock, and leave the skipped one empty.
        if skipped.any() and (filled := skipped & np.nan_to_num(values).any(axis=1)).any():
            row = int(filled.argmax())
            raise PhasedError(
                f"{place(row)}: {pd.Timestamp(wall[row])} does not exist in {self.zone}, as the "
                "clocks went forward.",
                Choice("the file was written in another zone", timezone=Blank("ZONE")),
            )
        self.direction += int(np.sign(np.diff(wall)).sum())
        self.first, self.last = min(self.first, wall.min()), max(self.last, wall.max())
        twice = early != late
        if twice.any():
            self.waiting.append((wall[twice], values[twice]))
        return early[~twice & ~skipped], values[~twice & ~skipped]

    def finish(self) -> list[tuple[Array, Array]]:
        """The rows that waited, placed by their order in the file."""
        if not self.waiting:
            return []
        step = -1 if self.direction < 0 else 1
        wall, values = (np.concatenate(part)[::step] for part in zip(*self.waiting, strict=True))
        nights = (wall - wall.min() + DAY // 2) // DAY
        return [self._place(wall[nights == n], values[nights == n]) for n in np.unique(nights)]

    def _place(self, wall: Array, values: Array) -> tuple[Array, Array]:
        if (np.diff(wall) < 0).sum() > 1:
            distinct = ~pd.DataFrame(values).assign(time=wall).duplicated().to_numpy()
            again = _second_pass(wall[distinct])
            wall, values = wall[distinct], values[distinct]
        else:
            again = _second_pass(wall)
        hour = f"{self.source}: the hour from {pd.Timestamp(wall.min())} comes twice in {self.zone}"
        if again is None:
            raise PhasedError(
                f"{hour}, and its rows are out of order, so they cannot be told apart. "
                "Use the file in the meter's own order, or export it in UTC."
            )
        if not again.any() and wall.max() < self.last:
            if wall.min() == self.first:
                again[:] = True
            else:
                warn(f"{hour} but once in the file. Its rows were put in the first of the two.")
        first, second = np.sort([self._utc(wall, summer) for summer in (True, False)], axis=0)
        times: Array = np.choose(again, [first, second])
        return times, values

    def _utc(self, wall: Array, summer: bool) -> Array:
        def converted(times: Array) -> Array:
            local = pd.DatetimeIndex(times).tz_localize(
                self.zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT"
            )
            return local.to_numpy("int64")

        if not self.ends:
            return converted(wall)
        just_before = converted(wall - 1)
        return np.where(just_before == pd.NaT.value, converted(wall), just_before + 1)


def _second_pass(wall: Array) -> Array | None:
    """Which rows follow the change, or None where the order does not tell."""
    jumps = np.flatnonzero(np.diff(wall) < 0)
    if len(jumps) > 1:
        return None
    if len(jumps) == 1:
        return np.arange(len(wall)) > jumps[0]
    # Hourly rows, or rows sorted by their wall-clock time, have the two passes side by side.
    repeats = np.diff(wall, prepend=wall[0] - 1) == 0
    return repeats if 3 * repeats.sum() >= len(wall) else np.zeros(len(wall), bool)
