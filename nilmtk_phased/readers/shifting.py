"""Moves channels onto the clock of the mains, before their roles are judged.

The user's option `shift` wins. Any other channel is moved only if the mains surely repeat its
steps at another time, and the channels of one file share that evidence.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.supply.clock import ClockEvidence, clock_offsets
from nilmtk_phased.core.supply.thresholds import CLOCK_HOURS
from nilmtk_phased.errors import Choice, warn
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.readers.channels import HOUR, Channel, mean_watts
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.recording import Recording
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.roles.measurements.sample import size_of
from nilmtk_phased.readers.roles.role import MAINS, OF_A_PHASE, SOURCES, Candidate, select

# Days of a file that are compared with the mains. They hold enough steps, and are quickly read.
COMPARED_DAYS = 14
# Seconds between rows, past which no step can be told from another.
COARSEST_SECONDS = 3600


def onto_one_clock(files: Mapping[Candidate, Hashable], options: ReadOptions) -> bool:
    """Move each channel whose times the user corrects, or that surely keeps another clock.

    Parameters
    ----------
    files : dict
        The file that each channel is in. A channel that is moved gets a new `channel`.
    options : ReadOptions

    Returns
    -------
    bool
        Whether any was moved.
    """
    given = _apply_given(list(files), options.shift)
    if all(candidate.name.sole_phase and not candidate.device for candidate in files):
        return any(given.values())
    mains = likely_mains(list(files), options)
    by_file = defaultdict(list)
    for candidate, file in files.items():
        if mains and candidate not in (*mains, *given) and candidate.suggests not in SOURCES:
            by_file[file].append(candidate)
    offsets = _sure_offsets(mains, by_file, {files[phase] for phase in mains})
    for minutes in dict.fromkeys(offsets.values()):
        moved = [candidate for candidate in offsets if offsets[candidate] == minutes]
        for candidate in moved:
            candidate.channel = candidate.channel.moved(round(minutes * 60 * SECOND))
        labels = [candidate.label for candidate in moved]
        when = "later" if minutes > 0 else "earlier"
        warn(
            f"{labels} keep another clock than the mains, which repeat their steps "
            f"{abs(minutes):g} minute(s) {when}. Their times were moved by {minutes:+g} minute(s).",
            Choice("their own times are true", shift=dict.fromkeys(labels, 0)),
        )
    return bool(offsets) or any(given.values())


def with_given_corrections(recording: Recording) -> Recording:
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
    """Guess the mains before any role is judged: from the options, else by names, else by size.

    The guess need only be good enough for comparing a circuit's steps with theirs.
    """
    stated_mains = []
    free = []
    for candidate in candidates:
        names = [candidate.label, *candidate.spellings, *candidate.group_names]
        role = options.role_given(names) or candidate.said
        if role and role.kind in (*OF_A_PHASE, MAINS):
            stated_mains.append(candidate)
        elif not role and candidate.suggests not in SOURCES:
            free.append(candidate)
    if stated_mains:
        return stated_mains
    meters: dict[Hashable, list[Candidate]] = defaultdict(list)
    for candidate in free:
        if candidate.name.sole_phase:
            meters[candidate.device, ()].append(candidate)
        elif candidate.name.phase:
            meters[candidate.device, candidate.name.thing].append(candidate)
        else:
            meters[candidate].append(candidate)
    with_phases = [meter for meter in meters.values() if len(meter) > 1 or meter[0].name.sole_phase]
    return max(with_phases or meters.values(), key=_first_day_watts, default=[])


def _first_day_watts(meter: Sequence[Candidate]) -> float:
    """Give the usual watts of a meter's channels. The mains hold every other meter's."""
    total = 0.0
    for candidate in meter:
        start, _ = candidate.channel.span
        total += size_of(candidate.channel.stretches(start, start + 24 * HOUR).watts)
    return total


def _sure_offsets(
    mains: Sequence[Candidate],
    by_file: Mapping[Hashable, list[Candidate]],
    files_of_mains: set[Hashable],
) -> dict[Candidate, float]:
    """Give the minutes by which channels must be moved: by their file's evidence, or by all."""
    phases = [phase.channel for phase in mains]
    minutes: dict[Candidate, float] = {}

    def judge(evidence: Mapping[Candidate, ClockEvidence], seconds: float, one_clock: bool) -> None:
        offsets = clock_offsets(list(evidence.values()), one_clock)
        for candidate, rows in zip(evidence, offsets, strict=True):
            if rows:
                minutes.setdefault(candidate, rows * seconds / 60)

    by_period: dict[float, dict[Candidate, ClockEvidence]] = defaultdict(dict)
    for file, candidates in by_file.items():
        channels = [*phases, *(candidate.channel for candidate in candidates)]
        seconds = max(60, *(channel.step for channel in channels))
        if seconds <= COARSEST_SECONDS:
            evidence = _evidence(phases, candidates, seconds)
            judge(evidence, seconds, one_clock=file not in files_of_mains)
            by_period[seconds] |= evidence
    # Plugs of one make may each have a file of their own, and still keep one time.
    for seconds, evidence in by_period.items():
        judge(evidence, seconds, one_clock=False)
    return minutes


def _evidence(
    mains: Sequence[Channel], channels: Sequence[Candidate], seconds: float
) -> dict[Candidate, ClockEvidence]:
    """Compare each channel's first days with the mains, in rows of `seconds`."""
    step = round(seconds * SECOND)
    reach = CLOCK_HOURS * HOUR

    @cache
    def window(day: int) -> tuple[Array, Array]:
        start = day * 24 * HOUR - reach
        if seconds > 60:
            # Coarse rows are compared on the mains' own, which need not begin on the hour.
            start -= (start - mains[0].span[0]) % step
        stop = np.clip(mains[0].span[1] + reach, start, start + COMPARED_DAYS * 24 * HOUR)
        edges = np.arange(start, stop + 3 * step, step)
        return edges, np.sum([mean_watts([phase], edges) for phase in mains], axis=0)

    evidence = {}
    for candidate in channels:
        channel = candidate.channel
        first_day = max(channel.span[0], mains[0].span[0]) // (24 * HOUR)
        edges, total = window(first_day)
        evidence[candidate] = ClockEvidence.of(total, mean_watts([channel], edges), seconds)
    return evidence
