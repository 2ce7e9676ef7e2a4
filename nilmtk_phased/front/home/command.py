"""`nilmtk-phased home`: takes in what the flags say, and writes the report or serves it."""

import sys
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from tqdm import tqdm

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.front.flags import cost_settings, read_settings
from nilmtk_phased.front.home import naming
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.front.home.home import Home
from nilmtk_phased.front.home.marks import Marks
from nilmtk_phased.front.home.summary import print_summary
from nilmtk_phased.front.home.tables import cached_table
from nilmtk_phased.front.output import format_roles
from nilmtk_phased.model.names.given import UnknownAppliance
from nilmtk_phased.model.storage import home_folder
from nilmtk_phased.readers.sources import files_of


def run(arguments: Namespace) -> None:
    """Carry out the command."""
    path = Path(arguments.folder)
    sources = [Path(source) for source in arguments.source]
    is_currency_given = arguments.currency is not None
    if not is_currency_given and home_folder.is_home(path):
        # The currency says which prices are likely. A fault of home.toml is reported later.
        with suppress(PhasedError):
            arguments.currency = home_folder.read_settings(path).costs.get("currency")
    # All that needs no folder is refused first, so that a slip makes none.
    reading = read_settings(arguments)
    costs = cost_settings(arguments, asks=True)
    if not is_currency_given:
        costs.pop("currency", None)
    missing = [source for source in sources if not source.exists()]
    if missing:
        files_of(missing)

    with tqdm(total=1, bar_format="{desc} {bar} {elapsed}", disable=None, leave=False) as bar:

        def show_progress(step: str, share: float) -> None:
            bar.n = share
            bar.set_description_str(step)

        home = Home(Folder.open(path), show_progress)
        # Names are meant for the loads that the owner last saw, which new readings may change.
        waiting_names = _rename_if_known(home.folder, arguments.rename or [])
        typed_costs = {} if arguments.prices else costs
        if sources or reading or typed_costs:
            export_id, _ = home.add(sources, reading, typed_costs)
            if export_id and (table := cached_table(home.folder, export_id)):
                bar.write(f"Each channel's role:\n{format_roles(table.record.roles)}", sys.stderr)
        if arguments.prices:
            home.add_prices(Path(arguments.prices), costs)
        _save_title_and_marks(home.folder, arguments)
        if waiting_names:
            home.refresh()
            naming.rename(home.folder, waiting_names)
        report = None if arguments.serve else home.refresh()

    if arguments.serve:
        from nilmtk_phased.front.home.server import serve

        serve(home)
    elif report:
        home.write(report)
        print_summary(report, arguments.json)
        print(f"Wrote {home.folder.report}.", file=sys.stderr)
    elif arguments.json:
        raise PhasedError(f"{path} has no readings yet. Give your meter's export after the folder.")
    else:
        remedy = "Give your meter's export after it, or --serve."
        print(f"{path} has no readings yet. {remedy}", file=sys.stderr)


def _rename_if_known(folder: Folder, texts: list[str]) -> list[str]:
    """Apply the renamings, or give them back if they are of appliances that are yet to be found."""
    try:
        if texts:
            naming.rename(folder, texts)
    except UnknownAppliance:
        return texts
    return []


def _save_title_and_marks(folder: Folder, arguments: Namespace) -> None:
    if arguments.title is not None:
        with folder.editing() as settings:
            settings.title = arguments.title
    if arguments.mark or arguments.marks:
        marks = Marks(folder)
        file = Path(arguments.marks) if arguments.marks else None
        marks.add(marks.parse(arguments.mark or (), file))
    if arguments.all_marked:
        naming.set_all_marked(folder, arguments.all_marked)
