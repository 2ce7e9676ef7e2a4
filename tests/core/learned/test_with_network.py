"""The network's features, augmented copies, a type's activations, and loads that span phases."""

import numpy as np
import pytest

from nilmtk_phased import simulate_home
from nilmtk_phased.core.discovery.types.activations import (
    ActivationPrior,
    Activations,
    measure_activations,
)
from nilmtk_phased.core.discovery.types.spanning import spanning_loads
from nilmtk_phased.core.learned.features.network import encode_outputs, network_codes
from nilmtk_phased.core.learned.features.sets import FeatureSet
from nilmtk_phased.core.learned.training.augmentation import Augmenter
from nilmtk_phased.core.network.shipped import pretrained
from nilmtk_phased.core.signals import ZERO_CODE, encode
from nilmtk_phased.core.supply.mains import Mains
from nilmtk_phased.core.supply.minutes import ticks_of
from nilmtk_phased.core.supply.solar import Generation

HOME = simulate_home(4, seed=2)
MAINS = HOME.mains.to_numpy()
TICKS = np.arange(len(MAINS))


def test_the_bytes_equal_numpy_s():
    rng = np.random.default_rng(0)
    channels = rng.normal(0, 3, (50, 32)).astype(np.float32)
    logits = rng.normal(0, 3, (50, 80)).astype(np.float32)
    codes = encode_outputs(channels, logits)
    scores = logits[:, :72].reshape(50, 6, 12)
    assert codes[:, :32].tolist() == [
        [encode(channel * np.float32(40)) for channel in row] for row in channels
    ]
    odds = (
        scores[:, :, 1:].max(2) - scores[:, :, 0],
        scores[:, :, 6:].max(2) - scores[:, :, :6].max(2),
    )
    for offset, column in enumerate(odds):
        np.testing.assert_allclose(
            codes[:, 32 + offset :: 3], (6 * column + 127.5).clip(0, 255), atol=0.51
        )
    np.testing.assert_array_equal(codes[:, 34::3], scores.argmax(2))


def test_finer_rows_get_their_minute_s_features_and_none_cross_a_gap():
    signal = MAINS[:900, 0].round().copy()
    signal[[400, 405]] = np.nan
    codes = network_codes(pretrained(), signal, TICKS[:900])
    fine = network_codes(pretrained(), signal.repeat(6), ticks_of(np.arange(5400) * 10.0, 10))
    np.testing.assert_array_equal(fine, codes.repeat(6, axis=1))
    np.testing.assert_array_equal(codes[:, :400], network_codes(pretrained(), signal[:400], TICKS))
    assert (codes[:, 400:406] == ZERO_CODE).all()


@pytest.mark.parametrize("solar", [None, Generation(np.ones(3), np.zeros(3))])
@pytest.mark.parametrize("on", [(1, 0, 0), (0, 1, 1), (1, 1, 1)])
def test_a_feature_set_counts_the_codes_that_it_gives(on, solar):
    features = FeatureSet(pretrained(), generation=solar is not None)
    on = np.array(on, bool)
    codes = features.codes(Mains.of(MAINS[:99], solar, 60, TICKS[:99]), on, np.zeros(3))
    assert codes.shape == (features.count(on), 99)


def test_a_copy_moves_each_appliance_and_leaves_the_rest_of_the_mains():
    on = HOME.appliances["dish washer"].to_numpy() > 0
    loads = np.column_stack([300.0 * on, HOME.appliances["fridge"], 2000.0 * on])
    augmenter = Augmenter(loads + 50, loads[:, :2], np.eye(3)[:2], 60)
    copies = augmenter.copies(8, 0, np.random.default_rng(0))[1:]
    for copy in copies:
        moved = np.column_stack(
            [augmenter.labels_in(copy, 0), augmenter.labels_in(copy, 1), loads[:, 2]]
        )
        np.testing.assert_allclose(copy.mains, moved + 50, atol=0.01)
    assert not any(np.allclose(augmenter.labels_in(copy, 1), loads[:, 1]) for copy in copies)


def test_no_copy_moves_a_held_back_label_into_the_other_rows():
    augmenter = Augmenter(MAINS, TICKS[:, None] * 1.0, np.eye(3)[:1], 60)
    (cut,) = augmenter.cuts
    moved = augmenter.labels_in(augmenter.copy(3, 0, np.random.default_rng(0)), 0)
    assert moved[:cut].max() < cut
    assert moved[cut:].min() >= cut
    assert 0.6 <= cut / len(TICKS) <= 0.85


@pytest.mark.parametrize("n_phases", [2, 3])
def test_loads_that_span_phases_are_found_with_no_model(n_phases):
    home = simulate_home(10, seed=4, n_phases=n_phases)
    oven = home.appliances["electric oven"].to_numpy()
    charger = 3600.0 * (np.arange(len(oven)) % 2000 > 1800) * (n_phases == 3)
    found = spanning_loads(home.mains.to_numpy() + charger[:, None], 60)
    truth = np.outer(oven, home.wiring.loc["electric oven"]) + charger[:, None]
    assert np.abs(found - truth).sum() < 0.15 * truth.sum()
    without_them = home.mains.to_numpy() - truth + charger[:, None]
    assert spanning_loads(without_them, 60).sum() < 0.05 * truth.sum()


def test_a_use_s_measures_equal_numpy_s():
    on = np.array([0, 0, 0.5, 0.9, 0.9, 0.2, 0, 0])
    signal = np.array([100, 100, 900, 2100, 2100, 500, 120, 120.0])
    watts = on * 2000
    certainty = on @ watts / watts.sum()
    expected = [certainty, 1990, watts.sum() / certainty / 60, on.sum() / certainty]
    np.testing.assert_allclose(
        measure_activations(np.array([[2, 6]]), on, watts, signal, 1.0), [expected]
    )


def test_a_doubtful_use_is_settled_by_how_like_the_sure_ones_it_is():
    signal = np.zeros(1000)
    posterior = np.zeros((1000, 12), np.float32)
    sure_uses = [(50 * n, 2850, 0.95) for n in range(1, 9)]
    doubtful_uses = [(600, 2850, 0.4), (700, 1900, 0.6)]
    for start, watts, belief in sure_uses + doubtful_uses:
        state = 10 if watts > 2000 else 6
        signal[start : start + 3] = watts
        posterior[start : start + 3, state] = belief
    posterior[:, 0] = 1 - posterior.sum(axis=1)
    uses = Activations("kettle", posterior, signal, 60)
    on = 1 - ActivationPrior.learn(uses).applied(uses)[:, 0]
    assert on[600] > 0.8
    assert on[700] < on[600] - 0.2
    assert ActivationPrior.learn(Activations("kettle", posterior[550:], signal[550:], 60)) is None
