"""Measure how often the answer at the end of ``analyze``'s advice misses the truth, or is withheld.

With ``--screening``, measure how often it selects a covariate that is pure noise, rejects the
Weibull, or reports a cure fraction.
"""

import argparse
import re
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import baypr as bp
from baypr.analysis.result import record
from baypr.analysis.screening import screen
from baypr.frequentist.hypotheses.chi_square import chi_square_test
from baypr.frequentist.result import optimum_of

from .analysis_kinds import KINDS
from .analysis_tables import TABLES

ALL = KINDS | TABLES
W = bp.Weibull
# Each setting is the true distribution, the number of units, and the censoring time.
WEAK = bp.mixture(a=W, b=W).freeze(0.8, 0.2, 5, 1, 0.25)
LAWS = {
    "Weibull 1.5, 15 complete": (W.freeze(1.5, 1), 15, np.inf),
    "Lognormal, 100 units, 50% failed": (bp.Law("LogNormal", 0, 1), 100, 1),
    "Weibull 2, 500 units, 2% failed": (W.freeze(2, 1), 500, 0.142),
    "Two populations, 60 complete": (WEAK, 60, np.inf),
}
ENDINGS = {
    "Cure 99.3%, 4,000 units": (bp.cured(W).freeze(0.5, 28, 0.993), 4000, 1370),
    "Weibull 0.5, 4,000 units, 0.7% failed": (W.freeze(0.5, 2e4), 4000, 1),
    "Lognormal, 100 units, 50% failed": LAWS["Lognormal, 100 units, 50% failed"],
}


def sample(setting: tuple, rng: np.random.Generator, columns: int = 0) -> bp.Lifetimes:
    law, n, end = setting
    times = law.rvs(n, rng)
    noise = {
        "x": rng.lognormal(size=n),
        "kind": rng.choice([*"abc"], n),
        "volts": rng.choice([3, 4, 5], n),
    }
    return bp.Lifetimes(
        times.clip(max=end), times < end, covariates=dict([*noise.items()][:columns])
    )


def names_noise(setting: tuple, rng: np.random.Generator) -> bool:
    return bool(screen(sample(setting, rng, rng.choice([1, 3]))).terms)


def rejects_weibull(setting: tuple, rng: np.random.Generator) -> bool:
    data = sample(setting, rng)
    return (
        data.n_failures > 3
        and chi_square_test(optimum_of(bp.estimate(W, data)).law, data, 2) < 0.05
    )


def says_never(setting: tuple, rng: np.random.Generator) -> bool:
    options = {"sampler": "integration", "draws": 250, "progressbar": False}
    return (
        "the rest never do" in bp.analyze(sample(setting, rng), random_seed=1, **options).conclusion
    )


class Score(NamedTuple):
    missed: bool
    withheld: bool
    changed: bool
    """Whether the answer is from a remedy, or was reached by following advice."""
    rejected: bool
    """Whether the answer is from a model that failed a test."""


def followed(data: Any, options: dict[str, Any], seed: int) -> tuple[bp.Analysis, int]:
    """Return the analysis at the end of the advice, and the number of commands that it took."""
    if isinstance(data, pd.DataFrame):
        columns = {name: options.pop(name) for name in ("time", "event") if name in options}
        data = bp.read_lifetimes(data, quiet=True, **columns)
    quick = {"sampler": "integration", "draws": 250, "progressbar": False}
    for commands in range(4):
        result = bp.analyze(data, random_seed=seed, **options, **quick)
        if not (advice := re.search(r"run again with (formula|where)='(.*?)'", result.conclusion)):
            return result, commands
        options = options | {advice[1]: advice[2]}
    raise RuntimeError(f"The advice does not end: {result.conclusion}")


def score(kind: str, sample: int) -> Score:
    data, options, truth = ALL[kind].draw(np.random.default_rng([sample, *kind.encode()]))
    result, commands = followed(data, options, sample)
    answer = result.headline
    if result.fit.data.repair:
        answer = record(result)["mean_time_between_failures"]
    return Score(
        missed=answer is not None and not answer["lower"] <= truth <= answer["upper"],
        withheld=answer is None,
        changed=commands > 0 or any(each["used"] for each in result.remedies),
        rejected=answer is not None and "as rough" in result.conclusion,
    )


def scorecard(samples: range, kinds: list[str]) -> None:
    print("| Kind | Missed | Withheld | From a remedy | Called rough |")
    print("|---" * 5 + "|")
    scores = {}
    with ProcessPoolExecutor(initializer=warnings.simplefilter, initargs=["ignore"]) as workers:
        for kind in kinds:
            scores[kind] = own = np.mean([*workers.map(partial(score, kind), samples)], axis=0)
            name = kind + (r" \*" if ALL[kind].amiss else "")
            print(f"| {name} | {' | '.join(f'{each:.0%}' for each in own)} |", flush=True)
    missed, withheld, *_ = np.mean([*scores.values()], axis=0)
    print(f"Missed: {missed:.1%} of the runs, and {missed / (1 - withheld):.1%} of the headlines.")
    if sound := [own[1] for kind, own in scores.items() if not ALL[kind].amiss]:
        print(f"Withheld where nothing is amiss: {np.mean(sound):.1%}.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m studies.analysis", description=__doc__)
    parser.add_argument("--screening", action="store_true")
    parser.add_argument("--samples", type=int, help="100 for the scorecard, and else 200")
    parser.add_argument("--kinds", type=int, nargs="*", help="only these, counting from 0")
    parser.add_argument("--first", type=int, default=0, help="the number of the first sample")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.screening:
        screening(arguments.samples or 200)
    else:
        kinds = [list(ALL)[i] for i in arguments.kinds or range(len(ALL))]
        scorecard(range(arguments.first, arguments.first + (arguments.samples or 100)), kinds)


def screening(samples: int) -> None:
    def rate(trial: Callable, name: str, setting: tuple, size: int) -> str:
        seeds = (np.random.default_rng([i, *name.encode()]) for i in range(size))
        return f"{np.mean([trial(setting, rng) for rng in seeds]):.1%}"

    for name, setting in LAWS.items():
        rates = [rate(trial, name, setting, samples) for trial in (names_noise, rejects_weibull)]
        print(f"| {name} | {' | '.join(rates)} |", flush=True)
    for name, setting in ENDINGS.items():
        print(f"| {name} | {rate(says_never, name, setting, samples // 10)} |", flush=True)


if __name__ == "__main__":
    main()
