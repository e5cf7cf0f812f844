"""A seeded sample of the combinations in studies/conformance.py."""

import pytest

from studies import conformance

PAIRS = [(case, check) for case in conformance.sample() for check in conformance.checks_of(case)]
# A composite's profile takes seconds, so each structure has its slowest checks on two effects.
SLOW = {
    conformance.decisions_agree_with_the_reliability,
    conformance.profile_limits_are_at_the_cutoff,
    conformance.the_form_of_the_data_changes_nothing,
}
KEPT = [
    (case, check)
    for case, check in PAIRS
    if check not in SLOW or case.structure == "plain" or case.effect in ("none", "text")
]


# The reference likelihood meets infinities on its optimiser's way.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:studies")


@pytest.mark.usefixtures("no_compiler")
@pytest.mark.parametrize(("case", "check"), KEPT, ids=[f"{a}: {b.__name__}" for a, b in KEPT])
def test_conformance(case, check):
    check(case)


@pytest.mark.usefixtures("no_compiler")
@pytest.mark.parametrize("kind", ["spells", "long histories"])
@pytest.mark.parametrize("structure", ["shifted", "competing"])
def test_changing_stress(structure, kind):
    conformance.exposure_adds_up_over_spells(conformance.Case(structure, "text", kind))


def test_chains_start_with_exchangeable_modes_in_order_under_a_random_effect():
    case = conformance.Case("competing", "groups", "inspected")
    summary = case.fit.summary()
    for name in ("seal leak_alpha", "2_alpha"):
        assert abs(summary.loc[name, "mean"] - summary.loc[name, "mle"]) < summary.loc[name, "sd"]
