"""The notebooks and the experiments."""

import importlib
import json
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

from experiments.benchmark import main as benchmark
from experiments.home_assistant.harness import PYTHON as HOME_ASSISTANT
from experiments.pretrain import load_windows, mixing
from experiments.pretrain.__main__ import main as pretrain
from experiments.protocol import load_split
from nilmtk_phased import simulate_home
from nilmtk_phased.front.cli import main
from tests.helpers import building, write_store

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_and_plots(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = NotebookClient(nbformat.read(path, 4), timeout=600).execute(cwd=str(tmp_path))
    shown = {
        kind for c in notebook.cells for o in c.get("outputs", []) for kind in o.get("data", {})
    }
    assert shown & {"image/png", "application/vnd.plotly.v1+json"}


SLICES = {
    "benchmark": "{tasks} --homes eco1 --rows 200 --epochs 1",
    "ablation": "{tasks} --homes eco1 --rows 200",
    "phases": "{tasks} --homes redd5 --rows 200 --seeds 2",
    "unlabelled": "{tasks} --homes redd1 redd2 --rows 3000",
    "discovery": "{data}/tasks_large.json --homes vue1 sceaux --rows 2000",
    "few_labels": "{data}/tasks_large.json --homes ideal65 --rows 3000",
    "labels": "{tasks} --homes redd5 --rows 300 --periods 900 "
    "--methods Phased nilmtk.disaggregate:Mean",
    "clocks": "{tasks} --homes redd5 --rows 400 --minutes 2",
    "fine_rows": "{tasks} --homes redd5 --rows 100 --period 30",
    "marks": "{tasks} --homes redd2 --rows 3000",
    "live": "{tasks} --homes redd5 --rows 400 --samples 5",
    "home": "--days 1 --weeks 1 --no-server",
    "publishing": "--days 0.25",
    "conditions": "{tasks} --homes redd5 eco1 --rows 200",
    "unseen": "{tasks} --homes redd5 eco1 --rows 300 --epochs 1 --curve 1 "
    "--methods Phased Seq2Point constant",
    "chunks": "{tasks} --homes eco1 --rows 400",
    "solvers": "{tasks} --homes redd5 --rows 200",
    "speed": "{tasks} --homes eco1 --rows 300 --epochs 1 --no-compile",
    "table1": "--redd {data}/redd_split.h5 --eco {data}/eco_composed.h5 "
    "--rows 200 --methods BSMA Phased-paper",
    "scale": "--days 0.5",
    "fleet": "--homes 3 --days 1",
}


def in_this_process(*words):
    """Saves starting Python a dozen times. The experiment "home" tries the timer of processes."""
    assert main(list(map(str, words))) == 0
    return {"seconds": 1.0, "peak_mb": 1.0}


@pytest.mark.parametrize("name", SLICES)
def test_an_experiment_runs_on_a_slice_and_resumes(name, shared, tmp_path, capsys, monkeypatch):
    if name == "publishing" and not HOME_ASSISTANT.exists():
        pytest.skip("Home Assistant is not installed: 'make test' does that")
    data = shared / "data"
    arguments = [
        *SLICES[name].format(tasks=data / "tasks.json", data=data).split(),
        "--out",
        str(tmp_path),
    ]
    experiment = importlib.import_module(f"experiments.{name}")
    if name == "scale":
        monkeypatch.setattr(experiment, "command", in_this_process)
    experiment.main(arguments)
    table = pd.read_csv(tmp_path / f"{name}.csv")
    assert len(table) > 1 and (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert ("NOT COMPARABLE" in capsys.readouterr().out) == (name == "table1")
    if name in ("benchmark", "solvers"):
        kept = {path: path.stat().st_mtime_ns for path in (tmp_path / "trials").iterdir()}
        experiment.main(arguments)
        assert kept == {path: path.stat().st_mtime_ns for path in (tmp_path / "trials").iterdir()}
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / f"{name}.csv"), table)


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


@pytest.mark.parametrize("name", ["pretrained", "loads"])
def test_pretraining_is_seeded_and_resumes_and_needs_no_home(shared, tmp_path, monkeypatch, name):
    monkeypatch.setattr(mixing, "POOL", 20)
    monkeypatch.setattr(load_windows, "POOL", 4)
    (tmp_path / "appliances.parquet").symlink_to(shared / "data/appliances.parquet")
    flags = f"{tmp_path} --steps 2 --every 1 --networks {name} --out {tmp_path}"
    pretrain(flags.split())
    weights = dict(np.load(tmp_path / f"{name}.npz"))
    next(tmp_path.glob(f"checkpoints*/{name}-2.npz")).unlink()
    pretrain(flags.split())
    np.testing.assert_equal(dict(np.load(tmp_path / f"{name}.npz")), weights)
    assert weights["stem_bias"].any()
