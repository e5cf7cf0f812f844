"""The log-densities of PyMC's common distributions, for any backend, in PyMC's parameters.

Each holds within its support. With one of these a prior needs neither PyTensor nor PyMC's compiler.
"""

import math
from collections.abc import Callable

from ...aliases import Array
from ...laws.backend import Backend


def _normal(xp: Backend, x: Array, mu: Array, sigma: Array) -> Array:
    return -0.5 * ((x - mu) / sigma) ** 2 - xp.log(sigma) - 0.5 * math.log(2 * math.pi)


def _lognormal(xp: Backend, x: Array, mu: Array, sigma: Array) -> Array:
    return _normal(xp, xp.log(x), mu, sigma) - xp.log(x)


def _half_normal(xp: Backend, x: Array, sigma: Array) -> Array:
    return _normal(xp, x, 0 * sigma, sigma) + math.log(2)


def _uniform(xp: Backend, x: Array, lower: Array, upper: Array) -> Array:
    return 0 * x - xp.log(upper - lower)


def _times_log(xp: Backend, power: Array, x: Array) -> Array:
    """Return ``power * log(x)``, which is 0 if both are."""
    return power * xp.log(xp.where(abs(power) > 0, x, 1.0))


def _gamma(xp: Backend, x: Array, alpha: Array, beta: Array) -> Array:
    return alpha * xp.log(beta) - xp.gammaln(alpha) + _times_log(xp, alpha - 1, x) - beta * x


def _inverse_gamma(xp: Backend, x: Array, alpha: Array, beta: Array) -> Array:
    return alpha * xp.log(beta) - xp.gammaln(alpha) - (alpha + 1) * xp.log(x) - beta / x


def _exponential(xp: Backend, x: Array, lam: Array) -> Array:
    return xp.log(lam) - lam * x


def _beta(xp: Backend, x: Array, alpha: Array, beta: Array) -> Array:
    constant = xp.gammaln(alpha + beta) - xp.gammaln(alpha) - xp.gammaln(beta)
    return constant + _times_log(xp, alpha - 1, x) + _times_log(xp, beta - 1, 1 - x)


def _weibull(xp: Backend, x: Array, alpha: Array, beta: Array) -> Array:
    cumulative = xp.exp(alpha * xp.log(x / beta))
    return xp.log(alpha / beta) + _times_log(xp, alpha - 1, x / beta) - cumulative


def _student_t(xp: Backend, x: Array, nu: Array, mu: Array, sigma: Array) -> Array:
    constant = xp.gammaln((nu + 1) / 2) - xp.gammaln(nu / 2) - xp.log(math.pi * nu) / 2
    return constant - xp.log(sigma) - (nu + 1) / 2 * xp.log1p(((x - mu) / sigma) ** 2 / nu)


def _half_student_t(xp: Backend, x: Array, nu: Array, sigma: Array) -> Array:
    return _student_t(xp, x, nu, 0 * sigma, sigma) + math.log(2)


def _cauchy(xp: Backend, x: Array, alpha: Array, beta: Array) -> Array:
    return -xp.log(math.pi * beta) - xp.log1p(((x - alpha) / beta) ** 2)


def _half_cauchy(xp: Backend, x: Array, beta: Array) -> Array:
    return _cauchy(xp, x, 0 * beta, beta) + math.log(2)


def _laplace(xp: Backend, x: Array, mu: Array, b: Array) -> Array:
    return -xp.log(2 * b) - abs(x - mu) / b


def _logistic(xp: Backend, x: Array, mu: Array, s: Array) -> Array:
    distance = abs(x - mu) / s
    return -distance - 2 * xp.log1p(xp.exp(-distance)) - xp.log(s)


def _truncated_normal(xp: Backend, x: Array, mu: Array, sigma: Array, **_: Array) -> Array:
    """Leave out the normalising constant, as the caller finds that from PyMC's own value."""
    return _normal(xp, x, mu, sigma)


LOG_DENSITIES: dict[str, Callable[..., Array]] = {
    "Normal": _normal,
    "LogNormal": _lognormal,
    "HalfNormal": _half_normal,
    "Uniform": _uniform,
    "TruncatedNormal": _truncated_normal,
    "StudentT": _student_t,
    "HalfStudentT": _half_student_t,
    "Cauchy": _cauchy,
    "HalfCauchy": _half_cauchy,
    "Beta": _beta,
    "Gamma": _gamma,
    "InverseGamma": _inverse_gamma,
    "Exponential": _exponential,
    "Weibull": _weibull,
    "Laplace": _laplace,
    "Logistic": _logistic,
}
