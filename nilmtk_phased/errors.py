"""The package's own error and warning."""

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
