"""Families from the literature, typed as their papers print them, against independent values.

``python -m studies.literature`` compares each family's density and tails with mpmath's, and its
maximum likelihood estimate with a brute-force search that shares no code with baypr.
"""

import argparse
import inspect
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from types import SimpleNamespace

import mpmath
import numpy as np
from scipy import optimize, special

import baypr as bp

MPMATH = SimpleNamespace(
    **{k: getattr(mpmath, k) for k in ("exp", "log", "sqrt", "sin", "cos", "tan", "erf", "erfc")},
    **{k: getattr(mpmath, k) for k in ("sinh", "cosh", "tanh", "pi", "e", "gamma")},
    **{f"arc{k}": getattr(mpmath, f"a{k}") for k in ("sin", "cos", "tan", "sinh", "tanh")},
    gammainc=lambda a, z: mpmath.gammainc(a, 0, z, regularized=True),
    where=lambda condition, one, other: one if condition else other,
)
NUMPY = SimpleNamespace(**vars(np) | {"erf": special.erf, "erfc": special.erfc})
SIGNED, SHARE, REAL = (-1, 1), (0, 1), (-np.inf, np.inf)


@dataclass
class Printed:
    name: str
    cdf: object
    values: tuple
    ranges: dict = field(default_factory=dict)

    @cached_property
    def family(self):
        return bp.from_cdf(self.name, self.cdf, ranges=self.ranges)

    @property
    def names(self):
        return list(inspect.signature(self.cdf).parameters)[2:]


def kumaraswamy_weibull(xp, x, a, b, c, lam):
    return 1 - (1 - (1 - xp.exp(-((lam * x) ** c))) ** a) ** b


def transmuted_lomax(xp, x, a, s, lam):
    base = 1 - (1 + x / s) ** (-a)
    return (1 + lam) * base - lam * base**2


def topp_leone_weibull(xp, x, a, k, s):
    base = 1 - xp.exp(-((x / s) ** k))
    return base**a * (2 - base) ** a


def weibull_rayleigh(xp, x, a, b, theta):
    return 1 - xp.exp(-a * (xp.exp(theta * x**2 / 2) - 1) ** b)


def odd_log_logistic_exponential(xp, x, a, lam):
    base = 1 - xp.exp(-lam * x)
    return base**a / (base**a + (1 - base) ** a)


FAMILIES = [
    Printed(
        "GeneralizedInvertedExponential",
        lambda xp, x, a, b: 1 - (1 - xp.exp(-b / x)) ** a,
        (2.5, 3),
    ),
    Printed(
        "ModifiedWeibull",
        lambda xp, x, a, b, c: 1 - xp.exp(-a * x**b * xp.exp(c * x)),
        (0.3, 0.7, 0.4),
    ),
    Printed(
        "ExponentiatedWeibull",
        lambda xp, x, a, k, s: (1 - xp.exp(-((x / s) ** k))) ** a,
        (0.4, 2.5, 3),
    ),
    Printed("WeibullByRate", lambda xp, x, a, b: 1 - xp.exp(-a * x**b), (0.2, 1.7)),
    Printed("KumaraswamyWeibull", kumaraswamy_weibull, (2, 0.6, 1.5, 0.5)),
    Printed(
        "Lindley", lambda xp, x, th: 1 - (1 + th + th * x) / (1 + th) * xp.exp(-th * x), (0.6,)
    ),
    Printed(
        "PowerLindley",
        lambda xp, x, a, b: 1 - (1 + b * x**a / (b + 1)) * xp.exp(-b * x**a),
        (1.6, 0.4),
    ),
    Printed("Chen", lambda xp, x, lam, b: 1 - xp.exp(lam * (1 - xp.exp(x**b))), (0.2, 0.6)),
    Printed("FlexibleWeibull", lambda xp, x, a, b: 1 - xp.exp(-xp.exp(a * x - b / x)), (0.3, 2)),
    Printed(
        "NadarajahHaghighi", lambda xp, x, a, lam: 1 - xp.exp(1 - (1 + lam * x) ** a), (0.6, 2)
    ),
    Printed("LinearFailureRate", lambda xp, x, a, b: 1 - xp.exp(-a * x - b * x**2 / 2), (0.2, 0.3)),
    Printed(
        "GeneralizedGompertz",
        lambda xp, x, lam, c, th: (1 - xp.exp(-lam / c * (xp.exp(c * x) - 1))) ** th,
        (0.2, 0.5, 1.6),
    ),
    Printed("BurrXII", lambda xp, x, c, k, s: 1 - (1 + (x / s) ** c) ** (-k), (3, 1.5, 2)),
    Printed("Dagum", lambda xp, x, b, lam, d: (1 + lam * x ** (-d)) ** (-b), (0.7, 5, 3)),
    Printed("Fisk", lambda xp, x, a, b: x**b / (a**b + x**b), (2, 3)),
    Printed(
        "MarshallOlkinExponential",
        lambda xp, x, a, lam: (xp.exp(lam * x) - 1) / (xp.exp(lam * x) - 1 + a),
        (6, 1.2),
    ),
    Printed(
        "ExponentialPoisson",
        lambda xp, x, lam, b: (xp.exp(lam * xp.exp(-b * x)) - xp.exp(lam)) / (1 - xp.exp(lam)),
        (2, 0.4),
    ),
    Printed(
        "ExponentialLogarithmic",
        lambda xp, x, p, b: 1 - xp.log(1 - (1 - p) * xp.exp(-b * x)) / xp.log(p),
        (0.2, 0.5),
        {"p": SHARE},
    ),
    Printed(
        "AlphaPowerExponential",
        lambda xp, x, a, lam: (a ** (1 - xp.exp(-lam * x)) - 1) / (a - 1),
        (8, 0.9),
    ),
    Printed("TransmutedLomax", transmuted_lomax, (3, 4, -0.6), {"lam": SIGNED}),
    Printed("ToppLeoneWeibull", topp_leone_weibull, (1.8, 1.4, 3)),
    Printed("WeibullRayleigh", weibull_rayleigh, (0.8, 0.6, 0.3)),
    Printed("OddLogLogisticExponential", odd_log_logistic_exponential, (2.2, 0.4)),
    Printed(
        "SineWeibull",
        lambda xp, x, k, s: xp.sin(xp.pi / 2 * (1 - xp.exp(-((x / s) ** k)))),
        (1.8, 3),
    ),
    Printed(
        "CosineExponential",
        lambda xp, x, lam: 1 - xp.cos(xp.pi / 2 * (1 - xp.exp(-lam * x))),
        (0.7,),
    ),
    Printed("PowerHalfCauchy", lambda xp, x, k, s: 2 / xp.pi * xp.arctan((x / s) ** k), (3, 2)),
    Printed("HalfLogistic", lambda xp, x, a, s: xp.tanh(x / (2 * s)) ** a, (1.7, 1.2)),
    Printed(
        "GeneralizedHalfNormal", lambda xp, x, a, s: xp.erf((x / s) ** a / xp.sqrt(2)), (1.5, 3)
    ),
    Printed(
        "Lognormal",
        lambda xp, x, mu, sigma: (1 + xp.erf((xp.log(x) - mu) / (sigma * xp.sqrt(2)))) / 2,
        (0.6, 0.5),
        {"mu": REAL},
    ),
    Printed(
        "Xgamma",
        lambda xp, x, th: 1 - (1 + th + th * x + th**2 * x**2 / 2) / (1 + th) * xp.exp(-th * x),
        (0.9,),
    ),
    Printed("LengthBiasedExponential", lambda xp, x, s: 1 - (1 + x / s) * xp.exp(-x / s), (1.3,)),
    Printed("Bilal", lambda xp, x, s: 1 - xp.exp(-2 * x / s) * (3 - 2 * xp.exp(-x / s)), (3,)),
    Printed("Erlang", lambda xp, x, r: 1 - xp.exp(-r * x) * (1 + r * x + (r * x) ** 2 / 2), (1.4,)),
    Printed(
        "Maxwell",
        lambda xp, x, a: (
            xp.erf(x / (a * xp.sqrt(2))) - xp.sqrt(2 / xp.pi) * x / a * xp.exp(-(x**2) / (2 * a**2))
        ),
        (1.5,),
    ),
]
TAILS = np.array([1e-100, 1e-50, 1e-20, 1e-8, 1e-3, 0.3])


def exact_logs(cdf, values, time, digits=700):
    """Return the log-density, the log-cdf and the log-survival function, to hundreds of digits."""
    with mpmath.workdps(digits):
        time, values, step = mpmath.mpf(time), [*map(mpmath.mpf, values)], mpmath.mpf(10) ** -150
        below, here, above = (cdf(MPMATH, time * (1 + k * step), *values) for k in (-1, 0, 1))
        return [float(mpmath.log(k)) for k in ((above - below) / (2 * step * time), here, 1 - here)]


def worst_error(cdf, values, law, tails=TAILS):
    """Return the largest relative error in a density, a tail probability or its log."""
    times = np.r_[law.ppf(tails), law.isf(tails)]
    kept = (times > 1e-300) & (times < 1e300)
    exact = np.array([exact_logs(cdf, values, time) for time in times[kept]]).T
    ours = np.array([law.logpdf(times), law.logcdf(times), law.logsf(times)])[:, kept]
    wanted = np.log(np.r_[tails, tails])[kept]
    at_quantiles = np.where(np.arange(len(times))[kept] < len(tails), exact[1], exact[2])
    errors = np.abs(ours - exact).max(), np.abs(ours[1:] / exact[1:] - 1).max()
    return np.nan_to_num(np.max([*errors, np.abs(at_quantiles - wanted).max()]), nan=np.inf)


def log_likelihood(printed, values, times, failed):
    """Return the log-likelihood in plain NumPy, with the density from a complex step."""
    with np.errstate(all="ignore"):
        cdf = printed.cdf(NUMPY, times * (1 + 1e-30j), *values)
        # Beyond these probabilities the formula as printed is mostly rounding error.
        if not ((cdf.real > 1e-9) & (cdf.real < 1 - 1e-9)).all():
            return -np.inf
        below, above = (printed.cdf(NUMPY, times * (1 + k), *values) for k in (-1e-5, 1e-5))
        if not np.allclose((above - below) / 2e-5, cdf.imag / 1e-30, rtol=1e-3, atol=1e-10):
            return -np.inf
        total = np.log(np.where(failed, cdf.imag / (1e-30 * times), 1 - cdf.real)).sum()
    return total if np.isfinite(total) else -np.inf


def brute_force(printed, times, failed, starts=12):
    """Return the highest log-likelihood from many random starts, confirmed by mpmath."""
    rng, ranges = np.random.default_rng(0), [printed.ranges.get(k) for k in printed.names]

    def values(z):
        return [
            np.exp(u)
            if ends is None
            else u
            if ends == REAL
            else ends[0] + np.ptp(ends) * np.sin(u) ** 2
            for u, ends in zip(np.clip(z, -300, 300), ranges, strict=True)
        ]

    def loss(z):
        return min(-log_likelihood(printed, values(z), times, failed), 1e12)

    spreads = rng.choice([1, 3, 3 + 2 * abs(np.log(times).mean())], (8000, len(ranges)))
    centres = np.log(times).mean() * rng.choice([0, 0, -2, -1, 1], spreads.shape)
    points = sorted(rng.normal(centres, spreads), key=loss)[:starts]
    options = {"xatol": 1e-7, "fatol": 1e-9, "maxfev": 3000, "adaptive": True}
    ends = [optimize.minimize(loss, z, method="Nelder-Mead", options=options) for z in points]
    return exact_log_likelihood(printed, values(min(ends, key=lambda k: k.fun).x), times, failed)


def exact_log_likelihood(printed, values, times, failed):
    # At the end of a range, a formula as printed may be 0 / 0.
    ranges = (printed.ranges.get(name, REAL) for name in printed.names)
    inside = [
        np.clip(k, low + 1e-12, high - 1e-12) for k, (low, high) in zip(values, ranges, strict=True)
    ]
    for digits in (700, 3000):
        logs = np.array([exact_logs(printed.cdf, inside, time, digits) for time in times])
        if np.isfinite(total := np.where(failed, logs[:, 0], logs[:, 2]).sum()):
            break
    return total


def samples_for(printed):
    """Yield a sample of the family, the same censored and in another unit, and two real ones."""
    times = printed.family.freeze(*printed.values).rvs(60, random_state=1)
    end = np.quantile(times, 0.7)
    yield "its own", times, np.ones(60, bool)
    yield "censored, in thousands", 1000 * times.clip(max=end), times < end
    for name in ("carbon_fibres", "guinea_pigs"):
        data = bp.datasets.load(name).expanded()
        yield name, data.time, data.event


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--names", nargs="+", help="only the families with these names")
    parser.add_argument("--tails-only", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    chosen = [each for each in FAMILIES if not options.names or each.name in options.names]
    accurate, confirmed, shortfalls = 0, 0, []
    for printed in chosen:
        error = worst_error(printed.cdf, printed.values, printed.family.freeze(*printed.values))
        accurate += error < 1e-9
        print(f"{printed.name}: error {error:.0e}", *bp.check_family(printed.family), flush=True)
        for name, times, failed in () if options.tails_only else samples_for(printed):
            estimate = bp.estimate(printed.family, bp.Lifetimes(times, failed))
            short = brute_force(printed, times, failed) - estimate.loglik
            shortfalls.append(short)
            exact = exact_log_likelihood(printed, estimate.params.values(), times, failed)
            confirmed += abs(exact - estimate.loglik) < 1e-5
            if not abs(exact - estimate.loglik) < 1e-5:
                print(
                    f"    {name}: mpmath gives {exact}, not {estimate.loglik}.", *estimate.warnings
                )
            if not abs(short) < 1e-4:
                print(f"    {name}: {-short:+.4f} against it.", *estimate.warnings, flush=True)
    print(f"{accurate} of {len(chosen)} families have nine digits down to 1e-100 in both tails.")
    print(f"mpmath confirms {confirmed} of {len(shortfalls)} log-likelihoods at their estimates.")
    short = np.array(shortfalls)
    print(
        f"Of {len(short)} log-likelihoods, {(abs(short) < 1e-4).sum()} are the brute-force "
        f"search's to 0.0001, {(short <= -1e-4).sum()} are higher, and {(short >= 1e-4).sum()} are "
        "lower."
    )


if __name__ == "__main__":
    main()
