"""Starts, feeds and kills the Home Assistant of `server.py`."""

import json
import socket
import subprocess
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased.front.home_assistant.client import Client, Server

# `make test` sets them up: the current release, and the oldest that we work with.
PYTHON = Path(__file__).parents[2] / ".venv-home-assistant/bin/python"
OLDEST = Path(__file__).parents[2] / ".venv-home-assistant-oldest/bin/python"
POWER = {"device_class": "power", "unit_of_measurement": "W"}
ROWS_PER_MESSAGE = 5000


class HomeAssistant:
    def __init__(
        self, folder: Path, tls: tuple[Path, Path] | None = None, python: Path = PYTHON
    ) -> None:
        self.folder, self.tls, self.python = folder, tls or (), python
        folder.mkdir(parents=True, exist_ok=True)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}"

    def start(self, now: pd.Timestamp) -> None:
        script = Path(__file__).with_name("server.py")
        command = [self.python, script, self.folder, self.port, now.timestamp(), *self.tls]
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(
                list(map(str, command)), stdout=subprocess.PIPE, stderr=log
            )
        assert self.process.stdout is not None
        with self.process.stdout as said:
            if said.readline().strip() != b"ready":
                raise RuntimeError((self.folder / "log").read_text())
        self.tokens = json.loads((self.folder / "tokens.json").read_text())

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    @cached_property
    def server(self) -> Server:
        return Server(self.url, self.tokens["admin"], str(self.tls[0]) if self.tls else None)

    def call(self, kind: str, **fields: Any) -> Any:
        with Client(self.server) as client:
            return client.call(kind, **fields)

    def play(
        self,
        states: pd.DataFrame,
        until: pd.Timestamp,
        attributes: Mapping[str, Mapping[str, str]] | None = None,
    ) -> None:
        """Play a column of states per entity. They are watts, and NaN is unavailable."""
        described = {entity: (attributes or {}).get(entity, POWER) for entity in states}
        rows = [
            (time.timestamp(), entity, "unavailable" if np.isnan(value) else f"{value:.6g}")
            for time, values in zip(states.index, states.to_numpy(float), strict=True)
            for entity, value in zip(states.columns, values, strict=True)
        ]
        with Client(self.server) as client:
            for start in range(0, len(rows) + 1, ROWS_PER_MESSAGE):
                part, later = rows[start : start + ROWS_PER_MESSAGE], start + ROWS_PER_MESSAGE
                reached = part[-1][0] if later < len(rows) else until.timestamp()
                client.call("test/play", rows=part, attributes=described, until=reached)

    def hourly_sums(self, statistic: str) -> pd.Series:
        asked = {"start_time": "2000-01-01T00:00:00Z", "period": "hour", "types": ["sum"]}
        answer = self.call("recorder/statistics_during_period", statistic_ids=[statistic], **asked)
        rows = answer.get(statistic, [])
        hours = pd.to_datetime([row["start"] for row in rows], unit="ms", utc=True)
        return pd.Series([row["sum"] for row in rows], hours, dtype=float)
