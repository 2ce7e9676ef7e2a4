"""Any other table: a time column, and a column per channel."""

import re

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.readers import meanings
from nilmtk_phased.readers.layouts.base import Column, Header, Layout, time_columns, zone_in
from nilmtk_phased.readers.names import Name

NAME = "plain"


def recognise(header: Header) -> Layout:
    time = time_columns(header)
    columns = [
        Column(name, text, number)
        for number, text in enumerate(header.cells)
        if number not in time
        and not re.fullmatch(
            r"(?i)|unnamed: \d+|index|id|#|__index.*", (name := Name.of(text)).text
        )
    ]
    per_phase = [
        column
        for column in columns
        if meanings.phase_mentions(column.name) or meanings.sole_phase(column.name)
    ]
    if per_phase and all(meanings.is_extreme(column.name) for column in per_phase):
        raise PhasedError(
            f"{header.file} holds only each interval's extreme per phase "
            f"({per_phase[0].header!r}), as HomeWizard exports do. A maximum is not mean power, so "
            "it cannot be disaggregated. Record the phases' power, with Home Assistant for example."
        )
    return Layout(NAME, time, columns, zone_in(header, time[0]))
