"""One function per subcommand. Results go to standard output, and all else to standard error."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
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
    show_loads,
    show_survey,
    show_table,
    show_wiring,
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

HEADINGS = {
    "aped": "APED %",
    "mae": "MAE W",
    "f1": "F1",
    "energy_error": "kWh error %",
    "daily_energy_error": "daily kWh error %",
    "watts": "top level W",
}


def demo(arguments: Namespace) -> None:
    from nilmtk_phased.front.demo import run_demo

    run_demo(Path(arguments.output), arguments.days, arguments.seed)


def home(arguments: Namespace) -> None:
    from nilmtk_phased.front.home.command import run

    run(arguments)


def convert(arguments: Namespace) -> None:
    with _parsing(arguments) as progress:
        summary = run_conversion(
            arguments.source,
            arguments.output,
            read_options(arguments, progress),
            blocks=lambda recording: jobs.with_progress(recording, "Writing"),
        )
    print(strict_json(summary) if arguments.json else show_survey(summary))
    _note(f"Wrote {arguments.output}.")


def fit(arguments: Namespace) -> None:
    params = Params.parse(fit_params(arguments))
    refuse_overwriting(arguments.output, filter(None, [arguments.marks, arguments.names_from]))
    if arguments.names_from and not params.discover:
        raise PhasedError("--names-from names found loads. Add --discover.")
    if arguments.rename and not arguments.names_from:
        raise PhasedError("--rename names the columns of another model. Give it with --names-from.")
    earlier = load_model(arguments.names_from, params) if arguments.names_from else None
    earlier = renamed_by(earlier, arguments.rename) if earlier and arguments.rename else earlier
    with _recording(arguments) as recording:
        marks = _marks(arguments, recording)
        names = [] if marks is None else list(marks["appliance"].unique())
        table, survey = fitting.training_table(recording, arguments.appliance, params, marked=names)
    _note(show_survey(survey.summary()))
    phases, marked = list(recording.phases), list[str]()
    if recording.options.shift:
        # The user has said which clock is true.
        warnings.simplefilter("ignore", ClockOffsetWarning)
    with tqdm(total=3, desc="Fitting", disable=None, leave=False, unit="step") as bar:
        if marks is not None:
            table, marked = fitting.with_marks(table, phases, marks, params, arguments.all_marked)
        if earlier and (arguments.mark or arguments.marks):
            table, carried = fitting.with_appliances_of(earlier, table, phases, marked)
            marked += carried
        model = fitting.fit_table(table, phases, params)
        bar.update()
        scores = None if arguments.no_check else fitting.held_back_scores(table, phases, params)
        model = with_names_of(model, earlier, table[phases]) if earlier else model
        bar.update()
        save_model(model, arguments.output)
    home = stored_estimator(model, *model.homes).summary()
    result = home.known_wiring.assign(trust=[judged.level for judged in home.trust.values()])
    result = result if scores is None else result.join(scores.rename(index=model.aliases))
    if marked:
        result["watts"] = [float(levels[-1]) for levels in home.levels.values()]
    if arguments.json:
        loads = {"loads": home.loads.to_dict("index")} if params.discover else {}
        print(
            strict_json({"read": survey.summary(), "appliances": result.to_dict("index")} | loads)
        )
    else:
        scored = scores is not None and not scores.empty
        checked = ", and its scores on the last quarter of its labels, held back from a trial fit"
        print(f"Each appliance's share on each phase{checked * scored}:")
        print(show_wiring(result.rename(columns=HEADINGS), home))
        if len(home.loads):
            print(f"Found loads:\n{show_loads(home.loads, typical=True)}")
    if marked:
        _note(f"The labels of {marked} were inferred, so their scores are only a guide.")
    _note(f"Wrote {arguments.output}.")


def _marks(arguments: Namespace, recording: Recording) -> pd.DataFrame | None:
    path = Path(arguments.marks) if arguments.marks else None
    if not (path or arguments.mark):
        if arguments.all_marked:
            raise PhasedError("--all-marked is about marks. Give them with --marks or --mark.")
        return None
    marks = read_marks(path, recording.options, recording.owners_zone, arguments.mark or ())
    if arguments.appliance:
        wanted = [
            any(matches(selector, [name]) for selector in arguments.appliance)
            for name in marks["appliance"]
        ]
        marks = marks[wanted]
    return marks if len(marks) else None


def predict(arguments: Namespace) -> None:
    model = _load(arguments)
    as_datastore = Path(arguments.output or "").suffix.lower() in (".h5", ".hdf5")
    if as_datastore and arguments.interval is not None:
        raise PhasedError("A datastore has no place for --interval. Name a .csv or .parquet file.")
    with _recording(arguments, model) as recording:
        if as_datastore:
            estimator = jobs.write_estimates_datastore(arguments.output, model, recording)
        else:
            estimator, blocks = jobs.predictions(model, recording, arguments.interval)
            write_estimates(arguments.output, blocks, recording.naive)
    home = estimator.summary()
    if estimator.inferred:
        inferred = home.known_wiring.assign(
            confidence=[
                np.nan if n in home.absent else home.confidence.get(n, np.nan) for n in home.trust
            ],
            trust=[
                "-" if name in home.absent else trust.level for name, trust in home.trust.items()
            ],
        )
        _note(f"Wiring inferred from the mains:\n{show_wiring(inferred, home)}")
    _note_loads(home)
    if arguments.output:
        _note(f"Wrote {arguments.output}.")


def evaluate(arguments: Namespace) -> None:
    model = _load(arguments)
    with _recording(arguments, model) as recording:
        circuits, scores = list(recording.circuits), scores_of(model, recording)
    table = scores.table
    if table.empty and scores.placed is None:
        raise PhasedError(
            f"There are no labels for any of the model's appliances, {names_of(model)}. The "
            f"source's circuits are {circuits}."
        )
    mean = table.reindex(columns=["aped", "mae", "f1"]).mean()
    found = {} if scores.placed is None else {"placed": scores.placed}
    if arguments.json:
        print(strict_json({"appliances": table.to_dict("index"), "mean": mean.to_dict()} | found))
        return
    if len(table):
        print(show_table(table.rename(columns=HEADINGS)))
        print(f"Mean: APED {mean['aped']:.2f} %, MAE {mean['mae']:.2f} W, F1 {mean['f1']:.2f}")
    if scores.placed is not None:
        share = "no circuit is large" if np.isnan(scores.placed) else f"{scores.placed:.2f}"
        print(f"Placed, the skill on the large circuits if each load is named rightly: {share}")


def report(arguments: Namespace) -> None:
    from nilmtk_phased.front.report.page import Report
    from nilmtk_phased.front.report.pricing import Pricing

    model, pricing = _load(arguments), Pricing(**cost_settings(arguments, asks=False))
    title = arguments.title or Path(arguments.source[0]).name
    tariff = None if arguments.prices else pricing.as_tariff()
    with _recording(arguments, model) as recording:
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
    if len(loads := page._document.loads()):
        _note(f"Found loads, as means over these readings:\n{show_loads(loads)}")
    kept = page._document.model_beside(arguments.output)
    _note(f"Wrote {arguments.output}" + (f", and its loads to {kept}." if kept else "."))


def rename(arguments: Namespace) -> None:
    model = load_model(arguments.model, Params())
    refuse_overwriting(arguments.output, [arguments.model])
    named = renamed_by(model, arguments.names)
    save_model(named, arguments.output)
    _note(f"Wrote {arguments.output}, with {list(map(display_name, names_of(named)))}.")


def fleet(arguments: Namespace) -> int:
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
    failed = summary[summary["status"] == "failed"]
    if arguments.json:
        print(strict_json(summary.reset_index().to_dict("records")))
    else:
        print(", ".join(f"{n} {status}" for status, n in summary["status"].value_counts().items()))
    for home, cause in failed["error"].items():
        _note(f"failed: {home}: {cause}")
    _note(f"Wrote {Path(arguments.output) / 'summary.csv'}.")
    return 1 if len(failed) else 0


def home_assistant(arguments: Namespace) -> None:
    from nilmtk_phased.front.home_assistant.commands import run

    run(arguments)


def _note_loads(home: HomeSummary) -> None:
    if len(home.loads):
        _note(f"Found loads:\n{show_loads(home.loads, typical=True)}")


def _note(message: str) -> None:
    print(message, file=sys.stderr)


@contextmanager
def _parsing(arguments: Namespace) -> Iterator[Any]:
    size = sum(path.stat().st_size for path in files_of(arguments.source))
    with tqdm(
        total=size, desc="Parsing", unit="B", unit_scale=True, disable=None, leave=False
    ) as bar:
        yield bar.update


@contextmanager
def _recording(arguments: Namespace, model: Model | None = None) -> Iterator[Recording]:
    if output := getattr(arguments, "output", None):
        refuse_overwriting(
            output, [*files_of(arguments.source), *([arguments.model] if model else [])]
        )
    ac_type = model.ac_type if model else "active"
    with (
        _parsing(arguments) as progress,
        open_recording(arguments.source, read_options(arguments, progress), ac_type) as recording,
    ):
        yield recording


def _load(arguments: Namespace) -> Model:
    return load_model(arguments.model, Params.parse(use_params(arguments)))
