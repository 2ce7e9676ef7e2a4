"""The package's own error and warning."""

import errno
import importlib
import warnings
from types import ModuleType


class PhasedError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class PhasedWarning(UserWarning):
    """Something was assumed, resampled or left out, and the result may show it."""


def warn(message: str) -> None:
    warnings.warn(message, PhasedWarning, stacklevel=3)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"{error.name} is not installed. From the project's folder, run: "
            f"pip install '.[{extra}]'",
            name=error.name,
        ) from error


def explain(error: BaseException) -> str:
    """One line for any failure."""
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
