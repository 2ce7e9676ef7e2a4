from tests.fuzz import finds


def test_mutated_files_raise_only_our_errors():
    assert finds(range(200)) == {}
