"""Proposes each sensor's role before a pull, from Home Assistant's settings and its readings."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.front.home_assistant import history
from nilmtk_phased.front.home_assistant.client import Client
from nilmtk_phased.front.home_assistant.history import Sensor
from nilmtk_phased.front.home_assistant.settings import FORECASTS, Settings
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.readers.archive import PERIOD, candidate_of
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.recording import Recording, wired
from nilmtk_phased.readers.roles.measurements.sample import negative_share
from nilmtk_phased.readers.roles.reasons import Reason
from nilmtk_phased.readers.roles.role import (
    APPLIANCE,
    LEFT_OUT,
    TOTAL,
    Candidate,
    Role,
    RoleConflict,
    Roles,
)
from nilmtk_phased.readers.roles.rules.assignment import assign
from nilmtk_phased.readers.roles.thresholds import TELLING_HOURS
from nilmtk_phased.readers.spool import Spool, SpooledTrack
from nilmtk_phased.readers.survey import Survey

SAMPLE_PAGES = 8
SILENT = "it had no reading in the last two days"


@dataclass(frozen=True)
class Proposal:
    roles: dict[str, Role]
    # A day's kWh over those readings: that the home used, if its own power is all measured,
    # and that the meter counted each way.
    used: float | None
    drawn: float
    returned: float
    hours: float

    @property
    def totals(self) -> str:
        parts = [] if self.used is None else [f"the home used {self.used:.1f} kWh a day"]
        if self.used is None or abs(self.used - self.drawn) + self.returned > 0.05:
            parts.append(
                f"the meter counted {self.drawn:.1f} kWh a day in and {self.returned:.1f} out"
            )
        return (
            f"Over the last {self.hours:.0f} h {', and '.join(parts)}. Check that against a bill."
        )


def propose(
    client: Client, sensors: Mapping[str, Sensor], options: ReadOptions, kept: Mapping[str, Role]
) -> Proposal:
    """Propose every sensor's role from its last two days.

    A role that the user gives wins, and then one that is `kept`.
    """
    if not sensors:
        raise PhasedError("Home Assistant has no sensor in W or kW. Add your meter's integration.")
    settings = Settings.of(client)
    return proposal_for(_sample(client, sensors), sensors, settings, options, kept)


def proposal_for(
    means: pd.DataFrame,
    sensors: Mapping[str, Sensor],
    settings: Settings,
    options: ReadOptions,
    kept: Mapping[str, Role],
) -> Proposal:
    """Propose roles from the sensors' minute means in watts."""
    spool, times, channels = Spool(), means.index.as_unit("ns").to_numpy("int64"), []
    # What was left out by its readings is judged again, as they may have changed.
    standing = {
        e: r for e, r in kept.items() if r.kind not in (LEFT_OUT, TOTAL) or r.reason == Reason.GIVEN
    }
    computed = {e: settings.computes(e, sensor.attributes) for e, sensor in sensors.items()}
    for entity, watts in means.dropna(axis=1, how="all").items():
        track = SpooledTrack(spool)
        track.add(times, watts.to_numpy(float))
        channels.append(channel := candidate_of(entity, track, standing.get(entity)))
        channel.channel.hold_until, channel.spare = (
            int(times[-1]) + PERIOD * SECOND,
            bool(computed[entity]),
        )
        channel.group_names = list(filter(None, [settings.devices.get(entity)]))
        if computed[entity] in FORECASTS:
            channel.said = Role.stated(LEFT_OUT, "it is a forecast")
    settings.describe(channels)
    assigned = _assigned(channels, options)
    for channel, role in assigned.items():
        chosen = (
            role.reason == Reason.GIVEN or channel.label in standing or channel.hint == APPLIANCE
        )
        if role.kind == APPLIANCE and channel.spare and not chosen:
            assigned[channel] = Role.stated(
                LEFT_OUT, f"it is computed by {computed[channel.label]}, not measured"
            )
    roles = {entity: standing.get(entity, Role.stated(LEFT_OUT, SILENT)) for entity in sensors}
    labelled = [(channel.label, role) for channel, role in assigned.items()]
    recording = Recording("Home Assistant", "UTC", ReadOptions(), labelled, *wired(assigned))
    table = pd.concat(Survey(recording).watch(recording.blocks()))
    net = table[list(recording.phases)].dropna().sum(axis=1)
    used, hours = net + recording.generated_watts(net.index).sum(axis=1), len(net) * PERIOD / 3600
    for channel, role in assigned.items():
        # Too few readings leave a sign open, for the archive's own to settle.
        unsure = (
            hours < TELLING_HOURS
            and role.sign == 1
            and channel.label not in standing
            and not channel.flow
        )
        roles[channel.label] = replace(role, sign=None) if unsure else role
    drawn, returned, total = (
        watts.mean() * 24 / 1000 for watts in (net.clip(lower=0), (-net).clip(lower=0), used)
    )
    whole = negative_share(used.resample("h").mean()) < 0.05
    return Proposal(roles, total if whole else None, drawn, returned, hours)


def _assigned(channels: list[Candidate], options: ReadOptions) -> Roles:
    """Assign roles, leaving out a sensor whose name and readings disagree.

    That keeps it from stopping the rest.
    If it may be generation or a battery, the home's load depends on it, and so it does stop.
    """
    while True:
        try:
            return assign(channels, options.overrides)
        except RoleConflict as conflict:
            if conflict.matters:
                raise
            warn(f"{conflict} Until then it is left out.")
            doubted = next(
                channel for channel in channels if channel.label == conflict.channel.label
            )
            doubted.said = Role.stated(LEFT_OUT, "its name and readings disagree")


def _sample(client: Client, sensors: Mapping[str, Sensor]) -> pd.DataFrame:
    stop, units = int(client.now()) // 60 * 60, {e: sensor.unit for e, sensor in sensors.items()}
    pages = []
    for start in range(stop - SAMPLE_PAGES * history.PAGE_SECONDS, stop, history.PAGE_SECONDS):
        end = start + history.PAGE_SECONDS
        rows = history.fetch(client, units, start, end)
        pages.append(history.minute_means(rows, rows, start, end, history.PAGE_SECONDS))
    means = pd.concat([page for page in pages if page.shape[1]] or [pd.DataFrame()])
    if means.isna().all(axis=None):
        raise PhasedError(
            "No power sensor has history in the last two days. Check that the recorder keeps them."
        )
    return means[means.first_valid_index() :].asfreq(f"{PERIOD}s")
