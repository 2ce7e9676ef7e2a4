"""Which channels could be generation or a battery. The balance then says which are."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.readers.roles import words as w
from nilmtk_phased.readers.roles.balance import Source
from nilmtk_phased.readers.roles.role import BATTERY, GENERATION, MAINS, SOURCES, Candidate, Roles
from nilmtk_phased.readers.roles.sample import (
    IDLE_WATTS,
    Sample,
    equal,
    exclusive,
    follows,
    is_two_way,
    negative_share,
    response,
    size_of,
)

# Each channel of a source, with its sign within that.
Parts = dict[Candidate, int]
Found = list[tuple[Parts, Source]]
MOST_SOURCES = 10


def direction(watts: Array) -> int:
    """Meters log what is returned or generated with either sign."""
    return -1 if np.nansum(watts) < 0 else 1


def summed(parts: Parts, sample: Sample) -> Array:
    return np.asarray(sum(sign * sample.watts(own.channel) for own, sign in parts.items()))


def known_sources(said: Roles, sample: Sample) -> Found:
    found = []
    for own, role in said.items():
        watts, stores = sample.watts(own.channel), role.kind == BATTERY
        sign, factors = direction(watts), tuple[int, ...]((1,))
        if stores and role.sign is not None:
            sign = role.sign
        elif stores:
            half = -sign if own.name.has(w.CHARGE) else sign
            sign, factors = own.flow or (1 if is_two_way(watts) else half), (1, -1, 0)
        found.append(({own: sign}, Source(sign * watts, factors, stores, True)))
    return found


def possible_sources(free: Sequence[Candidate], net: Array, sample: Sample) -> Found:
    """The suggested ones first. An unsuggested one needs a night and a day of readings."""
    watts = {own: sample.watts(own.channel) for own in free}
    open_ = {
        own: series
        for own, series in watts.items()
        if own.suggests in SOURCES
        or (sample.is_long(series) and size_of(series) > 10 and own.suggests != MAINS)
        if not (own.name.is_known_appliance or own.name.has(w.EXTREMES)) or own.hint in SOURCES
    }
    found = _batteries(open_, net, sample)
    stored = [0, *(sign * source.watts for _, source in found for sign in (1, -1))]
    for own, series in open_.items():
        given, named = direction(series) * series, own.suggests == GENERATION
        # A hybrid inverter's output is the sun's only once the battery is taken out.
        sunny = any(sample.is_sunny(given - battery) for battery in stored)
        sunny &= not own.name.has(w.DRAWN | {"load"})
        if own.suggests == BATTERY or not (named or sunny) or _is_drawn(net, given):
            continue
        # With too few steps to tell, two channels that read alike are one inverter's.
        reply = response(net, given)
        if reply is not None or not any(equal(given, other.watts) for _, other in found):
            mirrored = sample.is_sunny(given) and abs((reply or 0) + 1) < 0.5
            found.append(
                ({own: direction(series)}, Source(given, (1, 0), False, named or mirrored))
            )
    found.sort(key=lambda own: (not own[1].suggested, -size_of(own[1].watts)))
    return found[:MOST_SOURCES]


def _batteries(watts: dict[Candidate, Array], net: Array, sample: Sample) -> Found:
    """One signed channel, or two halves."""
    options: list[Parts] = [{own: 1} for own, series in watts.items() if is_two_way(series)]
    for pair in combinations([own for own, series in watts.items() if not is_two_way(series)], 2):
        gives, takes = sorted(pair, key=lambda own: own.name.has(w.CHARGE))
        first, second = (size_of(watts[own]) for own in pair)
        named = all(own.suggests == BATTERY for own in pair)
        balanced = 0.5 * first < second < 2 * first and not any(own.suggests for own in pair)
        turns = exclusive(watts[gives], watts[takes])
        if (named and turns is not False) or (balanced and turns):
            options.append({gives: direction(watts[gives]), takes: -direction(watts[takes])})
    found = []
    for parts in options:
        both, suggested = summed(parts, sample), all(own.suggests in SOURCES for own in parts)
        if suggested or _holds_at_zero(net, both):
            found.append((parts, Source(both, (1, -1, 0), True, suggested)))
    return found


def _holds_at_zero(net: Array, battery: Array) -> bool:
    """In each of its directions the meter often rests at zero, and hardly ever opposes it."""
    idle, ways = np.abs(net) < 2 * IDLE_WATTS, (battery > IDLE_WATTS, battery < -IDLE_WATTS)
    opposed = min(size_of(battery * (~idle & (sign * net * battery < 0))) for sign in (1, -1))
    rests = all((idle & own).sum() > 0.05 * own.sum() for own in ways)
    return rests and opposed < 0.1 * size_of(battery)


def _is_drawn(net: Array, watts: Array) -> bool:
    """A meter that never exports is the right way round, so what it follows is a load."""
    return negative_share(net) < 0.001 and follows(net, watts)
