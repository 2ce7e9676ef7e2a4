"""Predicting and scoring on a recording: what the command and fleet runs share."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import pandas as pd
from tqdm import tqdm

from nilmtk_phased.atomic import PathLike
from nilmtk_phased.core.learned.decoding.estimates import Statistic
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.frames import display_name
from nilmtk_phased.model.model import Model, interval_ends
from nilmtk_phased.model.streaming import stream
from nilmtk_phased.model.timeline import SAME_PERIOD, SECOND
from nilmtk_phased.readers.datastore.plan import estimates_plan
from nilmtk_phased.readers.datastore.writer import write_datastore
from nilmtk_phased.readers.recording import Recording
from nilmtk_phased.readers.survey import Survey


def with_progress(recording: Recording, task: str, show: bool = True) -> Iterator[pd.DataFrame]:
    """The recording's blocks, with a bar where standard error is a terminal."""
    start, stop = recording.span()
    shape = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    hidden = None if show else True
    with tqdm(total=stop - start, desc=task, bar_format=shape, disable=hidden, leave=False) as bar:
        for block in recording.blocks():
            yield block
            bar.update(max(block.index[-1].value - start - bar.n, 0))


def predictions(
    model: Model,
    recording: Recording,
    interval: float | None = None,
    show: bool = True,
) -> Iterator[pd.DataFrame]:
    """Blocks of estimates on the recording's rows."""
    recording.circuits, recording.adds_generation = {}, True
    _refuse_coarser(model, recording)
    wanted: list[Statistic] = [model.params.estimate]
    wanted += [] if interval is None else interval_ends(interval)
    blocks = Survey(recording).watch(with_progress(recording, "Predicting", show))
    for _, frames in stream(model, blocks, wanted):
        columns = {
            f"{display_name(name)}{suffix}": frame.iloc[:, number]
            for number, name in enumerate(model.names)
            for suffix, frame in zip(("", " low", " high"), frames, strict=False)
        }
        yield pd.DataFrame(columns)


def write_estimates_datastore(path: PathLike, model: Model, recording: Recording) -> None:
    """The estimates and the mains as measured, filed as `nilmtk.metrics` needs them."""
    names = [display_name(name) for name in model.names]
    plan = estimates_plan(recording, {name: recording.find_circuit(name) for name in names})
    recording.circuits = {}
    _refuse_coarser(model, recording)
    blocks = chain(recording.blocks(), predictions(model, recording))
    write_datastore(path, recording, plan, blocks)


def compared(
    model: Model, recording: Recording, task: str
) -> Iterable[tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]]:
    """Blocks of mains, truth and estimates at the model's period, under the names as text."""
    names = [display_name(name) for name in model.names]
    recording.circuits = {
        name: recording.circuits[found]
        for name in names
        if (found := recording.find_circuit(name)) is not None
    }
    recording.adds_generation = True
    _refuse_coarser(model, recording)
    if recording.period * SAME_PERIOD < model.period:
        average_to(recording, model.period, "That is the model's period.")
    blocks = Survey(recording).watch(with_progress(recording, task))
    for block, (estimates,) in stream(model, blocks, [model.params.estimate]):
        truth = block[list(recording.circuits)]
        yield block[list(recording.phases)], truth, estimates.set_axis(names, axis=1)


def _refuse_coarser(model: Model, recording: Recording) -> None:
    if recording.logs_changes and recording.options.period is None:
        recording.options = replace(recording.options, period=model.period)
    start, stop = recording.span()
    if recording.period > SAME_PERIOD * model.period and stop - start > recording.period * SECOND:
        raise PhasedError(
            f"The readings are {recording.period:g} s apart, too coarse for a model at "
            f"{model.period:g} s. Export finer readings, or fit with --period {recording.period:g}."
        )


def average_to(recording: Recording, period: float, remark: str) -> None:
    warn(
        f"The readings are {recording.period:g} s apart, and are averaged to {period:g} s. {remark}"
    )
    recording.options = replace(recording.options, period=period)
