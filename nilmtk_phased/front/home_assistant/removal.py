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
    notices = (state for state in client.call("get_states") if state["entity_id"] == NOTICE)
    return [str(slug) for state in notices for slug in state["attributes"].get("slugs", [])]


def announce(client: Client, slugs: Sequence[str]) -> None:
    every = sorted({*announced(client), *slugs})
    client.set_state(NOTICE, str(len(every)), {"slugs": every})


def delete(client: Client, slugs: Sequence[str]) -> bool:
    """Delete power sensors and all their statistics. False if the recorder has yet to do it."""
    states = {state["entity_id"]: state["attributes"] for state in client.call("get_states")}
    ours = [
        entity
        for entity in map(entity_of, slugs)
        if entity not in states or is_ours(states[entity])
    ]
    for entity in states.keys() & ours:
        client.remove_state(entity)
    # Home Assistant keeps a statistic of each power sensor too, and flags one that has no sensor.
    statistics = [*map(statistic_of, slugs), *ours]
    return client.call_and_wait("recorder/clear_statistics", statistic_ids=statistics)


class RemovedAppliances:
    """What an archive's publisher must not publish: each slug, with its last hourly kWh."""

    def __init__(self, folder: Path) -> None:
        self.path, self.hours = folder / FILE, dict[str, pd.Series]()
        try:
            stored = json.loads(self.path.read_text("utf-8")) if self.path.exists() else {}
            for slug, kwh in stored.items():
                hours = pd.to_datetime(list(kwh), utc=True)
                self.hours[slug] = pd.Series(list(kwh.values()), hours, dtype=float)
        except (ValueError, TypeError, AttributeError) as error:
            raise PhasedError(
                f"{self.path} is damaged. Restore it, or delete it to publish all again."
            ) from error

    def take_up(self, client: Client, estimated: Mapping[str, pd.Series]) -> None:
        """Note those removals that are of `estimated` slugs. Any other was a leftover."""
        if not (slugs := announced(client)):
            return
        if live := [slug for slug in slugs if slug in estimated]:
            self.hours |= {slug: estimated[slug][-KEPT_HOURS:] for slug in live}
            stored = {
                slug: {hour.isoformat(): round(energy, 4) for hour, energy in kwh.items()}
                for slug, kwh in self.hours.items()
            }
            write_text(self.path, json.dumps(stored))
            # An update that was under way may have written them once more.
            delete(client, live)
        client.remove_state(NOTICE)
