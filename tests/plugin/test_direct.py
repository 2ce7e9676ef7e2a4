"""`Phased` with the phases given directly."""

from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nilmtk.disaggregate import Disaggregator
from pandas.testing import assert_frame_equal

from nilmtk_phased import Phased, PhasedError, PhasedWarning, simulate_home, simulate_solar
from nilmtk_phased.plugin import phased
from tests.helpers import as_labels, fitted, mae, predict

METHODS = [{}, {"method": "paper"}, {"method": "paper", "solver": "exact"}]


@pytest.fixture(scope="module")
def day(home):
    """One day of mains, and of a fridge's labels."""
    return home.mains[:1440], home.appliances[["fridge"]][:1440]


def test_default_is_accurate_and_finds_the_wiring(home, model):
    assert isinstance(model, Disaggregator)
    estimates = predict(model, home.mains[5760:])
    truth = home.appliances[5760:]
    assert list(estimates.columns) == ["fridge", "kettle", "electric oven"]
    assert (mae(estimates, truth) < 0.2 * truth[estimates.columns].mean()).all()
    assert_frame_equal(model.wiring_, home.wiring.loc[estimates.columns], atol=0.02)
    assert model.levels_["kettle"][-1] == pytest.approx(truth["kettle"].max(), rel=0.05)


@pytest.mark.parametrize("params", METHODS)
@pytest.mark.parametrize("n_phases", [1, 2, 3])
def test_any_number_of_phases(n_phases, params):
    home = simulate_home(2, n_phases=n_phases)
    labels = home.appliances[["kettle", "electric oven"]]
    mains = labels @ home.wiring.loc[labels.columns] + 20
    # A single column may have any name.
    training_mains = mains.add_prefix("any ") if n_phases == 1 else mains
    model = fitted(training_mains, labels, **params)
    np.testing.assert_allclose(model.wiring_, home.wiring.loc[labels.columns], atol=0.05)
    allowed = 1.0 if params == {"method": "paper"} else 0.4
    assert mae(predict(model, mains), labels).mean() < allowed * labels.mean().mean()


def test_paper_keeps_its_costs_and_takes_settings_per_appliance(home):
    labels = home.appliances[["fridge", "kettle"]]
    model = fitted(
        home.mains, labels, method="paper", n_states={"fridge": 2}, smoothness={"kettle": 1e12}
    )
    estimates = predict(model, home.mains)
    assert [len(levels) for levels in model.levels_.values()] == [2, 3]
    assert len(model.cost_history_) > 2
    assert (np.diff(model.cost_history_) <= 0).all()
    exact = fitted(home.mains, labels, method="paper", solver="exact", smoothness={"kettle": 1e12})
    assert predict(exact, home.mains)["kettle"].nunique() == 1
    assert estimates["fridge"].nunique() > 1
    assert model.MODEL_NAME == "PHASED-paper"
    assert Phased().MODEL_NAME != "PHASED-paper"


@pytest.mark.parametrize("params", METHODS[:2])
def test_the_seed_and_not_the_threads_decides_the_result(home, params):
    mains = home.mains[:1440]
    labels = home.appliances.iloc[:1440, :3]

    def estimates(seed, threads):
        return predict(fitted(mains, labels, **params, seed=seed, threads=threads), home.mains)

    on_one_thread = estimates(seed=1, threads=1)
    assert_frame_equal(estimates(seed=1, threads=3), on_one_thread, check_exact=True)
    assert not estimates(seed=2, threads=1).equals(on_one_thread)


def test_many_calls_equal_one_and_fit_once(day, monkeypatch):
    mains, labels = day
    whole = fitted(mains, labels)
    fit_model = Mock(wraps=phased.fit_model)
    monkeypatch.setattr(phased, "fit_model", fit_model)
    model = Phased()
    # The first chunk comes a second time at the end.
    for start in [*range(0, 1440, 200), 0]:
        model.partial_fit([mains[start:][:200]], as_labels(labels[start:][:200]), 0)
    assert_frame_equal(predict(model, mains), predict(whole, mains), check_exact=True)
    assert fit_model.call_count == 1


def test_appliances_may_come_one_call_at_a_time_under_tuple_keys(home):
    model = Phased({"mains_mean": 1800, "mains_std": 600, "device": "cpu"})
    keys = {("fridge", 1): "fridge", "kettle": "kettle"}
    for key, name in keys.items():
        model.partial_fit([home.mains[:1440]], [(key, [home.appliances[[name]][:1440]])])
    assert list(predict(model, home.mains)) == list(keys)
    assert list(model.wiring_.index) == list(keys)


@pytest.mark.parametrize(("period", "days", "share"), [(1, 1, 0.2), (10, 2, 0.2), (900, 30, 0.5)])
def test_sample_periods_from_a_second_to_a_quarter_hour(period, days, share):
    home = simulate_home(2 * days, period=period)
    half = len(home.mains) // 2
    labels = home.appliances[["fridge"]]
    estimates = predict(fitted(home.mains[:half], labels[:half]), home.mains[half:])
    assert mae(estimates, labels)["fridge"] < share * labels["fridge"].mean()


def test_finer_mains_are_averaged_and_coarser_ones_refused(home, model):
    mains = home.mains[:600]
    fine = mains.resample("10s").ffill()
    with pytest.warns(PhasedWarning, match="10 s apart, and were averaged to 60 s"):
        estimates = predict(model, fine)
    assert estimates.index.equals(fine.index)
    np.testing.assert_allclose(estimates[::6], predict(model, mains), atol=1e-6)
    with pytest.raises(PhasedError, match="900 s apart, too coarse"):
        predict(model, mains[::15])


def test_nothing_is_carried_across_a_gap(home, model):
    first = home.mains[:700]
    second = home.mains[702:1500]
    apart = pd.concat(model.disaggregate_chunk([first, second]))
    assert_frame_equal(predict(model, pd.concat([first, second])), apart, check_freq=False)


def test_row_and_column_order_do_not_matter(home, model):
    mains = home.mains[:900]
    shuffled = mains.sample(frac=1, random_state=0)[["L3", "L1", "L2"]]
    assert_frame_equal(predict(model, shuffled), predict(model, mains).loc[shuffled.index])


def test_a_missing_phase_spares_the_appliances_on_the_others(home, model):
    mains = home.mains[5760:].copy()
    mains.iloc[500:1500, home.wiring.loc["kettle"].argmax()] = np.nan
    with pytest.warns(PhasedWarning, match="Some rows lack L"):
        estimates = predict(model, mains)[500:1500]
    assert (estimates["kettle"] < 10).all()
    assert mae(estimates, home.appliances)["fridge"] < 6


@given(
    gaps=st.lists(st.tuples(st.integers(1, 40), st.integers(0, 10**7)), min_size=1, max_size=4),
    zone=st.sampled_from([None, "UTC", "Europe/Berlin", "America/New_York", "Asia/Kathmandu"]),
    start=st.sampled_from(["2025-03-30 00:40", "2025-11-02 05:45:07", "1970-01-01"]),
    seed=st.integers(0, 99),
)
def test_outputs_are_finite_non_negative_and_on_the_index(model, gaps, zone, start, seed):
    steps = np.concatenate([[gap + 1] + [1] * rows for rows, gap in gaps])
    minutes = np.cumsum(steps) - steps[0]
    index = pd.DatetimeIndex(pd.Timestamp(start, tz="UTC") + pd.to_timedelta(minutes, "min"))
    rng = np.random.default_rng(seed)
    watts = rng.choice([np.nan, -3000, 0, 80, 2100, 1e6], (len(index), 3))
    estimates = predict(model, pd.DataFrame(watts, index.tz_convert(zone), ["L1", "L2", "L3"]))
    assert estimates.index.equals(index.tz_convert(zone))
    assert np.isfinite(estimates).all(axis=None)
    assert (estimates >= 0).all(axis=None)


def test_mean_gives_the_energy_and_the_interval_holds_the_truth(home, model, model_file):
    mains = home.mains[5760:]
    truth = home.appliances["fridge"][5760:]
    mean = predict(Phased({"pretrained-model-path": model_file, "estimate": "mean"}), mains)
    median = predict(model, mains)
    ((low, high),) = model.disaggregate_interval([mains])
    assert mean["fridge"].sum() == pytest.approx(truth.sum(), rel=0.03)
    assert not mean.equals(median)
    assert (low <= median).all(axis=None)
    assert (median <= high).all(axis=None)
    assert truth.between(low["fridge"], high["fridge"])[truth > 10].mean() > 0.85
    assert (high - low)["fridge"].mean() < 30


def test_one_plug_moved_between_appliances(home):
    labels = home.appliances[["fridge", "kettle"]][:5760].copy()
    labels.iloc[2880:, 0] = np.nan
    labels.iloc[:2880, 1] = np.nan
    labels.iloc[::7] = np.nan
    assert labels.dropna().empty
    estimates = predict(fitted(home.mains[:5760], labels), home.mains[5760:])
    assert (mae(estimates, home.appliances) < 0.25 * labels.mean()).all()


@pytest.mark.parametrize("in_training", [True, False])
def test_solar_does_not_cap_the_estimate(home, in_training):
    net = home.mains.sub(simulate_solar(home.mains.index) / 3, axis=0)
    labels = home.appliances[["fridge"]]
    training_mains = net if in_training else home.mains
    model = fitted(training_mains[:5760], labels[:5760])
    is_exporting = (net[5760:] < 0).all(axis=1)
    estimates = predict(model, net[5760:])[is_exporting]
    assert mae(estimates, labels)["fridge"] < 0.35 * labels["fridge"].mean()


@pytest.mark.parametrize("params", METHODS)
def test_idle_appliance_missing_values_and_tiny_inputs(day, params):
    mains = day[0].copy()
    labels = day[1].assign(idle=0.0)
    mains.iloc[100:110, 0] = np.nan
    labels.iloc[300:320, 0] = np.nan
    with pytest.warns(PhasedWarning, match="'idle'.*never switched"):
        model = fitted(mains, labels, **params)
    np.testing.assert_allclose(model.wiring_.sum(axis=1), 1)
    for rows in (mains, mains[:1], mains[:0], mains * np.nan, mains - 5000):
        estimates = predict(model, rows)
        assert estimates.shape == (len(rows), 2)
        assert np.isfinite(estimates).all(axis=None)
        assert (estimates["idle"] == 0).all()
    assert len(predict(fitted(mains[:2], labels[:2], **params), mains)) == len(mains)


def test_labels_are_aligned_by_time(day):
    mains, labels = day
    moved = labels.tz_convert("Asia/Tokyo").sample(frac=1, random_state=0)
    assert_frame_equal(predict(fitted(mains, moved), mains), predict(fitted(mains, labels), mains))


def with_row_numbers(mains, labels):
    return mains.reset_index(drop=True), labels.reset_index(drop=True)


def with_257_appliances(mains, labels):
    return mains, pd.DataFrame(dict.fromkeys(range(257), labels["fridge"]))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda mains, labels: (mains[:0], labels[:0]), "no rows"),
        (lambda mains, labels: (mains[:1], labels[:1]), "one row"),
        (lambda mains, labels: (mains, labels * np.nan), "no row with both a label"),
        (lambda mains, labels: (mains, labels.shift(freq="30s")), "share no timestamp"),
        (lambda mains, labels: (mains, labels[::5]), "300 s apart and the mains 60 s"),
        (lambda mains, labels: (mains, labels.tz_localize(None)), "time zone"),
        (lambda mains, labels: (mains, labels[[]]), "no appliances"),
        (lambda mains, labels: (mains.add_prefix("phase "), labels), "named L1, L2 and L3"),
        (lambda mains, labels: (mains * np.inf, labels), "infinite"),
        (lambda mains, labels: (mains.assign(L1="high"), labels), "other than numbers"),
        (with_row_numbers, "sample_period"),
        (with_257_appliances, "257 appliances"),
    ],
)
def test_bad_training_data_is_named(day, spoil, message):
    with pytest.raises(PhasedError, match=message):
        fitted(*spoil(*day))


def test_misuse_is_named_and_loses_nothing(day, model):
    mains, labels = day
    with pytest.raises(PhasedError, match="not fitted"):
        predict(Phased(), mains)
    with pytest.raises(PhasedError, match=r"\['L1', 'L2'\], but training had"):
        predict(model, mains[["L1", "L2"]])
    with pytest.raises(PhasedError, match=r"Write \[frame\]"):
        model.disaggregate_chunk(mains)
    with pytest.raises(PhasedError, match="2 frames for 1"):
        model.partial_fit([mains], [("fridge", [labels, labels])])
    assert len(predict(model, mains).columns) == 3
    assert not hasattr(Phased(), "wiring_")


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"datastore": []}, "Did you mean 'datastores'"),
        ({"save_model_pth": "labels"}, "Did you mean 'save_model_path'"),
        ({"method": "PHASED"}, "'learned' or 'paper'"),
        ({"solver": "exact"}, "Add 'method': 'paper'"),
        ({"n_states": 17}, "from 2 to 16"),
        ({"seed": -1}, "'seed'"),
        ({"smoothness": -1}, "at least 0"),
    ],
)
def test_bad_params_are_named(params, message):
    with pytest.raises(PhasedError, match=message):
        Phased(params)
