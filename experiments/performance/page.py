"""Times the page's views and periods with a year in the folder, beside a fortnight, in Chromium."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import psutil
from playwright.sync_api import Browser, sync_playwright

from experiments.common import Study, parser_for, show
from nilmtk_phased import simulate_home
from nilmtk_phased.front.cli import main as command

PRICES = "--price 0.3 --tariff 16-20=0.45 --standing-charge 0.5 --bill-day 15".split()
VIEWS = ("appliances", "timeline", "phases", "data", "overview")
PERIOD_KINDS = ("month", "all", "week")
FORTNIGHT_DAYS = 14
DAY_ROWS = 1440
# The processes are idle if they use less than this share of a core for so long.
IDLE_SHARE = 0.03
IDLE_SECONDS = 3
READY = "body[data-ready=yes]"
# Goes to a link, and gives the milliseconds until all is fetched, drawn and painted.
TIMED_VISIT = """async (link) => {
    const frame = () => new Promise(requestAnimationFrame);
    const start = performance.now();
    await new Promise((resolve) => {
        addEventListener("hashchange", resolve, { once: true });
        location.hash = link;
    });
    while (document.body.dataset.ready !== "yes") await frame();
    await frame();
    await frame();
    return performance.now() - start;
}"""


@contextmanager
def served(folder: Path) -> Iterator[str]:
    """Run `home --serve`, and give the address that it prints."""
    words = [sys.executable, "-m", "nilmtk_phased", "home", str(folder), "--serve"]
    environment = os.environ | {"BROWSER": shutil.which("true") or ""}
    with subprocess.Popen(
        words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment, text=True
    ) as server:
        assert server.stdout is not None
        try:
            yield server.stdout.readline().strip()
        finally:
            server.terminate()


def processor_seconds() -> float:
    """Sum the processor time of the browser and of any server, which a busy machine leaves true."""
    seconds = 0.0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            times = process.cpu_times()
            seconds += times.user + times.system
    return seconds


def timed_visits(browser: Browser, address: str, middle: pd.Timestamp) -> pd.DataFrame:
    """Visit every view in a month, all readings and a week. Give each view's slowest visit."""
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.set_default_timeout(0)
    page.goto(address)
    page.wait_for_selector(f"{READY} #headline")
    # A server that has made its report writes report.html next, which is no part of a visit.
    wait_until_idle()
    visits = []
    for kind in PERIOD_KINDS:
        for view in VIEWS:
            before = processor_seconds()
            milliseconds = page.evaluate(TIMED_VISIT, f"#{view}?period={kind}.{middle.date()}")
            visits.append((view, milliseconds / 1000, processor_seconds() - before))
    page.close()
    table = pd.DataFrame(visits, columns=["view", "seconds", "processor_seconds"])
    return table.groupby("view", sort=False).max()


def wait_until_idle() -> None:
    """Wait until the browser and any server have done next to nothing for a while."""
    while True:
        before = processor_seconds()
        time.sleep(IDLE_SECONDS)
        if processor_seconds() - before < IDLE_SHARE * IDLE_SECONDS:
            return


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__, tasks=False)
    parser.add_argument("--days", type=int, default=365, help="in the folder (default: 365)")
    study = Study("page", parser.parse_args(argv))
    most_days = study.arguments.days
    mains = simulate_home(most_days, large_loads=True).mains
    visits = {}
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for days in sorted({min(FORTNIGHT_DAYS, most_days), most_days}):
            folder = Path(scratch) / f"{days} days"
            export = Path(scratch) / "export.parquet"
            mains[: days * DAY_ROWS].reset_index().to_parquet(export)
            if command(["home", str(folder), str(export), *PRICES]):
                raise SystemExit("The home's folder could not be made.")
            middle = mains.index[days * DAY_ROWS // 2]
            offline = (folder / "report.html").as_uri()
            visits[f"{days} days, report.html"] = timed_visits(browser, offline, middle)
            with served(folder) as address:
                visits[f"{days} days, served"] = timed_visits(browser, address, middle)
    table = pd.concat(visits, names=["page"])
    study.write(table.reset_index())
    show("Until a view shows, in the slowest of three periods", table)
    study.draw({"Seconds": table["seconds"].unstack()})


if __name__ == "__main__":
    main()
