"""How often ``analyze`` names a column of noise, finds a misfit, or says that units never fail."""

import argparse
import warnings
from collections.abc import Callable

import numpy as np

import baypr as bp
from baypr.analysis.columns import screen
from baypr.frequentist.hypotheses.counted import counted_test
from baypr.frequentist.result import optimum_of

W = bp.Weibull
# The truth, the units, and the time at which the test stops.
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
        data.n_failures > 3 and counted_test(optimum_of(bp.estimate(W, data)).law, data, 2) < 0.05
    )


def says_never(setting: tuple, rng: np.random.Generator) -> bool:
    options = {"sampler": "integration", "draws": 250, "progressbar": False}
    return (
        "the rest never do" in bp.analyze(sample(setting, rng), random_seed=1, **options).conclusion
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m studies.analysis", description=__doc__)
    parser.add_argument("--samples", type=int, default=200)
    samples = parser.parse_args().samples
    warnings.simplefilter("ignore")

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
