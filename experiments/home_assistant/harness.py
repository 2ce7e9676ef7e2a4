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
    """A Home Assistant on a free port of the loopback address. It may be killed and started again.

    Parameters
    ----------
    folder : pathlib.Path
        For its configuration, its database and its log.
    tls : (pathlib.Path, pathlib.Path), optional
        A certificate and its key, to serve https.
    python : pathlib.Path, optional
        The interpreter of the environment that has the wanted release.

    Attributes
    ----------
    url : str
    tokens : dict
        Once it is started, the access tokens of the users "admin" and "reader".
    """

    def __init__(
        self, folder: Path, tls: tuple[Path, Path] | None = None, python: Path = PYTHON
    ) -> None:
        self.folder = folder
        self.tls = tls or ()
        self.python = python
        folder.mkdir(parents=True, exist_ok=True)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}"

    def start(self, now: pd.Timestamp) -> None:
        """Start it with its clock at `now`, and wait until it is ready."""
        script = Path(__file__).with_name("server.py")
        command = [self.python, script, self.folder, self.port, now.timestamp(), *self.tls]
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(
                list(map(str, command)), stdout=subprocess.PIPE, stderr=log
            )
        assert self.process.stdout is not None
        with self.process.stdout as output:
            if output.readline().strip() != b"ready":
                raise RuntimeError((self.folder / "log").read_text())
        self.tokens = json.loads((self.folder / "tokens.json").read_text())

    def kill(self) -> None:
        """End it at once, as a power cut would."""
        self.process.kill()
        self.process.wait()

    @cached_property
    def server(self) -> Server:
        """How a `Client` reaches it, as the administrator."""
        ca_file = str(self.tls[0]) if self.tls else None
        return Server(self.url, self.tokens["admin"], ca_file)

    def call(self, kind: str, **fields: Any) -> Any:
        """Call one WebSocket command on a new connection, and return its result."""
        with Client(self.server) as client:
            return client.call(kind, **fields)

    def play(
        self,
        states: pd.DataFrame,
        until: pd.Timestamp,
        attributes: Mapping[str, Mapping[str, str]] | None = None,
    ) -> None:
        """Set sensors' states at their times, and wait until the recorder has them.

        Parameters
        ----------
        states : pandas.DataFrame
            Values by time, with a column for each entity. NaN is "unavailable".
        until : pandas.Timestamp
            Where the clock stands afterwards. With no rows, it only moves the clock.
        attributes : mapping, optional
            Those of each entity that is not a plain sensor of watts.
        """
        attributes = attributes or {}
        all_attributes = {entity: attributes.get(entity, POWER) for entity in states}
        rows = []
        for time, values in zip(states.index, states.to_numpy(float), strict=True):
            for entity, value in zip(states.columns, values, strict=True):
                state = "unavailable" if np.isnan(value) else f"{value:.6g}"
                rows.append((time.timestamp(), entity, state))

        with Client(self.server) as client:
            # There is at least one message, even with no rows.
            for start in range(0, len(rows) + 1, ROWS_PER_MESSAGE):
                stop = start + ROWS_PER_MESSAGE
                part = rows[start:stop]
                clock = part[-1][0] if stop < len(rows) else until.timestamp()
                client.call("test/play", rows=part, attributes=all_attributes, until=clock)

    def hourly_sums(self, statistic: str) -> pd.Series:
        """Fetch all of a statistic's running sums, by the start of each hour."""
        answer = self.call(
            "recorder/statistics_during_period",
            statistic_ids=[statistic],
            start_time="2000-01-01T00:00:00Z",
            period="hour",
            types=["sum"],
        )
        rows = answer.get(statistic, [])
        hours = pd.to_datetime([row["start"] for row in rows], unit="ms", utc=True)
        return pd.Series([row["sum"] for row in rows], hours, dtype=float)
