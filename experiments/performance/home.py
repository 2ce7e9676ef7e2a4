"""Times a home's weekly routine with a year in its folder, beside `report auto` of one month.

With --baseline, the checkout of another release does the same in turn.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from urllib.request import OpenerDirector, ProxyHandler, build_opener

import pandas as pd

import nilmtk_phased
from experiments.common import Study, parser_for, show
from experiments.timing import run_python
from nilmtk_phased import simulate_home

PRICES = ["--price", "0.3", "--tariff", "16-20=0.45"]
DAY = 1440
THIS_CHECKOUT = Path(nilmtk_phased.__file__).parents[1]
NAMINGS = 5


def time_command(checkout: Path, *words: object) -> dict[str, float]:
    """Run the command of one checkout, and give its processor seconds and its peak memory."""
    before = os.times()
    # -P keeps the current folder from hiding the checkout.
    spent = run_python(["-P", "-m", "nilmtk_phased", *words], {"PYTHONPATH": str(checkout)})
    after = os.times()
    user = after.children_user - before.children_user
    system = after.children_system - before.children_system
    return {"seconds": user + system, "peak_mb": spent["peak_mb"]}


def naming_seconds(folder: Path) -> float:
    """Give the median wall time from sending a name to the served page until its report has it."""
    serve = [sys.executable, "-m", "nilmtk_phased", "home", str(folder), "--serve"]
    env = os.environ | {"BROWSER": shutil.which("true") or ""}
    opener = build_opener(ProxyHandler({}))
    seconds = []
    with subprocess.Popen(
        serve, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=env
    ) as server:
        assert server.stdout is not None
        address = server.stdout.readline().decode().strip()
        try:
            report_once_idle(opener, address)
            for number in range(NAMINGS):
                # The server writes the offline page while it is idle, as it is between two edits.
                time.sleep(3)
                name = f"cold {number}"
                edit = {"do": "name", "old": "fridge", "new": name}
                start = time.perf_counter()
                opener.open(f"{address}edit", json.dumps(edit).encode())
                if name.encode() not in report_once_idle(opener, address):
                    raise RuntimeError("The name did not show.")
                seconds.append(time.perf_counter() - start)
        finally:
            server.terminate()
    return float(pd.Series(seconds).median())


def report_once_idle(opener: OpenerDirector, address: str) -> bytes:
    """Wait until the server has no job, and fetch its report."""
    while json.load(opener.open(f"{address}status"))["waiting"]:
        time.sleep(0.02)
    return bytes(opener.open(f"{address}report").read())


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__, tasks=False)
    parser.add_argument("--days", type=float, default=365, help="in the folder (default: 365)")
    parser.add_argument("--weeks", type=int, default=4, help="to add, one by one (default: 4)")
    parser.add_argument("--baseline", type=Path, help="the checkout of a release to compare with")
    parser.add_argument("--no-server", action="store_true", help="leave out the timing of a name")
    study = Study("home", parser.parse_args(argv))
    arguments = study.arguments
    checkouts = {"this": THIS_CHECKOUT}
    if arguments.baseline:
        checkouts["baseline"] = arguments.baseline.resolve()

    first_rows = round(arguments.days * DAY)
    week_rows = min(7 * DAY, first_rows)
    days = (first_rows + arguments.weeks * week_rows) / DAY
    mains = simulate_home(days, large_loads=True).mains.round(1)
    steps = {"all at once": mains[:first_rows]}
    for number in range(arguments.weeks):
        start = first_rows + number * week_rows
        steps[f"adding week {number + 1}"] = mains[start : start + week_rows]

    spent = {}
    with tempfile.TemporaryDirectory() as scratch:
        export = Path(scratch) / "export.csv"
        report = ["report", "auto", export, "-o", export.with_suffix(".html"), *PRICES]
        # The first run of a checkout compiles its kernels.
        mains[: min(2 * DAY, first_rows)].to_csv(export)
        for checkout in checkouts.values():
            time_command(checkout, *report)
        mains[: min(30 * DAY, first_rows)].to_csv(export)
        spent["report auto of a month", "this"] = time_command(THIS_CHECKOUT, *report)
        for step, watts in steps.items():
            watts.to_csv(export)
            for release, checkout in checkouts.items():
                folder = Path(scratch) / release
                spent[step, release] = time_command(checkout, "home", folder, export, *PRICES)
        if not arguments.no_server:
            spent["a name, in the page", "this"] = {
                "seconds": naming_seconds(Path(scratch, "this"))
            }
    table = pd.DataFrame(spent).T.rename_axis(["step", "release"])
    study.write(table.reset_index())
    show("A simulated home: processor seconds, but wall time for the name", table)
    study.draw({"Seconds": table["seconds"].unstack()})


if __name__ == "__main__":
    main()
