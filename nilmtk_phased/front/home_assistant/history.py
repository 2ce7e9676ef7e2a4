"""Lists Home Assistant's power sensors, and fetches their history as watts for the archive."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.front.home_assistant.client import Client
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.readers.channels import average

OURS = "nilmtk_phased"
WATTS = {"mW": 1e-3, "W": 1.0, "kW": 1e3, "MW": 1e6}
PAGE_SECONDS = 6 * 3600
# With its attributes, a sensor that changes every second fills a quarter of the largest message.
SENSORS_PER_PAGE = 3
# (Unix seconds, watts). The first row may be the state that held when the page began.
Rows = tuple[Array, Array]


@dataclass(frozen=True)
class Sensor:
    entity: str
    title: str
    unit: str
    state: str
    attributes: Mapping[str, Any]


def power_sensors(states: Iterable[Mapping[str, Any]]) -> dict[str, Sensor]:
    """List the sensors that Home Assistant says are of active power, but for ours."""
    found = {}
    for state in states:
        entity, attributes = state["entity_id"], state["attributes"]
        unit = attributes.get("unit_of_measurement")
        is_power = unit in WATTS and attributes.get("device_class") in ("power", None)
        if is_power and entity.startswith("sensor.") and not entity.startswith(f"sensor.{OURS}_"):
            title = str(attributes.get("friendly_name", entity))
            found[entity] = Sensor(entity, title, unit, state["state"], attributes)
    return dict(sorted(found.items()))


def iso(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def fetch(client: Client, units: Mapping[str, str], start: float, stop: float) -> dict[str, Rows]:
    """One page of each sensor that has rows in it. `units` are the sensors' present ones."""
    pages, entities = dict[str, Rows](), list(units)
    for first in range(0, len(entities), SENSORS_PER_PAGE):
        # Only a full response has each row's unit, which may change and change back within a page.
        answer = client.call(
            "history/history_during_period",
            start_time=iso(start),
            end_time=iso(stop),
            entity_ids=entities[first : first + SENSORS_PER_PAGE],
            significant_changes_only=False,
            minimal_response=False,
        )
        pages |= {entity: _watts(rows, units[entity]) for entity, rows in answer.items() if rows}
    return pages


def _unit(row: Mapping[str, Any], otherwise: str) -> str:
    return str((row.get("a") or {}).get("unit_of_measurement", otherwise))


def _watts(rows: list[dict[str, Any]], unit: str) -> Rows:
    times = np.array([row["lu"] for row in rows], float)
    values = pd.to_numeric(pd.Series([row["s"] for row in rows]), errors="coerce").to_numpy(float)
    watts = values * [WATTS.get(_unit(row, unit), np.nan) for row in rows]
    order = np.argsort(times, kind="stable")
    return times[order], np.where(np.abs(watts) <= limits.WATTS, watts, np.nan)[order]


def minute_means(
    pages: Mapping[str, Rows], phases: Iterable[str], start: int, stop: int, stale: float
) -> pd.DataFrame:
    """Average pages to minutes from `start` to `stop`. They begin `stale` seconds earlier.

    A state holds until the next. But when no phase has changed for that long, Home Assistant or
    the meter was off, and nothing holds.
    """
    edges = np.arange(start, stop + 1, 60)
    changes = [pages[phase][0] for phase in phases if phase in pages]
    heard = np.sort(np.concatenate([[-np.inf], *changes]))
    live = heard[np.searchsorted(heard, edges[1:], side="right") - 1] > edges[1:] - stale
    means = {}
    for entity, (seconds, watts) in pages.items():
        times = np.round(seconds * 1e6).astype(np.int64) * 1000
        lasts = np.diff(times, append=max(stop * SECOND, times[-1]))
        means[entity] = np.where(live, average(times, lasts, watts, edges * SECOND), np.nan)
    return pd.DataFrame(means, pd.to_datetime(edges[:-1], unit="s", utc=True), dtype=float)
