"""Runs a model over a recording, block by block. The command, the report and fleet runs share it.

`predictions` is for writing estimates out, and `compared` for scoring them and for reports. Both
change the `Recording` that they are given, so that it reads just what the model needs.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import pandas as pd
from tqdm import tqdm

from nilmtk_phased.atomic import PathLike
from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.adaptation.adapt import adapt
from nilmtk_phased.model.estimator import HomeEstimator
from nilmtk_phased.model.inputs.frames import display_name, read_table
from nilmtk_phased.model.inputs.names import types_beside
from nilmtk_phased.model.inputs.timeline import SAME_PERIOD, SECOND
from nilmtk_phased.model.model import Model, interval_ends
from nilmtk_phased.model.streaming import adapt_to_first, stream
from nilmtk_phased.readers.datastore.plan import estimates_plan
from nilmtk_phased.readers.datastore.writer import write_datastore
from nilmtk_phased.readers.recording import Recording
from nilmtk_phased.readers.survey import Survey

PROGRESS_FORMAT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
# What follows an appliance's name in the columns of its estimate and of its interval's two ends.
COLUMN_SUFFIXES = ("", " low", " high")


def with_progress(recording: Recording, task: str, show: bool = True) -> Iterator[pd.DataFrame]:
    """Yield a recording's blocks, with a progress bar if standard error is a terminal.

    Parameters
    ----------
    recording : Recording
    task : str
        The bar's label, such as "Predicting".
    show : bool, optional
        False hides the bar on a terminal too.

    Yields
    ------
    pandas.DataFrame
        The next block of watts.
    """
    start, stop = recording.span()
    # For tqdm, None means that only a terminal shows the bar.
    disable = None if show else True
    with tqdm(
        total=stop - start, desc=task, bar_format=PROGRESS_FORMAT, disable=disable, leave=False
    ) as bar:
        for block in recording.blocks():
            yield block
            nanoseconds_done = block.index[-1].value - start
            bar.update(max(nanoseconds_done - bar.n, 0))


def adapted(
    model: Model, recording: Recording, blocks: Iterable[pd.DataFrame], metered: bool = False
) -> tuple[HomeEstimator, Iterable[pd.DataFrame]]:
    """Adapt a model to a recording.

    Its first blocks are enough, unless there are metered circuits or loads to search for. All of
    the recording is then read once more, at the model's period.

    Parameters
    ----------
    model : Model
    recording : Recording
    blocks : iterable of pandas.DataFrame
        The recording's blocks, not yet read.
    metered : bool, optional
        Whether the recording's circuits are taken as measured, so that only the rest is estimated.

    Returns
    -------
    estimator : HomeEstimator
    blocks : iterable of pandas.DataFrame
        All of the blocks, from the first. Use it in place of the one that was given.
    """
    circuits = recording.circuits if metered else {}
    start, stop = recording.span()
    is_long = stop - start > model.adaptation_seconds * SECOND
    needs_whole_recording = bool(circuits) or (model.discovers and is_long)
    if not needs_whole_recording:
        return adapt_to_first(model, blocks)

    options = replace(recording.options, period=max(recording.period, model.period))
    averaged = replace(recording, circuits=circuits, options=options)
    return adapt(model, read_table(averaged.read())), blocks


def predictions(
    model: Model, recording: Recording, interval: float | None = None, show: bool = True
) -> tuple[HomeEstimator, Iterator[pd.DataFrame]]:
    """Estimate every appliance on a recording's own rows, from its mains alone.

    Parameters
    ----------
    model : Model
    recording : Recording
        It is set to read no circuits.
    interval : float, optional
        The coverage of an interval, such as 0.9. It adds "NAME low" and "NAME high" columns.
    show : bool, optional
        Whether a terminal shows a progress bar.

    Returns
    -------
    estimator : HomeEstimator
    estimates : iterator of pandas.DataFrame
        Blocks of watts, with a column for each appliance. They are computed as they are read.
    """
    recording.circuits = {}
    recording.adds_generation = True
    model = at_period_of(recording, model)
    statistics: list[Statistic] = [model.params.estimate]
    if interval is not None:
        statistics += interval_ends(interval)

    blocks = Survey(recording).watch(with_progress(recording, "Predicting", show))
    estimator, all_blocks = adapted(model, recording, blocks)
    estimates = (_side_by_side(frames) for _, frames in stream(estimator, all_blocks, statistics))
    return estimator, estimates


def _side_by_side(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Join an estimate and any interval's ends, with each appliance's columns together."""
    columns = {}
    for position, name in enumerate(frames[0].columns):
        for suffix, frame in zip(COLUMN_SUFFIXES, frames, strict=False):
            columns[f"{display_name(name)}{suffix}"] = frame.iloc[:, position]
    return pd.DataFrame(columns)


def write_estimates_datastore(path: PathLike, model: Model, recording: Recording) -> HomeEstimator:
    """Write the estimates and the measured mains as a datastore that `nilmtk.metrics` can score.

    Parameters
    ----------
    path : path-like
        The .h5 file to write.
    model : Model
    recording : Recording
        An estimate is filed under the meter of its circuit here, if it has one.

    Returns
    -------
    HomeEstimator
        The model as it was adapted to this home.
    """
    model = at_period_of(recording, model)
    # On a copy, as the mains are written as measured, with no generation added back.
    estimator, estimates = predictions(model, replace(recording))
    circuit_by_name: dict[str, str | None] = dict.fromkeys(map(display_name, estimator.names))
    circuit_by_name.update(circuits_by_name(estimator.names, model.types, recording))
    plan = estimates_plan(recording, circuit_by_name)
    recording.circuits = {}
    write_datastore(path, recording, plan, chain(recording.blocks(), estimates))
    return estimator


def circuits_by_name(
    columns: Sequence[Hashable], types: Sequence[str], recording: Recording
) -> dict[str, str]:
    """Find the recording's circuit that measures each of a model's appliances.

    Parameters
    ----------
    columns : sequence
        The names of the model's appliances.
    types : sequence of str
        Those that are pretrained appliance types. Their circuits may have any everyday name, such
        as "Dishwasher" for "dish washer".
    recording : Recording

    Returns
    -------
    dict
        The circuit's name by the appliance's. Appliances with no circuit are left out.
    """
    names = [display_name(column) for column in columns]
    found = {}
    for name in names:
        if circuit := recording.find_circuit(name):
            found[name] = circuit

    for appliance_type in types:
        if appliance_type not in names or appliance_type in found:
            continue
        for circuit in recording.circuits:
            is_of_type = appliance_type not in types_beside([circuit])
            if is_of_type and circuit not in found.values():
                found[appliance_type] = circuit
                break
    return found


def compared(
    model: Model, recording: Recording, task: str, circuits: Iterable[str], metered: bool = False
) -> tuple[HomeEstimator, Iterator[tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]]]:
    """Estimate a recording at the model's period, and give the estimates beside the readings.

    Parameters
    ----------
    model : Model
    recording : Recording
        It is set to read only `circuits`, and to average its readings to the model's period.
    task : str
        The progress bar's label.
    circuits : iterable of str
        The recording's circuits that are wanted.
    metered : bool, optional
        True for a report. It takes the circuits as measured, and allows readings of any period.

    Returns
    -------
    estimator : HomeEstimator
    blocks : iterator of (mains, circuits, estimates)
        Three DataFrames of watts on one index. They are computed as they are read.
    """
    recording.circuits = {name: recording.circuits[name] for name in circuits}
    recording.adds_generation = True
    model = at_period_of(recording, model, any_period=metered)
    if recording.period * SAME_PERIOD < model.period:
        average_to(recording, model.period, "That is the model's period.")
    blocks = Survey(recording).watch(with_progress(recording, task))
    estimator, all_blocks = adapted(model, recording, blocks, metered)
    names = [display_name(name) for name in estimator.names]

    def with_estimates() -> Iterator[tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]]:
        for block, (estimates,) in stream(estimator, all_blocks, [model.params.estimate]):
            mains = block[list(recording.phases)]
            circuit_watts = block[list(recording.circuits)]
            yield mains, circuit_watts, estimates.set_axis(names, axis=1)

    return estimator, with_estimates()


def at_period_of(recording: Recording, model: Model, any_period: bool = False) -> Model:
    """Check that a recording's sample period suits a model, or give the model that period.

    Parameters
    ----------
    recording : Recording
        If it logs only changes, it has no period of its own, and is set to read at the model's.
    model : Model
    any_period : bool, optional
        Whether "pretrained" may take a longer period too, as "auto" always may.

    Returns
    -------
    Model
        The same model, unless it has no fit and the readings are coarser than it.

    Raises
    ------
    PhasedError
        If the readings are too coarse for a model whose period is fixed.
    """
    if recording.logs_changes and recording.options.period is None:
        recording.options = replace(recording.options, period=model.period)
    start, stop = recording.span()
    is_one_row = stop - start <= recording.period * SECOND
    if recording.period <= SAME_PERIOD * model.period or is_one_row:
        return model
    if model.has_no_fit and (model.discovers or any_period):
        return replace(model, period=recording.period)

    if model.labelled:
        remedy = f"fit the model again with --period {recording.period:g}"
    else:
        remedy = "use the model 'auto'"
    raise PhasedError(
        f"The readings are {recording.period:g} s apart, too coarse for a model at "
        f"{model.period:g} s. Export finer readings, or {remedy}."
    )


def average_to(recording: Recording, period: float, remark: str) -> None:
    """Set a recording to average its readings to `period` seconds, and warn with this remark."""
    warn(
        f"The readings are {recording.period:g} s apart, and are averaged to {period:g} s. {remark}"
    )
    recording.options = replace(recording.options, period=period)
