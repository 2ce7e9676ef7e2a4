"""Keeps a power sensor and an hourly statistic up to date for each appliance."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import pandas as pd

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.front.home_assistant import identity
from nilmtk_phased.front.home_assistant.client import Client, Server, Unreachable
from nilmtk_phased.front.home_assistant.history import OURS
from nilmtk_phased.front.home_assistant.ledger import Ledger
from nilmtk_phased.front.home_assistant.pulling import pull
from nilmtk_phased.front.home_assistant.removal import RemovedAppliances, announced
from nilmtk_phased.front.home_assistant.statistics import (
    MARK,
    Statistics,
    entity_of,
    is_ours,
    statistic_of,
)
from nilmtk_phased.model.inputs.frames import display_name
from nilmtk_phased.model.model import Model

FIRST_WAIT_SECONDS = 1.0
LONGEST_WAIT_SECONDS = 300
# The newest minutes may not be in the recorder yet.
LATE = timedelta(minutes=3)
# All statistics are read back, and the plugs looked at, this often.
REVIEWED_EVERY = timedelta(days=1)


@dataclass(frozen=True)
class Timing:
    """The publisher's times, all in seconds.

    Attributes
    ----------
    interval : float
        Between updates.
    delay : float
        By which the power sensors lag, so that later readings can improve them.
    stale : float
        After which phases that have not changed count as having no reading.
    """

    interval: float
    delay: float
    stale: float


class Publisher:
    """Pulls new readings, estimates them, and sends the estimates to Home Assistant.

    Parameters
    ----------
    model : Model
        What estimates the appliances.
    folder : Path
        The archive, whose sensors are enrolled.
    timing : Timing
        How often, and how late.
    tell : callable
        Is given each line for the user.
    measured_too : bool, optional
        Whether to publish the appliances that a plug measures.
    newer_model : callable, optional
        Is given the time before each update. It may give a model to go on with.

    Attributes
    ----------
    slugs : dict of str to str
        The slug of each column that is kept up to date, by its name.
    """

    def __init__(
        self,
        model: Model,
        folder: Path,
        timing: Timing,
        tell: Callable[[str], object],
        measured_too: bool = False,
        newer_model: Callable[[pd.Timestamp], Model | None] | None = None,
    ) -> None:
        self.folder = folder
        self.timing = timing
        self.tell = tell
        self.measured_too = measured_too
        self.newer_model = newer_model
        self.ledger = Ledger(model, folder)
        self.slugs: dict[str, str] = {}
        self.statistics = Statistics()
        self._removed = RemovedAppliances(folder)
        # Of the last review: its time, the ledger's inference, each slug's kWh, and what it told.
        self._reviewed_at: pd.Timestamp | None = None
        self._reviewed_inference = 0
        self._reviewed_kwh: dict[str, pd.Series] = {}
        self._told: list[str] = []

    def run(self, server: Server, once: bool = False) -> None:
        """Publish until stopped. A failure before the first update is final, as is a bad token."""
        wait = FIRST_WAIT_SECONDS
        has_worked = False
        while True:
            try:
                with Client(server) as client:
                    self.begin(client)
                    self.update(client)
                    wait = FIRST_WAIT_SECONDS
                    has_worked = True
                    if once:
                        return
                    self._keep_updating(client)
            except Unreachable as error:
                if not has_worked:
                    raise
                self.tell(f"{error} Trying again in {wait:.0f} s.")
                time.sleep(wait)
                wait = min(2 * wait, LONGEST_WAIT_SECONDS)

    def begin(self, client: Client) -> None:
        """Start on a new connection. Anything may have changed since the last."""
        check_rights(client)
        self._reviewed_at = None
        self._told = []

    def update(self, client: Client) -> None:
        """Pull, estimate and publish once."""
        pulled = pull(client, self.folder, self.timing.stale)
        changed_from, now = pd.to_datetime(pulled, unit="s", utc=True)
        if self.newer_model and (model := self.newer_model(now)):
            self.ledger = Ledger(model, self.folder)
            self._reviewed_at = None
        self.ledger.update(changed_from, now)
        if announced(client) or self._is_review_due(now):
            self._review(client, now)
        else:
            self.statistics.check(client, list(self.slugs.values()))
        shown = self.shown()
        for name, slug in self.slugs.items():
            if name in shown:
                self._send_power(client, name, self._present_watts(name, now))
            if name in shown or slug in self.statistics.sums:
                self.statistics.write(client, slug, f"{name} (estimate)", self.ledger.kwh[name])

    def shown(self) -> list[str]:
        """List the published names, without the types that the home shows no sign of."""
        absent = []
        if self.ledger.home:
            absent = [display_name(name) for name in self.ledger.home.absent]
        return [name for name in self.slugs if name not in absent]

    def _is_review_due(self, now: pd.Timestamp) -> bool:
        if self._reviewed_at is None or self._reviewed_inference != self.ledger.inferences:
            return True
        return bool(now - self._reviewed_at >= REVIEWED_EVERY)

    def _review(self, client: Client, now: pd.Timestamp) -> None:
        """Decide what is published under which id, and end whatever else is ours."""
        self.statistics.read(client)
        self._reviewed_at = now
        self._reviewed_inference = self.ledger.inferences
        measured: dict[str, str] = {}
        removed: list[str] = []
        if len(self.ledger.kwh):
            slugs = self._choose_slugs()
            measured = self._left_to_plugs(slugs, now)
            self._zero_absorbed_types(client)
            self._reviewed_kwh = {slug: self.ledger.kwh[name] for name, slug in slugs.items()}
            self._removed.take_up(client, self._reviewed_kwh)
            self.statistics.forget(self._removed.hours)
            removed = [name for name, slug in slugs.items() if slug in self._removed.hours]
            unpublished = {*measured, *removed}
            self.slugs = {name: slug for name, slug in slugs.items() if name not in unpublished}
        self._end_stale_sensors(client)
        lines = self._describe(client.version, measured, removed)
        for line in lines:
            if line not in self._told:
                self.tell(line)
        self._told = lines

    def _left_to_plugs(self, slugs: Mapping[str, str], now: pd.Timestamp) -> dict[str, str]:
        """Give the columns that are not published, as a plug measures them, with their plugs."""
        if self.measured_too:
            return {}
        # A plug on a found load goes on under that load's id, which the dashboard may list.
        load_slugs = [slug for slug in self.statistics.sums if identity.LOAD_ID.fullmatch(slug)]
        measured = self.ledger.measured(now)
        return {name: plug for name, plug in measured.items() if slugs[name] not in load_slugs}

    def _describe(
        self, version: str, measured: Mapping[str, str], removed: Sequence[str]
    ) -> list[str]:
        """Say what is published, and what is not."""
        shown = ", ".join(self.shown()) or "no appliance yet"
        lines = [f"Publishing {shown} to Home Assistant {version}."]
        if measured:
            pairs = ", ".join(f"{name} ({plug})" for name, plug in measured.items())
            lines.append(f"Not publishing what a plug measures: {pairs}. --measured-too does.")
        if removed:
            lines.append(
                f"Not publishing what was removed: {', '.join(removed)}. To bring it back, stop, "
                f"delete {self._removed.path}, and start again."
            )
        published = self.slugs.values()
        left_over = [statistic_of(slug) for slug in self.statistics.sums if slug not in published]
        if left_over and len(self.ledger.kwh):
            lines.append(
                "These statistics are left over, and may count energy twice in the dashboard. To "
                f"delete them: nilmtk-phased home-assistant remove {' '.join(left_over)}"
            )
        return lines

    def _choose_slugs(self) -> dict[str, str]:
        """Give each column its slug. That follows its key, so that a new name keeps its history."""
        keys = self.ledger.first_names()
        loads = self.ledger.loads()
        numbered = {name: keys[name].replace(" ", "_") for name in loads}
        other_keys = {name: key for name, key in keys.items() if name not in loads}
        slug_by_key = identity.slugs_of(list(other_keys.values()))
        earlier = self.statistics.hourly_kwh() | self._removed.hours | self._reviewed_kwh
        # What has no history of its own may be a found load that has since got labels or a plug.
        newcomers = [
            name
            for name, key in other_keys.items()
            if key not in self.ledger.model.types and slug_by_key[key] not in earlier
        ]
        load_slugs = identity.load_slugs(
            self.ledger.kwh, numbered, newcomers, earlier, slug_by_key.values()
        )
        return {name: load_slugs.get(name) or slug_by_key[key] for name, key in keys.items()}

    def _zero_absorbed_types(self, client: Client) -> None:
        """Zero the hours of a type that a named load has taken in, or they would count twice."""
        for name, slug in identity.slugs_of(self.ledger.absorbed_types()).items():
            if slug in self.statistics.sums:
                zeros = pd.Series(0.0, self.ledger.kwh.index)
                self.statistics.write(client, slug, f"{name} (estimate)", zeros)

    def _end_stale_sensors(self, client: Client) -> None:
        """Make our power sensors that are no longer published unavailable."""
        live = [entity_of(self.slugs[name]) for name in self.shown()]
        for state in client.call("get_states"):
            entity = state["entity_id"]
            attributes = state["attributes"]
            if entity in live and not is_ours(attributes):
                raise PhasedError(
                    f"{entity} exists and is not ours, so it is left alone. Rename it in Home "
                    "Assistant."
                )
            is_our_sensor = is_ours(attributes) and entity.startswith(f"sensor.{OURS}_")
            if is_our_sensor and entity not in live and state["state"] != "unavailable":
                client.set_state(entity, "unavailable", attributes)

    def _keep_updating(self, client: Client) -> None:
        try:
            while True:
                client.wait(self.timing.interval)
                self.update(client)
        except (KeyboardInterrupt, SystemExit):
            # Nothing else would end the last estimate.
            with suppress(PhasedError), Client(client.server) as last_client:
                self.slugs = {}
                self._end_stale_sensors(last_client)
            raise

    def _present_watts(self, name: str, now: pd.Timestamp) -> float | None:
        """Give the watts to show, or None if the mains are stale or were at that time."""
        watts = self.ledger.latest[name]
        if len(watts) == 0 or watts.index[-1] < now - LATE:
            return None
        minute = now - timedelta(seconds=60 + self.timing.delay)
        recent = watts[minute - LATE : minute]
        if len(recent) == 0:
            return None
        return float(recent.iloc[-1])

    def _send_power(self, client: Client, name: str, watts: float | None) -> None:
        assert self.ledger.home is not None
        trusts = {display_name(column): trust for column, trust in self.ledger.home.trust.items()}
        attributes = {
            "friendly_name": f"{name} power (estimate)",
            "device_class": "power",
            "state_class": "measurement",
            "unit_of_measurement": "W",
            MARK: "nilmtk-phased",
            "trust": trusts[name].level,
            "delay_minutes": self.timing.delay / 60,
        }
        state = "unavailable" if watts is None else f"{watts:.0f}"
        client.set_state(entity_of(self.slugs[name]), state, attributes)


def check_rights(client: Client) -> None:
    """Fail unless the token is an administrator's.

    Only an administrator may listen for an event of our own, as only one may publish.
    """
    client.call("subscribe_events", event_type=f"{OURS}_rights")
