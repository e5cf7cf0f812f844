"""The speed of the estimators, against surpyval and R's fitdistrplus."""

import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

import baypr as bp

from .harness import Check, Row, in_turns, optional, run_r, seconds

LAW = bp.Law("TR", alpha=0.5, lam=0.7)


def rows() -> Iterator[Row | Check]:
    yield from against_fitdistrplus()
    yield from against_surpyval()
    samples = [LAW.rvs(100, 1), *(bp.Law(k, 1, 1).rvs(100, 1) for k in ("LogNormal", "Weibull"))]
    samples.append(bp.datasets.load("carbon_fibres"))
    times = [seconds(partial(bp.estimate, "ETGR", each), 3) for each in samples]
    yield Row("One ETGR estimate, n = 100, mean of four samples", np.mean(times), "budget", 0.5, 1)
    yield from imports()


def against_fitdistrplus() -> Iterator[Row | Check]:
    samples, methods = LAW.rvs((200, 50), 1), ("mle", "mps", "ad")
    table = pd.DataFrame(samples).to_csv(header=False, index=False)

    # This calls the public bp.simulate, so the time includes drawing the samples and making the
    # table.
    def batch(method: str) -> float:
        with ThreadPoolExecutor(1) as one_core:
            options = {"random_seed": 1, "executor": one_core, "progressbar": False}
            return seconds(partial(bp.simulate, LAW, 50, method, 5000, **options), 3) / 5000

    ours, theirs = [], []
    for _ in range(2):
        one = seconds(lambda: [bp.estimate("TR", x) for x in samples], 3) / len(samples)
        ours.append([*map(batch, methods), one])
        printed = run_r("fitdistrplus.R", "fitdistrplus", table)
        theirs.append(printed and printed[:3])
    ours, theirs = np.min(ours, axis=0), np.min(theirs, axis=0) if printed else [None] * 3
    for method, own, peer in zip(methods, ours, theirs, strict=False):
        work = f"TR, n = 50, {method.upper()}, per fit in a batch"
        yield Row(work, own, "fitdistrplus", peer, 1 / 50 if method == "mle" else 1 / 20)
    yield Row("One `bp.estimate`, TR, n = 50", ours[-1], "fitdistrplus", theirs[0], 1)
    if printed is not None:
        lead = np.array([bp.estimate("TR", x).loglik for x in samples]) - printed[3:]
        missed, peer = (lead < -1e-4).sum(), f"fitdistrplus: {(lead > 1e-4).sum()}"
        work = "Samples in 200 with a lower TR maximum than the other's"
        yield Check(work, str(missed), "none", missed == 0, peer)


def against_surpyval() -> Iterator[Row]:
    surpyval = optional("surpyval")
    x = bp.datasets.load("fibres_10mm").time
    for method in ("MLE", "MPS"):
        own = partial(seconds, partial(bp.estimate, "Weibull", x, method), 10)
        if surpyval is None:
            ours, theirs = own(), None
        else:
            peer = partial(seconds, partial(surpyval.Weibull.fit, x, how=method), 10)
            ours, theirs = in_turns(own, peer, rounds=10)
        yield Row(f"One Weibull {method}, n = 63", ours, "surpyval", theirs, 1 / 10)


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
