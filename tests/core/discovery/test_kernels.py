"""The load network's kernels and the chain, against naive twins."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased.core.discovery.loads import chain
from nilmtk_phased.core.network import sized

RNG = np.random.default_rng(0)
SIGNALS = RNG.choice([100, 1100, 2000], (3, 60)).repeat(30, 1) + RNG.normal(0, 9, (3, 1800))


@pytest.mark.parametrize("n_phases", [1, 2, 3])
def test_the_views(n_phases):
    table = pd.DataFrame(SIGNALS[:n_phases].T)
    rows = np.arange(1800)
    steps = [
        table.to_numpy()[np.minimum(rows + on, 1799)] - table.to_numpy()[np.maximum(rows - back, 0)]
        for back, on in sized.STEP_SPANS
    ]
    naive = [np.maximum(step.min(1), 0) + np.minimum(step.max(1), 0) for step in steps]
    naive += [(steps[0].min(1) + steps[0].max(1)) / 2, np.ptp(steps[1], axis=1)]
    naive += [
        (table - table.rolling(2 * reach + 1, 1, center=True).min()).min(axis=1)
        for reach in sized.FLOOR_REACHES
    ]
    views = sized.views_of(SIGNALS[:n_phases].astype(np.float32))
    np.testing.assert_allclose(views, np.column_stack([*naive, table.min(axis=1)]), atol=0.01)


@pytest.mark.parametrize("baseload", [np.nan, 80.0])
def test_the_inputs(baseload):
    views = sized.views_of(SIGNALS[:2].astype(np.float32))
    scaled = views / 1000
    inputs = sized.sized_inputs(views, 1000.0, 2, baseload)

    def bump(steps, width):
        return np.where(steps > 0, 1, -1) / (1 + ((np.abs(steps) - 1) / width) ** 2) ** 2

    def compressed(values):
        return 0.6 * np.sign(values) * np.log1p(np.abs(values))

    naive = np.column_stack(
        [
            *(2 * scaled[:, :4].clip(-2.5, 2.5), 3 * bump(scaled[:, :4], 0.09)),
            *(scaled[:, 6:10].clip(0, 5) - 1, 3 * bump(scaled[:, 1:3], 0.3)),
            *(2 * scaled[:, 4].clip(-2.5, 2.5), 2 * scaled[:, 5].clip(0, 2.5)),
            *(compressed(200 * scaled[:, 0]), compressed(4 * scaled[:, 10]) - 1),
            *(2 * bump(scaled[:, 8], 0.12), (12 * scaled[:, 1]).clip(-2, 2)),
            np.tile([np.log(1000 / 700), 0.5], (len(scaled), 1)),
        ]
    )
    np.testing.assert_allclose(inputs[:, :22], naive, atol=1e-3)
    heights = scaled[:, 9] if np.isnan(baseload) else scaled[:, 10] - baseload / 1000
    np.testing.assert_allclose(inputs[:, 24], heights.clip(-1, 5) - 1, atol=1e-3)
    assert (inputs[:, 25] == np.isfinite(baseload)).all()
    envelopes = (heights[:, None] - scaled[:, 6:8]).clip(-0.5, 3)
    np.testing.assert_allclose(inputs[:, 26:], 2 * envelopes - 1, atol=1e-3)


def test_a_fitting_step_is_held_from_either_end_of_a_use():
    signal = np.repeat(np.float32([[100, 1100, 100]]), 300, axis=1)
    held = sized.sized_inputs(sized.views_of(signal), 1000.0, 1, np.nan)[:, 22:24]
    assert (held[305:595] > 0.3).all()
    assert (held[np.r_[:295, 605:900]] < 0.05).all()


def test_the_chain_sums_over_every_path():
    evidence, on, off = RNG.lognormal(0, 1.5, (3, 8))
    paths = np.array(list(product((0, 1), repeat=9)))
    before = paths[:, :-1]
    now = paths[:, 1:]
    weights = (evidence**now * on ** (now > before) * off ** (now < before)).prod(axis=1)
    np.testing.assert_allclose(chain.smoothed(evidence, on, off), weights @ now / weights.sum())


def test_a_use_in_doubt_is_joined_from_one_step_to_the_other():
    probability = np.r_[np.full(50, 0.02), np.tile([0.8] * 10 + [0.35] * 10, 5), np.full(50, 0.02)]
    steps = np.zeros((200, 2))
    steps[50] = 1
    steps[149] = -1
    on = chain.joined(probability, steps, ramps=False) > 0.5
    assert np.flatnonzero(on).tolist() == list(range(50, 150))
