"""Predicting and scoring on a recording: what the command and fleet runs share."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import pandas as pd
from tqdm import tqdm

from nilmtk_phased.atomic import PathLike
from nilmtk_phased.core.learned.decoding.estimates import Statistic
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.frames import display_name, read_frames
from nilmtk_phased.model.home_estimator import HomeEstimator
from nilmtk_phased.model.model import Model, interval_ends
from nilmtk_phased.model.naming import kinds_beside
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
    estimator = settled(model, recording)
    blocks = Survey(recording).watch(with_progress(recording, "Predicting", show))
    for _, frames in stream(model, blocks, wanted, estimator=estimator):
        columns = {
            f"{display_name(name)}{suffix}": frame.iloc[:, number]
            for number, name in enumerate(frames[0].columns)
            for suffix, frame in zip(("", " low", " high"), frames, strict=False)
        }
        yield pd.DataFrame(columns)


def settled(model: Model, recording: Recording) -> HomeEstimator | None:
    """Where loads may be looked for, all of the recording settles the home, not its first rows."""
    start, stop = recording.span()
    if not model.discovers or stop - start <= model.settling_seconds * SECOND:
        return None
    period = max(recording.period, model.period)
    coarse = replace(recording, circuits={}, options=replace(recording.options, period=period))
    return model.settle(read_frames(coarse.read()))


def write_estimates_datastore(path: PathLike, model: Model, recording: Recording) -> None:
    """The estimates and the mains as measured, filed as `nilmtk.metrics` needs them."""
    _refuse_coarser(model, recording)
    estimates = predictions(model, replace(recording))
    first = next(estimates)
    plan = estimates_plan(recording, dict.fromkeys(first.columns) | namesakes(model, recording))
    recording.circuits = {}
    write_datastore(path, recording, plan, chain(recording.blocks(), [first], estimates))


def namesakes(model: Model, recording: Recording) -> dict[str, str]:
    """The circuit of each name that has one. A kind may be spelt "Dishwasher" or "dish_washer"."""
    names = list(map(display_name, model.names))
    found = {name: own for name in names if (own := recording.find_circuit(name)) is not None}
    for kind in (kind for kind in model.kinds if kind in names and kind not in found):
        free = (own for own in recording.circuits if own not in found.values())
        if circuit := next((own for own in free if kind not in kinds_beside([own])), None):
            found[kind] = circuit
    return found


def compared(
    model: Model, recording: Recording, task: str, all_circuits: bool = False
) -> Iterable[tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]]:
    """Blocks of mains, circuits and estimates at the model's period, under the names as text."""
    wanted = list(recording.circuits if all_circuits else namesakes(model, recording).values())
    recording.circuits = {name: recording.circuits[name] for name in wanted}
    recording.adds_generation = True
    _refuse_coarser(model, recording)
    if recording.period * SAME_PERIOD < model.period:
        average_to(recording, model.period, "That is the model's period.")
    estimator = settled(model, recording)
    blocks = Survey(recording).watch(with_progress(recording, task))
    for block, (estimates,) in stream(model, blocks, [model.params.estimate], estimator=estimator):
        named = estimates.set_axis(list(map(display_name, estimates.columns)), axis=1)
        yield block[list(recording.phases)], block[list(recording.circuits)], named


def _refuse_coarser(model: Model, recording: Recording) -> None:
    if recording.logs_changes and recording.options.period is None:
        recording.options = replace(recording.options, period=model.period)
    start, stop = recording.span()
    if recording.period > SAME_PERIOD * model.period and stop - start > recording.period * SECOND:
        if model.takes_any_period:
            model.period = recording.period
            return
        other = f"fit with --period {recording.period:g}" if model.labelled else "use 'auto'"
        raise PhasedError(
            f"The readings are {recording.period:g} s apart, too coarse for a model at "
            f"{model.period:g} s. Export finer readings, or {other}."
        )


def average_to(recording: Recording, period: float, remark: str) -> None:
    warn(
        f"The readings are {recording.period:g} s apart, and are averaged to {period:g} s. {remark}"
    )
    recording.options = replace(recording.options, period=period)
