"""The tasks files for the public recordings."""

import json
from pathlib import Path

import nilmtk
import numpy as np
import pandas as pd
import pytest
import yaml
from nilm_metadata import convert_yaml_to_hdf5

from experiments.accuracy.benchmark import main as benchmark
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
    assert list(split.train_mains) == ["L1"]
    assert split.train_mains["L1"].all()
    assert [len(split.train_mains), len(split.test_mains)] == pytest.approx([710, 720], abs=2)
    benchmark(f"{tasks} --data {tmp_path} --methods constant --out {tmp_path}".split())
    errors = pd.read_csv(tmp_path / "benchmark.csv").query("method == '0 W'")["mae"]
    assert errors.to_list() == pytest.approx(split.test_labels.mean().to_list())


def write_as_converted(path, dataset, tasks):
    """Two hours under the metadata of NILMTK's own converter. Meter n draws n W in the second."""
    metadata = Path(nilmtk.__file__).parent / "dataset_converters" / dataset / "metadata"
    zone = yaml.safe_load((metadata / "dataset.yaml").read_bytes())["timezone"]
    times = pd.date_range("2012-07-02", periods=120, freq="min", tz=zone)
    meters_of = {}
    with pd.HDFStore(path, "w") as store:
        for name, task in tasks.items():
            described = yaml.safe_load((metadata / f"building{task['building']}.yaml").read_bytes())
            for appliance in described["appliances"]:
                meters_of[name, f"{appliance['type']} {appliance['instance']}"] = appliance[
                    "meters"
                ]
            for number, meter in described["elec_meters"].items():
                if meter.get("site_meter"):
                    watts = {("power", task["mains"]): 500.0}
                else:
                    watts = {("power", "active"): np.repeat([0.0, number], 60)}
                frame = pd.DataFrame(watts, times).rename_axis(
                    columns=["physical_quantity", "type"]
                )
                store.put(f"/building{task['building']}/elec/meter{number}", frame, format="table")
    convert_yaml_to_hdf5(str(metadata), str(path))
    return meters_of


@pytest.mark.parametrize("dataset", ["redd", "eco"])
def test_the_tasks_for_redd_and_eco_find_their_meters(dataset, tmp_path):
    path = ROOT / f"experiments/tasks/{dataset}.json"
    tasks = json.loads(path.read_text())
    meters_of = write_as_converted(tmp_path / f"{dataset}.h5", dataset, tasks)
    benchmark(f"{path} --data {tmp_path} --methods constant --out {tmp_path}".split())
    scores = pd.read_csv(tmp_path / "benchmark.csv").query("method == 'constant'")
    expected = {}
    for name, task in tasks.items():
        for type_name, instance in task["appliances"]:
            key = (name, f"{type_name} {instance}")
            expected[key] = sum(meters_of[key])
    assert scores.set_index(["home", "appliance"])["mae"].to_dict() == expected
