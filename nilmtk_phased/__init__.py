"""Energy disaggregation that reads each phase of a home's supply.

Start at `Phased`, in ``plugin/phased.py``. Each folder imports only those before it in this list:

- ``core``: the default method and the search with no labels, on NumPy arrays.
- ``paper``: the published PHASED method, on NumPy arrays.
- ``model``: time, gaps, names and homes. It fits, predicts and saves.
- ``readers``: meter exports and NILMTK datastores.
- ``plugin`` and ``baselines``: the disaggregators that NILMTK calls.
- ``comparison``: `compare`, with its scores, intervals and tables.
- ``front``: the command, a home's folder and its page, fleets and Home Assistant.
"""

from typing import TYPE_CHECKING

from nilmtk_phased.errors import PhasedError, PhasedWarning
from nilmtk_phased.lazy import lazy_exports

if TYPE_CHECKING:
    from nilmtk_phased.comparison.result import Comparison
    from nilmtk_phased.comparison.runner import compare
    from nilmtk_phased.front.fleet.cluster import run_fleet
    from nilmtk_phased.front.report.page import Report
    from nilmtk_phased.model.fitting.marks import labels_from_marks
    from nilmtk_phased.plugin.api import API
    from nilmtk_phased.plugin.phased import Phased
    from nilmtk_phased.readers.converters import (
        convert,
        convert_emporia,
        convert_home_assistant,
        convert_plain,
        convert_shelly_3em,
        convert_shelly_pro_3em,
        read,
        save_estimates,
    )
    from nilmtk_phased.simulate import simulate_home, simulate_solar

__version__ = "0.3.0"
__all__ = [
    "API",
    "Comparison",
    "Phased",
    "PhasedError",
    "PhasedWarning",
    "Report",
    "compare",
    "convert",
    "convert_emporia",
    "convert_home_assistant",
    "convert_plain",
    "convert_shelly_3em",
    "convert_shelly_pro_3em",
    "labels_from_marks",
    "read",
    "run_fleet",
    "save_estimates",
    "simulate_home",
    "simulate_solar",
]
__getattr__ = lazy_exports(
    __name__,
    {
        "API": "plugin.api",
        "Comparison": "comparison.result",
        "Phased": "plugin.phased",
        "Report": "front.report.page",
        "compare": "comparison.runner",
        "convert": "readers.converters",
        "convert_emporia": "readers.converters",
        "convert_home_assistant": "readers.converters",
        "convert_plain": "readers.converters",
        "convert_shelly_3em": "readers.converters",
        "convert_shelly_pro_3em": "readers.converters",
        "labels_from_marks": "model.fitting.marks",
        "read": "readers.converters",
        "run_fleet": "front.fleet.cluster",
        "save_estimates": "readers.converters",
        "simulate_home": "simulate",
        "simulate_solar": "simulate",
    },
)
