import warnings

import pytest

import baypr as bp


@pytest.fixture(autouse=True)
def _no_unexpected_warning():
    """A right value that comes with a warning about its accuracy is a fault too."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", bp.BayprWarning)
        yield
