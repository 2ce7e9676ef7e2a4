"""Fits a model on a recording's plugs and marks, and scores a trial fit.

A *table* here is a DataFrame of watts by time, with a column for each phase and each appliance.
"""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nilmtk_phased import limits
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.training.calibration import HeldBackScore, score
from nilmtk_phased.core.supply.wiring import step_wiring
from nilmtk_phased.errors import PhasedError, PhasedWarning, nearest, warn
from nilmtk_phased.front.jobs import average_to, with_progress
from nilmtk_phased.model.adaptation.adapt import estimates
from nilmtk_phased.model.fitting.marks import infer_labels
from nilmtk_phased.model.fitting.published import warn_if_partly_metered
from nilmtk_phased.model.fitting.training import fit_model
from nilmtk_phased.model.inputs.frames import MARKED, display_name, read_frames
from nilmtk_phased.model.inputs.timeline import SAME_PERIOD
from nilmtk_phased.model.inputs.training_set import assemble
from nilmtk_phased.model.metrics import Scorer
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.names.spelling import name_key
from nilmtk_phased.model.params import Params
from nilmtk_phased.model.thresholds import METERED_SHARE
from nilmtk_phased.readers.recording import Recording, circuit_name
from nilmtk_phased.readers.roles.role import matches
from nilmtk_phased.readers.survey import Survey

# Seconds. Finer readings are averaged to this, unless the user gives a period.
FIT_PERIOD = 60.0
# The share of each appliance's labels that a trial fit is scored on.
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
    """Read the phases and the chosen circuits into memory.

    Parameters
    ----------
    recording : Recording
        It is narrowed to the chosen circuits, and to the period of the fit.
    appliances : sequence of str or None
        The names or patterns of ``--appliance``. None chooses every circuit.
    params : Params
    show : bool, default True
        Whether to show a progress bar.
    marked : sequence of str, optional
        The appliances that have marks, and so need no circuit.

    Returns
    -------
    table : pandas.DataFrame
    survey : Survey
        What was noticed in the readings.

    Raises
    ------
    PhasedError
        If there is nothing to learn, or too much.
    """
    needs_circuits = not marked and not params.discovers
    if needs_circuits and not recording.circuits:
        raise PhasedError(NO_LABELS)
    if appliances:
        chosen = []
        for name in appliances:
            chosen += _circuits_named(recording, name, marked)
        recording.circuits = {name: recording.circuits[name] for name in chosen}
    limits.check(len(recording.circuits), limits.APPLIANCES, "appliances", "Use --appliance.")
    if recording.options.period is None and recording.period * SAME_PERIOD < FIT_PERIOD:
        average_to(recording, FIT_PERIOD, "Give --period to fit at another.")
    recording.adds_generation = True
    table, survey = _read_whole(recording, show)

    has_mains = table[list(recording.phases)].notna().all(axis=1)
    empty = [name for name in recording.circuits if table[name][has_mains].isna().all()]
    # Circuits that were asked for, or are all that there is to learn, get the fit's own error.
    are_needed = bool(appliances) or (needs_circuits and len(empty) == len(recording.circuits))
    if empty and not are_needed:
        warn(f"Left out, as they have no label at a time that the mains cover: {empty}.")
        table = table.drop(columns=empty)
    return table, survey


def fit_table(table: pd.DataFrame, phases: Sequence[str], params: Params) -> Model:
    """Fit a model on one home's table.

    Parameters
    ----------
    table : pandas.DataFrame
    phases : sequence of str
        Its columns that are the mains. All others are labels.
    params : Params

    Returns
    -------
    Model
    """
    if params.method == "pretrained":
        raise PhasedError(
            "The pretrained method needs no fit. Predict with the model 'pretrained'."
        )
    labels: dict[Hashable, pd.Series] = {}
    if params.method != "auto":
        labels = {name: table[name] for name in table if name not in phases}
    readings = read_frames(table[list(phases)], labels)
    data = assemble([readings], needs_labels=not params.discovers)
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
    """Add the labels that some marks imply to a table. Where a plug has readings, those win.

    Parameters
    ----------
    table, phases, params
        As for `fit_table`.
    marks, all_marked, in_rounds
        As for `infer_labels`.

    Returns
    -------
    table : pandas.DataFrame
        A copy, with a column for each marked appliance.
    marked : list of str
        Those columns.
    """
    unmetered_mains = less_circuits(table, phases, set(marks["appliance"].str.casefold()))
    inferred = infer_labels(unmetered_mains, marks, params, Design(), all_marked or (), in_rounds)

    column_by_name = {name.casefold(): name for name in table}
    table = table.copy()
    marked = []
    for name, watts in inferred.items():
        column = circuit_name(column_by_name.get(name.casefold(), name))
        if column in table:
            watts = table[column].fillna(watts)
        table[column] = watts
        marked.append(column)
    table.attrs[MARKED] = tuple(marked)
    return table, marked


def less_circuits(table: pd.DataFrame, phases: Sequence[str], marked: set[str]) -> pd.DataFrame:
    """Take the metered circuits out of the phases, or a mark would claim what ran beside it.

    Parameters
    ----------
    table, phases
        As for `fit_table`.
    marked : set of str
        The casefolded names of circuits to leave in. So are those that lack many readings.

    Returns
    -------
    pandas.DataFrame
        Watts, with a column for each phase.
    """
    mains = table[list(phases)]
    unmarked = [name for name in table if name not in phases and name.casefold() not in marked]
    metered = [name for name in unmarked if table[name].notna().mean() >= METERED_SHARE]
    watts = table[metered].to_numpy()
    return mains - np.nan_to_num(watts) @ step_wiring(mains.to_numpy(), watts)


def with_appliances_of(
    earlier: Model, table: pd.DataFrame, phases: Sequence[str], marked: Sequence[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Label an earlier model's fitted appliances by its estimates, where no plug does.

    So one more mark of an appliance adds to what its earlier marks taught, and a mark under the
    name of a found load adds to that load.

    Parameters
    ----------
    earlier : Model
        A model of the same home.
    table, phases
        As for `fit_table`.
    marked : sequence of str
        The columns that `with_marks` added.

    Returns
    -------
    table : pandas.DataFrame
    carried_over : list of str
        The new columns: the earlier model's appliances that have no plug and no marks now.
    """
    mains = table[list(phases)]
    load_names = {name_key(name) for home in earlier.homes for name in home.aliases.values()}
    if any(name_key(name) in load_names for name in marked):
        (traces,) = estimates(earlier, mains, ["median"])
        table = with_found_traces(table, traces)

    column_by_name = {name.casefold(): name for name in table}
    column_by_key = {}
    for key in earlier.labelled:
        column = column_by_name.get(display_name(key).casefold())
        has_plug = column is not None and column not in marked
        is_dismissed = earlier.aliases.get(key) == ""
        if not has_plug and not is_dismissed:
            column_by_key[key] = column
    if not column_by_key:
        return table, []

    (watts,) = estimates(replace(earlier, aliases={}), mains, ["median"])
    table = table.copy()
    carried_over = []
    for key, column in column_by_key.items():
        if column is None:
            table[display_name(key)] = watts[key]
            carried_over.append(display_name(key))
        else:
            table[column] = np.fmax(table[column], watts[key])
    table.attrs[MARKED] = (*table.attrs.get(MARKED, ()), *carried_over)
    return table, carried_over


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
    trace_by_name = {name_key(name): watts for name, watts in traces.items()}
    table = table.copy()
    for name in table.attrs.get(MARKED, ()):
        if name_key(name) in trace_by_name:
            table[name] = np.fmax(table[name], trace_by_name[name_key(name)])
    return table


def held_back_scores(table: pd.DataFrame, phases: Sequence[str], params: Params) -> pd.DataFrame:
    """Score a model that did not see the last quarter of each appliance's labels.

    Parameters
    ----------
    table, phases, params
        As for `fit_table`.

    Returns
    -------
    pandas.DataFrame
        A row for each appliance, or none if there are too few labels. ``skill`` is the share of a
        constant's error that the model removes, ``mae`` is in watts and ``energy_error`` in
        percent. It also has ``f1``, and the number of ``rows`` that were scored.
    """
    mains = table[list(phases)]
    labels = table.drop(columns=list(phases))
    has_mains = mains.notna().all(axis=1).to_numpy()
    is_labelled = labels.notna() & has_mains[:, None]
    n_training_rows = np.ceil((1 - HELD_BACK) * is_labelled.sum())
    is_held_back = is_labelled & (is_labelled.cumsum() > n_training_rows)
    if not is_held_back.any(axis=None):
        return pd.DataFrame()
    seen = labels.mask(is_held_back)
    truth = labels.where(is_held_back)

    # Rows after the last label seen would teach the model nothing but the test's background.
    last_seen = seen.dropna(how="all").index[-1]
    training = pd.concat([mains, seen], axis=1).loc[:last_seen]
    training.attrs = table.attrs
    trial_params = replace(params, effort="normal", with_pretrained=False, discover=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PhasedWarning)
        trial = fit_table(training, phases, trial_params)
        median, mean = estimates(trial, mains, ["median", "mean"])

    scores = Scorer().add(truth, median, mains).table()
    results = [
        _score_appliance(labels[name], is_held_back[name], median[name], mean[name])
        for name in scores.index
    ]
    scores["skill"] = [result.skill for result in results]
    scores["energy_error"] = [100 * result.energy_error for result in results]
    return scores[["skill", "mae", "f1", "energy_error", "rows"]]


def _score_appliance(
    labels: pd.Series, is_held_back: pd.Series, median: pd.Series, mean: pd.Series
) -> HeldBackScore:
    rows = is_held_back.to_numpy()
    times = labels.index[rows]
    days = (times - times[0]).days.to_numpy()
    constant = labels[~rows].median()
    truth = labels.to_numpy()[rows]
    return score(truth, median.to_numpy()[rows], mean.to_numpy()[rows], constant, days)


def _read_whole(recording: Recording, show: bool) -> tuple[pd.DataFrame, Survey]:
    """Read all blocks of a recording, less any coarse rows at its start."""
    survey = Survey(recording)
    blocks = []
    for block in survey.watch(with_progress(recording, "Reading", show)):
        remedy = "Give a longer --period, or a shorter span with --start and --end."
        limits.check(survey.rows, limits.FIT_ROWS, "training rows", remedy)
        blocks.append(block)
    table = pd.concat(blocks)
    if recording.coarse_until is not None:
        until = recording.timestamp(recording.coarse_until)
        warn(f"The coarse rows before {until} are not used for fitting.")
        table = table[table.index >= until]
    return table, survey


def _circuits_named(recording: Recording, name: str, marked: Sequence[str]) -> list[str]:
    """List the circuits that one ``--appliance`` stands for. A marked appliance may have none."""
    exact = recording.find_circuit(name)
    if exact:
        return [exact]
    found = [circuit for circuit in recording.circuits if matches(name, [circuit])]
    if not found and not matches(name, marked):
        hint = nearest(name, [*recording.circuits, *marked])
        raise PhasedError(f"There is no appliance {name!r}, as --appliance has it.{hint}")
    return found
