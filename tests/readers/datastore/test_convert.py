"""Converting exports to datastores, and reading those back."""

from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from nilm_metadata import get_appliance_types
from nilmtk import DataSet
from pandas.testing import assert_frame_equal

import nilmtk_phased
from nilmtk_phased import PhasedError, convert, read
from nilmtk_phased.model.inputs.everyday_names import EVERYDAY_NAMES
from nilmtk_phased.readers.vocabulary import appliance_type
from tests.helpers import building, write_plain, write_store


class Sample(NamedTuple):
    """An export in ../shared/inputs. All hold the readings of plain.csv."""

    pattern: str
    n_phases: int
    names: dict[str, str]  # each appliance's name in the export, by its type in NILMTK


WATER_HEATER = "electric water heating appliance"
SAMPLES = {
    "plain": Sample("plain.csv", 3, {"fridge": "fridge", WATER_HEATER: "water heater"}),
    "emporia": Sample("emporia.csv", 2, {"fridge": "Kitchen fridge", WATER_HEATER: "Tank"}),
    "home_assistant": Sample("home_assistant.csv", 3, {"fridge": "fridge_plug"}),
    "shelly_3em": Sample("shelly_3em_?.csv", 3, {}),
    "shelly_pro_3em": Sample("shelly_pro_3em.csv", 3, {}),
}


@pytest.mark.parametrize("layout", SAMPLES)
def test_every_sample_converts_to_what_stock_nilmtk_reads_and_plots(shared, tmp_path, layout):
    pattern, n_phases, names = SAMPLES[layout]
    plain = pd.read_csv(shared / "inputs/plain.csv", index_col=0, parse_dates=True)
    converter = getattr(nilmtk_phased, f"convert_{layout}")
    summary = converter(sorted((shared / "inputs").glob(pattern)), tmp_path / "home.h5")
    assert summary["rows"] == 6
    assert summary["period_seconds"] == 60
    assert summary["gaps"] == 0

    dataset = DataSet(str(tmp_path / "home.h5"))
    elec = dataset.buildings[1].elec
    meters = [*elec.mains().meters, *(elec[kind] for kind in names)]
    expected = pd.concat([plain.iloc[:, :n_phases], plain.iloc[:, 3 : 3 + len(names)]], axis=1)
    found = pd.concat([next(meter.load()) for meter in meters], axis=1)
    assert list(found.index) == list(plain.index)
    np.testing.assert_allclose(found, expected, atol=1e-3)
    stored_names = {
        appliance.type["type"]: appliance.metadata["original_name"] for appliance in elec.appliances
    }
    assert stored_names == names
    assert elec.plot(width=6).lines
    plt.close("all")
    dataset.store.close()


def test_the_hour_that_comes_twice_loses_no_row(shared, tmp_path):
    convert(shared / "inputs/clocks_go_back.csv", tmp_path / "home.h5")
    found = read(tmp_path / "home.h5")
    assert list(found.index) == list(pd.date_range("2025-11-02 04:30Z", periods=11, freq="15min"))
    assert str(found.index.tz) == "America/New_York"
    np.testing.assert_allclose(found["L1"], np.arange(1, 12) * 100)


def test_a_conversion_keeps_values_gaps_and_names(home, tmp_path):
    mains = home.mains[:300].drop(home.mains.index[50:70])
    labels = home.appliances.loc[mains.index].set_axis(
        ["Tom's <b>", "tv", "TV 2", "=1+1", "冰箱"], axis=1
    )
    labels.iloc[:100, 0] = np.nan
    export = write_plain(tmp_path, mains, labels)
    summary = convert(export, tmp_path / "home.h5", timezone="Europe/Berlin")
    assert summary["gaps"] == 1
    assert summary["gap_seconds"] == 1200
    assert_frame_equal(read(tmp_path / "home.h5"), mains.join(labels), check_freq=False, atol=1e-3)


def test_a_foreign_datastore_is_read_at_any_period(home, tmp_path):
    labels = {"fridge": home.appliances["fridge"], "electric oven": [home.appliances["kettle"]] * 2}
    path = write_store(tmp_path / "two.h5", dict.fromkeys((1, 3), building(home.mains, labels)))
    with pytest.raises(PhasedError, match=r"\[1, 3\].*building="):
        read(path)
    expected = home.mains.assign(fridge=labels["fridge"], oven=2 * home.appliances["kettle"])
    np.testing.assert_allclose(
        read(path, building=3, period=300), expected.resample("5min").mean(), atol=1e-2
    )
    with pytest.raises(PhasedError, match="too coarse"):
        read(path, building=3, period=10)


@pytest.fixture
def export(home, tmp_path):
    (path,) = write_plain(tmp_path, home.mains[:9], home.appliances[:9])
    return path


@pytest.fixture
def datastore(export, tmp_path):
    convert(export, tmp_path / "home.h5")
    return tmp_path / "home.h5"


def test_a_conversion_does_not_overwrite_its_input(export):
    with pytest.raises(PhasedError, match="also an input"):
        convert(export, export)


def test_the_converter_of_one_make_refuses_another_layout(export, tmp_path):
    with pytest.raises(PhasedError, match="layout is plain, not Emporia"):
        nilmtk_phased.convert_emporia(export, tmp_path / "home.h5")


def test_a_datastore_that_is_cut_off_is_called_damaged(datastore, tmp_path):
    (tmp_path / "cut.h5").write_bytes(datastore.read_bytes()[:3000])
    with pytest.raises(PhasedError, match="damaged"):
        read(tmp_path / "cut.h5")


def test_a_datastore_of_a_newer_release_asks_for_an_upgrade(datastore):
    with pd.HDFStore(datastore) as store:
        attributes = store.root._v_attrs
        attributes.metadata = attributes.metadata | {"nilmtk_phased": {"version": 99}}
    with pytest.raises(PhasedError, match="Upgrade"):
        read(datastore)


def test_everyday_names_are_for_types_that_nilmtk_knows():
    assert set(EVERYDAY_NAMES) <= set(get_appliance_types())


def test_names_map_into_the_vocabulary():
    expected = {
        "Garage freezer": "freezer",
        "Hair dryer": "hair dryer",
        "Dishwasher": "dish washer",
        "oven light": "light",
        "Fridge/Freezer": "fridge freezer",
        "Circuit_3": "unknown",
    }
    assert {name: appliance_type(name) for name in expected} == expected
