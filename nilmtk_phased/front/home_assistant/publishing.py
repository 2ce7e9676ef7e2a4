"""Keeps a power sensor and an hourly statistic up to date for each appliance."""

import hashlib
import re
import time
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.front.home_assistant.client import Client, Server, Unreachable
from nilmtk_phased.front.home_assistant.history import OURS
from nilmtk_phased.front.home_assistant.ledger import Ledger
from nilmtk_phased.front.home_assistant.pulling import pull
from nilmtk_phased.model.model import Model

MARK = "estimated_by"
HOURS_PER_MESSAGE = 1000
LONGEST_WAIT_SECONDS = 300
# The newest minutes may not be in the recorder yet.
LATE = pd.Timedelta(minutes=3)
EPOCH = "2000-01-01T00:00:00+00:00"


@dataclass(frozen=True)
class Timing:
    """In seconds."""

    interval: float
    delay: float
    stale: float


class Publisher:
    def __init__(self, model: Model, folder: Path, timing: Timing) -> None:
        self.ledger, self.folder, self.timing = Ledger(model, folder), folder, timing
        self.slugs = _slugs(self.ledger.names)
        self._held: dict[str, pd.Series] = {}  # each statistic's sums, as Home Assistant has them

    def run(self, server: Server, tell: Callable[[str], object], once: bool = False) -> None:
        """Until stopped. A failure before the first update is final, as is a refused token."""
        wait, worked = 1.0, False
        while True:
            try:
                with Client(server) as client:
                    self.begin(client)
                    self.update(client)
                    shown = ", ".join(self.shown()) or "no appliance yet"
                    tell(f"Publishing {shown} to Home Assistant {client.version}.")
                    wait, worked = 1.0, True
                    if once:
                        return
                    self._keep_updating(client)
            except Unreachable as error:
                if not worked:
                    raise
                tell(f"{error} Trying again in {wait:.0f} s.")
                time.sleep(wait)
                wait = min(2 * wait, LONGEST_WAIT_SECONDS)

    def begin(self, client: Client) -> None:
        """Read back what Home Assistant holds: it loses the writes that a kill overtakes."""
        # Only an administrator may listen for an event of our own, as only one may publish.
        client.call("subscribe_events", event_type=f"{OURS}_rights")
        taken = {state["entity_id"]: state["attributes"] for state in client.call("get_states")}
        for name in self.slugs:
            if MARK not in taken.get(self._entity(name), {MARK: None}):
                raise PhasedError(
                    f"{self._entity(name)} exists and is not ours, so it is left alone. Rename it "
                    "in Home Assistant."
                )
        for name in self.slugs:
            statistic = self._statistic(name)
            asked = {"statistic_ids": [statistic], "period": "hour", "types": ["sum"]}
            answer = client.call(
                "recorder/statistics_during_period",
                start_time=EPOCH,
                units={"energy": "kWh"},
                **asked,
            )
            rows = answer.get(statistic, [])
            hours = pd.to_datetime([row["start"] for row in rows], unit="ms", utc=True)
            self._held[name] = pd.Series([row.get("sum") for row in rows], hours, dtype=float)

    def update(self, client: Client) -> None:
        changed, now = pd.to_datetime(
            pull(client, self.folder, self.timing.stale), unit="s", utc=True
        )
        self.ledger.update(changed, now)
        shown = self.shown()
        for name in shown:
            self._send_power(client, name, self._watts(name, now))
        for name in self.slugs:
            if name in shown or len(self._held[name]):
                self._send_energy(client, name)

    def shown(self) -> list[str]:
        """Without the pretrained kinds that the home shows no sign of."""
        home = self.ledger.home
        return [name for name in self.slugs if home is not None and name not in home.absent]

    def _keep_updating(self, client: Client) -> None:
        try:
            while True:
                client.wait(self.timing.interval)
                self.update(client)
        except (KeyboardInterrupt, SystemExit):
            # Nothing else would end the last estimate.
            with suppress(PhasedError), Client(client.server) as parting:
                for name in self.shown():
                    self._send_power(parting, name, None)
            raise

    def _watts(self, name: str, now: pd.Timestamp) -> float | None:
        """None while the mains are stale, and where they were at the time that is shown."""
        latest = self.ledger.latest[name]
        last = now - pd.Timedelta(seconds=60 + self.timing.delay)
        if len(latest) == 0 or latest.index[-1] < now - LATE:
            return None
        shown = latest[last - LATE : last]
        return float(shown.iloc[-1]) if len(shown) else None

    def _send_power(self, client: Client, name: str, watts: float | None) -> None:
        home = self.ledger.home
        assert home is not None
        trust = home.trust[self.ledger.model.names[self.ledger.names.index(name)]]
        attributes = {
            "friendly_name": f"{name} power (estimate)",
            "device_class": "power",
            "state_class": "measurement",
            "unit_of_measurement": "W",
            MARK: "nilmtk-phased",
            "trust": trust.level,
            "delay_minutes": self.timing.delay / 60,
        }
        client.set_state(
            self._entity(name), "unavailable" if watts is None else f"{watts:.0f}", attributes
        )

    def _send_energy(self, client: Client, name: str) -> None:
        """Each hour's running sum replaces any earlier one, so a repeat counts nothing twice."""
        kwh, held = self.ledger.kwh[name], self._held[name]
        if len(kwh) == 0:
            return
        # Hours before the archive's first stay as they are, and those after its last gain nothing.
        earlier = held[held.index < kwh.index[0]].dropna()
        kwh = kwh.reindex(kwh.index.union(held.index[held.index > kwh.index[-1]]), fill_value=0)
        sums = (kwh.cumsum() + (earlier.iloc[-1] if len(earlier) else 0)).round(5)
        changed = sums[~((sums - held.reindex(sums.index)).abs() < 1e-6)]
        metadata = statistic_metadata(self._statistic(name), f"{name} (estimate)", client.version)
        for start in range(0, len(changed), HOURS_PER_MESSAGE):
            part = changed.iloc[start : start + HOURS_PER_MESSAGE]
            stats = [
                {"start": hour.isoformat(), "sum": own, "state": own} for hour, own in part.items()
            ]
            client.call("recorder/import_statistics", metadata=metadata, stats=stats)
        self._held[name] = pd.concat([earlier, sums]) if len(earlier) else sums

    def _entity(self, name: str) -> str:
        return f"sensor.{OURS}_{self.slugs[name]}_power"

    def _statistic(self, name: str) -> str:
        return f"{OURS}:{self.slugs[name]}_energy"


def statistic_metadata(statistic: str, title: str, version: str) -> dict[str, Any]:
    """Release 2025.11 brought `mean_type` and `unit_class`, which earlier ones refuse."""
    metadata = {"statistic_id": statistic, "source": OURS, "name": title, "has_sum": True}
    release = tuple(int(part) for part in re.findall(r"\d+", version)[:2])
    added = (
        {"mean_type": 0, "unit_class": "energy"} if release >= (2025, 11) else {"has_mean": False}
    )
    return metadata | {"unit_of_measurement": "kWh"} | added


def _slugs(names: list[str]) -> dict[str, str]:
    """A name that loses letters in its slug, or shares it, gets a hash of its own."""
    plain = {}
    for name in names:
        letters = "".join(
            c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
        )
        plain[name] = "_".join(re.findall(r"[a-z0-9]+", letters.lower()))[:100].strip("_")
    slugs = list(plain.values())
    return {
        name: slug
        if slug and slugs.count(slug) == 1
        else f"{slug}_{hashlib.sha256(name.encode()).hexdigest()[:6]}".lstrip("_")
        for name, slug in plain.items()
    }
