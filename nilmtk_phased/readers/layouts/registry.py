"""Recognises an export by its header, and says what each column holds."""

from pathlib import Path

from nilmtk_phased.readers.layouts import emporia, home_assistant, plain, shelly_3em, shelly_pro
from nilmtk_phased.readers.layouts.base import Layout
from nilmtk_phased.readers.names import words_of


def recognise(path: Path, header: list[str]) -> Layout:
    keys = ["_".join(words_of(name)) for name in header]
    for reader in (home_assistant, emporia, shelly_pro, shelly_3em):
        if layout := reader.recognise(path, header, keys):
            return layout
    return plain.recognise(path, header)
