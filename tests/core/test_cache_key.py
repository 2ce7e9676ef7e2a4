"""Compiled code is renewed when anything that went into it changes, and only then."""

import ast
import subprocess
import sys
from pathlib import Path

import nilmtk_phased

FILES = {
    "__init__.py": "",
    "constants.py": "STEP = 1\n",
    "helpers.py": """
from nilmtk_phased.core.arrays import kernel
from toy import constants

@kernel
def helper(x):
    return x + constants.STEP
""",
    "outer.py": """
from nilmtk_phased.core.arrays import kernel
from toy.helpers import (
    helper,
)

@kernel
def outer(x):
    return 10 * helper(x)
""",
}
PROGRAM = "from toy.outer import outer; print(outer(1), len(outer.stats.cache_hits))"


def test_a_changed_helper_or_constant_in_another_file_is_compiled_again(tmp_path):
    package = tmp_path / "toy"
    package.mkdir()
    for name, text in FILES.items():
        (package / name).write_text(text)

    def result_and_hits():
        """Run the toy in a new process: its result, and how often the cache was hit."""
        command = [sys.executable, "-B", "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert result_and_hits() == ["20", "0"]
    assert result_and_hits() == ["20", "1"]
    (package / "helpers.py").write_text(FILES["helpers.py"].replace("x +", "x -"))
    assert result_and_hits() == ["0", "0"]
    (package / "constants.py").write_text("STEP = 3\n")
    assert result_and_hits() == ["-20", "0"]


def test_the_core_imports_only_in_the_way_that_the_key_follows():
    for path in (Path(nilmtk_phased.__file__).parent / "core").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                assert not any("nilmtk_phased" in alias.name for alias in node.names), path
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
