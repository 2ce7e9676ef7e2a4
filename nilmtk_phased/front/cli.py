"""Runs the command: parses its line, calls the subcommand, and words any failure as one line.

It imports nothing heavy, so that --help answers at once.
"""

import io
import os
import signal
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import Any, NoReturn

from nilmtk_phased.errors import PhasedWarning, explain
from nilmtk_phased.front.parser import PROGRAM, build_parser, parse_arguments

__all__ = ["build_parser", "main"]

# A shell reports a process that a signal ended as 128 plus the signal's number.
INTERRUPTED_STATUS = 128 + signal.SIGINT
TERMINATED_STATUS = 128 + signal.SIGTERM
# That for SIGPIPE. Windows has no such signal, so it cannot be looked up.
BROKEN_PIPE_STATUS = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `nilmtk-phased` command.

    Parameters
    ----------
    argv : sequence of str, optional
        The words after the program's name. The default is those of `sys.argv`.

    Returns
    -------
    int
        The exit status: 0 for success and 1 for an error. A wrong command line exits with 2.
    """
    _escape_unprintable_output()
    arguments = parse_arguments(argv)
    # NILMTK leaves its files open, and PyTables says so at exit.
    warnings.filterwarnings("ignore", module=r"tables\.file")
    previous_handler = signal.signal(signal.SIGTERM, _exit_on_sigterm)
    try:
        return _run_subcommand(arguments)
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python's last flush must not fail on that again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE_STATUS
    except KeyboardInterrupt:
        _print_error("Interrupted. No output was replaced by a partial one.")
        return INTERRUPTED_STATUS
    except Exception as error:
        if os.environ.get("NILMTK_PHASED_DEBUG"):
            raise
        _print_error(explain(error))
        return 1
    finally:
        signal.signal(signal.SIGTERM, previous_handler)


def _run_subcommand(arguments: Namespace) -> int:
    """Call the function of `commands.py` that has the subcommand's name, and return its status."""
    with warnings.catch_warnings():
        _show_each_warning_once()
        from nilmtk_phased.front import commands

        subcommand = getattr(commands, arguments.command.replace("-", "_"))
        return int(subcommand(arguments) or 0)


def _escape_unprintable_output() -> None:
    """Print a name that the terminal's encoding lacks with backslashes, in place of failing."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _exit_on_sigterm(*_: object) -> NoReturn:
    """Unwind as on Ctrl-C, which removes any half-written output."""
    sys.exit(TERMINATED_STATUS)


def _print_error(message: str) -> None:
    print(f"{PROGRAM}: error: {message}", file=sys.stderr)


def _show_each_warning_once() -> None:
    """Print each of the package's warnings once, above any progress bar, and hide all others."""
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if isinstance(message, PhasedWarning) and str(message) not in shown:
            from tqdm import tqdm

            shown.add(str(message))
            tqdm.write(f"warning: {explain(message)}", file=sys.stderr)

    warnings.simplefilter("always", PhasedWarning)
    warnings.showwarning = show
