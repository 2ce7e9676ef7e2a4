"""What a researcher meets who builds a problem from arrays."""

import doctest
import inspect

import numpy as np
import pytest

from nilmtk_phased import PhasedError, paper

GOOD = {
    "mains": [[0, 0], [100, 0], [100, 50]],
    "levels": [[0, 100], [0, 50]],
    "wiring": [[1, 0], [0, 1]],
}


def test_lists_of_whole_numbers_make_a_problem():
    problem = paper.Problem(**GOOD)
    assert problem.cost([[0, 0], [1, 0], [1, 1]]) == -2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mains": [0, 100, 150]}, r"shape \(rows, phases\)"),
        ({"mains": [[np.inf, 0]]}, "infinite"),
        ({"mains": [["a", "b"]]}, "array of numbers"),
        ({"levels": []}, "no levels"),
        ({"levels": [0, 100]}, "appliance 0 have shape"),
        ({"levels": [[0, 100], [-5, 50]]}, "appliance 1 .* 0 W or more"),
        ({"wiring": [[1, 0]]}, "2 appliances and 2 phases"),
        ({"wiring": [[1, 0], [np.nan, 1]]}, "NaN"),
        ({"smoothness": [1, 2, 3]}, "one for each of the 2"),
        ({"smoothness": -1}, "negative"),
    ],
)
def test_an_impossible_problem_is_refused_by_its_cause(change, message):
    with pytest.raises(PhasedError, match=message):
        paper.Problem(**GOOD | change)


@pytest.mark.parametrize(
    "function", [paper.Problem.cost, paper.Problem.power, paper.upper_bound, paper.lower_bound]
)
def test_impossible_states_never_reach_a_kernel(function):
    with pytest.raises(PhasedError, match="Appliance 1 is in state 256 in row 2"):
        function(paper.Problem(**GOOD), [[0, 0], [0, 0], [0, 256]])


def test_levels_and_wiring_refuse_the_wrong_shape():
    with pytest.raises(PhasedError, match="one appliance"):
        paper.fit_levels(np.zeros((5, 2)))
    with pytest.raises(PhasedError, match=r"must have \(3, 2\)"):
        paper.fit_wiring(GOOD["mains"], np.zeros((4, 2)), GOOD["levels"])


def test_the_folder_s_example_runs():
    result = doctest.testmod(paper)
    assert result.attempted > 0
    assert result.failed == 0


@pytest.mark.parametrize("name", sorted(set(paper.__all__) - {"Solution"}))
def test_each_argument_is_documented(name):
    target = getattr(paper, name)
    for argument in inspect.signature(target).parameters:
        assert f"\n{argument} : " in inspect.getdoc(target)
