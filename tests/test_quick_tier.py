"""``make test-quick`` runs the tests that quick.txt lists."""

from pathlib import Path

TESTS = Path(__file__).parent


def test_every_folder_of_tests_is_in_the_quick_tier():
    listed = [line.partition("::")[0] for line in (TESTS / "quick.txt").read_text().split()]
    paths = [TESTS.parent / each for each in listed]
    assert all(path.exists() for path in paths)
    assert {path.parent for path in TESTS.rglob("test_*.py")} <= {path.parent for path in paths}
