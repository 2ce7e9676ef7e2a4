"""Converters in the manner of NILMTK's: a source, and the datastore to write."""

from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from nilmtk_phased.atomic import PathLike, refuse_overwriting
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.readers.datastore.writer import write_datastore
from nilmtk_phased.readers.layouts import base as layouts
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.recording import Recording
from nilmtk_phased.readers.sources import Source, files_of, open_recording
from nilmtk_phased.readers.survey import Survey

Blocks = Callable[[Recording], Iterable[pd.DataFrame]]


def read(source: Source, **options: Any) -> pd.DataFrame:
    """Exports or a datastore as watts: L1, L2[, L3], then a column per circuit."""
    with open_recording(source, ReadOptions(**options)) as recording:
        return pd.concat(Survey(recording).watch(recording.blocks()))


def convert(source: Source, output: PathLike, **options: Any) -> dict[str, Any]:
    """Write a NILMTK datastore from a file, several or a folder, in any known layout.

    The options are those of docs/exports.md. Returns a summary of what was read.
    """
    return run_conversion(source, output, ReadOptions(**options))


def run_conversion(
    source: Source,
    output: PathLike,
    options: ReadOptions,
    layout: str | None = None,
    blocks: Blocks = Recording.blocks,
) -> dict[str, Any]:
    refuse_overwriting(output, files_of(source))
    with open_recording(source, options) as recording:
        if layout is not None and layout not in recording.layout:
            raise PhasedError(
                f"The source's layout is {recording.layout}, not {layout}. Use convert(), which "
                "recognises the layout."
            )
        survey = Survey(recording)
        write_datastore(output, recording, survey.watch(blocks(recording)))
        return survey.summary()


def convert_plain(source: Source, output: PathLike, **options: Any) -> dict[str, Any]:
    """`convert`, for CSV or Parquet with a time column, the phases, and a column per appliance."""
    return run_conversion(source, output, ReadOptions(**options), layouts.PLAIN)


def convert_emporia(source: Source, output: PathLike, **options: Any) -> dict[str, Any]:
    """`convert`, for Emporia Vue exports."""
    return run_conversion(source, output, ReadOptions(**options), layouts.EMPORIA)


def convert_home_assistant(source: Source, output: PathLike, **options: Any) -> dict[str, Any]:
    """`convert`, for Home Assistant's history downloads."""
    return run_conversion(source, output, ReadOptions(**options), layouts.HOME_ASSISTANT)


def convert_shelly_3em(source: Source, output: PathLike, **options: Any) -> dict[str, Any]:
    """`convert`, for a Shelly 3EM's files, one per phase."""
    return run_conversion(source, output, ReadOptions(**options), layouts.SHELLY_3EM)


def convert_shelly_pro_3em(source: Source, output: PathLike, **options: Any) -> dict[str, Any]:
    """`convert`, for a Shelly Pro 3EM's data.csv."""
    return run_conversion(source, output, ReadOptions(**options), layouts.SHELLY_PRO)
