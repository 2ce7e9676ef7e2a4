"""The benchmark's protocol: a tasks file names homes; each is loaded by NILMTK and halved."""

import json
from collections.abc import Hashable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from nilmtk_phased import simulate_home
from nilmtk_phased.model.inputs.frames import name_index, to_frame
from nilmtk_phased.readers.datastore.csv_store import open_datastore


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


def with_car(split: Split, seed: int, alone: bool = False) -> Split:
    """A simulated car and an air conditioner of its size over the home, as its only targets."""
    mains = pd.concat([split.train_mains, split.test_mains])
    home = simulate_home(len(mains) / 1440, seed=seed, n_phases=mains.shape[1], large_loads=True)
    added = ["car charger", "air conditioner"]
    mains += (home.appliances[added] @ home.wiring.loc[added]).to_numpy()
    added = added[:1] if alone else added
    labels = to_frame(home.appliances[added].to_numpy(), mains.index, [(name, 1) for name in added])
    return Split.at(split.name, mains, labels, len(split.train_mains), {})


def read_tasks(path: Path, folder: Path | None = None) -> dict[str, dict[str, Any]]:
    """Each home's task, with its datastore's path resolved in `folder`, or beside the file."""
    tasks = json.loads(path.read_text(encoding="utf-8"))
    folder = folder or path.parent
    return {name: task | {"file": folder / task["file"]} for name, task in tasks.items()}


def load_split(name: str, task: dict[str, Any], period: int = 60, rows: int | None = None) -> Split:
    """Load at `period` seconds, drop rows with any NaN, keep the first `rows`, and split.

    The first half trains, unless the task names a window for that.
    """
    from nilmtk import DataSet

    if not Path(task["file"]).exists():
        raise SystemExit(f"{task['file']} does not exist. Give its folder with --data.")
    dataset = DataSet(str(task["file"]))
    try:
        dataset.set_window(*task.get("span", ()))
        elec = dataset.buildings[task["building"]].elec
        sites = [
            meter
            for meter in elec.meters
            if meter.is_site_meter() and task["mains"] in meter.available_ac_types("power")
        ]
        phase_of = {meter.instance(): f"L{number}" for number, meter in enumerate(sites, 1)}
        meters = {tuple(key): _meter(elec, *key) for key in task["appliances"]}
        columns = [meter_power(meter, task["mains"], period) for meter in sites]
        columns += [meter_power(meter, "active", period) for meter in meters.values()]
    finally:
        dataset.store.close()
    table = pd.concat(columns, axis=1).dropna().iloc[:rows]
    # REFIT writes 0 W where its clamp was not read.
    table = table[table.iloc[:, : len(sites)].any(axis=1)] if "span" in task else table
    mains = table.iloc[:, : len(sites)].set_axis(list(phase_of.values()), axis=1)
    labels = table.iloc[:, len(sites) :].set_axis(name_index(list(meters)), axis=1)
    upstream = {key: getattr(m, "metadata", {}).get("submeter_of") for key, m in meters.items()}
    true_phases: dict[Hashable, str] = {
        key: phase_of[site] for key, site in upstream.items() if site in phase_of
    }
    if "train" not in task:
        return Split.at(name, mains, labels, len(table) // 2, true_phases)
    start, stop = (pd.Timestamp(date, tz=table.index.tz) for date in task["train"])
    trains = (table.index >= start) & (table.index < stop)
    if trains.all() or not trains.any():
        raise SystemExit(f"{name}: 'train' leaves no rows to train on or to test. Fix the task.")
    return Split(name, mains[trains], labels[trains], mains[~trains], labels[~trains], true_phases)


def meter_power(meter: Any, ac_type: str, period: int) -> pd.Series:
    """A meter's power through NILMTK; the sum of its parts for a 240 V load's two meters."""
    if hasattr(meter, "meters"):
        parts = [meter_power(part, ac_type, period) for part in meter.meters]
        return pd.concat(parts, axis=1).sum(axis=1, skipna=False)
    chunks = meter.load(physical_quantity="power", ac_type=ac_type, sample_period=period)
    return pd.concat([chunk.iloc[:, 0] for chunk in chunks])


def _meter(elec: Any, type_name: str, instance: int) -> Any:
    """Find an appliance's meter by exact type, as NILMTK's look-up takes a freezer for a fridge."""
    for meter in elec.meters:
        if any(tuple(held.identifier) == (type_name, instance) for held in meter.appliances):
            return meter
    raise SystemExit(
        f"Building {elec.building()} has no {type_name} {instance}. Fix the tasks file."
    )


def all_circuits(task: dict[str, Any]) -> list[tuple[str, int]]:
    """Every (type, instance) of the task's building that has a meter to itself."""
    with closing(open_datastore(Path(task["file"]))) as store:
        appliances = store.buildings[task["building"]]["appliances"]
    by_meters = {tuple(held["meters"]): held for held in reversed(appliances)}
    return [(held["type"], held["instance"]) for held in reversed(by_meters.values())]
