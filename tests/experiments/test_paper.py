"""The paper's Table 1 by its protocol, and the benchmark of its solvers."""

from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
import yaml

from experiments.paper.homes import load_halves, split_in_halves, unlike_original
from experiments.paper.published import AVERAGE, PUBLISHED
from experiments.paper.rows import Circuit, circuits_of
from experiments.paper.solvers import measure, pose
from experiments.paper.table1 import beside_the_paper, main, score_circuits
from nilmtk_phased import Phased, simulate_home
from nilmtk_phased.comparison.tasks import Home
from tests.helpers import building, write_store


def rows_in_nilmtk_s_metadata(dataset, house, with_names=True):
    """The table's row for each first meter, from the metadata that NILMTK's converter writes."""
    folder = files("nilmtk") / "dataset_converters" / dataset.lower() / "metadata"
    appliances = yaml.safe_load((folder / f"building{house}.yaml").read_text("utf-8"))["appliances"]
    if not with_names:
        for appliance in appliances:
            del appliance["original_name"]
    return {circuit.meters[0]: circuit.row for circuit in circuits_of(dataset, house, appliances)}


@pytest.mark.parametrize(
    ("dataset", "house", "meter", "row"),
    [
        ("ECO", 1, 5, "washer/dryer"),
        ("ECO", 4, 9, "tablets"),
        ("ECO", 5, 4, "tablets"),
        ("REDD", 6, 15, "AC"),
    ],
)
def test_an_appliance_that_nilmtk_misfiles_is_in_its_row(dataset, house, meter, row):
    assert rows_in_nilmtk_s_metadata(dataset, house)[meter] == row


def test_eco_2_s_television_is_counted_once():
    rows = rows_in_nilmtk_s_metadata("ECO", 2)
    assert [meter for meter, row in rows.items() if row == "TV and stereo"] == [8]
    assert not {14, 15} & set(rows)


@pytest.mark.parametrize("house", [1, 2, 4, 5, 6])
def test_a_copy_of_eco_with_only_types_has_the_same_rows(house):
    by_type = rows_in_nilmtk_s_metadata("ECO", house, with_names=False)
    assert by_type == rows_in_nilmtk_s_metadata("ECO", house)


@pytest.mark.parametrize("dataset", PUBLISHED)
def test_the_published_rows_have_the_published_averages(dataset):
    table = PUBLISHED[dataset]
    np.testing.assert_allclose(table.drop(AVERAGE).mean(), table.loc[AVERAGE], atol=0.01)


def test_a_late_plug_costs_the_others_no_rows_and_is_scored_on_its_own():
    index = pd.date_range("2012-06-01", periods=400, freq="min", tz="UTC")
    plugs = pd.DataFrame({"fridge 4": 100.0, "stove 5": 50.0}, index)
    plugs.iloc[:360, 1] = np.nan
    plugs.iloc[250:260, 0] = np.nan
    home = Home("ECO", 2, pd.DataFrame({"L1": 200.0}, index), plugs)
    circuits = [Circuit("fridge 4", (4,), "fridge"), Circuit("stove 5", (5,), "stove")]
    scores = score_circuits(list(split_in_halves(home, circuits)), {}, seeds=1)
    assert scores[["home", "row", "minutes", "aped"]].to_numpy().tolist() == [
        ["ECO 2", "fridge", 190, 50],
        ["ECO 2 (stove 5)", "stove", 20, 25],
    ]


def test_a_day_of_made_up_data_is_not_the_published_recording(tmp_path):
    day = simulate_home(1, start="2011-04-20", n_phases=2)
    lights = {("light", n): day.appliances["fridge"] for n in range(1, 12)}
    houses = dict.fromkeys((1, 2, 3, 4, 6), building(day.mains, lights))
    path = write_store(tmp_path / "redd.h5", houses, "REDD", ("apparent",))
    assert "under 10 days" in unlike_original("REDD", path)


@pytest.fixture(scope="module")
def redd(shared):
    return load_halves("REDD", shared / "data/redd_table1.h5")


def test_the_published_method_has_about_the_paper_s_average_on_redd(redd):
    scores = score_circuits(redd, {"Phased-paper": Phased({"method": "paper"})}, seeds=1)
    table = beside_the_paper("REDD", scores)
    assert table.loc[("0 W", "ours"), "fridge"] == pytest.approx(19.71, abs=0.005)
    assert table.loc[("0 W", "ours"), AVERAGE] == pytest.approx(4.39, abs=0.005)
    assert table.loc[("Phased-paper", "ours"), AVERAGE] == pytest.approx(5.12, abs=0.05)
    assert table.loc[("Phased-paper", "paper"), AVERAGE] == 5.05


def test_descent_s_cost_is_a_twentieth_of_mm_s_in_every_house(redd):
    for fit in redd:
        problem = pose(fit.train.mains, fit.train.appliances, fit.test.mains, unmetered=False)
        of_mm, of_descent = measure(problem, ["MM", "descent"])
        assert 0 < 20 * of_descent["cost"] < of_mm["cost"], fit.name


def test_eco_alone_gives_its_rows_and_says_what_it_lacks(run_experiment, capsys):
    flags = "--eco {data}/eco_composed.h5 --rows 200 --seeds 2 --methods Phased-paper"
    table = run_experiment("paper.table1", flags).set_index(["method", "source"])
    printed = capsys.readouterr().out
    assert table.loc[("Phased-paper", "paper"), AVERAGE] == 7.19
    assert table.loc[("Phased-paper", "ours"), "range"] > 0
    assert "ECO 4: APED" in printed
    assert "No circuit belongs to ['stove']" in printed
    assert "NOT THE ORIGINAL ECO" in printed


def test_no_dataset_is_refused(capsys):
    with pytest.raises(SystemExit):
        main([])
    assert "give --redd, --eco or both" in capsys.readouterr().err


def test_no_solver_beats_the_exact_one_and_descent_is_near_it(run_experiment):
    table = run_experiment("paper.solvers", "{tasks} --homes redd5 --rows 400")
    costs = table[~table["unmetered"]].set_index("solver")["cost"]
    assert costs["exact"] == pytest.approx(costs.min())
    assert costs["descent"] < 1.1 * costs["exact"]
