"""The one form that every reader gives: a home's channels, in watts, in blocks of time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.timeline import SAME_PERIOD, SECOND
from nilmtk_phased.readers.channels import Channel, average
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.text.dates import DAY

BLOCK_CELLS = 1_500_000
NARROW = "Correct or remove that row, or choose the span with --start and --end."


@dataclass
class Recording:
    """Phases are named L1 to L3. A column with several channels is their sum."""

    layout: str
    zone: str
    phases: dict[str, Channel]
    circuits: dict[str, list[Channel]]
    options: ReadOptions
    one_clock: bool = False  # all channels share their rows, so those keep their own times
    naive: bool = False  # the times have no zone, and were taken as UTC
    home: str | None = None
    coarse_until: int | None = None  # earlier rows were spread out from coarser readings

    @property
    def period(self) -> float:
        """Seconds between the rows of `blocks`."""
        own = max(channel.step for channel in self.phases.values())
        wanted = self.options.period or own
        logs = all(channel.hold_until is not None for channel in self.phases.values())
        if wanted * SAME_PERIOD < own and not logs:
            raise PhasedError(
                f"The readings are {own:g} s apart, too coarse for a period of {wanted:g} s. "
                f"Export finer readings, or work at {own:g} s."
            )
        return wanted

    @property
    def columns(self) -> dict[str, list[Channel]]:
        return {name: [channel] for name, channel in self.phases.items()} | self.circuits

    def span(self) -> tuple[int, int]:
        """Start and stop in nanoseconds. Refuses one that a stray date has stretched."""
        channels = [channel for parts in self.columns.values() for channel in parts]
        start, stop = self._bound(self.options.start), self._bound(self.options.end)
        start = min(c.span[0] for c in channels) if start is None else start
        stop = max(_end(c) for c in channels) if stop is None else stop
        firsts = [t for c in channels if (t := c.track.around(start)[1]) is not None and t < stop]
        if not firsts:
            raise PhasedError("There are no readings in that span. Check --start and --end.")
        if not any(c.hold_until and c.span[0] < start for c in channels):
            start = min(firsts)
        stop = min(stop, max(map(_end, channels)))
        self._refuse_long_gaps(channels, start, stop)
        rows = (stop - start) / SECOND / self.period
        limits.check(rows, limits.SPAN_ROWS, "rows in the time span", "Give a longer --period.")
        return start, stop

    def blocks(self) -> Iterator[pd.DataFrame]:
        """Frames in order of time, without repeats, and without rows that hold nothing."""
        start, stop = self.span()
        step = round(self.period * SECOND)
        lead = max(self.phases.values(), key=lambda channel: channel.step)
        native = self.period == lead.step and lead.hold_until is None
        start -= (start - (lead.span[0] if native else 0)) % step
        finest = min(c.step for parts in self.columns.values() for c in parts)
        rows = BLOCK_CELLS / max(len(self.columns), 4) * min(finest / self.period, 1)
        length = step * max(1, min(int(rows), 400 * DAY // step))
        for begin in range(start, stop, length):
            frame = self._block(begin, min(begin + length, stop), step, native)
            if len(frame):
                yield frame

    def read(self) -> pd.DataFrame:
        """All blocks as one frame."""
        frames = list(self.blocks())
        if not frames:
            raise PhasedError("No row has a reading. Check the files, --start and --end.")
        return pd.concat(frames)

    def timestamp(self, nanoseconds: int) -> pd.Timestamp:
        return pd.Timestamp(nanoseconds, tz="UTC").tz_convert(self.zone)

    def _block(self, start: int, stop: int, step: int, native: bool) -> pd.DataFrame:
        rows = {
            name: [channel.stretches(start, stop + step) for channel in parts]
            for name, parts in self.columns.items()
        }
        coarse = [
            (times + lasts)[is_coarse].max()
            for name in self.phases
            for times, lasts, _, is_coarse in rows[name]
            if is_coarse.any()
        ]
        if coarse:
            if self.coarse_until is None:
                warn(f"Some rows are coarser than {self.period:g} s, and were spread evenly.")
            self.coarse_until = int(max(*coarse, self.coarse_until or 0))
        if native and self.one_clock and not coarse:
            times = next(iter(rows.values()))[0][0]
            inside = (times >= start) & (times < stop)
            times = times[inside]
            watts = {name: parts[0][2][inside] for name, parts in rows.items()}
        else:
            edges = np.arange(start, stop + step, step)
            times = edges[:-1]
            watts = {name: _summed(parts, edges) for name, parts in rows.items()}
        index = pd.DatetimeIndex(times, tz="UTC", name="time").tz_convert(self.zone)
        frame = pd.DataFrame(watts, index=index)
        frame.attrs = {"home": self.home} if self.home else {}
        return frame.dropna(how="all")

    def _bound(self, text: str | None) -> int | None:
        if text is None:
            return None
        try:
            moment = pd.Timestamp(text)
            if moment.tz is None:
                moment = moment.tz_localize(self.zone, ambiguous=True, nonexistent="shift_forward")
            return moment.as_unit("ns").value
        except (ValueError, AttributeError) as error:
            raise PhasedError(f"{text!r} is not a time. Write it as 2025-01-15T12:00.") from error

    def _refuse_long_gaps(self, channels: list[Channel], start: int, stop: int) -> None:
        for probe in range(start + 1, stop, limits.LONGEST_GAP_DAYS * DAY):
            sides = [channel.track.around(probe) for channel in channels]
            before = max([start, *(time for time, _ in sides if time is not None)])
            after = min([stop, *(time for _, time in sides if time is not None)])
            if after - before > limits.LONGEST_GAP_DAYS * DAY:
                raise PhasedError(
                    f"There is no reading between {self.timestamp(before)} and "
                    f"{self.timestamp(after)}, past the limit of {limits.LONGEST_GAP_DAYS:,} days "
                    f"for a gap, so one of the two is likely a wrong date. {NARROW}"
                )


def _end(channel: Channel) -> int:
    last = channel.span[1]
    return channel.hold_until or last + int(channel.stretches(last, last + 1)[1][-1])


def _summed(parts: list[tuple[Array, Array, Array, Array]], edges: Array) -> Array:
    return np.sum([average(times, lasts, watts, edges) for times, lasts, watts, _ in parts], axis=0)
