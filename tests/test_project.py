"""The package as installed, its notebooks and its experiments."""

import importlib
import json
import os
import shutil
import subprocess
import sys
import sysconfig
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
from tests.helpers import building, write_emporia, write_store

ROOT = Path(__file__).parents[1]
WITHOUT_EXTRAS = (
    "import sys; sys.modules.update(dict.fromkeys(['nilmtk', 'nilm_metadata', 'torch', 'dask'])); "
    "import nilmtk_phased; assert nilmtk_phased.__file__.startswith(sys.prefix); "
    "from nilmtk_phased.front.cli import main; "
    "sys.exit(any(main(line.split()) for line in sys.argv[1:]))"
)


def test_installed_from_a_git_url_it_works_outside_the_checkout_without_nilmtk(home, tmp_path):
    """pip builds a wheel from the URL. The new venv borrows its dependencies from this one."""

    def run(*command, cwd=tmp_path):
        done = subprocess.run(
            list(map(str, command)), cwd=cwd, capture_output=True, text=True, env=env
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    source, python = tmp_path / "source", tmp_path / "venv/bin/python"
    shutil.copytree(
        ROOT / "nilmtk_phased", source / "nilmtk_phased", ignore=lambda *_: ["__pycache__"]
    )
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    for step in ("init", "add .", "-c user.name=test -c user.email=test@example.org commit -m x"):
        run("git", *step.split(), cwd=source)
    run(sys.executable, "-m", "venv", "--without-pip", "venv")
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-deps",
        f"git+{source.as_uri()}",
    )
    (site,) = (tmp_path / "venv").glob("lib/*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    write_emporia(tmp_path, home.mains[:2880], home.appliances[["fridge"]][:2880])
    steps = (
        "fit emporia.csv -o m --no-check",
        "predict m emporia.csv -o out.csv",
        "report m emporia.csv -o r.html",
        "report auto emporia.csv -o first.html",
    )
    run(python, "-c", WITHOUT_EXTRAS, *steps)
    scores = json.loads(run("venv/bin/nilmtk-phased", "evaluate", "m", "emporia.csv", "--json"))
    assert scores["mean"]["mae"] < 3 and len(pd.read_csv(tmp_path / "out.csv")) == 2880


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


@pytest.mark.parametrize("name", SLICES)
def test_an_experiment_runs_on_a_slice_and_resumes(name, shared, tmp_path, capsys):
    if name == "publishing" and not HOME_ASSISTANT.exists():
        pytest.skip("Home Assistant is not installed: 'make test' does that")
    data = shared / "data"
    arguments = [
        *SLICES[name].format(tasks=data / "tasks.json", data=data).split(),
        "--out",
        str(tmp_path),
    ]
    experiment = importlib.import_module(f"experiments.{name}")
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
