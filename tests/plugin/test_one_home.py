"""A home's estimates and columns do not depend on how its readings are handed over."""

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import Phased, PhasedError, PhasedWarning, labels_from_marks, simulate_home
from nilmtk_phased.front.cli import main
from tests.helpers import fitted, predict

DAY = 1440


@pytest.fixture(scope="module")
def halves():
    """A heater runs most in the first three days, and a car in the last three."""
    mains = simulate_home(6, seed=2).mains
    minute = np.arange(6 * DAY)
    late = minute >= 3 * DAY
    mains["L1"] += 3000 * (minute % 360 < np.where(late, 20, 90))
    mains["L2"] += 3600 * late * (abs(minute % DAY - 300) < 150)
    return mains[~late], mains[late]


def test_the_frames_of_one_call_are_searched_together(halves):
    early, late = halves
    first, empty, second = Phased({"method": "auto"}).disaggregate_chunk([early, early[:0], late])
    whole = predict(Phased({"method": "auto"}), pd.concat(halves))
    for part in (first, empty, second):
        assert list(part) == list(whole)
    assert np.allclose(pd.concat([first, second]).mean(), whole.mean(), atol=2)


@pytest.mark.parametrize("name", [None, "ours"])
def test_a_later_chunk_follows_the_first_ones_loads_and_another_home_does_not(halves, name):
    model = Phased({"method": "auto"})
    chunks = [half.copy() for half in halves]
    for chunk in chunks:
        chunk.attrs["home"] = name
    first = predict(model, chunks[0])
    loads = model.loads_
    assert list(predict(model, chunks[1])) == list(first)
    pd.testing.assert_frame_equal(model.loads_, loads)
    elsewhere = simulate_home(6, seed=5).mains
    by_a_new_model = predict(Phased({"method": "auto"}), elsewhere)
    pd.testing.assert_frame_equal(predict(model, elsewhere), by_a_new_model)


def test_numbered_rows_are_sample_period_apart(halves, model_file):
    coarse = pd.concat(halves).resample("300s").mean()
    numbered = coarse.set_axis(coarse.index.astype("int64") // (300 * 10**9))
    by_number = predict(Phased({"method": "auto", "sample_period": 300}), numbered)
    assert np.array_equal(by_number, predict(Phased({"method": "auto"}), coarse))
    with pytest.warns(PhasedWarning, match="taken as 60 s apart"):
        predict(Phased({"method": "pretrained"}), numbered)
    with pytest.raises(PhasedError, match="300 s apart, too coarse"):
        predict(Phased({"pretrained-model-path": model_file, "sample_period": 300}), numbered)


def test_predicting_does_not_change_what_a_fitted_model_saves(home, halves, tmp_path):
    model = fitted(home.mains[:2880], home.appliances[["kettle"]][:2880], discover=True, home="new")
    model.save_model(tmp_path / "before")
    predict(model, halves[1])
    model.save_model(tmp_path / "after")
    assert (tmp_path / "before").read_bytes() == (tmp_path / "after").read_bytes()


@pytest.mark.parametrize("labelled", [False, True])
def test_a_stretch_is_estimated_alike_alone_and_among_others(halves, labelled):
    mains = pd.concat(halves)
    heater = pd.DataFrame({"heater": 3000.0 * (np.arange(3 * DAY) % 360 < 90)}, halves[0].index)
    model = fitted(halves[0], heater if labelled else heater[[]], discover=True)
    pieces = [mains[start : start + 200] for start in range(40, len(mains), 370)]
    together = predict(model, pd.concat(pieces))
    assert together.max(axis=None) > 2000
    assert np.allclose(together, pd.concat([predict(model, piece) for piece in pieces]), atol=0.01)


def test_the_command_and_python_judge_trust_alike(home, tmp_path):
    labels = home.appliances[["fridge", "kettle", "dish washer", "electric oven"]]
    pd.concat([home.mains, labels], axis=1).to_parquet(tmp_path / "home.parquet")
    assert main(["fit", str(tmp_path / "home.parquet"), "-o", str(tmp_path / "model")]) == 0
    (saved,) = Phased({"pretrained-model-path": tmp_path / "model"}).homes_.values()
    (direct,) = fitted(home.mains, labels).homes_.values()
    saved_levels = [trust.level for trust in saved.trust.values()]
    direct_levels = [trust.level for trust in direct.trust.values()]
    assert saved_levels == direct_levels


def test_labels_from_marks_are_trusted_less_from_python_too(halves):
    starts = halves[0].index[::360]
    marks = pd.DataFrame(
        {"appliance": "heater", "start": starts, "end": starts + pd.Timedelta("90min")}
    )
    labels = labels_from_marks(halves[0], marks)
    as_measured = pd.DataFrame(labels.to_numpy(), labels.index, labels.columns)

    def trust_level(given):
        return fitted(halves[0], given).homes_["home 1"].trust["heater"].level

    assert trust_level(labels) == "medium"
    assert trust_level(as_measured) == "high"


@pytest.mark.parametrize("step", ["7D", "1D", "30D"])
def test_a_report_takes_very_coarse_rows(tmp_path, step):
    times = pd.date_range("2024-01-01", periods=52, freq=step, tz="UTC", name="time")
    export = tmp_path / "coarse.csv"
    pd.DataFrame({"L1 (W)": 400.0 + np.arange(52)}, times).to_csv(export)
    assert main(["report", "auto", str(export), "-o", str(tmp_path / "r.html")]) == 0
    assert "No load can be found" in (tmp_path / "r.html").read_text()
