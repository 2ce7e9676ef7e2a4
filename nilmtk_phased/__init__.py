"""Energy disaggregation that reads each phase of a home's supply."""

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

__version__ = "0.2.0"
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
        "labels_from_marks": "model.fitting.marks",
        "run_fleet": "front.fleet.cluster",
        **{name: "simulate" for name in __all__ if name.startswith("simulate")},
        **{
            name: "readers.converters"
            for name in __all__
            if name.startswith(("convert", "read", "save"))
        },
    },
)
