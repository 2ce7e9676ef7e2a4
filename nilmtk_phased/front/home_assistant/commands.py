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
from nilmtk_phased.front.output import format_table, strict_json
from nilmtk_phased.model.model import AUTO, Model
from nilmtk_phased.model.params import Params, check_number
from nilmtk_phased.model.storage.files import load_model
from nilmtk_phased.model.storage.home_folder import is_home
from nilmtk_phased.readers.archive import PERIOD, Archive
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.roles.role import Role, matches

MOST_DAYS = 3660
MOST_DELAY_MINUTES = 720
BAR_FORMAT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def run(arguments: Namespace) -> None:
    """Carry out the action that the parsed command line names."""
    server = Server.of(arguments.url, arguments.token_file, arguments.ca_file)
    actions = {"sensors": _sensors, "pull": _pull, "publish": _publish, "remove": _remove}
    actions[arguments.action](arguments, server)


def _sensors(arguments: Namespace, server: Server) -> None:
    """List the power sensors, each with the role that a pull would give it."""
    with Client(server) as client:
        sensors = history.power_sensors(client.call("get_states"))
        try:
            proposal = propose(client, sensors, ReadOptions(**role_options(arguments)), {})
        except PhasedError:
            # The list is what the owner needs to answer the error.
            _print_sensors(sensors, {}, arguments.json)
            raise
    _print_sensors(sensors, proposal.roles, arguments.json)
    _tell(proposal.totals)


def _pull(arguments: Namespace, server: Server) -> None:
    """Fetch the sensors' history into an archive."""
    folder = _archive_folder(arguments.archive)
    options = ReadOptions(**role_options(arguments))
    with Client(server) as client:
        proposal = enrol(client, folder, options, _days(arguments))
        with tqdm(total=1, desc="Pulling", bar_format=BAR_FORMAT, disable=None, leave=False) as bar:
            pull(client, folder, _stale_seconds(arguments), lambda share: bar.update(share - bar.n))
    archive = Archive.open(folder)
    kept_roles = {entity: sensor.role for entity, sensor in archive.sensors.items()}
    print(_table_of_roles(kept_roles | proposal.roles))
    _tell(f"{proposal.totals}\n{folder} has readings of {len(archive.days())} day(s).")


def _publish(arguments: Namespace, server: Server) -> None:
    """Keep pulling, and send each appliance's power and energy back."""
    check_number("--interval", arguments.interval, 0.1, 3600)
    check_number("--delay", arguments.delay, 0, MOST_DELAY_MINUTES)
    timing = Timing(arguments.interval, 60 * arguments.delay, _stale_seconds(arguments))
    params = Params.parse({"home": arguments.home})
    followed = None
    if is_home(Path(arguments.model)):
        followed = FollowedHome(_open_home(Path(arguments.model)), params, _tell)
    elif arguments.archive is None:
        raise PhasedError(
            "Give a folder for the archive after the model. Or start a home with 'nilmtk-phased "
            "home FOLDER', and give that alone."
        )
    folder = _archive_folder(arguments.archive or arguments.model)

    if followed and folder == followed.folder.readings and not followed.folder.model.exists():
        # A home that has no model yet gets one from its first readings.
        model = Model.without_labels(AUTO, params)
    else:
        model = load_model(arguments.model, params)
    if model.period < PERIOD:
        raise PhasedError(
            f"The model is at {model.period:g} s and the archive at {PERIOD} s. Fit it again "
            "without --period."
        )

    archive = Archive.find(folder)
    if archive is None or not archive.sensors:
        with Client(server) as client:
            check_rights(client)
            proposal = enrol(client, folder, ReadOptions(), _days(arguments))
        _tell(f"{_table_of_roles(proposal.roles)}\n{proposal.totals}")
    publisher = Publisher(model, folder, timing, _tell, arguments.measured_too, followed)
    publisher.run(server, arguments.once)


def _remove(arguments: Namespace, server: Server) -> None:
    """Delete some of our statistics, with their power sensors."""
    patterns = arguments.statistics
    with Client(server) as client:
        slug_by_statistic = {statistic_of(slug): slug for slug in held_slugs(client)}
        ours = list(slug_by_statistic)
        for pattern in patterns:
            if not matches(pattern, ours):
                hint = nearest(pattern, ours)
                raise PhasedError(f"No statistic of ours is called {pattern!r}.{hint}")
        chosen = [name for name in ours if any(matches(pattern, [name]) for pattern in patterns)]
        slugs = [slug_by_statistic[statistic] for statistic in chosen]
        removal.announce(client, slugs)
        is_deleted = removal.delete(client, slugs)
        preferences = client.call_if_offered("energy/get_prefs") or {}
    if is_deleted:
        _tell(f"Deleted {', '.join(chosen)}.")
    else:
        _tell(f"Home Assistant's recorder is busy, and will delete {', '.join(chosen)}.")
    listed = [entry.statistic for entry in listed_in(preferences) if entry.statistic in chosen]
    if listed:
        _tell(f"The energy dashboard still lists {', '.join(listed)}. Take them out there.")


def _print_sensors(sensors: Mapping[str, Sensor], roles: Mapping[str, Role], as_json: bool) -> None:
    rows = []
    for entity, sensor in sensors.items():
        role = roles.get(entity, Role.stated("", ""))
        row = {"sensor": entity, "title": sensor.title, "state": sensor.state, "unit": sensor.unit}
        rows.append(row | {"role": role.kind, "name": role.name, "why": role.why})
    if not rows:
        return
    if as_json:
        print(strict_json(rows))
    else:
        table = pd.DataFrame(rows).set_index("sensor").rename_axis(None)
        print(format_table(table.drop(columns="title")))


def _table_of_roles(roles: Mapping[str, Role]) -> str:
    described = [role.described(entity) for entity, role in roles.items()]
    return format_table(pd.DataFrame(described).set_index("channel").rename_axis(None))


def _tell(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def _open_home(path: Path) -> Folder:
    """Open a home's folder, and refuse one whose home.toml cannot be read."""
    folder = Folder.open(path)
    folder.settings()
    return folder


def _archive_folder(text: str) -> Path:
    """Give the folder of the archive that a path stands for. A home has its own within it."""
    path = Path(text)
    if is_home(path):
        return _open_home(path).readings
    return path


def _days(arguments: Namespace) -> float:
    check_number("--days", arguments.days, 0.01, MOST_DAYS)
    return float(arguments.days)


def _stale_seconds(arguments: Namespace) -> float:
    check_number("--stale", arguments.stale, 2, 360)
    return 60.0 * arguments.stale
