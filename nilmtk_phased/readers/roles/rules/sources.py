"""Lists the channels that could be generation or a battery, for `balance` to choose from."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.readers.roles import thresholds
from nilmtk_phased.readers.roles.measurements import words as w
from nilmtk_phased.readers.roles.measurements.balance import Source
from nilmtk_phased.readers.roles.measurements.sample import (
    Sample,
    equal,
    exclusive,
    follows,
    is_two_way,
    negative_share,
    response,
    size_of,
)
from nilmtk_phased.readers.roles.role import BATTERY, GENERATION, MAINS, SOURCES, Candidate, Roles

# Each channel of a source, with its sign within that.
SignedChannels = dict[Candidate, int]
SourceOptions = list[tuple[SignedChannels, Source]]


def direction(watts: Array) -> int:
    """Give the sign of a series, as meters log export and generation with either."""
    return -1 if np.nansum(watts) < 0 else 1


def summed(parts: SignedChannels, sample: Sample) -> Array:
    return np.asarray(sum(sign * sample.watts(channel.channel) for channel, sign in parts.items()))


def known_sources(said: Roles, sample: Sample) -> SourceOptions:
    found = []
    for channel, role in said.items():
        watts, stores = sample.watts(channel.channel), role.kind == BATTERY
        sign, factors = direction(watts), tuple[int, ...]((1,))
        if stores and role.sign is not None:
            sign = role.sign
        elif stores:
            exported = -sign if channel.name.has(w.CHARGE) else sign
            sign, factors = channel.flow or (1 if is_two_way(watts) else exported), (1, -1, 0)
        found.append(({channel: sign}, Source(sign * watts, factors, stores, True)))
    return found


def possible_sources(free: Sequence[Candidate], net: Array, sample: Sample) -> SourceOptions:
    """List the possible sources, those that a name suggests first."""
    watts = {channel: sample.watts(channel.channel) for channel in free}
    possible = {
        channel: series
        for channel, series in watts.items()
        if channel.suggests in SOURCES
        or (sample.is_long(series) and size_of(series) > 10 and channel.suggests != MAINS)
        if not (channel.name.is_known_appliance or channel.name.has(w.EXTREMES))
        or channel.hint in SOURCES
    }
    found = _batteries(possible, net, sample)
    stored = [0, *(sign * source.watts for _, source in found for sign in (1, -1))]
    for channel, series in possible.items():
        given, named = direction(series) * series, channel.suggests == GENERATION
        # A hybrid inverter's output is the sun's only once the battery is taken out.
        sunny = any(sample.is_sunny(given - battery) for battery in stored)
        sunny &= not channel.name.has(w.DRAWN | {"load"})
        if channel.suggests == BATTERY or not (named or sunny) or _is_drawn(net, given):
            continue
        # With too few steps to tell, two channels that read alike are one inverter's.
        reply = response(net, given)
        if reply is not None or not any(equal(given, source.watts) for _, source in found):
            mirrored = sample.is_sunny(given) and abs((reply or 0) + 1) < 0.5
            found.append(
                ({channel: direction(series)}, Source(given, (1, 0), False, named or mirrored))
            )
    found.sort(key=lambda entry: (not entry[1].suggested, -size_of(entry[1].watts)))
    return found[: thresholds.MOST_SOURCES]


def _batteries(watts: dict[Candidate, Array], net: Array, sample: Sample) -> SourceOptions:
    """List the possible batteries: one signed channel, or a charge and a discharge channel."""
    options: list[SignedChannels] = [
        {channel: 1} for channel, series in watts.items() if is_two_way(series)
    ]
    for pair in combinations(
        [channel for channel, series in watts.items() if not is_two_way(series)], 2
    ):
        gives, takes = sorted(pair, key=lambda channel: channel.name.has(w.CHARGE))
        first, second = (size_of(watts[channel]) for channel in pair)
        named = all(channel.suggests == BATTERY for channel in pair)
        balanced = 0.5 * first < second < 2 * first and not any(
            channel.suggests for channel in pair
        )
        turns = exclusive(watts[gives], watts[takes])
        if (named and turns is not False) or (balanced and turns):
            options.append({gives: direction(watts[gives]), takes: -direction(watts[takes])})
    found = []
    for parts in options:
        both, suggested = (
            summed(parts, sample),
            all(channel.suggests in SOURCES for channel in parts),
        )
        if suggested or _holds_at_zero(net, both):
            found.append((parts, Source(both, (1, -1, 0), True, suggested)))
    return found


def _holds_at_zero(net: Array, battery: Array) -> bool:
    """Say whether the meter often rests at zero while a battery flows, in each direction."""
    idle, ways = (
        np.abs(net) < 2 * thresholds.IDLE_WATTS,
        (battery > thresholds.IDLE_WATTS, battery < -thresholds.IDLE_WATTS),
    )
    opposed = min(size_of(battery * (~idle & (sign * net * battery < 0))) for sign in (1, -1))
    rests = all((idle & flowing).sum() > 0.05 * flowing.sum() for flowing in ways)
    return rests and opposed < 0.1 * size_of(battery)


def _is_drawn(net: Array, watts: Array) -> bool:
    """Say whether a meter that never exports follows these watts, which makes them a load."""
    return negative_share(net) < 0.001 and follows(net, watts)
