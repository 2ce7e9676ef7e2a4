"""What `nilmtk-phased home` prints: the last seven days, and the loads that have no name yet."""

import math
import sys

import pandas as pd

from nilmtk_phased.front.output import format_loads, format_table, strict_json
from nilmtk_phased.front.report.page import Report

# Smaller causes are not printed.
LEAST_KWH = 0.05


def print_summary(report: Report, as_json: bool) -> None:
    """Print a home's last week as a table, or all of its figures as JSON."""
    energy = report._energy
    week = energy.periods[0]
    if as_json:
        figures = {key: getattr(week.total, key) for key in ("kwh", "cost", "usual_kwh")}
        print(strict_json(energy.as_json() | {"week": figures}))
    else:
        rows = [cause for cause in week.causes if abs(cause.kwh) >= LEAST_KWH]
        rows.append(week.total)
        table = pd.DataFrame(
            [(row.kwh, row.usual_kwh, row.cost) for row in rows],
            [row.name or "in all" for row in rows],
            ["kWh", "usually", "cost"],
        )
        if math.isnan(week.total.cost):
            table = table.drop(columns="cost")
        print(
            f"{week.label}, {week.first:%Y-%m-%d} to {week.last:%Y-%m-%d}:\n{format_table(table)}"
        )
    loads = report._document.loads()
    unnamed = loads[loads.index.isin(list(report._document.unnamed))]
    if len(unnamed):
        print(f"Loads with no name yet:\n{format_loads(unnamed)}", file=sys.stderr)
