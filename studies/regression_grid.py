"""Check the posterior of TR with one covariate against a grid, using the textbook formula."""

import warnings
from unittest import mock

import numpy as np
import pymc as pm
from scipy import special, stats

import baypr as bp

PRIORS = {"Intercept": (0.0, 3.0), "x": (0.0, 3.0)}


def two_peaked(seed: int, n: int = 3000) -> bp.Lifetimes:
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    return bp.Lifetimes(
        bp.Law("TR", lam=0.95, median=np.exp(0.5 * x)).rvs(random_state=rng), covariates={"x": x}
    )


def marginals(
    data: bp.Lifetimes, lams: int = 120, size: int = 21
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Return each parameter's cell edges and marginal cdf, under ``PRIORS`` and uniform ``lam``."""
    x, log_time = data.covariates["x"].to_numpy(), np.log(data.time)
    slope, reach = np.polyfit(x, log_time, 1)[0], np.linspace(-3.5, 3.5, size + 1) / np.sqrt(data.n)
    edges = {
        "lam": np.sin(np.linspace(-0.6, np.pi / 2, lams + 1)),
        "Intercept": np.median(log_time - slope * x) + 1.3 * reach,
        "x": slope + reach,
    }
    lam, a, b = ((each[1:] + each[:-1]) / 2 for each in edges.values())
    ratio = np.exp(2 * (log_time - a[:, None, None] - b[:, None] * x))
    logs = np.empty((lams, size, size))
    for i, value in enumerate(lam):
        at_median = -np.log1p(-1 / (1 + value + np.hypot(1, value)))
        hazard = at_median * ratio
        logs[i] = (np.log(hazard * (1 - value + 2 * value * np.exp(-hazard))) - hazard).sum(axis=-1)
    logs += stats.norm(*PRIORS["Intercept"]).logpdf(a)[:, None] + stats.norm(*PRIORS["x"]).logpdf(b)
    mass = special.softmax(logs + np.log(np.diff(edges["lam"]))[:, None, None])
    others = {"lam": (1, 2), "Intercept": (0, 2), "x": (0, 1)}
    return {name: (edges[name], np.r_[0, mass.sum(axis=others[name]).cumsum()]) for name in edges}


def distance(posterior, exact) -> float:
    """Return the largest Kolmogorov distance among the marginals, at the cells' edges."""
    return max(
        np.abs(
            np.searchsorted(np.sort(posterior[name], axis=None), at) / posterior[name].size - cdf
        ).max()
        for name, (at, cdf) in exact.items()
    )


def own_model(data: bp.Lifetimes) -> pm.Model:
    with pm.Model() as model:
        a, b = (pm.Normal(name, *numbers) for name, numbers in PRIORS.items())
        median = pm.math.exp(a + b * data.covariates["x"].to_numpy())
        bp.likelihood("t", bp.TR.dist(lam=pm.Uniform("lam", -1, 1), median=median), data)
    return model


def main() -> None:
    warnings.simplefilter("ignore")
    print(
        "| Sample | Mass above lam = 0.6 | `bp.fit` | `pm.sample` | `bp.sample` "
        "|\n|---|---|---|---|---|"
    )
    for seed in range(4):
        exact, plain, sample = marginals(data := two_peaked(seed)), [], pm.sample
        priors = {name: pm.Normal.dist(*numbers) for name, numbers in PRIORS.items()}
        fit = bp.fit("TR", data, priors, formula="x", random_seed=seed, progressbar=False)
        # bp.sample starts by calling pm.sample, so record that call's draws for comparison.
        with mock.patch(
            "pymc.sample", lambda to=plain, run=sample, **k: to.append(run(**k)) or to[-1]
        ):
            guarded = bp.sample(
                model=own_model(data),
                chains=4,
                nuts_sampler="nutpie",
                random_seed=seed,
                progressbar=False,
            )
        cells = " | ".join(
            f"{distance(each.posterior, exact):.3f}" for each in (fit.idata, plain[0], guarded)
        )
        print(f"| {seed + 1} | {1 - np.interp(0.6, *exact['lam']):.2f} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
