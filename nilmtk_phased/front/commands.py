"""One function per subcommand. Results go to standard output, and all else to standard error."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from nilmtk_phased.atomic import refuse_overwriting
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.front import jobs
from nilmtk_phased.front.output import show_survey, show_table, strict_json, write_estimates
from nilmtk_phased.model.metrics import Scorer
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.params import Params
from nilmtk_phased.readers.converters import run_conversion
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.recording import Recording
from nilmtk_phased.readers.roles import SPELLINGS
from nilmtk_phased.readers.sources import files_of, open_recording

HEADINGS = {
    "aped": "APED %",
    "mae": "MAE W",
    "f1": "F1",
    "energy_error": "kWh error %",
    "daily_energy_error": "daily kWh error %",
}


def demo(arguments: Namespace) -> None:
    from nilmtk_phased.front.demo import run_demo

    run_demo(Path(arguments.output), arguments.days, arguments.seed)


def convert(arguments: Namespace) -> None:
    with _parsing(arguments) as progress:
        summary = run_conversion(
            arguments.source,
            arguments.output,
            _read_options(arguments, progress),
            blocks=lambda recording: jobs.with_progress(recording, "Writing"),
        )
    print(strict_json(summary) if arguments.json else show_survey(summary))
    _note(f"Wrote {arguments.output}.")


def fit(arguments: Namespace) -> None:
    params = Params.parse(_fit_params(arguments))
    with _recording(arguments) as recording:
        table, survey = jobs.training_table(recording, arguments.appliance)
    _note(show_survey(survey.summary()))
    phases = list(recording.phases)
    with tqdm(total=3, desc="Fitting", disable=None, leave=False, unit="step") as bar:
        model = jobs.fit_table(table, phases, params)
        bar.update()
        model.save(arguments.output)
        bar.update()
        scores = None if arguments.no_check else jobs.held_back_scores(table, phases, params)
    (home,) = model.summaries().values()
    result = home.wiring if scores is None else home.wiring.join(scores)
    if arguments.json:
        print(strict_json({"read": survey.summary(), "appliances": result.to_dict("index")}))
    else:
        checked = ", and its scores on the last quarter of its labels, held back from a trial fit"
        print(f"Each appliance's share on each phase{'' if scores is None else checked}:")
        print(show_table(result.rename(columns=HEADINGS)))
    _note(f"Wrote {arguments.output}.")


def predict(arguments: Namespace) -> None:
    model = _load(arguments)
    as_datastore = Path(arguments.output or "").suffix.lower() in (".h5", ".hdf5")
    if as_datastore and arguments.interval is not None:
        raise PhasedError("A datastore has no place for --interval. Name a .csv or .parquet file.")
    with _recording(arguments, model) as recording:
        if as_datastore:
            jobs.write_estimates_datastore(arguments.output, model, recording)
        else:
            blocks = jobs.predictions(model, recording, arguments.interval)
            write_estimates(arguments.output, blocks, recording.naive)
    for home in model.seen_homes.values():
        inferred = home.wiring.assign(confidence=home.wiring.index.map(home.confidence.get))
        _note(f"Wiring inferred from the mains:\n{show_table(inferred)}")
    if arguments.output:
        _note(f"Wrote {arguments.output}.")


def evaluate(arguments: Namespace) -> None:
    model, scorer = _load(arguments), Scorer()
    with _recording(arguments, model) as recording:
        for mains, truth, estimates in jobs.compared(model, recording, "Scoring"):
            if truth.columns.empty:
                break
            scorer.add(truth, estimates, mains)
    scores = scorer.table()
    if scores.empty:
        raise PhasedError(f"There are no labels for any of the model's appliances, {model.names}.")
    mean = scores[["aped", "mae", "f1"]].mean()
    if arguments.json:
        print(strict_json({"appliances": scores.to_dict("index"), "mean": mean.to_dict()}))
    else:
        print(show_table(scores.rename(columns=HEADINGS)))
        print(f"Mean: APED {mean['aped']:.2f} %, MAE {mean['mae']:.2f} W, F1 {mean['f1']:.2f}")


def report(arguments: Namespace) -> None:
    from nilmtk_phased.front.report.page import Report

    model = _load(arguments)
    title = arguments.title or Path(arguments.source[0]).name
    with _recording(arguments, model) as recording:
        page = Report._of_recording(model, recording, arguments.price, arguments.currency, title)
    page.write(arguments.output)
    _note(f"Wrote {arguments.output}.")


def fleet(arguments: Namespace) -> int:
    from nilmtk_phased.front.fleet.cluster import run_fleet

    params = _fit_params(arguments) if arguments.action == "fit" else _use_params(arguments)
    summary = run_fleet(
        arguments.action,
        arguments.homes,
        arguments.output,
        model=arguments.model,
        params=params,
        appliances=arguments.appliance,
        scheduler=arguments.scheduler,
        workers=arguments.workers,
        **vars(_read_options(arguments)),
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
    ac_type = model.ac_types[0] if model and model.ac_types else "active"
    with (
        _parsing(arguments) as progress,
        open_recording(arguments.source, _read_options(arguments, progress), ac_type) as recording,
    ):
        yield recording


def _load(arguments: Namespace) -> Model:
    return Model.load(arguments.model, Params.parse(_use_params(arguments)))


def _use_params(arguments: Namespace) -> dict[str, Any]:
    return {"estimate": arguments.estimate, "home": arguments.home}


def _fit_params(arguments: Namespace) -> dict[str, Any]:
    given = {key: getattr(arguments, key) for key in ("method", "solver", "seed")}
    return given | {"n_states": arguments.states}


def _read_options(arguments: Namespace, progress: Any = None) -> ReadOptions:
    units = [text.rpartition("=") for text in arguments.unit or []]
    phases = [text.partition("=") for text in arguments.phase or []]
    if not all(name for _, _, name in phases):
        raise PhasedError("Write --phase as L1=NAME, with the name of a column or a sensor.")
    channels = [text.rpartition("=") for text in arguments.channel or []]
    if not all(name for name, _, _ in channels):
        raise PhasedError(f"Write --channel as NAME=ROLE, with one of {SPELLINGS}.")
    plain = ("timezone", "date_order", "decimal", "encoding", "period", "start", "end", "building")
    return ReadOptions(
        **{key: getattr(arguments, key) for key in plain},
        unit={name or "*": unit for name, _, unit in units},
        phases={phase.strip().upper(): name for phase, _, name in phases},
        channels={name: role for name, _, role in channels},
        progress=progress,
    )
