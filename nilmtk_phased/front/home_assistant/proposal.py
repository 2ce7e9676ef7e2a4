"""Proposes each power sensor's role, by the same names and checks as for a downloaded history."""

import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from nilmtk_phased.errors import PhasedError, PhasedWarning, warn
from nilmtk_phased.front.home_assistant import history
from nilmtk_phased.front.home_assistant.client import Client
from nilmtk_phased.front.home_assistant.history import Sensor
from nilmtk_phased.readers.exports.assembly import read_exports
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.roles import LEFT_OUT, OF_A_PHASE, Role, RoleConflict

SAMPLE_PAGES = 4


def propose(
    client: Client, sensors: Mapping[str, Sensor], options: ReadOptions, kept: Mapping[str, Role]
) -> dict[str, Role]:
    """By the last day's readings. A role that the user gives wins, and then one that is `kept`."""
    if not sensors:
        raise PhasedError("Home Assistant has no sensor in W or kW. Add your meter's integration.")
    table = _sample(client, sensors)
    read = set(table.dropna()["entity_id"])
    roles = {entity: Role(LEFT_OUT, why="it had no reading in the last day") for entity in sensors}
    named = {Role.parse(role).name for role in options.channels.values()}
    standing = {
        entity: role
        for entity, role in kept.items()
        if entity in sensors
        and not (role.kind in OF_A_PHASE and (options.phases or role.name in named))
    }
    roles |= standing
    if not options.phases and not options.channels and kept and read <= set(standing):
        return roles
    said = {entity: role.spelling for entity, role in standing.items() if entity in read}
    checked = _checked(table, replace(options, channels=said | dict(options.channels)))
    return roles | {e: role for e, role in checked.items() if role.spelling != said.get(e)}


def _checked(table: pd.DataFrame, options: ReadOptions) -> dict[str, Role]:
    """A sensor whose name and readings disagree is left out, so that it does not stop the rest."""
    units, disputed = dict.fromkeys(table["entity_id"], "W"), list[str]()
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "Home Assistant's history"
        table.to_csv(path, index=False, na_rep="unavailable")
        while True:
            channels = {**options.channels, **dict.fromkeys(disputed, "ignore")}
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", PhasedWarning)
                    recording = read_exports(
                        [path], replace(options, unit=units, channels=channels)
                    )
                break
            except RoleConflict as conflict:
                warn(f"{conflict} Until then it is left out.")
                disputed.append(conflict.channel)
    roles = {own["channel"]: Role(own["role"], own["name"], own["why"]) for own in recording.roles}
    return roles | dict.fromkeys(disputed, Role(LEFT_OUT, why="its name and readings disagree"))


def _sample(client: Client, sensors: Mapping[str, Sensor]) -> pd.DataFrame:
    """Minute means, in the layout of Home Assistant's own download."""
    stop, units = int(client.now()) // 60 * 60, {e: sensor.unit for e, sensor in sensors.items()}
    pages = []
    for start in range(stop - SAMPLE_PAGES * history.PAGE_SECONDS, stop, history.PAGE_SECONDS):
        end = start + history.PAGE_SECONDS
        rows = history.fetch(client, units, start, end)
        pages.append(history.minute_means(rows, rows, start, end, history.PAGE_SECONDS))
    means = pd.concat([page for page in pages if page.shape[1]] or [pd.DataFrame()])
    if means.isna().all(axis=None):
        raise PhasedError(
            "No power sensor has history in the last day. Check that the recorder keeps them."
        )
    means = means.rename_axis("last_changed").reset_index()
    return means.melt("last_changed", var_name="entity_id", value_name="state")
