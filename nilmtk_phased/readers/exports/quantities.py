"""Decides whether each channel is power, energy or a running total, before it gets a role."""

import numpy as np

from nilmtk_phased.errors import Blank, Choice, PhasedError, warn
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.readers.channels import Channel
from nilmtk_phased.readers.exports import counters
from nilmtk_phased.readers.exports.file_channel import HEAD_ROWS, NOT_POWER, FileChannel
from nilmtk_phased.readers.exports.restated_energy import restates_power
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.roles.measurements import words
from nilmtk_phased.readers.roles.rules import circuits
from nilmtk_phased.readers.spacing import are_rounded
from nilmtk_phased.readers.units import COUNTER, POWER_UNITS, is_energy

# Seconds that a log of changes is averaged to, unless the user gives a period.
LOG_PERIOD = 60.0
# Rises with no fall: a few raise the doubt that a channel is a running total, and many settle it.
FEW_RISES = 4
MANY_RISES = 20


def leave_out_other_quantities(channels: list[FileChannel], vouched_for: set[FileChannel]) -> None:
    """Leave out doubtfully named channels whose readings or neighbours show another quantity.

    Those that the user has `vouched_for` stay.
    """
    for found in channels:
        if found.unread or found in vouched_for:
            continue
        in_file = [other for other in channels if other.files[0] == found.files[0]]
        if found.name.is_doubtful_code and is_volts(found):
            found.unread = "it stays near the supply's voltage"
        elif len(in_file) > 1 and _counts_rows(found):
            found.unread = "it counts the rows"
        elif _is_named_by_code(found, in_file) and _has_other_quantities(in_file):
            found.unread = "it is one of a logger's other quantities"


def is_volts(found: FileChannel) -> bool:
    """Say whether a channel's first readings stay near a grid's voltage."""
    _, values = found.head
    return circuits.is_volts(values)


def _has_other_quantities(in_file: list[FileChannel]) -> bool:
    """Say whether a file surely logs volts or the like, so that its short names are codes too."""
    for found in in_file:
        if found.name.words == ["v"] or words.SURE_CODE.fullmatch("".join(found.name.words)):
            return True
        if found.name.is_doubtful_code and is_volts(found):
            return True
    return False


def _is_named_by_code(found: FileChannel, in_file: list[FileChannel]) -> bool:
    name = found.name
    # "A" is amperes, unless there is a phase B.
    is_amperes = name.words == ["a"] and all(other.name.words != ["b"] for other in in_file)
    is_short = len(name.text) <= 3 and not _is_named_as_power(found)
    return name.is_doubtful_code or is_amperes or is_short


def _is_named_as_power(found: FileChannel) -> bool:
    name = found.name
    if name.unit or name.sole_phase or name.is_generic or name.is_appliance:
        return True
    return name.has(words.GENERATION | words.BATTERY)


def _counts_rows(found: FileChannel) -> bool:
    if _is_named_as_power(found) or found.name.suggests_counter or found.name.is_whole_home:
        return False
    steps = np.diff(found.head[1])
    return len(steps) >= MANY_RISES and bool((steps == 1).all())


def mark_counters(
    channels: list[FileChannel], vouched_for: set[FileChannel], most_watts: float
) -> None:
    """Mark the running totals, and leave out the energy that only repeats a channel of power.

    Parameters
    ----------
    channels : list of FileChannel
        Their `counting` and `unread` are set.
    vouched_for : set of FileChannel
        Those that the user has given a role or a unit, which are never left out.
    most_watts : float
        The most that a phase can carry. Larger energies for one row are a running total's.
    """
    read = [found for found in channels if not found.unread]
    for found in read:
        if not found.counting and _is_counter(found, most_watts):
            found.counting = COUNTER
    powers = [found for found in read if not found.counting and not is_energy(found.unit)]
    for found in read:
        if not found.counting and _is_idle_counter(found, read):
            found.counting = COUNTER
        if found not in vouched_for:
            found.unread = _why_needless(found, powers)
    for found in read:
        if found.unread:
            continue
        if found not in vouched_for and _is_rising_statistic(found):
            found.unread = NOT_POWER
        else:
            _refuse_unclear_counting(found, may_leave_out=bool(powers))


def _is_counter(found: FileChannel, most_watts: float) -> bool:
    times, values = found.head
    rises = counters.count_rises(times, values)
    is_lifetime_total = counters.is_lifetime_total(values)
    name = found.column.name
    if is_energy(found.unit):
        if found.layout.logs_changes or counters.too_large_for_intervals(times, values, most_watts):
            return True
        return rises >= (FEW_RISES if is_lifetime_total else MANY_RISES)
    if name.unit:
        return False
    if name.says_counter and found.layout.logs_changes:
        # A net counter falls too, but a "kitchen counter" is not called energy.
        return name.has(words.ENERGY) or is_lifetime_total or not counters.falls_often(values)
    if name.says_counter:
        return counters.never_falls(values) and rises > 0
    if found.layout.logs_changes and is_lifetime_total and rises >= MANY_RISES:
        return True
    return name.suggests_counter and rises >= (2 if is_lifetime_total else MANY_RISES)


def _is_idle_counter(found: FileChannel, read: list[FileChannel]) -> bool:
    """Say whether a channel of energy stands still, in a file whose others are running totals."""
    if not is_energy(found.unit) or len(set(found.head[1])) != 1:
        return False
    return any(other.counting == COUNTER and other.files == found.files for other in read)


def _why_needless(found: FileChannel, powers: list[FileChannel]) -> str:
    """Say why a channel of energy is not needed beside these channels of power, or give ""."""
    is_named_alike = found not in powers and _subject(found) in map(_subject, powers)
    if is_named_alike or restates_power(found, [power for power in powers if not power.unread]):
        return "it is the energy of a channel whose power is given"
    # Home Assistant has an energy sensor beside nearly every power sensor, and no units.
    lacks_unit = not is_energy(found.unit) and found.column.name.suggests_counter
    if found.counting == COUNTER and powers and (found.layout.logs_changes or lacks_unit):
        return "it is a running total of energy"
    return ""


def _subject(found: FileChannel) -> frozenset[str]:
    """Give the words that a device's power and its energy share, whichever tariff that is of."""
    ignored = words.FILLERS | words.ACCUMULATED | words.DRAWN | {"total", "current", "this"}
    ignored -= {"ac"}
    if "today" in found.name.words or "month" in found.name.words:
        # As in "today's consumption".
        ignored |= {"s"}
    name = found.name.without_tariff or found.name
    return frozenset(name.words) - ignored


def _is_rising_statistic(found: FileChannel) -> bool:
    """Say whether a doubtfully named channel only ever rises, as a record high does."""
    is_doubtful = found.name.is_doubtful_word or found.name.has(words.EXTREMES - {"peak"})
    return is_doubtful and counters.count_rises(*found.head) >= FEW_RISES


def _refuse_unclear_counting(found: FileChannel, may_leave_out: bool) -> None:
    """Ask about a running total with no unit, and about a channel that may be one."""
    times, values = found.head
    rises = counters.count_rises(times, values)
    label = found.label
    leave_out = [Choice("it is not needed", channels={label: "ignore"})] if may_leave_out else []
    if found.counting == COUNTER and not is_energy(found.unit):
        raise PhasedError(
            f"{label!r} is a running total of energy in no stated unit.",
            Choice(unit={label: "kWh"}),
            Choice(unit={label: "Wh"}),
            *leave_out,
        )
    if found.counting or found.column.name.unit in POWER_UNITS or rises < FEW_RISES:
        return
    if is_energy(found.unit) and rises == len(values) - 1:
        raise PhasedError(
            f"{label!r} only ever rises, so it may be a running total.",
            Choice("it is a running total", unit={label: f"{found.unit}:counter"}),
            Choice("each row holds its own energy", unit={label: f"{found.unit}:interval"}),
        )
    if is_energy(found.unit) or found.unit_given:
        return
    rises_for_long = rises >= MANY_RISES and not counters.rises_evenly(values)
    if rises_for_long or counters.is_lifetime_total(values):
        raise PhasedError(
            f"{label!r} only ever rises, as a running total does and power does not.",
            *(Choice(unit={label: unit}) for unit in ("kWh", "Wh", "W")),
            *leave_out,
        )


def channel_of(found: FileChannel, options: ReadOptions, logs_end: int) -> Channel:
    """Make the `Channel` that gives a file's channel as power.

    `logs_end` is the nanosecond until which the last value of a log of changes holds.
    """
    channel = Channel(
        found.name.text,
        found.column.header,
        found.unit or "W",
        found.track,
        kind=found.column.kind,
        is_unit_assumed=found.unit is None,
        archive_step=found.layout.archive_step,
        label=found.label,
        raw=tuple(found.raw),
        repair=found.repair,
        repeat_choices=_choices_for_repeats(found),
    )
    if found.counting == COUNTER:
        power = counters.power_from_counter(
            found.track, logs_end if found.holds else None, options.max_watts
        )
        if not power.known:
            raise PhasedError(
                f"{found.label!r} is a running total with too few rows for power. Export a longer "
                "span."
            )
        channel.track = power
        channel.raw = tuple(map(counters.cumulative_energy, found.raw or [found.track]))
        channel.unit += " counter"
    elif _has_rounded_times(found):
        channel.shares_stamps = True
        joined = "summed" if channel.is_energy else "averaged"
        warn(f"{found.files[0]} has several rows for each time. They were {joined}.")

    if found.holds:
        channel.stated_step = options.period or LOG_PERIOD
        step = round(channel.step * SECOND)
        channel.hold_until = (logs_end // step + 1) * step
    elif options.stamp == "end" and found.counting != COUNTER:
        return channel.moved(-round(channel.step * SECOND))
    return channel


def _has_rounded_times(found: FileChannel) -> bool:
    if found.layout.logs_changes or len(found.files) > 1:
        return False
    times, values = next(found.track.pieces(HEAD_ROWS))
    return are_rounded(times, values)


def _choices_for_repeats(found: FileChannel) -> tuple[Choice, ...]:
    """Give the answers to offer if a channel turns out to have two readings for one time."""
    if found.naive:
        return (Choice("the clocks went back", timezone=Blank("ZONE")),)
    if found.other_time:
        return (Choice(f"{found.other_time!r} holds the true times", time_column=found.other_time),)
    return ()
