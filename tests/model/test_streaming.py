"""Long mains are estimated in overlapping parts, whose borders must not show."""

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import Phased, simulate_home
from nilmtk_phased.model import estimator as estimator_module
from nilmtk_phased.model import thresholds
from nilmtk_phased.model.estimator import HomeEstimator
from nilmtk_phased.model.streaming import adapt_to_first, stream
from tests.helpers import predict

TOLERANCE_WATTS = 0.01


@pytest.fixture(scope="module")
def mains():
    """Twenty days, with a gap of some hours."""
    mains = simulate_home(20, seed=1).mains
    return mains.drop(mains.index[9000:9400])


def record_chunk_sizes(monkeypatch):
    """Return a list that gains the number of rows of every chunk that is estimated."""
    sizes = []
    run = HomeEstimator.run

    def recording_run(estimator, readings, statistics):
        sizes.append(len(readings.times))
        return run(estimator, readings, statistics)

    monkeypatch.setattr(HomeEstimator, "run", recording_run)
    return sizes


@pytest.mark.parametrize(("which", "period"), [("auto", "60s"), ("auto", "20s"), ("new", "60s")])
def test_chunks_equal_one_piece(model_file, mains, monkeypatch, which, period):
    monkeypatch.setattr(thresholds, "ADAPTATION_DAYS", 3)
    if period != "60s":
        mains = mains.resample(period).ffill(limit=2).dropna()
    model = Phased({"pretrained-model-path": model_file, "home": which})
    whole = predict(model, mains)

    chunk_sizes = record_chunk_sizes(monkeypatch)
    blocks = (mains[start:][:997] for start in range(0, len(mains), 997))
    estimator, blocks = adapt_to_first(model._fitted(), blocks)
    streamed = pd.concat(frames[0] for _, frames in stream(estimator, blocks, ["median"], 1000))
    assert len(chunk_sizes) > 3
    assert max(chunk_sizes) < len(mains) / 2
    assert streamed.index.equals(mains.index)
    np.testing.assert_allclose(streamed, whole, atol=TOLERANCE_WATTS)


def test_long_frames_are_cut_inside_without_a_trace(model, mains, monkeypatch):
    whole = predict(model, mains)
    monkeypatch.setattr(estimator_module, "PIECE_CELLS", 1)
    np.testing.assert_allclose(predict(model, mains), whole, atol=TOLERANCE_WATTS)
