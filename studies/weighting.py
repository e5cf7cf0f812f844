"""Compare methods of weighting the families, by the coverage of the averaged B-life interval.

Samples come from SciPy where it has the distribution. An interval's width is divided by that of the
true family's interval on the same sample, on both the time scale and the log scale. The median
ratio is shown.
"""

import argparse
import warnings
from dataclasses import dataclass
from typing import Any

import loky
import numpy as np
import pandas as pd
from scipy import special, stats

import baypr as bp
from baypr.bayes.checks.loo import Loo, leave_one_out
from baypr.bayes.comparison import distinct_families
from baypr.bayes.sampling.integration import integrate
from baypr.bayes.sampling.posterior_density import PosteriorDensity
from baypr.bayes.weights import stacking_weights, tempered_weights
from baypr.laws.family import LogTimeLaw
from baypr.model.specification import plain_model


@dataclass(frozen=True)
class Setting:
    title: str
    truth: Any
    own: str | None
    """The true family, where it is one of baypr's with a free shape."""
    units: int
    failed: float
    percent: float
    watch: str = ""

    def draw(self, rng: np.random.Generator) -> bp.Lifetimes:
        life = self.truth.rvs(self.units, random_state=rng)
        end = self.truth.ppf(self.failed)
        if self.watch == "staggered":
            end = end * rng.integers(1, 21, self.units) / 12
        if self.watch == "inspected":
            step = np.minimum(np.ceil(5 * life / end), 6)
            return bp.Lifetimes.interval(
                (step - 1) * end / 5, np.where(step > 5, np.inf, step * end / 5)
            )
        times, counts = np.unique(
            np.c_[np.minimum(life, end), life <= end], axis=0, return_counts=True
        )
        return bp.Lifetimes(times[:, 0], times[:, 1], counts)

    def __str__(self) -> str:
        seen = "complete" if self.failed == 1 else f"units, {100 * self.failed:g}% failed"
        watch = f", {self.watch}" if self.watch else ""
        return f"{self.title}; {self.units:,} {seen}{watch}; B{self.percent:g}"


def weibull(shape: float, *design: Any) -> Setting:
    return Setting(f"Weibull {shape:g}", stats.weibull_min(shape), "Weibull", *design)


def lognormal(sigma: float, *design: Any) -> Setting:
    return Setting(f"Lognormal {sigma:g}", stats.lognorm(sigma), "LogNormal", *design)


SETTINGS = [
    weibull(1.5, 1000, 0.015, 10),
    weibull(3, 2000, 0.005, 10),
    weibull(1.3, 25, 1, 1),
    lognormal(0.8, 30, 1, 1),
    weibull(0.6, 3000, 0.01, 5),
    weibull(2.6, 15, 1, 10),
    weibull(1.4, 1700, 0.004, 10, "staggered"),
    weibull(2.5, 100, 0.3, 1, "inspected"),
    lognormal(1, 500, 0.04, 10),
    lognormal(0.5, 1000, 0.015, 10),
    Setting("Gamma 3", stats.gamma(3), "Gamma", 40, 0.5, 1),
    Setting("Exponential", stats.expon(), None, 20, 1, 10),
    Setting("Log-logistic 3", stats.fisk(3), "LogLogistic", 40, 1, 1),
    Setting("Birnbaum-Saunders 0.8", stats.fatiguelife(0.8), "BirnbaumSaunders", 30, 1, 1),
    Setting("Gompertz 0.3", stats.gompertz(0.3), "Gompertz", 30, 1, 10),
    Setting("Inverse Gaussian 0.5", stats.invgauss(0.5), "InverseGaussian", 300, 0.05, 10),
    Setting("Generalized gamma 2, 0.8", stats.gengamma(2, 0.8), "GeneralizedGamma", 800, 0.02, 10),
    Setting("Fréchet 3", stats.invweibull(3), None, 30, 1, 10),
    Setting("TIIHLR 0.5", bp.Law("TIIHLR", 0.5, 1), "TIIHLR", 60, 0.5, 10),
    Setting("EIR 2", bp.Law("EIR", 1, 2), "EIR", 200, 0.2, 1),
]
# These distributions belong to none of baypr's families.
OUTSIDE = [
    Setting("Burr XII 2, 3", stats.burr12(2, 3), None, 40, 1, 1),
    Setting("Burr XII 3, 0.7", stats.burr12(3, 0.7), None, 40, 1, 1),
    Setting("Dagum 4, 0.5", stats.burr(4, 0.5), None, 40, 1, 1),
    Setting("Exponentiated Weibull 3, 0.8", stats.exponweib(3, 0.8), None, 30, 1, 1),
    Setting("Lomax 3", stats.lomax(3), None, 60, 0.5, 1),
    Setting("Normal 3, 1, above 0", stats.truncnorm(-3, np.inf, 3), None, 30, 1, 1),
]
SETTINGS += OUTSIDE
_DRAWS = 600
_ADDED = ("Gompertz", "GeneralizedGamma", "BirnbaumSaunders", "InverseGaussian")


def fitted(number: int, sample: int, seed: int) -> dict[str, tuple[LogTimeLaw, Loo]]:
    """Return each family's draws and LOO score, by only those steps of ``bp.compare`` needed."""
    warnings.simplefilter("ignore")
    rng, fits = np.random.default_rng([seed, number, sample]), {}
    data = SETTINGS[number].draw(rng)
    for family in distinct_families():
        density = PosteriorDensity.of(plain_model(family), data, None, {})
        integral = integrate(density, _DRAWS, rng)
        law = density.law(integral.u[integral.resample(_DRAWS, rng)][None])
        fits[family.alias] = law, leave_one_out(law, data, {})
    return fits


def intervals(setting: Setting, fits: dict[str, tuple[LogTimeLaw, Loo]]) -> dict[str, np.ndarray]:
    """Return the interval for the log of the B-life under each method of weighting."""
    laws, loos = zip(*fits.values(), strict=True)
    elpd, count = np.array([loo.elpd for loo in loos]), loos[0].count
    others = np.flatnonzero([name not in _ADDED for name in fits])
    fewer = tempered_weights([loos[i] for i in others], [laws[i] for i in others])
    ways = {
        "The winner": np.arange(len(fits)) == np.argmax(elpd @ count),
        "Stacking": stacking_weights(elpd, count),
        "exp(elpd)": special.softmax(elpd @ count),
        "Without four": np.bincount(others, fewer, len(fits)),
        "Default": tempered_weights(loos, laws),
    }
    if setting.own:
        ways["True family"] = [name == setting.own for name in fits]
    with np.errstate(all="ignore"):
        lives = np.ravel([law.log_b_life(np.float64(setting.percent / 100)) for law in laws])
    return {
        name: np.quantile(
            lives, [0.025, 0.975], weights=np.repeat(weights, _DRAWS), method="inverted_cdf"
        )
        for name, weights in ways.items()
    }


def trial(number: int, sample: int, seed: int) -> dict[str, np.ndarray]:
    return intervals(SETTINGS[number], fitted(number, sample, seed))


def summarise(setting: Setting, trials: list[dict[str, np.ndarray]]) -> dict[str, float]:
    truth = np.log(setting.truth.ppf(setting.percent / 100))
    ends = {name: np.array([each[name] for each in trials]) for name in trials[0]}
    row = {k: 100 * np.mean((v[:, 0] <= truth) & (truth <= v[:, 1])) for k, v in ends.items()}
    for name, scale in (("Width", np.exp), ("Log width", np.asarray)) if setting.own else ():
        ours, its = (np.diff(scale(ends[key].clip(max=700))) for key in ("Default", "True family"))
        row[name] = np.median(ours / its)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m studies.weighting", description=__doc__)
    parser.add_argument("--samples", type=int, default=200, help="doubled for OUTSIDE")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int, default=loky.cpu_count())
    options, rows = parser.parse_args(), {}
    with loky.ProcessPoolExecutor(options.cores, env={"OMP_NUM_THREADS": "1"}) as pool:
        for number, setting in enumerate(SETTINGS):
            samples = [*range(options.samples)]
            # These settings get a second set of samples, numbered from 50 or later.
            if setting in OUTSIDE:
                samples += range(first := max(options.samples, 50), first + options.samples)
            jobs = [pool.submit(trial, number, i, options.seed) for i in samples]
            rows[str(setting)] = summarise(setting, [job.result() for job in jobs])
            print(
                setting, {k: round(float(v), 2) for k, v in rows[str(setting)].items()}, flush=True
            )
    table = pd.DataFrame(rows).T
    print(pd.concat([table, table.mean().to_frame("Overall").T]).round(2).to_string())


if __name__ == "__main__":
    main()
