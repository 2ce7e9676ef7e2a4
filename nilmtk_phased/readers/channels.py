"""One measured channel: its rows, how long each lasts, and its mean power on a grid.

Times and durations are whole nanoseconds, and times count from 1970 in UTC.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import Blank, Choice, PhasedError, warn
from nilmtk_phased.model.inputs.timeline import GAP_PERIODS, SECOND, usual_step
from nilmtk_phased.readers.spacing import LATE_PERIODS, are_uneven, covering_step, run_late

HOUR = 3600 * SECOND
NEVER = 2**63 - 1
# Rows that each of a channel's `samples` should hold.
SAMPLE_ROWS = 1000
# This many equal long steps in a row are another sample period, not holes.
COARSE_RUN = 6


class Stretches(NamedTuple):
    """A channel's rows, each as the stretch of time that it stands for. All arrays are (T,)."""

    times: Array
    durations: Array
    watts: Array
    is_coarse: Array  # it is from a part of the recording with a longer period


class Track(Protocol):
    """The times and values of one channel, wherever they are stored."""

    def between(self, start: int, stop: int) -> tuple[Array, Array]:
        """Give the ascending times from `start` to before `stop`, and their values."""

    def around(self, time: int) -> tuple[int | None, int | None]:
        """Give the last time before `time`, and the first at or after it."""


@dataclass(frozen=True)
class EarlierTrack:
    """A track with every row moved back: from its interval's end, or from another clock."""

    track: Track
    by: int  # nanoseconds, below zero to move it on

    def between(self, start: int, stop: int) -> tuple[Array, Array]:
        times, values = self.track.between(self._unmoved(start), self._unmoved(stop))
        return times - self.by, values

    def around(self, time: int) -> tuple[int | None, int | None]:
        before, after = self.track.around(self._unmoved(time))
        return self._moved(before), self._moved(after)

    def _moved(self, time: int | None) -> int | None:
        return None if time is None else time - self.by

    def _unmoved(self, time: int) -> int:
        return max(min(time + self.by, NEVER), -NEVER)


@dataclass(frozen=True)
class ScaledTrack:
    """A track with every value multiplied by a factor."""

    track: Track
    factor: float

    def between(self, start: int, stop: int) -> tuple[Array, Array]:
        times, values = self.track.between(start, stop)
        return times, values * self.factor

    def around(self, time: int) -> tuple[int | None, int | None]:
        return self.track.around(time)


@dataclass
class Channel:
    """One channel's readings, with all that is needed to turn them into power over time.

    Its track holds watts, or each row's watt-hours where `unit` is one of energy. `stretches`
    gives its rows as power, and `mean_watts` averages those onto a grid.
    """

    name: str
    header: str  # as the source spells it
    unit: str  # that of the source
    track: Track
    kind: str = ""  # the meter's own category for the circuit
    is_unit_assumed: bool = False  # nothing named its unit, so it was taken as watts
    stated_step: float | None = None  # seconds between rows, where the source says so
    holds_for: float | None = None  # seconds that a value lasts if no row follows
    hold_until: int | None = None  # for a log of changes: when the log ends
    archive_step: float | None = None  # seconds between a meter's thinned-out older rows
    factor: float = 1.0  # -1 for what a phase returns, and for a clamp that is turned round
    is_export: bool = False  # it is what its phase returns, and may be blank where that is none
    shares_stamps: bool = False  # its times are rounded, so that several rows have each
    drop_above: float | None = None  # watts in size, past which a row is a gap
    label: str = ""  # what a flag calls it, where its header is not enough
    # The tracks of its cells, where `track` is worked out from them. A counter's is its rise.
    raw: tuple[Track, ...] = ()
    repair: str = ""  # what was changed in those cells, in words
    repeat_choices: tuple[Choice, ...] = ()  # what to offer if its times repeat
    wanted_span: tuple[int, int] = (-NEVER, NEVER)  # clashing rows outside it do not matter
    blank_is_zero: bool = False  # its cells are empty while its machine is off
    absent_is_zero: bool = False  # it has no rows while its machine is off

    @property
    def title(self) -> str:
        """What messages and options call it."""
        return self.label or self.header

    @property
    def is_energy(self) -> bool:
        """Whether each row holds its own interval's energy."""
        return self.unit in ("Wh", "kWh")

    @property
    def is_counter(self) -> bool:
        """Whether its watts were worked out from a running total."""
        return self.unit.endswith("counter")

    def moved(self, by: int) -> "Channel":
        """Give the channel with all of its times `by` nanoseconds later."""
        if not by:
            return self
        return replace(
            self,
            track=EarlierTrack(self.track, -by),
            raw=tuple(EarlierTrack(track, -by) for track in self.raw),
            hold_until=self.hold_until and self.hold_until + by,
        )

    def scaled(self, factor: float) -> "Channel":
        """Give the channel with all of its readings multiplied by `factor`."""
        raw = tuple(ScaledTrack(track, factor) for track in self.raw)
        return replace(self, track=ScaledTrack(self.track, factor), raw=raw)

    @cached_property
    def span(self) -> tuple[int, int]:
        """The times of its first and its last row."""
        _, first = self.track.around(-NEVER)
        last, _ = self.track.around(NEVER)
        assert first is not None
        assert last is not None
        return first, last

    @property
    def end(self) -> int:
        """When its last row ends."""
        if self.hold_until:
            return self.hold_until
        last = self.span[1]
        return last + int(self.stretches(last, last + 1).durations[-1])

    @cached_property
    def never_moves(self) -> bool:
        """Whether all of its readings are the same. It reads a day at a time until two differ."""
        seen: set[float] = set()
        start: int | None = self.span[0]
        while start is not None and len(seen) < 2:
            _, values = self.track.between(start, start + 24 * HOUR)
            seen.update(np.unique(values[np.isfinite(values)])[:2])
            _, start = self.track.around(start + 24 * HOUR)
        return len(seen) < 2

    @cached_property
    def samples(self) -> list[tuple[Array, Array]]:
        """The times and values of a few runs of rows from all over the recording."""
        first, last = self.span
        half_length = last // 2 - first // 2
        samples = []
        for share in np.linspace(0, 1, 6):
            moment = min(first + int(share * half_length) * 2, last)
            centre = self.track.around(moment)[1] or 0
            for reach in (HOUR // 2, 24 * HOUR, 1000 * HOUR):
                times, values = self.track.between(centre - reach, centre + reach)
                if len(times) >= SAMPLE_ROWS:
                    break
            samples.append((times, values))
        return samples

    @cached_property
    def _steps(self) -> Array:
        return np.concatenate([np.diff(times) for times, _ in self.samples])

    @cached_property
    def is_uneven(self) -> bool:
        """Whether its logger keeps to no period, so that its rows must be averaged onto one."""
        return not (self.stated_step or self.is_energy) and are_uneven(self._steps)

    @cached_property
    def _runs_late(self) -> bool:
        if self.stated_step or self.is_energy or self.is_uneven:
            return False
        return run_late(self._steps, self.step)

    @property
    def keeps_to_period(self) -> bool:
        """Whether its rows come once a period, so that they can keep their own times."""
        return self.hold_until is None and not self.is_uneven and not self._runs_late

    @cached_property
    def step(self) -> float:
        """Seconds from one row to the next."""
        if self.stated_step:
            return self.stated_step
        usual = usual_step(self._steps)
        if usual is None and self.is_energy and not self.archive_step:
            raise PhasedError(
                f"{self.header!r} has only one row of energy, which gives no power. Export a "
                "longer span."
            )
        if usual is None:
            return 60.0
        if self.archive_step and usual > 60 and (self._steps == 60 * SECOND).any():
            return 60.0
        if self.is_uneven:
            return covering_step(self._steps)
        # A meter that kept only part of its history at full rate has two periods.
        finest = usual
        for times, _ in self.samples:
            if len(times) > 20:
                finest = min(finest, usual_step(np.diff(times)) or usual)
        return finest if finest * 2 <= usual else usual

    def rows(self, start: int, stop: int) -> tuple[Array, Array]:
        """Give the times and values with each time once. Of repeats, the last reading counts."""
        times, values = self.track.between(start, stop)
        if not (np.diff(times) == 0).any():
            return times, values
        groups = pd.Series(values).groupby(times)
        if self.shares_stamps:
            joined = groups.sum(min_count=1) if self.is_energy else groups.mean()
            return joined.index.to_numpy(), joined.to_numpy()
        if self.hold_until is not None:
            is_last_of_its_time = np.diff(times, append=NEVER) != 0
            return np.unique(times), values[is_last_of_its_time]
        kept = groups.last()
        differ = groups.max() - groups.min() > 1e-6 * kept.abs() + 1e-9
        is_wanted = (kept.index >= self.wanted_span[0]) & (kept.index < self.wanted_span[1])
        clashing = kept.index[differ & is_wanted].to_numpy()
        if len(clashing):
            self._report_clashes(clashing, most_repeat=len(times) > 2 * len(kept) + 2)
        return kept.index.to_numpy(), kept.to_numpy()

    def _report_clashes(self, times: Array, most_repeat: bool) -> None:
        """Warn of stray times that have two different readings, and refuse a run of them."""
        clash = (
            f"{self.header!r} has different readings for {len(times)} repeated time(s), "
            f"from {pd.Timestamp(times[0])} UTC on."
        )
        refusal = f"{clash} Check that the files are of one meter and one resolution."
        if most_repeat:
            condition = "the time of day has columns of its own"
            split_time = Choice(condition, time_column=Blank("DATE,TIME"))
            raise PhasedError(refusal, split_time, *self.repeat_choices)
        if len(times) > 1 and np.median(np.diff(times)) <= 2 * self.step * SECOND:
            raise PhasedError(refusal, *self.repeat_choices)
        warn(f"{clash} The last of each was kept.")

    def stretches(self, start: int, stop: int) -> Stretches:
        """Give as power every row that may touch the time from `start` to `stop`, and some more."""
        rows = self._logged_stretches(start, stop)
        if not self.blank_is_zero:
            return rows
        rows = rows._replace(watts=np.nan_to_num(rows.watts))
        if self.absent_is_zero and len(rows.times):
            return _with_gaps_at_zero(rows, next_time=self.track.around(stop)[1])
        return rows

    def _logged_stretches(self, start: int, stop: int) -> Stretches:
        period = round(self.step * SECOND)
        margin = max(2 * HOUR, 2 * COARSE_RUN * period)
        before, _ = self.track.around(start)
        if (self.hold_until is not None or self.absent_is_zero) and before is not None:
            margin = max(margin, start - before)
        times, values = self.rows(start - margin, stop + 2 * HOUR)
        values = values * self.factor
        _, next_time = self.track.around(stop + 2 * HOUR)
        if next_time is None:
            next_time = self.hold_until or self.span[1] + 10**4 * HOUR
        steps = np.diff(times, append=next_time)
        if self.hold_until is not None:
            return Stretches(
                times, steps, self._without_glitches(values), np.zeros(len(times), bool)
            )

        is_coarse = self._coarse_rows(times, steps, period)
        durations = self._durations(times, steps, period, is_coarse)
        watts = values * (HOUR / durations) if self.is_energy else values
        durations = np.minimum(durations, steps)
        return Stretches(times, durations, self._without_glitches(watts), is_coarse)

    def _durations(self, times: Array, steps: Array, period: int, is_coarse: Array) -> Array:
        """Give how long each row lasts: until the next one, unless a gap follows."""
        before_gap = round(self.holds_for * SECOND) if self.holds_for else period
        longest_step = period * (LATE_PERIODS if self._runs_late else GAP_PERIODS)
        durations = np.where(steps <= max(before_gap, longest_step), steps, before_gap)
        durations[(times == self.span[1]) | self.is_energy] = period
        if self.archive_step:
            steps = np.minimum(steps, round(self.archive_step * SECOND))
        return np.where(is_coarse, steps, durations)

    def _without_glitches(self, watts: Array) -> Array:
        if self.drop_above is None:
            return watts
        return np.where(np.abs(watts) > self.drop_above, np.nan, watts)

    def _coarse_rows(self, times: Array, steps: Array, period: int) -> Array:
        """Mark the rows whose long steps are a coarser period, and no gaps."""
        is_long = steps > GAP_PERIODS * period
        if self.stated_step or not is_long[:-1].any():
            return np.zeros(len(times), bool)
        if self.archive_step:
            archive = round(self.archive_step * SECOND)
            is_on_grid = (steps >= archive) & (times % archive == 0)
            follows_long_step = np.concatenate([[True], steps[:-1] >= archive])
            has_archived_neighbour = (steps == archive) | np.roll(steps == archive, 1)
            return is_long & is_on_grid & follows_long_step & has_archived_neighbour
        return is_long & (run_lengths(steps) >= COARSE_RUN) & (steps <= HOUR)


def run_lengths(steps: Array) -> Array:
    """Give for each of (T,) steps the length of the run of equal steps that it is in."""
    run = np.cumsum(np.diff(steps, prepend=0) != 0)
    return np.bincount(run)[run]


def _with_gaps_at_zero(rows: Stretches, next_time: int | None) -> Stretches:
    """Add a row of 0 W for each gap. `next_time` is that of any row after the last of `rows`."""
    ends = rows.times + rows.durations
    gap_lengths = np.append(rows.times[1:], next_time or ends[-1]) - ends
    before_gap = np.flatnonzero(gap_lengths > 0)
    return Stretches(
        np.insert(rows.times, before_gap + 1, ends[before_gap]),
        np.insert(rows.durations, before_gap + 1, gap_lengths[before_gap]),
        np.insert(rows.watts, before_gap + 1, 0),
        np.insert(rows.is_coarse, before_gap + 1, False),
    )


def mean_watts(parts: Sequence[Channel], edges: Array) -> Array:
    """Average the sum of some channels onto a grid.

    Parameters
    ----------
    parts : sequence of Channel
    edges : numpy.ndarray
        The (T + 1,) times at which the grid's slots begin and end.

    Returns
    -------
    numpy.ndarray
        The (T,) mean watts, with NaN where less than half of a slot is known.
    """
    rows = [channel.stretches(int(edges[0]), int(edges[-1])) for channel in parts]
    return summed_average(parts, rows, edges)


def net_watts(imported: Array, exported: Array) -> Array:
    """Add an export, which is negative, to its import. Meters leave the idle direction blank."""
    imported = np.where(np.isnan(imported) & (np.abs(exported) > 0), 0, imported)
    return np.asarray(imported + np.nan_to_num(exported))


def summed_watts(exports: Sequence[bool], watts: Sequence[Array]) -> Array:
    """Sum the (T,) watts of a column's channels, given which are exports.

    The sum is unknown wherever a channel that is no export is.
    """
    imported = [part for part, is_export in zip(watts, exports, strict=True) if not is_export]
    exported = [part for part, is_export in zip(watts, exports, strict=True) if is_export]
    if not (imported and exported):
        return np.asarray(sum(watts[1:], watts[0]))
    return net_watts(np.sum(imported, axis=0), np.nansum(exported, axis=0))


def summed_average(parts: Sequence[Channel], rows: Sequence[Stretches], edges: Array) -> Array:
    """Do as `mean_watts` does, given each part's rows."""
    exports = [channel.is_export for channel in parts]
    if sorted(exports) != [False, True]:
        means = [average(part.times, part.durations, part.watts, edges) for part in rows]
        return summed_watts(exports, means)
    # Import and export may take turns within one slot, and then cover it between them.
    energy = np.zeros(len(edges) - 1)
    covered = np.zeros(len(edges) - 1)
    for is_export, part in zip(exports, rows, strict=True):
        watts = np.where(part.watts == 0, np.nan, part.watts) if is_export else part.watts
        part_energy, part_covered = _integrated(part.times, part.durations, watts, edges)
        energy += part_energy
        covered = np.minimum(covered + part_covered, np.diff(edges))
    return _mean(energy, covered, edges)


def average(times: Array, durations: Array, watts: Array, edges: Array) -> Array:
    """Give the mean watts between consecutive `edges`, or NaN where under half is known."""
    energy, covered = _integrated(times, durations, watts, edges)
    return _mean(energy, covered, edges)


def _mean(energy: Array, covered: Array, edges: Array) -> Array:
    return np.where(2 * covered >= np.diff(edges), energy / np.maximum(covered, 1), np.nan)


def _integrated(times: Array, durations: Array, watts: Array, edges: Array) -> tuple[Array, Array]:
    """Give the watt-nanoseconds, and the nanoseconds that are known, between the `edges`."""
    known = np.isfinite(watts)
    times = times[known]
    durations = durations[known]
    watts = watts[known]
    if len(times) == 0:
        return np.zeros(len(edges) - 1), np.zeros(len(edges) - 1)
    # The row in which each edge lies, and how far into it.
    row = np.maximum(np.searchsorted(times, edges, side="right") - 1, 0)
    into_row = np.clip(edges - times[row], 0, durations[row])
    known_before_row = np.cumsum(durations) - durations
    covered = np.diff(known_before_row[row] + into_row)
    # Sums within each slot, not differences of a running total, which would lose digits.
    whole_rows = np.add.reduceat(np.append(watts * durations, 0), row)[:-1] * (row[1:] > row[:-1])
    return whole_rows + np.diff(watts[row] * into_row), covered
