"""A short run of `fuzz.py`, and the seeds that once found a fault."""

from tests.fuzz import finds


def test_mutated_files_raise_only_our_errors():
    assert finds(range(200)) == {}


def test_fields_of_the_wrong_type_in_a_signed_model_are_refused():
    assert finds([556, 1076, 1688, 2480]) == {}
