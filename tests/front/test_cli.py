import csv
import io
import json
import os
import pty
import shlex
import subprocess
import sys
import termios

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import read
from nilmtk_phased.front.cli import EXAMPLES, build_parser, main
from tests.helpers import WRITERS, predict, write_plain

COMMAND = [sys.executable, "-m", "nilmtk_phased"]


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        assert main([str(argument) for argument in arguments]) == status
        return capsys.readouterr()

    return run


@pytest.fixture
def export(home, tmp_path):
    return write_plain(tmp_path, home.mains[:2880], home.appliances[["fridge", "kettle"]][:2880])[0]


def test_help_has_examples_that_parse_and_imports_nothing_heavy():
    for lines in EXAMPLES.values():
        assert all(build_parser().parse_args(shlex.split(line)).command for line in lines)
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "fit", "--help"],
        capture_output=True,
        text=True,
    )
    assert "examples:" in done.stdout and "argparse" in done.stderr and "numpy" not in done.stderr


def test_fit_says_what_it_read_and_how_far_to_trust_each_appliance(run, home, tmp_path):
    labels = home.appliances[["fridge"]].assign(
        elsewhere=np.roll(home.appliances["fridge"], 777)[::-1]
    )
    (export,) = write_plain(tmp_path, home.mains[:2880], labels[:2880])
    result = run("fit", export, "-o", tmp_path / "m", "--json")
    found = json.loads(result.out)["appliances"]
    assert (found["fridge"]["trust"], found["elsewhere"]["trust"]) == ("high", "low")
    assert found["fridge"]["rows"] == 720
    assert "Read 2,880 rows (plain), one every 60 s, with no gaps" in result.err


@pytest.mark.parametrize("name", [None, "out.csv", "out.parquet"])
def test_predict_gives_the_model_s_estimates(run, model, model_file, export, home, tmp_path, name):
    output = ["-o", tmp_path / name] if name else []
    result = run("predict", model_file, export, *output, "--timezone", "Asia/Kolkata")
    reader = pd.read_parquet if name == "out.parquet" else pd.read_csv
    table = reader(tmp_path / name if name else io.StringIO(result.out))
    assert list(table.columns) == ["time", "fridge", "kettle", "electric oven"]
    assert list(pd.to_datetime(table["time"])) == list(home.mains.index[:2880])
    np.testing.assert_allclose(table.iloc[:, 1:], predict(model, home.mains[:2880]), atol=0.006)


def test_intervals_other_periods_and_new_homes(run, model_file, home, tmp_path):
    mains = home.mains[:600]
    (fine,) = write_plain(tmp_path, mains.resample("10s").ffill().tz_localize(None), pd.DataFrame())
    result = run("predict", model_file, fine, "--interval", 0.9)
    assert "averaged to 60 s" in result.err and result.out.count("\n") == 3596
    assert result.out.startswith("time,fridge,fridge low,fridge high,kettle")
    assert "\n2025-01-06T00:00:10," in result.out
    mains[::15].to_csv(fine)
    assert "too coarse" in run("predict", model_file, fine, status=1).err
    mains[["L1", "L2"]].to_csv(fine)
    assert "--new-home" in run("predict", model_file, fine, status=1).err
    assert "Wiring inferred" in run("predict", model_file, fine, "--new-home").err


def test_names_stay_text_in_csv(run, home, tmp_path):
    names = ['=HYPERLINK("x","y")', "@a, b", "-1"]
    (export,) = write_plain(
        tmp_path, home.mains[:99], home.appliances.iloc[:99, :3].set_axis(names, axis=1)
    )
    run("fit", export, "-o", tmp_path / "m", "--method", "paper")
    header = next(csv.reader(io.StringIO(run("predict", tmp_path / "m", export).out)))
    assert header == ["time", *(f"'{name}" for name in names)]


def test_errors_are_one_line_and_touch_no_file(run, model_file, export, tmp_path):
    before = export.read_bytes(), model_file.read_bytes()
    (tmp_path / "link.csv").symlink_to(export)
    for arguments, message in [
        (("convert", export, "-o", tmp_path / "link.csv"), "also an input"),
        (("predict", model_file, export, "-o", model_file), "also an input"),
        (("predict", export, export), "not a model file"),
        (("predict", tmp_path / "none", export), "No such file"),
        (("fit", tmp_path / "none.csv", "-o", tmp_path / "m"), "does not exist"),
        (("fit", export, "-o", tmp_path / "m", "--appliance", "sauna"), "Choose from"),
        (("report", model_file, export, "-o", tmp_path), "is a folder"),
        (("evaluate", model_file, export, "--timezone", "Mars"), "time zone"),
    ]:
        result = run(*arguments, status=1)
        assert result.err.count("\n") == 1 and message in result.err and not result.out
    assert before == (export.read_bytes(), model_file.read_bytes())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["link.csv", "plain.csv"]


def test_progress_shows_on_a_terminal_only(run, export, tmp_path):
    assert "%|" not in run("convert", export, "-o", tmp_path / "a.h5").err
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    subprocess.run(
        [*COMMAND, "convert", export, "-o", tmp_path / "a.h5"], stderr=theirs, check=True
    )
    assert b"%|" in os.read(ours, 1 << 16)
    os.close(ours), os.close(theirs)


def test_demo_says_that_its_home_is_simulated_and_writes_a_report(run, tmp_path):
    out = run("demo", "-o", tmp_path, "--days", 2).out
    assert all(word in out for word in ("SIMULATED", "Phased", "CO", "FHMMExact", "Mean", "Wiring"))
    assert "electric oven" in (tmp_path / "report.html").read_text()


def test_a_real_home_scores_the_same_in_every_layout(run, shared, tmp_path):
    store, middle, names = (
        shared / "data/eco_composed.h5",
        "2012-07-05T00:00+02:00",
        ["fridge", "freezer"],
    )
    span = {"start": "2012-07-02T00:00+02:00", "end": "2012-07-07T00:00+02:00"}
    table = read(store, building=1, period=60, **span)

    def scores(*source):
        chosen = [f"--appliance={name}" for name in names]
        train = [*source, "--start", span["start"], "--end", middle]
        test = [tmp_path / "m", *source, "--start", middle, "--end", span["end"]]
        run("fit", *train, *chosen, "--no-check", "-o", tmp_path / "m")
        assert run("predict", *test, "--period", 60).out.count("\n") == 1 + 2 * 1440
        report = run("report", *test, "--json", "-o", tmp_path / "report.html")
        rows = json.loads(report.out)["appliances"].values()
        assert [row["trust"] for row in rows].count("metered") >= len(names)
        return json.loads(run("evaluate", *test, "--json").out)["mean"]

    expected = scores(store, "--building", 1)
    for write in WRITERS:
        found = scores(*write(tmp_path, table[["L1", "L2", "L3"]], table[names]))
        assert found["mae"] == pytest.approx(expected["mae"], abs=0.3), write.__name__
        assert found["f1"] == pytest.approx(expected["f1"], abs=0.01), write.__name__
