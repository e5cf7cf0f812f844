"""Each family's cdf as the papers define it, in mpmath. It shares no code with baypr."""

import mpmath as mp

_ALL_FAILED = 50
"""Survival is below exp(-1e19) from here, and mpmath would spend hours on its exponent."""


def _rayleigh(x, rate):
    return -mp.expm1(-rate * x**2)


def _inverse(x, sigma):
    return mp.exp(-((sigma / x) ** 2))


def _transmuted(g, lam):
    return (1 + lam) * g - lam * g**2


def _gr(x, alpha, beta):
    return _rayleigh(x, beta**2) ** alpha


def _tiihlr(x, lam, delta):
    g = _rayleigh(x, delta) ** lam
    return 2 * g / (1 + g)


def _gamma(x, alpha, beta):
    z = beta * x
    # Only the subtraction needs hundreds of digits, at which the function itself is slow.
    with mp.workdps(min(mp.mp.dps, 80)):
        tail = mp.gammainc(alpha, *((0, z) if z < alpha + 1 else (z,)), regularized=True)
    return tail if z < alpha + 1 else 1 - tail


def _generalized_gamma(x, mu, sigma, q):
    w = (mp.log(x) - mu) / sigma
    if not q:
        return mp.ncdf(w)
    below = _gamma(mp.exp(q * w), q**-2, q**-2)
    return below if q > 0 else 1 - below


def _inverse_gaussian(x, mu, phi):
    root = mp.sqrt(phi * mu / x)
    return mp.ncdf(root * (x / mu - 1)) + mp.exp(2 * phi) * mp.ncdf(-root * (x / mu + 1))


CDFS = {
    "Rayleigh": lambda x, sigma: _rayleigh(x, 1 / (2 * sigma**2)),
    "GR": _gr,
    "TR": lambda x, alpha, lam: _transmuted(_rayleigh(x, alpha), lam),
    "TGR": lambda x, alpha, beta, lam: _transmuted(_gr(x, alpha, beta), lam),
    "ETGR": lambda x, alpha, beta, lam, delta: _transmuted(_gr(x, alpha, beta), lam) ** delta,
    "TIIHLR": _tiihlr,
    "IR": _inverse,
    "EIR": lambda x, sigma, alpha: -mp.expm1(alpha * mp.log1p(-_inverse(x, sigma))),
    "TIR": lambda x, sigma, lam: _transmuted(_inverse(x, sigma), lam),
    "TEIR": lambda x, alpha, theta, lam: _transmuted(mp.exp(-alpha * theta / x**2), lam),
    "ETIR": lambda x, sigma: mp.expm1(_inverse(x, sigma)) / mp.expm1(1),
    "Weibull": lambda x, alpha, beta: -mp.expm1(-((x / beta) ** alpha)),
    "Gamma": _gamma,
    "LogNormal": lambda x, mu, sigma: mp.ncdf((mp.log(x) - mu) / sigma),
    "Exponential": lambda x, lam: -mp.expm1(-lam * x),
    "LogLogistic": lambda x, alpha, beta: 1 / (1 + (x / beta) ** -alpha),
    "Gompertz": lambda x, alpha, beta: -mp.expm1(-alpha * mp.expm1(min(x / beta, _ALL_FAILED))),
    "GeneralizedGamma": _generalized_gamma,
    "BirnbaumSaunders": lambda x, alpha, beta: mp.ncdf((x - beta) / mp.sqrt(x * beta) / alpha),
    "InverseGaussian": _inverse_gaussian,
}

ORDINARY = {
    "Rayleigh": {"sigma": 1.7},
    "GR": {"alpha": 2.3, "beta": 0.6},
    "TR": {"alpha": 0.4, "lam": 0.7},
    "TGR": {"alpha": 1.8, "beta": 0.5, "lam": -0.4},
    "ETGR": {"alpha": 1.4, "beta": 0.7, "lam": 0.5, "delta": 2.2},
    "TIIHLR": {"lam": 1.6, "delta": 0.3},
    "IR": {"sigma": 1.3},
    "EIR": {"sigma": 1.9, "alpha": 2.6},
    "TIR": {"sigma": 1.2, "lam": -0.6},
    "TEIR": {"alpha": 1.5, "theta": 0.9, "lam": 0.3},
    "ETIR": {"sigma": 1.1},
    "Weibull": {"alpha": 1.7, "beta": 2.1},
    "Gamma": {"alpha": 2.5, "beta": 1.4},
    "LogNormal": {"mu": 0.4, "sigma": 0.6},
    "Exponential": {"lam": 0.7},
    "LogLogistic": {"alpha": 4.6, "beta": 1.8},
    "Gompertz": {"alpha": 0.2, "beta": 1.3},
    "GeneralizedGamma": {"mu": 0.5, "sigma": 0.55, "q": 0.6},
    "BirnbaumSaunders": {"alpha": 0.6, "beta": 1.6},
    "InverseGaussian": {"mu": 1.8, "phi": 2.7},
}
"""One unremarkable member of each family."""


def cdf(family, x, params):
    """At mpmath's working precision, which must outlast the cancellation in the formula."""
    formula = CDFS[family] if family in CDFS else OTHERS[family][0]
    return formula(mp.mpf(x), **{name: mp.mpf(value) for name, value in params.items()})


def pdf(family, x, params):
    step = mp.mpf(x) * mp.mpf(10) ** -25
    return (cdf(family, x + step, params) - cdf(family, x - step, params)) / (2 * step)


def logs(family, x, params, digits=560):
    """``logpdf``, ``logcdf`` and ``logsf``; the default digits reach to about -1,100."""
    with mp.workdps(digits):
        failed = cdf(family, x, params)
        return mp.log(pdf(family, x, params)), mp.log(failed), mp.log(1 - failed)


def _spline(link):
    def cdf(x, gamma0, gamma1, gamma2, gamma3):
        first, *inner, last = map(mp.log, SPLINE_KNOTS)
        u, score = mp.log(x), gamma0 + gamma1 * mp.log(x)
        for gamma, knot in zip((gamma2, gamma3), inner, strict=True):
            share = (last - knot) / (last - first)
            cubes = [max(u - each, 0) ** 3 for each in (knot, first, last)]
            score += gamma * (cubes[0] - share * cubes[1] - (1 - share) * cubes[2])
        return link(score)

    return cdf


SPLINE_KNOTS = (0.25, 1.0, 2.0, 8.0)
_GAMMAS = {"gamma0": -0.6, "gamma1": 2.1, "gamma2": 0.5, "gamma3": -0.35}
OTHERS = {
    "ModifiedWeibull": (
        lambda x, a, b, c: -mp.expm1(-a * x**b * mp.exp(c * x)),
        {"a": 0.3, "b": 0.7, "c": 0.4},
    ),
    "hazard spline": (_spline(lambda score: -mp.expm1(-mp.exp(score))), _GAMMAS),
    "odds spline": (_spline(lambda score: 1 / (1 + mp.exp(-score))), _GAMMAS),
    "normal spline": (_spline(mp.ncdf), _GAMMAS),
    **{f"typed {name}": (CDFS[name], ORDINARY[name]) for name in ("TGR", "TIIHLR", "EIR")},
}
"""The cdf and an ordinary member of some families that are not built in."""
