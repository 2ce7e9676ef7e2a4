"""The manual's links and figures hold, and the docstrings' examples run."""

import doctest
import importlib
import re
from pathlib import Path

import pytest

import nilmtk_phased

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted(ROOT.glob("nilmtk_phased/**/*.py"))
    if ">>>" in path.read_text("utf-8")
]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_a_docstring_s_examples_run(module):
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted
    assert not failed


def test_links_lead_to_a_file_and_a_heading():
    links = [
        (page.parent / name if name else page, anchor)
        for page in PAGES
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
    ]
    assert links
    assert not [target for target, _ in links if not target.exists()]
    for target, anchor in (link for link in links if link[1]):
        headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
        anchors = [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
        assert anchor in anchors, target.name


def first_table(page, heading):
    """The cells of the first table under a heading, by its row's and its column's names."""
    section = (ROOT / page).read_text("utf-8").split(f"## {heading}\n")[1]
    lines = re.search(r"^\|.*?\|$(?!\n\|)", section, re.MULTILINE | re.DOTALL)[0].splitlines()
    header, _, *rows = ([cell.strip(" *`") for cell in line.split("|")[1:-1]] for line in lines)
    return {
        (row[0], name): cell for row in rows for name, cell in zip(header[1:], row[1:], strict=True)
    }


def test_the_readme_s_figures_are_those_of_the_results():
    results = first_table("docs/results.md", "What labels are worth")
    shown = first_table("README.md", "Accuracy")
    assert len(shown) >= 9
    assert shown == {(row, name): results[f"{row}, 60 s", name] for row, name in shown}
    prose = (
        (ROOT / "README.md").read_text("utf-8").split("## Accuracy")[1].split("## Documentation")[0]
    )
    assert not re.search(r"^[^|].*\d\.\d", prose, re.MULTILINE)


def test_the_readme_s_averages_on_redd_are_those_of_the_results():
    results = first_table("docs/results.md", "The paper's Table 1")
    shown = first_table("README.md", "The paper's table")
    for (source, method), figure in shown.items():
        if figure:
            row = method if source == "Here" else f"{method}, in the paper"
            assert results[row, "Average"] == figure


def test_the_version_is_the_same_wherever_it_stands():
    version = nilmtk_phased.__version__
    assert (
        re.search(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.MULTILINE)[1]
        == version
    )
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
