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

# The prefix of the entities and the statistics that we publish.
OURS = "nilmtk_phased"
WATTS_PER_UNIT = {"mW": 1e-3, "W": 1.0, "kW": 1e3, "MW": 1e6}
# History is fetched in pages of this length.
PAGE_SECONDS = 6 * 3600
# With its attributes, a sensor that changes every second fills a quarter of the largest message.
SENSORS_PER_PAGE = 3
# One sensor's Unix seconds and watts. The first row may be the state that held when the page began.
Rows = tuple[Array, Array]


@dataclass(frozen=True)
class Sensor:
    """A power sensor as Home Assistant shows it now. `title` is its friendly name."""

    entity: str
    title: str
    unit: str
    state: str
    attributes: Mapping[str, Any]


def power_sensors(states: Iterable[Mapping[str, Any]]) -> dict[str, Sensor]:
    """Pick the sensors of active power, other than ours, from the result of "get_states"."""
    sensors = {}
    for state in states:
        entity = state["entity_id"]
        attributes = state["attributes"]
        unit = attributes.get("unit_of_measurement")
        is_power = unit in WATTS_PER_UNIT and attributes.get("device_class") in ("power", None)
        is_ours = entity.startswith(f"sensor.{OURS}_")
        if is_power and entity.startswith("sensor.") and not is_ours:
            title = str(attributes.get("friendly_name", entity))
            sensors[entity] = Sensor(entity, title, unit, state["state"], attributes)
    return dict(sorted(sensors.items()))


def iso(seconds: float) -> str:
    """Write a Unix time in ISO 8601."""
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def fetch(client: Client, units: Mapping[str, str], start: float, stop: float) -> dict[str, Rows]:
    """Fetch one page of history.

    Parameters
    ----------
    client : Client
        The connection.
    units : mapping of str to str
        The sensors to fetch, each with its present unit.
    start, stop : float
        Unix times.

    Returns
    -------
    dict of str to Rows
        The rows of each sensor that has any.
    """
    entities = list(units)
    pages: dict[str, Rows] = {}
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
        for entity, states in answer.items():
            if states:
                pages[entity] = _as_watts(states, units[entity])
    return pages


def minute_means(
    pages: Mapping[str, Rows], phases: Iterable[str], start: int, stop: int, stale: float
) -> pd.DataFrame:
    """Average a page of history to minutes. A state holds until the next.

    Parameters
    ----------
    pages : mapping of str to Rows
        Each sensor's rows, from `stale` seconds before `start`.
    phases : iterable of str
        The sensors of the mains.
    start, stop : int
        Unix times, on whole minutes.
    stale : float
        When no phase has changed for so many seconds, Home Assistant or the meter was off, and no
        state holds.

    Returns
    -------
    DataFrame
        Watts by minute in UTC, with a column for each sensor.
    """
    edges = np.arange(start, stop + 1, 60, dtype=np.int64)
    ends = edges[1:]
    phase_times = [pages[phase][0] for phase in phases if phase in pages]
    changes = np.sort(np.concatenate([[-np.inf], *phase_times]))
    last_change = changes[np.searchsorted(changes, ends, side="right") - 1]
    is_live = last_change > ends - stale
    means = {}
    for entity, (seconds, watts) in pages.items():
        # Whole microseconds, as a float has too few digits for nanoseconds.
        times = np.round(seconds * 1e6).astype(np.int64) * 1000
        durations = np.diff(times, append=max(stop * SECOND, times[-1]))
        means[entity] = np.where(is_live, average(times, durations, watts, edges * SECOND), np.nan)
    return pd.DataFrame(means, pd.to_datetime(edges[:-1], unit="s", utc=True), dtype=float)


def _as_watts(states: list[dict[str, Any]], present_unit: str) -> Rows:
    """Convert compressed states, where "lu" is the time, "s" the state and "a" the attributes."""
    times = np.array([state["lu"] for state in states], float)
    texts = pd.Series([state["s"] for state in states])
    values = pd.to_numeric(texts, errors="coerce").to_numpy(float)
    factors = []
    for state in states:
        unit = (state.get("a") or {}).get("unit_of_measurement", present_unit)
        factors.append(WATTS_PER_UNIT.get(str(unit), np.nan))
    watts = values * factors
    watts = np.where(np.abs(watts) <= limits.WATTS, watts, np.nan)
    order = np.argsort(times, kind="stable")
    return times[order], watts[order]
