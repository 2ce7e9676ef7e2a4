"""The notebooks run, and are stored with their outputs."""

import re

import nbformat
import pytest

from experiments.notebooks import FOLDER, NEEDS_REDD, execute

NAMES = sorted(path.stem for path in FOLDER.glob("*.ipynb"))
MAX_BYTES = 150_000
# What is replaced in a notebook's code, to keep the test quick.
SHORTCUTS = {
    NEEDS_REDD: {'"redd.h5")))': '"redd.h5")), most_rows=300)'},
    "4-comparison": {"SEEDS = 3": "SEEDS = 1", "EPOCHS = 5": "EPOCHS = 1"},
}


def read(name):
    return nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def has_picture(notebook):
    """GitHub shows a PNG, and no Plotly figure."""
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    return any("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("name", NAMES)
def test_a_notebook_runs_and_plots(name, request, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    if name == NEEDS_REDD:
        monkeypatch.setenv("REDD", str(request.getfixturevalue("shared") / "data/redd_table1.h5"))
    notebook = read(name)
    for old, new in SHORTCUTS.get(name, {}).items():
        (cell,) = [cell for cell in code_cells(notebook) if old in cell.source]
        cell.source = cell.source.replace(old, new)
    execute(notebook)
    assert has_picture(notebook)


@pytest.mark.parametrize("name", NAMES)
def test_a_notebook_is_stored_small_with_the_outputs_of_one_whole_run(name):
    notebook = read(name)
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert has_picture(notebook)
    text = (FOLDER / f"{name}.ipynb").read_text("utf-8")
    assert len(text) < MAX_BYTES
    assert not re.search(r"site-packages|/tmp/", text)
