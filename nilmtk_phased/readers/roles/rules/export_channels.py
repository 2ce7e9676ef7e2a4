"""Pairs a meter's import channel with its export channel, by their names or by their readings."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.readers.roles import thresholds
from nilmtk_phased.readers.roles.measurements import words
from nilmtk_phased.readers.roles.measurements.sample import (
    Sample,
    exclusive,
    negative_share,
    size_of,
)
from nilmtk_phased.readers.roles.reasons import Reason
from nilmtk_phased.readers.roles.role import (
    APPLIANCE,
    DRAWN,
    MAINS,
    PHASE,
    RETURNED,
    SOURCES,
    Candidate,
    Role,
    Roles,
)

# By an import channel, its export channel.
ExportChannels = dict[Candidate, Candidate]
# Words that an export may be called by. "Production" may also be all that the panels give.
EXPORT_WORDS = words.RETURNED | words.PRODUCED
# In longer rows than these, a true import and its export often both run.
FINE_STEP = 300 * SECOND


def with_export_channels(phases: Roles, exports: ExportChannels) -> Roles:
    """Add each phase's export channel to the roles of the phases."""
    roles = dict(phases)
    for drawn, role in phases.items():
        if role.kind in (PHASE, DRAWN) and (returned := exports.get(drawn)):
            roles[drawn] = replace(role, kind=DRAWN)
            roles[returned] = Role(RETURNED, role.name, Reason.OTHER_HALF, detail=drawn.name.text)
    return roles


def find_export_channels(channels: Sequence[Candidate], sample: Sample) -> ExportChannels:
    """Pair each channel that its source or its name calls an export with its import."""
    exports = {
        channel: exported
        for exported in channels
        for channel in channels
        if exported.returns_for == channel.label
    }
    exports |= _pair_by_names(channels, sample)
    # Where only the export has a known name, what takes turns with it is the import.
    paired = {*exports, *exports.values()}
    free = [channel for channel in channels if channel not in paired]
    named_exports = [
        channel
        for channel in free
        if channel.name.has(words.RETURNED) and not channel.name.has(words.DRAWN)
    ]
    others = [channel for channel in free if channel not in named_exports]
    for returned, drawn in _pair_by_readings(named_exports, others, sample).items():
        exports[drawn] = returned
    return exports


def unnamed_export_channels(
    phases: Sequence[Candidate], others: Sequence[Candidate], sample: Sample
) -> ExportChannels:
    """Pair each phase with a channel that runs exactly while it reads zero, as its export does."""
    unexplained = [
        channel
        for channel in others
        if channel.name.has(EXPORT_WORDS)
        or not (channel.name.sole_phase or channel.suggests == MAINS)
    ]
    return _pair_by_readings(phases, unexplained, sample)


def _pair_by_names(channels: Sequence[Candidate], sample: Sample) -> ExportChannels:
    # By an export, the mean watts in which each of its possible imports overlaps it.
    overlaps: dict[Candidate, dict[Candidate, float]] = defaultdict(dict)
    for drawn, returned in _named_pairs(channels):
        imported = sample.watts(drawn.channel)
        exported = sample.watts(returned.channel)
        # A phase that goes below zero is net of its export already.
        if _is_export_of(returned, drawn, sample) and not (imported < 0).any():
            overlaps[returned][drawn] = size_of(np.minimum(imported, np.abs(exported)))
    # "Consumption" beside "import" is the home's load, which goes on while the home exports.
    exports: ExportChannels = {}
    for returned, by_import in overlaps.items():
        most = min(by_import.values()) + thresholds.IDLE_WATTS
        exports |= {drawn: returned for drawn, overlap in by_import.items() if overlap <= most}
    return exports


def _named_pairs(channels: Sequence[Candidate]) -> Iterator[tuple[Candidate, Candidate]]:
    """Yield the imports and exports of one device whose names differ only by their direction."""
    by_subject = defaultdict(list)
    for channel in channels:
        directions = words.DRAWN | EXPORT_WORDS
        if channel.name.has(words.RETURNED):
            # "Surplus generation" is what is returned.
            directions |= {"generation"}
        subject = [word for word in channel.name.words if word not in directions]
        by_subject[channel.device, *subject].append(channel)
    for alike in by_subject.values():
        for drawn, returned in permutations(alike, 2):
            if returned.name.has(EXPORT_WORDS) and not drawn.name.has(EXPORT_WORDS):
                yield drawn, returned


def _is_export_of(returned: Candidate, drawn: Candidate, sample: Sample) -> bool:
    """Tell an export from the panels' whole production. Only the export takes turns with import."""
    if returned.name.has(words.RETURNED):
        return True
    if sample.step <= FINE_STEP:
        take_turns = exclusive(sample.watts(drawn.channel), sample.watts(returned.channel))
        if take_turns is not None:
            return take_turns
    return drawn.name.has(words.DRAWN) and bool(returned.name.mention or returned.name.thing)


def _pair_by_readings(
    known: Sequence[Candidate], others: Sequence[Candidate], sample: Sample
) -> dict[Candidate, Candidate]:
    """Find the meter's opposite direction for each `known` channel, among `others`."""
    free = [channel for channel in others if _may_be_one_direction(channel, sample)]
    pairs = {}
    for channel in known:
        watts = sample.watts(channel.channel)
        if (watts < 0).any() or not sample.is_long(watts):
            continue
        # A meter writes both directions as power, or both as energy.
        misfits = {
            other: _misfit_as_opposite(watts, np.abs(sample.watts(other.channel)), sample)
            for other in free
            if other.channel.is_energy == channel.channel.is_energy
        }
        best = min(misfits, key=misfits.__getitem__, default=None)
        if best is not None and misfits[best] < thresholds.TAKING_TURNS:
            pairs[channel] = best
            free.remove(best)
    return pairs


def _may_be_one_direction(channel: Candidate, sample: Sample) -> bool:
    if channel.suggests in (*SOURCES, APPLIANCE) and not channel.name.has(words.PRODUCED):
        return False
    return not 0.01 < negative_share(sample.watts(channel.channel)) < 0.99


def _misfit_as_opposite(watts: Array, other: Array, sample: Sample) -> float:
    """Measure how far two series are from taking turns: 0 if they do, and 1 or more if they do not.

    Each must be seen to run while the other rests. One that never runs clashes with nothing, and
    that is no evidence.
    """
    highest = np.nanmax(watts)
    resting = watts < 1
    other_running = other > thresholds.IDLE_WATTS
    if highest <= thresholds.IDLE_WATTS or sample.hours(resting & other_running) < 1:
        return 1.0
    running = watts > min(thresholds.ACTIVE_WATTS, highest / 2)
    both_run = other_running[running].mean()
    neither_runs = (other[resting] < 1).mean()
    return float(both_run + neither_runs)
