"""What is derived is made again after a kill or damage, and the loss of what was given is named."""

import errno
import itertools
import shutil

import pandas as pd
import pytest

from nilmtk_phased import read
from nilmtk_phased.front.home import loads
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.front.home.home import Home
from tests.front.home.conftest import DAY, HOME, WEEK, contents, kwh
from tests.front.home.owner import Killed, failing_after, write_export

MAINS = HOME.mains[: 2 * DAY]


def delete(path):
    path.unlink()


def cut(path):
    content = path.read_bytes()
    path.write_bytes(content[: len(content) // 2])


def zero_a_sector(path):
    content = bytearray(path.read_bytes())
    middle = len(content) // 2
    content[middle : middle + 512] = bytes(len(content[middle : middle + 512]))
    path.write_bytes(content)


DAMAGES = [delete, cut, zero_a_sector]


def archive_after_mending(folder):
    """Do what the next run does first, and read the result."""
    with Home(Folder.open(folder)).trying() as trial:
        trial.save()
    return read(folder)


def test_a_finer_export_is_added_whole_or_not_at_all_wherever_the_run_ends(tmp_path):
    watts = MAINS[:720]
    coarse = write_export(tmp_path / "coarse.csv", watts, 15)
    fine = write_export(tmp_path / "fine.csv", watts)
    Home(Folder.open(tmp_path / "start")).add([coarse])
    rows_after = []
    for writes in itertools.count():
        folder = shutil.copytree(tmp_path / "start", tmp_path / str(writes))
        failure = Killed() if writes % 3 else OSError(errno.ENOSPC, "No space left")
        with failing_after(writes, failure) as failures:
            try:
                Home(Folder.open(folder)).add([fine], given_costs={"price": 0.2})
            except OSError as error:
                assert error is failure
        kept = archive_after_mending(folder)
        has_price = "price" in (folder / "home.toml").read_text("utf-8")
        assert len(kept) == (720 if has_price else 48)
        assert kept.mean().sum() == pytest.approx(watts.mean().sum(), rel=1e-5)
        assert not [*folder.rglob("*.partial"), *folder.rglob("*.pending")]
        rows_after.append(len(kept))
        if not failures:
            break
    assert rows_after.count(48) >= 3
    assert rows_after.count(720) >= 6


@pytest.mark.parametrize("damage", DAMAGES)
def test_damaged_days_and_caches_are_made_again(run, folder, damage):
    before = run(folder)
    day = sorted((folder / "readings").glob("*.parquet"))[2]
    estimates = sorted((folder / ".cache/estimates").iterdir())
    for path in (day, folder / "readings/archive.json", *estimates[:1]):
        damage(path)
    if damage is cut:
        damage(next((folder / ".cache/exports").iterdir()))
    after = run(folder)
    assert after["total"]["kwh"] == pytest.approx(kwh(HOME.mains[:WEEK]), rel=1e-5)
    pd.testing.assert_series_equal(after["kwh"], before["kwh"])


def test_a_damaged_model_is_made_again(owner):
    owner.add("meter.csv", MAINS)
    before = owner.kwh
    zero_a_sector(owner.folder / "model.phased")
    owner.restart()
    pd.testing.assert_series_equal(owner.kwh, before)
    assert "model.phased was damaged" in owner.editor.status.warnings[0]


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_copy_is_named_and_no_reading_is_lost(owner, run, damage):
    first = owner.add("first.csv", MAINS[:DAY])
    owner.add("second.csv", MAINS[DAY:])
    owner.editor.wait()
    damage(next((owner.folder / "exports" / first).rglob("first.csv")))
    if damage is cut:
        shutil.rmtree(owner.folder / ".cache")
    result = run(owner.folder, "--timezone", "Europe/Berlin")
    assert "The copy of first.csv" in result["said"]
    assert result["total"]["kwh"] == pytest.approx(kwh(MAINS), rel=1e-5)
    assert owner.export(first)["lost_files"] == ["first.csv"]
    owner.add("first.csv", MAINS[:DAY])
    assert owner.export(first)["lost_files"] == []


def test_an_export_dated_1970_is_refused_and_not_kept(folder, refused, tmp_path):
    watts = HOME.mains[WEEK:][:DAY]
    watts = watts.set_axis(pd.date_range("1970-01-02", periods=DAY, freq="min", tz="UTC"))
    before = contents(folder)
    assert "begins on 1970-01-02" in refused(folder, write_export(tmp_path / "reset.csv", watts))
    assert contents(folder) == before


def test_a_home_toml_that_lost_its_exports_lists_them_again(owner):
    owner.add("meter.csv", MAINS.sum(axis=1).rename("Power (W)"))
    owner.add("socket.csv", HOME.appliances["fridge"][: 2 * DAY].rename("Power (W)"))
    before = owner.kwh
    owner.restart()
    (owner.folder / "home.toml").write_text("version = 1\n", "utf-8")
    shutil.rmtree(owner.folder / "readings")
    pd.testing.assert_series_equal(owner.kwh, before)


@pytest.mark.parametrize("has_new_load", [False, True])
def test_a_grown_home_estimates_its_old_weeks_again_only_if_its_loads_changed(
    tmp_path, monkeypatch, has_new_load
):
    # A week stands for the five from which a home is no longer searched for each new day.
    monkeypatch.setattr("nilmtk_phased.front.home.searches.WHOLE_SEARCH_DAYS", 7)
    mains = HOME.mains[: 2 * WEEK].copy()
    mains[WEEK:] = mains[:WEEK].to_numpy()
    if has_new_load:
        later = mains.index[WEEK:]
        mains.loc[later[later.hour % 8 < 2], "L2"] += 7000
    home = Home(Folder.open(tmp_path / "home"))
    home.add([write_export(tmp_path / "first.csv", mains[:WEEK])])
    home.refresh()
    model = home.folder.model.read_bytes()
    searches = []
    find_loads = loads.find_loads
    monkeypatch.setattr(loads, "find_loads", lambda *a: searches.append(a) or find_loads(*a))
    home.add([write_export(tmp_path / "second.csv", mains[WEEK:])])
    home.refresh()
    Home(home.folder).refresh()
    assert len(searches) == 1
    assert (home.folder.model.read_bytes() != model) == has_new_load
