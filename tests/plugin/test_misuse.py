"""What docs/api.md promises of reused buffers, refused calls, missing phases and bad input."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import nilmtk_phased
from nilmtk_phased import Phased, PhasedError, PhasedWarning, labels_from_marks, simulate_home
from nilmtk_phased.baselines import NMF
from tests.helpers import predict

DAY = 1440
LARGE = simulate_home(8, seed=1, large_loads=True).mains


def auto():
    return Phased({"method": "auto"})


@pytest.fixture(scope="module")
def fresh():
    """A model that has seen the large home from its second hour on, and its estimates."""
    model = auto()
    return model, predict(model, LARGE[60:])


@pytest.mark.parametrize("how", ["predicted", "fitted", "saved"])
def test_a_first_hour_does_not_hide_the_loads_of_the_next_week(fresh, how, tmp_path):
    model = auto()
    if how == "fitted":
        model.partial_fit([LARGE[:60]], [])
    else:
        predict(model, LARGE[:60])
    if how == "saved":
        model.save_model(tmp_path / "m")
        model = Phased({"pretrained-model-path": tmp_path / "m"})
    total = predict(model, LARGE[60:]).sum().sum()
    _, expected = fresh
    assert total == pytest.approx(expected.sum().sum(), rel=0.03)


def test_loads_keep_their_numbers_while_a_home_arrives_day_by_day():
    model = auto()
    first_phases = {}
    for start in range(0, 5 * DAY, DAY):
        mains = LARGE[start : start + DAY]
        watts = predict(model, mains)
        for name, load in model.loads_.iterrows():
            first_phases.setdefault(name, load["phases"])
            assert load["phases"] == first_phases[name]
    assert len(first_phases) >= 3
    assert watts.sum().sum() > 0.7 * mains.sum().sum()


@pytest.mark.parametrize("build", [lambda: Phased({"method": "paper"}), lambda: NMF({})])
def test_a_reused_buffer_does_not_change_what_was_given(home, build):
    table = home.mains.assign(fridge=home.appliances["fridge"]).astype(float)
    reused = build()
    copied = build()
    buffer = np.empty((600, 4))
    for rows in (table[:600], table[600:1200]):
        buffer[:] = rows
        for model, values in ((reused, buffer), (copied, buffer.copy())):
            mains = pd.DataFrame(values[:, :3], rows.index, list(home.mains))
            label = pd.DataFrame(values[:, 3:], rows.index)
            model.partial_fit([mains], [("fridge", [label])], 0)
    buffer[:] = 0
    assert_frame_equal(predict(reused, home.mains[:300]), predict(copied, home.mains[:300]))


@pytest.mark.parametrize("bad", [LARGE, [LARGE / 1000], [LARGE.add_prefix("x")], [LARGE[:1]]])
def test_a_refused_fit_leaves_auto_as_it_was(fresh, bad):
    model, watts = fresh
    loads = model.loads_
    with pytest.raises(PhasedError):
        model.partial_fit(bad, [])
    assert_frame_equal(model.loads_, loads)
    assert list(predict(model, LARGE[:60])) == list(watts)
    assert model.load_model_path == "auto"


@pytest.mark.parametrize("spoil", [lambda mains: mains / 1000, lambda mains: mains[["L1", "L2"]]])
def test_a_bad_later_chunk_is_refused_at_once_and_spoils_nothing(home, spoil):
    mains = home.mains.copy()
    fridge = home.appliances["fridge"]
    mains.attrs["home"] = "ours"
    model = Phased({"method": "paper"})
    model.partial_fit([mains[:DAY]], [("fridge", [fridge[:DAY]])])
    before = predict(model, mains[:300])
    with pytest.raises(PhasedError):
        model.partial_fit([spoil(mains[DAY:])], [("fridge", [fridge[DAY:]])])
    assert_frame_equal(predict(model, mains[:300]), before)


def test_a_model_loaded_into_auto_is_not_thrown_away_by_a_fit(model_file):
    model = auto()
    model.load_model(model_file)
    with pytest.raises(PhasedError, match="cannot be trained further"):
        model.partial_fit([LARGE[:60]], [])


def test_with_no_labels_a_missing_phase_gets_its_loads_usual_power(fresh):
    model, watts = fresh
    mains = LARGE[DAY : 2 * DAY].copy()
    mains.iloc[600:700] = np.nan
    with pytest.warns(PhasedWarning, match="usual power"):
        unread = predict(model, mains).iloc[650]
    large = watts.columns[watts.mean() > 30]
    assert len(large) >= 3
    np.testing.assert_allclose(unread[large], watts[large].mean(), rtol=0.15)


@pytest.mark.parametrize("method", ["auto", "pretrained"])
def test_kilowatts_are_refused_with_no_labels_too(method):
    with pytest.raises(PhasedError, match="in kW"):
        predict(Phased({"method": method}), LARGE[:DAY] / 1000)


@pytest.mark.parametrize("name", ["read", "convert", "convert_emporia"])
def test_a_misspelt_reading_option_is_named(name, tmp_path):
    paths = [tmp_path / "x.csv"]
    if name != "read":
        paths.append(tmp_path / "x.h5")
    with pytest.raises(PhasedError, match="nearest is 'timezone'"):
        getattr(nilmtk_phased, name)(*paths, time_zone="UTC")


@pytest.mark.parametrize("time", ["tea time", None, 17, "9999-01-01", [1]])
def test_a_mark_s_unreadable_time_is_named(time):
    marks = pd.DataFrame({"appliance": ["oven"], "start": [time], "end": [LARGE.index[9]]})
    with pytest.raises(PhasedError, match="mark's start"):
        labels_from_marks(LARGE[:DAY], marks)
