"""`nilmtk-phased home`: takes in what the flags say, and writes the report or serves it."""

import math
import sys
from argparse import Namespace
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.front.flags import cost_settings, read_settings
from nilmtk_phased.front.home import remembering
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.front.home.home import Home
from nilmtk_phased.front.home.marks import Marks, marks_in
from nilmtk_phased.front.output import show_loads, show_roles, show_table, strict_json
from nilmtk_phased.front.report.page import Report
from nilmtk_phased.model.storage import home_folder
from nilmtk_phased.readers.archive import Archive
from nilmtk_phased.readers.marks import read_marks
from nilmtk_phased.readers.sources import files_of


def run(arguments: Namespace) -> None:
    path, sources = Path(arguments.folder), list(map(Path, arguments.source))
    if arguments.currency is None and home_folder.is_home(path):
        # The currency says which prices are likely.
        arguments.currency = home_folder.read_settings(path).costs.get("currency")
    reading, costs = read_settings(arguments), cost_settings(arguments, asks=True)
    costs |= {"prices": arguments.prices} if arguments.prices else {}
    if missing := [source for source in sources if not source.exists()]:
        files_of(missing)
    with tqdm(total=1, bar_format="{desc} {bar} {elapsed}", disable=None, leave=False) as bar:

        def progress(step: str, share: float) -> None:
            bar.n = share
            bar.set_description_str(step)

        home = Home(Folder.open(path), progress)
        # Names are meant for the loads that the owner last saw, which new readings may change.
        later = _renamed(home.folder, arguments.rename or [])
        if name := home.add(sources, reading, costs):
            roles = Archive.open(home.folder.readings).exports[name].roles
            bar.write(f"Each channel's role:\n{show_roles(roles)}", sys.stderr)
        _remember(home.folder, arguments)
        if later:
            home.refresh()
            remembering.rename(home.folder, later)
        report = None if arguments.serve else home.refresh()
    if arguments.serve:
        from nilmtk_phased.front.home.server import serve

        serve(home)
    elif report:
        home.write(report)
        _show(report, home.folder, arguments.json)
    elif arguments.json:
        raise PhasedError(f"{path} has no readings yet. Give an export after the folder.")
    else:
        print(f"{path} has no readings yet. Give an export after it, or --serve.", file=sys.stderr)


def _renamed(folder: Folder, texts: list[str]) -> list[str]:
    """Apply the renamings, or return them if they are of appliances that are yet to be found."""
    try:
        if texts:
            remembering.rename(folder, texts)
    except remembering.UnknownAppliance:
        return texts
    return []


def _remember(folder: Folder, arguments: Namespace) -> None:
    if arguments.title is not None:
        with folder.editing() as settings:
            settings.title = arguments.title
    if arguments.mark or arguments.marks:
        marks, file = Marks(folder), Path(arguments.marks) if arguments.marks else None
        marks.add(marks_in(read_marks(file, marks.options, marks.zone, arguments.mark or ())))
    if arguments.all_marked:
        remembering.set_all_marked(folder, arguments.all_marked)


def _show(report: Report, folder: Folder, as_json: bool) -> None:
    energy = report._energy
    week = energy.periods[0]
    if as_json:
        figures = {key: getattr(week.total, key) for key in ("kwh", "cost", "usual_kwh")}
        print(strict_json(energy.as_json() | {"week": figures}))
    else:
        rows = [*(use for use in week.causes if abs(use.kwh) >= 0.05), week.total]
        table = pd.DataFrame(
            [(use.kwh, use.usual_kwh, use.cost) for use in rows],
            [use.name or "in all" for use in rows],
            ["kWh", "usually", "cost"],
        )
        table = table.drop(columns=["cost"] * math.isnan(week.total.cost))
        print(f"{week.label}, {week.first:%Y-%m-%d} to {week.last:%Y-%m-%d}:\n{show_table(table)}")
    loads = report._document.loads()
    if len(unnamed := loads[loads.index.isin(list(report._document.unnamed))]):
        print(f"Loads with no name yet:\n{show_loads(unnamed)}", file=sys.stderr)
    print(f"Wrote {folder.report}.", file=sys.stderr)
