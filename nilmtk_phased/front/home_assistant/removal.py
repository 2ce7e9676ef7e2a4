"""Deletes an appliance from Home Assistant, and keeps a publisher from bringing it back.

`remove` does not know the publisher's archive. So it leaves a notice in Home Assistant, as the
state of an entity, and the publisher moves that into a file beside its archive.
"""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from nilmtk_phased.atomic import write_text
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.front.home_assistant.client import Client
from nilmtk_phased.front.home_assistant.history import OURS
from nilmtk_phased.front.home_assistant.statistics import entity_of, is_ours, statistic_of

NOTICE = f"{OURS}.removed"
FILE = "removed.json"
# Hours of a removed load that are kept, by which it is known again after a new search.
KEPT_HOURS = 28 * 24


def announced(client: Client) -> list[str]:
    """List the slugs that were removed, and that no publisher has noted yet."""
    for state in client.call("get_states"):
        if state["entity_id"] == NOTICE:
            return [str(slug) for slug in state["attributes"].get("slugs", [])]
    return []


def announce(client: Client, slugs: Sequence[str]) -> None:
    """Add slugs to the notice of what was removed."""
    all_slugs = sorted({*announced(client), *slugs})
    client.set_state(NOTICE, str(len(all_slugs)), {"slugs": all_slugs})


def delete(client: Client, slugs: Sequence[str]) -> bool:
    """Delete power sensors and all their statistics. False if the recorder has yet to do it."""
    attributes = {state["entity_id"]: state["attributes"] for state in client.call("get_states")}
    statistics = [statistic_of(slug) for slug in slugs]
    for entity in map(entity_of, slugs):
        if entity in attributes:
            if not is_ours(attributes[entity]):
                continue
            client.remove_state(entity)
        # Home Assistant keeps a statistic of each power sensor too, and flags one with no sensor.
        statistics.append(entity)
    return client.call_and_wait("recorder/clear_statistics", statistic_ids=statistics)


class RemovedAppliances:
    """What the publisher of one archive must not publish.

    Attributes
    ----------
    path : Path
        The file that keeps them.
    hours : dict of str to Series
        The last hourly kWh of each removed slug.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE
        self.hours = _read_hours(self.path)

    def take_up(self, client: Client, estimated: Mapping[str, pd.Series]) -> None:
        """Move the notice into the file. A slug that is not `estimated` was only a leftover."""
        slugs = announced(client)
        if not slugs:
            return
        live = [slug for slug in slugs if slug in estimated]
        if live:
            self.hours |= {slug: estimated[slug][-KEPT_HOURS:] for slug in live}
            _write_hours(self.path, self.hours)
            # An update that was under way may have written them once more.
            delete(client, live)
        client.remove_state(NOTICE)


def _read_hours(path: Path) -> dict[str, pd.Series]:
    if not path.exists():
        return {}
    hours = {}
    try:
        for slug, kwh in json.loads(path.read_text("utf-8")).items():
            times = pd.to_datetime(list(kwh), utc=True)
            hours[slug] = pd.Series(list(kwh.values()), times, dtype=float)
    except (ValueError, TypeError, AttributeError) as error:
        raise PhasedError(
            f"{path} is damaged. Restore it, or delete it to publish all again."
        ) from error
    return hours


def _write_hours(path: Path, hours: Mapping[str, pd.Series]) -> None:
    stored = {}
    for slug, kwh in hours.items():
        stored[slug] = {hour.isoformat(): round(energy, 4) for hour, energy in kwh.items()}
    write_text(path, json.dumps(stored))
