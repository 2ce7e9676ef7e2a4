"""Fitting, predicting and scoring on a recording: what the command and fleet runs share."""

import warnings
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd
from tqdm import tqdm

from nilmtk_phased import limits
from nilmtk_phased.atomic import PathLike
from nilmtk_phased.core.learned.estimates import Statistic
from nilmtk_phased.errors import PhasedError, PhasedWarning, warn
from nilmtk_phased.model.frames import display_name, read_frames
from nilmtk_phased.model.metrics import Scorer
from nilmtk_phased.model.model import Model, interval_ends
from nilmtk_phased.model.params import Params
from nilmtk_phased.model.streaming import stream
from nilmtk_phased.model.timeline import SAME_PERIOD, SECOND
from nilmtk_phased.model.training import Trainer
from nilmtk_phased.model.training_set import assemble
from nilmtk_phased.readers.datastore.plan import estimates_plan
from nilmtk_phased.readers.datastore.writer import write_datastore
from nilmtk_phased.readers.recording import Recording
from nilmtk_phased.readers.survey import Survey

FIT_PERIOD = 60.0
HELD_BACK = 0.25


def with_progress(recording: Recording, task: str, show: bool = True) -> Iterator[pd.DataFrame]:
    """The recording's blocks, with a bar where standard error is a terminal."""
    start, stop = recording.span()
    shape = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    hidden = None if show else True
    with tqdm(total=stop - start, desc=task, bar_format=shape, disable=hidden, leave=False) as bar:
        for block in recording.blocks():
            yield block
            bar.update(max(block.index[-1].value - start - bar.n, 0))


def training_table(
    recording: Recording, appliances: Sequence[str] | None, show: bool = True
) -> tuple[pd.DataFrame, Survey]:
    """The phases and the chosen circuits, in memory."""
    if not recording.circuits:
        raise PhasedError(
            "There are no appliance columns to learn from. Add the export of a smart plug or a "
            "circuit clamp that covers the same time."
        )
    if appliances:
        recording.circuits = {
            name: recording.circuits[name] for name in (_circuit(recording, a) for a in appliances)
        }
    limits.check(len(recording.circuits), limits.APPLIANCES, "appliances", "Use --appliance.")
    if recording.options.period is None and recording.period * SAME_PERIOD < FIT_PERIOD:
        _average_to(recording, FIT_PERIOD, "Give --period to fit at another.")
    recording.adds_generation = True
    survey, blocks = Survey(recording), []
    for block in survey.watch(with_progress(recording, "Reading", show)):
        remedy = "Give a longer --period, or a shorter span with --start and --end."
        limits.check(survey.rows, limits.FIT_ROWS, "training rows", remedy)
        blocks.append(block)
    table = pd.concat(blocks)
    if recording.coarse_until is not None:
        until = recording.timestamp(recording.coarse_until)
        warn(f"The coarse rows before {until} are not used for fitting.")
        table = table[table.index >= until]
    labelled = table[list(recording.phases)].notna().all(axis=1)
    empty = [name for name in recording.circuits if table[name][labelled].isna().all()]
    if empty and not appliances and len(empty) < len(recording.circuits):
        warn(f"Left out, as they have no label at a time that the mains cover: {empty}.")
        table = table.drop(columns=empty)
    return table, survey


def fit_table(table: pd.DataFrame, phases: Sequence[str], params: Params) -> Model:
    labels: dict[Hashable, pd.Series] = {name: table[name] for name in table if name not in phases}
    data = assemble([read_frames(table[list(phases)], labels)])
    return Model.fit(Trainer(data, params))


def held_back_scores(table: pd.DataFrame, phases: Sequence[str], params: Params) -> pd.DataFrame:
    """Scores of a model that did not see the last quarter of each appliance's labels.

    `skill` is the share of a constant's error that the model removes.
    """
    mains, labels = table[list(phases)], table.drop(columns=list(phases))
    known = labels.notna() & mains.notna().all(axis=1).to_numpy()[:, None]
    held = known & (known.cumsum() > np.ceil((1 - HELD_BACK) * known.sum()))
    if not held.any(axis=None):
        return pd.DataFrame()
    seen, truth = labels.mask(held), labels.where(held)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PhasedWarning)
        # Rows after the last label seen would teach the model nothing but the test's background.
        training = pd.concat([mains, seen], axis=1).loc[: seen.dropna(how="all").index[-1]]
        training.attrs = table.attrs
        median, mean = fit_table(training, phases, params).estimates(mains, ["median", "mean"])
    scores = Scorer().add(truth, median, mains).table()
    scores["energy_error"] = Scorer().add(truth, mean, mains).table()["energy_error"]
    scores["skill"] = 1 - scores["mae"] / (truth - seen.median()).abs().mean().replace(0, np.nan)
    scores["switches"] = ((truth.diff().abs() >= 10).sum()).reindex(scores.index)
    scores["trust"] = [_verdict(row) for _, row in scores.iterrows()]
    return scores[["trust", "skill", "mae", "f1", "energy_error", "rows"]]


def _verdict(scores: pd.Series) -> str:
    if scores["switches"] < 2 or scores["rows"] < 30:
        return "unknown"
    if scores["skill"] >= 0.7 and abs(scores["energy_error"]) <= 15:
        return "high"
    return "medium" if scores["skill"] >= 0.35 else "low"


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
        _average_to(recording, model.period, "That is the model's period.")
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


def _average_to(recording: Recording, period: float, remark: str) -> None:
    warn(
        f"The readings are {recording.period:g} s apart, and are averaged to {period:g} s. {remark}"
    )
    recording.options = replace(recording.options, period=period)


def _circuit(recording: Recording, name: str) -> str:
    found = recording.find_circuit(name)
    if found is None:
        raise PhasedError(
            f"There is no appliance {name!r}. Choose from {list(recording.circuits)}."
        )
    return found
