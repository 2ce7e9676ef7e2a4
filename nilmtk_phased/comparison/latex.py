"""Writes a comparison's summary as a LaTeX table."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "\n": " ",
        # At the start of a row, LaTeX would read these two as options of the line break before.
        "[": "{[}",
        "*": "{*}",
    }
)


def latex_table(
    summary: pd.DataFrame, best: Mapping[str, str], digits: int, intervals: bool
) -> str:
    """Write a ``tabular`` for the package booktabs, with each best mean in bold.

    Parameters
    ----------
    summary : pandas.DataFrame
        As `Comparison.summary` gives it.
    best : dict
        For each metric, "lowest", "highest" or "zero".
    digits : int
        After the decimal point. Means that are equal to that many share the bold.
    intervals : bool
        Whether each mean is followed by its interval.
    """
    group_levels = summary.index.names[:-1]
    labels = []
    rows = []
    for _, of_group in summary.groupby(group_levels, sort=False):
        group = of_group.index[0][:-1]
        labels.append([escape(part) for part in group])
        rows.append(_cells(of_group, best[group[0]], digits, intervals))
    methods = [escape(method) for method in summary.index.unique("method")]

    if len(group_levels) == 1:  # only metrics: they are few, and make the columns
        header = ["Method", *(metric for (metric,) in labels)]
        body = [[method, *cells] for method, *cells in zip(methods, *rows, strict=True)]
    else:
        header = [*(level.capitalize() for level in group_levels), *methods]
        body = [label + cells for label, cells in zip(labels, rows, strict=True)]
    alignment = ("l" * len(group_levels)).ljust(len(header), "r")
    lines = [
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        _line(header),
        r"\midrule",
        *map(_line, body),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def escape(name: object) -> str:
    """Make a name print as it is."""
    return str(name).translate(ESCAPES)


def _cells(of_group: pd.DataFrame, best: str, digits: int, intervals: bool) -> list[str]:
    """Format one metric's mean for each method."""
    means = of_group["mean"].round(digits)
    badness = {"lowest": means, "highest": -means, "zero": means.abs()}[best]
    cells = []
    for row, is_best in zip(of_group.itertuples(), badness == badness.min(), strict=True):
        cell = _number(row.mean, digits)
        if is_best:
            cell = rf"\textbf{{{cell}}}"
        if intervals and not np.isnan(row.low):
            cell += rf" {{\scriptsize [{_number(row.low, digits)}, {_number(row.high, digits)}]}}"
        cells.append(cell)
    return cells


def _number(value: float, digits: int) -> str:
    if np.isnan(value):
        return "--"
    return f"{value:z.{digits}f}".replace("-", "$-$")


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
