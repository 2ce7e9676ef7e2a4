"""Lists the channels that could be generation or a battery, for `Balance` to choose from."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.readers.roles import thresholds
from nilmtk_phased.readers.roles.measurements import words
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

# The channels of one source, each with its sign within that source.
SignedChannels = dict[Candidate, int]
SourceOptions = list[tuple[SignedChannels, Source]]

# The factors that a source may have: if it is surely used, if it may be left out, and if its sign
# is in doubt too.
REQUIRED = (1,)
OPTIONAL = (1, 0)
EITHER_WAY = (1, -1, 0)
# The mean watts that a channel needs to be tried as a source, if its name does not suggest one.
MIN_SOURCE_WATTS = 10


def direction(watts: Array) -> int:
    """Give the sign of a series' sum, as meters log export and generation with either sign."""
    return -1 if np.nansum(watts) < 0 else 1


def known_sources(said: Roles, sample: Sample) -> SourceOptions:
    """Describe the channels that the user or the file says are generation or a battery.

    Parameters
    ----------
    said : dict
        The role of each such channel.
    sample : Sample

    Returns
    -------
    list of (dict, Source)
        Each channel with its likeliest sign, and the source that it then is.
    """
    options = []
    for channel, role in said.items():
        watts = sample.watts(channel.channel)
        is_battery = role.kind == BATTERY
        factors: tuple[int, ...] = REQUIRED
        if not is_battery:
            sign = direction(watts)
        elif role.sign is not None:
            sign = role.sign
        else:
            sign = _likely_battery_sign(channel, watts)
            factors = EITHER_WAY
        source = Source(sign * watts, factors, stores=is_battery, suggested=True)
        options.append(({channel: sign}, source))
    return options


def _likely_battery_sign(channel: Candidate, watts: Array) -> int:
    """Guess the sign under which a battery's channel is positive while it discharges."""
    if channel.flow:
        return channel.flow
    if is_two_way(watts):
        return 1
    if channel.name.has(words.CHARGE):
        return -direction(watts)
    return direction(watts)


def possible_sources(free: Sequence[Candidate], net: Array, sample: Sample) -> SourceOptions:
    """List the channels whose names or readings allow that they are generation or a battery.

    Parameters
    ----------
    free : sequence of Candidate
        The channels that have no role yet.
    net : numpy.ndarray
        The (T,) watts from the grid.
    sample : Sample

    Returns
    -------
    list of (dict, Source)
        The channels of each possible source with their signs, and that source. Those that are
        suggested come first, and then the larger ones.
    """
    watts_by_channel = {}
    for channel in free:
        watts = sample.watts(channel.channel)
        if _may_be_a_source(channel, watts, sample):
            watts_by_channel[channel] = watts

    options = _possible_batteries(watts_by_channel, net, sample)
    batteries = [source for _, source in options]
    for channel, watts in watts_by_channel.items():
        sign = direction(watts)
        generation = sign * watts
        if not _may_be_generation(channel, generation, net, batteries, sample):
            continue
        grid_response = response(net, generation)
        # With too few steps to tell, two channels that read alike are one inverter's.
        if grid_response is None and any(equal(generation, other.watts) for _, other in options):
            continue
        is_mirrored = sample.is_sunny(generation) and abs((grid_response or 0) + 1) < 0.5
        is_suggested = channel.suggests == GENERATION or is_mirrored
        source = Source(generation, OPTIONAL, stores=False, suggested=is_suggested)
        options.append(({channel: sign}, source))

    options.sort(key=lambda option: (not option[1].suggested, -size_of(option[1].watts)))
    return options[: thresholds.MOST_SOURCES]


def _may_be_a_source(channel: Candidate, watts: Array, sample: Sample) -> bool:
    is_named_otherwise = channel.name.is_known_appliance or channel.name.has(words.EXTREMES)
    if is_named_otherwise and channel.hint not in SOURCES:
        return False
    if channel.suggests in SOURCES:
        return True
    return channel.suggests != MAINS and sample.is_long(watts) and size_of(watts) > MIN_SOURCE_WATTS


def _may_be_generation(
    channel: Candidate, watts: Array, net: Array, batteries: list[Source], sample: Sample
) -> bool:
    """Say whether a channel is named or shaped as generation, and is not plainly a load."""
    if channel.suggests == BATTERY or _is_a_load(net, watts):
        return False
    if channel.suggests == GENERATION:
        return True
    if channel.name.has(words.DRAWN | {"load"}):
        return False
    if sample.is_sunny(watts):
        return True
    # A hybrid inverter's output is the sun's only once the battery is taken out.
    return any(
        sample.is_sunny(watts - sign * battery.watts) for battery in batteries for sign in (1, -1)
    )


def _possible_batteries(
    watts_by_channel: dict[Candidate, Array], net: Array, sample: Sample
) -> SourceOptions:
    """List the possible batteries: one signed channel, or a charge and a discharge channel."""
    groups: list[SignedChannels] = []
    one_way = []
    for channel, watts in watts_by_channel.items():
        if is_two_way(watts):
            groups.append({channel: 1})
        else:
            one_way.append(channel)
    for pair in combinations(one_way, 2):
        if _may_be_one_battery(pair, watts_by_channel):
            discharge, charge = sorted(pair, key=lambda channel: channel.name.has(words.CHARGE))
            discharge_sign = direction(watts_by_channel[discharge])
            charge_sign = -direction(watts_by_channel[charge])
            groups.append({discharge: discharge_sign, charge: charge_sign})

    options = []
    for group in groups:
        watts = np.asarray(sum(sign * watts_by_channel[channel] for channel, sign in group.items()))
        is_suggested = all(channel.suggests in SOURCES for channel in group)
        if is_suggested or _holds_meter_at_zero(net, watts):
            options.append((group, Source(watts, EITHER_WAY, stores=True, suggested=is_suggested)))
    return options


def _may_be_one_battery(
    pair: tuple[Candidate, Candidate], watts_by_channel: dict[Candidate, Array]
) -> bool:
    """Say whether two one-way channels take turns, and are named or sized as a battery's are."""
    first, second = (watts_by_channel[channel] for channel in pair)
    take_turns = exclusive(first, second)
    if all(channel.suggests == BATTERY for channel in pair):
        # None means that there are too few rows to tell.
        return take_turns is not False
    if any(channel.suggests for channel in pair):
        return False
    are_of_one_size = 0.5 * size_of(first) < size_of(second) < 2 * size_of(first)
    return are_of_one_size and bool(take_turns)


def _holds_meter_at_zero(net: Array, battery: Array) -> bool:
    """Say whether the meter often rests at 0 W while a series flows, in each of its directions."""
    is_meter_idle = np.abs(net) < 2 * thresholds.IDLE_WATTS
    for is_flowing in (battery > thresholds.IDLE_WATTS, battery < -thresholds.IDLE_WATTS):
        if (is_meter_idle & is_flowing).sum() <= 0.05 * is_flowing.sum():
            return False
    # Under one of its two signs, a battery seldom charges from the grid or discharges into it.
    watts_against_grid = min(
        size_of(battery * (~is_meter_idle & (sign * net * battery < 0))) for sign in (1, -1)
    )
    return watts_against_grid < 0.1 * size_of(battery)


def _is_a_load(net: Array, watts: Array) -> bool:
    """Say whether a meter that never exports follows these watts."""
    return negative_share(net) < 0.001 and follows(net, watts)
