"""The manual's examples run."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from nilmtk_phased.front.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PATH": path}
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A short demo, from the day that the full one starts on, with one day of exported labels."""
    folder = tmp_path_factory.mktemp("docs")
    run(["nilmtk-phased", "demo", "--days", "8"], folder)
    labelled = folder / "demo/labelled.csv"
    labelled.write_text("".join(labelled.read_text().splitlines(keepends=True)[:1441]))
    return folder


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "(?:sh|python)")], ids=lambda page: page.stem
)
def test_the_examples_run(page, folder, monkeypatch):
    monkeypatch.chdir(folder)
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("nilmtk-phased") and not line.startswith("nilmtk-phased demo"):
            assert main(shlex.split(line, comments=True)[1:]) == 0, line
    if examples := blocks(page, "python"):
        (folder / "example.py").write_text("\n".join(examples))
        run([sys.executable, "example.py"], folder)


@pytest.mark.parametrize(("number", "store"), [(0, "redd_split.h5"), (1, "eco_composed.h5")])
def test_the_experiments_on_redd_and_eco_run_and_beat_0_watts(shared, tmp_path, number, store):
    (tmp_path / f"{store.split('_')[0]}.h5").symlink_to(shared / "data" / store)
    check = "assert api.errors[0].sum().item() < 0.7 * api.gt_overall.mean().sum()"
    (tmp_path / "example.py").write_text(blocks(ROOT / "docs/nilmtk.md", "py")[number] + check)
    run([sys.executable, "example.py"], tmp_path)
