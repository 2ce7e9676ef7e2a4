"""High effort, which also trains a network on the home's labels."""

import subprocess
import sys

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from nilmtk_phased import Phased, PhasedError, simulate_home
from nilmtk_phased.core.learned.design import Design
from tests.helpers import as_labels, fitted, mae, predict, write_plain

WITHOUT_TORCH = (
    "import sys; sys.modules['torch'] = None; from nilmtk_phased.front.cli import main; "
    "sys.exit(main(sys.argv[1:]))"
)


class Brief(Phased):
    _design = Design(steps_per_root_row=1.0)


def command(*arguments):
    line = [sys.executable, "-c", WITHOUT_TORCH, *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True)


def test_it_is_accurate_and_its_saved_model_predicts_without_pytorch(home, tmp_path):
    labels = home.appliances[["fridge", "dish washer"]]
    mains = home.mains[5760:]
    model = fitted(home.mains[:5760], labels[:5760], Brief, effort="high")
    estimates = predict(model, mains)
    assert (mae(estimates, labels) < 0.15 * labels.mean()).all()
    core = model._fitted().homes[0].fit.fitted
    assert core.network
    assert all(appliance.blend.network_share > 0 for appliance in core.appliances)
    model.save_model(tmp_path / "m")
    (export,) = write_plain(tmp_path, mains, labels[5760:])
    assert command("predict", tmp_path / "m", export, "-o", tmp_path / "e.parquet").returncode == 0
    written = pd.read_parquet(tmp_path / "e.parquet").iloc[:, 1:]
    assert (written == estimates.to_numpy()).all(axis=None)

    (one_hour,) = write_plain(tmp_path, mains[:60], labels[5760:5820])
    fit = command("fit", one_hour, "--effort", "high", "-o", tmp_path / "other")
    assert fit.returncode == 0


@pytest.mark.parametrize(("period", "days"), [(10, 0.3), (900, 3)])
def test_a_seed_gives_one_result_at_any_period_and_with_holes(period, days):
    home = simulate_home(days, period=period)
    mains = home.mains.drop(home.mains.index[50:60])
    labels = home.appliances[["fridge"]][20:]
    one = predict(fitted(mains, labels, Brief, effort="high", threads=1), home.mains)
    other = predict(fitted(mains, labels, Brief, effort="high", threads=2), home.mains)
    assert_frame_equal(one, other, check_exact=True)
    assert mae(one, labels)["fridge"] < 0.4 * labels["fridge"].mean()


def test_with_several_homes_those_never_seen_are_served_too(tmp_path):
    model = Brief({"effort": "high", "home": "new"})
    new = simulate_home(2, seed=7)
    for seed in (1, 2):
        other = simulate_home(0.8, seed=seed)
        model.partial_fit([other.mains], as_labels(other.appliances[["fridge"]]), 0)
    estimates = predict(model, new.mains)
    assert mae(estimates, new.appliances)["fridge"] < 0.5 * new.appliances["fridge"].mean()
    model.save_model(tmp_path / "m")
    loaded = Phased({"pretrained-model-path": tmp_path / "m", "home": "new"})
    assert_frame_equal(predict(loaded, new.mains), estimates, check_exact=True)


def test_it_belongs_to_the_default_method():
    for params in ({"effort": "high", "method": "paper"}, {"effort": "highest"}):
        with pytest.raises(PhasedError, match="effort"):
            Phased(params)
