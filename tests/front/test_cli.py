"""The command, run as a user runs it: its output, its errors and its help."""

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
from nilmtk_phased.front.cli import main
from nilmtk_phased.front.flags import typed_costs
from nilmtk_phased.front.parser import EXAMPLES, build_parser
from tests.helpers import WRITERS, predict, write_plain

COMMAND = [sys.executable, "-m", "nilmtk_phased"]


@pytest.fixture
def run(capsys):
    """Runs the command, checks its exit status, and returns what it printed."""

    def run(*arguments, status=0):
        assert main([str(argument) for argument in arguments]) == status
        return capsys.readouterr()

    return run


@pytest.fixture
def export(home, tmp_path):
    """A CSV file of two days of mains, with a fridge's and a kettle's labels."""
    labels = home.appliances[["fridge", "kettle"]]
    (path,) = write_plain(tmp_path, home.mains[:2880], labels[:2880])
    return path


@pytest.mark.parametrize("command", EXAMPLES)
def test_the_examples_in_the_help_parse(command):
    for line in EXAMPLES[command]:
        assert build_parser().parse_args(shlex.split(line)).command == command


def test_help_shows_examples_and_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "fit", "--help"],
        capture_output=True,
        text=True,
    )
    assert "examples:" in done.stdout
    imported_modules = done.stderr
    assert "argparse" in imported_modules
    assert "numpy" not in imported_modules


def test_fit_says_what_it_read_and_how_far_to_trust_each_appliance(run, home, tmp_path):
    not_in_the_mains = np.roll(home.appliances["fridge"], 777)[::-1]
    labels = home.appliances[["fridge"]].assign(elsewhere=not_in_the_mains)
    (export,) = write_plain(tmp_path, home.mains[:2880], labels[:2880])
    result = run("fit", export, "-o", tmp_path / "m", "--json")
    found = json.loads(result.out)["appliances"]
    assert found["fridge"]["trust"] == "high"
    assert found["elsewhere"]["trust"] == "low"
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


def test_finer_readings_get_estimates_and_intervals_on_every_row(run, model_file, home, tmp_path):
    fine_mains = home.mains[:600].resample("10s").ffill().tz_localize(None)
    (export,) = write_plain(tmp_path, fine_mains, pd.DataFrame())
    result = run("predict", model_file, export, "--interval", 0.9)
    assert "averaged to 60 s" in result.err
    assert result.out.count("\n") == 3596
    assert result.out.startswith("time,fridge,fridge low,fridge high,kettle")
    assert "\n2025-01-06T00:00:10," in result.out


def test_readings_coarser_than_the_model_are_refused(run, model_file, home, tmp_path):
    export = tmp_path / "coarse.csv"
    home.mains[:600:15].to_csv(export)
    assert "too coarse" in run("predict", model_file, export, status=1).err


def test_other_phases_are_read_only_as_a_new_home(run, model_file, home, tmp_path):
    export = tmp_path / "two phases.csv"
    home.mains[:600][["L1", "L2"]].to_csv(export)
    assert "--new-home" in run("predict", model_file, export, status=1).err
    assert "Wiring inferred" in run("predict", model_file, export, "--new-home").err


@pytest.mark.parametrize("standing_charge", [60, 0.6])
def test_beside_prices_in_pence_a_standing_charge_is_in_pence_or_pounds(standing_charge):
    typed = {"price": 30, "tariff": {"0-5": 10}, "standing_charge": standing_charge}
    costs = typed_costs({**typed, "price_unit": "ct/kWh"}, asks=True)
    assert costs == {"price": 0.3, "tariff": {"0-5": 0.1}, "standing_charge": 0.6}


def test_names_stay_text_in_csv(run, home, tmp_path):
    names = ['=HYPERLINK("x","y")', "@a, b", "-1"]
    labels = home.appliances.iloc[:99, :3].set_axis(names, axis=1)
    (export,) = write_plain(tmp_path, home.mains[:99], labels)
    run("fit", export, "-o", tmp_path / "m", "--method", "paper")
    estimates = run("predict", tmp_path / "m", export).out
    header = next(csv.reader(io.StringIO(estimates)))
    assert header == ["time", *(f"'{name}" for name in names)]


def test_errors_are_one_line_and_touch_no_file(run, model_file, export, tmp_path):
    export_before = export.read_bytes()
    model_before = model_file.read_bytes()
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
        assert message in result.err
        assert result.err.count("\n") == 1
        assert result.out == ""
    assert export.read_bytes() == export_before
    assert model_file.read_bytes() == model_before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["link.csv", "plain.csv"]


def test_progress_shows_on_a_terminal_only(run, export, tmp_path):
    assert "%|" not in run("convert", export, "-o", tmp_path / "a.h5").err
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    subprocess.run(
        [*COMMAND, "convert", export, "-o", tmp_path / "a.h5"], stderr=terminal, check=True
    )
    assert b"%|" in os.read(screen, 1 << 16)
    os.close(screen)
    os.close(terminal)


def test_demo_says_that_its_home_is_simulated_and_writes_a_report(run, tmp_path):
    out = run("demo", "-o", tmp_path, "--days", 2).out
    for word in ("SIMULATED", "Phased", "CO", "FHMMExact", "Mean", "Wiring"):
        assert word in out
    assert "electric oven" in (tmp_path / "report.html").read_text()


def test_a_real_home_scores_the_same_in_every_layout(run, shared, tmp_path):
    store = shared / "data/eco_composed.h5"
    names = ["fridge", "freezer"]
    middle = "2012-07-05T00:00+02:00"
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
