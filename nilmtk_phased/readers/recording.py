"""The one form that every reader gives: a home's channels, in watts, in blocks of time."""

from collections.abc import Iterator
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
from nilmtk_phased.readers.channels import HOUR, Channel, mean_watts, summed_average, summed_watts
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

BLOCK_CELLS = 1_500_000
ANOTHER_SPAN = Choice(start=Blank("TIME"), end=Blank("TIME"))
Columns = dict[str, list[Channel]]


@dataclass(frozen=True)
class Origin:
    """Where a datastore keeps what was read, so that estimates can be filed the same way."""

    building: int
    appliances: dict[str, dict[str, Any]]  # each circuit's metadata, with its meters
    n_meters: int


@dataclass
class Recording:
    """One home's channels, with their roles.

    Phases are named L1 to L3. A column with several channels is their sum.
    """

    layout: str
    zone: str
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
    home: str | None = None
    coarse_until: int | None = None  # earlier rows were spread out from coarser readings
    reconciliation: Reconciliation = field(default_factory=Reconciliation)  # of the last `blocks`

    @property
    def period(self) -> float:
        """Seconds between the rows of `blocks`."""
        native = self._lead.step
        wanted = self.options.period or native
        if wanted * SAME_PERIOD < native and not self.logs_changes:
            raise PhasedError(
                f"The readings are {native:g} s apart, too coarse for a period of {wanted:g} s. "
                f"Export finer readings, or work at {native:g} s."
            )
        return wanted

    @property
    def wall_zone(self) -> str:
        """The zone of the owner's clock: the one that was named, or else that the offsets show."""
        named = self.zone != "UTC" or self.options.timezone
        return self.zone if named else zone_with(self.offsets)

    @property
    def owners_zone(self) -> str | None:
        """The owner's time zone, or None: times with UTC offsets do not name one."""
        return self.zone if self.naive or self.zone != "UTC" or self.options.timezone else None

    @property
    def mains(self) -> list[Channel]:
        return [channel for parts in self.phases.values() for channel in parts]

    @property
    def _lead(self) -> Channel:
        """The coarsest phase. An export may have rows only now and then, so it does not count."""
        return max(self.mains, key=lambda channel: (not channel.is_export, channel.step))

    @property
    def logs_changes(self) -> bool:
        """Whether the mains are a log of changes, whose rows can be averaged to any period."""
        return all(channel.hold_until is not None for channel in self.mains)

    @property
    def columns(self) -> Columns:
        return self.phases | self.circuits

    @property
    def roles(self) -> list[dict[str, str]]:
        return [role.described(label) for label, role in self.assigned]

    @property
    def units(self) -> dict[str, tuple[str, bool]]:
        """By its label, each used channel's unit in the source, and whether that was assumed."""
        in_columns = [channel for parts in self.columns.values() for channel in parts]
        return {
            channel.title: (channel.unit, channel.is_unit_assumed)
            for channel in (*in_columns, *self.generation, *self.battery)
        }

    @property
    def added_back(self) -> bool:
        """Whether the home has measured power of its own."""
        return bool(self.generation or self.battery)

    @cached_property
    def generated_shares(self) -> Array:
        """The (2, R) shares of the measured generation, and of the battery, on each phase."""
        sample = Sample(self.mains)
        phases = np.column_stack([sample.watts(*parts) for parts in self.phases.values()])
        generation, battery = (
            sum((np.nan_to_num(sample.watts(channel)) for channel in parts), 0 * phases[:, 0])
            for parts in (self.generation, self.battery)
        )
        return shares_of(phases, generation, np.nan_to_num(battery), sample)

    def generation_explains(self, phase: str) -> bool:
        """Say whether a phase that mostly exports is a load once generation is added back."""
        if not self.added_back:
            return False
        sample = Sample(self.mains)
        own = [
            sum(np.nan_to_num(sample.watts(channel)) for channel in parts)
            for parts in (self.generation, self.battery)
        ]
        shares = self.generated_shares[:, list(self.phases).index(phase)]
        load = sample.watts(*self.phases[phase]) + own[0] * shares[0] + own[1] * shares[1]
        return negative_share(load) < ONE_WAY

    def generated_watts(self, index: pd.DatetimeIndex) -> Array:
        """Give the (T, 2) watts of the generation and the battery in the period from each time.

        An inverter that is silent gives none.
        """
        starts, watts = index.to_numpy("int64"), np.zeros((len(index), 2))
        edges = (
            np.union1d(starts, starts + round(self.period * SECOND)) if self.added_back else starts
        )
        for column, parts in enumerate((self.generation, self.battery)):
            for channel in parts:
                watts[:, column] += np.nan_to_num(mean_watts([channel], edges))[
                    np.searchsorted(edges, starts)
                ]
        return watts

    def find_circuit(self, name: str) -> str | None:
        """Find a circuit by name. "fridge 1" is the "fridge" of a datastore that has only one."""
        if name in self.circuits:
            return name
        by_case = {circuit.casefold(): circuit for circuit in self.circuits}
        wanted = name.casefold()
        spellings = (wanted, wanted.removesuffix(" 1"), f"{wanted} 1")
        return next((by_case[spelling] for spelling in spellings if spelling in by_case), None)

    def span(self) -> tuple[int, int]:
        """Start and stop in nanoseconds. Refuses one that a stray date has stretched."""
        channels = [channel for parts in self.columns.values() for channel in parts]
        start, stop = self.options.span_in(self.zone)
        if self.options.start is None:
            start = min(channel.span[0] for channel in channels)
        if self.options.end is None:
            stop = max(channel.end for channel in channels)
        firsts = [t for c in channels if (t := c.track.around(start)[1]) is not None and t < stop]
        if not firsts:
            raise PhasedError("There are no readings in that span.", ANOTHER_SPAN)
        if not any(c.hold_until and c.span[0] < start for c in channels):
            start = min(firsts)
        stop = min(stop, max(channel.end for channel in channels))
        self._refuse_long_gaps(channels, start, stop)
        rows = (stop - start) / SECOND / self.period
        longer = Choice("longer rows will do", period=Blank("SECONDS"))
        limits.check(rows, limits.SPAN_ROWS, "rows in the time span", "", longer, ANOTHER_SPAN)
        return start, stop

    def blocks(self) -> Iterator[pd.DataFrame]:
        """Frames in order of time, without repeats, and without rows that hold nothing."""
        start, stop = self.span()
        step = round(self.period * SECOND)
        lead, self.reconciliation = self._lead, Reconciliation()
        native = self.period == lead.step and lead.keeps_to_period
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
            raise no_readings_error()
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
            inside = slice(*np.searchsorted(times, [start, stop]))
            times, watts = times[inside], {}
            for name, parts in self.columns.items():
                exports = [channel.is_export for channel in parts]
                watts[name] = summed_watts(exports, [part[2][inside] for part in rows[name]])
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
        frame = pd.DataFrame(watts, index=index)
        frame = frame.dropna(how="all")
        self._refuse_absurd(frame)
        if self.adds_generation and self.added_back and len(frame):
            frame[list(self.phases)] += self.generated_watts(frame.index) @ self.generated_shares
        described = {"home": self.home, "ac_type": self.ac_type}
        frame.attrs = {key: value for key, value in described.items() if value}
        return frame

    def _keep_outages(self, watts: dict[str, Array]) -> None:
        """Leave a plug's hole a hole where the mains have one too, as nothing shows it idle."""
        for name, parts in self.circuits.items():
            if any(channel.blank_is_zero for channel in parts):
                outage = np.isnan([watts[phase] for phase in self.phases]).all(axis=0)
                watts[name] = np.where(outage & (watts[name] == 0), np.nan, watts[name])

    def _refuse_absurd(self, frame: pd.DataFrame) -> None:
        for name, parts in self.phases.items():
            beyond = np.abs(frame[name].to_numpy()) > self.options.max_watts
            if beyond.any():
                raise PhasedError(
                    f"{parts[0].header!r} is {frame[name][beyond].iloc[0]:,.0f} W at "
                    f"{frame.index[beyond][0]}, past the limit of {self.options.max_watts:,.0f} W "
                    "for a phase.",
                    DROP_GLITCHES,
                    Choice("it is in another unit", unit={parts[0].title: Blank("UNIT")}),
                    Choice("it is too large by a factor", scale={parts[0].title: Blank("FACTOR")}),
                    Choice("the phase is another column", phases={name: self.any_channel}),
                    Choice("it is true", max_watts=Blank("WATTS")),
                )

    def refuse_constant(self) -> "Recording":
        """Refuse a phase that reads one value for a day, or phases that all do for an hour."""
        stuck = [
            channel for channel in self.mains if channel.never_moves and not channel.is_counter
        ]
        least = 1 if len(stuck) == len(self.mains) else TELLING_HOURS
        for channel in () if self.options.allow_constant else stuck:
            values = channel.samples[0][1]
            if (
                channel.span[1] - channel.span[0] >= least * HOUR
                and np.isfinite(values).sum() > 2
                and (value := np.nanmax(np.abs(values))) > 1
            ):
                raise PhasedError(
                    f"{channel.header!r} reads {value:,.10g} throughout, as an id or a stuck "
                    "sensor does and a phase does not.",
                    Choice("the phase is another column", phases={"L1": self.any_channel}),
                    Choice("it is true", allow_constant=True),
                )
        return self

    @property
    def any_channel(self) -> Blank:
        """The blank of a question whose answer is one of the source's channels."""
        return Blank("NAME", tuple(label for label, _ in self.assigned))

    def _date(self, nanoseconds: int) -> str:
        return self.timestamp(nanoseconds).strftime("%Y-%m-%d")

    def _refuse_long_gaps(self, channels: list[Channel], start: int, stop: int) -> None:
        for probe in range(start + 1, stop, limits.LONGEST_GAP_DAYS * DAY):
            sides = [channel.track.around(probe) for channel in channels]
            before = max([start, *(time for time, _ in sides if time is not None)])
            after = min([stop, *(time for _, time in sides if time is not None)])
            if after - before > limits.LONGEST_GAP_DAYS * DAY:
                raise PhasedError(
                    f"There is no reading between {self.timestamp(before)} and "
                    f"{self.timestamp(after)}, past the limit of {limits.LONGEST_GAP_DAYS:,} days "
                    f"for a gap, so one of the two is likely a wrong date. Correct or remove that "
                    "row.",
                    Choice("the earlier date is wrong", start=self._date(after)),
                    Choice("the later date is wrong", end=self._date(before + DAY)),
                )


def no_readings_error() -> PhasedError:
    """Make the error for a recording whose rows are all empty."""
    return PhasedError("No row has a reading. Check the files, and any start and end.")


def wired(roles: Roles) -> tuple[Columns, Columns, list[Channel], list[Channel]]:
    """The phases, the circuits, the generation and the battery that these roles make."""
    phases, circuits = Columns(), Columns()
    generation, battery = list[Channel](), list[Channel]()
    for candidate, role in roles.items():
        signed = (
            candidate.channel
            if role.sign in (None, 1)
            else replace(candidate.channel, factor=role.sign or 0)
        )
        if role.kind in OF_A_PHASE:
            phases.setdefault(role.name, []).append(
                replace(_positive(signed, -1), is_export=True) if role.kind == RETURNED else signed
            )
        elif role.kind == APPLIANCE:
            circuits.setdefault(circuit_name(role.name), []).append(signed)
        elif role.kind == GENERATION:
            generation.append(_positive(signed, 1))
        elif role.kind == BATTERY and role.sign != 0:
            battery.append(signed)
    return dict(sorted(phases.items())), circuits, generation, battery


def circuit_name(name: str) -> str:
    """Give a circuit a name that is not among the columns that every table has."""
    return f"{name} (circuit)" if name in (*PHASE_NAMES, "time") else name


def _positive(channel: Channel, factor: int) -> Channel:
    """Give a channel the sign of `factor`, as meters log export and generation with either."""
    total = sum(np.nansum(values) for _, values in channel.samples)
    return replace(channel, factor=-factor if total < 0 else factor)
