"""The benchmark's protocol: a tasks file names homes, and each is loaded by NILMTK and halved."""

import json
from collections.abc import Hashable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from nilmtk_phased import simulate_home
from nilmtk_phased.comparison.tasks import Home, Task
from nilmtk_phased.comparison.trials import run_trial
from nilmtk_phased.model.inputs.frames import name_index, to_frame
from nilmtk_phased.plugin.upstream import import_nilmtk
from nilmtk_phased.readers.datastore.csv_store import open_datastore

# A split's name stands for both the dataset and the building, so each has this number.
BUILDING = 1


@dataclass(frozen=True)
class Split:
    """One home's watts by time, in a part to train on and a part to score.

    The mains have a column for each phase, and the labels one for each (type, instance).
    `true_phases` has the phase of each appliance for which the dataset states one.
    """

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
        """Train on the rows before `row`, and score the rest."""
        return cls(name, mains[:row], labels[:row], mains[row:], labels[row:], true_phases)

    @property
    def mains(self) -> pd.DataFrame:
        """The mains of both parts."""
        return pd.concat([self.train_mains, self.test_mains])

    @property
    def labels(self) -> pd.DataFrame:
        """The labels of both parts."""
        return pd.concat([self.train_labels, self.test_labels])

    def task(self) -> Task:
        """Give the split as `compare` takes it."""
        train = Home(self.name, BUILDING, self.train_mains, self.train_labels)
        test = Home(self.name, BUILDING, self.test_mains, self.test_labels)
        return Task([train], [test])

    def estimate(self, model: Any) -> pd.DataFrame:
        """Train a disaggregator in place, and give its watts for the test part."""
        (watts,) = run_trial(model, 0, self.task()).predictions
        return watts

    def validation(self, fold: int, folds: int = 3) -> "Split":
        """Make a split inside the training part: one block is scored, and the others train."""
        n_rows = len(self.train_mains)
        is_scored = pd.RangeIndex(n_rows) * folds // n_rows == fold
        split = self._by_mask(self.train_mains, self.train_labels, ~is_scored)
        return replace(split, name=f"{self.name}-{fold}")

    def summed(self) -> "Split":
        """Give the same home with all its load on one phase."""
        return replace(
            self,
            train_mains=self.train_mains.sum(axis=1).to_frame("L1"),
            test_mains=self.test_mains.sum(axis=1).to_frame("L1"),
        )

    def training_between(self, start: str, end: str) -> "Split":
        """Train from one date until before another, and score all other rows."""
        times = self.mains.index
        trains = (times >= start) & (times < end)
        if trains.all() or not trains.any():
            raise SystemExit(f"{self.name}: 'train' leaves no rows to train on or to test. Fix it.")
        return self._by_mask(self.mains, self.labels, trains)

    def _by_mask(self, mains: pd.DataFrame, labels: pd.DataFrame, trains: Any) -> "Split":
        return replace(
            self,
            train_mains=mains[trains],
            train_labels=labels[trains],
            test_mains=mains[~trains],
            test_labels=labels[~trains],
        )


def with_car(split: Split, seed: int, alone: bool = False) -> Split:
    """Add a simulated car, and an air conditioner of its size, as the home's only targets.

    With `alone`, the air conditioner is in the mains but has no labels.
    """
    mains = split.mains
    home = simulate_home(len(mains) / 1440, seed=seed, n_phases=mains.shape[1], large_loads=True)
    added = ["car charger", "air conditioner"]
    mains += (home.appliances[added] @ home.wiring.loc[added]).to_numpy()
    targets = added[:1] if alone else added
    keys = [(name, 1) for name in targets]
    labels = to_frame(home.appliances[targets].to_numpy(), mains.index, keys)
    return Split.at(split.name, mains, labels, len(split.train_mains), {})


def read_tasks(path: Path, folder: Path | None = None) -> dict[str, dict[str, Any]]:
    """Read each home's task, with its datastore's path resolved in `folder`, or beside the file."""
    tasks = json.loads(path.read_text(encoding="utf-8"))
    folder = folder or path.parent
    return {name: task | {"file": folder / task["file"]} for name, task in tasks.items()}


def load_split(name: str, task: dict[str, Any], period: int = 60, rows: int | None = None) -> Split:
    """Load a home, less the rows with any NaN. Its first half trains, or else the task's window.

    Parameters
    ----------
    name : str
    task : dict
        The home's entry in `read_tasks`.
    period : int
        Seconds between rows.
    rows : int, optional
        Keep only so many first rows.
    """
    if not Path(task["file"]).exists():
        raise SystemExit(f"{task['file']} does not exist. Give its folder with --data.")
    dataset = import_nilmtk("nilmtk").DataSet(str(task["file"]))
    with closing(dataset.store):
        dataset.set_window(*task.get("span", ()))
        elec = dataset.buildings[task["building"]].elec
        sites = _site_meters(elec, task["mains"])
        meters = {tuple(key): _appliance_meter(elec, *key) for key in task["appliances"]}
        columns = [meter_power(meter, task["mains"], period) for meter in sites.values()]
        columns += [meter_power(meter, "active", period) for meter in meters.values()]
    table = pd.concat(columns, axis=1).dropna().iloc[:rows]
    if "span" in task:  # REFIT writes 0 W where its clamp was not read
        table = table[table.iloc[:, : len(sites)].any(axis=1)]

    mains = table.iloc[:, : len(sites)].set_axis(list(sites), axis=1)
    labels = table.iloc[:, len(sites) :].set_axis(name_index(list(meters)), axis=1)
    split = Split.at(name, mains, labels, len(table) // 2, _true_phases(sites, meters))
    if "train" in task:
        return split.training_between(*task["train"])
    return split


def meter_power(meter: Any, ac_type: str, period: int) -> pd.Series:
    """Load a meter's watts through NILMTK. The two meters of a 240 V load are summed."""
    if hasattr(meter, "meters"):
        parts = [meter_power(part, ac_type, period) for part in meter.meters]
        return pd.concat(parts, axis=1).sum(axis=1, skipna=False)
    chunks = meter.load(physical_quantity="power", ac_type=ac_type, sample_period=period)
    return pd.concat([chunk.iloc[:, 0] for chunk in chunks])


def all_circuits(task: dict[str, Any]) -> list[tuple[str, int]]:
    """List the (type, instance) of the first appliance on each meter of a task's building."""
    with closing(open_datastore(Path(task["file"]))) as store:
        appliances = store.buildings[task["building"]]["appliances"]
    by_meters: dict[tuple[int, ...], tuple[str, int]] = {}
    for appliance in appliances:
        key = (appliance["type"], appliance["instance"])
        by_meters.setdefault(tuple(appliance["meters"]), key)
    return list(by_meters.values())


def _site_meters(elec: Any, ac_type: str) -> dict[str, Any]:
    """Give the site meters that measure an AC type, as L1, L2 and so on."""
    sites = [meter for meter in elec.meters if meter.is_site_meter()]
    usable = [meter for meter in sites if ac_type in meter.available_ac_types("power")]
    return {f"L{number}": meter for number, meter in enumerate(usable, 1)}


def _appliance_meter(elec: Any, type_name: str, instance: int) -> Any:
    """Find an appliance's meter by exact type, as NILMTK's look-up takes a freezer for a fridge."""
    for meter in elec.meters:
        for appliance in meter.appliances:
            if tuple(appliance.identifier) == (type_name, instance):
                return meter
    raise SystemExit(
        f"Building {elec.building()} has no {type_name} {instance}. Fix the tasks file."
    )


def _true_phases(sites: dict[str, Any], meters: dict[Any, Any]) -> dict[Hashable, str]:
    """Give the phase of each appliance whose meter is directly under one site meter."""
    phase_of_site = {meter.instance(): phase for phase, meter in sites.items()}
    phases = {}
    for key, meter in meters.items():
        site = getattr(meter, "metadata", {}).get("submeter_of")
        if site in phase_of_site:
            phases[key] = phase_of_site[site]
    return phases
