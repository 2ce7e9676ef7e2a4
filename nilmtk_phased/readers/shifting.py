"""Moves channels onto the clock of the mains, before their roles are judged.

The user's --shift wins. Any other channel is moved only if the mains surely repeat its steps at
another time, and the channels of one file share that evidence.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.supply.clock import ClockEvidence, offsets_of
from nilmtk_phased.core.supply.thresholds import CLOCK_HOURS
from nilmtk_phased.errors import Choice, warn
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.readers.channels import HOUR, Channel, mean_watts
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.recording import Recording
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.roles.role import MAINS, OF_A_PHASE, SOURCES, Candidate, select

# Days of a file that are compared with the mains. They hold enough steps, and are quickly read.
COMPARED_DAYS = 14
# Seconds between rows, past which no step can be told from another.
COARSEST_SECONDS = 3600


def onto_one_clock(files: Mapping[Candidate, Hashable], options: ReadOptions) -> bool:
    """Move each channel that needs it, given the file that it is in. True if any was moved."""
    given = _apply_given(list(files), options.shift)
    if all(candidate.name.sole_phase and not candidate.device for candidate in files):
        return any(given.values())
    mains, by_file = likely_mains(list(files), options), defaultdict(list)
    for candidate, file in files.items():
        if mains and candidate not in (*mains, *given) and candidate.suggests not in SOURCES:
            by_file[file].append(candidate)
    found = _sure_offsets(mains, by_file, {files[phase] for phase in mains})
    for minutes in dict.fromkeys(found.values()):
        moved = [candidate for candidate in found if found[candidate] == minutes]
        for candidate in moved:
            candidate.channel = candidate.channel.moved(round(minutes * 60 * SECOND))
        warn(
            f"{[candidate.label for candidate in moved]} keep another clock than the mains, which "
            f"repeat their steps {abs(minutes):g} minute(s) {'later' if minutes > 0 else 'earlier'}"
            f". Their times were moved by {minutes:+g} minute(s).",
            Choice("their own times are true", shift={candidate.label: 0 for candidate in moved}),
        )
    return bool(found) or any(given.values())


def with_given_shifts(recording: Recording) -> Recording:
    """Apply the options `shift` and `scale` to a datastore or an archive."""
    options = recording.options
    if not options.shift and not options.scale:
        return recording
    groups = [
        *recording.columns.items(),
        ("generation", recording.generation),
        ("battery", recording.battery),
    ]
    places = {}
    for name, parts in groups:
        for position, channel in enumerate(parts):
            candidate = Candidate(channel.title, Name.of(name), channel, [name, channel.header])
            places[candidate] = (parts, position)
    _apply_given(list(places), options.shift)
    for candidate, factor in _given_values(list(places), options.scale, "scale").items():
        candidate.channel = candidate.channel.scaled(factor)
    for candidate, (parts, position) in places.items():
        parts[position] = candidate.channel
    return replace(recording, one_clock=False)


def _given_values(
    candidates: Sequence[Candidate], by_name: Mapping[str, float], option: str
) -> dict[Candidate, float]:
    """Resolve an option's names to channels. A channel's own value wins over that of its file."""
    of_files: dict[Candidate, float] = {}
    of_channels: dict[Candidate, float] = {}
    for name, value in by_name.items():
        chosen, is_own_name = select(candidates, name, option)
        values = of_channels if is_own_name else of_files
        values.update(dict.fromkeys(chosen, value))
    return of_files | of_channels


def _apply_given(
    candidates: Sequence[Candidate], shifts: Mapping[str, float]
) -> dict[Candidate, float]:
    """Move the channels that the user names, and give the minutes of each."""
    given = _given_values(candidates, shifts, "shift")
    for candidate, minutes in given.items():
        candidate.channel = candidate.channel.moved(round(minutes * 60 * SECOND))
    return given


def likely_mains(candidates: Sequence[Candidate], options: ReadOptions) -> list[Candidate]:
    """Guess the mains from flags, else from names, else from size. Only their steps are needed."""
    said = {c: options.role_given([c.label, *c.spellings, *c.group_names]) for c in candidates}
    roles = {c: role for c in candidates if (role := said[c] or c.said)}
    if stated := [c for c, role in roles.items() if role.kind in (*OF_A_PHASE, MAINS)]:
        return stated
    free = [c for c in candidates if c not in roles and c.suggests not in SOURCES]
    meters: dict[Hashable, list[Candidate]] = defaultdict(list)
    for candidate in free:
        name = candidate.name
        meter = candidate.device, () if name.sole_phase else name.thing
        meters[meter if name.phase else candidate].append(candidate)
    phased = [meter for meter in meters.values() if len(meter) > 1 or meter[0].name.sole_phase]
    return max(phased or meters.values(), key=_level, default=[])


def _level(meter: Sequence[Candidate]) -> float:
    """Give the usual watts of a meter's channels. The mains hold every other meter's."""
    total = 0.0
    for channel in (candidate.channel for candidate in meter):
        watts = channel.stretches(channel.span[0], channel.span[0] + 24 * HOUR)[2]
        total += float(np.nansum(np.abs(watts)) / max(np.isfinite(watts).sum(), 1))
    return total


def _sure_offsets(
    mains: Sequence[Candidate], by_file: Mapping[Hashable, list[Candidate]], of_mains: set[Hashable]
) -> dict[Candidate, float]:
    """Give the minutes by which channels must be moved: by their file's evidence, or by all."""
    phases, found = [phase.channel for phase in mains], dict[Candidate, float]()
    by_period: dict[float, dict[Candidate, ClockEvidence]] = defaultdict(dict)

    def judge(evidence: Mapping[Candidate, ClockEvidence], seconds: float, one_clock: bool) -> None:
        for candidate, rows in zip(
            evidence, offsets_of([*evidence.values()], one_clock), strict=True
        ):
            if rows:
                found.setdefault(candidate, rows * seconds / 60)

    for file, channels in by_file.items():
        seconds = max(60, *(channel.step for channel in (*phases, *(c.channel for c in channels))))
        if seconds <= COARSEST_SECONDS:
            evidence = _evidence(phases, channels, seconds)
            judge(evidence, seconds, one_clock=file not in of_mains)
            by_period[seconds] |= evidence
    # Plugs of one make may each have a file of their own, and still keep one time.
    for seconds, evidence in by_period.items():
        judge(evidence, seconds, one_clock=False)
    return found


def _evidence(
    mains: Sequence[Channel], channels: Sequence[Candidate], seconds: float
) -> dict[Candidate, ClockEvidence]:
    """Compare each channel's first days with the mains, in rows of `seconds`."""
    step, reach = round(seconds * SECOND), CLOCK_HOURS * HOUR

    @cache
    def window(day: int) -> tuple[Array, Array]:
        start = day * 24 * HOUR - reach
        # Coarse rows are compared on the mains' own, which need not begin on the hour.
        start -= (start - mains[0].span[0]) % step if seconds > 60 else 0
        stop = np.clip(mains[0].span[1] + reach, start, start + COMPARED_DAYS * 24 * HOUR)
        edges = np.arange(start, stop + 3 * step, step)
        return edges, np.sum([mean_watts([phase], edges) for phase in mains], axis=0)

    evidence = {}
    for candidate in channels:
        channel = candidate.channel
        edges, total = window(max(channel.span[0], mains[0].span[0]) // (24 * HOUR))
        evidence[candidate] = ClockEvidence.of(total, mean_watts([channel], edges), seconds)
    return evidence
