"""Which found columns a few labels are matched to, and when trees may replace those."""

import numpy as np
import pytest

from nilmtk_phased.core.discovery.loads.signature import Signature
from nilmtk_phased.model.fitting.appliance_labels import ApplianceLabels
from nilmtk_phased.model.fitting.matching import FoundColumn, match_appliances, matching_columns
from nilmtk_phased.model.fitting.trial import trees_do_better

DAY = 1440
ROWS = np.arange(7 * DAY)
CAR = "car charger"


def running(watts, at, minutes, every=DAY):
    return np.where((ROWS - at) % every < minutes, float(watts), 0)


def column(number, watts, meaning=""):
    return FoundColumn(number, watts, Signature.of(watts, 60), meaning, is_type=False)


def labels(watts, days=1, marked=False, meaning=None):
    meanings = frozenset([meaning] if meaning else [])
    return ApplianceLabels(np.where(days > ROWS // DAY, watts, np.nan), 60, marked, meanings)


def matched(given, *columns):
    return [found.number for found in matching_columns(given, columns)]


CHARGES = running(7000, at=100, minutes=180)
LATER_CHARGES = CHARGES * (ROWS > DAY)
HEATER = running(3000, at=600, minutes=60, every=360)


def test_one_use_picks_the_column_that_runs_with_it():
    assert matched(labels(CHARGES), column(0, HEATER), column(1, CHARGES)) == [1]


def test_a_name_matches_although_the_search_missed_the_labelled_use():
    given = labels(CHARGES, meaning=CAR)
    assert matched(given, column(0, HEATER), column(1, LATER_CHARGES, CAR)) == [1]


def test_a_name_matches_a_plug_that_never_ran():
    assert matched(labels(0 * CHARGES, meaning=CAR), column(0, LATER_CHARGES, CAR)) == [0]


def test_a_use_that_went_to_another_column_does_not_bring_that_column_along():
    mistaken = running(7000, at=900, minutes=180) + CHARGES * (ROWS < DAY)
    given = labels(CHARGES, marked=True, meaning=CAR)
    assert matched(given, column(0, mistaken), column(1, LATER_CHARGES, CAR)) == [1]


def test_a_larger_load_during_a_mark_does_not_take_it_from_the_column_of_its_name():
    oven = running(1500, at=100, minutes=120)
    given = labels(oven + CHARGES, marked=True, meaning="oven or hob")
    assert matched(given, column(0, CHARGES, CAR), column(1, oven, "oven or hob")) == [1]


@pytest.mark.parametrize(("marked", "expected"), [(False, []), (True, [0])])
def test_a_plug_can_contradict_a_name_and_marks_cannot(marked, expected):
    given = labels(running(3000, at=400, minutes=60), marked=marked, meaning="water heater")
    assert matched(given, column(0, HEATER, "water heater")) == expected


def test_an_unlike_load_is_no_match():
    assert matched(labels(running(800, at=100, minutes=10)), column(0, CHARGES)) == []


def test_parts_that_run_with_many_uses_are_added_up():
    backup = running(2000, at=600, minutes=30, every=360)
    assert matched(labels(HEATER + backup), column(0, backup), column(1, HEATER)) == [1, 0]


def test_a_column_goes_to_one_appliance_only():
    second_car = labels(running(7000, at=700, minutes=180), marked=True, meaning=CAR)
    cars = {0: second_car, 1: labels(CHARGES, marked=True, meaning=CAR)}
    matches = match_appliances(cars, [column(0, CHARGES, CAR)])
    assert [len(matches[number]) for number in cars] == [0, 1]


def test_a_load_that_never_stopped_has_no_standby():
    assert labels(1500 + HEATER).standby == 0


@pytest.mark.parametrize(
    ("days", "found", "of_trees", "expected"),
    [
        pytest.param(2, 0.5, 0.9, True, id="trees are clearly better"),
        pytest.param(2, 0.5, 0.6, False, id="trees are a little better"),
        pytest.param(2, 0.97, 1.0, False, id="the found trace is good"),
        pytest.param(1, 0.5, 1.0, False, id="too few uses"),
    ],
)
def test_trees_must_clearly_win_on_enough_uses(days, found, of_trees, expected):
    given = labels(HEATER, days)
    assert trees_do_better(given, HEATER, found * HEATER, lambda _: of_trees * HEATER) is expected


def test_a_small_win_is_enough_where_marks_cover_every_day():
    given = labels(HEATER, days=7, marked=True)
    assert trees_do_better(given, HEATER, 0.5 * HEATER, lambda _: 0.6 * HEATER, True)


def test_trees_cannot_win_by_remembering_their_labels():
    assert not trees_do_better(labels(HEATER, days=2), HEATER, HEATER / 2, np.nan_to_num)
