"""Everyday names stand for the right pretrained type, suggestion and stored appliance type."""

from itertools import permutations

import pytest

from nilmtk_phased.model.inputs.names import meaning_of, types_beside
from nilmtk_phased.readers.vocabulary import appliance_type, appliance_types, listed_types


@pytest.mark.parametrize(
    ("name", "meaning", "stored"),
    [
        ("Kitchen Dishwasher", "dish washer", "dish washer"),
        ("Garage Freezer Plug", "fridge", "freezer"),
        ("Fridge Freezer", "fridge", "fridge freezer"),
        ("Laundry Dryer", "tumble dryer", "tumble dryer"),
        ("Hair Dryer", "", "hair dryer"),
        ("Oven Light", "", "light"),
        ("Immersion Heater", "water heater", "immersion heater"),
        ("Bedroom AC", "heating or cooling", "air conditioner"),
        ("Heat Pump Garage", "heating or cooling", "heat pump"),
    ],
)
def test_the_order_of_the_words_does_not_change_the_type(name, meaning, stored):
    for words in map(" ".join, permutations(name.split())):
        assert meaning_of(words) == meaning
        assert appliance_type(words) == stored
        assert types_beside([words]) == types_beside([name])


@pytest.mark.parametrize(
    ("name", "meaning"),
    [
        ("Microwave oven", "microwave"),
        ("Toaster oven", ""),
        ("Heat pump dryer", "tumble dryer"),
        ("Heat pump water heater", "water heater"),
        ("Fridge compressor", "fridge"),
        ("Range hood", ""),
        ("Cooker hood", ""),
        ("Range extender", ""),
        ("Dryer vent", ""),
        ("Pressure washer", ""),
        ("Rice cooker", ""),
        ("Car fridge", "fridge"),
        ("Fan oven", "oven or hob"),
        ("Oven fan", ""),
        ("Fan heater", "heating or cooling"),
        ("Hot water pump", "pump"),
    ],
)
def test_a_name_of_two_appliances_stands_for_the_machine_itself(name, meaning):
    assert meaning_of(name) == meaning
    assert meaning_of(appliance_type(name)) == meaning


def test_the_types_listed_for_when_nilm_metadata_is_absent_are_its_own():
    assert listed_types() == sorted(appliance_types())
