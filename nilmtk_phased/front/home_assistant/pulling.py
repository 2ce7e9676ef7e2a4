"""Brings the local archive up to date with Home Assistant's history."""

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
from nilmtk_phased.readers.roles.role import LEFT_OUT, OF_A_PHASE, TOTAL, Role

# The recorder commits late, and by far when it is busy. So each pull goes back this far before the
# phases' last row.
REFETCHED_SECONDS = 600
# While the phases are silent, it goes back no further than this.
LONGEST_LAG_SECONDS = 86_400


def enrol(client: Client, folder: Path, options: ReadOptions, days: float) -> Proposal:
    """Start an archive, or add the sensors that are new to it. Their history is yet to pull.

    Parameters
    ----------
    client : Client
        The connection.
    folder : Path
        The archive, or a new or empty folder.
    options : ReadOptions
        Any roles that the user gives.
    days : float
        How far back a new sensor's history is wanted.

    Returns
    -------
    Proposal
        The role of every power sensor that Home Assistant has now.
    """
    kept_roles = {}
    if archive := Archive.find(folder):
        if archive.naive or archive.period != PERIOD:
            raise PhasedError(
                f"The exports in {folder} are coarser than a minute or name no time zone, so "
                "sensors cannot go on from them. Give that home its --timezone, or pull into a "
                "new one."
            )
        kept_roles = {entity: sensor.role for entity, sensor in archive.sensors.items()}
    sensors = history.power_sensors(client.call("get_states"))
    proposal = propose(client, sensors, options, kept_roles)
    zone = client.call("get_config")["time_zone"]
    wanted_from = int(client.now() - days * 86_400) // 60 * 60
    with locked(folder):
        archive = Archive.find(folder) or Archive(folder, zone, {})
        if archive.zone == "UTC":
            archive.zone = zone
        for entity, role in proposal.roles.items():
            if entity in archive.sensors:
                sensor = archive.sensors[entity]
                archive.sensors[entity] = replace(sensor, role=role, continued_by=None)
            elif role.kind != LEFT_OUT or role.reason == Reason.GIVEN:
                archive.sensors[entity] = ArchivedSensor(role, sensors[entity].unit, wanted_from)
        _link_successors(archive, proposal.roles)
        archive.save()
    return proposal


def pull(
    client: Client, folder: Path, stale: float, progress: Callable[[float], object] | None = None
) -> tuple[int, int]:
    """Fetch the history that an archive lacks.

    Parameters
    ----------
    client : Client
        The connection.
    folder : Path
        The archive, whose sensors are enrolled.
    stale : float
        The seconds after which phases that have not changed count as having no reading.
    progress : callable, optional
        Is given the share that is done, after each page.

    Returns
    -------
    start, stop : int
        The Unix times between which the phases were fetched.
    """
    with locked(folder):
        archive = Archive.open(folder)
        now = int(client.now()) // 60 * 60
        sensors = {
            entity: sensor
            for entity, sensor in archive.sensors.items()
            if sensor.role.kind not in (LEFT_OUT, TOTAL) and not sensor.continued_by
        }
        phases = [entity for entity, sensor in sensors.items() if sensor.role.kind in OF_A_PHASE]
        if not phases:
            raise PhasedError(f"No sensor of {folder} is a phase. Pull with --phase L1=SENSOR.")
        units = _present_units(client, sensors)
        pulled_until = {entity: min(sensor.pulled_until, now) for entity, sensor in sensors.items()}
        starts = {entity: until - REFETCHED_SECONDS for entity, until in pulled_until.items()}
        first = min(starts.values())
        # Asked before any page: a page is whole only as far as the recorder had got before it.
        earliest = max(min(pulled_until.values()), now - LONGEST_LAG_SECONDS)
        recorded = _recorded_until(client, {phase: units[phase] for phase in phases}, earliest, now)

        for start in range(first, now, history.PAGE_SECONDS):
            stop = min(start + history.PAGE_SECONDS, now)
            due = [entity for entity in sensors if starts[entity] < stop]
            asked = {entity: units[entity] for entity in (*phases, *due)}
            pages = history.fetch(client, asked, start - stale, stop)
            means = history.minute_means(pages, phases, start, stop, stale)
            provisional = {entity: _last_minute(sensors[entity]) for entity in due}
            archive.store(means[[entity for entity in due if entity in means]], provisional)
            # The rows are on disk first, so a kill between the two only repeats a page.
            for entity in due:
                until = max(min(stop, recorded), pulled_until[entity])
                sensor = replace(sensors[entity], unit=units[entity], pulled_until=until)
                archive.sensors[entity] = sensor
            if pages or stop == now:
                archive.save()
            if progress:
                progress((stop - first) / (now - first))
    return min(starts[phase] for phase in phases), now


def _link_successors(archive: Archive, present: Mapping[str, Role]) -> None:
    """Let a sensor that is gone be continued by the one that has its role now."""
    by_role = {(role.kind, role.name): entity for entity, role in present.items() if role.name}
    for entity, sensor in archive.sensors.items():
        successor = by_role.get((sensor.role.kind, sensor.role.name))
        if successor and entity not in present:
            archive.sensors[entity] = replace(sensor, continued_by=successor)


def _last_minute(sensor: ArchivedSensor) -> pd.Timestamp:
    return pd.Timestamp(sensor.pulled_until - 60, unit="s", tz="UTC")


def _recorded_until(client: Client, phases: Mapping[str, str], earliest: int, now: int) -> int:
    """Give the end of the minute of the phases' last row, or `earliest` if they have none since.

    The recorder commits rows in order, so it has all rows before that one.
    """
    for stop in range(now, earliest, -history.PAGE_SECONDS):
        start = max(stop - history.PAGE_SECONDS, earliest)
        # A page opens with the state that held, dated to the page's start: that is no news.
        pages = history.fetch(client, phases, start - 1, stop)
        last = max((seconds[-1] for seconds, _ in pages.values()), default=0)
        if last >= start:
            return int(last) // 60 * 60 + 60
    return earliest


def _present_units(client: Client, sensors: Mapping[str, ArchivedSensor]) -> dict[str, str]:
    """Give each sensor's unit now, or the last that was seen of one that is gone."""
    present = history.power_sensors(client.call("get_states"))
    gone = [entity for entity in sensors if entity not in present]
    if gone:
        warn(f"Home Assistant has no power sensor {gone} now. If one was renamed, pull again.")
    return {entity: present.get(entity, sensor).unit for entity, sensor in sensors.items()}
