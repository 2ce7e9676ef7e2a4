"""The wheel, installed beside the oldest and the newest of all that it needs."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from nilmtk import DataSet

from nilmtk_phased import convert, simulate_home

ROOT = Path(__file__).parents[1]
# Any warning that arises in our own lines fails, as the next release of its library may.
JOB = """
import sys, warnings, numpy, pandas, nilmtk_phased
from nilmtk_phased.front.cli import main
assert nilmtk_phased.__file__.startswith(sys.prefix) and {condition}
for category in (DeprecationWarning, FutureWarning):
    warnings.filterwarnings("error", category=category, module="nilmtk_phased")
for stored in ("v1/home.h5", "v2/home.h5", "archive-v2"):
    assert len(nilmtk_phased.read(sys.argv[1] + stored)) == 720
for line in (
    "demo --days 2",
    "convert demo/labelled.csv -o converted.h5 --timezone Europe/Berlin",
    "home my-home demo/labelled.csv --price 0.3 --tariff 16-20=0.4",
    "home my-home demo/mains.csv --marks demo/marks.csv --rename fridge=cold",
    "predict my-home demo/home.h5 -o estimates.csv",
    "home my-home --json",
):
    assert main(line.split()) == 0, line
"""
CONDITIONS = {
    ".venv-numpy1": "numpy.__version__ < '2' and sys.version_info < (3, 12)",
    ".venv-newest": "pandas.__version__ >= '3' and sys.version_info >= (3, 14)",
}


@pytest.fixture
def run_in(tmp_path, monkeypatch):
    """Run Python code in an environment with the wheel, outside the checkout. Give its output."""

    def run(name, code, *arguments):
        if not (ROOT / name / "installed").exists():
            pytest.skip(f"'make test' sets up {name}, or says why it cannot")
        monkeypatch.delenv("PYTHONPATH", raising=False)
        monkeypatch.setenv("NILMTK_PHASED_DEBUG", "1")
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(ROOT / name / "compiled"))
        command = [ROOT / name / "bin/python", "-c", code, *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.mark.parametrize("name", CONDITIONS)
def test_demo_convert_and_home_run(name, run_in, tmp_path):
    output = run_in(name, JOB.format(condition=CONDITIONS[name]), f"{ROOT}/tests/fixtures/")
    assert "Wiring" in output
    assert ("FHMMExact" in output) == (name == ".venv-numpy1")

    labelled = pd.read_csv(tmp_path / "demo/labelled.csv", index_col=0)
    mains = pd.read_csv(tmp_path / "demo/mains.csv", index_col=0)
    result = json.loads(output[output.rindex('{\n  "total"') :])
    kwh = pd.concat([labelled, mains])[["L1", "L2", "L3"]].sum().sum() / 60_000
    assert result["week"]["kwh"] == pytest.approx(kwh)
    assert "cold" in result["appliances"]
    # NILMTK on this Python reads what was written on that one.
    meters = DataSet(str(tmp_path / "converted.h5")).buildings[1].elec
    fridge = meters["fridge"].power_series_all_data()
    np.testing.assert_allclose(fridge, labelled["fridge"], atol=0.01)
    assert fridge.index[0] == pd.Timestamp(labelled.index[0])


def test_the_readme_s_example_for_researchers_ends_in_a_table_with_intervals(run_in, tmp_path):
    home = simulate_home(days=8)
    home.mains.join(home.appliances).to_parquet(tmp_path / "export.parquet")
    convert(tmp_path / "export.parquet", tmp_path / "demo/home.h5")
    section = (ROOT / "README.md").read_text("utf-8").partition("## For researchers")[2]
    example = re.search(r"```python\n(.*?)```", section, re.DOTALL)[1]
    output = run_in(".venv-numpy1", example)

    def interval_of(method):
        mean, low, high = re.search(rf" {method} +(\S+) +(\S+) +(\S+)", output).groups()
        return float(low), float(mean), float(high)

    low, mean, high = interval_of("0 W")
    tested = home.appliances.loc["2025-01-10":, ["fridge", "dish washer"]]
    assert mean == pytest.approx(tested.mean(axis=None), abs=0.1)
    assert low < mean < high
    assert interval_of("Phased")[2] < mean
