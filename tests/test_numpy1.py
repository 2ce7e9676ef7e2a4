"""Beside upstream NILMTK, which needs NumPy 1, with whatever else pip chooses."""

import subprocess
from pathlib import Path

import pytest

PYTHON = Path(__file__).parents[1] / ".venv-numpy1/bin/python"
JOB = """
import numpy, nilmtk_phased
from nilmtk_phased.front.cli import main
assert numpy.__version__.startswith("1.")
for line in ("demo --days 2", "report pretrained demo/mains.csv -o r.html"):
    assert main(line.split()) == 0
assert nilmtk_phased.read("demo/home.h5").shape == (2880, 8)
"""


@pytest.mark.skipif(not PYTHON.exists(), reason="'make test' sets up the environment with NumPy 1")
def test_the_demo_runs_with_numpy_1(tmp_path, monkeypatch):
    # Code compiled for one NumPy is not shared with the other.
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(PYTHON.parents[1] / "compiled"))
    done = subprocess.run([PYTHON, "-c", JOB], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Wiring" in done.stdout and "always on" in (tmp_path / "r.html").read_text()
