"""Times the page's views and periods with a year in the folder, beside a fortnight, in Chromium."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from playwright.sync_api import Browser, Page, sync_playwright

from experiments.common import Study, parser_for, show
from nilmtk_phased import simulate_home
from nilmtk_phased.front.cli import main as command

PRICES = "--price 0.3 --tariff 16-20=0.45 --standing-charge 0.5 --bill-day 15".split()
VIEWS = ("appliances", "timeline", "phases", "data", "overview")
PERIOD_KINDS = ("month", "all", "week")
FORTNIGHT_DAYS = 14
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


def visit_seconds(page: Page, middle: pd.Timestamp) -> dict[str, float]:
    """Visit every view in a month, all readings and a week. Give each view's slowest visit."""
    slowest = dict.fromkeys(VIEWS, 0.0)
    for kind in PERIOD_KINDS:
        for view in VIEWS:
            milliseconds = page.evaluate(TIMED_VISIT, f"#{view}?period={kind}.{middle.date()}")
            slowest[view] = max(slowest[view], milliseconds / 1000)
    return slowest


def page_seconds(browser: Browser, address: str, middle: pd.Timestamp) -> dict[str, float]:
    """Time a reload of a page, and then its views."""
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.set_default_timeout(0)
    page.goto(address)
    # A server works out its report first, which is no part of the page's time.
    page.wait_for_selector(f"{READY} #headline")
    page.reload()
    page.wait_for_selector(f"{READY} #headline")
    seconds = {"reload": page.evaluate("performance.now()") / 1000}
    seconds |= visit_seconds(page, middle)
    page.close()
    return seconds


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__, tasks=False)
    parser.add_argument("--days", type=int, default=365, help="in the folder (default: 365)")
    study = Study("page", parser.parse_args(argv))
    mains = simulate_home(study.arguments.days, large_loads=True).mains
    seconds = {}
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for days in sorted({min(FORTNIGHT_DAYS, study.arguments.days), study.arguments.days}):
            folder = Path(scratch) / f"{days} days"
            export = Path(scratch) / "export.parquet"
            mains[: days * 1440].reset_index().to_parquet(export)
            if command(["home", str(folder), str(export), *PRICES]):
                raise SystemExit("The home's folder could not be made.")
            middle = mains.index[days * 720]
            offline = (folder / "report.html").as_uri()
            seconds[f"{days} days, report.html"] = page_seconds(browser, offline, middle)
            with served(folder) as address:
                seconds[f"{days} days, served"] = page_seconds(browser, address, middle)
    table = pd.DataFrame(seconds).T
    study.write(table.rename_axis("page").reset_index())
    show("Seconds until it shows, in the slowest of three periods", table)
    study.draw({"Seconds": table})


if __name__ == "__main__":
    main()
