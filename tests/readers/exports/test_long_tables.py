"""Tables with a column that says whose reading each row is."""

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import PhasedError, PhasedWarning
from nilmtk_phased.readers.text import tables

TIMES = pd.date_range("2025-01-01", periods=30, freq="min", tz="UTC")
WATTS = {"L1": 600, "L2": 300, "fridge": 90}


def rows(parts, lag=0, by_time=True):
    """A CSV with the rows of each part, whose clock runs `lag` seconds after the one before."""
    table = pd.concat(
        pd.DataFrame({"time": TIMES + pd.Timedelta(seconds=lag * number)} | part)
        for number, part in enumerate(parts)
    )
    if by_time:
        table = table.sort_values("time", kind="stable")
    return table.to_csv(index=False)


@pytest.mark.parametrize("lag, by_time", [(0, True), (7, True), (7, False)])
@pytest.mark.parametrize(
    "naming, extra",
    [("device", "voltage"), ("sensor", "quality"), ("Meter ID", "current"), ("name", "room")],
)
def test_a_long_table_is_read_whatever_else_it_has(
    reading, monkeypatch, naming, extra, lag, by_time
):
    monkeypatch.setattr(tables, "CHUNK_CHARACTERS", 500)
    parts = [{naming: name, "power": watts, extra: 230} for name, watts in WATTS.items()]
    with pytest.warns(PhasedWarning, match=f"columns .'{extra}'. were left out"):
        assert reading(rows(parts, lag, by_time)).mean().to_dict() == pytest.approx(WATTS)


def test_phases_may_be_numbered_beside_a_row_number(reading):
    parts = [{"id": np.arange(30) * 2 + n, "phase": n, "Power (kW)": 0.6 / n} for n in (1, 2)]
    assert reading(rows(parts, 7)).mean().to_dict() == pytest.approx({"L1": 600, "L2": 300})


@pytest.mark.parametrize("naming, names", [("device", ("house", "pump")), ("meter_id", (7, 8))])
@pytest.mark.parametrize("lag", [0, 20])
def test_two_meters_phases_are_not_blended(reading, naming, names, lag):
    parts = [{naming: name, "L1": 600 / n, "L2": 300 / n} for n, name in enumerate(names, 1)]
    with pytest.raises(PhasedError, match=f"several meters, which its column '{naming}' names"):
        reading(rows(parts, lag))


@pytest.mark.parametrize(
    "beside",
    [
        {"serial": np.repeat([111, 222], 15)},
        {"device": "house"},
        {"house": np.tile([900, 901], 15)},
        {"tariff_id": np.tile([1, 2], 15)},
        {"appliance": np.repeat(["none", "kettle", "none"], 10)},
    ],
    ids=["replaced", "constant", "watts", "no meter", "a label"],
)
def test_one_meter_s_rows_stay_one_meter_s(reading, beside):
    table = reading(rows([{"L1": 600, "L2": 300} | beside]))
    assert table.to_dict("list") == {"L1": [600] * 30, "L2": [300] * 30}


@pytest.mark.parametrize("beside", [{}, {"voltage": 230}])
def test_a_lone_device_answers_to_its_column_s_name(reading, beside):
    content = rows([{"device": "Shelly Plug", "power": 0.6} | beside])
    table = reading(content, phases={"L1": "power"}, unit={"power": "kW"})
    assert table.to_dict("list") == {"L1": [600] * 30}


@pytest.mark.parametrize("phases, lacking", [(("L2", "L3"), "L1"), (("L1", "L3"), "L2")])
def test_a_phase_that_the_others_imply_is_missed(reading, phases, lacking):
    with pytest.warns(PhasedWarning, match=f"but no {lacking}, so its load is in no result"):
        assert tuple(reading(rows([dict.fromkeys(phases, 300)]))) == phases


@pytest.mark.parametrize("by_time", [True, False])
@pytest.mark.parametrize(
    ("drawn", "returned"),
    [
        (["Active Import Interval"] * 2, ["Active Export Interval"] * 2),
        (["Consumption"] * 2, ["Surplus Generation"] * 2),
        (["Afname Dag", "Afname Nacht"], ["Injectie Dag", "Injectie Nacht"]),
        (["1-1:1.8.0"] * 2, ["1-1:2.8.0"] * 2),
    ],
)
def test_a_utility_s_registers_are_known_by_their_cells(reading, drawn, returned, by_time):
    net = np.linspace(-0.9, 2, 30)
    parts = [
        {"Art": np.repeat(names, 15), "Menge": (way * net).clip(0), "Mass": "kW", "Status": "ok"}
        for way, names in ((1, drawn), (-1, returned))
    ]
    table = reading(rows(parts, by_time=by_time))
    assert table.to_dict("list") == {"L1": pytest.approx(1000 * net, abs=1e-3)}


def test_a_column_for_summer_time_makes_no_long_table(reading):
    times = pd.date_range("2025-10-26", periods=300, freq="min", tz="Europe/Berlin")
    table = pd.DataFrame({"time": times.tz_localize(None), "Zone": times.strftime("%Z")})
    found = reading(table.assign(L1=np.tile([1, 9], 150)).to_csv(), timezone="Europe/Berlin")
    assert list(found.index) == list(times)
