"""Fits a model on a recording's plugs and marks, and scores a trial fit."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nilmtk_phased import limits
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.training.calibration import score
from nilmtk_phased.core.supply.wiring import step_wiring
from nilmtk_phased.errors import PhasedError, PhasedWarning, nearest, warn
from nilmtk_phased.front.jobs import average_to, with_progress
from nilmtk_phased.model.adaptation.adapt import estimates
from nilmtk_phased.model.fitting.marks import infer_labels
from nilmtk_phased.model.fitting.published import warn_if_partly_metered
from nilmtk_phased.model.fitting.training import fit_model
from nilmtk_phased.model.inputs.frames import MARKED, display_name, read_frames
from nilmtk_phased.model.inputs.names import spelling_key
from nilmtk_phased.model.inputs.timeline import SAME_PERIOD
from nilmtk_phased.model.inputs.training_set import assemble
from nilmtk_phased.model.metrics import Scorer
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.params import Params
from nilmtk_phased.model.thresholds import METERED_SHARE
from nilmtk_phased.readers.recording import Recording, circuit_name
from nilmtk_phased.readers.roles.role import matches
from nilmtk_phased.readers.survey import Survey

FIT_PERIOD = 60.0
HELD_BACK = 0.25
NO_LABELS = (
    "There are no appliance columns to learn from. To find this home's loads in the mains alone, "
    "add --discover, or run 'nilmtk-phased report auto FILE -o report.html'. Or add the export of "
    "a smart plug that covers the same time."
)


def training_table(
    recording: Recording,
    appliances: Sequence[str] | None,
    params: Params,
    show: bool = True,
    marked: Sequence[str] = (),
) -> tuple[pd.DataFrame, Survey]:
    """Read the phases and the chosen circuits into memory. `marked` appliances need no circuit."""
    if not recording.circuits and not marked and not params.discovers:
        raise PhasedError(NO_LABELS)
    if appliances:
        chosen = [circuit for name in appliances for circuit in _circuits(recording, name, marked)]
        recording.circuits = {name: recording.circuits[name] for name in chosen}
    limits.check(len(recording.circuits), limits.APPLIANCES, "appliances", "Use --appliance.")
    if recording.options.period is None and recording.period * SAME_PERIOD < FIT_PERIOD:
        average_to(recording, FIT_PERIOD, "Give --period to fit at another.")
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
    if (
        empty
        and not appliances
        and (marked or params.discovers or len(empty) < len(recording.circuits))
    ):
        warn(f"Left out, as they have no label at a time that the mains cover: {empty}.")
        table = table.drop(columns=empty)
    return table, survey


def fit_table(table: pd.DataFrame, phases: Sequence[str], params: Params) -> Model:
    if params.method == "pretrained":
        raise PhasedError(
            "The pretrained method needs no fit. Predict with the model 'pretrained'."
        )
    labels: dict[Hashable, pd.Series] = {name: table[name] for name in table if name not in phases}
    labels = {} if params.method == "auto" else labels
    data = assemble([read_frames(table[list(phases)], labels)], None, not params.discovers)
    warn_if_partly_metered(data, params)
    return fit_model(data, params)


def with_marks(
    table: pd.DataFrame,
    phases: Sequence[str],
    marks: pd.DataFrame,
    params: Params,
    all_marked: Sequence[str] | None = None,
    in_rounds: bool = False,
) -> tuple[pd.DataFrame, list[str]]:
    """The table with the marked appliances' labels, and the names of those. A plug's labels win."""
    rest = less_circuits(table, phases, set(marks["appliance"].str.casefold()))
    inferred = infer_labels(rest, marks, params, Design(), all_marked or (), in_rounds)
    plugs, table, names = {name.casefold(): name for name in table}, table.copy(), []
    for name, watts in inferred.items():
        column = circuit_name(plugs.get(name.casefold(), name))
        table[column] = table[column].fillna(watts) if column in table else watts
        names.append(column)
    table.attrs[MARKED] = tuple(names)
    return table, names


def less_circuits(table: pd.DataFrame, phases: Sequence[str], marked: set[str]) -> pd.DataFrame:
    """Take the metered circuits out of the phases, or a mark would claim what ran beside it."""
    mains = table[list(phases)]
    others = [name for name in table if name not in phases and name.casefold() not in marked]
    watts = table[others].loc[:, table[others].notna().mean() >= METERED_SHARE].to_numpy()
    return mains - np.nan_to_num(watts) @ step_wiring(mains.to_numpy(), watts)


def with_appliances_of(
    earlier: Model, table: pd.DataFrame, phases: Sequence[str], marked: Sequence[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Label an earlier model's fitted appliances by its estimates, where nothing else does.

    So one more mark of an appliance adds to what its earlier marks taught, and a mark under the
    name of a found load adds to that load.
    """
    load_names = {spelling_key(name) for home in earlier.homes for name in home.aliases.values()}
    if load_names & {spelling_key(name) for name in marked}:
        (traces,) = estimates(earlier, table[list(phases)], ["median"])
        table = with_found_traces(table, traces)

    columns = {name.casefold(): name for name in table}
    names = {key: columns.get(display_name(key).casefold()) for key in earlier.labelled}
    kept = [
        k for k, name in names.items() if name in (None, *marked) and earlier.aliases.get(k) != ""
    ]
    if not kept:
        return table, []
    (watts,) = estimates(replace(earlier, aliases={}), table[list(phases)], ["median"])
    carried = {display_name(key): watts[key] for key in kept if names[key] is None}
    merged = {name: np.fmax(table[name], watts[key]) for key in kept if (name := names[key])}
    table = table.assign(**carried, **merged)
    table.attrs[MARKED] = (*table.attrs.get(MARKED, ()), *carried)
    return table, list(carried)


def with_found_traces(table: pd.DataFrame, traces: pd.DataFrame) -> pd.DataFrame:
    """Add to marked appliances' labels the found loads that the user has given the same names.

    The name says that the two are one machine, even if the search missed the marked use.

    Parameters
    ----------
    table : pandas.DataFrame
        The table that `with_marks` returned.
    traces : pandas.DataFrame
        An earlier model's median watts on the same index, under the user's names. Only the columns
        of marked appliances are used.

    Returns
    -------
    pandas.DataFrame
    """
    trace_by_name = {spelling_key(display_name(name)): watts for name, watts in traces.items()}
    table = table.copy()
    for name in table.attrs.get(MARKED, ()):
        if spelling_key(name) in trace_by_name:
            table[name] = np.fmax(table[name], trace_by_name[spelling_key(name)])
    return table


def held_back_scores(table: pd.DataFrame, phases: Sequence[str], params: Params) -> pd.DataFrame:
    """Score a model that did not see the last quarter of each appliance's labels.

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
        plain = replace(params, effort="normal", with_pretrained=False, discover=False)
        trial = fit_table(training, phases, plain)
        median, mean = estimates(trial, mains, ["median", "mean"])
    scores, checks = Scorer().add(truth, median, mains).table(), {}
    for name in scores.index:
        rows = held[name].to_numpy()
        days = (table.index[rows] - table.index[rows][0]).days.to_numpy()
        true, guessed, expected = (frame[name].to_numpy()[rows] for frame in (truth, median, mean))
        checks[name] = score(true, guessed, expected, seen[name].median(), days)
    scores["skill"] = [check.skill for check in checks.values()]
    scores["energy_error"] = [100 * check.energy_error for check in checks.values()]
    return scores[["skill", "mae", "f1", "energy_error", "rows"]]


def _circuits(recording: Recording, name: str, marked: Sequence[str]) -> list[str]:
    exact = recording.find_circuit(name)
    found = (
        [exact]
        if exact
        else [circuit for circuit in recording.circuits if matches(name, [circuit])]
    )
    if not found and not matches(name, marked):
        known = nearest(name, [*recording.circuits, *marked])
        raise PhasedError(f"There is no appliance {name!r}, as --appliance has it.{known}")
    return found
