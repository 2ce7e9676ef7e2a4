"""Imports NILMTK, and says what to do where it cannot run on the installed NumPy.

Upstream NILMTK uses names that NumPy 2 removed. It still imports there, and then fails in the
middle of an experiment with an AttributeError that does not say what to install.
"""

import importlib.util
import re
import sys
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np

from nilmtk_phased.errors import PhasedError, optional, require

REMOVED_FROM_NUMPY = re.compile(r"^[^#\n]*\bnp\.(NaN|Inf|float_)\b", re.MULTILINE)
NUMPY_REMEDY = (
    "From this package's folder, run: pip install . 'numpy<2' six. Lowering NumPy alone would "
    "break cvxpy, so give both in one command."
)


def import_nilmtk(module: str) -> ModuleType:
    """Import a module of NILMTK, such as "nilmtk.api", that is to load or score meters.

    Raises
    ------
    ModuleNotFoundError
        If NILMTK is not installed.
    PhasedError
        If it cannot run on the installed NumPy.
    """
    check_numpy()
    return require(module, "nilmtk")


def disaggregator_base() -> type:
    """Give NILMTK's ``Disaggregator``, or an empty class, as our models work without NILMTK too."""
    try:
        if optional("nilmtk") is None:
            return type("Disaggregator", (), {})
        return require("nilmtk.disaggregate", "nilmtk").Disaggregator
    except (AttributeError, ImportError, ValueError):
        check_numpy()
        raise


def check_stock_api() -> None:
    """Call `check_numpy` if the program has imported NILMTK's API.

    A model's constructor is our last chance to speak before that API loads a meter and fails.
    """
    if "nilmtk.api" in sys.modules:
        check_numpy()


def check_numpy() -> None:
    """Raise a PhasedError if an installed NILMTK uses a name that the installed NumPy lacks."""
    spec = importlib.util.find_spec("nilmtk")
    if spec is None or spec.origin is None:
        return
    for name in _old_numpy_names(Path(spec.origin).parent):
        if not hasattr(np, name):
            raise PhasedError(
                f"The installed NILMTK cannot run on NumPy {np.__version__}, as it uses "
                f"np.{name}. {NUMPY_REMEDY}"
            )


@cache
def _old_numpy_names(package: Path) -> list[str]:
    """List the names of NumPy 1 in NILMTK's top modules, through which every meter is loaded."""
    sources = [path.read_text("utf-8", errors="replace") for path in package.glob("*.py")]
    return sorted(set(REMOVED_FROM_NUMPY.findall("\n".join(sources))))
