"""`nilmtk-phased home-assistant`: sensors, pull and publish."""

import sys
from argparse import Namespace
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.front.flags import role_options
from nilmtk_phased.front.home_assistant import history
from nilmtk_phased.front.home_assistant.client import Client, Server
from nilmtk_phased.front.home_assistant.proposal import propose
from nilmtk_phased.front.home_assistant.publishing import Publisher, Timing
from nilmtk_phased.front.home_assistant.pulling import enrol, pull
from nilmtk_phased.front.output import show_table, strict_json
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.params import Params, check_number
from nilmtk_phased.readers.archive import PERIOD, Archive
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.roles import Role

MOST_DAYS = 3660
MOST_DELAY_MINUTES = 720


def run(arguments: Namespace) -> None:
    server = Server.of(arguments.url, arguments.token_file, arguments.ca_file)
    {"sensors": _sensors, "pull": _pull, "publish": _publish}[arguments.action](arguments, server)


def _sensors(arguments: Namespace, server: Server) -> None:
    with Client(server) as client:
        sensors = history.power_sensors(client.call("get_states"))
        try:
            roles, unclear = (
                propose(client, sensors, ReadOptions(**role_options(arguments)), {}),
                None,
            )
        except PhasedError as error:
            roles, unclear = {}, error
    rows = [
        {"sensor": entity, "title": own.title, "state": own.state, "unit": own.unit}
        | {
            key: roles.get(entity, Role("", why="")).described(entity)[key]
            for key in ("role", "name", "why")
        }
        for entity, own in sensors.items()
    ]
    if rows:
        table = pd.DataFrame(rows).set_index("sensor").rename_axis(None)
        print(strict_json(rows) if arguments.json else show_table(table.drop(columns="title")))
    if unclear:
        raise unclear


def _pull(arguments: Namespace, server: Server) -> None:
    folder, options = Path(arguments.archive), ReadOptions(**role_options(arguments))
    shape = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with Client(server) as client:
        enrol(client, folder, options, _days(arguments))
        with tqdm(total=1, desc="Pulling", bar_format=shape, disable=None, leave=False) as bar:
            pull(client, folder, _stale(arguments), lambda share: bar.update(share - bar.n))
    archive = Archive.open(folder)
    roles = [own.role.described(entity) for entity, own in archive.sensors.items()]
    print(show_table(pd.DataFrame(roles).set_index("channel").rename_axis(None)))
    print(f"{folder} has readings of {len(archive.days())} day(s).", file=sys.stderr)


def _publish(arguments: Namespace, server: Server) -> None:
    check_number("--interval", arguments.interval, 0.1, 3600)
    check_number("--delay", arguments.delay, 0, MOST_DELAY_MINUTES)
    timing = Timing(arguments.interval, 60 * arguments.delay, _stale(arguments))
    model = Model.load(arguments.model, Params.parse({"home": arguments.home}))
    if model.period < PERIOD:
        raise PhasedError(
            f"The model is at {model.period:g} s and the archive at {PERIOD} s. Fit it again "
            "without --period."
        )
    folder = Path(arguments.archive)
    if Archive.find(folder) is None:
        with Client(server) as client:
            enrol(client, folder, ReadOptions(), _days(arguments))
    publisher = Publisher(model, folder, timing)
    publisher.run(server, lambda line: print(line, file=sys.stderr, flush=True), arguments.once)


def _days(arguments: Namespace) -> float:
    check_number("--days", arguments.days, 0.01, MOST_DAYS)
    return float(arguments.days)


def _stale(arguments: Namespace) -> float:
    check_number("--stale", arguments.stale, 2, 360)
    return 60.0 * arguments.stale
