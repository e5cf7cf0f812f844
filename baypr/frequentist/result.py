"""``Estimate``: one frequentist fit, and all that can be asked of it."""

import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ..data.batch import Samples
from ..data.lifetimes import Lifetimes
from ..data.schemes import Inspected
from ..display import Shown
from ..laws.backend import Array
from ..laws.family import LogTimeLaw
from ..laws.frozen import floats, numeric
from ..laws.law import freeze
from ..messages import check_level, listed, unknown, warn_each
from . import goodness
from .bootstrap import Bootstrap, monte_carlo_pvalue, replicates_of, report_statuses, summarise
from .criteria import Likelihood
from .curvature import Curvature
from .diagnosis import diagnose, peak_laws
from .fitting import FAILED, Fits, fit_each, log_likelihoods
from .profile import profile_interval
from .search import Search
from .targets import Quantile, Survival, Target, parameter_target

_KINDS = ("profile", "wald", "bootstrap")


class Estimate(Shown):
    """The result of :func:`estimate`.

    Attributes
    ----------
    family, method : str
    data : Lifetimes
    params : dict
        Every parameter of the family, fixed ones included.
    fixed : dict
    law : Law
        The fitted law.
    loglik, aic, aicc, bic : float
        At this estimate, whatever the method. The sample size is the number of units.
    n_parameters : int
        The free parameters that are identified.
    warnings : list of str
    """

    @numeric
    def __init__(self, found: Search, data: Lifetimes, fixed: Mapping[str, float]) -> None:
        self._found, self._diagnosis = found, diagnose(found)
        self._criterion, space = found.objective.criterion, found.objective.space
        self._family, self._centre = space.family, float(self._criterion.batch.centre[0])
        self.family, self.method = space.family.alias, self._criterion.name
        self.data, self.fixed = data, dict(fixed)
        law = found.best_law()
        self.law = freeze(law[0, 0, 0].shifted(self._centre))
        self.params = {name: fixed.get(name, value) for name, value in self.law.params.items()}
        self.loglik = float(log_likelihoods(law, self._criterion.batch)[0, 0])
        self.n_parameters = k = len(space.coordinates)
        self.aic = 2 * k - 2 * self.loglik
        self.aicc = self.aic + 2 * k * (k + 1) / (data.n - k - 1) if data.n > k + 1 else math.inf
        self.bic = k * math.log(data.n) - 2 * self.loglik
        self.warnings = list(self._diagnosis.sentences)

    @cached_property
    def _free(self) -> list[str]:
        scale = self._family.scale_among(self.fixed)
        held = {*self.fixed, *([] if scale in (None, "median") else [self._family.scale.name])}
        return [name for name in self._family.names if name not in held]

    @cached_property
    def _curvature(self) -> Curvature:
        return Curvature(self._found, self._diagnosis)

    def _target(self, name: str) -> Target:
        return parameter_target(self._family, name, self._centre)

    def _se(self, target: Target, natural: bool) -> float:
        irregular = target.name in (*self._diagnosis.boundary, *self._diagnosis.redundant)
        if irregular or not isinstance(self._criterion, Likelihood):
            return math.nan
        return self._curvature.se(_natural(target) if natural else target.of)

    @cached_property
    def se(self) -> dict[str, float]:
        """Standard errors from the observed information, for ``mle`` and ``mps``.

        NaN where none is meaningful: a fixed parameter, a boundary, no finite optimum, or
        another method, for which :meth:`bootstrap` gives them.
        """
        return {
            name: self._se(self._target(name), natural=True) if name in self._free else math.nan
            for name in self.params
        }

    @cached_property
    def cov(self) -> pd.DataFrame:
        """The covariance of the parameters that are not fixed; NaN wherever ``se`` is."""
        table = pd.DataFrame(np.nan, index=self._free, columns=self._free)
        if sound := [name for name in self._free if not math.isnan(self.se[name])]:
            loadings = self._curvature.loadings([_natural(self._target(name)) for name in sound])
            table.loc[sound, sound] = numeric(np.inner)(loadings, loadings)
        return table

    @cached_property
    def information(self) -> pd.DataFrame:
        """The observed information: the inverse of ``cov``."""
        table = self.cov * np.nan
        sound = [name for name in self._free if not math.isnan(self.se[name])]
        if sound and "median" not in self.fixed:
            size = np.outer(*[[self.se[name] for name in sound]] * 2)
            table.loc[sound, sound] = np.linalg.inv(self.cov.loc[sound, sound] / size) / size
        return table

    @cached_property
    @numeric
    def peaks(self) -> pd.DataFrame:
        """Each local optimum found, best first: its parameters, ``criterion`` and ``loglik``."""
        peaks = self._diagnosis.peaks
        laws = peak_laws(self._found, peaks)
        loglik = log_likelihoods(laws[None, :, None].shifted(-self._centre), self._criterion.batch)
        criterion = self._criterion.reported(peaks.loss)
        return pd.DataFrame({**laws.parameters(), "criterion": criterion, "loglik": loglik[0]})

    def initvals(self) -> dict[str, float]:
        """Starting values for ``pm.sample(initvals=...)``, strictly inside the support.

        Inside a model they are those of the family's parameters and ``median`` that name its
        free variables. Elsewhere they are the parameters that were estimated.
        """
        return starting_values(self.law._law, self._free)

    def confint(
        self,
        level: float = 0.95,
        kind: str | None = None,
        *,
        replicates: int = 999,
        random_seed: Any = None,
    ) -> pd.DataFrame:
        """Confidence intervals, ``lower`` to ``upper``, for the parameters that are not fixed.

        ``kind`` is ``"profile"`` (the default for ``mle`` and ``mps``), ``"wald"`` or
        ``"bootstrap"`` (parametric percentile; the only kind for the other methods).
        """
        targets = [self._target(name) for name in self._free]
        table = self._intervals(targets, level, kind, replicates, random_seed)
        return table[["lower", "upper"]]

    def quantile(
        self,
        q: ArrayLike,
        level: float = 0.95,
        kind: str | None = None,
        *,
        replicates: int = 999,
        random_seed: Any = None,
    ) -> pd.DataFrame:
        """The time by which each fraction ``q`` fails (0.1 is B10 life), with an interval."""
        q = floats(q).ravel()
        if not ((q > 0) & (q < 1)).all():
            raise ValueError(f"q must lie between 0 and 1 (B10 life is 0.1); got {q.tolist()}.")
        targets = [Quantile(f"quantile {i}", p, self._centre) for i, p in enumerate(q)]
        table = self._intervals(targets, level, kind, replicates, random_seed)
        return table.set_axis(pd.Index(q, name="q"))

    def reliability(
        self,
        time: ArrayLike,
        level: float = 0.95,
        kind: str | None = None,
        *,
        replicates: int = 999,
        random_seed: Any = None,
    ) -> pd.DataFrame:
        """The probability of surviving beyond each ``time``, with an interval."""
        time = floats(time).ravel()
        if not ((time > 0) & (time < np.inf)).all():
            raise ValueError(f"time must be positive and finite; got {time.tolist()}.")
        targets = [Survival(f"time {i}", math.log(t) - self._centre) for i, t in enumerate(time)]
        table = self._intervals(targets, level, kind, replicates, random_seed)
        return table.set_axis(pd.Index(time, name="time"))

    @numeric
    def _intervals(
        self, targets: Sequence[Target], level: float, kind: str | None, replicates: int, seed: Any
    ) -> pd.DataFrame:
        level, likelihood = check_level(level), isinstance(self._criterion, Likelihood)
        kind = kind or ("profile" if likelihood else "bootstrap")
        if kind not in _KINDS:
            raise unknown("kind of interval", kind, _KINDS)
        if kind == "bootstrap":
            table = self._bootstrap(targets, replicates, "parametric", level, seed, False).table
            return table[["estimate", "lower", "upper"]]
        if not likelihood:
            raise ValueError(
                f"{kind} intervals need a likelihood, and {self.method} has none. "
                "Use kind='bootstrap', or method='mle' or 'mps'."
            )
        rows = {target.name: self._interval(target, level, kind) for target in targets}
        return pd.DataFrame.from_dict(rows, "index", columns=["estimate", "lower", "upper"])

    def _interval(self, target: Target, level: float, kind: str) -> list[float]:
        here, se = target.of(self._found.best_law()).item(), self._se(target, natural=False)
        what = target.name if target.name in self.params else f"the {type(target).__name__.lower()}"
        if not self.n_parameters:
            ends = np.array([here, here])
        elif kind == "wald":
            ends = here + special.ndtri((1 + level) / 2) * np.array([-se, se])
            if math.isnan(se):
                warn_each([f"There is no Wald interval for {what}: use kind='profile'."])
        elif target.name in self._diagnosis.redundant:
            ends = np.array([-np.inf, np.inf])
        else:
            ends, gaps = profile_interval(self._found, target, level, se)
            if gaps:
                warn_each(
                    [
                        f"The values of {what} that fit lie in separate pieces; the interval spans them all."
                    ]
                )
        return [float(target.natural(here)), *np.sort(target.natural(ends))]

    def _refits(self, *bootstrap_options: Any) -> Iterator[tuple[Samples, Fits]]:
        for samples in replicates_of(self.data, self.law._law, *bootstrap_options):
            yield samples, fit_each(self._family, samples, type(self._criterion), self.fixed)

    def bootstrap(
        self,
        replicates: int = 999,
        kind: str = "parametric",
        *,
        level: float = 0.95,
        random_seed: Any = None,
        progressbar: bool = True,
    ) -> Bootstrap:
        """Bias, standard error and percentile interval, from refitting many samples.

        ``"parametric"`` draws them from the fitted law under the data's censoring scheme;
        ``"nonparametric"`` resamples the data's units.
        """
        targets = [self._target(name) for name in self._free]
        return self._bootstrap(
            targets, replicates, kind, check_level(level), random_seed, progressbar
        )

    def _bootstrap(
        self, targets: Sequence[Target], size: int, kind: str, level: float, seed: Any, bar: bool
    ) -> Bootstrap:
        fits = (fits for _, fits in self._refits(kind, size, seed, bar))
        quantities = [(target.name, _natural(target, -self._centre)) for target in targets]
        heading = (
            f"{kind.capitalize()} bootstrap of {self.family} by {self.method}, {level:.4g} level"
        )
        result = summarise(quantities, self.law._law, fits, level, heading)
        redundant = result.table.index.intersection(self._diagnosis.redundant)
        result.table.loc[redundant, "bias":] = np.nan
        warn_each(result.warnings)
        return result

    def goodness_of_fit(
        self, replicates: int = 999, *, random_seed: Any = None, progressbar: bool = True
    ) -> goodness.GoodnessOfFit:
        """K-S, Anderson-Darling and Cramér-von Mises statistics, with bootstrap p-values.

        Each replicate is drawn under the data's censoring scheme and fitted again by this method,
        because tabled p-values are far too large once parameters have been estimated.
        """
        observed, simulated, status = goodness.distances_of(self.law._law, self.data), [], []
        inspected = isinstance(self.data.scheme, Inspected)
        for samples, fits in self._refits("parametric", replicates, random_seed, progressbar):
            simulated.append(goodness.distances(fits.law, samples, inspected))
            status.extend(fits.status)
        pvalues = monte_carlo_pvalue(observed, np.concatenate(simulated))
        sentences = report_statuses(np.array(status), "kept where their search stopped")
        result = goodness.GoodnessOfFit(
            goodness.tabulate(observed, pvalues, self.data),
            status.count(FAILED),
            sentences + goodness.rounding_warning(self.data),
            f"Fit of {self.family} by {self.method}; p-values from {replicates:,} refitted replicates",
        )
        warn_each(result.warnings)
        return result

    def _parts(self) -> list[str | pd.DataFrame]:
        table = pd.DataFrame({"estimate": self.params, "se": self.se})
        held = [f"{name} = {value:g}" for name, value in self.fixed.items()]
        return [
            f"{self.family} by {self._criterion.title}: {self.data}",
            table.dropna(axis="columns", how="all"),
            *([f"Fixed: {listed(held)}"] if held else []),
            f"log-likelihood {self.loglik:.3f}, AIC {self.aic:.2f}, AICc {self.aicc:.2f}, "
            f"BIC {self.bic:.2f}",
        ]


def _natural(target: Target, shift: float = 0.0) -> Callable[[LogTimeLaw], Array]:
    return lambda law: target.natural(target.of(law.shifted(shift)))


@numeric
def starting_values(law: LogTimeLaw, free: Sequence[str]) -> dict[str, float]:
    """One law's parameters for a sampler, under the names that the current model uses."""
    family, shapes = law.family, dict(law.shapes)
    for name, domain in family.domains.items():
        if domain.bounded and name in free:
            margin = 0.01 * (domain.upper - domain.lower)
            shapes[name] = np.clip(shapes[name], domain.lower + margin, domain.upper - margin)
    law = LogTimeLaw(family, law.xp, shapes, law.log_scale)
    values = {**law.parameters(), "median": np.exp(law.log_median())}
    values |= {s.name: s.from_log_scale(law.xp, law.log_scale) for s in family.other_scales}
    # With no PyMC imported there can be no model, and no reason to import it.
    model = (pymc := sys.modules.get("pymc")) and pymc.Model.get_context(error_if_none=False)
    if not model or not model.free_RVs:
        return {name: float(values[name]) for name in free}
    variables = [variable.name for variable in model.free_RVs]
    named = {
        model.name_for(k): float(v) for k, v in values.items() if model.name_for(k) in variables
    }
    if not named:
        warn_each(
            [
                f"None of the model's variables ({listed(variables)}) is named {listed(values, 'or')}, "
                "so there are no starting values. Build the dict from .params."
            ]
        )
    return named
