"""The tasks files for the public recordings."""

import json
from pathlib import Path

import pandas as pd
import pytest

from experiments.benchmark import main as benchmark
from experiments.protocol import load_split
from nilmtk_phased import simulate_home
from tests.helpers import building, write_store

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("name", ["refit", "ukdale"])
def test_the_tasks_for_the_public_originals_give_a_table(name, tmp_path):
    """Made-up readings in their shape: more days than the span, zeros, and a second site meter."""
    tasks = ROOT / f"experiments/tasks/{name}.json"
    (task,) = json.loads(tasks.read_text()).values()
    days = pd.to_datetime([task["span"][0], task["train"][1], task["span"][1]])
    starts = [str(day - pd.Timedelta("6h")) for day in days]
    homes = [
        simulate_home(0.5, n_phases=1, start=start, timezone="Europe/London") for start in starts
    ]
    mains, watts = (
        pd.concat([getattr(h, part) for h in homes]) for part in ("mains", "appliances")
    )
    mains.iloc[400:410] = 0
    labels = watts.rename(columns={"electric oven": "microwave"})
    meters, appliances = building(mains.assign(spare=1.2 * mains["L1"]), labels)
    meters[1][1]["device_model"] = "apparent"
    path = write_store(tmp_path / task["file"], {2: (meters, appliances)})
    with pd.HDFStore(path) as store:
        metadata = store.root._v_attrs.metadata
        measured = {"measurements": [{"physical_quantity": "power", "type": "apparent"}]}
        metadata["meter_devices"]["apparent"] = metadata["meter_devices"]["active"] | measured
        store.root._v_attrs.metadata = metadata
    split = load_split(name, task | {"file": path})
    assert list(split.train_mains) == ["L1"] and split.train_mains["L1"].all()
    assert [len(split.train_mains), len(split.test_mains)] == pytest.approx([710, 720], abs=2)
    benchmark(f"{tasks} --data {tmp_path} --methods Phased constant --out {tmp_path}".split())
    assert len(pd.read_csv(tmp_path / "benchmark.csv")) == 8
