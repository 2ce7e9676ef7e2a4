"""Marks of when an appliance ran: reading their file, and fitting on them."""

import json

import numpy as np
import pandas as pd
import pytest

from experiments.weak_labels.marks import marks_of
from nilmtk_phased import PhasedError, PhasedWarning, labels_from_marks, simulate_home
from nilmtk_phased.front.cli import main
from nilmtk_phased.readers.marks import read_marks
from nilmtk_phased.readers.options import ReadOptions
from tests.helpers import write_plain

HOME = simulate_home(10, seed=2)
WEEK = 7 * 1440
NAMES = ["electric oven", "dish washer"]


def marked(names, forgotten=0.0):
    rng = np.random.default_rng(0)
    marks = pd.concat(marks_of(HOME.appliances[name][:WEEK], rng, forgotten) for name in names)
    return marks[["appliance", "start", "end"]]


def test_marks_mix_with_plugs_and_pretrained_kinds_though_a_fifth_are_forgotten(tmp_path, capsys):
    (export,) = write_plain(tmp_path, HOME.mains, HOME.appliances[["fridge"]][:2880])
    marked(NAMES, 0.2).to_csv(tmp_path / "marks.csv", index=False)
    fit = ["fit", export, "--marks", tmp_path / "marks.csv", "--with-pretrained", "--json"]
    assert main([*map(str, fit), "-o", str(tmp_path / "m")]) == 0
    output = capsys.readouterr()
    assert "Mark every use on those days" in output.err
    found = pd.DataFrame(json.loads(output.out)["appliances"]).T
    np.testing.assert_allclose(
        found.loc[NAMES, list(HOME.mains)].astype(float), HOME.wiring.loc[NAMES], atol=0.05
    )
    np.testing.assert_allclose(list(found["watts"][NAMES]), HOME.appliances[NAMES].max(), rtol=0.15)
    assert found["trust"]["fridge"] == "high"
    assert "high" not in list(found["trust"][NAMES])

    main(["predict", str(tmp_path / "m"), str(export), "-o", str(tmp_path / "out.csv")])
    estimates = pd.read_csv(tmp_path / "out.csv", index_col=0)[WEEK:]
    truth = HOME.appliances[WEEK:]
    assert list(estimates)[3:] == ["washing machine", "tumble dryer", "kettle", "microwave"]
    errors = np.abs(estimates[NAMES].to_numpy() - truth[NAMES]).mean()
    assert (errors < 0.3 * truth[NAMES].mean()).all()


def test_ends_may_be_too_narrow_and_labels_stop_at_the_marked_days():
    marks = marked(["kettle"])[3:12]
    marks["start"] += pd.Timedelta(minutes=2)
    labels = labels_from_marks(HOME.mains[:WEEK], marks)["kettle"].dropna()
    assert labels.index[0].date() == marks["start"].min().date()
    assert labels.index[-1].date() == marks["end"].max().date()
    uses = labels[marks["start"].min().floor("min") - pd.Timedelta("5min") : marks["end"].max()]
    assert (uses - HOME.appliances["kettle"]).abs().sum() < 0.15 * uses.sum()


def test_marks_that_fit_no_readings_are_named():
    marks = marked(["kettle"])[:3]
    shifted = marks.assign(**{key: marks[key] + pd.Timedelta(days=99) for key in ("start", "end")})
    with (
        pytest.raises(PhasedError, match="No mark falls"),
        pytest.warns(PhasedWarning, match="3 mark"),
    ):
        labels_from_marks(HOME.mains, shifted)
    with pytest.raises(PhasedError, match="No phase rises.*kettle"):
        labels_from_marks(HOME.mains * 0 + 80, marks)


CLEAN = "appliance,start,end\nÖfen,2025-01-20T23:30+01:00,2025-01-21T00:10+01:00\n"
SAVED = {
    "UTF-16": CLEAN.encode("utf-16"),
    "cp1252, semicolons, dotted": "Gerät;Von;Bis\r\nÖfen;20.01.2025 23:30;21.01.2025 00:10".encode(
        "cp1252"
    ),
    "a title, blanks, another order": (
        "My marks\n\nEnd , Start, Name,note\n,,,\n2025-01-21 00:10,2025-01-20 23:30, Öfen ,x\n"
    ),
    "a date and clock times": "appliance,date,start,end\nÖfen,01/20/2025,11:30 PM,12:10 AM\n",
    "a date beside each time": (
        "Subject,Start Date,Start Time,End Time,End Date\nÖfen,01/20/2025,23:30,00:10,01/21/2025\n"
    ),
    "an end without its day": "appliance,start,end\nÖfen,20.01.2025 23.30,00.10\n",
    "a start's date alone": "appliance,start date,start time,end time\nÖfen,2025-01-20,23:30,0:10",
    "other columns with such words": (
        "name,note to self,appliance,start,end\nx,y,Öfen,2025-01-20 23:30,2025-01-21 00:10\n"
    ),
    "Unix time": "appliance,start,end\nÖfen,1737412200,1737414600\n".encode(),
}


def reading(tmp_path, content, zone="Europe/Berlin"):
    if isinstance(content, str):
        content = content.encode()
    (tmp_path / "marks").write_bytes(content)
    return read_marks(tmp_path / "marks", ReadOptions(), zone)


@pytest.mark.parametrize("case", SAVED)
def test_a_marks_file_reads_however_it_was_saved(tmp_path, case):
    start = pd.Timestamp("2025-01-20 22:30Z")
    assert reading(tmp_path, SAVED[case]).to_numpy().tolist() == [
        ["Öfen", start, start + pd.Timedelta("40min")]
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("appliance,start,end\n", "holds no marks"),
        (CLEAN.replace("end", "x"), "no column 'end'"),
        (CLEAN.replace("21T", "19T"), "line 2: the mark ends before"),
        (CLEAN.replace("21T", "29T"), "lasts over 48 hours"),
        ("appliance,start,end\noven,2025-01-20,2025-01-21\n", "days but no times of day"),
        (CLEAN.replace("Öfen", ""), "names no appliance"),
        (CLEAN + "oven,2025-01-22T10:00Z,\n", "line 3: the mark lacks"),
        (CLEAN.replace("+01:00", ""), "no time zone.*Give timezone="),
    ],
)
def test_a_bad_marks_file_is_refused_by_its_cause(tmp_path, content, message):
    with pytest.raises(PhasedError, match=message):
        reading(tmp_path, content, zone=None)


def test_a_line_break_in_a_quoted_name_is_a_space(tmp_path):
    marks = reading(tmp_path, CLEAN.replace("Öfen", '"big\noven"'))
    assert list(marks["appliance"]) == ["big oven"]
