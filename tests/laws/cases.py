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

FAMILIES = list(textbook.CDFS)
_LAMS = (-1.0, 0.0, 1e-12, 1.0)
# Either side of the change of formula at 0.2, and the lognormal itself.
_QS = (-7.0, -0.21, -0.19, 0.0, 0.05, 3.0)
_SHAPES = (0.01, 1000.0)
_LOGITS = np.array([-1000, -300, -37, -4, -0.3, 0.6, 5, 38, 300, 1000.0])


def members(name):
    """An ordinary member, then every corner of the shapes."""
    family, ordinary = as_family(name), textbook.ORDINARY[name]
    corners = [
        _QS if shape == "q" else _LAMS if family.domains[shape].bounded else _SHAPES
        for shape in family.shapes
    ]
    changes = [dict(zip(family.shapes, values, strict=True)) for values in product(*corners)]
    return [ordinary, *({**ordinary, **change} for change in changes if change)]


def times(name, params):
    """From a log-probability of -1,000 in one tail to the same in the other, where floats reach."""
    with np.errstate(all="ignore"):
        x = np.exp(bp.Law(name, **params)._law.log_quantile(from_logit(NUMPY, _LOGITS)))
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
    family = as_family(name)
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
