"""Converts local wall-clock times to UTC, across both daylight-saving changes.

Times are integers, in nanoseconds since 1970: on the local clock, or in UTC.
"""

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import Blank, Choice, PhasedError, warn
from nilmtk_phased.readers.text.dates import DAY, Place

NO_SUCH_TIME = pd.NaT.value


class WallClock:
    """Converts the rows of one file to UTC, batch by batch.

    When the clocks go back, an hour comes twice, and only the order of its rows tells the two
    apart. `convert` holds those rows back, and `finish` gives them once all have been seen.

    Parameters
    ----------
    zone : str
        The time zone of the file's clock.
    source : str
        The file's name, for messages.
    ends : bool
        Whether each time is the end of its interval, and not the start.
    """

    def __init__(self, zone: str, source: str, ends: bool = False) -> None:
        self._zone = zone
        self._source = source
        self._times_are_ends = ends
        self._held_times: list[Array] = []
        self._held_values: list[Array] = []
        # Steps forward in time, less steps back. It is negative if the newest row comes first.
        self._direction = 0
        self._earliest = np.iinfo(np.int64).max
        self._latest = np.iinfo(np.int64).min

    def convert(self, local_times: Array, values: Array, place: Place) -> tuple[Array, Array]:
        """Convert a batch of rows, but for those in an hour that comes twice.

        Parameters
        ----------
        local_times : ndarray of int64, shape (rows,)
            In the file's order.
        values : ndarray, shape (rows, channels)
        place : callable
            Gives a row's file and line, for a message.

        Returns
        -------
        times : ndarray of int64, shape (converted rows,)
            In UTC.
        values : ndarray, shape (converted rows, channels)
        """
        if self._zone == "UTC" or len(local_times) == 0:
            return local_times, values
        as_summer_time = self._to_utc(local_times, summer_time=True)
        as_winter_time = self._to_utc(local_times, summer_time=False)
        is_skipped = as_summer_time == NO_SUCH_TIME
        if is_skipped.any():
            # Utilities write a row for every hour of the clock, and leave the skipped one empty.
            has_reading = np.nan_to_num(values).any(axis=1)
            self._refuse_skipped_times(local_times, is_skipped & has_reading, place)

        self._direction += int(np.sign(np.diff(local_times)).sum())
        self._earliest = min(self._earliest, local_times.min())
        self._latest = max(self._latest, local_times.max())
        is_ambiguous = as_summer_time != as_winter_time
        if is_ambiguous.any():
            self._held_times.append(local_times[is_ambiguous])
            self._held_values.append(values[is_ambiguous])
        is_converted = ~is_ambiguous & ~is_skipped
        return as_summer_time[is_converted], values[is_converted]

    def finish(self) -> list[tuple[Array, Array]]:
        """Convert the rows that were held back.

        Returns
        -------
        list of (times, values)
            As `convert` returns them, for each night in which the clocks went back.
        """
        if not self._held_times:
            return []
        local_times = np.concatenate(self._held_times)
        values = np.concatenate(self._held_values)
        if self._direction < 0:
            local_times = local_times[::-1]
            values = values[::-1]
        nights = (local_times - local_times.min() + DAY // 2) // DAY
        return [
            self._convert_repeated_hour(local_times[nights == night], values[nights == night])
            for night in np.unique(nights)
        ]

    def _refuse_skipped_times(self, local_times: Array, is_refused: Array, place: Place) -> None:
        if is_refused.any():
            row = int(is_refused.argmax())
            raise PhasedError(
                f"{place(row)}: {pd.Timestamp(local_times[row])} does not exist in {self._zone}, "
                "as the clocks went forward.",
                Choice("the file was written in another zone", timezone=Blank("ZONE")),
            )

    def _convert_repeated_hour(self, local_times: Array, values: Array) -> tuple[Array, Array]:
        if (np.diff(local_times) < 0).sum() > 1:
            # The file may hold the whole night twice, as when two downloads were joined.
            is_copy = pd.DataFrame(values).assign(time=local_times).duplicated().to_numpy()
            local_times = local_times[~is_copy]
            values = values[~is_copy]
        is_second = _in_second_hour(local_times)
        start = pd.Timestamp(local_times.min())
        cause = f"{self._source}: the hour from {start} comes twice in {self._zone}"
        if is_second is None:
            raise PhasedError(
                f"{cause}, and its rows are out of order, so they cannot be told apart. "
                "Use the file in the meter's own order, or export it in UTC."
            )
        file_goes_on = local_times.max() < self._latest
        if not is_second.any() and file_goes_on:
            if local_times.min() == self._earliest:
                # The file begins in this hour and leaves it only once, so it is the second.
                is_second[:] = True
            else:
                warn(f"{cause} but once in the file. Its rows were put in the first of the two.")

        as_summer_time = self._to_utc(local_times, summer_time=True)
        as_winter_time = self._to_utc(local_times, summer_time=False)
        earlier = np.minimum(as_summer_time, as_winter_time)
        later = np.maximum(as_summer_time, as_winter_time)
        return np.where(is_second, later, earlier), values

    def _to_utc(self, local_times: Array, summer_time: bool) -> Array:
        """Convert times, taking ambiguous ones as `summer_time` says. Some are `NO_SUCH_TIME`."""

        def localize(times: Array) -> Array:
            index = pd.DatetimeIndex(times).tz_localize(
                self._zone, ambiguous=np.full(len(times), summer_time), nonexistent="NaT"
            )
            return index.to_numpy("int64")

        if not self._times_are_ends:
            return localize(local_times)
        # An interval's end belongs to the hour before it, so it is converted as a moment earlier.
        just_before = localize(local_times - 1)
        return np.where(just_before == NO_SUCH_TIME, localize(local_times), just_before + 1)


def _in_second_hour(local_times: Array) -> Array | None:
    """Mark a repeated hour's rows that follow the change. None if their order does not tell."""
    steps_back = np.flatnonzero(np.diff(local_times) < 0)
    if len(steps_back) > 1:
        return None
    if len(steps_back) == 1:
        return np.arange(len(local_times)) > steps_back[0]
    # Hourly rows, or rows that were sorted by local time, have the two hours side by side.
    repeats_last_row = np.diff(local_times, prepend=local_times[0] - 1) == 0
    if 3 * repeats_last_row.sum() >= len(local_times):
        return repeats_last_row
    return np.zeros(len(local_times), bool)
