"""Checks that another platform's Python gives the same estimates as this one.

    python -m tests.platforms.compare tests/platforms/arm.sh python

The arguments are the command that starts the other Python. Both fit a model to the same simulated
readings, and estimate the same later ones. That runs the kernels that are written in LLVM by hand:
the trees' histograms and the network's convolutions.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from nilmtk_phased import simulate_home

APPLIANCES = ["fridge", "kettle", "electric oven"]
MINUTES_PER_DAY = 1440
# Mean watts, as for the stored models' pins. Another processor rounds in another way.
TOLERANCE_WATTS = 0.05
# It runs in the folder of the readings, as the other Python may spell paths differently.
JOB = """
import platform, sys
from nilmtk_phased.front.cli import main

print(platform.system(), platform.machine(), flush=True)
name = sys.argv[1]
for command in (
    f"fit labelled.csv -o {name}.phased --no-check",
    f"predict {name}.phased mains.csv -o {name}.parquet",
):
    if status := main(command.split()):
        sys.exit(status)
"""


def write_readings(folder):
    """Write two days with labels, and two more without."""
    home = simulate_home(4, seed=1)
    border = 2 * MINUTES_PER_DAY
    labelled = home.mains.join(home.appliances[APPLIANCES])
    labelled[:border].to_csv(folder / "labelled.csv")
    home.mains[border:].to_csv(folder / "mains.csv")


def estimates_by(python, name, folder):
    """Run the job. Returns watts, with a column for each appliance."""
    (folder / "job.py").write_text(JOB, encoding="utf-8")
    subprocess.run([*python, "job.py", name], cwd=folder, check=True)
    return pd.read_parquet(folder / f"{name}.parquet").set_index("time")


def differences(here, there):
    """Tabulate each column's energy on both platforms, and how far apart its rows are."""
    apart = (here - there).abs()
    return pd.DataFrame(
        {
            "kWh here": here.sum() / 60_000,
            "kWh there": there.sum() / 60_000,
            "mean W apart": apart.mean(skipna=False),
            "most W apart": apart.max(skipna=False),
        }
    )


def agree(table):
    """Say whether every column is within the tolerance. A row that one side lacks is not."""
    return bool((table["mean W apart"] <= TOLERANCE_WATTS).all())


def main(program, *arguments):
    other_python = [Path(program).absolute(), *arguments]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_readings(folder)
        here = estimates_by([sys.executable], "here", folder)
        there = estimates_by(other_python, "there", folder)
    table = differences(here, there)
    print(table.to_string(float_format="{:.6f}".format))
    if not agree(table):
        sys.exit(f"The estimates are more than {TOLERANCE_WATTS} W apart on average.")


if __name__ == "__main__":
    main(*sys.argv[1:])
