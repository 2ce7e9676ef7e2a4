"""Declares the command's subcommands and flags. It imports nothing heavy, so --help is instant.

`build_parser` calls one `_declare_...` function for each subcommand. The `_add_...` functions below
those add the flags that several subcommands share.
"""

import argparse
import re
from collections.abc import Sequence
from typing import NoReturn

from nilmtk_phased import __version__
from nilmtk_phased.front.arguments import add_cost_options, add_read_options, add_role_options

PROGRAM = "nilmtk-phased"
# The lines that each subcommand's --help ends with. The first of each is also in the main --help.
EXAMPLES = {
    "demo": ["demo", "demo -o demo --days 28"],
    "home": [
        "home my-home export.csv --timezone Europe/Berlin --price 0.32 --currency EUR",
        "home my-home next-week.csv",
        'home my-home --rename "load 1=car"',
        "home my-home --serve",
    ],
    "convert": [
        "convert export.csv -o home.h5",
        "convert em_a.csv em_b.csv em_c.csv -o home.h5 --timezone Europe/Berlin",
    ],
    "fit": [
        "fit labelled.csv -o model.phased",
        "fit mains.csv --marks marks.csv --with-pretrained -o model.phased",
        "fit mains.csv --discover --names-from old.phased -o model.phased",
        "fit redd.h5 --building 5 --appliance fridge --end 2011-04-20 -o model.phased",
    ],
    "predict": [
        "predict model.phased mains.csv -o appliances.csv",
        "predict model.phased mains.csv --estimate mean --interval 0.9 -o appliances.parquet",
    ],
    "evaluate": ["evaluate model.phased labelled.csv --start 2025-02-01 --json"],
    "report": [
        "report auto mains.csv -o report.html",
        "report auto mains.csv -o report.html --price 0.21 --tariff mon-fri,16-20=0.45",
        "report model.phased mains.csv -o report.html --price 0.32 --currency EUR",
    ],
    "rename": ['rename report.found.phased "load 1=water heater" kettle= -o home.phased'],
    "fleet": [
        "fleet fit homes/*.csv -o models",
        "fleet predict homes/*.csv --model models -o estimates --workers 8",
    ],
    "home-assistant": [
        "home-assistant sensors --url http://homeassistant.local --token-file token",
        "home-assistant pull archive",
        "home-assistant publish auto archive",
    ],
}
MODEL_HELP = "a model file, a home's folder, or 'auto' for no labels ('pretrained': six types only)"
ARCHIVE_HELP = "a home's folder, or any other, which the other commands then take as a source"
STALE_HELP = "the mains count as missing after this long without a change (default: 15)"
# Home Assistant's access tokens are JSON Web Tokens, which all begin alike.
ACCESS_TOKEN = re.compile(r"eyJ[\w.-]{20,}")


class Parser(argparse.ArgumentParser):
    """An argument parser whose errors are one line, and never repeat an access token."""

    def error(self, message: str) -> NoReturn:
        message = ACCESS_TOKEN.sub("[token]", message)
        self.exit(2, f"{PROGRAM}: error: {message}. See '{self.prog} --help'.\n")


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """Parse the command line, or exit with status 2 if it is wrong.

    Parameters
    ----------
    argv : sequence of str or None
        The words after the program's name. None stands for those of `sys.argv`.

    Returns
    -------
    argparse.Namespace
        Its ``command`` is the subcommand's name.
    """
    parser = build_parser()
    arguments, unparsed = parser.parse_known_args(argv)
    # argparse does not match an optional positional argument that comes after a flag.
    if unparsed and not any(word.startswith("-") for word in unparsed):
        if arguments.command == "home":
            arguments.source = [*arguments.source, *unparsed]
            unparsed = []
        elif hasattr(arguments, "archive") and arguments.archive is None:
            arguments.archive = unparsed.pop(0)
    if unparsed:
        parser.error(f"unrecognized arguments: {' '.join(unparsed)}")
    return arguments


def build_parser() -> Parser:
    """Create the parser of the whole command, with all of its subcommands."""
    parser = Parser(
        prog=PROGRAM,
        description="Estimate what each appliance uses, from a meter's readings of each phase.",
        epilog=_format_examples([lines[0] for lines in EXAMPLES.values()]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    subcommands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, purpose: str) -> Parser:
        return subcommands.add_parser(
            name,
            help=purpose,
            description=purpose,
            epilog=_format_examples(EXAMPLES[name]),
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )

    _declare_demo(add("demo", "fit and score a simulated home, and write its reports"))
    _declare_home(add("home", "keep one home's readings and names in a folder, and report on it"))
    _declare_convert(add("convert", "write meter exports as a NILMTK datastore"))
    _declare_fit(
        add("fit", "learn appliances from plugs' readings, marked uses or the mains alone")
    )
    _declare_predict(add("predict", "estimate each appliance's watts from the mains"))
    _declare_evaluate(add("evaluate", "score a model on readings that have their labels"))
    _declare_report(add("report", "write one offline HTML page of appliances, energy and phases"))
    _declare_rename(add("rename", "name or dismiss a model's appliances"))
    _declare_fleet(add("fleet", "fit or predict many homes on dask.distributed"))
    _declare_home_assistant(
        add(
            "home-assistant",
            "read Home Assistant's power sensors, and publish appliances to its energy dashboard",
        )
    )
    return parser


def _format_examples(lines: list[str]) -> str:
    return "examples:\n" + "\n".join(f"  {PROGRAM} {line}" for line in lines)


def _declare_demo(parser: Parser) -> None:
    parser.add_argument("-o", "--output", default="demo", metavar="FOLDER", help="default: demo")
    parser.add_argument("--days", type=int, default=14, help="days to simulate (default: 14)")
    parser.add_argument("--seed", type=int, default=0, help="which home to simulate (default: 0)")


def _declare_home(parser: Parser) -> None:
    parser.add_argument("folder", help="the home's folder, which is made if it is new")
    parser.add_argument(
        "source", nargs="*", help="exports, an archive or a datastore, to add to its readings"
    )
    parser.add_argument(
        "--serve", action="store_true", help="open the page in a browser, where edits take effect"
    )
    parser.add_argument(
        "--rename",
        action="append",
        metavar="OLD=NEW",
        help="name an appliance; OLD= dismisses it; repeatable",
    )
    _add_marks(parser)
    parser.add_argument("--title", help="the page's heading (default: the folder's name)")
    parser.add_argument(
        "--json", action="store_true", help="print the table and the last week as JSON"
    )
    add_cost_options(parser)
    add_read_options(parser)


def _declare_convert(parser: Parser) -> None:
    _add_source(parser)
    parser.add_argument("-o", "--output", required=True, help="the .h5 file to write")
    _add_json(parser)


def _declare_fit(parser: Parser) -> None:
    _add_source(parser)
    parser.add_argument("-o", "--output", required=True, help="the model file to write")
    _add_fit_options(parser)
    _add_marks(parser)
    parser.add_argument("--names-from", metavar="MODEL", help="name found loads as that model does")
    parser.add_argument(
        "--rename",
        action="append",
        metavar="OLD=NEW",
        help="rename a column of that model first; repeatable",
    )
    parser.add_argument("--no-check", action="store_true", help="skip the scores on held-back data")
    _add_json(parser)


def _declare_predict(parser: Parser) -> None:
    parser.add_argument("model", help=MODEL_HELP)
    _add_source(parser)
    parser.add_argument(
        "-o", "--output", help="a .csv, .parquet or .h5 file (default: CSV on standard output)"
    )
    _add_estimate(parser, default="median")
    _add_new_or_same_home(parser)
    parser.add_argument(
        "--interval", type=float, metavar="0.9", help="add 'low' and 'high' columns per appliance"
    )


def _declare_evaluate(parser: Parser) -> None:
    parser.add_argument("model", help=MODEL_HELP)
    _add_source(parser)
    _add_estimate(parser, default="median")
    _add_new_or_same_home(parser)
    _add_json(parser)


def _declare_report(parser: Parser) -> None:
    parser.add_argument("model", help=MODEL_HELP)
    _add_source(parser)
    parser.add_argument("-o", "--output", required=True, help="the .html file to write")
    _add_estimate(parser, default="mean")
    _add_new_or_same_home(parser)
    add_cost_options(parser)
    parser.add_argument("--title", help="the page's heading (default: the first file's name)")
    parser.add_argument("--json", action="store_true", help="also print the table as JSON")


def _declare_rename(parser: Parser) -> None:
    parser.add_argument("model", help="a file written by 'fit', 'rename' or 'report auto'")
    parser.add_argument(
        "names",
        nargs="+",
        metavar="OLD=NEW",
        help="columns with one name are summed; OLD= dismisses one",
    )
    parser.add_argument("-o", "--output", required=True, help="the model file to write")


def _declare_fleet(parser: Parser) -> None:
    parser.add_argument("action", choices=("fit", "predict"))
    parser.add_argument(
        "homes", nargs="+", help="exports, folders of one home's exports, or datastores"
    )
    parser.add_argument("-o", "--output", required=True, metavar="FOLDER")
    parser.add_argument(
        "--model", help="to predict: one model, 'auto', 'pretrained', or the folder of 'fleet fit'"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="join this cluster")
    parser.add_argument("--workers", type=int, help="local processes (default: one per core)")
    _add_fit_options(parser)
    _add_estimate(parser, default="median")
    _add_new_or_same_home(parser)
    _add_json(parser)
    add_read_options(parser)


def _declare_home_assistant(parser: Parser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")

    sensors = actions.add_parser("sensors", help="list the power sensors, and propose their roles")
    _add_connection(sensors)
    add_role_options(sensors)
    _add_json(sensors)

    pull = actions.add_parser("pull", help="add their history to a local archive")
    pull.add_argument("archive", help=ARCHIVE_HELP)
    _add_connection(pull)
    _add_history(pull)
    add_role_options(pull)

    publish = actions.add_parser("publish", help="keep appliances' watts and kWh up to date")
    publish.add_argument("model", help=MODEL_HELP)
    publish.add_argument("archive", nargs="?", help=f"{ARCHIVE_HELP} (default: the model's home)")
    _add_connection(publish)
    _add_history(publish)
    publish.add_argument(
        "--delay",
        type=float,
        default=5,
        metavar="MINUTES",
        help="how old the watts are (default: 5)",
    )
    publish.add_argument(
        "--interval",
        type=float,
        default=60,
        metavar="SECONDS",
        help="time between updates (default: 60)",
    )
    publish.add_argument("--once", action="store_true", help="update once, and stop")
    publish.add_argument(
        "--measured-too", action="store_true", help="also publish what a plug measures"
    )
    _add_new_or_same_home(publish)

    remove = actions.add_parser(
        "remove", help="delete appliances that were published, and keep them away"
    )
    remove.add_argument("statistics", nargs="+", metavar="ID", help="as 'publish' names them")
    _add_connection(remove)


def _add_connection(parser: Parser) -> None:
    """Add the flags that say how to reach Home Assistant."""
    parser.add_argument("--url", help="Home Assistant's address (default: HASS_SERVER)")
    parser.add_argument(
        "--token-file", metavar="FILE", help="the file of the token (default: HASS_TOKEN)"
    )
    parser.add_argument(
        "--ca-file", metavar="FILE", help="the certificate to trust, if it is your own"
    )


def _add_history(parser: Parser) -> None:
    """Add the flags that say how to read Home Assistant's history."""
    parser.add_argument(
        "--days", type=float, default=30, help="days of history to fetch (default: 30)"
    )
    parser.add_argument("--stale", type=float, default=15, metavar="MINUTES", help=STALE_HELP)


def _add_source(parser: Parser) -> None:
    parser.add_argument("source", nargs="+", help="one home's exports, or a NILMTK datastore")
    add_read_options(parser)


def _add_marks(parser: Parser) -> None:
    parser.add_argument("--marks", metavar="FILE", help="when appliances ran: appliance,start,end")
    parser.add_argument(
        "--mark", action="append", metavar="NAME,START,END", help="one such mark; repeatable"
    )
    parser.add_argument(
        "--all-marked",
        action="append",
        metavar="NAME",
        help="it ran only when marked, on all days; repeatable",
    )


def _add_json(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def _add_estimate(parser: Parser, default: str) -> None:
    parser.add_argument(
        "--estimate",
        choices=("median", "mean"),
        default=default,
        help=f"median for the least error per row, mean for kWh (default: {default})",
    )


def _add_new_or_same_home(parser: Parser) -> None:
    parser.set_defaults(home="auto")
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "--new-home",
        dest="home",
        action="store_const",
        const="new",
        help="the model was not trained here: infer the wiring",
    )
    group.add_argument(
        "--same-home",
        dest="home",
        action="store_const",
        const="same",
        help="the model was trained here, though on another datastore",
    )


def _add_fit_options(parser: Parser) -> None:
    group = parser.add_argument_group("fitting")
    group.add_argument(
        "--appliance", action="append", metavar="NAME", help="repeatable (default: every circuit)"
    )
    group.add_argument(
        "--method",
        choices=("learned", "paper"),
        default="learned",
        help="learned (default) is ours, and paper is the published PHASED algorithm",
    )
    group.add_argument(
        "--effort",
        choices=("normal", "high"),
        default="normal",
        help="high also trains a network, in minutes",
    )
    group.add_argument(
        "--with-pretrained",
        action="store_true",
        help="add the pretrained appliance types that have no labels",
    )
    group.add_argument(
        "--discover",
        action="store_true",
        help="add the appliance types and loads that the mains show",
    )
    group.add_argument(
        "--unmetered",
        action="store_true",
        help="with --method paper: model what each phase carries beside the labelled appliances",
    )
    group.add_argument(
        "--solver", default="mm", help="for --method paper: mm (default), descent or exact"
    )
    group.add_argument(
        "--states",
        type=_parse_state_count,
        metavar="N",
        help="most levels per appliance; with --method paper, 'auto' lets the labels choose",
    )
    group.add_argument("--seed", type=int, default=0, help="one seed gives one result (default: 0)")


def _parse_state_count(text: str) -> int | str:
    if text.casefold() == "auto":
        return "auto"
    try:
        return int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number nor 'auto'") from None
