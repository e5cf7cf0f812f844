"""Reference posteriors, computed on a grid from the textbook formulas and not with baypr's."""

import numpy as np
from scipy import special, stats

from baypr.bayes.result import state_of


def transmuted_grid(data, prior, alphas=None, medians=None, lams=200):
    """Compute TGR's posterior, or TR's if there are no ``alphas``, under the default priors.

    ``prior`` is the lognormal prior of the median, or of the quantile at its ``share``. The grid is
    evenly spaced in lam, log alpha and log median. The result is each axis with its marginal
    probabilities, and the log marginal likelihood.
    """
    lam = (np.arange(lams) + 0.5) * 2 / lams - 1
    alpha = np.ones(1) if alphas is None else alphas
    # The root of (1 + lam) g - lam g² = 1/2.
    half = 1 / (1 + lam + np.sqrt(1 + lam**2))

    def log_standard_quantile(p):
        g = 2 * p / (1 + lam + np.sqrt((1 + lam) ** 2 - 4 * lam * p))
        return np.log(-np.log1p(-(g[:, None] ** (1 / alpha)))) / 2

    time, failed, count = data.time, data.event, data.count
    logs = np.empty((len(lam), len(alpha), len(medians)))
    for i, j in np.ndindex(len(lam), len(alpha)):
        rate = -np.log1p(-(half[i] ** (1 / alpha[j]))) / medians[:, None] ** 2
        power = rate * time**2
        log_r = np.log(-np.expm1(-power))
        g = np.exp(alpha[j] * log_r)
        base = np.log(2 * alpha[j] * rate * time) - power + (alpha[j] - 1) * log_r
        with np.errstate(divide="ignore"):
            terms = np.log(
                np.where(failed, 1 + lam[i] - 2 * lam[i] * g, (1 - g) * (1 - lam[i] * g))
            )
        logs[i, j] = (terms + np.where(failed, base, 0)) @ count
    shift = log_standard_quantile(0.5) - log_standard_quantile(getattr(prior, "share", 0.5))
    logs += np.log(1 / lams) + _cell_logs(medians, prior.mu + shift[..., None], 2.5)
    if alphas is not None:
        logs += _cell_logs(alphas, 0, 2)[:, None]
    mass = special.softmax(logs)
    marginals = {"lam": (lam, mass.sum((1, 2))), "median": (medians, mass.sum((0, 1)))}
    if alphas is not None:
        marginals["alpha"] = (alphas, mass.sum((0, 2)))
    return marginals, special.logsumexp(logs)


def _cell_logs(axis, mu, sigma):
    return stats.norm.logpdf(np.log(axis), mu, sigma) + np.log(np.log(axis[1] / axis[0]))


def axis_around(draws, size):
    """Return a log-spaced axis that extends beyond the draws by half their range on each side."""
    low, high = np.log([draws.min(), draws.max()])
    return np.exp(np.linspace(1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low, size))


def errors(fit, size=80, lams=200):
    """Return the worst Kolmogorov distance from a grid marginal, and the log evidence's error."""
    draws = {name: fit.idata.posterior[name].values.ravel() for name in ("lam", "median", "alpha")}
    alphas = axis_around(draws["alpha"], size) if fit.family == "TGR" else None
    marginals, evidence = transmuted_grid(
        fit.data,
        state_of(fit).density.priors["median"],
        alphas,
        axis_around(draws["median"], size),
        lams,
    )
    distances = []
    for name, (axis, mass) in marginals.items():
        edges = (axis[1:] + axis[:-1]) / 2 if name == "lam" else np.sqrt(axis[1:] * axis[:-1])
        sampled = np.searchsorted(np.sort(draws[name]), edges) / draws[name].size
        distances.append(np.abs(sampled - mass.cumsum()[:-1]).max())
    return max(distances), abs(fit.log_evidence - evidence)
