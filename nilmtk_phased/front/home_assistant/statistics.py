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
EPOCH = pd.Timestamp("2000-01-01", tz="UTC")
# An edit of any hour moves the sums of all later ones, so these few show it.
CHECKED = timedelta(hours=48)
NONE = pd.Series([], pd.DatetimeIndex([], tz="UTC"), dtype=float)


def statistic_of(slug: str) -> str:
    return f"{OURS}:{slug}_energy"


def entity_of(slug: str) -> str:
    return f"sensor.{OURS}_{slug}_power"


def slug_of(statistic: str) -> str | None:
    """Give the slug in a statistic's id, or None if the statistic is not ours."""
    match = re.fullmatch(rf"{OURS}:(\w+)_energy", statistic)
    return match and match[1]


def is_ours(attributes: Mapping[str, Any]) -> bool:
    return MARK in attributes


def held_slugs(client: Client) -> list[str]:
    listed = client.call("recorder/list_statistic_ids", statistic_type="sum")
    return sorted(filter(None, (slug_of(entry["statistic_id"]) for entry in listed)))


class Statistics:
    def __init__(self) -> None:
        self.sums: dict[str, pd.Series] = {}  # by slug
        self._titles: dict[str, str] = {}

    def read(self, client: Client) -> None:
        """Read all of our statistics back.

        Home Assistant loses the writes that a kill overtakes, and its owner may edit any.
        """
        self.sums = {slug: _sums(client, [slug], EPOCH)[slug] for slug in held_slugs(client)}

    def check(self, client: Client, slugs: Sequence[str]) -> None:
        """Read again the statistics that are not as they were left."""
        lasts = [held.index[-1] for slug in slugs if len(held := self.sums.get(slug, NONE))]
        start = min(lasts, default=EPOCH + CHECKED) - CHECKED
        for slug, sums in _sums(client, slugs, start).items():
            expected = self.sums.get(slug, NONE)[start:]
            if len(sums) != len(expected) or _differ(sums, expected).any():
                self.sums[slug] = _sums(client, [slug], EPOCH)[slug]

    def forget(self, slugs: Collection[str]) -> None:
        self.sums = {slug: sums for slug, sums in self.sums.items() if slug not in slugs}

    def hourly_kwh(self) -> dict[str, pd.Series]:
        return {slug: sums.diff().dropna() for slug, sums in self.sums.items()}

    def write(self, client: Client, slug: str, title: str, kwh: pd.Series) -> None:
        """Write the hours that changed.

        Each hour's running sum replaces any earlier one, so a repeat counts nothing twice.
        """
        held = self.sums.get(slug, NONE)
        # Hours before the archive's first stay as they are, and those after its last gain nothing.
        earlier = held[held.index < kwh.index[0]].dropna()
        kwh = kwh.reindex(kwh.index.union(held.index[held.index > kwh.index[0]]), fill_value=0)
        sums = (kwh.cumsum() + (earlier.iloc[-1] if len(earlier) else 0)).round(5)
        changed = sums[_differ(sums, held)]
        if changed.empty and self._titles.get(slug) != title:
            changed = sums[-1:]
        metadata = statistic_metadata(statistic_of(slug), title, client.version)
        for start in range(0, len(changed), HOURS_PER_MESSAGE):
            part = changed.iloc[start : start + HOURS_PER_MESSAGE]
            stats = [
                {"start": hour.isoformat(), "sum": total, "state": total}
                for hour, total in part.items()
            ]
            client.call("recorder/import_statistics", metadata=metadata, stats=stats)
        self.sums[slug], self._titles[slug] = (
            pd.concat([earlier, sums]) if len(earlier) else sums,
            title,
        )


def _differ(sums: pd.Series, held: pd.Series) -> pd.Series:
    return ~((sums - held.reindex(sums.index)).abs() < 1e-6)


def _sums(client: Client, slugs: Sequence[str], start: pd.Timestamp) -> dict[str, pd.Series]:
    asked = {"period": "hour", "types": ["sum"], "units": {"energy": "kWh"}}
    ids = list(map(statistic_of, slugs))
    if not ids:
        return {}
    answer = client.call(
        "recorder/statistics_during_period",
        start_time=start.isoformat(),
        statistic_ids=ids,
        **asked,
    )
    found = {}
    for slug, statistic in zip(slugs, ids, strict=True):
        rows = answer.get(statistic, [])
        hours = pd.to_datetime([row["start"] for row in rows], unit="ms", utc=True)
        found[slug] = pd.Series([row.get("sum") for row in rows], hours, dtype=float)
    return found


def statistic_metadata(statistic: str, title: str, version: str) -> dict[str, Any]:
    """Describe a statistic as this release of Home Assistant expects.

    Release 2025.11 brought `mean_type` and `unit_class`, which earlier ones refuse.
    """
    metadata = {"statistic_id": statistic, "source": OURS, "name": title, "has_sum": True}
    release = tuple(int(part) for part in re.findall(r"\d+", version)[:2])
    added = (
        {"mean_type": 0, "unit_class": "energy"} if release >= (2025, 11) else {"has_mean": False}
    )
    return metadata | {"unit_of_measurement": "kWh"} | added
