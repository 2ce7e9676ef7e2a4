import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import Phased, simulate_home
from nilmtk_phased.model import estimator as estimator_module
from nilmtk_phased.model import thresholds
from nilmtk_phased.model.streaming import adapt_to_first, stream
from tests.helpers import predict

TOLERANCE_WATTS = 0.01


@pytest.fixture(scope="module")
def mains():
    mains = simulate_home(20, seed=1).mains
    return mains.drop(mains.index[9000:9400])


@pytest.mark.parametrize(("which", "period"), [("auto", "60s"), ("auto", "20s"), ("new", "60s")])
def test_chunks_equal_one_piece(model_file, mains, monkeypatch, which, period):
    monkeypatch.setattr(thresholds, "ADAPTATION_DAYS", 3)
    mains = mains.resample(period).ffill(limit=2).dropna() if period != "60s" else mains
    model = Phased({"pretrained-model-path": model_file, "home": which})
    whole, run, sizes = predict(model, mains), estimator_module.HomeEstimator.run, []
    monkeypatch.setattr(
        estimator_module.HomeEstimator, "run", lambda *a: sizes.append(len(a[1].times)) or run(*a)
    )
    blocks = (mains[start:][:997] for start in range(0, len(mains), 997))
    estimator, blocks = adapt_to_first(model._fitted(), blocks)
    streamed = pd.concat(frames[0] for _, frames in stream(estimator, blocks, ["median"], 1000))
    assert streamed.index.equals(mains.index)
    assert len(sizes) > 3 and max(sizes) < len(mains) / 2
    np.testing.assert_allclose(streamed, whole, atol=TOLERANCE_WATTS)


def test_long_frames_are_cut_inside_without_a_trace(model, mains, monkeypatch):
    whole = predict(model, mains)
    monkeypatch.setattr(estimator_module, "PIECE_CELLS", 1)
    np.testing.assert_allclose(predict(model, mains), whole, atol=TOLERANCE_WATTS)
