"""One measured channel: its rows, how long each lasts, and its mean power on a grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import Blank, Choice, PhasedError, warn
from nilmtk_phased.model.inputs.timeline import GAP_PERIODS, SECOND, usual_step
from nilmtk_phased.readers.spacing import LATE_PERIODS, are_uneven, covering_step, run_late

HOUR = 3600 * SECOND
NEVER = 2**63 - 1
PROBE_ROWS = 2000
# This many equal long steps in a row are another sample period, not holes.
COARSE_RUN = 6
# Each row's time, its length in nanoseconds, its watts, and whether it is a coarse one.
Stretches = tuple[Array, Array, Array, Array]


class Track(Protocol):
    def between(self, start: int, stop: int) -> tuple[Array, Array]:
        """Times in nanoseconds, ascending, and values. Times may repeat."""

    def around(self, time: int) -> tuple[int | None, int | None]:
        """The last time before `time`, and the first at or after it."""


@dataclass(frozen=True)
class EarlierTrack:
    """A track with every row moved back: from its interval's end, or from another clock."""

    track: Track
    by: int  # nanoseconds, below zero to move it on

    def between(self, start: int, stop: int) -> tuple[Array, Array]:
        times, values = self.track.between(self._before(start), self._before(stop))
        return times - self.by, values

    def around(self, time: int) -> tuple[int | None, int | None]:
        sides = self.track.around(self._before(time))
        before, after = (None if side is None else side - self.by for side in sides)
        return before, after

    def _before(self, time: int) -> int:
        """Give a time as it was before the move."""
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
    """One channel's readings: watts, or watt-hours per row where `unit` is one of energy."""

    name: str
    header: str
    unit: str
    track: Track
    kind: str = ""
    is_unit_assumed: bool = False  # nothing named its unit, so it was taken as watts
    stated_step: float | None = None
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
        return self.unit in ("Wh", "kWh")

    @property
    def is_counter(self) -> bool:
        return self.unit.endswith("counter")

    def moved(self, by: int) -> "Channel":
        """Give the channel with all of its times `by` nanoseconds later."""
        if not by:
            return self
        track, *raw = (EarlierTrack(track, -by) for track in (self.track, *self.raw))
        until = self.hold_until and self.hold_until + by
        return replace(self, track=track, raw=tuple(raw), hold_until=until)

    def scaled(self, factor: float) -> "Channel":
        """Give the channel with all of its readings multiplied by `factor`."""
        raw = tuple(ScaledTrack(track, factor) for track in self.raw)
        return replace(self, track=ScaledTrack(self.track, factor), raw=raw)

    @cached_property
    def span(self) -> tuple[int, int]:
        first, last = self.track.around(-NEVER)[1], self.track.around(NEVER)[0]
        assert first is not None and last is not None
        return first, last

    @property
    def end(self) -> int:
        """When its last row ends."""
        last = self.span[1]
        return self.hold_until or last + int(self.stretches(last, last + 1)[1][-1])

    @cached_property
    def never_moves(self) -> bool:
        seen: set[float] = set()
        start: int | None = self.span[0]
        while start is not None and len(seen) < 2:
            values = self.track.between(start, start + 24 * HOUR)[1]
            seen.update(np.unique(values[np.isfinite(values)])[:2])
            start = self.track.around(start + 24 * HOUR)[1]
        return len(seen) < 2

    @cached_property
    def samples(self) -> list[tuple[Array, Array]]:
        """A few stretches of rows from all over the recording."""
        found = []
        for probe in np.linspace(0, 1, 6):
            moment = self.span[0] + int(probe * (self.span[1] // 2 - self.span[0] // 2)) * 2
            centre = self.track.around(min(moment, self.span[1]))[1] or 0
            for reach in (HOUR // 2, 24 * HOUR, 1000 * HOUR):
                rows = self.track.between(centre - reach, centre + reach)
                if len(rows[0]) >= PROBE_ROWS // 2:
                    break
            found.append(rows)
        return found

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
        steps = self._steps
        usual = usual_step(steps)
        if usual is None and self.is_energy and not self.archive_step:
            raise PhasedError(f"{self.header!r} has one row of energy, which gives no power.")
        if usual is None:
            return 60.0
        if self.archive_step and usual > 60 and (steps == 60 * SECOND).any():
            return 60.0
        if self.is_uneven:
            return covering_step(steps)
        # A meter that kept only part of its history at full rate has two periods.
        long_enough = [np.diff(times) for times, _ in self.samples if len(times) > 20]
        finest = min([usual, *(usual_step(steps) or usual for steps in long_enough)])
        return finest if finest * 2 <= usual else usual

    def rows(self, start: int, stop: int) -> tuple[Array, Array]:
        """Give the rows with each time once. Of repeated times, the last with a value counts."""
        times, values = self.track.between(start, stop)
        if not (np.diff(times) == 0).any():
            return times, values
        groups = pd.Series(values).groupby(times)
        if self.shares_stamps:
            joined = groups.sum(min_count=1) if self.is_energy else groups.mean()
            return joined.index.to_numpy(), joined.to_numpy()
        if self.hold_until is not None:
            return np.unique(times), values[np.diff(times, append=NEVER) != 0]
        kept = groups.last()
        clashing = kept.index[(groups.max() - groups.min() > 1e-6 * kept.abs() + 1e-9)]
        clashing = clashing[(clashing >= self.wanted_span[0]) & (clashing < self.wanted_span[1])]
        if len(clashing):
            clash = (
                f"{self.header!r} has different readings for {len(clashing)} repeated time(s), "
                f"from {pd.Timestamp(clashing[0])} UTC on."
            )
            refusal = f"{clash} Check that the files are of one meter and one resolution."
            if len(times) > 2 * len(kept) + 2:
                condition = "the time of day has columns of its own"
                parts = Choice(condition, time_column=Blank("DATE,TIME"))
                raise PhasedError(refusal, parts, *self.repeat_choices)
            if len(clashing) > 1 and np.median(np.diff(clashing)) <= 2 * self.step * SECOND:
                raise PhasedError(refusal, *self.repeat_choices)
            warn(f"{clash} The last of each was kept.")
        return kept.index.to_numpy(), kept.to_numpy()

    def stretches(self, start: int, stop: int) -> Stretches:
        """Give the time, length, watts and coarseness of each row that may touch the range."""
        rows = self._logged_stretches(start, stop)
        if self.blank_is_zero:
            return _with_holes_at_zero(rows, self.absent_is_zero, self.track.around(stop)[1])
        return rows

    def _logged_stretches(self, start: int, stop: int) -> Stretches:
        margin = max(2 * HOUR, 2 * COARSE_RUN * round(self.step * SECOND))
        before, _ = self.track.around(start)
        if (self.hold_until is not None or self.absent_is_zero) and before is not None:
            margin = max(margin, start - before)
        times, values = self.rows(start - margin, stop + 2 * HOUR)
        _, after = self.track.around(stop + 2 * HOUR)
        end = after if after is not None else self.hold_until or self.span[1] + 10**4 * HOUR
        steps = np.diff(times, append=end)
        period, values = round(self.step * SECOND), values * self.factor
        if self.hold_until is not None:
            return times, steps, self._believed(values), np.zeros(len(times), bool)
        coarse = self._coarse(times, steps, period)
        reach = round(self.holds_for * SECOND) if self.holds_for else period
        longest_step = period * (LATE_PERIODS if self._runs_late else GAP_PERIODS)
        lasts = np.where(steps <= max(reach, longest_step), steps, reach)
        lasts[(times == self.span[1]) | self.is_energy] = period
        lasts = np.where(coarse, np.minimum(steps, self._coarse_step(steps, coarse)), lasts)
        watts = values * (HOUR / lasts) if self.is_energy else values
        return times, np.minimum(lasts, steps), self._believed(watts), coarse

    def _believed(self, watts: Array) -> Array:
        most = self.drop_above
        return watts if most is None else np.where(np.abs(watts) > most, np.nan, watts)

    def _coarse_step(self, steps: Array, coarse: Array) -> Array:
        return (
            np.full(len(steps), round(self.archive_step * SECOND)) if self.archive_step else steps
        )

    def _coarse(self, times: Array, steps: Array, period: int) -> Array:
        long = steps > GAP_PERIODS * period
        if self.stated_step or not long[:-1].any():
            return np.zeros(len(times), bool)
        if self.archive_step:
            archive = round(self.archive_step * SECOND)
            spaced = (steps >= archive) & (times % archive == 0)
            alone = spaced & np.concatenate([[True], steps[:-1] >= archive])
            return alone & long & ((steps == archive) | np.roll(steps == archive, 1))
        run = np.cumsum(np.diff(steps, prepend=0) != 0)
        return long & (np.bincount(run)[run] >= COARSE_RUN) & (steps <= HOUR)


def _with_holes_at_zero(rows: Stretches, fills_gaps: bool, next_time: int | None) -> Stretches:
    """Turn blank rows into 0 W. With `fills_gaps`, add a row of 0 W for each gap between rows.

    `next_time` is that of any row after the range, which ends the gap after the last of `rows`.
    """
    times, lasts, watts, coarse = rows
    watts = np.nan_to_num(watts)
    if not fills_gaps or len(times) == 0:
        return times, lasts, watts, coarse
    ends = times + lasts
    gap_lengths = np.append(times[1:], next_time or ends[-1]) - ends
    before_gap = np.flatnonzero(gap_lengths > 0)
    return (
        np.insert(times, before_gap + 1, ends[before_gap]),
        np.insert(lasts, before_gap + 1, gap_lengths[before_gap]),
        np.insert(watts, before_gap + 1, 0),
        np.insert(coarse, before_gap + 1, False),
    )


def mean_watts(parts: Sequence[Channel], edges: Array) -> Array:
    """Give the mean watts of the sum of `parts` between consecutive `edges`."""
    rows = [channel.stretches(int(edges[0]), int(edges[-1])) for channel in parts]
    return summed_average(parts, rows, edges)


def net_watts(imported: Array, exported: Array) -> Array:
    """Add an export, which is negative, to its import. Meters leave the idle direction blank."""
    imported = np.where(np.isnan(imported) & (np.abs(exported) > 0), 0, imported)
    return np.asarray(imported + np.nan_to_num(exported))


def summed_watts(exports: Sequence[bool], watts: Sequence[Array]) -> Array:
    """Sum a column's channels, given which are exports. It is unknown where any other is."""
    imported, exported = (
        [w for w, e in zip(watts, exports, strict=True) if e == way] for way in (0, 1)
    )
    if not (imported and exported):
        return np.asarray(sum(watts[1:], watts[0]))
    return net_watts(np.sum(imported, axis=0), np.nansum(exported, axis=0))


def summed_average(parts: Sequence[Channel], rows: Sequence[Stretches], edges: Array) -> Array:
    """Average the sum of `parts` between consecutive `edges`, given each one's rows."""
    if [channel.is_export for channel in parts] not in ([False, True], [True, False]):
        means = [average(times, lasts, watts, edges) for times, lasts, watts, _ in rows]
        return summed_watts([channel.is_export for channel in parts], means)
    # Import and export may take turns within one slot, and then cover it between them.
    energy, covered = np.zeros((2, len(edges) - 1))
    for channel, (times, lasts, watts, _) in zip(parts, rows, strict=True):
        flowing = np.where(watts == 0, np.nan, watts) if channel.is_export else watts
        its_energy, its_time = _integrated(times, lasts, flowing, edges)
        energy, covered = energy + its_energy, np.minimum(covered + its_time, np.diff(edges))
    return _mean(energy, covered, edges)


def average(times: Array, lasts: Array, watts: Array, edges: Array) -> Array:
    """Mean watts between consecutive `edges`; NaN where less than half of the time is known."""
    return _mean(*_integrated(times, lasts, watts, edges), edges)


def _mean(energy: Array, covered: Array, edges: Array) -> Array:
    return np.where(2 * covered >= np.diff(edges), energy / np.maximum(covered, 1), np.nan)


def _integrated(times: Array, lasts: Array, watts: Array, edges: Array) -> tuple[Array, Array]:
    """Give the watt-nanoseconds, and the nanoseconds that are known, between the `edges`."""
    known = np.isfinite(watts)
    times, lasts, watts = times[known], lasts[known], watts[known]
    if len(times) == 0:
        return np.zeros(len(edges) - 1), np.zeros(len(edges) - 1)
    row = np.maximum(np.searchsorted(times, edges, side="right") - 1, 0)
    into = np.clip(edges - times[row], 0, lasts[row])
    covered = np.diff((np.cumsum(lasts) - lasts)[row] + into)
    # Sums within each slot, not differences of a running total, which would lose digits.
    energy = np.add.reduceat(np.append(watts * lasts, 0), row)[:-1] * (row[1:] > row[:-1])
    return energy + np.diff(watts[row] * into), covered
