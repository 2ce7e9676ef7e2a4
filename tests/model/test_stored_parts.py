"""Stored models give the estimates of the release that saved them, or those pinned since."""

import pytest

from nilmtk_phased import Phased
from nilmtk_phased.core.discovery.loads import thresholds
from nilmtk_phased.model.storage.container import VERSION
from tests.fixtures.make_complete import named
from tests.fixtures.pins import CASES, TOLERANCE_WATTS, Complete
from tests.helpers import predict


@pytest.mark.parametrize("case", CASES, ids=str)
def test_fitted_columns_are_as_released_and_inferred_ones_as_pinned(case):
    found = case.today()
    released = case.released()
    assert list(found) == list(released)
    assert released.mean().max() > 5
    assert (found - case.pinned()).abs().mean().max() < TOLERANCE_WATTS
    moved = (found - released).abs().mean()
    assert (moved[moved.index.get_level_values(1).isin(case.fitted())] < TOLERANCE_WATTS).all()


def test_every_format_version_has_its_fixtures():
    folders = {case.folder for case in CASES}
    assert {f"v{version}" for version in range(1, VERSION + 1)} <= folders
    assert {f"v{version}-complete" for version in range(3, VERSION + 1)} <= folders


def test_one_fixture_has_loads_that_labels_took_over():
    path = Complete("v4-complete", "overlapping-large").model_file
    (home,) = Phased({"pretrained-model-path": path})._fitted().homes
    assert home.inventory.overlaps_labels


def test_one_fixture_has_a_found_trace_and_a_baseload():
    path = Complete("v6-complete", "marked-winter").model_file
    (home,) = Phased({"pretrained-model-path": path})._fitted().homes
    assert home.fit.found is not None
    assert any(probe.baseload for probe in home.fit.found.inventory.probes)


@pytest.mark.parametrize(("constant", "value"), [("CLASS_DOUBT", 2.0), ("EVIDENCE_POWER", 0.35)])
def test_a_changed_constant_fails_the_fixtures(monkeypatch, constant, value):
    case = Complete("v3-complete", "labelled-sunny")
    monkeypatch.setattr(thresholds, constant, value)
    model = Phased({"pretrained-model-path": case.model_file})
    found = predict(model, named(case.table()["mains"], "sunny"))
    moved = (found - case.pinned()["median"]).abs().mean()
    assert moved["air conditioner"] > TOLERANCE_WATTS
    assert moved.filter(like="load").max() > TOLERANCE_WATTS
