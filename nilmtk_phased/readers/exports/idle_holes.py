"""Finds the plugs that have no reading exactly while their machine is off.

Some machines cut their plug's power, and some loggers leave out a reading of zero. Such a hole is
0 W. The evidence is in the mains: they fall by the plug's last watts where a hole begins, and rise
by its first watts where the hole ends. An outage of the plug leaves no such steps.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import Choice, warn
from nilmtk_phased.readers.channels import Channel
from nilmtk_phased.readers.exports.file_channel import FileChannel
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.roles import thresholds
from nilmtk_phased.readers.roles.measurements import words
from nilmtk_phased.readers.roles.measurements.sample import Sample
from nilmtk_phased.readers.roles.role import SOURCES, Candidate
from nilmtk_phased.readers.roles.rules.scale import noise_watts
from nilmtk_phased.readers.shifting import likely_mains

# Edges of holes that the mains must show: of a plug that never reads idle, and of any other.
LEAST_EDGES_IF_NEVER_IDLE = 2
LEAST_EDGES = 4
# Share of all edges that they must be. A cycle may begin with a large step, and end on a trickle.
LEAST_SHARE_OF_EDGES = 0.4


def fill_idle_holes(candidates: Mapping[FileChannel, Candidate], options: ReadOptions) -> None:
    """Give each plug whose holes are its machine's idle times a channel that reads 0 W in them."""
    if options.hold is not None:
        return
    plugs = {found: plug for found, plug in candidates.items() if _may_be_plug(plug)}
    if not plugs:
        return
    mains = likely_mains(list(candidates.values()), options)
    phases = [found for found, candidate in candidates.items() if candidate in mains]
    if not phases:
        return
    sample = Sample([phase.channel for phase in mains])
    filled = []
    for found, plug in plugs.items():
        has_own_rows = not found.shares_rows_with(phases[0])
        has_blanks = found.track.known < found.row_count
        if plug in mains or not (has_own_rows or has_blanks):
            continue
        channel = _without_guessed_hold(found, plug.channel)
        phase_watts = [sample.watts(phase.channel) for phase in mains]
        if _is_off_in_holes(sample.watts(channel), phase_watts):
            absent_is_zero = has_own_rows and channel.hold_until is None
            plug.channel = replace(channel, blank_is_zero=True, absent_is_zero=absent_is_zero)
            found.holds = channel.hold_until is not None
            filled.append(found)
    if filled:
        warn(
            f"{[found.label for found in filled]} have no reading while the mains show them to be "
            "off, so their holes were taken as 0 W.",
            Choice("the holes are missing data", hold=filled[0].layout.logs_changes),
        )


def _may_be_plug(candidate: Candidate) -> bool:
    if candidate.name.sole_phase or candidate.channel.is_counter:
        return False
    return candidate.suggests not in SOURCES and not candidate.name.has(words.RETURNED)


def _without_guessed_hold(found: FileChannel, channel: Channel) -> Channel:
    """Undo the guess that rows are written on change, as rows that stop when idle look alike."""
    if found.holds and not found.layout.logs_changes:
        return replace(channel, hold_until=None, stated_step=None)
    return channel


def _is_off_in_holes(watts: Array, phases: list[Array]) -> bool:
    """Say whether the mains, or one of their phases, step by a plug's watts at its holes' edges."""
    is_ever_idle = (watts < thresholds.IDLE_WATTS).any()
    least = LEAST_EDGES if is_ever_idle else LEAST_EDGES_IF_NEVER_IDLE
    for mains in (np.sum(phases, axis=0), *phases):
        # Read backwards, the end of a hole is a beginning.
        beginnings = _count_edges(watts, mains)
        ends = _count_edges(watts[::-1], mains[::-1])
        edges, running, shown = np.add(beginnings, ends)
        needed = max(least, thresholds.SHOWN_STEPS * running, LEAST_SHARE_OF_EDGES * edges)
        if shown >= needed:
            return True
    return False


def _count_edges(watts: Array, mains: Array) -> tuple[int, int, int]:
    """Count the holes that begin, those at which the plug was running, and those the mains show."""
    rows = np.flatnonzero(np.isfinite(watts[:-1]) & np.isnan(watts[1:]))
    rows = rows[(rows >= 1) & (rows < len(watts) - 2)]
    rows = rows[np.isfinite(mains[rows] + mains[rows + 1])]
    least_watts = noise_watts(mains)
    running = np.zeros(len(rows), bool)
    shown = np.zeros(len(rows), bool)
    # The machine may stop within a row, so the step is also measured across its neighbours.
    for before, after in ((rows, rows + 1), (rows - 1, rows + 2)):
        level = watts[before]
        fall = mains[before] - mains[after]
        running |= level > least_watts
        shown |= (level > least_watts) & (np.abs(fall - level) < thresholds.STEP_TOLERANCE * level)
    return len(rows), int(running.sum()), int(shown.sum())
