"""Brings the local archive up to date."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.front.home_assistant import history
from nilmtk_phased.front.home_assistant.client import Client
from nilmtk_phased.front.home_assistant.proposal import Proposal, propose
from nilmtk_phased.readers.archive import PERIOD, Archive, ArchivedSensor, locked
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.roles.reasons import Reason
from nilmtk_phased.readers.roles.role import LEFT_OUT, OF_A_PHASE, TOTAL

# The recorder commits late, and by far when it is busy. So each pull goes back to before the
# phases' last row, though no further than this while they are silent.
REFETCHED_SECONDS, LONGEST_LAG_SECONDS = 600, 86_400


def enrol(client: Client, folder: Path, options: ReadOptions, days: float) -> Proposal:
    """Start the archive, or add the sensors that are new to it. Their history is yet to pull."""
    held = Archive.find(folder)
    known = held.sensors if held else {}
    if held and (held.naive or held.period != PERIOD):
        raise PhasedError(
            f"The exports in {folder} are coarser than a minute or name no time zone, so sensors "
            "cannot go on from them. Give that home its --timezone, or pull into a new one."
        )
    sensors = history.power_sensors(client.call("get_states"))
    proposal = propose(
        client, sensors, options, {entity: sensor.role for entity, sensor in known.items()}
    )
    roles = proposal.roles
    zone = client.call("get_config")["time_zone"]
    first = int(client.now() - days * 86_400) // 60 * 60
    with locked(folder):
        archive = Archive.find(folder) or Archive(folder, zone, {})
        archive.zone = zone if archive.zone == "UTC" else archive.zone
        for entity, role in roles.items():
            if entity in archive.sensors:
                held_before = archive.sensors[entity]
                archive.sensors[entity] = replace(held_before, role=role, continued_by=None)
            elif role.kind != LEFT_OUT or role.reason == Reason.GIVEN:
                archive.sensors[entity] = ArchivedSensor(role, sensors[entity].unit, first)
        # A sensor that is gone keeps its past. One that has its role now carries on from it.
        heirs = {(role.kind, role.name): entity for entity, role in roles.items() if role.name}
        for entity, sensor in archive.sensors.items():
            if entity not in roles and (heir := heirs.get((sensor.role.kind, sensor.role.name))):
                archive.sensors[entity] = replace(sensor, continued_by=heir)
        archive.save()
    return proposal


def pull(
    client: Client, folder: Path, stale: float, progress: Callable[[float], object] | None = None
) -> tuple[int, int]:
    """Fetch new history, and return the Unix times between which the phases were fetched."""
    with locked(folder):
        archive, now = Archive.open(folder), int(client.now()) // 60 * 60
        wanted = {
            entity: sensor
            for entity, sensor in archive.sensors.items()
            if sensor.role.kind not in (LEFT_OUT, TOTAL) and not sensor.continued_by
        }
        phases = [entity for entity, sensor in wanted.items() if sensor.role.kind in OF_A_PHASE]
        if not phases:
            raise PhasedError(f"No sensor of {folder} is a phase. Pull with --phase L1=SENSOR.")
        units = _present_units(client, wanted)
        starts = {
            e: min(sensor.pulled_until, now) - REFETCHED_SECONDS for e, sensor in wanted.items()
        }
        first = min(starts.values())
        # Asked before any page: a page is whole only as far as the recorder had got before it.
        earliest = max(first + REFETCHED_SECONDS, now - LONGEST_LAG_SECONDS)
        recorded = _recorded_until(client, {e: units[e] for e in phases}, earliest, now)
        for start in range(first, now, history.PAGE_SECONDS):
            stop = min(start + history.PAGE_SECONDS, now)
            due = [entity for entity in wanted if starts[entity] < stop]
            asked = {entity: units[entity] for entity in (*phases, *due)}
            pages = history.fetch(client, asked, start - stale, stop)
            means = history.minute_means(pages, phases, start, stop, stale)
            provisional = {
                e: pd.Timestamp(wanted[e].pulled_until - 60, unit="s", tz="UTC") for e in due
            }
            archive.store(means[[entity for entity in due if entity in means]], provisional)
            # The rows are on disk first, so a kill between the two only repeats a page.
            for entity in due:
                until = max(min(stop, recorded), starts[entity] + REFETCHED_SECONDS)
                archive.sensors[entity] = replace(
                    wanted[entity], unit=units[entity], pulled_until=until
                )
            if pages or stop == now:
                archive.save()
            if progress:
                progress((stop - first) / (now - first))
    return min(starts[phase] for phase in phases), now


def _recorded_until(client: Client, phases: Mapping[str, str], earliest: int, now: int) -> int:
    """The end of the minute of the phases' last row, or `earliest`. Rows are committed in order."""
    for stop in range(now, earliest, -history.PAGE_SECONDS):
        start = max(stop - history.PAGE_SECONDS, earliest)
        # A page opens with the state that held, dated to the page's start: that is no news.
        pages = history.fetch(client, phases, start - 1, stop)
        last = max((seconds[-1] for seconds, _ in pages.values()), default=0)
        if last >= start:
            return int(last) // 60 * 60 + 60
    return earliest


def _present_units(client: Client, wanted: Mapping[str, ArchivedSensor]) -> dict[str, str]:
    present = history.power_sensors(client.call("get_states"))
    if gone := [entity for entity in wanted if entity not in present]:
        warn(f"Home Assistant has no power sensor {gone} now. If one was renamed, pull again.")
    return {e: present[e].unit if e in present else sensor.unit for e, sensor in wanted.items()}
