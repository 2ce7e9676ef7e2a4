"""The package's source avoids what works on Linux and fails on Windows.

These rules also reach the code that no test runs under Wine. Each is a function that says
whether a node of the syntax tree breaks it.
"""

import ast
import importlib
from pathlib import Path
from typing import NamedTuple

import pytest

PACKAGE = Path(__file__).parents[2] / "nilmtk_phased"
# Modules of the standard library whose contents depend on the system.
SYSTEM_MODULES = {"errno", "mmap", "os", "select", "signal", "socket", "stat", "time"}
UNIX_MODULES = {"fcntl", "grp", "pty", "pwd", "resource", "termios", "tty"}
# Constants in nanoseconds that fit into 32 bits, so that a product with them stays that narrow.
NARROW_FACTORS = {"SECOND", "MILLISECOND", "NANOSECONDS_PER_SECOND"}


class Scope(NamedTuple):
    """A function, a method or another statement at the top of a module."""

    code: ast.stmt
    nodes: list[ast.AST]  # all that are in it
    imported: set[str]  # the modules that its module imports


def called_name(node):
    """Give "open" for both `open(...)` and `path.open(...)`, and None for what is no call."""
    if not isinstance(node, ast.Call):
        return None
    return getattr(node.func, "attr", None) or getattr(node.func, "id", None)


def keywords(call):
    return {keyword.arg for keyword in call.keywords}


def text_mode(node):
    """Give the mode in which a call opens a text file, or None if it opens none."""
    if called_name(node) == "read_text":
        return "r"
    if called_name(node) == "write_text" and isinstance(node.func, ast.Attribute):
        return None if ast.unparse(node.func.value) == "atomic" else "w"
    if called_name(node) != "open" or not isinstance(node.func, ast.Attribute):
        return None
    if not node.args:
        return "r"
    first = node.args[0]
    # With anything but a mode first, it is not `Path.open`.
    if isinstance(first, ast.Constant) and first.value in ("r", "w", "a", "x", "r+", "w+"):
        return first.value
    return None


def uses_default_encoding(node, scope):
    """Give `encoding=`. The default is a code page on Windows."""
    if text_mode(node) is None:
        return False
    # Without its keyword, the encoding is the argument at this position.
    position = {"read_text": 0, "write_text": 1, "open": 2}[called_name(node)]
    return len(node.args) <= position and "encoding" not in keywords(node)


def translates_newlines(node, scope):
    """Use `atomic.write_text`, or give `newline=""`. Windows turns CR LF into CR CR LF."""
    return text_mode(node) not in (None, "r") and "newline" not in keywords(node)


def has_default_integers(node):
    if called_name(node) == "arange":
        return "dtype" not in keywords(node)
    return called_name(node) == "astype" and [ast.unparse(arg) for arg in node.args] == ["int"]


def overflows_32_bits(node, scope):
    """Give the array `np.int64`. With NumPy 1 on Windows it has 32 bits, which hold two seconds."""
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)):
        return False
    parts = list(ast.walk(node))
    names = {part.id for part in parts if isinstance(part, ast.Name)}
    if not names & NARROW_FACTORS:
        return False
    for statement in scope.nodes:
        if isinstance(statement, ast.Assign) and ast.unparse(statement.targets[0]) in names:
            parts += ast.walk(statement.value)
    return any(map(has_default_integers, parts))


def assumes_one_drive(node, scope):
    """Compare the paths' `anchor` first. This raises ValueError for paths on two drives."""
    if called_name(node) not in ("commonpath", "relpath"):
        return False
    return ".anchor" not in ast.unparse(scope.code)


def fails_on_an_open_file(node, scope):
    """Use `atomic.remove` or `atomic.move`. Windows refuses while a program has the file open."""
    if called_name(node) == "unlink":
        return True
    if called_name(node) not in ("remove", "rename", "replace"):
        return False
    return ast.unparse(node.func).startswith("os.")


def imports_a_unix_module(node, scope):
    """Windows has no such module. Keep what depends on the system in `atomic`."""
    if isinstance(node, ast.Import):
        return any(alias.name in UNIX_MODULES for alias in node.names)
    return isinstance(node, ast.ImportFrom) and node.module in UNIX_MODULES


def uses_a_missing_name(node, scope):
    """Test for it with `hasattr` or `sys.platform`. This system's Python does not have it."""
    if not (isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name)):
        return False
    module = node.value.id
    if module not in SYSTEM_MODULES & scope.imported:
        return False
    if hasattr(importlib.import_module(module), node.attr):
        return False
    code = ast.unparse(scope.code)
    return f"hasattr({module}, {node.attr!r})" not in code and "sys.platform" not in code


# Each rule, with code that breaks it and the same code mended.
EXAMPLES = {
    uses_default_encoding: ("path.open()", "path.open(encoding='utf-8')"),
    translates_newlines: ("path.write_text(text)", "path.write_text(text, newline='')"),
    overflows_32_bits: (
        "def edges(n):\n  seconds = np.arange(n)\n  return seconds * SECOND",
        "def edges(n):\n  seconds = np.arange(n, dtype=np.int64)\n  return seconds * SECOND",
    ),
    assumes_one_drive: ("commonpath([a, b])", "a.anchor == b.anchor and commonpath([a, b])"),
    fails_on_an_open_file: ("path.unlink()", "remove(path)"),
    imports_a_unix_module: ("import resource", "import time"),
    uses_a_missing_name: (
        "import signal\nsignal.SIGNONE",
        "import signal\nsignal.SIGNONE if hasattr(signal, 'SIGNONE') else None",
    ),
}
# `atomic` does these for all other modules.
ALLOWED_IN_ATOMIC = (fails_on_an_open_file, imports_a_unix_module)


def scopes_of(source):
    tree = ast.parse(source)
    imports = [node for node in tree.body if isinstance(node, ast.Import)]
    imported = {alias.name for node in imports for alias in node.names}
    statements = []
    for statement in tree.body:
        if isinstance(statement, ast.ClassDef):
            statements += statement.body
        else:
            statements.append(statement)
    return [Scope(statement, list(ast.walk(statement)), imported) for statement in statements]


def lines_breaking(rule, scopes):
    return [node.lineno for scope in scopes for node in scope.nodes if rule(node, scope)]


@pytest.fixture(scope="module")
def modules():
    return {
        path.relative_to(PACKAGE).as_posix(): scopes_of(path.read_text(encoding="utf-8"))
        for path in sorted(PACKAGE.rglob("*.py"))
    }


@pytest.mark.parametrize("rule", EXAMPLES)
def test_no_module_breaks_the_rule(rule, modules):
    places = [
        f"{name}:{line}"
        for name, scopes in modules.items()
        if not (name == "atomic.py" and rule in ALLOWED_IN_ATOMIC)
        for line in lines_breaking(rule, scopes)
    ]
    assert not places, rule.__doc__


@pytest.mark.parametrize("rule", EXAMPLES)
def test_the_rule_finds_its_fault(rule):
    faulty, _ = EXAMPLES[rule]
    assert lines_breaking(rule, scopes_of(faulty))


@pytest.mark.parametrize("rule", EXAMPLES)
def test_the_rule_accepts_the_remedy(rule):
    _, mended = EXAMPLES[rule]
    assert not lines_breaking(rule, scopes_of(mended))
