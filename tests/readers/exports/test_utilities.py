"""Utilities' layouts give their right energy, and every remedy that a message offers works."""

import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

from nilmtk_phased import PhasedError, PhasedWarning, convert, read, simulate_home
from nilmtk_phased.front.cli import main
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.sources import open_recording
from nilmtk_phased.readers.survey import Survey

# By file: the options, the rows, the mean watts and the kWh.
INPUTS = {
    "export_starts_late": ({}, 288, 490.7, 70.67),
    "export_blank_when_none": ({}, 288, 243.6, 17.54),
    "span_as_offset": ({"timezone": "Europe/Oslo"}, 44, 450.5, 4.96),
    "skipped_hour_empty": ({"timezone": "America/Chicago"}, 284, 616.3, 43.76),
    "row_names": ({}, 300, 529.8, 2.65),
    "minute_stamps": ({"timezone": "Europe/London"}, 200, 461.3, 1.54),
    "only_column_left_out": ({"phases": {"L1": "current"}}, 200, 335.2, 1.12),
    "standby_is_not_zero": ({}, 600, 52.6, 0.53),
}
TIMES = pd.date_range("2025-03-03", periods=96, freq="15min", tz="UTC")
KWH = np.random.default_rng(0).uniform(0.05, 0.4, 96).round(3)


def said_by(action):
    """Call `action`, and return its result with all of its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PhasedWarning)
        result = action()
    return result, " ".join(str(warning.message) for warning in caught)


def surveyed(source, **options):
    """What `convert` would say of a source, without writing it."""
    with open_recording(source, ReadOptions(**options)) as recording:
        survey = Survey(recording)
        list(survey.watch(recording.blocks()))
        return survey.summary()


@pytest.mark.parametrize("name", INPUTS)
def test_each_input_gives_its_right_value(shared, tmp_path, name):
    options, rows, watts, kwh = INPUTS[name]
    path = shared / f"inputs/utilities/{name}.csv"
    summary, said = said_by(lambda: convert(path, tmp_path / "x.h5", **options))
    (channel,) = summary["channels"]
    assert summary["rows"] == rows
    assert channel["kwh"] == pytest.approx(kwh, abs=0.006)
    assert channel["source_kwh"] == pytest.approx(kwh, abs=0.006)
    assert read(path, **options)["L1"].mean() == pytest.approx(watts, abs=0.06)
    assert "flip=" not in said
    assert "sit at 0 W" not in said
    assert ("has no reading for" in said) == name.startswith("export")


@pytest.mark.parametrize("options", [{}, {"hold": False}, {"hold": False, "period": 60}])
def test_an_uneven_logger_keeps_its_energy(shared, tmp_path, options):
    summary = convert(shared / "inputs/utilities/uneven_logger.csv", tmp_path / "x.h5", **options)
    assert summary["channels"][0]["kwh"] == pytest.approx(0.41, abs=0.015)


@settings(max_examples=40, phases=[Phase.generate])
@given(
    layout=st.sampled_from(["wide", "long", "newest first", "two files"]),
    export_start=st.integers(0, 60),
    hole=st.tuples(st.integers(2, 80), st.integers(0, 10)),
    blank_when_none=st.booleans(),
    period=st.sampled_from([None, 1800, 3600]),
)
def test_energy_is_all_read_or_named(tmp_path, layout, export_start, hole, blank_when_none, period):
    sunny = (TIMES.hour >= 10) & (TIMES.minute + 60 * TIMES.hour < 945)
    table = pd.DataFrame({"Import (kWh)": KWH * ~sunny, "Export (kWh)": KWH * sunny}, TIMES)
    if blank_when_none:
        table = table.where(table > 0)
    table.iloc[:export_start, 1] = np.nan
    table.iloc[hole[0] : sum(hole)] = np.nan
    assume(table["Export (kWh)"].notna().any())
    table = table.rename_axis("time")
    paths = [tmp_path / "a.csv"]
    if layout == "long":
        table.rename_axis(columns="register").stack().rename("value").to_csv(paths[0])
    elif layout == "two files":
        paths.append(tmp_path / "b.csv")
        for path, (_, column) in zip(paths, table.items(), strict=True):
            column.to_csv(path)
    elif layout == "newest first":
        table[::-1].to_csv(paths[0])
    else:
        table.to_csv(paths[0])
    summary, said = said_by(lambda: surveyed(paths, period=period))
    (channel,) = summary["channels"]
    (imported, exported) = table.sum()
    assert channel["source_kwh"] == pytest.approx(imported - exported, abs=1e-6)
    # A row that a hole cuts in two is left out or filled out.
    slack = 1e-6 if period is None else 0.4 * 2 * period / 900
    if "hold" not in said:
        assert channel["kwh"] == pytest.approx(imported - exported, abs=slack)


def test_a_sum_that_one_channel_cuts_short_is_named(reading):
    table = pd.DataFrame({"L1": 900.0 + KWH, "a": 200.0 + KWH, "b": 100.0 + KWH}, TIMES)
    table.iloc[48:, 2] = np.nan
    roles = {"a": "appliance:dryer", "b": "appliance:dryer"}
    with pytest.warns(PhasedWarning, match="hold 6.01 kWh, but dryer has 3.6.*'b' has no reading"):
        reading(table.to_csv(index_label="time"), channels=roles)


SPANS = {
    "clock": "{0:%Y-%m-%d %H:%M}-{1:%H:%M}",
    "spaced": "{0:%d.%m.%Y %H:%M} - {1:%H:%M}",
    "two dates": "{0:%d.%m.%Y %H:%M} – {1:%d.%m.%Y %H:%M}",
    "ISO": "{0:%Y-%m-%dT%H:%M}+00:00/{1:%Y-%m-%dT%H:%M}+00:00",
    "words": "{0:%Y-%m-%d %I:%M %p} to {1:%I:%M %p}",
    "beside a date": "{0:%Y-%m-%d},{0:%H:%M}-{1:%H:%M}",
}


@pytest.mark.parametrize("case", SPANS)
def test_a_span_in_one_cell_counts_from_its_start(reading, case):
    spans = [SPANS[case].format(start, start + TIMES.freq) for start in TIMES]
    rows = [f"{span},{kwh}" for span, kwh in zip(spans, KWH, strict=True)]
    header = "date,period,used (kWh)" if case == "beside a date" else "period,used (kWh)"
    watts = reading("\n".join([header, *rows, ""]), timezone="UTC")["L1"]
    assert watts.index.equals(TIMES)
    np.testing.assert_allclose(watts, 4000 * KWH)


@pytest.mark.parametrize("day", ["2025-03-03", "2025-03-30", "2025-10-26"])
def test_a_time_may_be_its_intervals_end_even_as_the_clocks_change(reading, day):
    starts = pd.date_range(day, periods=96, freq="15min", tz="Europe/Berlin")
    table = pd.Series(KWH, starts.tz_localize(None) + starts.freq, name="used (kWh)")
    watts = reading(table.to_csv(index_label="time"), timezone="Europe/Berlin", stamp="end")["L1"]
    assert watts.index.equals(starts)
    np.testing.assert_allclose(watts, 4000 * KWH)


def test_two_meters_under_one_time_are_not_averaged(reading):
    rows = [
        f"{time},{watts + 100 * e}"
        for time, e in zip(TIMES, KWH, strict=True)
        for watts in (50, 900)
    ]
    with pytest.raises(PhasedError, match="different readings"):
        reading("\n".join(["time,watts", *rows, ""]))


def test_a_turned_sign_does_not_silence_the_warning_of_an_unconfirmed_channel(reading):
    mains = simulate_home(2, n_phases=1).mains
    table = mains.assign(x7=-np.random.default_rng(0).uniform(10, 25, len(mains)))
    with pytest.warns(PhasedWarning, match="neither its name nor the phases confirm.*x7"):
        reading(table.to_csv(), flip="x7")


HOME = simulate_home(2, n_phases=1, seed=1)
MAINS = HOME.mains["L1"]
KETTLE = HOME.appliances["kettle"]
# Each is a folder's files, and the flags that it is first read with.
FAULTY = {
    "a column named as amperes": ({"a.csv": MAINS.rename("current")}, []),
    "kilowatts": ({"a.csv": (MAINS / 1000).rename("L1")}, []),
    "a running total": ({"a.csv": (MAINS.cumsum() / 60_000).rename("energy")}, []),
    "plugs with one header": (
        {
            "main.csv": MAINS.rename("Power (W)"),
            "kettle.csv": KETTLE.rename("Power (W)"),
            "vacuum.csv": HOME.appliances["dish washer"].rename("Power (W)"),
        },
        ["--channel", "main.csv=mains"],
    ),
    "a small total": ({"a.csv": pd.concat({"L1": MAINS, "total": KETTLE}, axis=1)}, []),
    "a plug named as solar": ({"a.csv": pd.concat({"L1": MAINS, "solar": KETTLE}, axis=1)}, []),
}


@pytest.mark.parametrize("case", FAULTY)
def test_the_first_remedy_that_a_refusal_offers_gives_the_right_energy(tmp_path, capsys, case):
    files, flags = FAULTY[case]
    (tmp_path / "in").mkdir()
    for name, table in files.items():
        table.to_csv(tmp_path / "in" / name, index_label="time")
    command = ["convert", str(tmp_path / "in"), "-o", str(tmp_path / "x.h5"), *flags]
    # That case's flags settle it already.
    needs_remedy = case != "plugs with one header"
    assert main(command) == (1 if needs_remedy else 0)
    if needs_remedy:
        error = capsys.readouterr().err.split("error:")[1]
        advice = re.search(r"""--[a-z-]+ ('[^']+'|"[^"]+"|\w+)""", error)
        assert main([*command, *shlex.split(advice[0])]) == 0
    watts = read(tmp_path / "x.h5")
    assert watts["L1"].sum() == pytest.approx(MAINS.sum(), rel=0.002)
    if not needs_remedy:
        assert list(watts) == ["L1", "kettle", "vacuum"]


@pytest.mark.parametrize("header", ["time;power_w", "when;power_w"])
@pytest.mark.parametrize("ends", [("", ""), (";", ";")])
def test_row_names_are_never_read_as_watts(tmp_path, header, ends):
    rows = [f"{n};{time:%F %T};{300 + n % 7 * 40}{ends[1]}" for n, time in enumerate(TIMES, 1)]
    (tmp_path / "r.csv").write_text("\n".join([header + ends[0], *rows]))
    watts = read(tmp_path / "r.csv", timezone="UTC")["L1"]
    assert watts.tolist() == [300 + n % 7 * 40 for n in range(1, 97)]


def test_row_names_beside_an_empty_column_are_refused(tmp_path):
    rows = [f"{n};{time:%F %T};" for n, time in enumerate(TIMES, 1)]
    (tmp_path / "r.csv").write_text("\n".join(["time;power_w", *rows]))
    with pytest.raises(PhasedError, match="no readings"):
        read(tmp_path / "r.csv", timezone="UTC")


@pytest.mark.parametrize("row", [0, 5])
def test_a_spreadsheets_error_in_the_first_cell_is_no_comment(tmp_path, row):
    table = pd.DataFrame({"L1 (W)": (4000 * KWH).round().astype(str), "time": TIMES})
    table.iloc[row, 0] = "#DIV/0!"
    table.to_csv(tmp_path / "r.csv", index=False)
    with pytest.raises(PhasedError, match=f"line {row + 2}.*#DIV/0!"):
        read(tmp_path / "r.csv")


@pytest.mark.parametrize(
    ("name", "first"), [("Hour", 0), ("Hour", 1), ("Hour Ending", 1), ("Stunde", 1)]
)
def test_a_date_and_an_hour_make_a_time(tmp_path, name, first):
    hours = pd.date_range("2025-03-03", periods=96, freq="h", tz="UTC")
    table = pd.DataFrame({"Date": hours.date, name: hours.hour + first, "kWh": KWH})
    table.to_csv(tmp_path / "r.csv", index=False)
    _, said = said_by(lambda: read(tmp_path / "r.csv", timezone="UTC"))
    assert ('stamp="end"' in said) == bool(first)
    watts = read(tmp_path / "r.csv", timezone="UTC", stamp="end" if first else None)["L1"]
    assert watts.index.equals(hours)
    np.testing.assert_allclose(watts, 1000 * KWH, rtol=1e-5)
