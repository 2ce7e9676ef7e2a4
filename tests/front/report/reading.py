"""Reads the figures that a report's page holds, without a browser."""

import json
import re


def data_in(path):
    """The JSON of a written page."""
    script = re.search(r'id="report">(.*?)</script>', path.read_text("utf-8"), re.S)
    return json.loads(script[1])


def data_of(report, folder):
    report.write(folder / "report.html")
    return data_in(folder / "report.html")


def rows_in(data, period=-1):
    """Each row by its name, with its figures in a period: by default, all readings."""
    pairs = zip(data["rows"], data["periods"][period]["rows"], strict=True)
    return {row["name"]: row | figures for row, figures in pairs}


def kwh(watts):
    """The energy of readings a minute apart."""
    return float(watts.to_numpy().sum() / 60_000)
