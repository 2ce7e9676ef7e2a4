"""An export that may be a mistake becomes a question, with choices that the page can show."""

import json
import re

import pandas as pd
import pytest

from nilmtk_phased import read, simulate_home
from tests.front.home.conftest import DAY, HOME, WEEK, kwh
from tests.front.home.owner import write_export

MAINS = HOME.mains[: 2 * DAY]
# The watt-hours of each half hour.
WATT_HOURS = MAINS.sum(axis=1).rename("consumption") / 2


def test_a_column_with_no_unit_is_a_question_in_the_page(owner):
    question = owner.drop("portal.csv", WATT_HOURS, 30)
    assert question["choices"][0] == {
        "condition": "",
        "lines": ["Unit: watt-hours (Wh)"],
        "options": {"unit": "Wh"},
    }
    assert owner.answer(question, question["choices"][0]["options"]) is None
    assert owner.total == pytest.approx(kwh(MAINS), rel=1e-4)


def test_the_next_export_of_that_layout_is_not_asked_again(owner):
    owner.answer(owner.drop("monday.csv", WATT_HOURS[:DAY], 30), {"unit": "Wh"})
    owner.add("tuesday.csv", WATT_HOURS[DAY:], 30)
    assert owner.total == pytest.approx(kwh(MAINS), rel=1e-4)


def test_the_report_says_that_the_command_assumed_watts(owner, run, tmp_path):
    result = run(owner.folder, write_export(tmp_path / "portal.csv", WATT_HOURS, 30))
    assert "--unit Wh" in result["said"]
    assert "No unit is named in portal.csv" in " ".join(owner.notes)


def test_another_home_s_export_is_a_question(owner):
    owner.add("mine.csv", MAINS)
    other = simulate_home(4, seed=5).mains[2 * DAY :]
    other *= 6 * kwh(MAINS) / kwh(other)
    question = owner.drop("theirs.csv", other)
    assert "uses 6 times the energy" in question["cause"]
    assert owner.total == pytest.approx(kwh(MAINS), rel=1e-4)
    assert owner.answer(question, "this home's meter") is None
    assert owner.total == pytest.approx(7 * kwh(MAINS), rel=1e-4)


@pytest.mark.parametrize("start", [WEEK - DAY, WEEK], ids=["overlapping", "other days"])
def test_swapped_phases_are_a_question(folder, refused, tmp_path, start):
    true = HOME.mains[start:][: 3 * DAY]
    path = write_export(tmp_path / "new.csv", true.set_axis(["L2", "L3", "L1"], axis=1))
    message = refused(folder, path)
    assert "seem to be swapped" in message
    assert re.findall(r"(L\d) \(W\)=(L\d)", message) == [("L2", "L1"), ("L3", "L2"), ("L1", "L3")]


def test_the_answer_about_swapped_phases_puts_them_back(owner):
    owner.add("first.csv", MAINS[: DAY + 600])
    question = owner.drop("second.csv", MAINS[DAY:].set_axis(["L2", "L1", "L3"], axis=1))
    assert owner.answer(question, "they are swapped") is None
    assert read(owner.folder).mean().tolist() == pytest.approx(MAINS.mean().tolist(), rel=1e-4)


def test_a_plug_of_an_unknown_name_is_a_circuit_in_a_home_with_two_phases(owner):
    home = simulate_home(1, seed=2, n_phases=2)
    owner.add("meter.csv", home.mains, minutes=1)
    owner.add("export.csv", home.appliances["fridge"].rename("Zorp (W)"), minutes=1)
    assert owner.metered == {"Zorp": pytest.approx(kwh(home.appliances["fridge"]), rel=1e-4)}


def test_a_question_names_no_flag_or_path_and_outlasts_other_edits(owner, tmp_path):
    owner.add("meter.csv", MAINS[:DAY])
    question = owner.drop("naive.csv", MAINS[DAY:].tz_localize(None))
    assert question["cause"].startswith("naive.csv names no time zone")
    assert question["choices"][0]["options"] == {"timezone": {"blank": "ZONE", "suggestions": []}}
    owner.editor.set_costs({"price": "0,3"})
    assert json.loads(json.dumps(owner.state))["questions"] == [question]
    assert owner.answer(question, {"timezone": "Europe/Berlin"}) is None
    assert read(owner.folder).index.equals(pd.DatetimeIndex(MAINS.index[::60], freq=None))


def test_a_broken_upload_is_a_question_that_can_be_discarded(owner, tmp_path):
    (tmp_path / "broken.zip").write_bytes(b"PK\x03\x04 cut short")
    question_id = owner.editor.upload([tmp_path / "broken.zip"])
    (question,) = owner.state["questions"]
    assert question["cause"].startswith("broken.zip")
    owner.editor.discard(question_id)
    assert owner.state["questions"] == []
