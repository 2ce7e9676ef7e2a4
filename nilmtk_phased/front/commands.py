"""One function for each subcommand, which `cli.py` calls by its name with the parsed arguments.

Results go to standard output, and all else to standard error. Subcommands with heavy dependencies
import them when they run.
"""

import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from nilmtk_phased.atomic import refuse_overwriting
from nilmtk_phased.errors import ClockOffsetWarning, PhasedError
from nilmtk_phased.front import fitting, jobs
from nilmtk_phased.front.flags import (
    cost_settings,
    fit_params,
    read_options,
    use_params,
)
from nilmtk_phased.front.output import (
    format_loads,
    format_survey,
    format_table,
    format_wiring,
    strict_json,
    write_estimates,
)
from nilmtk_phased.front.scoring import scores_of
from nilmtk_phased.model.adaptation.adapt import names_of, stored_estimator
from nilmtk_phased.model.inputs.frames import display_name
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.params import Params
from nilmtk_phased.model.renaming import renamed_by, with_names_of
from nilmtk_phased.model.storage.files import load_model, save_model
from nilmtk_phased.model.summary import HomeSummary
from nilmtk_phased.readers.converters import run_conversion
from nilmtk_phased.readers.marks import read_marks
from nilmtk_phased.readers.recording import Recording
from nilmtk_phased.readers.roles.role import matches
from nilmtk_phased.readers.sources import files_of, open_recording
from nilmtk_phased.readers.survey import Survey

# What a terminal's tables call the columns. JSON keeps the keys.
HEADINGS = {
    "aped": "APED %",
    "mae": "MAE W",
    "f1": "F1",
    "energy_error": "kWh error %",
    "daily_energy_error": "daily kWh error %",
    "watts": "top level W",
}
DATASTORE_SUFFIXES = (".h5", ".hdf5")


def demo(arguments: Namespace) -> None:
    """Fit and score a simulated home, and write its reports."""
    from nilmtk_phased.front.demo import run_demo

    run_demo(Path(arguments.output), arguments.days, arguments.seed)


def home(arguments: Namespace) -> None:
    """Add readings and edits to a home's folder, and write its report or serve its page."""
    from nilmtk_phased.front.home.command import run

    run(arguments)


def convert(arguments: Namespace) -> None:
    """Write meter exports as a NILMTK datastore, and print what was read."""
    with _parsing_progress(arguments) as progress:
        summary = run_conversion(
            arguments.source,
            arguments.output,
            read_options(arguments, progress),
            blocks=lambda recording: jobs.with_progress(recording, "Writing"),
        )
    if arguments.json:
        print(strict_json(summary))
    else:
        print(format_survey(summary))
    _note(f"Wrote {arguments.output}.")


def fit(arguments: Namespace) -> None:
    """Fit a model on labels, marks or the mains alone, save it, and print what it learned."""
    params = Params.parse(fit_params(arguments))
    refuse_overwriting(arguments.output, filter(None, [arguments.marks, arguments.names_from]))
    earlier_model = _load_earlier_model(arguments, params)
    with _open_source(arguments) as recording:
        marks = _read_marks(arguments, recording)
        names_in_marks = [] if marks is None else list(marks["appliance"].unique())
        table, survey = fitting.training_table(
            recording, arguments.appliance, params, marked=names_in_marks
        )
    _note(format_survey(survey.summary()))
    phases = list(recording.phases)
    if recording.options.shift:
        # The user has said which clock is true.
        warnings.simplefilter("ignore", ClockOffsetWarning)

    # The appliances whose labels are inferred, and not measured.
    inferred: list[str] = []
    with tqdm(total=3, desc="Fitting", disable=None, leave=False, unit="step") as bar:
        if marks is not None:
            table, inferred = fitting.with_marks(table, phases, marks, params, arguments.all_marked)
        if earlier_model and (arguments.mark or arguments.marks):
            table, carried_over = fitting.with_appliances_of(earlier_model, table, phases, inferred)
            inferred += carried_over
        model = fitting.fit_table(table, phases, params)
        bar.update()

        scores = None
        if not arguments.no_check:
            scores = fitting.held_back_scores(table, phases, params)
        if earlier_model:
            model = with_names_of(model, earlier_model, table[phases])
        bar.update()
        save_model(model, arguments.output)

    summary = stored_estimator(model, *model.homes).summary()
    appliances = _appliance_table(model, summary, scores, with_watts=bool(inferred))
    if arguments.json:
        _print_fit_as_json(appliances, summary, survey, with_loads=params.discover)
    else:
        _print_fit(appliances, summary, has_scores=scores is not None and not scores.empty)
    if inferred:
        _note(f"The labels of {inferred} were inferred, so their scores are only a guide.")
    _note(f"Wrote {arguments.output}.")


def _load_earlier_model(arguments: Namespace, params: Params) -> Model | None:
    """Load the model of --names-from, if any, and apply --rename to it."""
    if not arguments.names_from:
        if arguments.rename:
            raise PhasedError(
                "--rename changes the names of an earlier model. Name that model with --names-from."
            )
        return None
    if not params.discover:
        raise PhasedError(
            "--names-from gives an earlier model's names to the loads that --discover finds. "
            "Add --discover."
        )
    model = load_model(arguments.names_from, params)
    if arguments.rename:
        model = renamed_by(model, arguments.rename)
    return model


def _read_marks(arguments: Namespace, recording: Recording) -> pd.DataFrame | None:
    """Read --marks and --mark, for the appliances to be fitted. None if that leaves no mark."""
    if not (arguments.marks or arguments.mark):
        if arguments.all_marked:
            raise PhasedError(
                "--all-marked needs the times at which that appliance ran. Give them with --marks "
                "or --mark."
            )
        return None
    path = Path(arguments.marks) if arguments.marks else None
    marks = read_marks(path, recording.options, recording.owners_zone, arguments.mark or ())
    if arguments.appliance:
        is_wanted = [
            any(matches(selector, [name]) for selector in arguments.appliance)
            for name in marks["appliance"]
        ]
        marks = marks[is_wanted]
    return marks if len(marks) else None


def _appliance_table(
    model: Model, summary: HomeSummary, scores: pd.DataFrame | None, with_watts: bool
) -> pd.DataFrame:
    """Tabulate each fitted appliance's wiring and trust, and optionally its scores and watts."""
    table = summary.known_wiring.assign(trust=[trust.level for trust in summary.trust.values()])
    if scores is not None:
        table = table.join(scores.rename(index=model.aliases))
    if with_watts:
        table["watts"] = [float(levels[-1]) for levels in summary.levels.values()]
    return table


def _print_fit_as_json(
    appliances: pd.DataFrame, summary: HomeSummary, survey: Survey, with_loads: bool
) -> None:
    result = {"read": survey.summary(), "appliances": appliances.to_dict("index")}
    if with_loads:
        result["loads"] = summary.loads.to_dict("index")
    print(strict_json(result))


def _print_fit(appliances: pd.DataFrame, summary: HomeSummary, has_scores: bool) -> None:
    heading = "Each appliance's share on each phase"
    if has_scores:
        heading += ", and its scores on the last quarter of its labels, held back from a trial fit"
    print(f"{heading}:")
    print(format_wiring(appliances.rename(columns=HEADINGS), summary))
    if len(summary.loads):
        print(f"Found loads:\n{format_loads(summary.loads, typical=True)}")


def predict(arguments: Namespace) -> None:
    """Write each appliance's estimated watts, and say what was inferred about the home."""
    model = _load_model(arguments)
    as_datastore = Path(arguments.output or "").suffix.lower() in DATASTORE_SUFFIXES
    if as_datastore and arguments.interval is not None:
        raise PhasedError("A datastore has no place for --interval. Name a .csv or .parquet file.")
    with _open_source(arguments, model) as recording:
        if as_datastore:
            estimator = jobs.write_estimates_datastore(arguments.output, model, recording)
        else:
            estimator, blocks = jobs.predictions(model, recording, arguments.interval)
            write_estimates(arguments.output, blocks, recording.naive)

    summary = estimator.summary()
    if estimator.inferred:
        _note(
            f"Wiring inferred from the mains:\n{format_wiring(_inferred_table(summary), summary)}"
        )
    if len(summary.loads):
        _note(f"Found loads:\n{format_loads(summary.loads, typical=True)}")
    if arguments.output:
        _note(f"Wrote {arguments.output}.")


def _inferred_table(summary: HomeSummary) -> pd.DataFrame:
    """Tabulate each appliance's wiring, confidence and trust. An absent one has neither."""
    confidences = []
    trust_levels = []
    for name, trust in summary.trust.items():
        if name in summary.absent:
            confidences.append(np.nan)
            trust_levels.append("-")
        else:
            confidences.append(summary.confidence.get(name, np.nan))
            trust_levels.append(trust.level)
    return summary.known_wiring.assign(confidence=confidences, trust=trust_levels)


def evaluate(arguments: Namespace) -> None:
    """Print a model's scores against the circuits of a source."""
    model = _load_model(arguments)
    with _open_source(arguments, model) as recording:
        circuits = list(recording.circuits)
        scores = scores_of(model, recording)
    table = scores.table
    if table.empty and scores.placed is None:
        raise PhasedError(
            f"There are no labels for any of the model's appliances, {names_of(model)}. The "
            f"source's circuits are {circuits}. To give one an appliance's name, use "
            "--channel CIRCUIT=appliance:NAME."
        )

    mean = table.reindex(columns=["aped", "mae", "f1"]).mean()
    if arguments.json:
        result: dict[str, Any] = {"appliances": table.to_dict("index"), "mean": mean.to_dict()}
        if scores.placed is not None:
            result["placed"] = scores.placed
        print(strict_json(result))
        return
    if len(table):
        print(format_table(table.rename(columns=HEADINGS)))
        print(f"Mean: APED {mean['aped']:.2f} %, MAE {mean['mae']:.2f} W, F1 {mean['f1']:.2f}")
    if scores.placed is not None:
        placed = "no circuit is large" if np.isnan(scores.placed) else f"{scores.placed:.2f}"
        print(f"Placed, the skill on the large circuits if each load is named rightly: {placed}")


def report(arguments: Namespace) -> None:
    """Write the HTML report of a source, and beside it a model of any loads that were found."""
    from nilmtk_phased.front.report.page import Report
    from nilmtk_phased.front.report.pricing import Pricing

    model = _load_model(arguments)
    pricing = Pricing(**cost_settings(arguments, asks=False))
    title = arguments.title or Path(arguments.source[0]).name
    # Typed prices are checked before the readings are parsed. A file of prices needs their zone.
    tariff = None if arguments.prices else pricing.as_tariff()
    with _open_source(arguments, model) as recording:
        pricing.check_clock(recording)
        if arguments.prices:
            refuse_overwriting(arguments.output, [arguments.prices])
            prices = pricing.read_file(Path(arguments.prices), recording)
            _note(f"The mean price in {arguments.prices} is {prices.mean():.4g} for a kWh.")
            tariff = pricing.as_tariff(prices)
        page = Report._of_recording(model, recording, tariff, pricing.currency, title)
    page.write(arguments.output)

    if arguments.json:
        print(strict_json(page._energy.as_json()))
    loads = page._document.loads()
    if len(loads):
        _note(f"Found loads, as means over these readings:\n{format_loads(loads)}")
    model_path = page._document.model_beside(arguments.output)
    if model_path:
        _note(f"Wrote {arguments.output}, and its loads to {model_path}.")
    else:
        _note(f"Wrote {arguments.output}.")


def rename(arguments: Namespace) -> None:
    """Save a copy of a model in which some appliances are renamed, merged or dismissed."""
    model = load_model(arguments.model, Params())
    refuse_overwriting(arguments.output, [arguments.model])
    renamed = renamed_by(model, arguments.names)
    save_model(renamed, arguments.output)
    names = [display_name(name) for name in names_of(renamed)]
    _note(f"Wrote {arguments.output}, with {names}.")


def fleet(arguments: Namespace) -> int:
    """Fit or predict many homes. The exit status is 1 if any of them failed."""
    from nilmtk_phased.front.fleet.cluster import run_fleet

    params = fit_params(arguments) if arguments.action == "fit" else use_params(arguments)
    summary = run_fleet(
        arguments.action,
        arguments.homes,
        arguments.output,
        model=arguments.model,
        params=params,
        appliances=arguments.appliance,
        scheduler=arguments.scheduler,
        workers=arguments.workers,
        **vars(read_options(arguments)),
    )
    if arguments.json:
        print(strict_json(summary.reset_index().to_dict("records")))
    else:
        counts = summary["status"].value_counts()
        print(", ".join(f"{count} {status}" for status, count in counts.items()))

    failed = summary[summary["status"] == "failed"]
    for home_name, cause in failed["error"].items():
        _note(f"failed: {home_name}: {cause}")
    _note(f"Wrote {Path(arguments.output) / 'summary.csv'}.")
    return 1 if len(failed) else 0


def home_assistant(arguments: Namespace) -> None:
    """List Home Assistant's sensors, pull their history, or publish or remove appliances."""
    from nilmtk_phased.front.home_assistant.commands import run

    run(arguments)


def _note(message: str) -> None:
    print(message, file=sys.stderr)


@contextmanager
def _parsing_progress(arguments: Namespace) -> Iterator[Callable[[int], object]]:
    """Show a progress bar over the source's bytes, and yield the function that advances it."""
    n_bytes = sum(path.stat().st_size for path in files_of(arguments.source))
    with tqdm(
        total=n_bytes, desc="Parsing", unit="B", unit_scale=True, disable=None, leave=False
    ) as bar:
        yield bar.update


@contextmanager
def _open_source(arguments: Namespace, model: Model | None = None) -> Iterator[Recording]:
    """Open the source by the reading flags, once it is sure that the output is not an input."""
    output = getattr(arguments, "output", None)
    if output:
        inputs = list(files_of(arguments.source))
        if model:
            inputs.append(arguments.model)
        refuse_overwriting(output, inputs)
    ac_type = model.ac_type if model else "active"
    with (
        _parsing_progress(arguments) as progress,
        open_recording(arguments.source, read_options(arguments, progress), ac_type) as recording,
    ):
        yield recording


def _load_model(arguments: Namespace) -> Model:
    return load_model(arguments.model, Params.parse(use_params(arguments)))
