"""Datastores as other people's converters write them."""

import numpy as np
import pandas as pd
import pytest
from nilmtk import DataSet
from nilmtk import metrics as nilmtk_metrics
from nilmtk.api import API as StockAPI
from nilmtk.disaggregate import Mean

from nilmtk_phased import (
    API,
    Phased,
    PhasedError,
    PhasedWarning,
    convert,
    read,
    save_estimates,
    simulate_home,
)
from nilmtk_phased.front.cli import main
from tests.helpers import building, experiment, predict, write_plain, write_store
from tests.model.test_storage import FIXTURES

HOME = simulate_home(2, seed=1)
MAINS = HOME.mains
LABELS = HOME.appliances[["fridge"]]
# The training day and the test day.
WINDOWS = {1: ("2025-01-06", "2025-01-07")}, {1: ("2025-01-07", "2025-01-08")}
PAPER = {"method": "paper"}
EXTRA = simulate_home(2, seed=5).mains["L1"]
EARLY = np.arange(len(MAINS)) < 2000
# The meter "x" takes over from that of L2.
REPLACED = MAINS.assign(L2=MAINS["L2"][EARLY], x=MAINS["L2"][~EARLY])


def keys(*values):
    """Give metadata with these `phase` keys to the site meters L1, L2, L3 and "x"."""
    return {name: {"phase": key} for name, key in zip([*MAINS, "x"], values, strict=False)}


# The site meters' readings, their metadata, and the phases that they should give.
KEYED = {
    "a disabled spare": (
        MAINS.assign(x=0.0),
        keys(1, 2, 3) | {"x": {"phase": 1, "disabled": True}},
        MAINS,
    ),
    "a second panel": (MAINS.assign(x=EXTRA), keys(1, 2, 3, 2), MAINS.assign(L2=MAINS.L2 + EXTRA)),
    "a duplicate": (MAINS.assign(x=MAINS["L2"] * 1.02), keys(1, 2, 3, 2), MAINS),
    "from zero": (MAINS, keys(0, 1, 2), MAINS),
    "two from zero": (MAINS[["L1", "L2"]], keys(0, 1), MAINS[["L1", "L2"]]),
    "zero for the total": (MAINS.assign(x=MAINS.sum(axis=1)), keys(1, 2, 3, 0), MAINS),
    "a total with a phase's key": (MAINS.assign(x=MAINS.sum(axis=1)), keys(1, 2, 3, 1), MAINS),
    "a duplicate beside dead phases": (
        MAINS.assign(L2=0.0, L3=0.0, x=MAINS["L1"]),
        keys(1, 2, 3, 1),
        MAINS.assign(L2=0.0, L3=0.0),
    ),
    "a meter that was replaced": (REPLACED, keys(1, 2, 3, 2), MAINS),
    "replaced, with no keys": (REPLACED, {}, MAINS),
    "letters": (MAINS, keys("R", "s", "phase T"), MAINS),
    "one key missing": (MAINS, keys(1, 2), MAINS),
}


@pytest.mark.parametrize("case", KEYED)
def test_phase_keys(tmp_path, case):
    meters, metadata, expected = KEYED[case]
    path = write_store(tmp_path / "s.h5", {1: building(meters, LABELS, metadata)})
    np.testing.assert_allclose(read(path).drop(columns="fridge"), expected, atol=0.01)
    api = API(experiment(path, {"Mean": Mean({})}, ["fridge"], *WINDOWS))
    np.testing.assert_allclose(api.mains["data_1"], expected[1440:], atol=0.01)


def test_the_stock_api_reads_a_replaced_meter_as_one_phase(tmp_path):
    path = write_store(tmp_path / "s.h5", {1: building(REPLACED, LABELS)})
    model = Phased(PAPER | {"datastores": [path]})
    with pytest.warns(PhasedWarning, match=r"meters \[2, 4\] were read one after another"):
        StockAPI(experiment(path, {"Phased": model}, ["fridge"], *reversed(WINDOWS)))
    assert model.wiring_.shape == (1, 3)


@pytest.mark.parametrize(("early", "late"), [("ab", "cd"), ("a", "bc"), ("ab", "c")])
def test_meters_that_took_over_unclearly_are_refused(tmp_path, early, late):
    meters = dict(zip(early, (MAINS["L1"][EARLY], MAINS["L2"][EARLY]), strict=False))
    meters |= dict(zip(late, (MAINS["L1"][~EARLY], MAINS["L2"][~EARLY]), strict=False))
    with pytest.raises(PhasedError, match="unclear which took over.*'phase' key"):
        read(write_store(tmp_path / "s.h5", {1: building(meters, {})}))


def test_phases_that_share_only_a_heat_pump_at_first_stay_two(tmp_path):
    home = simulate_home(8, seed=2, n_phases=2)
    mains = home.mains.copy()
    mains.iloc[:4500] = 40 + 900.0 * (np.arange(4500)[:, None] % 50 < 20) + np.zeros(2)
    path = write_store(tmp_path / "s.h5", {1: building(mains, {})})
    np.testing.assert_allclose(read(path), mains, atol=0.01)


def reindexed(change):
    """Make the clean building, with a function applied to each meter's readings."""
    meters, appliances = building(MAINS, LABELS)
    return [(change(watts), metadata) for watts, metadata in meters], appliances


SWAPPED = np.r_[0:700, 2000, 700:2000, 2001:2880]
# Buildings that should read as the clean one does.
ODD = {
    **{
        unit: reindexed(lambda watts, unit=unit: watts.set_axis(watts.index.as_unit(unit)))
        for unit in ("us", "ms", "s")
    },
    "naive": reindexed(lambda watts: watts.tz_convert(None)),
    "one row out of order": reindexed(lambda watts: watts.iloc[SWAPPED]),
    "an appliance on meter 0": (
        building(MAINS, LABELS)[0],
        [*building(MAINS, LABELS)[1], {"type": "light", "instance": 1, "meters": [0]}],
    ),
}


@pytest.mark.parametrize("case", ODD)
def test_an_odd_datastore_reads_as_the_clean_one(tmp_path, case):
    path = write_store(tmp_path / "s.h5", {1: ODD[case]}, zone="Europe/Berlin")
    table = read(path)
    assert table.index.equals(MAINS.index)
    np.testing.assert_allclose(table, MAINS.join(LABELS), atol=0.01)
    api = API(experiment(path, {"Phased": Phased(PAPER)}, ["fridge"], *WINDOWS))
    np.testing.assert_allclose(api.mains["data_1"], MAINS[1440:], atol=0.01)


@pytest.mark.parametrize("case", ["naive", "one row out of order", "an appliance on meter 0"])
def test_the_stock_api_finds_the_phases_of_an_odd_datastore(tmp_path, case):
    path = write_store(tmp_path / "s.h5", {1: ODD[case]}, zone="Europe/Berlin")
    model = Phased({"datastores": [path]})
    # NILMTK itself cannot cut a window from several meters whose times have no zone.
    windows = [{1: (None, None)}] * 2 if case == "naive" else WINDOWS
    api = StockAPI(experiment(path, {"Phased": model}, ["fridge"], *windows))
    assert model.wiring_.shape == (1, 3)
    assert api.errors[0].iloc[0, 0] < 5


def test_phases_and_roles_can_be_given_for_a_datastore(tmp_path):
    path = write_store(tmp_path / "s.h5", {1: building(MAINS, HOME.appliances.iloc[:, :2])})
    found = read(path, phases={"L1": "meter 3", "L2": "1"}, channels={"kettle": "appliance:tea"})
    assert list(found) == ["L1", "L2", "fridge", "tea"]
    np.testing.assert_allclose(found[["L1", "L2"]], MAINS[["L3", "L1"]], atol=0.01)
    with pytest.raises(PhasedError, match="No channel.*'nonsense'.*meter 1"):
        read(path, phases={"L1": "nonsense"})


def test_a_conversion_without_a_zone_runs_in_the_stock_api(tmp_path):
    (export,) = write_plain(tmp_path, MAINS.tz_localize(None), LABELS.tz_localize(None))
    convert(export, tmp_path / "home.h5")
    methods = {"Phased": Phased({"datastores": [tmp_path / "home.h5"]})}
    api = StockAPI(experiment(tmp_path / "home.h5", methods, ["fridge"], *WINDOWS))
    assert api.errors[0].iloc[0, 0] < 5
    assert str(read(tmp_path / "home.h5").index.tz) == "UTC"


def test_a_released_conversion_without_a_zone_opens_and_is_mended_by_converting_it(tmp_path):
    old = FIXTURES / "v1/no_zone.h5"
    convert(old, tmp_path / "new.h5")
    pd.testing.assert_frame_equal(read(tmp_path / "new.h5"), read(old))
    window = {1: ("2025-01-06", "2025-01-06 02:00")}
    api = StockAPI(experiment(tmp_path / "new.h5", {"Mean": Mean({})}, ["fridge"], window, window))
    assert len(api.gt_overall) == 120


@pytest.mark.parametrize("how", ["command", "Python", "export"])
def test_estimates_are_written_as_a_datastore_that_nilmtk_scores(tmp_path, model, model_file, how):
    appliances = HOME.appliances
    labels = {
        "kettle": appliances["kettle"],
        "electric oven": [appliances["electric oven"] / 2] * 2,
    }
    labels["fridge"] = appliances["fridge"]
    number = 4
    truth = write_store(tmp_path / "t.h5", {number: building(MAINS, labels)})
    source = truth
    output = tmp_path / "estimates.h5"
    if how == "export":
        number = 1
        (source,) = write_plain(tmp_path, MAINS, appliances[["kettle", "electric oven", "fridge"]])
        convert(source, truth)
    estimates = predict(model, MAINS)
    if how == "Python":
        save_estimates(estimates, output, source)
    else:
        assert main(["predict", str(model_file), str(source), "-o", str(output)]) == 0
    datasets = [DataSet(str(path)) for path in (output, truth)]
    estimated, measured = (dataset.buildings[number].elec for dataset in datasets)
    scores = nilmtk_metrics.rms_error_power(estimated, measured)
    expected = ((estimates - appliances[estimates.columns]) ** 2).mean() ** 0.5
    np.testing.assert_allclose(sorted(scores), sorted(expected), rtol=0.05)
    assert estimated.plot().lines
    for dataset in datasets:
        dataset.store.close()
    np.testing.assert_allclose(read(output)[[*MAINS, *estimates]], MAINS.join(estimates), atol=0.1)


@pytest.mark.filterwarnings("error::nilmtk_phased.errors.PhasedWarning")
def test_only_a_naive_index_gets_a_warning(tmp_path):
    clean = tmp_path / "clean.h5"
    convert(write_plain(tmp_path, MAINS, LABELS)[0], clean, timezone="Europe/Berlin")
    np.testing.assert_allclose(read(clean), MAINS.join(LABELS), atol=0.1)
    with pd.HDFStore(clean) as store:
        key = "/building1/elec/meter1"
        store.put(key, store[key].tz_convert(None), format="table")
    with pytest.warns(PhasedWarning, match="times without a zone"):
        read(clean)
