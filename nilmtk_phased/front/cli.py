"""The command line. It imports nothing heavy, so that --help answers at once."""

import argparse
import io
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, NoReturn

from nilmtk_phased import __version__
from nilmtk_phased.errors import PhasedWarning, explain
from nilmtk_phased.front.arguments import add_cost_options, add_read_options, add_role_options

PROGRAM = "nilmtk-phased"
# What a shell reports for SIGPIPE. Windows has no such signal, so it cannot be looked up.
BROKEN_PIPE_STATUS = 141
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
HOMES = {
    "new": "the model was not trained here: infer the wiring",
    "same": "the model was trained here, though on another datastore",
}


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        # A token pasted as an argument must not be echoed into a log.
        message = re.sub(r"eyJ[\w.-]{20,}", "[token]", message)
        self.exit(2, f"{PROGRAM}: error: {message}. See '{self.prog} --help'.\n")


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        # A name that the terminal cannot print is no reason to fail.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = _parsed(argv)
    # NILMTK leaves its files open, and PyTables says so at exit.
    warnings.filterwarnings("ignore", module=r"tables\.file")
    # Unwinding on SIGTERM removes a half-written output, as Ctrl-C does.
    previous = signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    try:
        with warnings.catch_warnings():
            _show_each_warning_once()
            from nilmtk_phased.front import commands

            return int(getattr(commands, arguments.command.replace("-", "_"))(arguments) or 0)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE_STATUS
    except KeyboardInterrupt:
        return _fail("Interrupted. No output was replaced by a partial one.", 130)
    except Exception as error:
        if os.environ.get("NILMTK_PHASED_DEBUG"):
            raise
        return _fail(explain(error))
    finally:
        signal.signal(signal.SIGTERM, previous)


def _parsed(argv: Sequence[str] | None) -> argparse.Namespace:
    """Parse the command line. argparse alone loses optional names that come after a flag."""
    parser = build_parser()
    arguments, rest = parser.parse_known_args(argv)
    if not any(word.startswith("-") for word in rest):
        if arguments.command == "home":
            arguments.source, rest = [*arguments.source, *rest], []
        elif rest and getattr(arguments, "archive", "") is None:
            arguments.archive = rest.pop(0)
    if rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    return arguments


def _fail(message: str, status: int = 1) -> int:
    print(f"{PROGRAM}: error: {message}", file=sys.stderr)
    return status


def _show_each_warning_once() -> None:
    seen: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if isinstance(message, PhasedWarning) and str(message) not in seen:
            from tqdm import tqdm

            seen.add(str(message))
            tqdm.write(f"warning: {explain(message)}", file=sys.stderr)

    warnings.simplefilter("always", PhasedWarning)
    warnings.showwarning = show


def build_parser() -> Parser:
    formatter = argparse.RawDescriptionHelpFormatter
    parser = Parser(
        prog=PROGRAM,
        description="Estimate what each appliance uses, from a meter's readings of each phase.",
        epilog=_examples([lines[0] for lines in EXAMPLES.values()]),
        formatter_class=formatter,
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> Parser:
        epilog = _examples(EXAMPLES[name])
        return commands.add_parser(
            name, help=purpose, description=purpose, epilog=epilog, formatter_class=formatter
        )

    demo = command("demo", "fit and score a simulated home, and write its reports")
    demo.add_argument("-o", "--output", default="demo", metavar="FOLDER", help="default: demo")
    demo.add_argument("--days", type=int, default=14, help="days to simulate (default: 14)")
    demo.add_argument("--seed", type=int, default=0, help="which home to simulate (default: 0)")

    _add_home(command("home", "keep one home's readings and names in a folder, and report on it"))

    convert = command("convert", "write meter exports as a NILMTK datastore")
    _add_files(convert, "the .h5 file to write")
    _add_json(convert)

    fit = command("fit", "learn appliances from plugs' readings, marked uses or the mains alone")
    _add_files(fit, "the model file to write")
    _add_fit_options(fit)
    _add_marks(fit)
    add = partial(fit.add_argument, action="append")
    fit.add_argument("--names-from", metavar="MODEL", help="name found loads as that model does")
    add("--rename", metavar="OLD=NEW", help="rename a column of that model first; repeatable")
    fit.add_argument("--no-check", action="store_true", help="skip the scores on held-back data")
    _add_json(fit)

    predict = command("predict", "estimate each appliance's watts from the mains")
    _add_files(
        predict, "a .csv, .parquet or .h5 file (default: CSV on standard output)", True, False
    )
    _add_estimate(predict, "median")
    predict.add_argument(
        "--interval", type=float, metavar="0.9", help="add 'low' and 'high' columns per appliance"
    )

    evaluate = command("evaluate", "score a model on readings that have their labels")
    _add_files(evaluate, None, True)
    _add_estimate(evaluate, "median")
    _add_json(evaluate)

    report = command("report", "write one offline HTML page of appliances, energy and phases")
    _add_files(report, "the .html file to write", True)
    _add_estimate(report, "mean")
    add_cost_options(report)
    report.add_argument("--title", help="the page's heading (default: the first file's name)")
    report.add_argument("--json", action="store_true", help="also print the table as JSON")

    rename = command("rename", "name or dismiss a model's appliances")
    rename.add_argument("model", help="a file written by 'fit', 'rename' or 'report auto'")
    rename.add_argument(
        "names",
        nargs="+",
        metavar="OLD=NEW",
        help="columns with one name are summed; OLD= dismisses one",
    )
    rename.add_argument("-o", "--output", required=True, help="the model file to write")

    fleet = command("fleet", "fit or predict many homes on dask.distributed")
    fleet.add_argument("action", choices=("fit", "predict"))
    fleet.add_argument(
        "homes", nargs="+", help="exports, folders of one home's exports, or datastores"
    )
    fleet.add_argument("-o", "--output", required=True, metavar="FOLDER")
    fleet.add_argument(
        "--model", help="to predict: one model, 'auto', 'pretrained', or the folder of 'fleet fit'"
    )
    fleet.add_argument("--scheduler", metavar="ADDRESS", help="join this cluster")
    fleet.add_argument("--workers", type=int, help="local processes (default: one per core)")
    _add_fit_options(fleet)
    _add_estimate(fleet, "median")
    _add_json(fleet)
    add_read_options(fleet)

    purpose = "read Home Assistant's power sensors, and publish appliances to its energy dashboard"
    _add_home_assistant(command("home-assistant", purpose))
    return parser


def _add_home(home: Parser) -> None:
    add = home.add_argument
    add("folder", help="the home's folder, which is made if it is new")
    add("source", nargs="*", help="exports, an archive or a datastore, to add to its readings")
    add("--serve", action="store_true", help="open the page in a browser, where edits take effect")
    add(
        "--rename",
        action="append",
        metavar="OLD=NEW",
        help="name an appliance; OLD= dismisses it; repeatable",
    )
    _add_marks(home)
    add("--title", help="the page's heading (default: the folder's name)")
    add("--json", action="store_true", help="print the table and the last week as JSON")
    add_cost_options(home)
    add_read_options(home)


def _add_marks(parser: Parser) -> None:
    parser.add_argument("--marks", metavar="FILE", help="when appliances ran: appliance,start,end")
    add = partial(parser.add_argument, action="append")
    add("--mark", metavar="NAME,START,END", help="one such mark; repeatable")
    add("--all-marked", metavar="NAME", help="it ran only when marked, on all days; repeatable")


def _add_home_assistant(group: Parser) -> None:
    actions = group.add_subparsers(dest="action", required=True, metavar="ACTION")
    sensors = actions.add_parser("sensors", help="list the power sensors, and propose their roles")
    pull = actions.add_parser("pull", help="add their history to a local archive")
    publish = actions.add_parser("publish", help="keep appliances' watts and kWh up to date")
    pull.add_argument("archive", help=ARCHIVE_HELP)
    publish.add_argument("model", help=MODEL_HELP)
    publish.add_argument("archive", nargs="?", help=f"{ARCHIVE_HELP} (default: the model's home)")
    remove = actions.add_parser(
        "remove", help="delete appliances that were published, and keep them away"
    )
    remove.add_argument("statistics", nargs="+", metavar="ID", help="as 'publish' names them")
    for parser in (sensors, pull, publish, remove):
        add = parser.add_argument
        add("--url", help="Home Assistant's address (default: HASS_SERVER)")
        add("--token-file", metavar="FILE", help="the file of the token (default: HASS_TOKEN)")
        add("--ca-file", metavar="FILE", help="the certificate to trust, if it is your own")
    for parser in (pull, publish):
        add = parser.add_argument
        add("--days", type=float, default=30, help="days of history to fetch (default: 30)")
        add("--stale", type=float, default=15, metavar="MINUTES", help=STALE_HELP)
    for parser in (sensors, pull):
        add_role_options(parser)
    _add_json(sensors)
    add = publish.add_argument
    add(
        "--delay",
        type=float,
        default=5,
        metavar="MINUTES",
        help="how old the watts are (default: 5)",
    )
    add(
        "--interval",
        type=float,
        default=60,
        metavar="SECONDS",
        help="time between updates (default: 60)",
    )
    add("--once", action="store_true", help="update once, and stop")
    add("--measured-too", action="store_true", help="also publish what a plug measures")
    _add_homes(publish)


def _examples(lines: list[str]) -> str:
    return "examples:\n" + "\n".join(f"  {PROGRAM} {line}" for line in lines)


def _add_files(
    parser: Parser, output: str | None, model: bool = False, output_required: bool = True
) -> None:
    if model:
        parser.add_argument("model", help=MODEL_HELP)
    parser.add_argument("source", nargs="+", help="one home's exports, or a NILMTK datastore")
    if output:
        parser.add_argument("-o", "--output", required=output_required, help=output)
    add_read_options(parser)


def _add_json(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def _add_estimate(parser: Parser, default: str) -> None:
    parser.add_argument(
        "--estimate",
        choices=("median", "mean"),
        default=default,
        help=f"median for the least error per row, mean for kWh (default: {default})",
    )
    _add_homes(parser)


def _add_homes(parser: Parser) -> None:
    parser.set_defaults(home="auto")
    homes = parser.add_mutually_exclusive_group()
    for home, purpose in HOMES.items():
        flag = f"--{home}-home"
        homes.add_argument(flag, dest="home", action="store_const", const=home, help=purpose)


def _state_count(text: str) -> int | str:
    if text.casefold() == "auto":
        return "auto"
    try:
        return int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number nor 'auto'") from None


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
        type=_state_count,
        metavar="N",
        help="most levels per appliance; with --method paper, 'auto' lets the labels choose",
    )
    group.add_argument("--seed", type=int, default=0, help="one seed gives one result (default: 0)")
