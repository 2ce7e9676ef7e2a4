"""Decides whether each channel is power, energy or a running total, before it gets a role."""

import numpy as np

from nilmtk_phased.errors import Blank, Choice, PhasedError, warn
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.readers.channels import Channel
from nilmtk_phased.readers.exports import counters
from nilmtk_phased.readers.exports.file_channel import HEAD_ROWS, NOT_POWER, FileChannel
from nilmtk_phased.readers.exports.restated_energy import restates_power
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.roles.measurements import words as w
from nilmtk_phased.readers.roles.rules import circuits
from nilmtk_phased.readers.spacing import are_rounded
from nilmtk_phased.readers.units import COUNTER, POWER_UNITS, is_energy

LOG_PERIOD = 60.0


def leave_out_other_quantities(channels: list[FileChannel], asked: set[FileChannel]) -> None:
    """Leave out doubtfully named channels whose readings or neighbours show another quantity."""
    for found in channels:
        if found.unread or found in asked:
            continue
        beside = [neighbour for neighbour in channels if neighbour.files[0] == found.files[0]]
        codes = [neighbour for neighbour in beside if neighbour.name.is_doubtful_code]
        logger = any(is_volts(code) for code in codes) or any(
            w.SURE_CODE.fullmatch("".join(neighbour.name.words)) or neighbour.name.words == ["v"]
            for neighbour in beside
        )
        lone_a = found.name.words == ["a"] and all(
            neighbour.name.words != ["b"] for neighbour in beside
        )
        short = len(found.name.text) <= 3 and not _could_be_power(found)
        if found in codes and is_volts(found):
            found.unread = "it stays near the supply's voltage"
        elif _counts_rows(found) and len(beside) > 1:
            found.unread = "it counts the rows"
        elif logger and (found in codes or lone_a or short):
            found.unread = "it is one of a logger's other quantities"


def _could_be_power(found: FileChannel) -> bool:
    name = found.name
    named = name.sole_phase or name.is_generic or name.is_appliance
    return bool(name.unit or named or name.has(w.GENERATION | w.BATTERY))


def _counts_rows(found: FileChannel) -> bool:
    steps = np.diff(found.head[1])
    named = _could_be_power(found) or found.name.suggests_counter or found.name.is_whole_home
    return len(steps) >= 20 and not named and bool((steps == 1).all())


def is_volts(found: FileChannel) -> bool:
    return circuits.is_volts(found.head[1])


def mark_counters(channels: list[FileChannel], asked: set[FileChannel], most_watts: float) -> None:
    """Marks the running totals, and leaves out those that only repeat a power channel."""
    read = [found for found in channels if not found.unread]
    for found in read:
        found.counting = found.counting or (COUNTER if _is_counter(found, most_watts) else None)
    powers = [found for found in read if not found.counting and not is_energy(found.unit)]
    for found in read:
        idle = is_energy(found.unit) and len(set(found.head[1])) == 1
        siblings = (sibling for sibling in read if sibling.files == found.files)
        if idle and not found.counting and any(sibling.counting == COUNTER for sibling in siblings):
            found.counting = COUNTER
        if found in asked:
            continue
        is_named_alike = found not in powers and _subject(found) in map(_subject, powers)
        if is_named_alike or restates_power(found, [p for p in powers if not p.unread]):
            found.unread = "it is the energy of a channel whose power is given"
        elif found.counting == COUNTER and powers and _is_optional_counter(found):
            found.unread = "it is a running total of energy"
    for found in (found for found in read if not found.unread):
        if (
            (found.name.is_doubtful_word or found.name.has(w.EXTREMES - {"peak"}))
            and found not in asked
            and counters.count_rises(*found.head) >= 4
        ):
            found.unread = NOT_POWER
        else:
            _refuse_unclear(found, alone=not powers)


def _is_optional_counter(found: FileChannel) -> bool:
    """Say whether a running total can be left out where power is given.

    Home Assistant has an energy sensor beside nearly every power sensor, and no units.
    """
    return found.layout.logs_changes or (not is_energy(found.unit) and _named_so(found))


def _named_so(found: FileChannel) -> bool:
    return found.column.name.suggests_counter


def _subject(found: FileChannel) -> frozenset[str]:
    """Give what a device's power and its energy have in common, whichever tariff that is of."""
    idle = w.FILLERS | w.ACCUMULATED | w.DRAWN | {"total", "current", "this"}
    words = [
        word
        for word in (found.name.without_tariff or found.name).words
        if word not in idle or word == "ac"
    ]
    if "today" in found.name.words or "month" in found.name.words:
        words = [word for word in words if word != "s"]
    return frozenset(words)


def _is_counter(found: FileChannel, most_watts: float) -> bool:
    times, values = found.head
    rises, high = counters.count_rises(times, values), counters.stands_high(values)
    if is_energy(found.unit):
        surely = found.layout.logs_changes or counters.too_large_for_intervals(
            times, values, most_watts
        )
        return surely or rises >= (4 if high else 20)
    if found.column.name.unit:
        return False
    if found.column.name.says_counter:
        if found.layout.logs_changes:
            # A net counter falls too, but a "kitchen counter" is not called energy.
            called_energy = bool(w.ENERGY & set(found.column.name.words))
            return called_energy or high or not counters.falls_often(values)
        return counters.never_falls(values) and rises > 0
    if found.layout.logs_changes and high and rises >= 20:
        return True
    return _named_so(found) and rises >= 2 and (high or rises >= 20)


def _refuse_unclear(found: FileChannel, alone: bool) -> None:
    times, values = found.head
    rises, label = counters.count_rises(times, values), found.label
    leave = [] if alone else [Choice("it is not needed", channels={label: "ignore"})]
    if found.counting == COUNTER and not is_energy(found.unit):
        raise PhasedError(
            f"{label!r} is a running total of energy in no stated unit.",
            Choice(unit={label: "kWh"}),
            Choice(unit={label: "Wh"}),
            *leave,
        )
    if found.counting or found.column.name.unit in POWER_UNITS or rises < 4:
        return
    if is_energy(found.unit) and rises == len(values) - 1:
        raise PhasedError(
            f"{label!r} only ever rises, so it may be a running total.",
            Choice("it is a running total", unit={label: f"{found.unit}:counter"}),
            Choice("each row holds its own energy", unit={label: f"{found.unit}:interval"}),
        )
    long = rises >= 20 and not counters.rises_evenly(values)
    if (
        not is_energy(found.unit)
        and not found.unit_given
        and (counters.stands_high(values) or long)
    ):
        raise PhasedError(
            f"{label!r} only ever rises, as a running total does and power does not.",
            *(Choice(unit={label: unit}) for unit in ("kWh", "Wh", "W")),
            *leave,
        )


def channel_of(found: FileChannel, options: ReadOptions, logs_end: int) -> Channel:
    track, unit, layout = found.track, found.unit or "W", found.layout
    channel = Channel(found.name.text, found.column.header, unit, track, found.column.kind)
    channel.label, channel.archive_step = found.label, layout.archive_step
    channel.is_unit_assumed = found.unit is None
    if found.counting != COUNTER and not layout.logs_changes and len(found.files) == 1:
        channel.shares_stamps = are_rounded(*next(track.pieces(HEAD_ROWS)))
        if channel.shares_stamps:
            joined = "summed" if channel.is_energy else "averaged"
            warn(f"{found.files[0]} has several rows for each time. They were {joined}.")
    channel.raw, channel.repair = tuple(found.raw), found.repair
    if found.counting == COUNTER:
        channel.raw = tuple(map(counters.risen, found.raw or [track]))
        channel.track = counters.differenced(
            track, logs_end if found.holds else None, options.max_watts
        )
        channel.unit = f"{unit} counter"
        if not channel.track.known:
            raise PhasedError(f"{found.label!r} is a running total with too few rows for power.")
    if found.naive:
        channel.repeat_choices = (Choice("the clocks went back", timezone=Blank("ZONE")),)
    elif found.other_time:
        other = Choice(f"{found.other_time!r} holds the true times", time_column=found.other_time)
        channel.repeat_choices = (other,)
    if found.holds:
        channel.stated_step = options.period or LOG_PERIOD
        step = round(channel.step * SECOND)
        channel.hold_until = (logs_end // step + 1) * step
    elif options.stamp == "end" and found.counting != COUNTER:
        return channel.moved(-round(channel.step * SECOND))
    return channel
