"""Measure how often ``analyze`` misses the true B10 life unwarned, or raises a false alarm.

With ``--screening``, measure how often it selects a covariate that is pure noise, rejects the
Weibull, or reports a cure fraction.
"""

import argparse
import warnings
from collections.abc import Callable

import numpy as np

import baypr as bp
from baypr.analysis.screening import screen
from baypr.frequentist.hypotheses.chi_square import chi_square_test
from baypr.frequentist.result import optimum_of

from .analysis_kinds import KINDS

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


def score(kind: str, sample: int) -> tuple[bool, bool, bool]:
    """Return whether the interval missed the truth, any check failed, and any test rejected."""
    data, options, truth = KINDS[kind].draw(np.random.default_rng([sample, *kind.encode()]))
    quick = {"sampler": "integration", "draws": 250, "progressbar": False}
    result = bp.analyze(data, random_seed=sample, **options, **quick)
    # No headline means that the analysis found no such B-life, or no single one.
    ends = result.headline or {"lower": np.inf, "upper": np.inf}
    failed = {name for name, check in result.checks.items() if not check["passed"]}
    return not ends["lower"] <= truth <= ends["upper"], bool(failed), bool(failed - {"within_data"})


def scorecard(samples: int, kinds: list[str]) -> None:
    print("| Kind | Missed | Silent misses | Missed, and no test failed | A test failed |")
    print("|---" * 5 + "|")
    scores = {}
    for kind in kinds:
        missed, flagged, rejected = np.transpose([score(kind, i) for i in range(samples)])
        scores[kind] = own = np.mean([missed, missed & ~flagged, missed & ~rejected, rejected], 1)
        print(f"| {kind} | {' | '.join(f'{each:.0%}' for each in own)} |", flush=True)
    sound = [own[-1] for kind, own in scores.items() if not KINDS[kind].amiss]
    print(f"Silent misses: {np.mean([own[1] for own in scores.values()]):.1%}.")
    print(f"False alarms where nothing is amiss: {np.mean(sound):.1%}.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m studies.analysis", description=__doc__)
    parser.add_argument("--screening", action="store_true")
    parser.add_argument("--samples", type=int, help="25 for the scorecard, and else 200")
    parser.add_argument("--kinds", type=int, nargs="*", help="only these, counting from 0")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.screening:
        screening(arguments.samples or 200)
    else:
        kinds = [list(KINDS)[i] for i in arguments.kinds or range(len(KINDS))]
        scorecard(arguments.samples or 25, kinds)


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
