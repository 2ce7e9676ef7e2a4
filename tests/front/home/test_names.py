"""Which machine is which, and what it is called, in a home's folder."""

import json

import numpy as np
import pytest

from experiments.weak_labels.marks import marks_of
from nilmtk_phased.front.cli import main
from nilmtk_phased.front.home.questions import Refusal
from tests.front.home.conftest import DAY, HOME, WEEK, kwh, load_like
from tests.front.home.owner import write_export

TRUE = HOME.appliances[:WEEK]


def appliance(owner, name):
    return next(entry for entry in owner.state["appliances"] if entry["name"] == name)


def test_a_merge_is_asked_about_and_can_be_parted_after_a_restart(week_owner):
    owner = week_owner
    before = owner.kwh
    owner.editor.rename("load 1", "big")
    with pytest.raises(Refusal) as caught:
        owner.editor.rename("load 2", "Big")
    assert caught.value.field == "merge"
    owner.editor.rename("load 2", "Big", merge=True)
    owner.restart()
    assert owner.kwh["big"] == pytest.approx(before["load 1"] + before["load 2"])
    assert [key["key"] for key in appliance(owner, "big")["keys"]] == ["load 1", "load 2"]
    owner.editor.part("load 2")
    assert owner.kwh[["big", "load 2"]].tolist() == before[["load 1", "load 2"]].tolist()


def test_the_command_warns_of_a_merge_and_says_how_to_part_it(run, folder):
    merged = run(folder, "--rename", "load 1=big", "--rename", "load 2=big")
    assert "--rename 'load 2=load 2'" in merged["said"]
    parted = run(folder, "--rename", "load 2=load 2")["kwh"]
    assert parted["big"] + parted["load 2"] == pytest.approx(merged["kwh"]["big"])


def test_marking_a_named_load_under_another_name_gives_one_notice(week_owner):
    owner = week_owner
    owner.editor.rename(load_like(owner.kwh, kwh(TRUE["car charger"])), "car charger")
    (use,) = marks_of(TRUE["car charger"], np.random.default_rng(0))[:1].itertuples()
    owner.editor.mark("EV", use.start.isoformat(), use.end.isoformat())
    assert [note for note in owner.notes if "car charger" in note] == [
        "What you named 'car charger' is what you marked as 'EV', and now goes by that."
    ]
    assert "car charger" not in owner.kwh


def test_a_mark_under_the_name_of_a_found_load_adds_to_that_load(owner):
    heater = TRUE["water heater"][: 2 * DAY]
    owner.add("meter.csv", HOME.mains[: 2 * DAY], minutes=5)
    owner.editor.rename(load_like(owner.kwh, kwh(heater)), "boiler")
    before = owner.kwh["boiler"]
    (use,) = marks_of(heater, np.random.default_rng(0))[:1].itertuples()
    owner.editor.mark("boiler", use.start.isoformat(), use.end.isoformat())
    assert owner.kwh["boiler"] == pytest.approx(before, rel=0.15)


def test_a_circuit_called_load_1_does_not_capture_the_found_load(owner, tmp_path):
    mains = HOME.mains[: 2 * DAY]
    owner.add("meter.csv", mains.join(TRUE["kettle"].rename("Load 1")), minutes=5)
    assert owner.metered == {"Load 1 (circuit)": pytest.approx(kwh(TRUE["kettle"][: 2 * DAY]))}
    assert owner.kwh["load 1"] > 10


def test_a_report_keeps_a_circuit_called_load_1_apart_from_the_found_load(folder, tmp_path, capsys):
    table = HOME.mains[:DAY].join(TRUE["kettle"].rename("Load 1"))
    path = write_export(tmp_path / "meter.csv", table)
    assert main(["report", str(folder), str(path), "-o", str(tmp_path / "r.html"), "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["appliances"]
    assert rows["Load 1 (circuit)"]["kwh"] == pytest.approx(kwh(TRUE["kettle"][:DAY]), rel=1e-4)
    assert rows["load 1"]["kwh"] > 5


def test_a_circuit_and_a_load_whose_names_differ_by_an_underscore_are_one_row(owner):
    heater = TRUE["water heater"][: 2 * DAY]
    owner.add("meter.csv", HOME.mains[: 2 * DAY], minutes=5)
    owner.editor.rename(load_like(owner.kwh, kwh(heater)), "water heater")
    owner.add("plug.csv", heater.rename("Water_heater"), minutes=5)
    assert owner.metered == {"water heater": pytest.approx(kwh(heater), rel=1e-4)}


@pytest.mark.parametrize("name", ["unexplained", "Always on", "time"])
def test_a_name_that_the_results_use_is_refused(week_owner, name):
    with pytest.raises(Refusal, match="Choose another name") as caught:
        week_owner.editor.rename("load 1", name)
    assert caught.value.field == "new"


def test_such_a_name_in_home_toml_gets_a_row_of_its_own(week_owner):
    with (week_owner.folder / "home.toml").open("a", encoding="utf-8") as file:
        file.write('\n[names]\n"load 1" = "unexplained"\n')
    assert week_owner.kwh["unexplained (appliance)"] > 30


def test_a_metered_circuit_can_be_named_dismissed_and_brought_back(owner):
    fridge = TRUE["fridge"][:DAY]
    owner.add("meter.csv", HOME.mains[:DAY].join(fridge.rename("CT 4")))
    assert appliance(owner, "CT 4")["keys"] == [{"key": "CT 4", "kind": "circuit"}]
    owner.editor.rename("CT 4", "Pantry")
    assert appliance(owner, "Pantry")["is_metered"]
    owner.editor.dismiss("Pantry")
    assert owner.metered == {}
    owner.editor.restore("Pantry")
    assert owner.metered == {"Pantry": pytest.approx(kwh(fridge), rel=1e-4)}


def test_an_edit_that_is_made_twice_is_undone_once(week_owner):
    editor = week_owner.editor
    editor.rename("load 1", "big")
    for _ in range(2):
        editor.rename("big", "bigger")
    editor.undo()
    assert editor.last_edit == "naming load 1"
    assert "big" in week_owner.kwh
