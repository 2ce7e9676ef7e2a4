"""The benchmark of the page runs, on a small home."""

import shutil

import pytest


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not on PATH")
def test_every_view_is_timed_offline_and_served(run_experiment, monkeypatch):
    monkeypatch.setattr("experiments.performance.page.IDLE_SECONDS", 0.1)
    table = run_experiment("performance.page", "--days 1")
    assert table.groupby("page")["view"].nunique().tolist() == [5, 5]
    assert (table["seconds"] > 0).all()
