"""Imports run one way: down the layers, and never in a circle."""

import ast
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from os.path import commonprefix
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "nilmtk_phased"
LAYERS = ["core", "paper", "model", "readers", "plugin", "baselines", "comparison", "front"]


def imports_of(path):
    """Also those inside functions."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports_under(folder):
    found = [name for path in (PACKAGE / folder).rglob("*.py") for name in imports_of(path)]
    assert found
    return found


def import_graph(package):
    """A package's `__init__` only holds lazy exports, and is left out."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path
        for path in package.rglob("*.py")
        if path.stem != "__init__"
    }
    return {
        module: {target for name in imports_of(path) for target in (name, name.rpartition(".")[0])}
        & set(paths)
        for module, path in paths.items()
    }


def import_order(package):
    """Raises CycleError if siblings import each other, be they modules or whole folders."""
    siblings = defaultdict(set)
    for module, targets in import_graph(package).items():
        for target in targets:
            first = module.split(".")
            second = target.split(".")
            depth = len(commonprefix([first, second])) + 1
            siblings[".".join(first[:depth])].add(".".join(second[:depth]))
    return list(TopologicalSorter(siblings).static_order())


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_a_layer_imports_only_those_above_it(layer):
    later_layers = LAYERS[LAYERS.index(layer) + 1 :]
    banned = ["pickle", *(f"nilmtk_phased.{later}" for later in later_layers)]
    if layer in ("core", "paper", "model", "readers"):
        banned.append("nilmtk.")
    if layer in ("core", "paper"):
        banned.append("pandas")
    assert not [name for name in imports_under(layer) if name.startswith(tuple(banned))]


@pytest.mark.parametrize("part", ["trees", "network"])
def test_a_part_of_the_core_stands_without_the_others(part):
    others = {"trees", "network", "learned"} - {part}
    banned = tuple(f"nilmtk_phased.core.{other}." for other in others)
    assert not [name for name in imports_under(f"core/{part}") if name.startswith(banned)]


def test_no_modules_or_folders_import_each_other_in_a_circle():
    order = import_order(PACKAGE)
    assert order.index("nilmtk_phased.errors") < order.index("nilmtk_phased.front")


def test_a_circle_through_a_late_import_is_caught(tmp_path):
    (tmp_path / "one.py").write_text(f"def run():\n    from {tmp_path.name} import two\n")
    (tmp_path / "two.py").write_text(f"from {tmp_path.name}.one import run\n")
    with pytest.raises(CycleError):
        import_order(tmp_path)


def test_a_circle_between_folders_is_caught_though_no_module_is_in_one(tmp_path):
    for folder, other in (("learned", "unlabelled"), ("unlabelled", "learned")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "leaf.py").write_text("")
        (tmp_path / folder / "top.py").write_text(f"from {tmp_path.name}.{other}.leaf import x\n")
    assert list(TopologicalSorter(import_graph(tmp_path)).static_order())
    with pytest.raises(CycleError):
        import_order(tmp_path)


def test_only_storage_imports_what_old_files_need():
    legacy = "nilmtk_phased.model.storage.legacy"
    users = {m for m, targets in import_graph(PACKAGE).items() if legacy in " ".join(targets)}
    assert {m for m in users if not m.startswith(legacy)} == {"nilmtk_phased.model.storage.files"}
