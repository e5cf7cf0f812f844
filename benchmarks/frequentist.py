"""The estimators against R's fitdistrplus and surpyval, and against themselves at scale."""

import shutil
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import baypr as bp

from .harness import Check, Row, in_turns, seconds

LAW = bp.Law("TR", alpha=0.5, lam=0.7)


def rows() -> Iterator[Row | Check]:
    yield from against_r()
    yield from against_surpyval()
    yield from at_scale()
    yield from imports()


def fitdistrplus(samples: np.ndarray) -> np.ndarray | None:
    """What the R script prints; None without R."""
    probe = ["Rscript", "-e", "library(fitdistrplus)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        print("Skipping R: install r-cran-fitdistrplus.", file=sys.stderr)
        return None
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(file := Path(folder, "samples.csv"), samples, delimiter=",")
        command = ["Rscript", str(Path(__file__).with_name("fitdistrplus.R")), str(file)]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return np.array(printed.split(), dtype=float)


def against_r() -> Iterator[Row | Check]:
    samples = LAW.rvs((200, 50), 1)
    printed = fitdistrplus(samples)
    theirs = [None] * 3 if printed is None else printed
    # Through the public door, so drawing the samples and making the table are timed too.
    with ThreadPoolExecutor(1) as one_core:
        for method, peer in zip(("mle", "mps", "ad"), theirs, strict=False):
            options = {"random_seed": 1, "executor": one_core, "progressbar": False}
            ours = seconds(partial(bp.simulate, LAW, 50, method, 5000, **options), 3) / 5000
            work = f"TR, n = 50, {method.upper()}, per fit in a batch"
            yield Row(work, ours, "fitdistrplus", peer, 1 / 20)
    ours = seconds(lambda: [bp.estimate("TR", x) for x in samples], 3) / len(samples)
    yield Row("One `bp.estimate`, TR, n = 50", ours, "fitdistrplus", theirs[0], 1)
    if printed is not None:
        lead = np.array([bp.estimate("TR", x).loglik for x in samples]) - printed[3:]
        missed, peer = (lead < -1e-4).sum(), f"fitdistrplus: {(lead > 1e-4).sum()}"
        work = "Samples in 200 with a lower TR maximum than the other's"
        yield Check(work, str(missed), "none", missed == 0, peer)


def against_surpyval() -> Iterator[Row]:
    try:
        import surpyval
    except ImportError:
        surpyval = None
        print("Skipping surpyval: pip install surpyval.", file=sys.stderr)
    x = bp.datasets.load("fibres_10mm").time
    for method in ("MLE", "MPS"):
        own = partial(seconds, partial(bp.estimate, "Weibull", x, method), 10)
        if surpyval is None:
            ours, theirs = own(), None
        else:
            peer = partial(seconds, partial(surpyval.Weibull.fit, x, how=method), 10)
            ours, theirs = in_turns(own, peer, rounds=10)
        yield Row(f"One Weibull {method}, n = 63", ours, "surpyval", theirs, 1 / 10)


def at_scale() -> Iterator[Row]:
    times, megabytes = [], []
    for n in (1_000_000, 100_000):
        work = partial(bp.estimate, "TR", LAW.rvs(n, 1))
        times.append(seconds(work, 3))
        tracemalloc.start()
        work()
        megabytes.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    work, peer = "TR MLE, n = 1 million", "n = 100,000"
    yield Row(f"{work}: time", times[0], peer, times[1], 12)
    yield Row(f"{work}: memory", megabytes[0], peer, megabytes[1], 12, "MB")


def imports() -> Iterator[Check]:
    programs = {
        "`baypr --help`": "from baypr.cli import main; sys.argv[1:] = ['--help']; main()",
        "`import baypr` and one estimate": "import baypr; baypr.estimate('TR', [1, 2, 4, 5])",
    }
    report = "import atexit, sys; atexit.register(lambda: print('pymc' in sys.modules))"
    for work, program in programs.items():
        command = [sys.executable, "-c", f"{report}; {program}"]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        light = printed.split()[-1] == "False"
        yield Check(work, "no PyMC" if light else "imports PyMC", "no PyMC", light)
