"""The rules of `model/names`: spellings, merges, dismissals, and matching between searches."""

import numpy as np
import pytest

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.names.given import Names, UnknownAppliance
from nilmtk_phased.model.names.matching import LoadDescription, largest_change, match_descriptions
from nilmtk_phased.model.names.spelling import same_name

KEYS = ["load 1", "load 2", "dish washer"]


@pytest.mark.parametrize("spelling", ["Water_heater", "WATERHEATER", " water-heater "])
def test_case_and_separators_make_no_new_name(spelling):
    assert same_name(spelling, "water heater")


def test_a_separator_between_numbers_does_make_a_new_name():
    assert not same_name("plug 1 1", "plug 11")


def test_two_names_can_be_swapped_at_once():
    names = Names({"load 1": "a", "load 2": "b"}).renamed([("a", "b"), ("b", "a")], KEYS)
    assert names.given == {"load 1": "b", "load 2": "a"}


@pytest.mark.parametrize("key", ["load 2", "dish washer"])
def test_either_key_can_part_a_merge_with_a_type(key):
    merged = Names().renamed([("load 2", "dishwasher")], KEYS)
    assert list(merged.parted(key, KEYS).groups(KEYS)) == KEYS


def test_a_dismissed_key_gets_its_name_back():
    dismissed = Names({"load 1": "car"}).renamed([("car", "")], KEYS)
    assert dismissed.name_of("load 1") == ""
    assert dismissed.restored(["load 1"]).name_of("load 1") == "car"


def test_an_unknown_name_is_refused_with_the_nearest():
    with pytest.raises(UnknownAppliance, match="nearest is 'load 1'"):
        Names().renamed([("lod 1", "x")], KEYS)


def test_one_key_cannot_get_two_names():
    with pytest.raises(PhasedError, match="two names"):
        Names().renamed([("load 1", "a"), ("Load 1", "b")], KEYS)


def test_a_lost_load_is_recognised_by_the_nearest_on_its_phases():
    found = {
        "load 1": LoadDescription(["L2"], 2000),
        "load 2": LoadDescription(["L1"], 2200),
        "load 3": LoadDescription(["L1"], 2050),
    }
    lost = {"load 7": LoadDescription(["L1"], 2000), "load 8": LoadDescription(["L2"], 3000)}
    assert match_descriptions(found, lost) == {"load 3": 7}


def test_a_search_changes_by_its_new_load_and_not_by_its_numbers():
    first, second, third = np.eye(3) * [500, 300, 200]
    before = {"load 1": first, "load 2": second}
    assert largest_change({"load 1": second, "load 2": first}, before) == 0
    assert largest_change(before | {"load 3": third}, before) == pytest.approx(0.2)
