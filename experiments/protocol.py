"""The benchmark's protocol: a tasks file names homes; each is loaded by NILMTK and halved."""

import json
from collections.abc import Hashable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from nilmtk_phased.model.frames import name_index
from nilmtk_phased.readers.datastore.hdf import Datastore


@dataclass(frozen=True)
class Split:
    """One home's phases and targets, in a part to train on and a part to score."""

    name: str
    train_mains: pd.DataFrame
    train_labels: pd.DataFrame
    test_mains: pd.DataFrame
    test_labels: pd.DataFrame
    true_phases: dict[Hashable, str]

    @classmethod
    def at(
        cls, name: str, mains: pd.DataFrame, labels: pd.DataFrame, row: int, true_phases: Any
    ) -> "Split":
        return cls(name, mains[:row], labels[:row], mains[row:], labels[row:], true_phases)

    def validation(self, fold: int, folds: int = 3) -> "Split":
        """A split inside the training half: one block of it is scored, the others train."""
        rows = len(self.train_mains)
        held = pd.RangeIndex(rows) * folds // rows == fold
        mains, labels = self.train_mains, self.train_labels
        parts = mains[~held], labels[~held], mains[held], labels[held]
        return Split(f"{self.name}-{fold}", *parts, self.true_phases)

    def summed(self) -> "Split":
        train, test = (m.sum(axis=1).to_frame("L1") for m in (self.train_mains, self.test_mains))
        return replace(self, train_mains=train, test_mains=test)


def read_tasks(path: Path) -> dict[str, dict[str, Any]]:
    """Each home's task, with its datastore's path resolved beside the tasks file."""
    tasks = json.loads(path.read_text(encoding="utf-8"))
    return {name: task | {"file": path.parent / task["file"]} for name, task in tasks.items()}


def load_split(name: str, task: dict[str, Any], period: int = 60, rows: int | None = None) -> Split:
    """Load at `period` seconds, drop rows with any NaN, keep the first `rows`, and halve."""
    from nilmtk import DataSet

    dataset = DataSet(str(task["file"]))
    try:
        elec = dataset.buildings[task["building"]].elec
        sites = [meter for meter in elec.meters if meter.is_site_meter()]
        phase_of = {meter.instance(): f"L{number}" for number, meter in enumerate(sites, 1)}
        meters = {tuple(key): _meter(elec, *key) for key in task["appliances"]}
        columns = [meter_power(meter, task["mains"], period) for meter in sites]
        columns += [meter_power(meter, "active", period) for meter in meters.values()]
    finally:
        dataset.store.close()
    table = pd.concat(columns, axis=1).dropna().iloc[:rows]
    mains = table.iloc[:, : len(sites)].set_axis(list(phase_of.values()), axis=1)
    labels = table.iloc[:, len(sites) :].set_axis(name_index(list(meters)), axis=1)
    upstream = {key: getattr(m, "metadata", {}).get("submeter_of") for key, m in meters.items()}
    true_phases = {key: phase_of[site] for key, site in upstream.items() if site in phase_of}
    return Split.at(name, mains, labels, len(table) // 2, true_phases)


def meter_power(meter: Any, ac_type: str, period: int) -> pd.Series:
    """A meter's power through NILMTK; the sum of its parts for a 240 V load's two meters."""
    if hasattr(meter, "meters"):
        parts = [meter_power(part, ac_type, period) for part in meter.meters]
        return pd.concat(parts, axis=1).sum(axis=1, skipna=False)
    chunks = meter.load(physical_quantity="power", ac_type=ac_type, sample_period=period)
    return pd.concat([chunk.iloc[:, 0] for chunk in chunks])


def _meter(elec: Any, kind: str, instance: int) -> Any:
    """By exact type: NILMTK's own look-up takes a freezer for a fridge."""
    for meter in elec.meters:
        if any(tuple(held.identifier) == (kind, instance) for held in meter.appliances):
            return meter
    raise SystemExit(f"Building {elec.building()} has no {kind} {instance}. Fix the tasks file.")


def all_circuits(task: dict[str, Any]) -> list[tuple[str, int]]:
    """Every (type, instance) of the task's building that has a meter to itself."""
    with closing(Datastore(Path(task["file"]))) as store:
        appliances = store.buildings[task["building"]]["appliances"]
    by_meters = {tuple(held["meters"]): held for held in reversed(appliances)}
    return [(held["type"], held["instance"]) for held in reversed(by_meters.values())]
