"""Folders of every format version open whole, with their names on the same machines."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from nilmtk_phased import read
from nilmtk_phased.errors import PhasedError, PhasedWarning
from nilmtk_phased.front.home import importing
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.front.home.home import Home
from tests.front.home.conftest import DAY, HOME, contents, kwh
from tests.front.home.owner import write_export

FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.mark.parametrize("stored", sorted(FIXTURES.glob("home-v*")), ids=lambda path: path.name)
def test_a_stored_home_opens_whole(run, tmp_path, stored):
    result = run(shutil.copytree(stored, tmp_path / "home"))
    assert result["total"]["kwh"] == pytest.approx(kwh(read(stored)), rel=1e-6)
    assert result["total"]["cost"] == pytest.approx(0.3 * result["total"]["kwh"])
    assert {"Boiler", "oven"} <= set(result["kwh"].index)
    assert "kettle" not in result["kwh"]


# Release 0.2 wrote these, and expected.json holds the kWh that it gave. "sensors" was filled from
# Home Assistant. "plugs" has reading options, a plug, and an export that is left out.
@pytest.mark.parametrize("kind", ["sensors", "plugs"])
def test_a_folder_of_version_1_keeps_its_figures_and_its_names(run, tmp_path, kind):
    folder = shutil.copytree(FIXTURES / f"folder-v1-{kind}", tmp_path / "home")
    expected = json.loads((folder / "expected.json").read_text("utf-8"))
    readings = read(folder)
    result = run(folder)
    pd.testing.assert_frame_equal(read(folder), readings)
    assert result["total"]["kwh"] == pytest.approx(expected["total"], abs=1e-3)
    assert result["kwh"]["Cold"] == pytest.approx(expected["Cold"], abs=1e-3)
    assert result["kwh"]["Boiler"] == pytest.approx(expected["Boiler"], rel=0.15)


def test_an_upgraded_folder_reads_the_next_export_with_its_remembered_flags(run, tmp_path):
    folder = shutil.copytree(FIXTURES / "folder-v1-plugs", tmp_path / "home")
    before = json.loads((folder / "expected.json").read_text("utf-8"))["total"]
    next_day = HOME.mains[3 * DAY : 4 * DAY]
    kilowatts = next_day.set_axis(["p", "q", "r"], axis=1).tz_localize(None) / 1000
    result = run(folder, write_export(tmp_path / "third.csv", kilowatts, 5))
    assert result["total"]["kwh"] == pytest.approx(before + kwh(next_day), rel=1e-4)


def test_an_export_that_this_release_would_refuse_stays_as_it_was_read(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PhasedError("It has a new kind of fault.")

    monkeypatch.setattr(importing, "_read", refuse)
    folder = shutil.copytree(FIXTURES / "folder-v1-plugs", tmp_path / "home")
    before = read(folder)
    with pytest.warns(PhasedWarning, match="stays as it was first read"):
        Home(Folder.open(folder)).add()
    pd.testing.assert_frame_equal(read(folder), before)


def test_an_export_comes_and_goes_beside_sensors_and_leaves_their_readings(tmp_path):
    folder = shutil.copytree(FIXTURES / "folder-v1-sensors", tmp_path / "home")
    pulled = read(folder)
    home = Home(Folder.open(folder))
    next_day = HOME.mains[3 * DAY : 4 * DAY]
    _, change = home.add([write_export(tmp_path / "more.csv", next_day)])
    assert len(read(folder)) == len(pulled) + DAY
    with home.trying() as trial:
        trial.revert(change)
        trial.save()
    pd.testing.assert_frame_equal(read(folder), pulled)


def test_a_damaged_day_of_sensors_is_named_and_left_as_it_is(tmp_path, refused):
    folder = shutil.copytree(FIXTURES / "folder-v1-sensors", tmp_path / "home")
    (folder / "readings/2025-01-06.parquet").write_bytes(b"cut")
    before = contents(folder / "readings")
    assert "2025-01-06.parquet is damaged" in refused(folder)
    assert before.items() <= contents(folder / "readings").items()
