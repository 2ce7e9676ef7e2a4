"""Models in which every stored part runs give the estimates of the release that saved them."""

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import Phased
from nilmtk_phased.core.loads import thresholds
from tests.fixtures.make_complete import estimates, named
from tests.helpers import predict
from tests.model.test_storage import FIXTURES

CASES = sorted(FIXTURES.glob("v*-complete/*.parquet"))
# Mean watts. Another processor rounds in another way, which moves a few rows.
TOLERANCE_WATTS = 0.05


def case_of(path):
    model, home = path.stem.split("-")
    return path.with_name(f"{model}.phased"), home, pd.read_parquet(path)


@pytest.mark.parametrize("path", CASES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_fitted_columns_are_as_they_were_and_the_others_keep_their_names(path):
    model, home, table = case_of(path)
    expected, found = table.drop(columns="mains"), estimates(model, table["mains"], home)
    assert (expected["median"].mean() > 5).sum() >= 8
    assert list(found) == list(expected)
    moved, size = (found - expected).abs().mean(), expected.mean()
    # What is inferred with no labels may become more accurate, but stays the same machine.
    fitted = home != "unseen" and model.stem == "labelled"
    kept = moved.index.get_level_values(1).isin(["air conditioner", "cellar fridge"] * fitted)
    assert (moved[kept] < TOLERANCE_WATTS).all()
    # The fridge is now read in the whole mains, so that of an older model moves most.
    allowed = np.where(moved.index.get_level_values(1) == "fridge", 0.75, 0.5)
    assert (moved < allowed * size + 5)[["median", "mean"]].all()


@pytest.mark.parametrize(("constant", "value"), [("CLASS_DOUBT", 2.0), ("EVIDENCE_POWER", 0.35)])
def test_a_changed_constant_fails_the_fixtures(monkeypatch, constant, value):
    path, home, table = case_of(FIXTURES / "v3-complete/labelled-sunny.parquet")
    monkeypatch.setattr(thresholds, constant, value)
    found = predict(Phased({"pretrained-model-path": path}), named(table["mains"], home))
    moved = (found - table["median"]).abs().mean()
    assert moved["air conditioner"] > TOLERANCE_WATTS
    assert moved.filter(like="load").max() > TOLERANCE_WATTS
