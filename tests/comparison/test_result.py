"""A comparison's table, its figure and its saved file."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from nilmtk_phased import Comparison, PhasedError
from tests.comparison.rivals import Broken, Flat, Seeded, compare_on, steady_home

# What `make_comparison().save` wrote in each format. A released file is never written again.
STORED = Path(__file__).parent / "stored"
HOME = steady_home([100, 140, 120], name=("light", 2))


def make_comparison():
    methods = {"seeded": Seeded(), "R&D_100%": Flat(110), "broken": Broken()}
    return compare_on(HOME, methods, ["mae", "f1score", "energy_error"])


@pytest.fixture(scope="module")
def result():
    return make_comparison()


def test_the_table_marks_each_metric_s_best_and_escapes_names(result):
    assert result.to_latex(digits=1, intervals=False).splitlines() == [
        r"\begin{tabular}{lrrr}",
        r"\toprule",
        r"Method & mae & f1score & energy\_error \\",
        r"\midrule",
        r"seeded & 110.0 & 0.7 & $-$91.7 \\",
        r"R\&D\_100\% & \textbf{16.7} & \textbf{1.0} & \textbf{$-$8.3} \\",
        r"broken & -- & -- & -- \\",
        r"0 W & 120.0 & 0.0 & $-$100.0 \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_the_table_has_intervals(result):
    # 120 W, plus or minus 4.303 * 20 W / sqrt(3)
    assert r"0 W & 120.00 {\scriptsize [70.32, 169.68]} \\" in result.to_latex(metrics="mae")


def test_a_table_by_appliance_has_the_methods_as_columns(result):
    lines = result.to_latex(by="appliance", metrics="mae", digits=0, intervals=False).splitlines()
    assert lines[4] == r"mae & light 2 & 110 & \textbf{17} & -- & 120 \\"


@pytest.mark.parametrize("by", [None, "appliance", "building"])
def test_the_figure_s_error_bars_are_the_intervals(result, by):
    (bar,) = [bar for bar in result.figure(by=by, metrics="mae").data if bar.name == "0 W"]
    assert bar.x == (120,)
    assert bar.error_x.array == pytest.approx([49.68], abs=0.01)
    assert bar.error_x.arrayminus == pytest.approx([49.68], abs=0.01)


def test_a_saved_comparison_opens_whole(result, tmp_path):
    result.save(tmp_path / "saved")
    opened = Comparison.load(tmp_path / "saved")
    assert_frame_equal(opened.summary(), result.summary())
    for name in ("scores", "times", "failures"):
        assert_frame_equal(getattr(opened, name), getattr(result, name))
    for name in ("predictions", "ground_truth", "mains"):
        assert list(getattr(opened, name)) == list(getattr(result, name))
        for key, watts in getattr(result, name).items():
            assert_frame_equal(getattr(opened, name)[key], watts, check_freq=False)
    assert opened.params == result.params
    assert opened.versions == result.versions


def test_format_1_opens(result):
    opened = Comparison.load(STORED / "v1.comparison")
    assert_frame_equal(opened.summary(), result.summary())
    watts = opened.predictions["made up", 1, "seeded", 2]
    assert watts.index.equals(HOME.mains.index)
    np.testing.assert_array_equal(watts["light", 2], 20)
    assert opened.params["methods"]["R&D_100%"]["params"]["watts"] == 110
    assert opened.failures["error"].to_list() == ["MemoryError: too many states"]


def test_a_file_that_was_cut_off_is_refused(tmp_path):
    (tmp_path / "cut").write_bytes((STORED / "v1.comparison").read_bytes()[:5000])
    with pytest.raises(PhasedError, match="damaged, cut off"):
        Comparison.load(tmp_path / "cut")


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    manifest = {"format": "nilmtk-phased comparison", "version": 99}
    with zipfile.ZipFile(tmp_path / "new", "w") as archive:
        archive.writestr("manifest.json", json.dumps(manifest))
    with pytest.raises(PhasedError, match="version 99.*Upgrade"):
        Comparison.load(tmp_path / "new")


def test_a_kept_trial_is_not_taken_for_a_comparison(tmp_path):
    compare_on(HOME, {"mine": Flat()}, folder=tmp_path)
    with pytest.raises(PhasedError, match="trial, and not a comparison"):
        Comparison.load(*tmp_path.iterdir())
