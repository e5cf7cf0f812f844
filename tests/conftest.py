import gc
import os

import pytest
from hypothesis import settings

# Test processes run side by side, and threads would only fight over the same cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
# The tests' models are small, so optimising their C code takes longer than running it. The manual
# and the notebooks run with the usual settings.
flags = ["gcc__cxxflags=-O0", "traceback__limit=0", os.environ.get("PYTENSOR_FLAGS", "")]
if worker := os.environ.get("PYTEST_XDIST_WORKER"):
    # PyTensor compiles under one lock for each folder.
    flags.insert(0, "base_compiledir=" + os.path.expanduser(f"~/.pytensor/tests-{worker}"))
os.environ["PYTENSOR_FLAGS"] = ",".join(flags)
# PyTensor's graphs are millions of small objects, which each full collection has to visit.
gc.set_threshold(50_000, 20, 20)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def no_compiler():
    """For tests of how graphs fit together, which a compiler would only slow."""
    import pytensor

    from tests.uncompiled import REWRITTEN

    with pytensor.config.change_flags(mode=REWRITTEN):
        yield


def pytest_collection_modifyitems(items):
    """The files that compile most go first, so that no core is left alone with one at the end."""
    slow = (
        "test_models.py",
        "test_sample.py",
        "test_likelihood.py",
    )
    items.sort(key=lambda item: item.path.name not in slow)
