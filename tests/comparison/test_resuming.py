"""A kept trial is used again only if its data, params and code are unchanged."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from nilmtk_phased import Phased, PhasedWarning
from nilmtk_phased.comparison import schedule
from tests.comparison.rivals import Broken, Flat, Seeded, compare_on, steady_home, values

HOME = steady_home([100, 100])
SOURCE = """
from tests.comparison.rivals import Flat
CONSTANT = 0

def helper():
    return 0

class Base(Flat):
    attribute = 0

    def inherited(self, default=0):
        return default + 0

class Mine(Base):
    def estimate(self, mains):
        return 0 + CONSTANT + helper() + self.attribute + self.inherited()
"""


@pytest.fixture
def trained(monkeypatch):
    """The seeds of the trials that were really run, less those of 0 W."""
    seeds = []
    attempt = schedule.attempt_trial

    def counting(model, seed, task):
        if not isinstance(model, schedule.Zero):
            seeds.append(seed)
        return attempt(model, seed, task)

    monkeypatch.setattr(schedule, "attempt_trial", counting)
    return seeds


def defined_in_a_notebook(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return namespace["Mine"]()


def test_only_new_seeds_are_run(tmp_path, trained):
    compare_on(HOME, {"mine": Seeded()}, seeds=2, folder=tmp_path)
    again = compare_on(HOME, {"renamed": Seeded()}, ["rmse"], seeds=3, folder=tmp_path)
    assert trained == [0, 1, 2]
    assert values(again, "renamed") == [100, 90, 80]


def test_our_own_method_is_kept_until_a_param_changes(tmp_path, trained):
    for n_states in (2, 2, 3):
        method = Phased({"method": "paper", "n_states": n_states})
        compare_on(steady_home([0, 100]), {"ours": method}, seeds=1, folder=tmp_path)
    assert len(trained) == 2


def test_other_params_are_run_afresh(tmp_path):
    compare_on(HOME, {"mine": Flat(0)}, folder=tmp_path)
    assert values(compare_on(HOME, {"mine": Flat(70)}, folder=tmp_path), "mine") == [30]


def test_other_data_are_run_afresh(tmp_path, trained):
    for home in (HOME, steady_home([100, 101])):
        compare_on(home, {"mine": Flat()}, folder=tmp_path)
    assert len(trained) == 2


@pytest.mark.parametrize(
    "old",
    ["return 0 +", "CONSTANT = 0", "return 0\n", "attribute = 0", "default=0", "default + 0"],
)
def test_an_edit_from_0_to_5000_watts_is_run_afresh(tmp_path, trained, old):
    edited = SOURCE.replace(old, old.replace("0", "5000"))
    scores = []
    for source in (SOURCE, SOURCE, edited):
        result = compare_on(HOME, {"mine": defined_in_a_notebook(source)}, folder=tmp_path)
        scores += values(result, "mine")
    assert scores == [100, 100, 4900]
    assert len(trained) == 2


def test_an_edit_of_an_imported_helper_is_run_afresh(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    source = SOURCE.replace("return 0\n", "import my_helpers; return my_helpers.watts()\n")
    scores = []
    for watts in (0, 5000):
        (tmp_path / "my_helpers.py").write_text(f"def watts(): return {watts}")
        importlib.invalidate_caches()
        result = compare_on(HOME, {"mine": defined_in_a_notebook(source)}, folder=tmp_path / "kept")
        del sys.modules["my_helpers"]
        scores += values(result, "mine")
    assert scores == [100, 4900]


def test_another_process_finds_the_same_trials(tmp_path):
    job = (
        "from tests.comparison.rivals import *; from nilmtk_phased import Phased; "
        "from nilmtk.disaggregate import Mean; "
        "methods = {'mine': Flat(), 'Mean': Mean({}), 'ours': Phased({'method': 'paper'})}; "
        f"compare_on(steady_home([0, 100]), methods, seeds=1, folder={str(tmp_path)!r})"
    )
    exec(job, {})
    before = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    root = Path(__file__).parents[2]
    environment = os.environ | {"PYTHONHASHSEED": "random"}
    subprocess.run([sys.executable, "-c", job], cwd=root, env=environment, check=True)
    assert len(before) == 3
    assert {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()} == before


def test_a_failure_is_tried_again(tmp_path, trained):
    for _ in range(2):
        compare_on(HOME, {"bad": Broken()}, folder=tmp_path)
    assert len(trained) == 2


def test_a_damaged_trial_is_run_again(tmp_path):
    compare_on(HOME, {"mine": Flat(70)}, folder=tmp_path)
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:100])
    with pytest.warns(PhasedWarning, match="cannot be read"):
        again = compare_on(HOME, {"mine": Flat(70)}, folder=tmp_path)
    assert values(again, "mine") == [30]
