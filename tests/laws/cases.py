"""The members of each family, and the times, at which accuracy is checked."""

from functools import cache
from itertools import product

import mpmath as mp
import numpy as np

import baypr as bp
from baypr.laws.backend import NUMPY
from baypr.laws.catalogue import as_family
from baypr.laws.tails import from_logit
from tests import textbook

FAMILIES = [*textbook.CDFS, *textbook.OTHERS]
ORDINARY = textbook.ORDINARY | {name: member for name, (_, member) in textbook.OTHERS.items()}
_LAMS = (-1.0, 0.0, 1e-12, 1.0)
# Either side of the change of formula at 0.2, and the lognormal itself.
_QS = (-7.0, -0.21, -0.19, 0.0, 0.05, 3.0)
_SHAPES = (0.01, 1000.0)
_LOGITS = np.array([-1000, -300, -37, -4, -0.3, 0.6, 5, 38, 300, 1000.0])


def _typed_tgr(xp, x, alpha, beta, lam):
    base = (1 - xp.exp(-((beta * x) ** 2))) ** alpha
    return (1 + lam) * base - lam * base**2


def _typed_tiihlr(xp, x, lam, delta):
    return 2 * (1 - xp.exp(-delta * x**2)) ** lam / (1 + (1 - xp.exp(-delta * x**2)) ** lam)


_TYPED = {
    "ModifiedWeibull": lambda xp, x, a, b, c: 1 - xp.exp(-a * x**b * xp.exp(c * x)),
    "typed TGR": _typed_tgr,
    "typed TIIHLR": _typed_tiihlr,
    "typed EIR": lambda xp, x, sigma, alpha: 1 - (1 - xp.exp(-((sigma / x) ** 2))) ** alpha,
}


@cache
def class_of(name):
    if name in _TYPED:
        return bp.from_cdf(name, _TYPED[name], ranges={"lam": (-1, 1)} if "TGR" in name else None)
    if name.endswith("spline"):
        first, *inner, last = textbook.SPLINE_KNOTS
        return bp.spline(inner, name.split()[0], boundary=(first, last))
    return getattr(bp, name)


def family_of(name):
    return as_family(class_of(name))


def members(name):
    """An ordinary member, then every corner of the shapes."""
    family, ordinary = family_of(name), ORDINARY[name]
    if name.endswith("spline"):
        return [{key: size * value for key, value in ordinary.items()} for size in (1, 0.02, 40)]
    corners = [
        _QS if shape == "q" else _LAMS if family.domains[shape].bounded else _SHAPES
        for shape in family.shapes
    ]
    changes = [dict(zip(family.shapes, values, strict=True)) for values in product(*corners)]
    return [ordinary, *({**ordinary, **change} for change in changes if change)]


def times(name, params):
    """From a log-probability of -1,000 in one tail to the same in the other, where floats reach."""
    with np.errstate(all="ignore"):
        x = np.exp(class_of(name).freeze(**params)._law.log_quantile(from_logit(NUMPY, _LOGITS)))
    return x[(x > 1e-300) & (x < 1e300)]


@cache
def table(name):
    """Parameters and times as columns, and the three logs from mpmath."""
    rows = [(params, x) for params in members(name) for x in times(name, params)]
    columns = {key: np.array([params[key] for params, _ in rows]) for key in rows[0][0]}
    logs = [[float(value) for value in textbook.logs(name, x, params)] for params, x in rows]
    return columns, np.array([x for _, x in rows]), np.array(logs).T


def log_slopes(name, x, params):
    """For each parameter and then ``x``: the three logs' slopes in its log (or itself, for lam)."""
    family = family_of(name)
    with mp.workdps(200):
        step, base, rows = mp.mpf(10) ** -12, textbook.logs(name, x, params, 200), []
        for key in [*params, "x"]:
            moved = {**{k: mp.mpf(v) for k, v in params.items()}, "x": mp.mpf(x)}
            linear = key != "x" and family.domains[key].lower < 0
            moved[key] += step if linear else step * moved[key]
            logs = textbook.logs(name, moved.pop("x"), moved, 200)
            rows.append([float((new - old) / step) for new, old in zip(logs, base, strict=True)])
    return np.array(rows)


def assert_accurate(name, actual, expected):
    # These rest on the libraries' incomplete gamma functions.
    tolerance = 1e-8 if name.endswith("Gamma") else 1e-11
    np.testing.assert_allclose(actual, expected, rtol=tolerance, atol=tolerance)
