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

# The role of each type of source in the energy dashboard.
KINDS = {"grid": MAINS, "solar": GENERATION, "battery": BATTERY, "home": TOTAL}
# The dashboard's keys for power sensors. 1 is into the home above zero, and -1 out of it.
FLOWS = {
    "stat_rate": 1,
    "stat_rate_inverted": -1,
    "stat_rate_from": 1,
    "stat_rate_to": -1,
    "stat_rate_to_home": 1,
    "stat_rate_to_grid": 1,
    "stat_rate_from_grid": -1,
    "stat_rate_from_solar": -1,
}
# Integrations whose sensors measure nothing. A template may be all that a meter has, though.
FORECASTS = {"forecast_solar", "solcast_solar", "open_meteo_solar_forecast"}
COMPUTING = FORECASTS | set(
    "powercalc group min_max statistics filter derivative template energy compensation".split()
)


@dataclass(frozen=True)
class Listed:
    """A statistic that the energy dashboard shows.

    Attributes
    ----------
    statistic : str
        Its id, which for a sensor is that of the entity.
    kind : str
        The role that its place in the dashboard gives it.
    flow : int
        For a power sensor, its direction as in `FLOWS`.
    title : str
        The owner's name for its device.
    returns_for : str
        For power that is returned to the grid, the sensor of what is drawn.
    device : str
        The energy statistic by which the dashboard knows its device.
    parent : str
        That of the device whose readings include it.
    connection : int or None
        Which of the grid connections it is of. Their powers add up.
    """

    statistic: str
    kind: str
    flow: int = 0
    title: str = ""
    returns_for: str = ""
    device: str = ""
    parent: str = ""
    connection: int | None = None


# The dashboard's entries that each channel is, or is named like.
Entries = Mapping[Candidate, list[Listed]]


@dataclass
class Settings:
    """What Home Assistant knows of its sensors, beside their readings.

    Attributes
    ----------
    listed : list of Listed
        The energy dashboard.
    platforms : dict of str to str
        The integration of each entity.
    devices, device_ids : dict of str to str
        The name and the id of each entity's device.
    """

    listed: list[Listed]
    platforms: dict[str, str]
    devices: dict[str, str]
    device_ids: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, client: Client) -> "Settings":
        """Fetch the dashboard and the registries, as far as Home Assistant offers them."""
        preferences = client.call_if_offered("energy/get_prefs") or {}
        entities = client.call_if_offered("config/entity_registry/list")
        if entities is None:
            warn(
                "Home Assistant shows no entity registry, so computed sensors may pass as measured."
            )
        device_names = {}
        for device in client.call_if_offered("config/device_registry/list") or []:
            device_names[device["id"]] = device.get("name_by_user") or device.get("name") or ""
        settings = cls(list(listed_in(preferences)), {}, {})
        for entry in entities or []:
            entity = entry["entity_id"]
            settings.platforms[entity] = entry.get("platform", "")
            if entry.get("device_id"):
                settings.device_ids[entity] = entry["device_id"]
                settings.devices[entity] = device_names.get(entry["device_id"], "")
        return settings

    def computes(self, entity: str, attributes: Mapping[str, Any]) -> str:
        """Name what works a sensor out, or give "" if it is measured."""
        integration = self.platforms.get(entity) or attributes.get("integration")
        if integration in COMPUTING:
            return str(integration)
        if attributes.get("is_group") or isinstance(attributes.get("entity_id"), list):
            return "a group"
        return ""

    def describe(self, channels: list[Candidate]) -> None:
        """Give a power sensor that is listed its role, and one beside a listed meter a hint."""
        entries = {}
        for channel in channels:
            exact = [entry for entry in self.listed if entry.statistic == channel.label]
            if exact:
                entries[channel] = exact[:1]
                _describe_listed(channel, exact[0])
            else:
                entries[channel] = self._named_like(channel.label)
                self._describe_unlisted(channel, entries[channel])
        _settle_home_meters(channels)
        _add_up_connections(entries)
        self._leave_out_parents(entries)

    def _named_like(self, entity: str) -> list[Listed]:
        """Find the entries that measure the same thing by their names, such as its energy."""
        used = [entry for entry in self.listed if entry.kind != LEFT_OUT]
        return [entry for entry in used if _subject(entry.statistic) == _subject(entity)]

    def _describe_unlisted(self, channel: Candidate, alike: list[Listed]) -> None:
        # Names decide before devices do, as one inverter has both sun and a battery.
        if alike:
            if len({entry.kind for entry in alike}) == 1:
                channel.hint = alike[0].kind
                channel.title = "" if channel.name.phase else alike[0].title
            return
        device = self.device_ids.get(channel.label)
        if not device or channel.suggests or channel.name.phase:
            return
        of_device = [e for e in self.listed if self.device_ids.get(e.statistic) == device]
        if len({entry.kind for entry in of_device}) == 1:
            kind = of_device[0].kind
            channel.hint = "" if kind == APPLIANCE else kind
            channel.title = ""

    def _leave_out_parents(self, entries: Entries) -> None:
        """Make a circuit a total if a device on it has a power sensor too, or that counts twice."""
        parent_of = {entry.device: entry.parent for entry in self.listed}
        parents = set()
        for of_channel in entries.values():
            for entry in of_channel:
                parent = entry.parent
                while parent and parent not in parents:
                    parents.add(parent)
                    parent = parent_of.get(parent, "")
        for channel, of_channel in entries.items():
            if channel.said is None and any(entry.device in parents for entry in of_channel):
                channel.said = Role.stated(TOTAL, "the energy dashboard lists a device within it")


def listed_in(preferences: Mapping[str, Any]) -> Iterator[Listed]:
    """Yield every statistic of the energy dashboard, from the result of "energy/get_prefs".

    Older releases keep a grid's meters in lists, and hold no power sensors at all.
    """
    connections = count()
    for source in preferences.get("energy_sources", []):
        kind = KINDS.get(source.get("type"))
        if kind is None:
            continue
        for entry in (source, *(source.get("power") or [])):
            connection = next(connections) if kind == MAINS else None
            for listed in _statistics_of(entry, kind):
                yield replace(listed, connection=connection)
        for key in ("flow_from", "flow_to"):
            for entry in source.get(key) or []:
                yield from _statistics_of(entry, kind)
    for device in preferences.get("device_consumption", []):
        for key in ("stat_consumption", "stat_rate"):
            if device.get(key):
                yield Listed(
                    device[key],
                    APPLIANCE,
                    title=device.get("name") or "",
                    device=device.get("stat_consumption") or "",
                    parent=device.get("included_in_stat") or "",
                )


def _statistics_of(entry: Mapping[str, Any], kind: str) -> Iterator[Listed]:
    """Yield the energy statistics and the power sensors of one source."""
    for key, statistic in entry.items():
        if key.startswith("stat_energy") and statistic:
            yield Listed(statistic, kind)
    # Beside a configuration, "stat_rate" is a sensor that Home Assistant works out from it.
    # Its history begins only when the dashboard was set up.
    rates = entry.get("power_config") or entry
    if entry.get("stat_rate") and entry["stat_rate"] not in rates.values():
        yield Listed(entry["stat_rate"], LEFT_OUT)
    for key, flow in FLOWS.items():
        if not rates.get(key):
            continue
        returns_for = ""
        if key == "stat_rate_to" and kind == MAINS:
            returns_for = rates.get("stat_rate_from", "")
        yield Listed(rates[key], kind, flow, returns_for=returns_for)


def _describe_listed(channel: Candidate, entry: Listed) -> None:
    if entry.kind == LEFT_OUT:
        why = "Home Assistant works it out from other sensors"
        channel.said = channel.said or Role.stated(LEFT_OUT, why)
        return
    channel.hint = entry.kind
    channel.flow = entry.flow
    channel.title = entry.title
    channel.returns_for = entry.returns_for
    if entry.kind == BATTERY and channel.said is None:
        channel.said = Role.stated(BATTERY, "the energy dashboard lists it")


def _settle_home_meters(channels: list[Candidate]) -> None:
    """Make a meter of the home's consumption a total, or the mains if there is no grid meter."""
    home_meters = [channel for channel in channels if channel.hint == TOTAL]
    others = [channel for channel in channels if channel.hint != TOTAL]
    if not home_meters:
        return
    if any(map(_may_be_grid_meter, others)):
        for channel in home_meters:
            channel.hint = ""
            if channel.said is None:
                channel.said = Role.stated(TOTAL, "the energy dashboard lists it as the whole home")
        return
    for channel in home_meters:
        channel.hint = MAINS
    for channel in others:
        if channel.hint in SOURCES and (channel.said is None or channel.said.sign is None):
            channel.said = Role.stated(TOTAL, "the home's meter includes its power already")


def _may_be_grid_meter(channel: Candidate) -> bool:
    if channel.suggests:
        return channel.suggests == MAINS
    return bool(channel.name.phase)


def _add_up_connections(entries: Entries) -> None:
    """Make each of several grid connections a phase, as the dashboard adds them up.

    They are a meter's phases, or a house and its annex. Either way an appliance is on one.
    """
    connections = _channels_by_connection(entries)
    has_given_role = any(channel.said for group in connections.values() for channel in group)
    if len(connections) < 2 or has_given_role:
        return
    why = "the energy dashboard adds up its grid connections"
    for number, phase in _phases_of(connections).items():
        channels = connections[number]
        for channel in channels:
            if len(channels) == 1:
                channel.said = Role.stated(PHASE, why, phase, channel.flow or None)
            elif channel.flow < 0:
                channel.said = Role.stated(RETURNED, why, phase)
            else:
                channel.said = Role.stated(DRAWN, why, phase)
    for channel in entries:
        if channel.said is None and channel.name.sole_phase and not channel.suggests:
            channel.said = Role.stated(TOTAL, "it is a part of a grid connection")


def _channels_by_connection(entries: Entries) -> dict[int, list[Candidate]]:
    """Give each connection's listed power sensors, or else the one that is named like its meter."""
    listed: dict[int, list[Candidate]] = defaultdict(list)
    named_alike: dict[int, list[Candidate]] = defaultdict(list)
    for channel, of_channel in entries.items():
        numbers = {entry.connection for entry in of_channel}
        number = numbers.pop() if len(numbers) == 1 else None
        if number is None:
            continue
        if channel.flow:
            listed[number].append(channel)
        else:
            named_alike[number].append(channel)
    unambiguous = {number: group for number, group in named_alike.items() if len(group) == 1}
    return unambiguous | listed


def _phases_of(connections: Mapping[int, list[Candidate]]) -> dict[int, str]:
    """Give each connection the phase in its name if those differ, or else one by its place."""
    named = {number: group[0].name.phase or "" for number, group in connections.items()}
    if all(named.values()) and len(set(named.values())) == len(named):
        return named
    last = len(PHASE_NAMES) - 1
    return {number: PHASE_NAMES[min(place, last)] for place, number in enumerate(sorted(named))}


def _subject(entity: str) -> frozenset[str]:
    """Give the words that a device's power sensor and its energy sensor have in common."""
    generic = words.FILLERS | words.ACCUMULATED | words.DRAWN | words.RETURNED
    generic |= {"total", "current"}
    _, _, name = entity.partition(".")
    subject = frozenset(Name.of(name).words) - generic
    return subject or frozenset([entity])
