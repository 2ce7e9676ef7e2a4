"""A home's figures do not depend on the order in which things were given, or taken back."""

import shutil

import numpy as np
import pytest

from nilmtk_phased import read, simulate_solar
from nilmtk_phased.front.home.questions import Refusal
from tests.front.home.conftest import DAY, HOME, contents, kwh
from tests.front.home.owner import write_export

MAINS = HOME.mains[: 2 * DAY]
ONE_PHASE = MAINS.sum(axis=1).rename("Power (W)")
TRUE = HOME.appliances[: 2 * DAY]
FRIDGE = TRUE["fridge"].rename("Power (W)")


def close_to(watts):
    return pytest.approx(kwh(watts), rel=1e-4)


def test_an_inverter_that_comes_after_its_net_meter_is_added_back_once(owner):
    sun = simulate_solar(MAINS.index, 9000)
    owner.add("meter.csv", MAINS.sub(sun / 3, axis=0))
    inverter = owner.add("inverter.csv", sun.rename("PV power (W)"))
    assert owner.total == close_to(MAINS)
    owner.editor.leave_out(inverter, True)
    assert owner.total == pytest.approx(kwh(MAINS) - kwh(sun), rel=1e-4)


def test_files_that_are_named_for_their_phases_are_summed(owner):
    owner.add("L1.csv", MAINS["L1"].rename("Power (W)"))
    owner.add("L2.csv", MAINS["L2"].rename("Power (W)"))
    owner.restart()
    shutil.rmtree(owner.folder / ".cache")
    assert owner.total == close_to(MAINS[["L1", "L2"]])


def test_another_phase_in_a_file_of_no_telling_name_is_a_question(owner):
    owner.add("a.csv", MAINS["L2"].rename("Power (W)"))
    question = owner.drop("b.csv", MAINS["L3"].rename("Power (W)"))
    assert owner.total == close_to(MAINS["L2"])
    assert owner.answer(question, "phase L2") is None
    assert owner.total == close_to(MAINS[["L2", "L3"]])


def test_a_circuit_that_was_renamed_between_exports_is_one_metered_row(owner):
    cooling = TRUE["air conditioner"]
    owner.add("first.csv", MAINS.join(cooling.rename("Heat pump"))[: DAY + 600], minutes=15)
    owner.add("second.csv", MAINS.join(cooling.rename("AC"))[DAY:], minutes=15)
    owner.editor.rename("Heat pump", "AC", merge=True)
    assert owner.metered == {"AC": close_to(cooling)}
    assert owner.kwh["unexplained"] >= 0


def test_two_circuits_that_run_side_by_side_are_summed_under_one_name(owner):
    owner.add("meter.csv", MAINS.join(TRUE[["fridge", "kettle"]]))
    owner.editor.rename("kettle", "fridge", merge=True)
    assert owner.metered == {"fridge": close_to(TRUE[["fridge", "kettle"]])}


@pytest.mark.parametrize("column", ["Power (W)", "Freezer (W)"])
def test_a_home_whose_meter_is_left_out_has_no_mains_and_takes_new_ones(owner, column):
    meter = owner.add("meter.csv", ONE_PHASE)
    owner.add("socket.csv", FRIDGE.rename(column))
    owner.restart()
    owner.editor.leave_out(meter, True)
    assert owner.report is None
    assert not owner.state["has_mains"]
    assert not (owner.folder / "report.html").exists()
    owner.add("new meter.csv", MAINS)
    assert owner.total == close_to(MAINS)
    assert list(owner.metered.values()) == [close_to(FRIDGE)]


def test_a_plug_that_came_first_does_not_stay_the_home(owner):
    owner.add("socket.csv", FRIDGE)
    owner.add("meter.csv", MAINS)
    assert owner.total == close_to(MAINS)
    assert list(owner.metered.values()) == [close_to(FRIDGE)]


KILOWATTS = ONE_PHASE.rename("consumption") / 1000


def test_a_wrong_answer_that_was_undone_is_asked_again(owner):
    first = owner.drop("meter.csv", KILOWATTS)
    assert owner.answer(first, {"unit": "kWh"}) is None
    owner.editor.undo()
    assert owner.state["exports"] == []
    assert owner.drop("meter.csv", KILOWATTS) == first


def test_a_wrong_answer_is_shown_and_can_be_changed(owner):
    owner.answer(owner.drop("meter.csv", KILOWATTS), {"unit": "kWh"})
    (export,) = owner.state["exports"]
    assert export["option_lines"] == ["Unit: kilowatt-hours (kWh)"]
    owner.editor.set_options(export["id"], {"unit": "kW"})
    assert owner.total == close_to(MAINS)
    assert owner.export(export["id"])["channels"][0]["unit"] == "kW"


def test_an_option_that_would_leave_the_folder_unreadable_is_not_saved(owner):
    meter = owner.add("meter.csv", ONE_PHASE.rename("power"))
    owner.restart()
    before = contents(owner.folder)
    with pytest.raises(Refusal, match="past the limit") as caught:
        owner.editor.set_options(meter, {"unit": "kW"})
    assert caught.value.field == "unit"
    assert contents(owner.folder) == before


def test_a_file_that_is_given_again_without_its_end_counts_whole(run, tmp_path):
    path = write_export(tmp_path / "meter.csv", MAINS, 60)
    part = run(tmp_path / "home", path, "--end", MAINS.index[DAY].isoformat())
    assert part["total"]["kwh"] == close_to(MAINS[:DAY])
    assert run(tmp_path / "home", path)["total"]["kwh"] == close_to(MAINS)


def test_an_original_that_is_given_again_wins_over_a_wrong_version(owner):
    owner.add("meter.csv", MAINS)
    owner.add("meter.csv", MAINS * 1.1)
    assert owner.total == close_to(MAINS * 1.1)
    owner.add("meter.csv", MAINS)
    assert owner.total == close_to(MAINS)


def test_glitches_that_were_deleted_from_a_new_version_stay_deleted(owner):
    glitch = MAINS.index[600:660]
    faulty = MAINS.copy()
    faulty.loc[glitch, "L1"] = 30_000
    owner.add("meter.csv", faulty)
    owner.add("meter.csv", MAINS.drop(glitch))
    assert owner.total == close_to(MAINS.drop(glitch))


def test_a_plug_s_role_changes_though_the_meter_has_a_column_of_its_name(owner, run):
    owner.add("meter.csv", ONE_PHASE)
    plug = owner.add("socket.csv", FRIDGE)
    (channel,) = owner.export(plug)["channels"]
    owner.editor.set_options(plug, {"channels": {channel["channel"]: "appliance:Freezer"}})
    assert owner.metered == {"Freezer": close_to(FRIDGE)}
    result = run(owner.folder, "--channel", "Power (W)=appliance:Cold")
    assert result["kwh"]["Cold"] == close_to(FRIDGE)
    assert result["total"]["kwh"] == close_to(MAINS)


def test_a_name_that_was_given_during_an_upload_outlasts_its_undoing(owner):
    owner.add("first.csv", MAINS.join(TRUE["fridge"])[:DAY])
    owner.editor.wait()
    show_progress = owner.editor.home.progress

    def name_it_meanwhile(step, share):
        if step == "Reading second.csv":
            with owner.editor.folder.editing() as settings:
                settings.names["fridge"] = "cold"
        show_progress(step, share)

    owner.editor.home.progress = name_it_meanwhile
    owner.add("second.csv", MAINS.join(TRUE["fridge"])[DAY:])
    owner.editor.undo()
    assert owner.total == close_to(MAINS[:DAY])
    assert list(owner.metered) == ["cold"]


def test_one_meter_in_files_of_other_names_and_periods_is_one_phase(owner):
    watts = HOME.mains.sum(axis=1).rename("Power (W)")
    owner.add("old.csv", watts[:DAY], minutes=15)
    owner.add("new.csv", watts[DAY // 2 : DAY + 600], minutes=1)
    owner.add("hours.csv", watts[: 2 * DAY], minutes=60)
    assert owner.total == close_to(watts[: 2 * DAY])
    kept = read(owner.folder)["L1"]
    np.testing.assert_allclose(kept[DAY // 2 : DAY + 600], watts[DAY // 2 : DAY + 600], atol=0.06)
    assert kept[:60].nunique() == 4
