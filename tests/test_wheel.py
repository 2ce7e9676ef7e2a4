"""The wheel, installed beside the oldest and the newest of all that it needs."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from nilmtk import DataSet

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


@pytest.mark.parametrize("name", CONDITIONS)
def test_demo_convert_and_home_run(name, tmp_path, monkeypatch):
    if not (ROOT / name / "installed").exists():
        pytest.skip(f"'make test' sets up {name}, or says why it cannot")
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.setenv("NILMTK_PHASED_DEBUG", "1")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(ROOT / name / "compiled"))
    command = [ROOT / name / "bin/python", "-c", JOB.format(condition=CONDITIONS[name])]
    command.append(f"{ROOT}/tests/fixtures/")
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Wiring" in done.stdout and ("FHMMExact" in done.stdout) == (name == ".venv-numpy1")

    first, second = (
        pd.read_csv(tmp_path / f"demo/{n}.csv", index_col=0) for n in ("labelled", "mains")
    )
    result = json.loads(done.stdout[done.stdout.rindex('{\n  "total"') :])
    kwh = pd.concat([first, second])[["L1", "L2", "L3"]].sum().sum() / 60_000
    assert result["week"]["kwh"] == pytest.approx(kwh) and "cold" in result["appliances"]
    # NILMTK on this Python reads what was written on that one.
    meters = DataSet(str(tmp_path / "converted.h5")).buildings[1].elec
    np.testing.assert_allclose(meters["fridge"].power_series_all_data(), first["fridge"], atol=0.01)
    assert meters["fridge"].power_series_all_data().index[0] == pd.Timestamp(first.index[0])
