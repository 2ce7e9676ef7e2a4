"""Keeps a power sensor and an hourly statistic up to date for each appliance."""

import time
from collections.abc import Callable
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

LONGEST_WAIT_SECONDS = 300
# The newest minutes may not be in the recorder yet.
LATE = timedelta(minutes=3)
# All statistics are read back, and the plugs looked at, this often.
REVIEWED_EVERY = timedelta(days=1)


@dataclass(frozen=True)
class Timing:
    """The publisher's times, all in seconds."""

    interval: float
    delay: float
    stale: float


class Publisher:
    def __init__(
        self,
        model: Model,
        folder: Path,
        timing: Timing,
        tell: Callable[[str], object],
        measured_too: bool = False,
        newer_model: Callable[[pd.Timestamp], Model | None] | None = None,
    ) -> None:
        self.ledger, self.folder, self.timing = Ledger(model, folder), folder, timing
        self.tell, self.measured_too, self.newer_model = tell, measured_too, newer_model
        self.slugs: dict[str, str] = {}  # by name, of the columns that are kept up to date
        self.statistics = Statistics()
        self._reviewed: tuple[pd.Timestamp, int] | None = None  # when, and which of its inferences
        self._hours: dict[str, pd.Series] = {}  # of each slug, at that time
        self._told: list[str] = []
        self._removed = RemovedAppliances(folder)

    def run(self, server: Server, once: bool = False) -> None:
        """Publish until stopped. A failure before the first update is final, as is a bad token."""
        wait, worked = 1.0, False
        while True:
            try:
                with Client(server) as client:
                    self.begin(client)
                    self.update(client)
                    wait, worked = 1.0, True
                    if once:
                        return
                    self._keep_updating(client)
            except Unreachable as error:
                if not worked:
                    raise
                self.tell(f"{error} Trying again in {wait:.0f} s.")
                time.sleep(wait)
                wait = min(2 * wait, LONGEST_WAIT_SECONDS)

    def begin(self, client: Client) -> None:
        check_rights(client)
        self._reviewed, self._told = None, []

    def update(self, client: Client) -> None:
        changed, now = pd.to_datetime(
            pull(client, self.folder, self.timing.stale), unit="s", utc=True
        )
        if self.newer_model and (model := self.newer_model(now)):
            self.ledger, self._reviewed = Ledger(model, self.folder), None
        self.ledger.update(changed, now)
        when, inference = self._reviewed or (now, None)
        if announced(client) or inference != self.ledger.inferences or now - when >= REVIEWED_EVERY:
            self._review(client, now)
        else:
            self.statistics.check(client, list(self.slugs.values()))
        shown = self.shown()
        for name, slug in self.slugs.items():
            if name in shown:
                self._send_power(client, name, self._watts(name, now))
            if name in shown or slug in self.statistics.sums:
                self.statistics.write(client, slug, f"{name} (estimate)", self.ledger.kwh[name])

    def shown(self) -> list[str]:
        """List the published names, without the types that the home shows no sign of."""
        home = self.ledger.home
        absent = list(map(display_name, home.absent)) if home else []
        return [name for name in self.slugs if name not in absent]

    def _review(self, client: Client, now: pd.Timestamp) -> None:
        """Decide what is published under which id, and end whatever else is ours."""
        self.statistics.read(client)
        self._reviewed, measured, removed = (now, self.ledger.inferences), dict[str, str](), []
        if len(self.ledger.kwh):
            slugs = self._identified()
            measured = {} if self.measured_too else self.ledger.measured(now)
            # A plug on a found load goes on under that load's id, which the dashboard may list.
            held = [slug for slug in self.statistics.sums if identity.LOAD_ID.fullmatch(slug)]
            measured = {n: plug for n, plug in measured.items() if slugs[n] not in held}
            self._empty_absorbed(client)
            self._hours = {slug: self.ledger.kwh[name] for name, slug in slugs.items()}
            self._removed.take_up(client, self._hours)
            self.statistics.forget(self._removed.hours)
            removed = [name for name, slug in slugs.items() if slug in self._removed.hours]
            self.slugs = {n: slug for n, slug in slugs.items() if n not in (*measured, *removed)}
        self._end_stale_sensors(client)
        shown = ", ".join(self.shown()) or "no appliance yet"
        lines = [f"Publishing {shown} to Home Assistant {client.version}."]
        if measured:
            pairs = ", ".join(f"{name} ({plug})" for name, plug in measured.items())
            lines.append(f"Not publishing what a plug measures: {pairs}. --measured-too does.")
        if removed:
            lines.append(
                f"Not publishing what was removed: {', '.join(removed)}. To bring it back, stop, "
                f"delete {self._removed.path}, and start again."
            )
        left = [
            statistic_of(slug) for slug in self.statistics.sums if slug not in self.slugs.values()
        ]
        if left and len(self.ledger.kwh):
            lines.append(
                "These statistics are left over, and may count energy twice in the dashboard. To "
                f"delete them: nilmtk-phased home-assistant remove {' '.join(left)}"
            )
        for line in (line for line in lines if line not in self._told):
            self.tell(line)
        self._told = lines

    def _identified(self) -> dict[str, str]:
        """Give each column its id.

        An id follows a column's first name, so that a new name keeps its history.
        """
        firsts, loads = self.ledger.first_names(), self.ledger.loads()
        others = identity.slugs_of([first for name, first in firsts.items() if name not in loads])
        earlier = self.statistics.hourly_kwh() | self._removed.hours | self._hours
        numbered = {name: firsts[name].replace(" ", "_") for name in loads}
        # What has no history of its own may be a found load that has since got labels or a plug.
        new = [
            n
            for n, first in firsts.items()
            if n not in loads
            and first not in self.ledger.model.types
            and others[first] not in earlier
        ]
        found = identity.load_slugs(self.ledger.kwh, numbered, new, earlier, others.values())
        return {name: found.get(name) or others[first] for name, first in firsts.items()}

    def _empty_absorbed(self, client: Client) -> None:
        """Zero the hours of a type that a named load has taken in, or they would count twice."""
        for name, slug in identity.slugs_of(self.ledger.absorbed_types()).items():
            if slug in self.statistics.sums:
                nothing = pd.Series(0.0, self.ledger.kwh.index)
                self.statistics.write(client, slug, f"{name} (estimate)", nothing)

    def _end_stale_sensors(self, client: Client) -> None:
        live = [entity_of(self.slugs[name]) for name in self.shown()]
        for state in client.call("get_states"):
            entity, attributes = state["entity_id"], state["attributes"]
            if entity in live and not is_ours(attributes):
                raise PhasedError(
                    f"{entity} exists and is not ours, so it is left alone. Rename it in Home "
                    "Assistant."
                )
            stale = is_ours(attributes) and entity not in live and state["state"] != "unavailable"
            if stale and entity.startswith(f"sensor.{OURS}_"):
                client.set_state(entity, "unavailable", attributes)

    def _keep_updating(self, client: Client) -> None:
        try:
            while True:
                client.wait(self.timing.interval)
                self.update(client)
        except (KeyboardInterrupt, SystemExit):
            # Nothing else would end the last estimate.
            with suppress(PhasedError), Client(client.server) as parting:
                self.slugs = {}
                self._end_stale_sensors(parting)
            raise

    def _watts(self, name: str, now: pd.Timestamp) -> float | None:
        """Give the watts to show, or None if the mains are stale or were at that time."""
        latest = self.ledger.latest[name]
        last = now - timedelta(seconds=60 + self.timing.delay)
        if len(latest) == 0 or latest.index[-1] < now - LATE:
            return None
        shown = latest[last - LATE : last]
        return float(shown.iloc[-1]) if len(shown) else None

    def _send_power(self, client: Client, name: str, watts: float | None) -> None:
        assert self.ledger.home is not None
        trust = {display_name(column): trust for column, trust in self.ledger.home.trust.items()}[
            name
        ]
        attributes = {
            "friendly_name": f"{name} power (estimate)",
            "device_class": "power",
            "state_class": "measurement",
            "unit_of_measurement": "W",
            MARK: "nilmtk-phased",
            "trust": trust.level,
            "delay_minutes": self.timing.delay / 60,
        }
        state = "unavailable" if watts is None else f"{watts:.0f}"
        client.set_state(entity_of(self.slugs[name]), state, attributes)


def check_rights(client: Client) -> None:
    """Fail unless the token is an administrator's.

    Only an administrator may listen for an event of our own, as only one may publish.
    """
    client.call("subscribe_events", event_type=f"{OURS}_rights")
