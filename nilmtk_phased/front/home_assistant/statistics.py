"""Reads and writes our hourly statistics in Home Assistant, for the publisher."""

import re
from collections.abc import Collection, Mapping, Sequence
from datetime import timedelta
from typing import Any

import pandas as pd

from nilmtk_phased.front.home_assistant.client import Client
from nilmtk_phased.front.home_assistant.history import OURS

# The attribute that tells our sensors from any other.
MARK = "estimated_by"
HOURS_PER_MESSAGE = 1000
# A time before any statistic.
EPOCH = pd.Timestamp("2000-01-01", tz="UTC")
# An edit of any hour moves the sums of all later ones, so these few show it.
CHECKED = timedelta(hours=48)
NO_SUMS = pd.Series([], pd.DatetimeIndex([], tz="UTC"), dtype=float)
SAME_KWH = 1e-6


def statistic_of(slug: str) -> str:
    """Give the id of an appliance's statistic of energy."""
    return f"{OURS}:{slug}_energy"


def entity_of(slug: str) -> str:
    """Give the id of an appliance's power sensor."""
    return f"sensor.{OURS}_{slug}_power"


def slug_of(statistic: str) -> str | None:
    """Give the slug in a statistic's id, or None if the statistic is not ours."""
    match = re.fullmatch(rf"{OURS}:(\w+)_energy", statistic)
    if match is None:
        return None
    return match[1]


def is_ours(attributes: Mapping[str, Any]) -> bool:
    """Say whether an entity with these attributes is one that we published."""
    return MARK in attributes


def held_slugs(client: Client) -> list[str]:
    """List the slugs that Home Assistant has a statistic of ours for."""
    listed = client.call("recorder/list_statistic_ids", statistic_type="sum")
    slugs = [slug_of(entry["statistic_id"]) for entry in listed]
    return sorted(slug for slug in slugs if slug)


class Statistics:
    """A copy of our statistics in Home Assistant, so that only the hours that change are sent.

    Attributes
    ----------
    sums : dict of str to Series
        For each slug, the running sum of its kWh by the hour.
    """

    def __init__(self) -> None:
        self.sums: dict[str, pd.Series] = {}
        self._titles: dict[str, str] = {}

    def read(self, client: Client) -> None:
        """Read all of our statistics back.

        Home Assistant loses the writes that a kill overtakes, and its owner may edit any.
        """
        self.sums = {slug: _fetch_all_sums(client, slug) for slug in held_slugs(client)}

    def check(self, client: Client, slugs: Sequence[str]) -> None:
        """Read again the statistics whose last hours are not as they were left."""
        copies = {slug: self.sums.get(slug, NO_SUMS) for slug in slugs}
        last_hours = [sums.index[-1] for sums in copies.values() if len(sums)]
        start = min(last_hours) - CHECKED if last_hours else EPOCH
        for slug, sums in _fetch_sums(client, slugs, start).items():
            expected = copies[slug][start:]
            if len(sums) != len(expected) or _differs(sums, expected).any():
                self.sums[slug] = _fetch_all_sums(client, slug)

    def forget(self, slugs: Collection[str]) -> None:
        """Drop the copies of statistics that were deleted."""
        self.sums = {slug: sums for slug, sums in self.sums.items() if slug not in slugs}

    def hourly_kwh(self) -> dict[str, pd.Series]:
        """Give each slug's kWh in each hour but its first."""
        return {slug: sums.diff().dropna() for slug, sums in self.sums.items()}

    def write(self, client: Client, slug: str, title: str, kwh: pd.Series) -> None:
        """Write the hours of one statistic that have changed.

        Each hour's running sum replaces any earlier one, so a repeat counts nothing twice.
        """
        held = self.sums.get(slug, NO_SUMS)
        first_hour = kwh.index[0]
        # Hours before the archive's first stay as they are, and those after its last gain nothing.
        earlier = held[held.index < first_hour].dropna()
        hours = kwh.index.union(held.index[held.index > first_hour])
        sums = kwh.reindex(hours, fill_value=0).cumsum()
        if len(earlier):
            sums += earlier.iloc[-1]
        sums = sums.round(5)
        changed = sums[_differs(sums, held)]
        if changed.empty and self._titles.get(slug) != title:
            # A title can only be sent with an hour.
            changed = sums[-1:]

        metadata = statistic_metadata(statistic_of(slug), title, client.version)
        for start in range(0, len(changed), HOURS_PER_MESSAGE):
            part = changed.iloc[start : start + HOURS_PER_MESSAGE]
            stats = [
                {"start": hour.isoformat(), "sum": total, "state": total}
                for hour, total in part.items()
            ]
            client.call("recorder/import_statistics", metadata=metadata, stats=stats)
        self.sums[slug] = pd.concat([earlier, sums]) if len(earlier) else sums
        self._titles[slug] = title


def statistic_metadata(statistic: str, title: str, version: str) -> dict[str, Any]:
    """Describe a statistic as this release of Home Assistant expects.

    Release 2025.11 brought `mean_type` and `unit_class`, which earlier ones refuse.
    """
    metadata = {
        "statistic_id": statistic,
        "source": OURS,
        "name": title,
        "has_sum": True,
        "unit_of_measurement": "kWh",
    }
    release = tuple(int(part) for part in re.findall(r"\d+", version)[:2])
    if release >= (2025, 11):
        return metadata | {"mean_type": 0, "unit_class": "energy"}
    return metadata | {"has_mean": False}


def _differs(sums: pd.Series, held: pd.Series) -> pd.Series:
    """Say for each hour of `sums` whether `held` lacks it, or has another value."""
    is_same = (sums - held.reindex(sums.index)).abs() < SAME_KWH
    return ~is_same


def _fetch_all_sums(client: Client, slug: str) -> pd.Series:
    return _fetch_sums(client, [slug], EPOCH)[slug]


def _fetch_sums(client: Client, slugs: Sequence[str], start: pd.Timestamp) -> dict[str, pd.Series]:
    if not slugs:
        return {}
    answer = client.call(
        "recorder/statistics_during_period",
        start_time=start.isoformat(),
        statistic_ids=[statistic_of(slug) for slug in slugs],
        period="hour",
        types=["sum"],
        units={"energy": "kWh"},
    )
    sums = {}
    for slug in slugs:
        rows = answer.get(statistic_of(slug), [])
        hours = pd.to_datetime([row["start"] for row in rows], unit="ms", utc=True)
        sums[slug] = pd.Series([row.get("sum") for row in rows], hours, dtype=float)
    return sums
