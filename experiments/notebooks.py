"""Runs the notebooks, and stores each with its new outputs."""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from experiments.common import progress
from nilmtk_phased.atomic import write_text

FOLDER = Path(__file__).parents[1] / "notebooks"
NEEDS_REDD = "3-the-paper"
CELL_TIMEOUT_SECONDS = 3600


def execute(notebook: nbformat.NotebookNode) -> None:
    """Run a notebook in place, and keep only what is the same on every machine."""
    client = NotebookClient(
        notebook, timeout=CELL_TIMEOUT_SECONDS, record_timing=False, coalesce_streams=True
    )
    client.execute(cwd=str(FOLDER))
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            # Progress bars and libraries' warnings hold times and paths.
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]


def main(argv: Sequence[str] | None = None) -> None:
    paths = {path.stem: path for path in sorted(FOLDER.glob("*.ipynb"))}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(paths), default=list(paths))
    parser.add_argument("--redd", type=Path, help=f"REDD's datastore, for {NEEDS_REDD}")
    arguments = parser.parse_args(argv)
    if NEEDS_REDD in arguments.only:
        if not (arguments.redd and arguments.redd.exists()):
            parser.error(f"{NEEDS_REDD} needs REDD. Give --redd, or name the others with --only.")
        os.environ["REDD"] = str(arguments.redd.resolve())
    os.environ.pop("MPLBACKEND", None)  # so that the figures are drawn into the notebook
    for name in progress(arguments.only, "Notebooks"):
        notebook = nbformat.read(paths[name], as_version=4)
        execute(notebook)
        write_text(paths[name], nbformat.writes(notebook) + "\n")


if __name__ == "__main__":
    main()
