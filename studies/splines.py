"""Splines against a constrained search of their own, and the coverage of their intervals.

``python -m studies.splines search`` compares the maximum likelihood estimate with SciPy's, on data
that press the spline against its constraint. ``python -m studies.splines coverage`` counts how
often 95% intervals contain the truth, for splines and for the other new kinds of family.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import optimize, stats

import baypr as bp

STANDARD = {"hazard": stats.gumbel_l, "odds": stats.logistic, "normal": stats.norm}


def basis(log_times, log_knots, derivative=0):
    """Return Royston and Parmar's basis, or its derivative, with a row for each time."""
    first, *inner, last = log_knots
    x = np.asarray(log_times)

    def cube(knot):
        return (3 if derivative else 1) * np.maximum(x - knot, 0) ** (3 - derivative)

    shares = [(last - knot) / (last - first) for knot in inner]
    bends = [
        cube(k) - s * cube(first) - (1 - s) * cube(last) for k, s in zip(inner, shares, strict=True)
    ]
    return np.transpose([0 * x + 1 - derivative, 0 * x + 1 if derivative else x, *bends])


def slopes_on_a_grid(log_knots):
    return basis(
        np.interp(np.arange(0, len(log_knots), 0.005), range(len(log_knots)), log_knots),
        log_knots,
        1,
    )


def log_likelihood(gammas, log_knots, scale, data):
    """``gammas`` has a row for each row of the data, or one row for all."""
    standard, is_exact = STANDARD[scale], data.lower == data.upper

    def score(times, derivative=0):
        return (basis(np.log(times.clip(1e-300, 1e300)), log_knots, derivative) * gammas).sum(
            axis=1
        )

    before = np.where(data.lower > 0, standard.sf(score(data.lower)), 1)
    after = np.where(data.event, standard.sf(score(np.where(data.event, data.upper, 1))), 0)
    density = standard.pdf(score(data.time)) * score(data.time, 1) / data.time
    return data.count @ np.log(np.fmax(np.where(is_exact, density, before - after), 1e-300))


def constrained_maximum(log_knots, scale, data):
    """Return the highest log-likelihood at which the spline rises at 200 points in each piece."""
    slopes = slopes_on_a_grid(log_knots)
    values = basis(np.linspace(log_knots[0], log_knots[-1], 50), log_knots)
    whiten = np.linalg.inv(np.linalg.qr(values / 7, mode="r"))
    line = np.linalg.lstsq(values @ whiten, np.linspace(-2, 1, 50))[0]
    rises = {"type": "ineq", "fun": lambda z: slopes @ whiten @ z, "jac": lambda _: slopes @ whiten}
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda z: -log_likelihood(whiten @ z, log_knots, scale, data) / data.n,
            line,
            method="SLSQP",
            constraints=rises,
            options={"ftol": 1e-13, "maxiter": 500},
        )
    return -found.fun * data.n


def hard_sample(rng):
    """Return two clusters with a gap between them: exact, censored or inspected, in any unit."""
    size, unit = rng.choice([25, 60, 300]), 10 ** rng.uniform(-4, 7)
    late = rng.uniform(2, 30) * rng.weibull(rng.uniform(3, 9), size)
    times = unit * np.where(rng.random(size) < rng.uniform(0.2, 0.6), rng.weibull(3, size), late)
    kind, end = rng.choice(["exact", "censored", "inspected"]), np.quantile(times, 0.85)
    if kind == "inspected":
        step = end / 40
        lower = np.floor(times / step) * step
        return bp.Lifetimes.interval(lower, lower + step)
    return (
        bp.Lifetimes(times) if kind == "exact" else bp.Lifetimes(times.clip(max=end), times < end)
    )


def search(samples):
    rng, rows = np.random.default_rng(1), []
    while len(rows) < samples:
        data, scale, knots = hard_sample(rng), rng.choice([*STANDARD]), int(rng.integers(1, 6))
        try:
            estimate = bp.estimate(bp.spline(knots, scale), data)
        except ValueError as refusal:
            if "too often tied" in str(refusal):
                continue
            raise
        log_knots = np.log(estimate.constants["knots"])
        rows.append(
            {
                "short": constrained_maximum(log_knots, scale, data) - estimate.loglik,
                "rises": (slopes_on_a_grid(log_knots) @ [*estimate.params.values()] > 0).all(),
                "boundary": any("on the boundary" in each for each in estimate.warnings),
                "other warning": " ".join(k[:60] for k in estimate.warnings if "boundary" not in k),
            }
        )
    table = pd.DataFrame(rows)
    rising, on_boundary = table["rises"].sum(), table["boundary"].sum()
    print(f"{rising} of {samples} rise, and {on_boundary} are on the boundary.")
    short = table["short"]
    print(f"{(short.abs() < 0.005).sum()} have SciPy's log-likelihood to 0.005.")
    print(
        f"{(short <= -0.005).sum()} are higher, and none is lower by more than {short.max():.3f}."
    )
    print(table[(table["short"] > 0.005) | (table["other warning"] != "")].to_string())


def settings():
    """Yield each fitted family, with the truth, the sample size and the share that fails."""
    weibull, lognormal = bp.Law("Weibull", 1.8, 500), bp.Law("LogNormal", 6, 0.8)
    two_parts = bp.mixture(a="Weibull", b="Weibull").freeze(1.2, 100, 4, 600, 0.3)
    modified = bp.from_cdf("Modified", lambda xp, x, a, b, c: 1 - xp.exp(-a * x**b * xp.exp(c * x)))
    promotion = bp.cured("Weibull", kind="promotion")
    yield from (
        ("spline(2), Weibull", bp.spline(2), weibull, 100, 0.8),
        ("spline(1), Weibull, few fail", bp.spline(1), weibull, 200, 0.06),
        ("spline(2), lognormal", bp.spline(2), lognormal, 100, 0.8),
        ("spline(3), mixture", bp.spline(3), two_parts, 200, 0.9),
        ("modified Weibull", modified, modified.freeze(0.01, 0.6, 0.002), 100, 0.8),
        ("modified Weibull, few fail", modified, modified.freeze(0.01, 0.6, 0.002), 200, 0.06),
        ("modified Weibull, lognormal", modified, lognormal, 100, 0.8),
        ("promotion", promotion, promotion.freeze(1.5, 300, 0.4), 150, 0.58),
        ("promotion, few fail", promotion, promotion.freeze(1.5, 300, 0.94), 200, 0.058),
        (
            "promotion, mixture cure",
            promotion,
            bp.cured("LogNormal").freeze(5, 0.8, 0.4),
            150,
            0.58,
        ),
    )


def coverage(samples):
    """Print the coverage of the reliability where 20% and where 90% of the failures are seen."""
    for name, family, truth, size, share in settings():
        rng, covered, end = np.random.default_rng(2), [], truth.ppf(share)
        ages = truth.ppf(share * np.array([0.2, 0.9]))
        for seed in range(samples):
            times = truth.rvs(size, rng)
            data = bp.Lifetimes(times.clip(max=end), times < end)
            if data.n_failures < 4:
                continue
            fit = bp.fit(family, data, sampler="integration", random_seed=seed, progressbar=False)
            answers = fit.estimates["mle"].reliability(ages), fit.reliability(ages).table
            covered.append(
                [(k["lower"] <= truth.sf(ages)) & (truth.sf(ages) <= k["upper"]) for k in answers]
            )
        profile, credible = np.round(100 * np.mean(covered, axis=0), 1)
        print(f"{name}: {len(covered)} samples, profile {profile}, credible {credible}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=("search", "coverage"))
    parser.add_argument("samples", type=int, nargs="?", default=300)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    {"search": search, "coverage": coverage}[options.study](options.samples)


if __name__ == "__main__":
    main()
