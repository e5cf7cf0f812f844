import pytensor
import pytest

from tests.bayes.uncompiled import REWRITTEN


@pytest.fixture
def no_compiler():
    """For tests of how graphs fit together, which a compiler would only slow."""
    with pytensor.config.change_flags(mode=REWRITTEN):
        yield
