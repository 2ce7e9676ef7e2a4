"""`nilmtk-phased home-assistant`: sensors, pull, publish and remove."""

import sys
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from nilmtk_phased.errors import PhasedError, nearest
from nilmtk_phased.front.flags import role_options
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.front.home_assistant import history, removal
from nilmtk_phased.front.home_assistant.client import Client, Server
from nilmtk_phased.front.home_assistant.following import FollowedHome
from nilmtk_phased.front.home_assistant.history import Sensor
from nilmtk_phased.front.home_assistant.proposal import propose
from nilmtk_phased.front.home_assistant.publishing import Publisher, Timing, check_rights
from nilmtk_phased.front.home_assistant.pulling import enrol, pull
from nilmtk_phased.front.home_assistant.settings import listed_in
from nilmtk_phased.front.home_assistant.statistics import held_slugs, statistic_of
from nilmtk_phased.front.output import show_table, strict_json
from nilmtk_phased.model.model import AUTO, Model
from nilmtk_phased.model.params import Params, check_number
from nilmtk_phased.model.storage.files import load_model
from nilmtk_phased.model.storage.home_folder import READINGS, is_home
from nilmtk_phased.readers.archive import PERIOD, Archive
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.roles.role import Role, matches

MOST_DAYS = 3660
MOST_DELAY_MINUTES = 720


def run(arguments: Namespace) -> None:
    server = Server.of(arguments.url, arguments.token_file, arguments.ca_file)
    actions = {"sensors": _sensors, "pull": _pull, "publish": _publish, "remove": _remove}
    actions[arguments.action](arguments, server)


def _sensors(arguments: Namespace, server: Server) -> None:
    with Client(server) as client:
        sensors = history.power_sensors(client.call("get_states"))
        try:
            proposal = propose(client, sensors, ReadOptions(**role_options(arguments)), {})
        except PhasedError:
            _show_sensors(sensors, {}, arguments.json)
            raise
    _show_sensors(sensors, proposal.roles, arguments.json)
    _tell(proposal.totals)


def _show_sensors(sensors: Mapping[str, Sensor], roles: Mapping[str, Role], as_json: bool) -> None:
    rows = [
        {"sensor": entity, "title": sensor.title, "state": sensor.state, "unit": sensor.unit}
        | {
            key: roles.get(entity, Role.stated("", "")).described(entity)[key]
            for key in ("role", "name", "why")
        }
        for entity, sensor in sensors.items()
    ]
    if rows:
        table = pd.DataFrame(rows).set_index("sensor").rename_axis(None)
        print(strict_json(rows) if as_json else show_table(table.drop(columns="title")))


def _show_roles(roles: Mapping[str, Role]) -> str:
    described = [role.described(entity) for entity, role in roles.items()]
    return show_table(pd.DataFrame(described).set_index("channel").rename_axis(None))


def _pull(arguments: Namespace, server: Server) -> None:
    folder, options = _archive(arguments.archive), ReadOptions(**role_options(arguments))
    shape = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with Client(server) as client:
        proposal = enrol(client, folder, options, _days(arguments))
        with tqdm(total=1, desc="Pulling", bar_format=shape, disable=None, leave=False) as bar:
            pull(client, folder, _stale(arguments), lambda share: bar.update(share - bar.n))
    archive = Archive.open(folder)
    print(
        _show_roles(
            {entity: sensor.role for entity, sensor in archive.sensors.items()} | proposal.roles
        )
    )
    _tell(f"{proposal.totals}\n{folder} has readings of {len(archive.days())} day(s).")


def _remove(arguments: Namespace, server: Server) -> None:
    with Client(server) as client:
        held = {statistic_of(slug): slug for slug in held_slugs(client)}
        for name in arguments.statistics:
            if not any(matches(name, [statistic]) for statistic in held):
                raise PhasedError(
                    f"No statistic of ours is called {name!r}.{nearest(name, list(held))}"
                )
        chosen = [
            statistic
            for statistic in held
            if any(matches(name, [statistic]) for name in arguments.statistics)
        ]
        slugs = [held[statistic] for statistic in chosen]
        removal.announce(client, slugs)
        done = removal.delete(client, slugs)
        preferences = client.call_if_offered("energy/get_prefs") or {}
    busy = "Home Assistant's recorder is busy, and will delete"
    _tell(f"{'Deleted' if done else busy} {', '.join(chosen)}.")
    if listed := [entry.statistic for entry in listed_in(preferences) if entry.statistic in chosen]:
        _tell(f"The energy dashboard still lists {', '.join(listed)}. Take them out there.")


def _tell(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def _publish(arguments: Namespace, server: Server) -> None:
    check_number("--interval", arguments.interval, 0.1, 3600)
    check_number("--delay", arguments.delay, 0, MOST_DELAY_MINUTES)
    timing = Timing(arguments.interval, 60 * arguments.delay, _stale(arguments))
    params, home = Params.parse({"home": arguments.home}), Path(arguments.model)
    if arguments.archive is None and not is_home(home):
        raise PhasedError(
            "Give a folder for the archive after the model. Or start a home with 'nilmtk-phased "
            "home FOLDER', and give that alone."
        )
    followed = FollowedHome(Folder.open(home), params, _tell) if is_home(home) else None
    folder = _archive(arguments.archive or arguments.model)
    # A home that has no model yet gets one from its first readings.
    unfitted = followed and not followed.folder.model.exists() and folder == home / READINGS
    model = Model.without_labels(AUTO, params) if unfitted else load_model(arguments.model, params)
    if model.period < PERIOD:
        raise PhasedError(
            f"The model is at {model.period:g} s and the archive at {PERIOD} s. Fit it again "
            "without --period."
        )
    if (archive := Archive.find(folder)) is None or not archive.sensors:
        with Client(server) as client:
            check_rights(client)
            proposal = enrol(client, folder, ReadOptions(), _days(arguments))
        _tell(f"{_show_roles(proposal.roles)}\n{proposal.totals}")
    publisher = Publisher(model, folder, timing, _tell, arguments.measured_too, followed)
    publisher.run(server, arguments.once)


def _archive(path: str) -> Path:
    """Give the archive's folder, which lies within a home's."""
    return Folder.open(Path(path)).readings if is_home(Path(path)) else Path(path)


def _days(arguments: Namespace) -> float:
    check_number("--days", arguments.days, 0.01, MOST_DAYS)
    return float(arguments.days)


def _stale(arguments: Namespace) -> float:
    check_number("--stale", arguments.stale, 2, 360)
    return 60.0 * arguments.stale
