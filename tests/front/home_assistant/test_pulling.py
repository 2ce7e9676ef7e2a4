"""A recorder that catches up with its backlog in the middle of a pull."""

from functools import partial

import numpy as np
import pandas as pd

from nilmtk_phased import read, simulate_home
from nilmtk_phased.front.home_assistant.client import Client
from nilmtk_phased.front.home_assistant.pulling import enrol, pull
from nilmtk_phased.readers.options import ReadOptions

MAINS = simulate_home(3).mains.set_axis([f"sensor.grid_l{n}_power" for n in (1, 2, 3)], axis=1)
TIMES = MAINS.index
BACKLOG_ROWS = 800
STALE = 900


class Overtaken(Client):
    """A client that calls `catch_up` once it has made so many history queries."""

    def __init__(self, server, queries, catch_up):
        super().__init__(server)
        self.queries = queries
        self.catch_up = catch_up

    def call(self, kind, **fields):
        answer = super().call(kind, **fields)
        if kind.startswith("history/"):
            self.queries -= 1
            if self.queries == 0:
                self.catch_up()
        return answer


def test_no_minute_is_lost_whenever_the_backlog_is_committed(started, tmp_path):
    assistant = started(TIMES[0] - pd.Timedelta(minutes=1))
    row = 60
    assistant.play(MAINS[:row], TIMES[row])
    with Client(assistant.server) as client:
        enrol(client, tmp_path, ReadOptions(), 1)
        pull(client, tmp_path, STALE)
    for count in range(1, 6):
        backlog = MAINS[row : row + BACKLOG_ROWS]
        row += BACKLOG_ROWS
        # The clock moves on, but the rows are not committed yet.
        assistant.play(backlog[:0], TIMES[row])
        catch_up = partial(assistant.play, backlog, TIMES[row])
        with Overtaken(assistant.server, count, catch_up) as client:
            pull(client, tmp_path, STALE)
            assert client.queries <= 0
            pull(client, tmp_path, STALE)
        pulled = read(tmp_path)
        assert pulled.index.equals(TIMES[:row])
        np.testing.assert_allclose(pulled, MAINS[:row], atol=0.02)
