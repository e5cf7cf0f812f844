"""Reference estimates: each textbook criterion, minimised on a grid and then by Nelder-Mead.

This uses baypr's distribution functions, which are tested separately, but none of its estimation
code. A sample is its sorted failure times and the number of units still ``running`` at ``end``.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize, stats

from baypr.laws.backend import NUMPY
from baypr.laws.frozen import numeric, tail_index
from baypr.laws.tails import from_cdf, from_logit

MOMENT_METHODS = ("mme", "mmm", "lme")
_STEPS = np.arange(-3.3, 10, 0.07)
_NODES = from_logit(NUMPY, 3 * np.sinh(_STEPS))
_LOG_WEIGHTS = _NODES.logcdf + _NODES.logsf + np.log(0.07 * 3 * np.cosh(_STEPS))


@dataclass
class Sample:
    failures: np.ndarray
    running: int = 0
    end: float = 1.0

    def __post_init__(self):
        x = self.failures
        self.n = len(x) + self.running
        self.rank, self.log = np.arange(1, len(x) + 1), np.log(x)
        self.moments = [x.mean(), x.var(), stats.moment(x, 3)]
        self.l_moments = stats.lmoment(x, [1, 2, 3], standardize=False) if len(x) > 2 else None


@numeric
def criterion(method, law, sample, free):
    """Return what ``method`` minimises, for distributions whose last axis has length 1."""
    if method in MOMENT_METHODS:
        return _moment_misses(method, law, sample, free)
    n, i = sample.n, sample.rank
    if method == "pce":
        quantiles = np.exp(law.log_quantile(from_cdf(NUMPY, i / (n + 1))))
        return ((sample.failures - quantiles) ** 2).sum(-1)
    point = law.at(sample.log)
    if method in ("mle", "mps"):
        terms = point.log_density - sample.log if method == "mle" else _log_spacings(point, sample)
        survivors = law.at(np.log(sample.end)).tails.logsf[..., 0] if sample.running else 0
        return -terms.sum(-1) - sample.running * survivors
    tails = point.tails
    if method == "lse":
        return ((tails.cdf - i / (n + 1)) ** 2).sum(-1)
    if method == "wls":
        weights = (n + 1) ** 2 * (n + 2) / (i * (n - i + 1))
        return (weights * (tails.cdf - i / (n + 1)) ** 2).sum(-1)
    if method == "cvm":
        return 1 / (12 * n) + ((tails.cdf - (2 * i - 1) / (2 * n)) ** 2).sum(-1)
    if method == "ad":
        return -n - ((2 * i - 1) * (tails.logcdf + tails.logsf[..., ::-1])).sum(-1) / n
    assert method == "rad"
    return n / 2 - 2 * tails.cdf.sum(-1) - ((2 * i - 1) * tails.logsf[..., ::-1]).sum(-1) / n


def _log_spacings(point, sample):
    low, high = point.tails.logcdf, point.tails.logsf
    from_below = low[..., 1:] + np.log(-np.expm1(-np.diff(low)))
    from_above = high[..., :-1] + np.log(-np.expm1(np.diff(high)))
    inner = np.where(low[..., 1:] < -0.7, from_below, from_above)
    if (tied := np.diff(sample.failures) == 0).any():
        inner = np.where(tied, (point.log_density - sample.log)[..., 1:], inner)
    return np.concatenate([low[..., :1], inner, high[..., -1:]], axis=-1)


def _moment_misses(method, law, sample, free):
    log_times = law.log_quantile(_NODES)
    weighted, u = np.exp(log_times + _LOG_WEIGHTS), _NODES.cdf
    mean = weighted.sum(-1)
    if method == "lme":
        spread, third = weighted @ (2 * u - 1), weighted @ (6 * u * u - 6 * u + 1)
        own, (m1, m2, m3) = [np.log(mean), np.log(spread / mean), third / spread], sample.l_moments
        wanted = [np.log(m1), np.log(m2 / m1), m3 / m2]
    else:
        raw2, raw3 = (np.exp(r * log_times + _LOG_WEIGHTS).sum(-1) for r in (2, 3))
        variance, third = raw2 - mean**2, raw3 - 3 * mean * raw2 + 2 * mean**3
        own = [np.log(mean), np.log(variance / mean**2) / 2, third / variance**1.5]
        m1, m2, m3 = sample.moments
        m2 *= sample.n / (sample.n - 1) if method == "mmm" else 1
        wanted = [np.log(m1), np.log(m2 / m1**2) / 2, m3 / m2**1.5]
    weights = [1 / min(sample.log.std(), 1), 1, 1]
    loss = sum((weights[r] * (own[r] - wanted[r])) ** 2 for r in range(free))
    exists = tail_index(law) + 0 * law.log_scale > (1 if method == "lme" else free) + 1e-3
    return np.where(exists[..., 0], loss, np.inf)


def _law(family, held, columns):
    """Build distributions from the free shapes (logged if unbounded) and the log of the median."""
    shapes = dict(held)
    for name, u in zip((k for k in family.shapes if k not in held), columns, strict=False):
        shapes[name] = u if family.domains[name].bounded else np.exp(u)
    return family.law_through(NUMPY, shapes, columns[-1], None)


@numeric
def best(method, family, sample, held, polished=4):
    """Return the criterion's minimum over the scale and the shapes that are not ``held``."""
    domains = [family.domains[name] for name in family.shapes if name not in held]
    points = 41 if len(domains) < 2 else 17
    axes = [np.linspace(*((-1, 1) if d.bounded else (-3, 7)), points) for d in domains]
    bounds = [(-1, 1) if d.bounded else d.log_limits for d in domains] + [(-50, 50)]
    middle = sample.log[min(sample.n // 2, len(sample.log) - 1)]
    axes.append(middle + sample.log.std() * np.sinh(np.linspace(-1.6, 1.6, 15)) * 0.7)

    def loss(columns):
        return criterion(method, _law(family, held, columns), sample, len(axes))

    def at_one(x):
        value = float(loss(x[:, None]))
        return value if np.isfinite(value) else 1e300

    grid = np.array(np.meshgrid(*axes, indexing="ij"))
    values = np.array([loss(grid[:, i, ..., None]) for i in range(len(axes[0]))])
    values = np.where(np.isfinite(values), values, np.inf)
    dips = np.isfinite(values) & (values == ndimage.minimum_filter(values, 3, mode="nearest"))
    starts = grid[:, dips].T[np.argsort(values[dips])[:polished]]
    # Each simplex points towards the grid's centre, so that no bound can collapse it.
    centre, steps = np.array([(axis.mean(), np.ptp(axis) / len(axis)) for axis in axes]).T
    ends = [np.inf]
    for x in starts:
        simplex = np.vstack([x, x + np.diag(np.copysign(steps, centre - x))])
        options = {"initial_simplex": simplex, "xatol": 1e-2, "fatol": 3e-6, "maxfev": 500}
        found = optimize.minimize(at_one, x, method="Nelder-Mead", bounds=bounds, options=options)
        ends.append(found.fun)
    return min(ends)
