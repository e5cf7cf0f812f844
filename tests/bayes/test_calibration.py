import pytest

from studies.calibration import SETTINGS, places, pvalues


@pytest.mark.parametrize(("name", "scheme"), SETTINGS)
def test_true_values_fall_uniformly_in_their_posteriors(name, scheme):
    table = places(name, scheme, 20 if name == "ETGR" else 50, "integration")
    # About sixty such p-values are tested: together, at the 1% level.
    assert pvalues(table).min() > 0.01 / 60
