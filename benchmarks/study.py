"""The time and memory of Dey's simulation study, run on all cores in a separate process."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from .harness import Row

# This adds up the processes' peak memory, which is an upper bound on their total at any time.
PROGRAM = """
import loky, resource, sys, baypr, studies.tr
baypr.simulate(**studies.tr.DESIGN, replicates=10_000, random_seed=1, progressbar=False).estimates
own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
worker = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print((own + loky.cpu_count() * worker) / (1e6 if sys.platform == "darwin" else 1e3))
"""


def rows() -> Iterator[Row]:
    began, root = time.monotonic(), Path(__file__).parents[1]
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=root, capture_output=True, check=True
    )
    work = "Dey's study, 2 million fits"
    yield Row(f"{work}: wall time", time.monotonic() - began, "budget", 120, 1)
    yield Row(f"{work}: memory", float(done.stdout), "budget", 1000, 1, "MB")
