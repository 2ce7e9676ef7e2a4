"""The Makefile knows Windows' folders, and the comparison of two platforms can fail."""

import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from tests.platforms.compare import agree, differences

ROOT = Path(__file__).parents[2]
ESTIMATES = pd.DataFrame({"fridge": [0.0, 90.0, 90.0, 0.0], "kettle": [0.0, 0.0, 2000.0, 0.0]})


@pytest.mark.skipif(not shutil.which("make"), reason="make is not on PATH")
@pytest.mark.parametrize(("system", "folder"), [("Windows_NT", "Scripts"), ("", "bin")])
def test_make_finds_the_programs_of_an_environment(system, folder):
    command = ["make", "--dry-run", "demo", f"OS={system}"]
    recipe = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert f".venv/{folder}/nilmtk-phased demo" in recipe


def test_estimates_that_differ_by_rounding_agree():
    assert agree(differences(ESTIMATES, ESTIMATES + 1e-4))


@pytest.mark.parametrize(
    "other",
    [ESTIMATES + 0.1, ESTIMATES[:-1], ESTIMATES[["fridge"]]],
    ids=["other watts", "a row less", "an appliance less"],
)
def test_other_estimates_do_not_agree(other):
    assert not agree(differences(ESTIMATES, other))
