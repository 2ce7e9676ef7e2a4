"""A home counts each reading once, whatever is added and however it is written."""

import json
import shutil
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import convert, read, simulate_solar
from nilmtk_phased.front.cli import main
from tests.front.home.conftest import DAY, HOME, WEEK, contents, kwh


def export(folder, name, table):
    table.round(1).to_csv(folder / name, index_label="time")
    return folder / name


def test_overlaps_count_once_in_any_order_and_a_repeat_changes_nothing(
    run, folder, weeks, tmp_path
):
    run(folder, weeks[1])
    forwards = run(folder, weeks[2], "--rename", "load 1=big")
    before = contents(folder)
    assert run(folder, weeks[2], "--rename", "load 1=big")["week"] == forwards["week"]
    run(folder, weeks[0])
    assert contents(folder) == before

    run(tmp_path / "other", weeks[2])
    backwards = run(tmp_path / "other", weeks[1], weeks[0])
    pd.testing.assert_frame_equal(read(folder), read(tmp_path / "other"))
    assert sorted(backwards["kwh"]) == pytest.approx(sorted(forwards["kwh"]))

    total = kwh(HOME.mains)
    assert forwards["total"] == pytest.approx({"kwh": total, "cost": 0.3 * total}, 1e-4)
    last = kwh(HOME.mains[-WEEK:])
    usual = kwh(HOME.mains[:-WEEK]) / 2
    expected_week = {"kwh": last, "cost": 0.3 * last, "usual_kwh": usual}
    assert forwards["week"] == pytest.approx(expected_week, 1e-4)


def test_kept_fortnights_give_what_one_report_of_the_folder_does(run, folder, weeks, capsys):
    rows = run(folder, *weeks[1:])["kwh"]
    assert main(["report", str(folder), str(folder), "-o", str(folder.parent / "r"), "--json"]) == 0
    at_once = pd.DataFrame(json.loads(capsys.readouterr().out)["appliances"]).loc["kwh"]
    assert at_once.to_dict() == pytest.approx(rows.to_dict(), abs=0.3)


def test_the_reading_flags_are_remembered_and_a_later_zone_corrects_the_past(run, tmp_path):
    kilowatts = HOME.mains.set_axis(["p", "q", "r"], axis=1).tz_localize(None) / 1000
    days = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for number, path in enumerate(days):
        kilowatts[number * DAY :][:DAY].to_csv(path, date_format="%d/%m/%Y %H:%M", index_label="t")
    flags = "--unit kW --date-order dmy --phase L1=r --phase L2=q --phase L3=p".split()
    run(tmp_path / "home", days[0], *flags, "--mark", "oven,2025-01-06 18:00,2025-01-06 19:00")
    days[0].unlink()
    run(tmp_path / "home", days[1], "--timezone", "Europe/Berlin")
    expected = HOME.mains[: 2 * DAY].iloc[:, ::-1]
    np.testing.assert_allclose(read(tmp_path / "home"), expected, atol=0.01)
    assert read(tmp_path / "home").index.equals(expected.index)
    assert "18:00:00," in (tmp_path / "home/marks.csv").read_text("utf-8")


@pytest.mark.parametrize("n_phases", [1, 3])
def test_a_plug_s_export_alone_is_a_circuit_and_never_the_mains(run, tmp_path, n_phases):
    mains = HOME.mains[: 2 * DAY]
    if n_phases == 1:
        mains = mains.sum(axis=1).to_frame("Power (W)")
    run(tmp_path / "home", export(tmp_path, "meter.csv", mains))
    plug = HOME.appliances["fridge"][: 2 * DAY].rename("Power (W)")
    result = run(tmp_path / "home", export(tmp_path, "socket 3.csv", plug))
    assert result["total"]["kwh"] == pytest.approx(kwh(mains), rel=1e-4)
    metered = result["kwh"][result["rows"]["trust"] == "metered"]
    assert list(metered) == pytest.approx([kwh(plug)], rel=1e-3)


def test_solar_is_added_back_and_the_bill_credits_exports(run, tmp_path):
    mains = HOME.mains[: 2 * DAY]
    sun = simulate_solar(mains.index, 9000)
    net = mains.sub(sun / 3, axis=0)
    flags = "--price 0.3 --export-price 0.1 --standing-charge 0.5".split()
    result = run(tmp_path / "home", export(tmp_path, "x.csv", net.assign(PV=sun)), *flags)
    assert result["total"]["kwh"] == pytest.approx(kwh(mains), rel=1e-3)
    flow = net.sum(axis=1)
    bill = 0.3 * kwh(flow.clip(lower=0)) + 0.1 * kwh(flow.clip(upper=0)) + 0.5 * 7
    assert f"<b>{bill:.2f}</b>" in (tmp_path / "home/report.html").read_text("utf-8")


def test_a_datastore_and_another_home_s_folder_are_sources(run, folder, weeks, tmp_path):
    convert(weeks[1], tmp_path / "x.h5")
    run(tmp_path / "new", folder)
    result = run(tmp_path / "new", tmp_path / "x.h5")
    assert result["total"]["kwh"] == pytest.approx(kwh(HOME.mains[: 2 * WEEK]), rel=1e-4)


NEXT_DAY = HOME.mains[WEEK:][:DAY]


@pytest.mark.parametrize(
    ("table", "flags", "cause"),
    [
        (HOME.mains[:DAY] * 2, [], "differ from this home's readings by"),
        (NEXT_DAY[["L1", "L2"]], [], "this home has ['L1', 'L2', 'L3']"),
        (HOME.appliances[["kettle"]][WEEK:][:DAY], [], "add the meter's export"),
        (NEXT_DAY.tz_localize(None), [], "--timezone"),
        (NEXT_DAY, ["--channel", "L4=ignore"], "No channel"),
        (NEXT_DAY, ["--price", "32"], "--price-unit ct/kWh"),
        (NEXT_DAY, ["--tariff", "mon-fry=1"], "no month or day of the week"),
    ],
    ids=range(7),
)
def test_a_refused_export_changes_nothing(folder, tmp_path, refused, table, flags, cause):
    before = contents(folder)
    assert cause in refused(folder, export(tmp_path, "x.csv", table), *flags)
    assert contents(folder) == before


def test_deleting_all_copies_loses_no_reading(run, folder):
    shutil.rmtree(folder / "exports")
    assert run(folder)["total"]["kwh"] == pytest.approx(kwh(HOME.mains[:WEEK]), rel=1e-4)


@pytest.mark.skipif(sys.platform == "win32", reason="It needs SIGKILL.")
def test_two_runs_at_once_and_a_killed_one_do_no_harm(run, folder, weeks):
    def start(*words):
        command = [sys.executable, "-m", "nilmtk_phased", "home", folder, *words]
        return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    killed = start(weeks[1])
    while len(list((folder / "exports").glob("[!.]*"))) < 2:
        assert killed.poll() is None
        time.sleep(0.001)
    killed.kill()
    first = start(weeks[1], "--rename", "fridge=cold")
    second = start(weeks[2], "--rename", "kettle=tea")
    assert [process.wait() for process in (killed, first, second)] == [-9, 0, 0]
    result = run(folder)
    assert result["total"]["kwh"] == pytest.approx(kwh(HOME.mains), rel=1e-4)
    assert {"cold", "tea"} <= set(result["kwh"].index)


def test_only_a_new_or_empty_folder_becomes_a_home(weeks, tmp_path, refused):
    assert "Name the home's folder first" in refused(weeks[0])
    assert "holds other files" in refused(weeks[0].parent)
    assert "does not exist" in refused(tmp_path / "new", "no.csv")
    assert not (tmp_path / "new").exists()
