"""The one form that every reader gives: a home's channels, in watts, in blocks of time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import Blank, Choice, PhasedError, warn
from nilmtk_phased.model.inputs.frames import PHASE_NAMES
from nilmtk_phased.model.inputs.timeline import SAME_PERIOD, SECOND
from nilmtk_phased.readers.channels import (
    HOUR,
    Channel,
    Stretches,
    mean_watts,
    summed_average,
    summed_watts,
)
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.reconciliation import Reconciliation
from nilmtk_phased.readers.roles.measurements.balance import shares_of
from nilmtk_phased.readers.roles.measurements.sample import Sample, negative_share
from nilmtk_phased.readers.roles.role import (
    APPLIANCE,
    BATTERY,
    GENERATION,
    OF_A_PHASE,
    RETURNED,
    Role,
    Roles,
)
from nilmtk_phased.readers.roles.thresholds import ONE_WAY, TELLING_HOURS
from nilmtk_phased.readers.text.dates import DAY
from nilmtk_phased.readers.text.numbers import DROP_GLITCHES
from nilmtk_phased.readers.text.offsets import zone_with

# Cells and days in a block at most, which bound the memory.
BLOCK_CELLS = 1_500_000
BLOCK_DAYS = 400
ANOTHER_SPAN = Choice(start=Blank("TIME"), end=Blank("TIME"))
# By a column's name, the channels that it is the sum of.
Columns = dict[str, list[Channel]]


@dataclass(frozen=True)
class Origin:
    """Where a datastore keeps what was read, so that estimates can be filed the same way."""

    building: int
    appliances: dict[str, dict[str, Any]]  # each circuit's metadata, with its meters
    n_meters: int


@dataclass
class Recording:
    """One home's channels with their roles, from which `blocks` makes tables of watts.

    Phases are named L1 to L3. The readings stay in their source or in a temporary file until a
    block is asked for, so a recording may be far larger than the memory.
    """

    layout: str  # the kind of source, in words
    zone: str  # of the blocks' times
    options: ReadOptions
    assigned: list[tuple[str, Role]]  # the label and the role of every channel of the source
    phases: Columns
    circuits: Columns
    generation: list[Channel]
    battery: list[Channel]  # above zero while it discharges
    ac_type: str | None = None  # of the phases, where the source states it
    origin: Origin | None = None  # of a datastore's building
    adds_generation: bool = False  # the phases come with measured generation and battery added back
    one_clock: bool = False  # all channels share their rows, so those keep their own times
    naive: bool = False  # the times have no zone, and were taken as UTC
    offsets: dict[int, int] = field(default_factory=dict)  # minutes from UTC that some times had
    home: str | None = None  # its name, where a datastore has one
    coarse_until: int | None = None  # earlier rows were spread out from coarser readings
    reconciliation: Reconciliation = field(default_factory=Reconciliation)  # of the last `blocks`

    @property
    def period(self) -> float:
        """Seconds between the rows of `blocks`."""
        own = self._coarsest_phase.step
        wanted = self.options.period or own
        if wanted * SAME_PERIOD < own and not self.logs_changes:
            raise PhasedError(
                f"The readings are {own:g} s apart, too coarse for a period of {wanted:g} s. "
                f"Export finer readings, or work at {own:g} s."
            )
        return wanted

    @property
    def _has_named_zone(self) -> bool:
        return self.zone != "UTC" or bool(self.options.timezone)

    @property
    def wall_zone(self) -> str:
        """The zone of the owner's clock: the one that was named, or else that the offsets show."""
        return self.zone if self._has_named_zone else zone_with(self.offsets)

    @property
    def owners_zone(self) -> str | None:
        """The owner's time zone, or None: times with UTC offsets do not name one."""
        return self.zone if self.naive or self._has_named_zone else None

    @property
    def mains(self) -> list[Channel]:
        """The channels of all phases."""
        return [channel for parts in self.phases.values() for channel in parts]

    @property
    def _coarsest_phase(self) -> Channel:
        """The channel that sets the period. An export may have few rows, so it does not count."""
        return max(self.mains, key=lambda channel: (not channel.is_export, channel.step))

    @property
    def logs_changes(self) -> bool:
        """Whether the mains are a log of changes, whose rows can be averaged to any period."""
        return all(channel.hold_until is not None for channel in self.mains)

    @property
    def columns(self) -> Columns:
        """The columns of each block: the phases, and then the circuits."""
        return self.phases | self.circuits

    @property
    def _column_channels(self) -> list[Channel]:
        return [channel for parts in self.columns.values() for channel in parts]

    @property
    def roles(self) -> list[dict[str, str]]:
        """A row for each channel of the source, with its role and the reason in words."""
        return [role.described(label) for label, role in self.assigned]

    @property
    def units(self) -> dict[str, tuple[str, bool]]:
        """By its label, each used channel's unit in the source, and whether that was assumed."""
        return {
            channel.title: (channel.unit, channel.is_unit_assumed)
            for channel in (*self._column_channels, *self.generation, *self.battery)
        }

    @property
    def any_channel(self) -> Blank:
        """The blank of a question whose answer is one of the source's channels."""
        return Blank("NAME", tuple(label for label, _ in self.assigned))

    @property
    def added_back(self) -> bool:
        """Whether the home has measured generation or a battery, to add back to its phases."""
        return bool(self.generation or self.battery)

    @cached_property
    def generated_shares(self) -> Array:
        """The (2, R) shares of the measured generation, and of the battery, on each phase."""
        sample = Sample(self.mains)
        phases = np.column_stack([sample.watts(*parts) for parts in self.phases.values()])
        # The generation is unknown wherever the mains are.
        generation = 0 * phases[:, 0] + _known_sum(sample, self.generation)
        battery = np.nan_to_num(0 * phases[:, 0] + _known_sum(sample, self.battery))
        return shares_of(phases, generation, battery, sample)

    def generation_explains(self, phase: str) -> bool:
        """Say whether a phase that mostly exports is a load once generation is added back."""
        if not self.added_back:
            return False
        sample = Sample(self.mains)
        generation_share, battery_share = self.generated_shares[:, list(self.phases).index(phase)]
        load = sample.watts(*self.phases[phase])
        load += generation_share * _known_sum(sample, self.generation)
        load += battery_share * _known_sum(sample, self.battery)
        return negative_share(load) < ONE_WAY

    def generated_watts(self, index: pd.DatetimeIndex) -> Array:
        """Give the (T, 2) watts of the generation and the battery in the period from each time.

        An inverter that is silent gives none.
        """
        watts = np.zeros((len(index), 2))
        if not self.added_back:
            return watts
        starts = index.to_numpy("int64")
        edges = np.union1d(starts, starts + round(self.period * SECOND))
        slots = np.searchsorted(edges, starts)
        for column, parts in enumerate((self.generation, self.battery)):
            for channel in parts:
                watts[:, column] += np.nan_to_num(mean_watts([channel], edges))[slots]
        return watts

    def find_circuit(self, name: str) -> str | None:
        """Find a circuit by name. "fridge 1" is the "fridge" of a datastore that has only one."""
        if name in self.circuits:
            return name
        by_case = {circuit.casefold(): circuit for circuit in self.circuits}
        wanted = name.casefold()
        for spelling in (wanted, wanted.removesuffix(" 1"), f"{wanted} 1"):
            if spelling in by_case:
                return by_case[spelling]
        return None

    def span(self) -> tuple[int, int]:
        """Give the start and the stop in nanoseconds. Raises if a stray date has stretched them."""
        channels = self._column_channels
        start, stop = self.options.span_in(self.zone)
        if self.options.start is None:
            start = min(channel.span[0] for channel in channels)
        end = max(channel.end for channel in channels)
        if self.options.end is None:
            stop = end
        next_rows = [channel.track.around(start)[1] for channel in channels]
        firsts = [time for time in next_rows if time is not None and time < stop]
        if not firsts:
            raise PhasedError("There are no readings in that span.", ANOTHER_SPAN)
        is_held_at_start = any(
            channel.hold_until and channel.span[0] < start for channel in channels
        )
        if not is_held_at_start:
            start = min(firsts)
        stop = min(stop, end)
        self._refuse_long_gaps(channels, start, stop)
        rows = (stop - start) / SECOND / self.period
        longer = Choice("longer rows will do", period=Blank("SECONDS"))
        limits.check(rows, limits.SPAN_ROWS, "rows in the time span", "", longer, ANOTHER_SPAN)
        return start, stop

    def blocks(self) -> Iterator[pd.DataFrame]:
        """Yield tables of watts by time, with `columns`, in order and without empty rows."""
        start, stop = self.span()
        step = round(self.period * SECOND)
        self.reconciliation = Reconciliation()
        phase = self._coarsest_phase
        is_own_period = self.period == phase.step and phase.keeps_to_period
        grid_origin = phase.span[0] if is_own_period else 0
        start -= (start - grid_origin) % step
        length = step * self._block_rows(step)
        for begin in range(start, stop, length):
            frame = self._block(begin, min(begin + length, stop), step, is_own_period)
            if len(frame):
                yield frame

    def read(self) -> pd.DataFrame:
        """Give all blocks as one table."""
        frames = list(self.blocks())
        if not frames:
            raise no_readings_error()
        return pd.concat(frames)

    def timestamp(self, nanoseconds: int) -> pd.Timestamp:
        """Give a time in the recording's zone."""
        return pd.Timestamp(nanoseconds, tz="UTC").tz_convert(self.zone)

    def _block_rows(self, step: int) -> int:
        """Give the rows in a block: fewer where each is the mean of many of the source's."""
        finest = min(channel.step for channel in self._column_channels)
        rows = BLOCK_CELLS / max(len(self.columns), 4) * min(finest / self.period, 1)
        return max(1, min(int(rows), BLOCK_DAYS * DAY // step))

    def _block(self, start: int, stop: int, step: int, is_own_period: bool) -> pd.DataFrame:
        rows = {
            name: [channel.stretches(start, stop + step) for channel in parts]
            for name, parts in self.columns.items()
        }
        has_coarse_rows = self._note_coarse_rows(rows)
        if is_own_period and self.one_clock and not has_coarse_rows:
            times, watts = self._at_own_times(rows, start, stop)
        else:
            edges = np.arange(start, stop + step, step)
            times = edges[:-1]
            watts = {
                name: summed_average(parts, rows[name], edges)
                for name, parts in self.columns.items()
            }
        self._keep_outages(watts)
        for name, parts in self.columns.items():
            self.reconciliation.add(name, parts, rows[name], (start, stop), watts[name], step)

        index = pd.DatetimeIndex(times, tz="UTC", name="time").tz_convert(self.zone)
        frame = pd.DataFrame(watts, index=index).dropna(how="all")
        self._refuse_absurd(frame)
        if self.adds_generation and self.added_back and len(frame):
            frame[list(self.phases)] += self.generated_watts(frame.index) @ self.generated_shares
        attributes = {"home": self.home, "ac_type": self.ac_type}
        frame.attrs = {key: value for key, value in attributes.items() if value}
        return frame

    def _note_coarse_rows(self, rows: dict[str, list[Stretches]]) -> bool:
        """Say whether a block's phases have coarse rows. If so, move `coarse_until` past them."""
        ends = [
            (part.times + part.durations)[part.is_coarse].max()
            for name in self.phases
            for part in rows[name]
            if part.is_coarse.any()
        ]
        if not ends:
            return False
        if self.coarse_until is None:
            warn(f"Some rows are coarser than {self.period:g} s, and were spread evenly.")
        self.coarse_until = int(max(*ends, self.coarse_until or 0))
        return True

    def _at_own_times(
        self, rows: dict[str, list[Stretches]], start: int, stop: int
    ) -> tuple[Array, dict[str, Array]]:
        """Give the times that all channels share, and each column's watts, with no averaging."""
        times = next(iter(rows.values()))[0].times
        inside = slice(*np.searchsorted(times, [start, stop]))
        watts = {}
        for name, parts in self.columns.items():
            exports = [channel.is_export for channel in parts]
            watts[name] = summed_watts(exports, [part.watts[inside] for part in rows[name]])
        return times[inside], watts

    def _keep_outages(self, watts: dict[str, Array]) -> None:
        """Leave a plug's hole a hole where the mains have one too, as nothing shows it idle."""
        for name, parts in self.circuits.items():
            if any(channel.blank_is_zero for channel in parts):
                outage = np.isnan([watts[phase] for phase in self.phases]).all(axis=0)
                watts[name] = np.where(outage & (watts[name] == 0), np.nan, watts[name])

    def _refuse_absurd(self, frame: pd.DataFrame) -> None:
        most = self.options.max_watts
        for name, parts in self.phases.items():
            sizes = np.abs(frame[name].to_numpy())
            beyond = sizes > most
            if not beyond.any():
                continue
            label = parts[0].title
            choices = [
                Choice("it is in another unit", unit={label: Blank("UNIT")}),
                Choice("it is too large by a factor", scale={label: Blank("FACTOR")}),
                Choice("the phase is another column", phases={name: self.any_channel}),
                Choice("it is true", max_watts=Blank("WATTS")),
            ]
            # A glitch stands far above the usual readings. In a wrong unit, those are large too.
            is_glitch = np.nanmedian(sizes) < most / 20
            choices.insert(0 if is_glitch else 2, DROP_GLITCHES)
            raise PhasedError(
                f"{parts[0].header!r} is {frame[name][beyond].iloc[0]:,.0f} W at "
                f"{frame.index[beyond][0]}, past the limit of {most:,.0f} W for a phase.",
                *choices,
            )

    def refuse_constant(self) -> "Recording":
        """Raise if a phase reads one value for a day, or all do for an hour. Returns itself."""
        stuck = [
            channel for channel in self.mains if channel.never_moves and not channel.is_counter
        ]
        if self.options.allow_constant:
            return self
        least_hours = 1 if len(stuck) == len(self.mains) else TELLING_HOURS
        for channel in stuck:
            first, last = channel.span
            _, values = channel.samples[0]
            if last - first < least_hours * HOUR or np.isfinite(values).sum() <= 2:
                continue
            value = np.nanmax(np.abs(values))
            if value > 1:
                raise PhasedError(
                    f"{channel.header!r} reads {value:,.10g} throughout, as an id or a stuck "
                    "sensor does and a phase does not.",
                    Choice("the phase is another column", phases={"L1": self.any_channel}),
                    Choice("it is true", allow_constant=True),
                )
        return self

    def _date(self, nanoseconds: int) -> str:
        return self.timestamp(nanoseconds).strftime("%Y-%m-%d")

    def _refuse_long_gaps(self, channels: list[Channel], start: int, stop: int) -> None:
        longest = limits.LONGEST_GAP_DAYS * DAY
        for probe in range(start + 1, stop, longest):
            sides = [channel.track.around(probe) for channel in channels]
            before = max([start, *(time for time, _ in sides if time is not None)])
            after = min([stop, *(time for _, time in sides if time is not None)])
            if after - before > longest:
                raise PhasedError(
                    f"There is no reading between {self.timestamp(before)} and "
                    f"{self.timestamp(after)}, past the limit of {limits.LONGEST_GAP_DAYS:,} days "
                    "for a gap, so one of the two is likely a wrong date. Correct or remove that "
                    "row.",
                    Choice("the earlier date is wrong", start=self._date(after)),
                    Choice("the later date is wrong", end=self._date(before + DAY)),
                )


def _known_sum(sample: Sample, channels: Sequence[Channel]) -> Array | float:
    """Sum the sampled watts of some channels, with 0 W wherever one has no reading."""
    return sum(np.nan_to_num(sample.watts(channel)) for channel in channels)


def no_readings_error() -> PhasedError:
    """Make the error for a recording whose rows are all empty."""
    return PhasedError("No row has a reading. Check the files, and any start and end.")


def wired(roles: Roles) -> tuple[Columns, Columns, list[Channel], list[Channel]]:
    """Sort channels by their roles, each with its right sign.

    Returns
    -------
    phases, circuits, generation, battery
        The fields of a `Recording` that have these names.
    """
    phases: Columns = {}
    circuits: Columns = {}
    generation = []
    battery = []
    for candidate, role in roles.items():
        channel = candidate.channel
        if role.sign is not None and role.sign != 1:
            channel = replace(channel, factor=role.sign)
        if role.kind == RETURNED:
            channel = replace(_with_sign(channel, -1), is_export=True)
        if role.kind in OF_A_PHASE:
            phases.setdefault(role.name, []).append(channel)
        elif role.kind == APPLIANCE:
            circuits.setdefault(circuit_name(role.name), []).append(channel)
        elif role.kind == GENERATION:
            generation.append(_with_sign(channel, 1))
        elif role.kind == BATTERY and role.sign != 0:
            battery.append(channel)
    return dict(sorted(phases.items())), circuits, generation, battery


def circuit_name(name: str) -> str:
    """Give a circuit a name that is not among the columns that every table has."""
    return f"{name} (circuit)" if name in (*PHASE_NAMES, "time") else name


def _with_sign(channel: Channel, sign: int) -> Channel:
    """Turn a channel to one sign, as meters log export and generation with either."""
    total = sum(np.nansum(values) for _, values in channel.samples)
    return replace(channel, factor=-sign if total < 0 else sign)
