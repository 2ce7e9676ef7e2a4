"""Times a home's weekly routine with a year in its folder, beside `report auto` of one month."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pandas as pd

from experiments.common import Study, parser_for, show
from experiments.timing import run_python
from nilmtk_phased import simulate_home

PRICES = ["--price", "0.3", "--tariff", "16-20=0.45"]
DAY = 1440


def command(*words: object) -> dict[str, float]:
    return run_python(["-m", "nilmtk_phased", *words])


def naming_seconds(folder: Path) -> float:
    """Time from sending a name to the served page until that page holds it: the median of five."""
    serve = [sys.executable, "-m", "nilmtk_phased", "home", str(folder), "--serve"]
    env, opener = (
        os.environ | {"BROWSER": shutil.which("true") or ""},
        build_opener(ProxyHandler({})),
    )
    with subprocess.Popen(
        serve, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=env
    ) as server:
        assert server.stdout is not None
        address, seconds = server.stdout.readline().decode().strip(), []

        def page_once_idle() -> bytes:
            while json.load(opener.open(f"{address}status"))["waiting"]:
                time.sleep(0.02)
            return bytes(opener.open(address).read())

        try:
            page_once_idle()
            for number in range(5):
                # The server writes the offline page while it is idle, as it is between two edits.
                time.sleep(3)
                edit = {"do": "name", "old": "fridge", "new": f"cold {number}"}
                start = time.perf_counter()
                opener.open(f"{address}edit", json.dumps(edit).encode())
                if f"cold {number}".encode() not in page_once_idle():
                    raise RuntimeError("The name did not show.")
                seconds.append(time.perf_counter() - start)
        finally:
            server.terminate()
    return sorted(seconds)[2]


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__, tasks=False)
    parser.add_argument("--days", type=float, default=365, help="in the folder (default: 365)")
    parser.add_argument("--weeks", type=int, default=4, help="to add, one by one (default: 4)")
    parser.add_argument("--no-server", action="store_true", help="leave out the timing of a name")
    study = Study("home", parser.parse_args(argv))
    held, weeks = round(study.arguments.days * DAY), study.arguments.weeks
    week = min(7 * DAY, held)
    mains = simulate_home((held + weeks * week) / DAY, large_loads=True).mains.round(1)
    with tempfile.TemporaryDirectory() as scratch:
        folder, export, spent = Path(scratch) / "home", Path(scratch) / "export.csv", {}
        mains[: min(30 * DAY, held)].to_csv(export)
        for _ in ("to compile", "to measure"):
            report = command("report", "auto", export, "-o", export.with_suffix(".html"), *PRICES)
        spent["report auto of a month"] = report
        mains[:held].to_csv(export)
        spent["all at once"] = command("home", folder, export, *PRICES)
        for number in range(weeks):
            mains[held + number * week :][:week].to_csv(export)
            spent[f"adding week {number + 1}"] = command("home", folder, export)
        if not study.arguments.no_server:
            spent["a name, in the page"] = {"seconds": naming_seconds(folder)}
    table = pd.DataFrame(spent).T[["seconds", "peak_mb"]]
    table["of the month's"] = table["seconds"] / report["seconds"]
    study.write(table.rename_axis("step").reset_index())
    show("A simulated home", table)
    study.draw({"Seconds": table[["seconds"]]})


if __name__ == "__main__":
    main()
