"""What the docs name is public, and stays. A line here may gain words, and never loses one."""

import dataclasses
import inspect
import operator
import re
from pathlib import Path

import pytest

import nilmtk_phased
from nilmtk_phased import baselines, paper
from nilmtk_phased.front.cli import build_parser
from nilmtk_phased.model.params import SPELLINGS
from nilmtk_phased.model.summary import HomeSummary
from nilmtk_phased.readers.options import ReadOptions

DOCS = "\n".join(
    page.read_text("utf-8") for page in (Path(__file__).parents[1] / "docs").glob("*.md")
)
CONVERTERS = (
    "convert convert_plain convert_emporia convert_home_assistant "
    "convert_shelly_3em convert_shelly_pro_3em"
)
# After a *, arguments are given by name only.
SIGNATURES = {
    **dict.fromkeys(CONVERTERS.split(), "source output **options"),
    "read": "source * add_generation **options",
    "save_estimates": "estimates output source **options",
    "labels_from_marks": "mains marks * seed",
    "run_fleet": "action homes output * model params appliances scheduler workers **options",
    "simulate_home": "days * seed n_phases period start timezone large_loads heat_pump",
    "simulate_solar": "index peak_watts seed",
    "API": "params",
    "compare": "experiment seeds * folder executor progress",
    "Comparison.summary": "self against * by metrics level",
    "Comparison.to_latex": "self * by metrics level digits intervals",
    "Comparison.figure": "self * by metrics level",
    "Comparison.save": "self path",
    "Comparison.load": "path",
    "Phased": "params",
    "Phased.partial_fit": "self train_main train_appliances current_epoch **load_kwargs",
    "Phased.disaggregate_chunk": "self test_mains",
    "Phased.disaggregate_interval": "self test_mains coverage",
    "Phased.save_model": "self folder_name",
    "Phased.load_model": "self folder_name",
    "Report.of": "model mains truth * price currency title own_price",
    "Report.write": "self path",
    **{
        f"Report.{name}": "self"
        for name in "phases wiring energy balance overlays totals scores".split()
    },
}
PAPER = {
    "Problem": "mains levels wiring smoothness",
    "Solution": "states costs",
    "fit_levels": "power n_states",
    "fit_wiring": "mains power levels",
    "upper_bound": "problem states",
    "lower_bound": "problem states seed",
    "solve_exact": "problem",
    **dict.fromkeys(["solve_mm", "solve_descent", "solve_bsma"], "problem seed max_passes"),
}
COMMON = "seed datastores sample_period chunk_wise_training save-model-path pretrained-model-path"
COMMON += " save_model_path pretrained_model_path load_model_path load-model-path"
PARAMS = {
    nilmtk_phased.Phased: (
        "method effort with_pretrained solver n_states smoothness max_passes estimate home threads "
        "discover unmetered"
    ),
    baselines.Seq2Point: (
        "sequence_length n_epochs batch_size learning_rate inputs windows_per_epoch precision"
    ),
    baselines.DSC: "window n_bases sparsity discriminative_steps learning_rate iterations",
    baselines.NMF: "window n_bases iterations",
    baselines.BSMA: "n_states smoothness max_passes remove_base_load unmetered",
}
READING = (
    "--timezone --date-order --decimal --encoding --unit --phase --channel "
    "--period --start --end --building --flip --time-column --table-start --columns --hold "
    "--max-watts --allow-constant --drop-above --stamp --shift --scale"
)
FITTING = "--appliance --method --effort --with-pretrained --solver --states --seed --discover"
FITTING += " --unmetered"
USING = "--estimate --new-home --same-home"
COSTS = (
    "--price --tariff --prices --own-price --currency --price-column --price-unit --price-factor "
    "--price-fee --tier --export-price --standing-charge --bill-day"
)
SERVER = "--url --token-file --ca-file"
FLAGS = {
    "demo": "-o --output --days --seed",
    "convert": f"source -o --output --json {READING}",
    "fit": (
        "source -o --output --marks --mark --all-marked --no-check --names-from --rename --json "
        f"{FITTING} {READING}"
    ),
    "predict": f"model source -o --output --interval {USING} {READING}",
    "evaluate": f"model source --json {USING} {READING}",
    "report": f"model source -o --output --title --json {COSTS} {USING} {READING}",
    "home": (
        "folder source --serve --rename --marks --mark --all-marked --title --json "
        f"{COSTS} {READING}"
    ),
    "rename": "model names -o --output",
    "fleet": (
        f"action homes -o --output --model --scheduler --workers --json {FITTING} {USING} {READING}"
    ),
    "home-assistant sensors": f"{SERVER} --phase --channel --flip --json",
    "home-assistant pull": f"archive {SERVER} --days --stale --phase --channel --flip",
    "home-assistant publish": (
        f"model archive {SERVER} --days --stale --delay --interval --once --new-home --same-home "
        "--measured-too"
    ),
    "home-assistant remove": f"statistics {SERVER}",
}


def public(dotted_name):
    return operator.attrgetter(dotted_name)(nilmtk_phased)


def test_the_exported_names():
    pinned = {name.split(".")[0] for name in SIGNATURES} | {"PhasedError", "PhasedWarning"}
    assert set(nilmtk_phased.__all__) == pinned


def test_the_exported_baselines():
    assert set(baselines.__all__) == {kind.__name__ for kind in PARAMS} - {"Phased"}


def test_the_manual_names_all_that_is_exported():
    assert not [name for name in nilmtk_phased.__all__ if name not in DOCS]


def test_our_error_is_a_value_error():
    assert issubclass(nilmtk_phased.PhasedError, ValueError)


@pytest.mark.parametrize("name", SIGNATURES)
def test_the_arguments(name):
    words = []
    for parameter in inspect.signature(public(name)).parameters.values():
        if parameter.kind == parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if parameter.kind == parameter.VAR_KEYWORD:
            words.append(f"**{parameter.name}")
        else:
            words.append(parameter.name)
    assert " ".join(words) == SIGNATURES[name]


def test_the_paper_s_names_and_arguments():
    signatures = {name: inspect.signature(getattr(paper, name)) for name in paper.__all__}
    assert {name: " ".join(found.parameters) for name, found in signatures.items()} == PAPER


@pytest.mark.parametrize("kind", PARAMS, ids=lambda kind: kind.__name__)
def test_the_params(kind):
    keys = {field.name for field in dataclasses.fields(kind.params_type)} | set(SPELLINGS)
    assert keys == {*COMMON.split(), *PARAMS[kind].split()}
    assert not [key for key in keys if f"`{key}`" not in DOCS]


def test_the_reading_options_and_what_a_fitted_model_shows():
    options = "timezone date_order decimal encoding unit phases period start end building channels"
    options += " progress flip time_column table_start columns hold max_watts allow_constant"
    options += " drop_above stamp shift scale"
    assert {field.name for field in dataclasses.fields(ReadOptions)} == set(options.split())
    summary = "name wiring levels confidence trust unknown_wiring absent loads notes"
    assert [field.name for field in dataclasses.fields(HomeSummary)] == summary.split()
    for name in "wiring_ levels_ loads_ homes_ cost_history_ MODEL_NAME".split():
        assert isinstance(getattr(nilmtk_phased.Phased, name), property)


@pytest.mark.parametrize("command", FLAGS)
def test_the_flags(command):
    parser = build_parser()
    for word in command.split():
        parser = parser._subparsers._group_actions[0].choices[word]
    found = {name for action in parser._actions for name in action.option_strings or [action.dest]}
    assert found == {"-h", "--help", *FLAGS[command].split()}


def test_the_docs_name_no_flag_of_the_command_that_it_lacks():
    lines = re.findall(r"^nilmtk-phased .*|^\| `--.*", DOCS, re.MULTILINE)
    named = set(re.findall(r"(?<![\w-])--[a-z-]+", " ".join(lines)))
    assert named
    assert named <= set(" ".join(FLAGS.values()).split())


@pytest.mark.parametrize("name", SIGNATURES)
def test_whatever_is_public_documents_each_argument(name):
    words = [word for word in SIGNATURES[name].split() if word not in ("self", "*")]
    docstring = inspect.getdoc(public(name))
    assert docstring.splitlines()[0].endswith(".")
    assert "---" in docstring
    assert not [
        word for word in words if not re.search(rf"^(\w+, )*{re.escape(word)}\b", docstring, re.M)
    ]
