"""The owner may edit marks.csv and home.toml, and what is written there is kept."""

import pandas as pd
import pytest

from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.front.home.marks import Marks
from tests.front.home.conftest import DAY, HOME, kwh

MAINS = HOME.mains[: 2 * DAY]
KETTLE = "kettle,2025-01-07 08:00,2025-01-07 08:05"


def marks_with(folder, text, encoding="utf-8"):
    (folder / "marks.csv").write_bytes(text.encode(encoding))
    return Marks(Folder.open(folder))


def text_of(folder):
    return (folder / "marks.csv").read_text("utf-8-sig")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
@pytest.mark.parametrize("delimiter", [";", ",", "\t"])
def test_a_column_of_notes_outlasts_adding_and_removing_marks(folder, delimiter, encoding):
    lines = ["Notiz;Gerät;Beginn;Ende", "Brötchen;oven;2025-01-06 18:00;2025-01-06 19:00"]
    lines = [line.replace(";", delimiter) for line in lines]
    marks = marks_with(folder, "\r\n".join(lines), encoding)
    added = marks.add(marks.parse([KETTLE]))
    assert [mark.appliance for mark in marks.read()] == ["oven", "kettle"]
    marks.remove(added)
    assert text_of(folder).splitlines() == lines


def test_empty_rows_and_comments_are_no_marks_and_are_kept(folder):
    text = "# my diary\nappliance,start,end\n,,\n#oven,2025-01-06 18:00,2025-01-06 19:00\n,,\n"
    marks = marks_with(folder, text)
    assert marks.read() == []
    marks.add(marks.parse([KETTLE, KETTLE.replace("kettle", "#tea")]))
    assert [mark.appliance for mark in marks.read()] == ["kettle", "#tea"]
    assert text_of(folder).startswith(text)


def test_a_diary_that_cannot_take_a_row_is_kept_as_a_copy(folder):
    text = "date,what,from,to,note\n2025-01-06,oven,18:00,19:00,bread\n"
    marks = marks_with(folder, text)
    overnight = "sauna,2025-01-07 23:00,2025-01-08 01:00"
    marks.add(marks.parse([overnight]))
    assert [mark.end for mark in marks.read()] == [
        pd.Timestamp("2025-01-06 19:00+01:00"),
        pd.Timestamp("2025-01-08 01:00+01:00"),
    ]
    assert any("bread" in path.read_text("utf-8") for path in folder.glob("marks*.csv"))


def test_a_faulty_marks_file_is_named_with_its_line_and_can_be_set_aside(week_owner):
    text = "appliance,start,end\n# a comment\noven,2025-01-06 18:00,2025-01-06 17:00\n"
    marks_with(week_owner.folder, text)
    fault = week_owner.state["fault"]
    assert fault["file"] == "marks.csv"
    assert fault["cause"].startswith("marks.csv, line 3")
    week_owner.editor.set_aside("marks.csv")
    assert week_owner.report is not None
    assert (week_owner.folder / "marks.csv.broken").read_text("utf-8") == text


def test_a_typo_in_home_toml_is_a_fault_that_the_page_shows_until_it_is_mended(week_owner):
    path = week_owner.folder / "home.toml"
    text = path.read_text("utf-8")
    total = week_owner.total
    path.write_text(text.replace("price = 0.3", "price = 0,3"), "utf-8")
    week_owner.editor.keep_up()
    state = week_owner.state
    assert state["fault"]["file"] == "home.toml"
    assert state["fault"]["cause"].startswith("home.toml cannot be read")
    assert len(state["exports"]) == 1
    path.write_text(text, "utf-8")
    week_owner.editor.keep_up()
    assert week_owner.total == total


def test_an_export_can_be_left_out_by_the_name_of_its_file(owner, run):
    owner.add("week1.csv", MAINS[:DAY])
    owner.add("week2.csv", MAINS[DAY:])
    owner.editor.wait()
    path = owner.folder / "home.toml"
    path.write_text(f'left_out = ["week1.csv", "wek3.csv"]\n{path.read_text("utf-8")}', "utf-8")
    result = run(owner.folder)
    assert result["total"]["kwh"] == pytest.approx(kwh(MAINS[DAY:]), rel=1e-4)
    assert "leaves out 'wek3.csv', but no export has that name" in result["said"]


def test_two_exports_that_cannot_be_read_can_be_mended_one_at_a_time(owner):
    first = owner.add("first.csv", MAINS[:DAY])
    second = owner.add("second.csv", MAINS[DAY:])
    owner.restart()
    with owner.editor.folder.editing() as settings:
        for export in settings.exports.values():
            export.reading = {"time_column": "when"}
    owner.editor.later()
    assert owner.state["fault"]["export"] == first
    owner.editor.leave_out(first, True)
    assert owner.state["fault"]["export"] == second
    owner.editor.set_options(second, {"time_column": None})
    assert owner.total == pytest.approx(kwh(MAINS[DAY:]), rel=1e-4)
