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

# The pages of history that roles are chosen from: two days.
SAMPLE_PAGES = 8
SILENT = "it had no reading in the last two days"
# If the home's use is below zero in this share of the hours, it has power that no sensor measures.
UNMEASURED_SHARE = 0.05
# Daily kWh that differ by less than this look the same when they are printed.
SAME_KWH = 0.05


@dataclass(frozen=True)
class Proposal:
    """The sensors' roles, with the totals that the owner can check them by.

    Attributes
    ----------
    roles : dict of str to Role
        Each sensor's.
    used : float or None
        The kWh a day that the home used. None if it has power of its own that is not measured.
    drawn, returned : float
        The kWh a day that the meter counted in and out.
    hours : float
        The length of the readings that those are from.
    """

    roles: dict[str, Role]
    used: float | None
    drawn: float
    returned: float
    hours: float

    @property
    def totals(self) -> str:
        """The totals as a sentence."""
        parts = []
        if self.used is not None:
            parts.append(f"the home used {self.used:.1f} kWh a day")
        if self.used is None or abs(self.used - self.drawn) + self.returned > SAME_KWH:
            parts.append(
                f"the meter counted {self.drawn:.1f} kWh a day in and {self.returned:.1f} out"
            )
        return (
            f"Over the last {self.hours:.0f} h {', and '.join(parts)}. Check that against a bill."
        )


def propose(
    client: Client, sensors: Mapping[str, Sensor], options: ReadOptions, kept: Mapping[str, Role]
) -> Proposal:
    """Fetch the sensors' last two days, and propose their roles as `proposal_for` does."""
    if not sensors:
        raise PhasedError("Home Assistant has no sensor in W or kW. Add your meter's integration.")
    settings = Settings.of(client)
    return proposal_for(_last_two_days(client, sensors), sensors, settings, options, kept)


def proposal_for(
    means: pd.DataFrame,
    sensors: Mapping[str, Sensor],
    settings: Settings,
    options: ReadOptions,
    kept: Mapping[str, Role],
) -> Proposal:
    """Propose each sensor's role.

    Parameters
    ----------
    means : DataFrame
        Watts by the minute, with a column for each sensor.
    sensors : mapping of str to Sensor
        All power sensors.
    settings : Settings
        What the owner has told Home Assistant.
    options : ReadOptions
        Any roles that the user gives. They win.
    kept : mapping of str to Role
        The roles that an archive has already. They come next.
    """
    # What was left out by its readings is judged again, as they may have changed.
    settled = {
        entity: role
        for entity, role in kept.items()
        if role.kind not in (LEFT_OUT, TOTAL) or role.reason == Reason.GIVEN
    }
    computed_by = {
        entity: settings.computes(entity, sensor.attributes) for entity, sensor in sensors.items()
    }
    channels = _channels(means, settings, settled, computed_by)
    settings.describe(channels)
    assigned = _assign_despite_conflicts(channels, options)
    for channel, role in assigned.items():
        is_chosen = (
            role.reason == Reason.GIVEN or channel.label in settled or channel.hint == APPLIANCE
        )
        if role.kind == APPLIANCE and channel.spare and not is_chosen:
            why = f"it is computed by {computed_by[channel.label]}, not measured"
            assigned[channel] = Role.stated(LEFT_OUT, why)

    net, used = _net_and_used_watts(assigned)
    hours = len(net) * PERIOD / 3600
    roles = {entity: settled.get(entity, Role.stated(LEFT_OUT, SILENT)) for entity in sensors}
    for channel, role in assigned.items():
        roles[channel.label] = role
        is_sign_stated = channel.label in settled or channel.flow
        if hours < TELLING_HOURS and role.sign == 1 and not is_sign_stated:
            # Too few readings leave a sign open, for the archive's own to settle.
            roles[channel.label] = replace(role, sign=None)

    used_kwh = None
    if negative_share(used.resample("h").mean()) < UNMEASURED_SHARE:
        used_kwh = _daily_kwh(used)
    drawn_kwh = _daily_kwh(net.clip(lower=0))
    returned_kwh = _daily_kwh((-net).clip(lower=0))
    return Proposal(roles, used_kwh, drawn_kwh, returned_kwh, hours)


def _channels(
    means: pd.DataFrame,
    settings: Settings,
    settled: Mapping[str, Role],
    computed_by: Mapping[str, str],
) -> list[Candidate]:
    """Describe each sensor that has readings, for the choice of roles."""
    spool = Spool()
    times = means.index.as_unit("ns").to_numpy("int64")
    channels = []
    for entity, watts in means.dropna(axis=1, how="all").items():
        track = SpooledTrack(spool)
        track.add(times, watts.to_numpy(float))
        channel = candidate_of(entity, track, settled.get(entity))
        channel.channel.hold_until = int(times[-1]) + PERIOD * SECOND
        channel.spare = bool(computed_by[entity])
        if settings.devices.get(entity):
            channel.group_names = [settings.devices[entity]]
        if computed_by[entity] in FORECASTS:
            channel.said = Role.stated(LEFT_OUT, "it is a forecast")
        channels.append(channel)
    return channels


def _assign_despite_conflicts(channels: list[Candidate], options: ReadOptions) -> Roles:
    """Assign roles, and leave out a sensor whose name and readings disagree.

    If it may be generation or a battery, the home's load depends on it, and so that is an error.
    """
    by_label = {channel.label: channel for channel in channels}
    while True:
        try:
            return assign(channels, options.overrides)
        except RoleConflict as conflict:
            if conflict.matters:
                raise
            warn(f"{conflict.cause} It is left out for now.", *conflict.choices)
            doubted = by_label[conflict.channel.label]
            doubted.said = Role.stated(LEFT_OUT, "its name and readings disagree")


def _net_and_used_watts(assigned: Roles) -> tuple[pd.Series, pd.Series]:
    """Give the watts at the meter, and those with any generation and battery added back."""
    labelled = [(channel.label, role) for channel, role in assigned.items()]
    recording = Recording("Home Assistant", "UTC", ReadOptions(), labelled, *wired(assigned))
    table = pd.concat(Survey(recording).watch(recording.blocks()))
    net = table[list(recording.phases)].dropna().sum(axis=1)
    return net, net + recording.generated_watts(net.index).sum(axis=1)


def _daily_kwh(watts: pd.Series) -> float:
    return float(watts.mean() * 24 / 1000)


def _last_two_days(client: Client, sensors: Mapping[str, Sensor]) -> pd.DataFrame:
    """Fetch each sensor's watts by the minute."""
    now = int(client.now()) // 60 * 60
    units = {entity: sensor.unit for entity, sensor in sensors.items()}
    pages = []
    for start in range(now - SAMPLE_PAGES * history.PAGE_SECONDS, now, history.PAGE_SECONDS):
        stop = start + history.PAGE_SECONDS
        rows = history.fetch(client, units, start, stop)
        # The phases are not known yet, so any sensor's change shows that Home Assistant was on.
        page = history.minute_means(rows, list(rows), start, stop, history.PAGE_SECONDS)
        if len(page.columns):
            pages.append(page)
    means = pd.concat(pages or [pd.DataFrame()])
    if means.isna().all(axis=None):
        raise PhasedError(
            "No power sensor has history in the last two days. Check that the recorder keeps them."
        )
    return means[means.first_valid_index() :].asfreq(f"{PERIOD}s")
