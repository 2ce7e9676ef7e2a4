"""A real scheduler and real workers, as processes on loopback."""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pandas as pd
import psutil
import pytest
from distributed import Client
from pandas.testing import assert_frame_equal

from nilmtk_phased import PhasedError, run_fleet, simulate_home
from nilmtk_phased.errors import AssumedUnitWarning, Choice, warn
from nilmtk_phased.front.cli import main
from nilmtk_phased.front.fleet import cluster as fleet
from nilmtk_phased.front.fleet.tasks import FleetHome, Task
from nilmtk_phased.model.params import Params
from nilmtk_phased.readers.options import ReadOptions
from tests.helpers import building, fitted, write_store

HOMES = 24
ON_LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


@contextmanager
def process(*arguments):
    """Run a Python module, and kill it at the end of the block."""
    child = subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)], stderr=subprocess.DEVNULL
    )
    try:
        yield child
    finally:
        child.kill()
        child.wait()


def worker(address):
    flags = [*ON_LOOPBACK, "--no-nanny", "--nthreads", 1]
    return process("distributed.cli.dask_worker", address, *flags)


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """The address of a scheduler that has one worker."""
    file = tmp_path_factory.mktemp("dask") / "scheduler.json"
    flags = [*ON_LOOPBACK, "--port", 0, "--scheduler-file", file]
    with process("distributed.cli.dask_scheduler", *flags):
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with worker(address):
            yield address


@pytest.fixture
def homes(tmp_path):
    paths = [tmp_path / f"home{seed}.csv" for seed in range(HOMES)]
    for seed, path in enumerate(paths):
        simulate_home(1, seed=seed).mains.to_csv(path)
    return paths


def assert_as_in_one_process(folder, homes, model_file):
    for home in homes:
        assert main(["predict", str(model_file), str(home), "-o", str(folder / "one.pq")]) == 0
        alone = pd.read_parquet(folder / "one.pq")
        in_fleet = pd.read_parquet(folder / f"{home.stem}.parquet")
        assert_frame_equal(in_fleet, alone, check_exact=True)


def predict_command(homes, model, output, scheduler):
    words = ["fleet", "predict", *homes, "--model", model, "-o", output, "--scheduler", scheduler]
    return list(map(str, words))


def test_a_broken_home_is_reported_and_only_changes_are_redone(
    scheduler, homes, model_file, home, tmp_path, capsys
):
    homes = homes[:4]
    out = tmp_path / "out"
    model = tmp_path / "model"
    model.write_bytes(model_file.read_bytes())
    intact = homes[1].read_text()
    homes[1].write_text(intact.replace("L1,L2,L3", "x,y,z"))
    command = predict_command(homes, model, out, scheduler)
    assert main(command) == 1
    assert "failed: home1: It is not clear which" in capsys.readouterr().err
    assert list(pd.read_csv(out / "summary.csv")["status"]) == ["done", "failed", "done", "done"]

    def statuses(**options):
        summary = run_fleet("predict", homes, out, model=model, scheduler=scheduler, **options)
        return list(summary["status"])

    # One home is mended, one gets other readings, and one loses its output.
    homes[1].write_text(intact)
    homes[2].write_text(intact)
    (out / "home3.parquet").write_bytes(b"damaged")
    assert statuses() == ["unchanged", "done", "done", "done"]
    assert statuses() == ["unchanged"] * 4
    assert main([*command, "--period", "60"]) == 0
    assert statuses(period=60) == ["unchanged"] * 4
    fitted(home.mains, home.appliances[["fridge"]], method="paper").save_model(model)
    assert statuses() == ["done"] * 4
    assert_as_in_one_process(out, homes, model)


def test_a_killed_worker_loses_nothing(scheduler, homes, model_file, tmp_path):
    out = tmp_path / "out"
    with worker(scheduler) as doomed, Client(scheduler) as watcher, ThreadPoolExecutor(1) as pool:
        watcher.wait_for_workers(2)
        running = pool.submit(
            run_fleet, "predict", homes, out, model=model_file, scheduler=scheduler
        )
        wait_for(lambda: sum(map(bool, watcher.processing().values())) == 2)
        doomed.kill()
        assert not running.done()
        assert set(running.result(180)["status"]) <= {"done", "unchanged"}
    assert_as_in_one_process(out, homes, model_file)


def test_a_killed_client_is_resumed(scheduler, homes, model_file, tmp_path):
    out = tmp_path / "out"
    with process("nilmtk_phased", *predict_command(homes, model_file, out, scheduler)):
        wait_for(lambda: len(list(out.glob("*.parquet"))) >= 2)
    assert not (out / "summary.csv").exists()
    summary = run_fleet("predict", homes, out, model=model_file, scheduler=scheduler)
    assert set(summary["status"]) == {"done", "unchanged"}
    assert_as_in_one_process(out, homes, model_file)


def test_the_buildings_of_a_datastore_each_get_their_own_model(scheduler, tmp_path):
    homes = {number: simulate_home(1, seed=number, n_phases=number) for number in (2, 3)}
    buildings = {number: building(home.mains, home.appliances) for number, home in homes.items()}
    # A spreadsheet would take this name for a formula.
    store = write_store(tmp_path / "=street.h5", buildings)
    fits = run_fleet(
        "fit", [store], tmp_path / "models", appliances=["fridge"], scheduler=scheduler
    )
    assert fits["status"].to_dict() == {"=street-2": "done", "=street-3": "done"}
    summary = run_fleet(
        "predict", [f"{store}:3"], tmp_path / "out", model=tmp_path / "models", scheduler=scheduler
    )
    true_kwh = homes[3].appliances["fridge"].sum() / 60_000
    assert summary["kWh fridge"].item() == pytest.approx(true_kwh, rel=0.03)
    assert "\n'=street-3,done" in (tmp_path / "out/summary.csv").read_text()


def test_the_local_cluster_listens_on_loopback_only(homes, model_file, tmp_path, monkeypatch):
    run_tasks = fleet._run_tasks
    hosts = set()

    def watched(client, tasks):
        for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
            for connection in process.net_connections():
                if connection.status == "LISTEN":
                    hosts.add(connection.laddr.ip)
        return run_tasks(client, tasks)

    monkeypatch.setattr(fleet, "_run_tasks", watched)
    summary = run_fleet("predict", homes[:2], tmp_path / "out", model=model_file, workers=1)
    assert list(summary["status"]) == ["done"] * 2
    assert hosts == {"127.0.0.1"}


def test_misuse_is_refused_before_any_cluster_starts(homes, model_file, tmp_path):
    with pytest.raises(PhasedError, match="--model"):
        run_fleet("predict", homes, tmp_path / "out")
    with pytest.raises(PhasedError, match="2 homes are called 'home0'"):
        run_fleet("fit", [homes[0], homes[0].with_suffix(".parquet")], tmp_path / "out")


def test_a_row_has_warnings_of_every_class_worded_as_its_error_would_be(tmp_path, monkeypatch):
    def work(task):
        warn("L1 has no unit.", Choice(unit="Wh"), category=AssumedUnitWarning)
        task.output.write_bytes(b"")
        return {}

    monkeypatch.setattr(Task, "_work", work)
    home = FleetHome("home", tmp_path / "home.csv")
    home.path.write_bytes(b"")
    row = Task("fit", home, tmp_path, None, Params(), (), ReadOptions()).run()
    assert row["warnings"] == "L1 has no unit. Give --unit Wh."


def test_the_pretrained_model_predicts_a_fleet(scheduler, homes, tmp_path):
    summary = run_fleet("predict", homes[:2], tmp_path, model="pretrained", scheduler=scheduler)
    assert list(summary["status"]) == ["done"] * 2
    assert summary["kWh fridge"].notna().all()
