"""The public functions that read a source, and that write NILMTK datastores.

As in NILMTK, a converter takes a source and the datastore to write. `convert` recognises the
layout, and each `convert_...` insists on one.
"""

from collections.abc import Callable, Iterable
from datetime import timedelta
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased.atomic import PathLike, refuse_overwriting
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.inputs.frames import display_name, name_index
from nilmtk_phased.model.inputs.timeline import nanoseconds, sample_period
from nilmtk_phased.readers.datastore.plan import SPECIAL_COLUMNS, conversion_plan, estimates_plan
from nilmtk_phased.readers.datastore.writer import write_datastore
from nilmtk_phased.readers.layouts import emporia, home_assistant, plain, shelly_3em, shelly_pro_3em
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.recording import Recording
from nilmtk_phased.readers.sources import Source, files_of, open_recording
from nilmtk_phased.readers.survey import Survey

Blocks = Callable[[Recording], Iterable[pd.DataFrame]]


def read(source: Source, *, add_generation: bool = False, **options: Any) -> pd.DataFrame:
    """Read a home's meter exports, or a datastore, into one DataFrame.

    Parameters
    ----------
    source : path or list of path
        One home's exports, a folder of them, a NILMTK datastore or a Home Assistant archive.
    add_generation : bool, default False
        Add measured solar generation and battery power back to their phases.
    **options
        Reading options, such as ``timezone``, ``unit`` and ``period``. docs/exports.md has all.

    Returns
    -------
    pandas.DataFrame
        Watts by time, with a column for each phase (``L1`` to ``L3``) and then for each circuit.
    """
    with open_recording(source, ReadOptions.parse(options)) as recording:
        recording.adds_generation = add_generation
        return pd.concat(Survey(recording).watch(recording.blocks()))


def convert(source: Source, output: PathLike, **options: Any) -> dict[str, Any]:
    """Write a NILMTK datastore from meter exports in any known layout.

    Parameters
    ----------
    source : path or list of path
        One home's files, or a folder of them.
    output : path
        The HDF5 file to write. Its readings are in watts.
    **options
        Reading options, such as ``timezone``, ``unit`` and ``period``. docs/exports.md has all.

    Returns
    -------
    dict
        What was read: the layout, the span, the gaps, and each channel's role and kWh.
    """
    return run_conversion(source, output, ReadOptions.parse(options))


def run_conversion(
    source: Source,
    output: PathLike,
    options: ReadOptions,
    layout: str | None = None,
    blocks: Blocks = Recording.blocks,
) -> dict[str, Any]:
    """Write a NILMTK datastore from meter exports. Every converter and the command call this.

    Parameters
    ----------
    source : path or list of path
    output : path
    options : ReadOptions
    layout : str, optional
        The name of the layout that the source must have. The default allows any.
    blocks : callable, optional
        It reads a `Recording` in blocks. The command passes one that shows a progress bar.

    Returns
    -------
    dict
        The result of `Survey.summary`.
    """
    refuse_overwriting(output, files_of(source))
    with open_recording(source, options) as recording:
        if layout is not None and layout not in recording.layout:
            raise PhasedError(
                f"The source's layout is {recording.layout}, not {layout}. Use convert(), which "
                "recognises the layout."
            )
        survey = Survey(recording)
        surveyed_blocks = survey.watch(blocks(recording))
        watts = (_with_generation(block, recording) for block in surveyed_blocks)
        write_datastore(output, recording, conversion_plan(recording), watts)
        return survey.summary()


def _with_generation(block: pd.DataFrame, recording: Recording) -> pd.DataFrame:
    """Append the columns of measured generation and battery power, if the source has any."""
    if not recording.added_back:
        return block
    names = name_index([*block.columns, *SPECIAL_COLUMNS])
    watts = np.column_stack([block, recording.generated_watts(block.index)])
    return pd.DataFrame(watts, block.index, names)


def save_estimates(
    estimates: pd.DataFrame, output: PathLike, source: Source, **options: Any
) -> None:
    """Write estimates as a NILMTK datastore that ``nilmtk.metrics`` can score.

    Each appliance gets the building and meter numbers that its truth has in the source.
    NILMTK keeps the energies of both in one cache, by those numbers. Give the meters a cache of
    their own, as docs/nilmtk.md shows, or ``error_in_assigned_energy`` is 0.

    Parameters
    ----------
    estimates : pandas.DataFrame
        Watts by time, as `Phased.disaggregate_chunk` gives them.
    output : path
        The HDF5 file to write.
    source : path or list of path
        Where the mains came from. They are copied beside the estimates.
    **options
        Reading options, such as ``timezone``, ``unit`` and ``period``. docs/exports.md has all.
    """
    table = _tidy_estimates(estimates)
    period = sample_period(nanoseconds(table.index))
    if period is None:
        raise PhasedError(
            "The estimates have under two rows, so they have no sample period. Give more rows."
        )
    end = table.index[-1] + timedelta(seconds=period)
    same_rows = {"period": period, "start": table.index[0].isoformat(), "end": end.isoformat()}
    refuse_overwriting(output, files_of(source))
    with open_recording(source, ReadOptions.parse(options | same_rows)) as recording:
        circuit_by_name = {name: recording.find_circuit(name) for name in table}
        plan = estimates_plan(recording, circuit_by_name)
        # Only the mains are copied.
        recording.circuits = {}
        write_datastore(output, recording, plan, chain(recording.blocks(), [table]))


def _tidy_estimates(estimates: pd.DataFrame) -> pd.DataFrame:
    """Give estimates text for their names, and an index that is sorted, unique and has a zone."""
    if not isinstance(estimates, pd.DataFrame) or not isinstance(estimates.index, pd.DatetimeIndex):
        raise PhasedError("The estimates must be one DataFrame with timestamps for its index.")
    table = estimates.set_axis([display_name(name) for name in estimates.columns], axis=1)
    table = table[~table.index.duplicated()].sort_index()
    if table.index.tz is None:
        table = table.tz_localize("UTC")
    return table


def convert_plain(source: Source, output: PathLike, **options: Any) -> dict[str, Any]:
    """Write a NILMTK datastore from CSV or Parquet with a time column and a column per channel.

    Parameters
    ----------
    source : path or list of path
        One home's files, or a folder of them.
    output : path
        The HDF5 file to write. Its readings are in watts.
    **options
        Reading options, such as ``timezone``, ``unit`` and ``period``. docs/exports.md has all.

    Returns
    -------
    dict
        What was read: the layout, the span, the gaps, and each channel's role and kWh.
    """
    return run_conversion(source, output, ReadOptions.parse(options), plain.NAME)


def convert_emporia(source: Source, output: PathLike, **options: Any) -> dict[str, Any]:
    """Write a NILMTK datastore from Emporia Vue exports.

    Parameters
    ----------
    source : path or list of path
        One home's files, or a folder of them.
    output : path
        The HDF5 file to write. Its readings are in watts.
    **options
        Reading options, such as ``timezone``, ``unit`` and ``period``. docs/exports.md has all.

    Returns
    -------
    dict
        What was read: the layout, the span, the gaps, and each channel's role and kWh.
    """
    return run_conversion(source, output, ReadOptions.parse(options), emporia.NAME)


def convert_home_assistant(source: Source, output: PathLike, **options: Any) -> dict[str, Any]:
    """Write a NILMTK datastore from Home Assistant's history downloads.

    Parameters
    ----------
    source : path or list of path
        One home's files, or a folder of them.
    output : path
        The HDF5 file to write. Its readings are in watts.
    **options
        Reading options, such as ``timezone``, ``unit`` and ``period``. docs/exports.md has all.

    Returns
    -------
    dict
        What was read: the layout, the span, the gaps, and each channel's role and kWh.
    """
    return run_conversion(source, output, ReadOptions.parse(options), home_assistant.NAME)


def convert_shelly_3em(source: Source, output: PathLike, **options: Any) -> dict[str, Any]:
    """Write a NILMTK datastore from a Shelly 3EM's files, one for each phase.

    Parameters
    ----------
    source : path or list of path
        One home's files, or a folder of them.
    output : path
        The HDF5 file to write. Its readings are in watts.
    **options
        Reading options, such as ``timezone``, ``unit`` and ``period``. docs/exports.md has all.

    Returns
    -------
    dict
        What was read: the layout, the span, the gaps, and each channel's role and kWh.
    """
    return run_conversion(source, output, ReadOptions.parse(options), shelly_3em.NAME)


def convert_shelly_pro_3em(source: Source, output: PathLike, **options: Any) -> dict[str, Any]:
    """Write a NILMTK datastore from a Shelly Pro 3EM's data.csv.

    Parameters
    ----------
    source : path or list of path
        One home's files, or a folder of them.
    output : path
        The HDF5 file to write. Its readings are in watts.
    **options
        Reading options, such as ``timezone``, ``unit`` and ``period``. docs/exports.md has all.

    Returns
    -------
    dict
        What was read: the layout, the span, the gaps, and each channel's role and kWh.
    """
    return run_conversion(source, output, ReadOptions.parse(options), shelly_pro_3em.NAME)
