"""From a page of found loads to a model with their names."""

import json

import pandas as pd
import pytest

from nilmtk_phased import run_fleet, simulate_home
from nilmtk_phased.front.cli import main

HOME = simulate_home(10, seed=1, large_loads=True)
# A name that needs quoting in a shell and escaping in HTML.
ODD = 'Ann\'s "$car" <b>'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two exports of one home, and the report of the first with its found loads beside it."""
    folder = tmp_path_factory.mktemp("my home")
    HOME.mains[:7200].to_csv(folder / "first.csv")
    HOME.mains[7200:].to_csv(folder / "later.csv")
    assert main(["report", "auto", str(folder / "first.csv"), "-o", str(folder / "r.html")]) == 0
    return folder


def predicted(model, export):
    assert main(["predict", str(model), str(export), "-o", f"{model}.parquet"]) == 0
    return pd.read_parquet(f"{model}.parquet").set_index("time")


@pytest.mark.parametrize("width", [1280, 360])
def test_the_offline_page_asks_only_about_loads_that_have_no_name(open_page, folder, width):
    page, faults = open_page(folder / "r.html", width, "appliances")
    load = page.locator("#unnamed .card", has_text="car charger").get_attribute("data-name")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert not faults
    named = str(folder / "named")
    later = folder / "later.html"
    assert main(["rename", str(folder / "r.found.phased"), f"{load}={ODD}", "-o", named]) == 0
    assert main(["report", named, str(folder / "later.csv"), "-o", str(later)]) == 0
    page, faults = open_page(later, width, "appliances")
    assert page.locator("#known .name", has_text=ODD).count() == 1
    assert not faults
    assert "car charger" not in page.inner_text("body")
    watts = predicted(named, folder / "later.csv")[ODD]
    assert watts.sum() == pytest.approx(HOME.appliances["car charger"][7200:].sum(), rel=0.2)


def test_columns_of_one_name_are_summed_and_a_wrong_name_is_refused(folder, tmp_path, capsys):
    found = str(folder / "r.found.phased")
    named = str(tmp_path / "named")
    assert main(["rename", found, "load 1=big", "Load 2=big", "fridge=cold", "-o", named]) == 0
    before, after = (predicted(path, folder / "later.csv") for path in (found, named))
    assert (after["big"] - before["load 1"] - before["load 2"]).abs().max() < 0.1
    assert after["cold"].equals(before["fridge"])
    assert "load 1" not in after
    for names, message in (("lod 1=x", "nearest is 'load 1'"), ("load 1", "OLD=NEW")):
        assert main(["rename", found, names, "-o", named]) == 1
        assert message in capsys.readouterr().err
    assert main(["rename", "auto", "load 1=x", "-o", named]) == 1


def test_a_new_search_carries_names_over_and_keeps_a_load_that_rests(folder, tmp_path):
    found = folder / "r.found.phased"
    named = tmp_path / "named"
    again = tmp_path / "again"
    before = predicted(found, folder / "first.csv").filter(like="load")
    names = {
        true: before.corrwith(HOME.appliances[true][:7200].tz_convert("UTC")).idxmax()
        for true in ("air conditioner", "water heater")
    }
    renamings = [f"{load}={true}" for true, load in names.items()]
    assert main(["rename", str(found), *renamings, "-o", str(named)]) == 0
    cooling = HOME.appliances[["air conditioner"]] @ HOME.wiring.loc[["air conditioner"]]
    (HOME.mains - cooling)[7200:].to_csv(tmp_path / "winter.csv")
    fit = ["fit", tmp_path / "winter.csv", "--discover", "--names-from", named, "-o", again]
    assert main(list(map(str, fit))) == 0
    watts = predicted(again, folder / "first.csv")
    for true in names:
        assert watts[true].sum() == pytest.approx(HOME.appliances[true][:7200].sum(), rel=0.25)


def test_evaluate_scores_kinds_and_loads_against_any_labels(folder, tmp_path, capsys):
    names = {"dish washer": "Dishwasher", "water heater": "ct 7", "air conditioner": "ct 8"}
    labels = HOME.appliances[list(names)].rename(columns=names)
    HOME.mains.join(labels)[7200:].to_csv(tmp_path / "x.csv")
    capsys.readouterr()
    assert (
        main(["evaluate", str(folder / "r.found.phased"), str(tmp_path / "x.csv"), "--json"]) == 0
    )
    scores = json.loads(capsys.readouterr().out)
    assert {score["circuit"] for score in scores["appliances"].values()} == set(names.values())
    assert scores["appliances"]["dish washer"]["circuit"] == "Dishwasher"
    assert scores["placed"] > 0.7


def test_a_fleet_finds_each_home_s_own_loads(tmp_path):
    for name, large in (("a", True), ("b", False)):
        (tmp_path / "homes" / name).mkdir(parents=True)
        simulate_home(2, large_loads=large).mains.to_csv(tmp_path / "homes" / name / "x.csv")
    summary = run_fleet(
        "predict", sorted((tmp_path / "homes").iterdir()), tmp_path / "out", model="auto", workers=1
    )
    assert len(summary) == 2
    assert "failed" not in set(summary["status"])
    large, small = (pd.read_parquet(path) for path in sorted((tmp_path / "out").rglob("*.parquet")))
    assert large.filter(like="load").mean().sum() > 1000
    assert small.filter(like="load").mean().sum() < 250
