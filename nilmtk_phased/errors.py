"""Defines the package's error and warning, and words failures for users. Every layer uses it."""

import difflib
import errno
import importlib
import sys
import warnings
from collections.abc import Sequence
from types import ModuleType


class PhasedError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class PhasedWarning(UserWarning):
    """Something was assumed, resampled or left out, and the result may show it."""


def warn(message: str) -> None:
    warnings.warn(message, PhasedWarning, stacklevel=3)


def nearest(name: str, known: Sequence[str]) -> str:
    """The end of a message about a name that is not among `known`."""
    by_case = {choice.casefold(): choice for choice in known}
    close = difflib.get_close_matches(name.casefold(), list(by_case), n=1, cutoff=0)
    listed = f"{list(known)[:40]}{' and more' * (len(known) > 40)}"
    return f" The nearest is {by_case[close[0]]!r}. Choose from {listed}." if close else ""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        remedy = f"From the project's folder, run: pip install '.[{extra}]'"
        if extra == "nilmtk" and sys.version_info >= (3, 12):
            remedy = f"NILMTK runs on Python 3.11 alone, so make an environment of that. {remedy}"
        raise ModuleNotFoundError(
            f"{error.name} is not installed. {remedy}", name=error.name
        ) from error


def optional(package: str) -> ModuleType | None:
    """Import a package, or give None if it is not installed. One that is broken still fails."""
    try:
        return importlib.import_module(package)
    except ModuleNotFoundError as error:
        if error.name != package:
            raise
        return None


def explain(error: BaseException) -> str:
    """Word any failure as one line."""
    if isinstance(error, PhasedError | ModuleNotFoundError):
        message = str(error)
    elif isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        full = error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
        remedy = ". Free some space there, and in TMPDIR." if full else ""
        message = f"{where}{error.strerror or error}{remedy}"
    elif isinstance(error, MemoryError):
        message = "Out of memory. Give a longer --period, or a shorter span with --start and --end."
    else:
        message = (
            f"Unexpected {type(error).__name__}: {error}. Set NILMTK_PHASED_DEBUG=1 for a "
            "traceback, and please report it."
        )
    return " ".join(message.split())
