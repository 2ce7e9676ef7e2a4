"""A time column and a column per channel."""

import re
from pathlib import Path

from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.readers.layouts.base import (
    PLAIN,
    Column,
    Layout,
    time_columns,
    zone_in,
)
from nilmtk_phased.readers.names import Name


def recognise(path: Path, header: list[str]) -> Layout:
    time = time_columns(header)
    columns, others, extremes = [], [], []
    for number, text in enumerate(header):
        name = Name.of(text)
        if number in time or re.fullmatch(r"(?i)|unnamed: \d+|index|id|#|__index.*", name.text):
            continue
        if name.is_extreme:
            extremes.append(text)
        elif name.is_other_quantity:
            others.append(text)
        else:
            columns.append(Column(name, text, number))
    if extremes and not any(
        column.name.phase_in_passing or column.name.phase for column in columns
    ):
        raise PhasedError(
            f"{path} holds only each interval's extreme per phase ({extremes[0]!r}), as HomeWizard "
            "exports do. A maximum is not mean power, so it cannot be disaggregated. Record the "
            "phases' power, with Home Assistant for example."
        )
    if others or extremes:
        warn(f"{path}: left out, as they are not mean active power: {others + extremes}.")
    return Layout(PLAIN, time, columns, zone_in(path, header[time[0]]))
