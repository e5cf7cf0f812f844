"""A seeded sample of the combinations in studies/questions.py."""

import pytest

from studies import questions

PAIRS = questions.sample(90)

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:studies")


@pytest.mark.parametrize(("cell", "check"), PAIRS, ids=[f"{a}: {b.__name__}" for a, b in PAIRS])
def test_the_answer_is_right_or_has_no_meaning(cell, check):
    check(cell)
