"""Loggers' and utilities' files: no dead end, and nothing absurd."""

import json
import os
import re
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nilmtk_phased import API, Phased, PhasedError, PhasedWarning, read, simulate_home
from nilmtk_phased.front.cli import main
from tests.helpers import building, experiment, write_store

# By folder: the flags, the kWh of each column, and the rows where those are stated.
LOGGERS = {
    "title_block": ("", {"L1": 14.4}, 96),
    "on_change": ("", {"L1": 3.6}, None),
    "unit_unmatched": ("--unit Sub_*=Wh", {"L1": 3.2, "Sub_1": 1.2, "Sub_2": 0.6}, None),
    "end_day_first": ("--date-order dmy --end 10.01.2025", {"L1": 129.6}, 216),
    "negative_loads": ("", {"L1": 1.2, "02:Dryer": 0.41}, None),
    "time_not_first": ("", {"L1": 14.4}, 96),
    "id_first": ("", {"L1": 1.2}, None),
    "two_times": ("", {"L1": 14.4}, 96),
    "no_header": ("", {"L1": 1.2}, None),
    "dat_file": ("", {"L1": 1.2}, None),
    "address_column": ("", {"L1": 1.2, "L2": 0.6, "L3": 0.4}, None),
    "unit_inside": ("", {"L1": 1.2}, None),
    "plug_files": ("--channel main.csv=mains", {"L1": 1.2, "kettle": 0.4, "vacuum": 0.2}, None),
}
MAINS = simulate_home(0.1, n_phases=2, start="2025-02-20", timezone="UTC").mains


@pytest.mark.parametrize("name", LOGGERS)
def test_each_file_gives_its_right_energy(shared, tmp_path, capsys, name):
    flags, kwh, rows = LOGGERS[name]
    source = shared / "inputs/loggers" / name
    command = ["convert", str(source), "-o", str(tmp_path / "h.h5"), "--json", *flags.split()]
    assert main(command) == 0
    summary = json.loads(capsys.readouterr().out)
    found_kwh = {channel["name"]: channel["kwh"] for channel in summary["channels"]}
    assert found_kwh == pytest.approx(kwh, abs=0.011)
    assert summary["gaps"] == 0
    if rows is not None:
        assert summary["rows"] == rows
    if name == "id_first":
        assert summary["start"] == "2025-01-15T18:00:00+00:00"
    if name == "two_times":
        assert summary["start"].startswith("2025-01-15T00:00")


def written_times(form):
    """Format the times of `MAINS`. Windows spells the unpadded "%-H" as "%#H"."""
    if sys.platform == "win32":
        form = form.replace("%-", "%#")
    return MAINS.index.strftime(form)


def test_a_csv_datastore_is_read_by_the_command_and_the_api(shared, tmp_path):
    store = shared / "inputs/loggers/csv_datastore/store"
    meter = pd.read_csv(store / "building1/elec/meter4.csv", skiprows=2, header=None)
    np.testing.assert_allclose(read(store)["fridge"], meter[1])
    assert main(["fit", str(store), "-o", str(tmp_path / "m"), "--method", "paper"]) == 0
    window = {1: (None, None)}
    api = API(
        experiment(store, {"Phased": Phased({"method": "paper"})}, ["fridge"], window, window)
    )
    np.testing.assert_allclose(api.gt_overall["fridge"], meter[1], atol=1e-3)


@pytest.mark.parametrize("model", ["pretrained", "auto"])
def test_coarse_readings_get_a_page(shared, tmp_path, model):
    source = shared / "inputs/loggers/coarse_advice"
    assert main(["report", model, str(source), "-o", str(tmp_path / "r.html")]) == 0
    page = (tmp_path / "r.html").read_text()
    assert "14.4 kWh" in page
    assert "900 s apart" in page


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"unit": {"Sub*": "Wh"}}, "'sub.', as given for its unit. The nearest is"),
        ({"flip": "l22"}, "as given for its sign. The nearest is 'L2'"),
        ({"time_column": "tmie"}, "The nearest is 'time'"),
        ({"columns": "a,b"}, "2 names of columns"),
        ({"end": "02.03.2025"}, "The end '02.03.2025' may have the day or the month first"),
        ({"start": "02/20/2025", "date_order": "dmy"}, "no date in the order dmy"),
    ],
)
def test_no_flag_is_dropped(reading, flags, message):
    with pytest.raises(PhasedError, match=message):
        reading(MAINS.to_csv(), **flags)


@pytest.mark.parametrize(
    ("table", "message", "flag"),
    [
        (MAINS * 1e4, "'L1' is .* past the limit of 500,000 W.*max_watts=", {"max_watts": 1e8}),
        (
            MAINS * 0 + 4711,
            "'L1' reads 4,711 throughout.*allow_constant=True",
            {"allow_constant": True},
        ),
    ],
)
def test_the_absurd_is_refused_until_a_flag_allows_it(reading, table, message, flag):
    with pytest.raises(PhasedError, match=message):
        reading(table.to_csv())
    np.testing.assert_allclose(reading(table.to_csv(), **flag), table)


def test_rows_written_on_change_hold_but_not_through_an_outage(reading):
    rng = np.random.default_rng(0)
    seconds = np.cumsum(rng.choice([1, 1, 2, 90, 400], 2000))
    seconds[1000:] += 6 * 3600
    log = pd.Series(
        rng.uniform(100, 900, 2000).round(),
        pd.to_datetime(1.74e9 + seconds, unit="s", utc=True),
        name="L1",
    )
    with pytest.warns(PhasedWarning, match="written on change.*hold=False"):
        table = reading(log.to_csv())
    durations = np.diff(seconds)
    joules = (log[:-1] * durations)[durations < 999].sum()
    assert table["L1"].sum() * 60 == pytest.approx(joules, rel=0.005)
    assert (table.index.to_series().diff() > pd.Timedelta("5h")).sum() == 1
    assert len(reading(log.to_csv(), hold=False)) == len(log)


def test_even_rows_hold_through_a_gap_only_if_the_user_says_so(reading):
    sparse = MAINS.drop(MAINS.index[50:60])
    assert len(reading(sparse.to_csv())) == len(sparse)
    assert len(reading(sparse.to_csv(), hold=True)) > len(sparse)


@st.composite
def layouts(draw):
    """A file, and what its owner would answer to each flag that a message may name."""
    form = draw(st.sampled_from(["%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M", "%d.%m.%y|%H:%M"]))
    mains = MAINS.shift(freq=draw(st.sampled_from(["0D", "-17D"])))
    scale = draw(st.sampled_from([1, 1000]))
    names = draw(st.sampled_from([["L1", "L2"], ["qx", "zv"]]))
    columns = dict(zip(names, (mains / scale).round(4).T.to_numpy(), strict=True))
    for word, times in {"From": mains.index, "Until": mains.index + pd.Timedelta("1min")}.items():
        if word == "From" or draw(st.booleans()):
            parts = times.strftime(form).str.split("|")
            columns |= {f"{word} {n}": parts.str[n] for n in range(len(parts[0]))}
    extras = {"Contador": "000001500000000", "host ip": "192.168.100.200", "fw": "1.4.2"}
    columns |= {name: cell for name, cell in extras.items() if draw(st.booleans())}
    times = [name for name in columns if name.startswith(("From", "Until"))]
    order = draw(st.permutations([times, *([name] for name in columns if name not in times)]))
    table = pd.DataFrame(columns)[sum(order, [])]
    header = draw(st.booleans())
    # Lines above the header, which only a file with a header can have.
    titles = draw(st.sampled_from([0, 2, 300])) * header
    text = "Meter Number,55501234\n" * titles + table.to_csv(
        index=False, header=header, sep=draw(st.sampled_from(",;\t"))
    )
    answers = {
        "--date-order": "--date-order dmy",
        "--table-start": f"--table-start {titles + 1}",
        "--columns": f"--columns '{','.join(table.columns)}'",
        "--phase": f"--phase L1={names[0]} --phase L2={names[1]}",
        "--unit": f"--unit {'kW' if scale > 1 else 'W'}",
        "--decimal": "--decimal .",
    }
    return text, answers, mains


@settings(max_examples=80)
@given(layouts())
def test_following_the_advice_leads_to_the_right_result(tmp_path, capsys, layout):
    text, answers, mains = layout
    (tmp_path / "x.csv").write_text(text)
    command = ["convert", str(tmp_path / "x.csv"), "-o", str(tmp_path / "x.h5")]
    command += ["--timezone", "UTC"]
    while main(command):
        message = capsys.readouterr().err.splitlines()[-1]
        # Each flag can be given once, so a circle ends in a failure here.
        offered = [flag for flag in re.findall(r"--[a-z-]+", message) if flag in answers]
        assert offered, message
        command += shlex.split(answers.pop(offered[0]))
    table = read(tmp_path / "x.h5")
    assert list(table.index) == list(mains.index)
    np.testing.assert_allclose(table, mains, atol=0.06)


@pytest.mark.parametrize(("above", "end"), [("sep=,\n", "\n"), ("My meter,\n", "\n"), ("", ",\n")])
def test_a_title_is_no_header(reading, above, end):
    text = above + MAINS["L1"].to_csv(header=False, lineterminator=end)
    np.testing.assert_allclose(reading(text)["L1"], MAINS["L1"])


def test_a_meter_s_long_number_and_a_cost_are_no_channels(reading):
    extras = {"ESIID": "'1008901023812345678900", "Estimated Cost Inc. Tax (p)": MAINS["L1"] / 99}
    np.testing.assert_allclose(reading(MAINS.assign(**extras).to_csv()), MAINS)


@pytest.mark.parametrize(
    "code", ["1-0:1.8.0", "1234-5678-90", "12/345", "6.43008E+17", range(700, 844)]
)
def test_an_id_of_digits_and_marks_is_no_channel(reading, code):
    np.testing.assert_allclose(reading(MAINS.assign(OBIS=code).to_csv()), MAINS)


@pytest.mark.parametrize(
    "parts",
    [
        {"Year": "%Y", "Month": "%-m", "Day": "%-d", "Hour": "%-H", "Minute": "%-M"},
        {"Tag": "%d", "Monat": "%m", "Jahr": "%Y", "Zeit": "%H:%M:%S"},
        {"Date": "%d.%m.%Y", "Hour": "%-H", "Minute": "%-M", "Second": "%-S"},
        {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H", "at": "%Y-%m-%d %H:%M"},
    ],
)
@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_a_time_s_parts_may_each_have_a_column(tmp_path, parts, ending):
    table = MAINS.assign(**{name: written_times(form) for name, form in parts.items()})
    getattr(table, f"to_{ending}")(tmp_path / f"x.{ending}", index=False)
    found = read(tmp_path / f"x.{ending}", timezone="UTC")
    assert list(found.index) == list(MAINS.index)
    np.testing.assert_allclose(found, MAINS)


@pytest.mark.parametrize(
    ("under", "flags"),
    [
        ("TS,kW,kW\n,Avg,Avg\n", {}),
        (",Analog,Analog\ndd.MM.yyyy HH:mm,kW,kW\n", {}),
        ("Zone,East leg,West leg\n,kW,kW\n", {"table_start": 2}),
    ],
)
def test_rows_under_the_header_do_not_replace_it(reading, under, flags):
    text = f"TOA5,Station,CR1000,x\ntime,L1,L2\n{under}" + (MAINS / 1000).to_csv(header=False)
    np.testing.assert_allclose(reading(text, **flags), MAINS, rtol=1e-6)


def test_a_day_s_rows_are_never_reduced_to_the_last(reading):
    parts = {"Date": "%Y-%m-%d", "uur": "%-H.0", "minuut": "%-M.0"}
    table = MAINS.assign(**{name: written_times(form) for name, form in parts.items()})
    text = table.to_csv(index=False) + "1,2,Total,,\n"
    with pytest.raises(PhasedError, match="repeated time.*time_column="):
        reading(text)
    np.testing.assert_allclose(reading(text, time_column="Date,uur,minuut"), MAINS)


def test_a_day_in_each_row_is_refused_as_that(reading):
    clocks = pd.date_range("2025-01-01", periods=48, freq="30min").strftime("%H:%M")
    table = pd.DataFrame(0.3, pd.date_range("2025-01-13", periods=3, name="Date"), clocks)
    with pytest.raises(PhasedError, match="a day in each row"):
        reading(table.to_csv())


@pytest.mark.parametrize("fill", [-9999, -999, 65535])
def test_a_logger_s_value_for_no_reading_is_a_gap(reading, fill):
    table = MAINS.copy()
    table.iloc[[7, 50], 0] = fill
    with pytest.warns(PhasedWarning, match=f"line 9: 'L1' is {fill}, which loggers write"):
        np.testing.assert_allclose(reading(table.to_csv()), table.where(table != fill))
    table.iloc[8, 0] = 0.9 * fill
    # A phase near 65,536 W is read only on the user's word.
    np.testing.assert_allclose(reading(table.to_csv(), scale={"L1": 1}), table)


@pytest.mark.parametrize(("glitch", "stored"), [(4.3e8, False), (4.3e9, False), (4.3e8, True)])
def test_a_glitch_stops_the_run_until_a_flag_drops_it(tmp_path, glitch, stored):
    table = MAINS.copy()
    path = tmp_path / "x.csv"
    table.iloc[30, 1] = glitch
    table.to_csv(path)
    if stored:
        path = write_store(tmp_path / "x.h5", {1: building(table, {})})
    with pytest.raises(PhasedError, match="drop_above="):
        read(path)
    np.testing.assert_allclose(read(path, drop_above=20_000), table.where(table < 1e6), rtol=1e-6)


def test_the_time_s_column_can_be_overruled(reading):
    table = MAINS.assign(logged=MAINS.index + pd.Timedelta("1h"))
    assert reading(table.to_csv()).index[0] == MAINS.index[0]
    for said in ("logged", "log*", "4"):
        assert reading(table.to_csv(), time_column=said).index[0] == MAINS.index[60]


def test_the_api_warns_of_an_ambiguous_date_and_of_an_appliance_on_the_site_meter(tmp_path):
    meters, _ = building(MAINS.shift(freq="-17D"), {})
    path = write_store(
        tmp_path / "s.h5", {1: (meters, [{"type": "fridge", "instance": 1, "meters": [1]}])}
    )
    window = {1: ("02/03/2025", None)}
    methods = {"Phased": Phased({"method": "paper"})}
    with pytest.warns(PhasedWarning) as caught:
        API(experiment(path, methods, ["fridge"], window, window))
    said = " ".join(str(warning.message) for warning in caught)
    assert "month first" in said
    assert "is the site meter 1" in said
    with pytest.warns(PhasedWarning, match="is the site meter"):
        read(path)


def test_a_name_that_the_terminal_cannot_print_ends_no_fit(tmp_path):
    MAINS.assign(**{"冰箱": MAINS["L1"] / 2}).to_csv(tmp_path / "x.csv")
    command = [sys.executable, "-m", "nilmtk_phased"]
    command += ["fit", "x.csv", "-o", "m", "--method", "paper"]
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True)
    assert done.returncode == 0
    assert rb"\u51b0" in done.stdout
