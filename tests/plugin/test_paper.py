"""The published method through `Phased`: its solvers, a researcher's own, and its states."""

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import Phased, PhasedError, PhasedWarning, paper
from nilmtk_phased.baselines import BSMA
from tests.helpers import fitted, predict

LEVELS = {"lamp": [0, 70], "washer": [0, 300, 2100], "hob": [0, 500, 1150, 1700]}


@pytest.fixture(scope="module")
def labels():
    rng = np.random.default_rng(0)
    index = pd.date_range("2025-06-01", periods=1440, freq="min")
    watts = {name: rng.choice(levels, 144).repeat(10) for name, levels in LEVELS.items()}
    return pd.DataFrame(watts, index) + rng.uniform(0, 2, (1440, 3))


@pytest.fixture(scope="module")
def mains(labels):
    return labels.set_axis(["L1", "L2", "L3"], axis=1)


def nearest_level(problem):
    """A solver for a home with one appliance on each phase."""
    pairs = zip(problem.mains.T, problem.levels, strict=True)
    return np.column_stack([abs(y[:, None] - mu).argmin(axis=1) for y, mu in pairs])


@pytest.mark.parametrize("solver", ["descent", nearest_level, paper.solve_descent])
def test_a_solver_finds_the_appliances(mains, labels, solver):
    model = fitted(mains, labels, method="paper", solver=solver, n_states="auto")
    np.testing.assert_allclose(predict(model, mains), labels, atol=1.5)


def test_a_function_that_works_in_place_spoils_nothing(mains, labels):
    def spoiling(problem):
        states = nearest_level(problem)
        problem.levels[0][:] = 0
        return states

    model = fitted(mains, labels, method="paper", solver=spoiling)
    tidy = fitted(mains, labels, method="paper", solver=nearest_level)
    assert predict(model, mains).equals(predict(tidy, mains))
    assert model.cost_history_ == tidy.cost_history_


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        (lambda problem: None, "NoneType is not"),
        (lambda problem: nearest_level(problem).T, r"shape \(3, 1440\), and must have \(1440, 3\)"),
        (lambda problem: nearest_level(problem) - 1, "in state -1"),
        (lambda problem: nearest_level(problem) / 2, "in state 0.5"),
        (lambda problem: np.full((1440, 3), np.nan), "in state nan"),
        (lambda problem: problem.power(nearest_level(problem)), "not a power in watts"),
    ],
)
def test_impossible_states_are_refused_by_their_cause(mains, labels, solver, message):
    model = fitted(mains, labels, method="paper", solver=solver)
    with pytest.raises(PhasedError, match=f"'custom' returned impossible states.*{message}"):
        predict(model, mains)


def test_a_model_that_holds_a_function_is_not_saved(mains, labels, tmp_path):
    model = fitted(mains, labels, method="paper", solver=nearest_level)
    with pytest.raises(PhasedError, match="cannot be saved.*'nearest_level'"):
        model.save_model(tmp_path / "model")
    assert not list(tmp_path.iterdir())
    with pytest.raises(PhasedError, match="cannot be saved"):
        Phased({"method": "paper", "solver": nearest_level, "save_model_path": tmp_path})


@pytest.mark.parametrize(
    ("solver", "name"),
    [("mm", "PHASED-paper"), ("descent", "PHASED-paper-descent"), ("exact", "PHASED-paper-exact")],
)
def test_the_name_and_the_estimates_survive_saving(mains, labels, solver, name, tmp_path):
    assert name == Phased({"method": "paper", "solver": solver}).MODEL_NAME
    model = fitted(mains, labels, method="paper", solver=solver, n_states="auto")
    model.save_model(tmp_path / "model")
    loaded = Phased()
    loaded.load_model(tmp_path / "model")
    assert name == loaded.MODEL_NAME
    assert predict(loaded, mains).equals(predict(model, mains))


def test_a_function_is_in_the_name():
    model = Phased({"method": "paper", "solver": nearest_level})
    assert model.MODEL_NAME == "PHASED-paper-nearest_level"


@pytest.mark.parametrize("solver", ["descent", "exact"])
def test_a_new_home_is_told_its_solver(mains, labels, solver):
    seen = mains.copy()
    seen.attrs["home"] = "seen"
    unseen = mains.copy()
    unseen.attrs["home"] = "unseen"
    model = fitted(seen, labels, method="paper", solver=solver)
    with pytest.warns(PhasedWarning, match="with the solver 'descent'"):
        predict(model, unseen)


@pytest.mark.parametrize(
    ("n_states", "expected"), [("auto", [2, 3, 4]), ({"hob": "auto", "washer": 2}, [3, 2, 4])]
)
def test_auto_finds_each_appliance_s_number_of_states(mains, labels, n_states, expected):
    model = fitted(mains, labels, method="paper", n_states=n_states)
    assert [len(levels) for levels in model.levels_.values()] == expected


def test_auto_gives_a_dimmer_many_states_only_where_the_mains_show_them(labels):
    rng = np.random.default_rng(1)
    dimmers = pd.DataFrame(rng.uniform(0, 400, (1440, 2)), labels.index, ["one", "two"])
    apart = fitted(dimmers.set_axis(["L1", "L2"], axis=1), dimmers, method="paper", n_states="auto")
    hidden = dimmers.sum(axis=1) + rng.normal(0, 2000, 1440).clip(-400)
    together = fitted(hidden.to_frame("L1"), dimmers, method="paper", n_states="auto")
    assert len(apart.levels_["one"]) > 3
    assert len(together.levels_["one"]) == 2


def test_bsma_chooses_its_states_too(mains, labels):
    model = fitted(mains[["L3"]], labels[["hob"]], BSMA, n_states="auto")
    np.testing.assert_allclose(predict(model, mains[["L3"]]), labels[["hob"]], atol=1.5)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"n_states": "auto"}, "Add 'method': 'paper'"),
        ({"solver": nearest_level}, "Add 'method': 'paper'"),
        ({"method": "paper", "n_states": "3"}, "a whole number, or 'auto'"),
    ],
)
def test_a_param_in_the_wrong_place_is_refused(params, message):
    with pytest.raises(PhasedError, match=message):
        Phased(params)
