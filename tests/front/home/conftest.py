import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pandas as pd
import pytest

from nilmtk_phased import simulate_home
from nilmtk_phased.front.cli import main
from tests.front.home.owner import Owner

HOME = simulate_home(21, seed=1, large_loads=True)
DAY = 1440
WEEK = 7 * DAY
ODD = 'Ann\'s "$car" <img src=x onerror=window.ran=1> \\ [é] #1 = {{x}}'


def kwh(watts):
    """The energy of watts that are a minute apart."""
    return float(watts.to_numpy().sum() / 60_000)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


@pytest.fixture(scope="session")
def weeks(tmp_path_factory):
    """Three weeks of exports. Each overlaps the one before by ten hours."""
    folder = tmp_path_factory.mktemp("exports")
    for number in range(3):
        rows = slice(max(number * WEEK - 600, 0), (number + 1) * WEEK)
        HOME.mains[rows].round(1).to_csv(folder / f"week {number + 1}.csv")
    return sorted(folder.iterdir())


@pytest.fixture(scope="session")
def first_week(weeks, tmp_path_factory):
    folder = tmp_path_factory.mktemp("first") / "home"
    assert main(["home", str(folder), str(weeks[0]), "--price", "0.3", "--currency", "EUR"]) == 0
    return folder


@pytest.fixture
def folder(first_week, tmp_path):
    """A home with its first week and a price."""
    return shutil.copytree(first_week, tmp_path / "home")


@pytest.fixture
def owner(tmp_path):
    """The owner of an empty folder."""
    owner = Owner(tmp_path / "empty home", tmp_path)
    yield owner
    owner.close()


@pytest.fixture
def week_owner(folder, tmp_path):
    """The owner of `folder`."""
    owner = Owner(folder, tmp_path)
    yield owner
    owner.close()


@pytest.fixture
def run(capsys):
    """Runs `home --json`, and gives the result with its rows as a frame."""

    def run(*words):
        capsys.readouterr()
        status = main(["home", *map(str, words), "--json"])
        printed = capsys.readouterr()
        assert status == 0, printed.err
        result = json.loads(printed.out)
        rows = pd.DataFrame(result["appliances"]).T
        assert rows["kwh"].sum() == pytest.approx(result["total"]["kwh"])
        return result | {"rows": rows, "kwh": rows["kwh"].astype(float), "said": printed.err}

    return run


@pytest.fixture
def refused(capsys):
    """Runs `home`, which must fail, and gives its message."""

    def refused(*words):
        capsys.readouterr()
        assert main(["home", *map(str, words)]) == 1
        return capsys.readouterr().err

    return refused


def load_like(kwh_by_name, true_kwh):
    """The unnamed load whose kWh are nearest to an appliance's."""
    return (kwh_by_name.filter(like="load ") - true_kwh).abs().idxmin()


@contextmanager
def serving(folder, *flags):
    """Starts the real command, and yields the address that it prints."""
    command = [sys.executable, "-m", "nilmtk_phased", "home", str(folder), "--serve", *flags]
    env = os.environ | {"BROWSER": shutil.which("true")}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=env) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.terminate()
    assert server.returncode == 0
