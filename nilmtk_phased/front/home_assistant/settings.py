"""Reads what the owner has told Home Assistant of each sensor, as hints for its role."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

from nilmtk_phased.errors import warn
from nilmtk_phased.front.home_assistant.client import Client
from nilmtk_phased.model.inputs.frames import PHASE_NAMES
from nilmtk_phased.readers.roles.measurements import words
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.roles.role import (
    APPLIANCE,
    BATTERY,
    DRAWN,
    GENERATION,
    LEFT_OUT,
    MAINS,
    PHASE,
    RETURNED,
    SOURCES,
    TOTAL,
    Candidate,
    Role,
)

KINDS = {"grid": MAINS, "solar": GENERATION, "battery": BATTERY, "home": TOTAL}
# The dashboard's keys for power sensors. 1 is into the home above zero, and -1 out of it.
FLOWS = {
    **{"stat_rate": 1, "stat_rate_inverted": -1, "stat_rate_from": 1, "stat_rate_to": -1},
    **{"stat_rate_to_home": 1, "stat_rate_to_grid": 1},
    **{"stat_rate_from_grid": -1, "stat_rate_from_solar": -1},
}
# Integrations whose sensors measure nothing. A template may be all that a meter has, though.
FORECASTS = {"forecast_solar", "solcast_solar", "open_meteo_solar_forecast"}
COMPUTING = FORECASTS | set(
    "powercalc group min_max statistics filter derivative template energy compensation".split()
)


@dataclass(frozen=True)
class Listed:
    """A statistic that the dashboard shows."""

    statistic: str
    kind: str
    flow: int = 0  # of a power sensor
    title: str = ""
    returns_for: str = ""
    device: str = ""  # the energy statistic by which the dashboard knows its device
    parent: str = ""  # that of the device whose readings include it
    connection: int | None = None  # which of the grid connections, whose powers add up


@dataclass
class Settings:
    listed: list[Listed]
    platforms: dict[str, str]  # by entity
    devices: dict[str, str]  # the name of each entity's device
    device_ids: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, client: Client) -> "Settings":
        preferences = client.call_if_offered("energy/get_prefs") or {}
        entities = client.call_if_offered("config/entity_registry/list")
        if entities is None:
            warn(
                "Home Assistant shows no entity registry, so computed sensors may pass as measured."
            )
        devices = client.call_if_offered("config/device_registry/list") or []
        names = {
            device["id"]: device.get("name_by_user") or device.get("name") or ""
            for device in devices
        }
        ids = {
            entry["entity_id"]: entry["device_id"]
            for entry in entities or []
            if entry.get("device_id")
        }
        return cls(
            list(listed_in(preferences)),
            {entry["entity_id"]: entry.get("platform", "") for entry in entities or []},
            {entity: names.get(device, "") for entity, device in ids.items()},
            ids,
        )

    def computes(self, entity: str, attributes: Mapping[str, Any]) -> str:
        """What works the sensor out, or "" if it is measured."""
        said = self.platforms.get(entity) or attributes.get("integration")
        grouped = attributes.get("is_group") or isinstance(attributes.get("entity_id"), list)
        return str(said) if said in COMPUTING else "a group" if grouped else ""

    def describe(self, channels: list[Candidate]) -> None:
        """A power sensor that is listed gets its role, and one beside a listed meter a hint."""
        kinds = defaultdict(set)
        for entry in self.listed:
            kinds[self.device_ids.get(entry.statistic)].add(entry.kind)
        entries = {}
        for channel in channels:
            entity, device = channel.label, self.device_ids.get(channel.label)
            exact = next((entry for entry in self.listed if entry.statistic == entity), None)
            alike = [
                entry
                for entry in self.listed
                if entry.kind != LEFT_OUT and _subject(entry.statistic) == _subject(entity)
            ]
            entries[channel] = [exact] if exact else alike
            # A meter's kWh in and out have one subject, as an inverter's sun and battery may.
            own_kinds = {entry.kind for entry in alike} or (kinds[device] if device else set())
            if exact and exact.kind == LEFT_OUT:
                because = "Home Assistant works it out from other sensors"
                channel.said = channel.said or Role.stated(LEFT_OUT, because)
            elif exact:
                channel.hint, channel.flow, channel.title = exact.kind, exact.flow, exact.title
                channel.returns_for = exact.returns_for
                if exact.kind == BATTERY and channel.said is None:
                    channel.said = Role.stated(BATTERY, "the energy dashboard lists it")
            elif len(own_kinds) == 1 and (alike or not (channel.suggests or channel.name.phase)):
                (kind,) = own_kinds
                channel.hint = kind if alike or kind != APPLIANCE else ""
                channel.title = alike[0].title if alike and not channel.name.phase else ""
        _settle_home_meters(channels)
        _add_up_connections(entries)
        self._leave_out_parents(entries)

    def _leave_out_parents(self, entries: Mapping[Candidate, list[Listed]]) -> None:
        """Make a circuit a total if a device on it has a power sensor too, or that counts twice."""
        parent_of, parents = {entry.device: entry.parent for entry in self.listed}, {""}
        for entry in (entry for of_channel in entries.values() for entry in of_channel):
            parent = entry.parent
            while parent not in parents:
                parents.add(parent)
                parent = parent_of.get(parent, "")
        for channel, listed in entries.items():
            if channel.said is None and any(entry.device in parents - {""} for entry in listed):
                channel.said = Role.stated(TOTAL, "the energy dashboard lists a device within it")


def _settle_home_meters(channels: list[Candidate]) -> None:
    """Make a meter of the home's consumption a total, or the mains if there is no grid meter."""
    homes = [channel for channel in channels if channel.hint == TOTAL]
    others = [channel for channel in channels if channel.hint != TOTAL]
    has_grid = any(c.suggests == MAINS or (c.name.phase and not c.suggests) for c in others)
    for channel in homes:
        channel.hint = "" if has_grid else MAINS
        if has_grid and channel.said is None:
            channel.said = Role.stated(TOTAL, "the energy dashboard lists it as the whole home")
    for channel in others if homes and not has_grid else ():
        if channel.hint in SOURCES and (channel.said is None or channel.said.sign is None):
            channel.said = Role.stated(TOTAL, "the home's meter includes its power already")


def _add_up_connections(entries: Mapping[Candidate, list[Listed]]) -> None:
    """Make each of several grid connections a phase, as the dashboard adds them up.

    They are a meter's phases, or a house and its annex. Either way an appliance is on one.
    """
    listed: dict[Any, list[Candidate]] = defaultdict(list)
    alike: dict[Any, list[Candidate]] = defaultdict(list)
    for channel, found in entries.items():
        numbers = {entry.connection for entry in found}
        if len(numbers) == 1 and None not in numbers:
            (listed if channel.flow else alike)[numbers.pop()].append(channel)
    connections = {n: found for n, found in alike.items() if len(found) == 1} | listed
    used = [channel for found in connections.values() for channel in found]
    if len(connections) < 2 or any(channel.said for channel in used):
        return
    phases = {number: found[0].name.phase or "" for number, found in connections.items()}
    if not all(phases.values()) or len(set(phases.values())) < len(phases):
        phases = {n: PHASE_NAMES[min(place, 2)] for place, n in enumerate(sorted(connections))}
    because = "the energy dashboard adds up its grid connections"
    for number, channels in connections.items():
        for channel in channels:
            kind = PHASE if len(channels) == 1 else RETURNED if channel.flow < 0 else DRAWN
            sign = (channel.flow or None) if kind == PHASE else None
            channel.said = replace(Role.stated(kind, because), name=phases[number], sign=sign)
    for channel in entries:
        if channel.said is None and channel.name.sole_phase and not channel.suggests:
            channel.said = Role.stated(TOTAL, "it is a part of a grid connection")


def listed_in(preferences: Mapping[str, Any]) -> Iterator[Listed]:
    """Yield every statistic of the energy dashboard.

    Older releases keep a grid's meters in lists, and hold no power sensors at all.
    """
    connections = count()
    for source in preferences.get("energy_sources", []):
        if kind := KINDS.get(source.get("type")):
            for entry in (source, *(source.get("power") or [])):
                number = next(connections) if kind == MAINS else None
                yield from (replace(found, connection=number) for found in _listed(entry, kind))
            for key in ("flow_from", "flow_to"):
                for entry in source.get(key) or []:
                    yield from _listed(entry, kind)
    for device in preferences.get("device_consumption", []):
        for key in ("stat_consumption", "stat_rate"):
            if device.get(key):
                title, parent = device.get("name") or "", device.get("included_in_stat") or ""
                known_as = device.get("stat_consumption") or ""
                yield Listed(device[key], APPLIANCE, title=title, device=known_as, parent=parent)


def _listed(entry: Mapping[str, Any], kind: str) -> Iterator[Listed]:
    yield from (
        Listed(statistic, kind)
        for key, statistic in entry.items()
        if key.startswith("stat_energy") and statistic
    )
    # Beside a configuration, "stat_rate" is a sensor that Home Assistant works out from it.
    # Its history begins only when the dashboard was set up.
    rates = entry.get("power_config") or entry
    if entry.get("stat_rate") and entry["stat_rate"] not in rates.values():
        yield Listed(entry["stat_rate"], LEFT_OUT)
    for key, flow in FLOWS.items():
        if rates.get(key):
            drawn = (
                rates.get("stat_rate_from", "") if (key, kind) == ("stat_rate_to", MAINS) else ""
            )
            yield Listed(rates[key], kind, flow, returns_for=drawn)


def _subject(entity: str) -> frozenset[str]:
    """What a device's power and its energy sensor have in common."""
    idle = words.FILLERS | words.ACCUMULATED | words.DRAWN | words.RETURNED | {"total", "current"}
    return frozenset(Name.of(entity.partition(".")[2]).words) - idle or frozenset([entity])
