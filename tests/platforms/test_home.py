"""What once went wrong with a home's folder on Windows, with the right results."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import simulate_home
from nilmtk_phased.front.cli import main
from nilmtk_phased.front.home_assistant.history import minute_means

BUILD = Path(__file__).parents[2] / "build"
MAINS = simulate_home(2, seed=1).mains.round(1)
FIRST_DAY = MAINS[:1440]
SECOND_DAY = MAINS[1440:]
TRUE_KWH = MAINS.to_numpy().sum() / 60_000


@pytest.fixture
def add_to_home(tmp_path, capsys):
    """Runs `home` with some arguments, and gives the home's kWh."""

    def add_to_home(*arguments):
        status = main(["home", str(tmp_path / "home"), *map(str, arguments), "--json"])
        printed = capsys.readouterr()
        assert status == 0, printed.err
        return json.loads(printed.out)["total"]["kwh"]

    return add_to_home


@pytest.fixture
def other_drive(tmp_path):
    if BUILD.anchor == tmp_path.anchor:
        pytest.skip("the clone and the temporary files are on one drive")
    BUILD.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=BUILD) as folder:
        yield Path(folder)


def written(table, path):
    table.to_csv(path)
    return path


def test_quarter_hours_after_minutes_keep_their_energy(add_to_home, tmp_path):
    add_to_home(written(FIRST_DAY, tmp_path / "minutes.csv"))
    quarter_hours = written(SECOND_DAY.resample("15min").mean(), tmp_path / "quarters.csv")
    assert add_to_home(quarter_hours) == pytest.approx(TRUE_KWH, abs=0.01)


def test_exports_on_two_drives_are_added_at_once(add_to_home, other_drive, tmp_path):
    here = written(FIRST_DAY, tmp_path / "export.csv")
    there = written(SECOND_DAY, other_drive / "export.csv")
    assert add_to_home(here, there) == pytest.approx(TRUE_KWH, abs=0.01)


def test_a_home_s_prices_have_one_line_ending_for_each_row(add_to_home, tmp_path):
    hours = FIRST_DAY.index[::60]
    prices = written(pd.Series(0.3, hours, name="price per kWh"), tmp_path / "tariff.csv")
    add_to_home(written(FIRST_DAY, tmp_path / "day.csv"), "--prices", prices)
    lines = (tmp_path / "home/prices.csv").read_bytes().splitlines()
    assert len(lines) > len(hours)
    # CR CR LF would give an empty line after each row.
    assert b"" not in lines


def test_home_assistant_s_minutes_are_averaged_in_64_bits():
    start = 1_750_000_020
    changes = (np.array([start, start + 90.0]), np.array([100.0, 300.0]))
    means = minute_means({"sensor.l1": changes}, ["sensor.l1"], start, start + 180, stale=600)
    np.testing.assert_allclose(means["sensor.l1"], [100, 200, 300])
