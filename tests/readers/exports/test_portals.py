"""Tariffs, portals and changed units: each shared input, its siblings, and the advice for it."""

import json
import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nilmtk_phased import PhasedError, PhasedWarning, convert, read, simulate_home, simulate_solar
from nilmtk_phased.errors import as_flags, explain
from nilmtk_phased.front.cli import build_parser, main
from nilmtk_phased.front.flags import read_options

AMSTERDAM = "--timezone Europe/Amsterdam"
BERLIN = "--timezone Europe/Berlin"
# Flags, each column's mean watts, the rows, and what a warning or the advice on the way must name.
PORTALS = {
    "counter_changes_unit": ("--unit kWh", [308.2, 291.4, 310.8], None, "from kWh to Wh"),
    "power_changes_unit": (BERLIN, [430.4, 399.5, 415.4], 576, "2025-03-11 00:00.*W to kW"),
    "tariff_counters": (AMSTERDAM, [421.0], 288, ""),
    "tariff_blank_in_turn": (f"{AMSTERDAM} --channel '*import*=L1:drawn'", [452.6], 288, ""),
    "phase_named_twice": ("--phase L1=house_w --phase L1=annex_w", [801.0], 300, "L1 twice"),
    "counters_beside_maxima": (AMSTERDAM, [421.0], 288, "extreme"),
    "import_beside_consumption": (BERLIN, [505.4], 168, "Bought"),
    "money_columns": (f"{AMSTERDAM} --unit kWh", [535.3], 168, "Costs"),
    "summer_export": (BERLIN, [-955.2], 576, ""),
    "unix_hour_repeats": ("--timezone Europe/Prague", [309.5, 454.8, 371.1], 200, "Local time"),
    "channel_rows": ("--phase L1=anytime", [526.7], 96, ""),
    "note_with_line_break": ("", [420.2, 482.5, 427.6], 200, ""),
}
LOAD = simulate_home(3, seed=2, n_phases=1, period=900, timezone="UTC").mains["L1"].round()
NIGHT = (LOAD.index.hour < 7) | (LOAD.index.hour >= 23)
KWH = LOAD / 4000


def followed(paths, flags):
    """Read, and follow each refusal's first advice. Gives the table and all that was said."""
    words = shlex.split(flags)
    said = []
    for _ in range(4):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PhasedWarning)
            try:
                arguments = build_parser().parse_args(["convert", "x", "-o", "y", *words])
                table = read(paths, **vars(read_options(arguments)))
            except PhasedError as refusal:
                said.append(explain(refusal))
                choices = refusal.choices
            else:
                said += [explain(warning.message) for warning in caught]
                return table, " ".join(said)
        if not choices:
            break
        if "in their place" in said[-1]:
            words = []
        words += shlex.split(as_flags(choices[0].options))
    raise PhasedError(" Then: ".join(said))


def written(tmp_path, columns, index=LOAD.index):
    pd.DataFrame(columns).set_axis(index).to_csv(tmp_path / "x.csv", index_label="time")
    return tmp_path / "x.csv"


def counter(kwh, start=5000):
    """A meter's running total at the start of each row."""
    return (start + kwh.cumsum() - kwh).round(5)


@pytest.mark.parametrize("name", PORTALS)
def test_each_portal_s_file_gives_its_right_watts(shared, name):
    flags, watts, rows, named = PORTALS[name]
    table, said = followed(shared / f"inputs/portals/{name}.csv", flags)
    if name == "channel_rows":
        # Its other channels are circuits.
        table = table.iloc[:, :1]
    assert list(table.mean()) == pytest.approx(watts, abs=0.06)
    if rows is not None:
        assert len(table) == rows
    assert re.search(named, said)
    assert "--flip" not in said


def test_rows_with_only_a_time_of_day_are_refused_as_that(shared):
    with pytest.raises(PhasedError, match="only a time of day, and no date"):
        read(shared / "inputs/portals/Tagesbilanz_2025_06_14.csv", timezone="Europe/Berlin")


def test_plugs_whose_columns_are_all_called_power_are_appliances(shared, tmp_path):
    for path in (shared / "inputs/loggers/plug_files").iterdir():
        (tmp_path / path.name).write_text(path.read_text().replace("Active (W)", "Power (W)"))
    table, _ = followed(tmp_path, "--channel main.csv=mains")
    assert (table.sum() / 60_000).to_dict() == pytest.approx(
        {"L1": 1.2, "kettle": 0.4, "vacuum": 0.2}, abs=0.01
    )


@pytest.mark.parametrize("odds", [np.ones(14), 0.8 ** np.arange(14)], ids=["even", "mostly short"])
def test_whole_seconds_that_keep_to_no_period_give_each_minute_s_mean(tmp_path, odds):
    seconds = np.random.default_rng(0).choice(np.arange(1, 15), 900, p=odds / odds.sum()).cumsum()
    index = pd.to_datetime(1744016400 + seconds, unit="s", utc=True)
    table = read(
        written(tmp_path, {"power_w": 300.0 + seconds // 60}, index), hold=False, period=60
    )
    minutes = (table.index.astype("int64") // 10**9 - 1744016400) // 60
    assert len(table) >= seconds[-1] // 60 - 1
    np.testing.assert_allclose(table["L1"], 300.0 + minutes, atol=0.3)


def cost(shared, tmp_path, capsys, name, *flags):
    """The report's total cost under a shared price file, or the error if it is refused."""
    folder = shared / "inputs/portals"
    report = ["report", "auto", folder / "mains.csv", "--prices", folder / name, "--json"]
    status = main([*map(str, report), "-o", str(tmp_path / "r.html"), *flags])
    said = capsys.readouterr()
    return said.err if status else json.loads(said.out)["total"]["cost"]


def test_prices_that_start_a_second_late_cover_every_reading(shared, tmp_path, capsys):
    assert cost(shared, tmp_path, capsys, "prices_second_late.csv") == pytest.approx(
        6.40, abs=0.005
    )


def test_two_products_in_one_price_file_are_named_and_one_can_be_chosen(shared, tmp_path, capsys):
    said = cost(shared, tmp_path, capsys, "prices_two_tariffs.csv")
    assert "'product'" in said
    assert "--price-column standard" in said
    chosen = cost(shared, tmp_path, capsys, "prices_two_tariffs.csv", "--price-column", "standard")
    assert chosen == pytest.approx(6.40, abs=0.005)


REGISTERS = [
    ("Import T1 (kWh)", "Import T2 (kWh)"),
    ("Bezug HT [kWh]", "Bezug NT [kWh]"),
    ("Day (kWh)", "Night (kWh)"),
    ("Peak usage kWh", "Off-peak usage kWh"),
    ("1.8.1 (kWh)", "1.8.2 (kWh)"),
    ("Verbruik normaal (kWh)", "Verbruik dal (kWh)"),
    ("consumption_tariff_1", "consumption_tariff_2"),
    ("1-0:1.8.1*255 (kWh)", "1-0:1.8.2*255 (kWh)"),
    ("F1 kWh", "F3 kWh"),
    ("electricity_delivered_1", "electricity_delivered_2"),
]
BESIDE = {
    "Cost (€)": (KWH * 0.31).round(4),
    "Price (EUR/kWh)": 0.2 + 0.1 * NIGHT,
    "StandingCostsInclVat": 0.005 + 0 * KWH,
    "Green share": 30 + LOAD % 17,
    "Gas (kWh)": (LOAD[::-1].to_numpy() / 900).round(3),
    "Gas m3": counter(KWH / 7, 900),
    "L1 max W": 1.7 * LOAD,
    "Charge (p)": (KWH * 31).round(2),
    "Unit rate": 0.2 + 0.1 * NIGHT,
    "Min W": 0.6 * LOAD,
    "SoC": 50 + LOAD % 17,
    "Voltage": 230 + LOAD % 5,
    "CO2 (g)": (KWH * 300).round(),
}


@settings(max_examples=60)
@given(
    names=st.sampled_from(REGISTERS),
    counts=st.booleans(),
    blank=st.booleans(),
    unit_stated=st.booleans(),
    beside=st.lists(st.sampled_from(list(BESIDE)), unique=True, max_size=3),
)
def test_any_advice_leads_to_the_right_kwh(tmp_path, names, counts, blank, unit_stated, beside):
    columns = {}
    for name, running in zip(names, (~NIGHT, NIGHT), strict=True):
        cells = counter(KWH * running) if counts else KWH * running
        columns[name] = cells.where(running | (not blank))
    flags = "--unit kWh" if unit_stated or "kWh" not in names[0] else ""
    table, _ = followed(written(tmp_path, columns | {name: BESIDE[name] for name in beside}), flags)
    assert list(table) == ["L1"]
    assert table["L1"].sum() / 4000 == pytest.approx(KWH.sum(), rel=0.01)


def test_channels_of_any_name_that_are_blank_in_turn_add_up(tmp_path):
    path = written(tmp_path, {"red (W)": LOAD.where(NIGHT), "blue (W)": LOAD.where(~NIGHT)})
    np.testing.assert_allclose(read(path, channels={"red": "L1", "blue": "L1"})["L1"], LOAD)


def test_a_night_light_is_no_tariff(tmp_path):
    lights = {"night light (W)": 9.0 * NIGHT, "day light (W)": 20.0 * ~NIGHT}
    table = read(written(tmp_path, {"L1": LOAD + 20} | lights))
    assert list(table)[1:] == ["night light", "day light"]


SUN = simulate_solar(LOAD.index, 1500).round()
FLOWS = {
    "Bought (W)": (LOAD - SUN).clip(0),
    "Self-used (W)": np.minimum(LOAD, SUN),
    "Sold (W)": (SUN - LOAD).clip(0),
    "PV (W)": SUN,
}


@pytest.mark.parametrize("names", [[0], [1], [0, 1], [0, 3], [0, 1, 2], [0, 1, 2, 3]])
def test_what_follows_from_the_load_is_no_appliance(tmp_path, names):
    columns = {name: FLOWS[name] for name in np.array(list(FLOWS))[names]}
    path = written(tmp_path, columns | {"Home load (W)": LOAD})
    table, _ = followed(path, "")
    assert list(table) == ["L1"]
    used = read(path, add_generation=True) if len(names) == 4 else table
    assert used["L1"].mean() == pytest.approx(LOAD.mean(), rel=0.01)


@pytest.mark.parametrize("factor", [1000, 0.001])
@pytest.mark.parametrize("rows", [slice(100, None), slice(100), slice(100, 200)])
@pytest.mark.parametrize("name", ["L1 (W)", "L1 (kWh)", "counter"])
def test_a_change_of_unit_is_converted_and_its_time_named(tmp_path, name, rows, factor):
    cells = {"L1 (W)": LOAD, "L1 (kWh)": KWH, "counter": counter(KWH)}[name].copy()
    cells.iloc[rows] *= factor
    path = written(tmp_path, {name.replace("counter", "L1 (kWh)"): cells})
    with pytest.warns(PhasedWarning, match=f"changes by a thousand at {LOAD.index[100]:%F %R}"):
        (channel,) = convert(path, tmp_path / "x.h5")["channels"]
    assert channel["kwh"] == pytest.approx(KWH.sum(), rel=0.01)
    assert channel["source_kwh"] != pytest.approx(channel["kwh"], rel=0.2)


def test_a_standby_of_a_thousandth_is_no_change_of_unit(tmp_path):
    noise = np.random.default_rng(0).uniform(0.7, 1.3, len(LOAD))
    heater = (np.where(np.arange(len(LOAD)) < 150, 2, 2000) * noise).round(1)
    np.testing.assert_allclose(
        read(written(tmp_path, {"L1": LOAD + heater, "heater": heater}))["heater"], heater
    )


@pytest.mark.parametrize(("most", "lost"), [(500_000, False), (90_000, True)])
def test_a_counter_keeps_large_power_and_its_witness_sees_any_loss(tmp_path, recwarn, most, lost):
    kwh = KWH + 30 * NIGHT
    path = written(tmp_path, {"L1 (kWh)": counter(kwh)})
    (channel,) = convert(path, tmp_path / "x.h5", max_watts=most)["channels"]
    assert channel["source_kwh"] == pytest.approx(kwh[:-1].sum(), rel=0.02 if lost else 1e-6)
    assert (channel["kwh"] < 0.5 * kwh.sum()) == lost
    assert any("max_watts=" in str(warning.message) for warning in recwarn) == lost


@pytest.mark.parametrize(
    ("names", "tariffs"),
    [
        (("Levering", "Teruglevering"), ("normaal", "dal")),
        (("Levering", "Teruglevering"), ("1", "2")),
        (("electricity_delivered", "electricity_returned"), ("1", "2")),
        (("Pobór", "Export"), ("T1", "T2")),
        (("Pobór", "Export"), ("",)),
        (("From grid", "To grid"), ("",)),
        (("Grid draw", "Grid feed"), ("",)),
        (("Prelievo", "Immissione"), ("",)),
    ],
)
def test_an_export_is_never_taken_for_the_import(tmp_path, names, tariffs):
    hours = (~NIGHT, NIGHT) if len(tariffs) > 1 else (True,)
    columns = {
        f"{name} {tariff} (kWh)": FLOWS[flow] * running / 4000
        for name, flow in zip(names, ("Bought (W)", "Sold (W)"), strict=True)
        for tariff, running in zip(tariffs, hours, strict=True)
    }
    for ordered in (columns, dict(reversed(columns.items()))):
        table, _ = followed(written(tmp_path, ordered), "")
        np.testing.assert_allclose(table, (LOAD - SUN).to_frame(), atol=0.1)


def test_a_register_s_total_beside_its_tariffs_counts_once(tmp_path):
    parts = KWH, KWH * NIGHT, KWH * ~NIGHT
    columns = {f"1-0:1.8.{n} (kWh)": counter(kwh) for n, kwh in enumerate(parts)}
    table = read(written(tmp_path, columns))
    assert list(table) == ["L1"]
    assert table["L1"].mean() == pytest.approx(LOAD.mean(), rel=0.01)


def test_a_cost_by_an_unknown_name_is_not_taken_for_an_appliance_in_silence(tmp_path):
    path = written(tmp_path, {"Consumption": KWH, "Hinta": KWH * (0.2 + 0.1 * NIGHT)})
    with pytest.warns(PhasedWarning, match="Hinta.*ignore"):
        read(path, unit="kWh")


def test_numbered_imports_that_run_together_are_phases(tmp_path):
    path = written(tmp_path, {"Import 1 (kWh)": KWH, "Import 2 (kWh)": KWH[::-1].to_numpy()})
    assert list(read(path)) == ["L1", "L2"]


def test_the_advice_adds_up_registers_of_which_some_were_added_already(tmp_path):
    columns = {
        f"{tariff} {colour} (kWh)": KWH * hours * (LOAD.index.day % 2 == number)
        for number, colour in enumerate(("Bleu", "Rouge"))
        for tariff, hours in (("HC", NIGHT), ("HP", ~NIGHT))
    }
    table, said = followed(written(tmp_path, columns), "")
    assert "take turns" in said
    np.testing.assert_allclose(table, LOAD.to_frame(), atol=0.1)


@pytest.mark.parametrize(
    ("flags", "factor"),
    [("--phase 'L1={}'", 1), ("--flip '{}'", -1), ("--unit '{}=Wh'", 1e-3), ("--shift '{}=0'", 1)],
)
def test_every_flag_takes_the_name_that_a_sum_of_registers_is_shown_by(tmp_path, flags, factor):
    path = written(tmp_path, {"Import T1": 100 * KWH * NIGHT, "Import T2": 100 * KWH * ~NIGHT})
    label = "sum of Import T1 + Import T2"
    table, _ = followed(path, "--unit kWh " + flags.format(label))
    np.testing.assert_allclose(table["L1"], 100 * LOAD * factor, rtol=1e-3)


def test_an_import_that_is_given_its_role_keeps_its_export(tmp_path):
    path = written(tmp_path, {"Import (W)": FLOWS["Bought (W)"], "Export (W)": FLOWS["Sold (W)"]})
    np.testing.assert_allclose(read(path, channels={"Import": "L1:drawn"})["L1"], LOAD - SUN)


def test_the_home_s_consumption_is_not_taken_for_the_import_beside_it(tmp_path):
    columns = {"Production (W)": SUN, "Consumption (W)": LOAD}
    columns |= {"Export (W)": FLOWS["Sold (W)"], "Import (W)": FLOWS["Bought (W)"]}
    np.testing.assert_allclose(read(written(tmp_path, columns))["L1"], LOAD - SUN)


def test_tariffs_of_unknown_names_beside_their_total_are_no_appliances(tmp_path):
    columns = {"F1 kWh": KWH * ~NIGHT, "F3 kWh": KWH * NIGHT, "Total kWh": KWH}
    np.testing.assert_allclose(read(written(tmp_path, columns)), LOAD.to_frame(), atol=0.1)


@pytest.mark.parametrize(("before", "after"), [(1, 1000), (1000, 1)])
def test_a_counter_that_starts_again_in_another_unit_is_converted(tmp_path, before, after):
    cells = pd.concat([counter(KWH[:144]) * before, counter(KWH[144:], 0) * after])
    with pytest.warns(PhasedWarning, match=f"thousand at {LOAD.index[144]:%Y-%m-%d %H:%M}"):
        table = read(written(tmp_path, {"Import (kWh)": cells}))
    assert table["L1"].mean() == pytest.approx(LOAD.mean(), rel=0.02)


def test_a_row_of_units_that_the_names_hold_already_changes_nothing(tmp_path):
    path = written(tmp_path, {"Import 1 (kWh)": KWH * NIGHT, "Import 2 (kWh)": KWH * ~NIGHT})
    path.write_text(path.read_text().replace("\n", "\n,kWh,kWh\n", 1))
    np.testing.assert_allclose(read(path), LOAD.to_frame(), atol=0.1)
