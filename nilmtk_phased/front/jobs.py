"""Predicting and scoring on a recording: what the command and fleet runs share."""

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


def with_progress(recording: Recording, task: str, show: bool = True) -> Iterator[pd.DataFrame]:
    """The recording's blocks, with a bar where standard error is a terminal."""
    start, stop = recording.span()
    shape = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    hidden = None if show else True
    with tqdm(total=stop - start, desc=task, bar_format=shape, disable=hidden, leave=False) as bar:
        for block in recording.blocks():
            yield block
            bar.update(max(block.index[-1].value - start - bar.n, 0))


def adapted(
    model: Model, recording: Recording, blocks: Iterable[pd.DataFrame], metered: bool = False
) -> tuple[HomeEstimator, Iterable[pd.DataFrame]]:
    """Adapt to the recording that `blocks` are of, and hand those back.

    With `metered`, the recording's circuits are taken as they are, and only the rest is estimated.
    Circuits and loads are looked for in all of a recording. Anything else needs its first blocks.
    """
    start, stop = recording.span()
    circuits = recording.circuits if metered else {}
    if not circuits and (not model.discovers or stop - start <= model.adaptation_seconds * SECOND):
        return adapt_to_first(model, blocks)
    period = max(recording.period, model.period)
    coarse = replace(
        recording, circuits=circuits, options=replace(recording.options, period=period)
    )
    return adapt(model, read_table(coarse.read())), blocks


def predictions(
    model: Model, recording: Recording, interval: float | None = None, show: bool = True
) -> tuple[HomeEstimator, Iterator[pd.DataFrame]]:
    """Give the home's estimator, and blocks of its estimates on the recording's rows."""
    recording.circuits, recording.adds_generation = {}, True
    model = at_period_of(recording, model)
    statistics: list[Statistic] = [model.params.estimate]
    statistics += [] if interval is None else interval_ends(interval)
    watched = Survey(recording).watch(with_progress(recording, "Predicting", show))
    estimator, blocks = adapted(model, recording, watched)
    return estimator, (_side_by_side(frames) for _, frames in stream(estimator, blocks, statistics))


def _side_by_side(frames: list[pd.DataFrame]) -> pd.DataFrame:
    columns = {
        f"{display_name(name)}{suffix}": frame.iloc[:, number]
        for number, name in enumerate(frames[0].columns)
        for suffix, frame in zip(("", " low", " high"), frames, strict=False)
    }
    return pd.DataFrame(columns)


def write_estimates_datastore(path: PathLike, model: Model, recording: Recording) -> HomeEstimator:
    """Write the estimates and the mains as measured, filed as `nilmtk.metrics` needs them."""
    model = at_period_of(recording, model)
    estimator, estimates = predictions(model, replace(recording))
    names = dict.fromkeys(map(display_name, estimator.names))
    plan = estimates_plan(
        recording, names | circuits_by_name(estimator.names, model.types, recording)
    )
    recording.circuits = {}
    write_datastore(path, recording, plan, chain(recording.blocks(), estimates))
    return estimator


def circuits_by_name(
    columns: Sequence[Hashable], types: Sequence[str], recording: Recording
) -> dict[str, str]:
    """Find the circuit of each name. One of `types` may be spelt "Dishwasher" or "dish_washer"."""
    names = list(map(display_name, columns))
    found = {name: circuit for name in names if (circuit := recording.find_circuit(name))}
    for name in (name for name in types if name in names and name not in found):
        free = (circuit for circuit in recording.circuits if circuit not in found.values())
        if circuit := next(
            (unclaimed for unclaimed in free if name not in types_beside([unclaimed])), None
        ):
            found[name] = circuit
    return found


def compared(
    model: Model, recording: Recording, task: str, circuits: Iterable[str], metered: bool = False
) -> tuple[HomeEstimator, Iterator[tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]]]:
    """Give the estimator, and blocks of mains, `circuits` and estimates at the model's period.

    A report has its circuits `metered`, and shows what it can of readings at any period.
    """
    recording.circuits = {name: recording.circuits[name] for name in circuits}
    recording.adds_generation = True
    model = at_period_of(recording, model, any_period=metered)
    if recording.period * SAME_PERIOD < model.period:
        average_to(recording, model.period, "That is the model's period.")
    watched = Survey(recording).watch(with_progress(recording, task))
    estimator, blocks = adapted(model, recording, watched, metered)
    names = list(map(display_name, estimator.names))
    return estimator, (
        (
            block[list(recording.phases)],
            block[list(recording.circuits)],
            watts.set_axis(names, axis=1),
        )
        for block, (watts,) in stream(estimator, blocks, [model.params.estimate])
    )


def at_period_of(recording: Recording, model: Model, any_period: bool = False) -> Model:
    """Refuse readings that are too coarse, unless the model has no fit and can take their period.

    `auto` always can. With `any_period` so can `pretrained`, as a report shows what it can.
    """
    if recording.logs_changes and recording.options.period is None:
        recording.options = replace(recording.options, period=model.period)
    start, stop = recording.span()
    if recording.period <= SAME_PERIOD * model.period or stop - start <= recording.period * SECOND:
        return model
    if model.has_no_fit and (model.discovers or any_period):
        return replace(model, period=recording.period)
    remedy = f"fit with --period {recording.period:g}" if model.labelled else "use 'auto'"
    raise PhasedError(
        f"The readings are {recording.period:g} s apart, too coarse for a model at "
        f"{model.period:g} s. Export finer readings, or {remedy}."
    )


def average_to(recording: Recording, period: float, remark: str) -> None:
    warn(
        f"The readings are {recording.period:g} s apart, and are averaged to {period:g} s. {remark}"
    )
    recording.options = replace(recording.options, period=period)
