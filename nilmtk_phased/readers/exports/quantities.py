"""Settles whether each channel is power, energy or a running total, and makes it a `Channel`."""

import numpy as np

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.timeline import SECOND
from nilmtk_phased.readers import meanings
from nilmtk_phased.readers.channels import Channel
from nilmtk_phased.readers.exports import counters
from nilmtk_phased.readers.exports.found import NOT_POWER, Found
from nilmtk_phased.readers.names import COUNTER, is_energy
from nilmtk_phased.readers.options import ReadOptions

LOG_PERIOD = 60.0
NOMINAL_VOLTS = ((105, 130), (200, 255), (370, 430))


def set_aside_doubtful_words(channels: list[Found], asked: set[Found]) -> list[Found]:
    """They have no say in which are the phases, and come back only if those follow them."""
    unsaid = (f for f in channels if not (f.unread or f.unit_given or f in asked))
    doubted = [found for found in unsaid if meanings.doubtful_word(found.name)]
    for found in doubted:
        found.unread = NOT_POWER
    return doubted


def leave_out_other_quantities(channels: list[Found], asked: set[Found]) -> None:
    """Those whose names were in doubt, by their readings and by the company that they keep."""
    for found in channels:
        if found.unread or found in asked:
            continue
        beside = [other for other in channels if other.files[0] == found.files[0]]
        codes = [other for other in beside if meanings.doubtful_code(other.name)]
        logger = any(is_volts(other) for other in codes) or any(
            meanings.SURE_CODE.fullmatch("".join(other.name.words)) or other.name.words == ["v"]
            for other in beside
        )
        lone_a = found.name.words == ["a"] and all(other.name.words != ["b"] for other in beside)
        short = len(found.name.text) <= 3 and not _could_be_power(found)
        if found in codes and is_volts(found):
            found.unread = "it stays near the supply's voltage"
        elif logger and (found in codes or lone_a or short):
            found.unread = "it is one of a logger's other quantities"
        elif meanings.is_battery(found.name):
            found.unread = "a battery is not modelled"


def _could_be_power(found: Found) -> bool:
    name = found.name
    named = meanings.sole_phase(name) or meanings.is_generic(name) or meanings.is_appliance(name)
    return bool(name.unit or named or meanings.is_generation(name))


def is_volts(found: Found) -> bool:
    values = found.head[1]
    if not len(values):
        return False
    low, high = np.quantile(values, [0.02, 0.98])
    return any(least <= low and high <= most for least, most in NOMINAL_VOLTS)


def settle_counting(channels: list[Found], asked: set[Found]) -> None:
    """Marks the running totals, and leaves out those that only repeat a power channel."""
    read = [found for found in channels if not found.unread]
    for found in read:
        found.counting = found.counting or (COUNTER if _is_counter(found) else None)
    powers = [found for found in read if not found.counting and not is_energy(found.unit)]
    for found in read:
        idle = is_energy(found.unit) and len(set(found.head[1])) == 1
        siblings = (other for other in read if other.files == found.files)
        if idle and not found.counting and any(other.counting == COUNTER for other in siblings):
            found.counting = COUNTER
        if found in asked or found in powers:
            continue
        if any(_subject(other) == _subject(found) for other in powers):
            found.unread = "it is the energy of a channel whose power is given"
        elif found.counting == COUNTER and powers and _is_optional_counter(found):
            found.unread = "it is a running total of energy"
    for found in (found for found in read if not found.unread):
        _refuse_unclear(found, alone=not powers)


def _is_optional_counter(found: Found) -> bool:
    """Home Assistant has an energy sensor beside nearly every power sensor, and no units."""
    return found.layout.logs_changes or (not is_energy(found.unit) and _named_so(found))


def _named_so(found: Found) -> bool:
    return meanings.suggests_counter(found.column.name)


def _subject(found: Found) -> frozenset[str]:
    idle = meanings.FILLERS | meanings.ACCUMULATED | {"total", "current", "this"}
    words = [word for word in found.name.words if word not in idle or word == "ac"]
    if "today" in found.name.words or "month" in found.name.words:
        words = [word for word in words if word != "s"]
    return frozenset(words)


def _is_counter(found: Found) -> bool:
    times, values = found.head
    rises, high = counters.count_rises(times, values), counters.stands_high(values)
    if is_energy(found.unit):
        surely = found.layout.logs_changes or counters.too_large_for_intervals(times, values)
        return surely or rises >= (4 if high else 20)
    if found.column.name.unit:
        return False
    if meanings.says_counter(found.column.name):
        if found.layout.logs_changes:
            # A net counter falls too, but a "kitchen counter" is not called energy.
            called_energy = bool(meanings.ENERGY & set(found.column.name.words))
            return called_energy or high or not counters.falls_often(values)
        return counters.never_falls(values) and rises > 0
    if found.layout.logs_changes and high and rises >= 20:
        return True
    return _named_so(found) and rises >= 2 and (high or rises >= 20)


def _refuse_unclear(found: Found, alone: bool) -> None:
    times, values = found.head
    rises, label = counters.count_rises(times, values), found.label
    leave = "" if alone else f", or leave it out: --channel '{label}=ignore'"
    if found.counting == COUNTER and not is_energy(found.unit):
        raise PhasedError(
            f"{label!r} is a running total of energy in no stated unit. Give it: "
            f"--unit '{label}=kWh'{leave}."
        )
    if found.counting or found.column.name.unit in ("W", "kW") or rises < 4:
        return
    if is_energy(found.unit) and rises == len(values) - 1:
        raise PhasedError(
            f"{label!r} only ever rises, so it may be a running total. Say which: --unit "
            f"'{label}={found.unit}:counter', or {found.unit}:interval for each row's own energy."
        )
    long = rises >= 20 and not counters.rises_evenly(values)
    if (
        not is_energy(found.unit)
        and not found.unit_given
        and (counters.stands_high(values) or long)
    ):
        raise PhasedError(
            f"{label!r} only ever rises, as a running total does and power does not. Give its "
            f"unit, as in --unit '{label}=kWh' or --unit '{label}=W'{leave}."
        )


def make_channels(channels: list[Found], options: ReadOptions, statistics_end: int) -> None:
    logs = [found for found in channels if found.layout.logs_changes]
    last = max((found.track.last for found in logs), default=0)
    for found in channels:
        track, unit, layout = found.track, found.unit or "W", found.layout
        channel = Channel(found.name.text, found.column.header, unit, track, found.column.kind)
        if found.counting == COUNTER:
            found.track = counters.differenced(track, layout.logs_changes)
            channel.track, channel.unit = found.track, f"{unit} counter"
            if not found.track.known:
                raise PhasedError(
                    f"{found.label!r} is a running total with too few rows for power."
                )
        if found.naive:
            channel.advice = f"If the clocks went back, give --timezone. {channel.advice}"
        if layout.logs_changes:
            channel.stated_step = options.period or LOG_PERIOD
            step = round(channel.step * SECOND)
            channel.hold_until = max((last // step + 1) * step, statistics_end)
        channel.archive_step = layout.archive_step
        found.channel = channel
