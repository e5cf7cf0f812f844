"""``Estimate``, the result of a frequentist fit."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, overload

import numpy as np
import pandas as pd

from ..aliases import Seed
from ..data.lifetimes import Lifetimes
from ..data.spells import MINIMAL
from ..display import PrintedResult
from ..docstrings import documented
from ..levels import Interval, Level
from ..messages import MOST_SIMULATED, check_whole, collected, listed
from ..model.specification import Model
from .assumptions import check_distribution, check_formula, check_within_data
from .hypotheses.goodness_of_fit import GoodnessOfFit, goodness_of_fit
from .initvals import other_peaks, starting_values
from .intervals import confidence_intervals, percentile_bootstrap
from .optimum import Optimum
from .questions import EstimateQueries
from .solving import find_optimum
from .uncertainty.bootstrap import Bootstrap


class _AlsoByFormerName(dict[str, float]):
    def __init__(self, values: dict[str, float], former: dict[str, str]) -> None:
        super().__init__(values)
        self._former = former

    def __missing__(self, name: str) -> float:
        return self[self._former[name]]


class Estimate(EstimateQueries, PrintedResult):
    """The result of :func:`estimate`.

    Attributes
    ----------
    family, method : str
    data : Lifetimes
        It is None for a PyMC model that observes several samples of lifetimes, or none.
    params : dict
        Every parameter of the family, or coefficient of its formulas, fixed ones included. For a
        PyMC model, its variables and deterministics.
    fixed : dict
    formula : str, dict or None
    cluster : str or None
    law : Law
        The fitted distribution.
    loglik, aic, aicc, bic : float
        These are evaluated at this estimate, whatever the method. The sample size is the number of
        units, or for repairable systems the number of times between failures. With random effects,
        the likelihood is the marginal one.
    n_parameters : int
        The number of free parameters that are identifiable.
    warnings : list of str
    """

    data: Lifetimes

    def __init__(self, optimum: Optimum) -> None:
        self._optimum, self._free, data = optimum, optimum.free, optimum.data
        self.family, self.method = optimum.model.title, optimum.criterion.name
        self.data, self.fixed = optimum.model.shown(data), dict(optimum.fixed)
        self.loglik = optimum.loglik
        self.formula = optimum.model.formula
        self.cluster = optimum.clusters.name if optimum.clusters else None
        with np.errstate(all="ignore"):
            values = optimum.law.parameters().items()
            self.params = self._by_name({k: self.fixed.get(k, float(v)) for k, v in values})
        self.n_parameters = k = optimum.n_parameters
        self.aic = 2 * k - 2 * self.loglik
        n = len(data) if data.repair else data.n
        self.aicc = self.aic + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else math.inf
        self.bic = k * math.log(n) - 2 * self.loglik
        self.warnings = [*optimum.doubts, *optimum.diagnosis.sentences]

    def _by_name(self, values: dict[str, float]) -> dict[str, float]:
        former = self._optimum.model.former_names
        return _AlsoByFormerName(values, former) if former else values

    @property
    def constants(self) -> dict[str, list[float]]:
        """What the family has beside its parameters: for a spline, the times of its ``knots``."""
        return self._optimum.family.shown_constants()

    @cached_property
    def se(self) -> dict[str, float]:
        """Standard errors from the observed information, for ``mle`` and ``mps``.

        They are robust (sandwich) standard errors if the estimate has a ``cluster``.

        A standard error is NaN if the parameter is fixed or on a boundary, or if there is no finite
        optimum. It is also NaN for the other methods, for which :meth:`bootstrap` gives one.
        """
        se = {k: self._optimum.uncertainty.se(self._optimum.target(k)) for k in self._free}
        return self._by_name(dict.fromkeys(self.params, math.nan) | se)

    @cached_property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix of the parameters that are not fixed. It is NaN where ``se`` is."""
        table = pd.DataFrame(np.nan, index=self._free, columns=self._free)
        if sound := [name for name in self._free if not math.isnan(self.se[name])]:
            table.loc[sound, sound] = self._optimum.uncertainty.covariance(
                [*map(self._optimum.target, sound)]
            )
        return table

    @cached_property
    def information(self) -> pd.DataFrame:
        """The observed information: the inverse of ``cov``."""
        names = [name for name in self._free if name not in self._optimum.model.derived]
        table = self.cov.loc[names, names] * np.nan
        sound = [name for name in names if not math.isnan(self.se[name])]
        if sound and len(sound) <= self.n_parameters:
            se = np.array([self.se[name] for name in sound])
            size = np.outer(se, se)
            table.loc[sound, sound] = np.linalg.inv(self.cov.loc[sound, sound] / size) / size
        return table

    @cached_property
    def peaks(self) -> pd.DataFrame:
        """Each local optimum found, best first: its parameters, ``criterion`` and ``loglik``."""
        return self._optimum.peaks()

    @cached_property
    def random_effects(self) -> pd.DataFrame:
        """Each group's conditional ``mode`` and ``sd``, given the estimated parameters.

        There is a row for each level of each random effect, and none if the model has no such
        effect.
        """
        return self._optimum.likelihood.conditional_modes(self._optimum.law)

    @overload
    def initvals(self) -> dict[str, float]: ...
    @overload
    def initvals(self, chains: int) -> list[dict[str, float]]: ...
    @documented("dict or list of dict", chains="int, optional: The number of chains.")
    def initvals(self, chains: int | None = None) -> dict[str, float] | list[dict[str, float]]:
        """Return starting values for ``pm.sample(initvals=...)``, strictly inside the support.

        Inside a PyMC model, there is a value for each free variable that is named after one of the
        family's parameters or ``median``. Elsewhere there is one for each estimated parameter.
        An estimate of your own model has one for each of its variables, random effects included.

        With ``chains``, return a dict for each chain. The chains cycle through the estimate and the
        likelihood's other local maxima, so that R-hat reveals a multimodal posterior.
        """
        self._optimum.need_failures("to start from. Leave out initvals")
        model = self._optimum.model
        if chains is None:
            return starting_values(model, [self._optimum.law], self._free)[0]
        laws = [self._optimum.law, *other_peaks(self._optimum.found)]
        turns = range(check_whole("chains", chains, 1, MOST_SIMULATED))
        return starting_values(model, [laws[chain % len(laws)] for chain in turns], self._free)

    def confint(
        self,
        level: float = 0.95,
        kind: str | None = None,
        *,
        one_sided: str | None = None,
        replicates: int = 999,
        random_seed: Seed = None,
    ) -> pd.DataFrame:
        """Return confidence intervals for the parameters that are not fixed.

        Parameters
        ----------
        level : float
        kind : {"profile", "wald", "normal", "bootstrap", "bootstrap-t"}, optional
            By default profile likelihood for ``mle`` and ``mps``. The other methods have only the
            parametric percentile bootstrap. With a ``cluster`` the default is Wald's, and the
            bootstrap resamples the clusters. Wald's interval is symmetric on a scale that keeps it
            in range, such as the log, and ``"normal"`` is the estimate ± z standard errors.
        one_sided : {"lower", "upper"}, optional
            Gives that bound at ``level``, and leaves the other end open.
        replicates, random_seed
            For the bootstrap.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``. A limit that the data do not determine is 0 or infinite.
        """
        targets = [self._optimum.target(name) for name in self._free]
        interval = Interval(Level(level, one_sided), kind, replicates, random_seed)
        return confidence_intervals([self._optimum], targets, interval)[["lower", "upper"]]

    @documented(
        "Bootstrap: With ``table``, and every replicate in ``estimates``.",
        kind='{"parametric", "nonparametric"}: How the samples are drawn.',
    )
    def bootstrap(
        self,
        replicates: int = 999,
        kind: str = "parametric",
        *,
        level: float = 0.95,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> Bootstrap:
        """Return the bootstrap bias, standard error and percentile interval of each parameter.

        ``"parametric"`` draws samples from the fitted distribution under the data's censoring
        scheme. ``"nonparametric"`` resamples the data's units, or its clusters if it has any.
        """
        targets = [self._optimum.target(name) for name in self._free]
        refits = self._optimum.refits(kind, replicates, random_seed, progressbar)
        sides = Level(level)
        heading = f"{kind.capitalize()} bootstrap of {refits}, {level:.4g} level"
        replicated = [self._optimum.replicates(refits)]
        return percentile_bootstrap([self._optimum], replicated, targets, sides, heading)

    @documented("GoodnessOfFit: Its ``table`` has each statistic and p-value.")
    def goodness_of_fit(
        self, replicates: int = 999, *, random_seed: Seed = None, progressbar: bool = True
    ) -> GoodnessOfFit:
        """Test the fit by the Kolmogorov-Smirnov, Anderson-Darling and Cramér-von Mises tests.

        The p-values come from a parametric bootstrap. Each replicate is drawn under the data's
        censoring scheme and fitted again by this method, because tabulated p-values are far too
        large when parameters have been estimated.
        """
        self._optimum.model.check_is_one_sample("goodness_of_fit")
        return goodness_of_fit(
            self._optimum.refits("parametric", replicates, random_seed, progressbar)
        )

    @documented(
        "DataFrame: ``passed``, ``pvalue`` and a ``finding``, for each check that applies.",
        at="dict, optional: The conditions at which an answer is wanted.",
    )
    def checks(self, at: Mapping[str, Any] | None = None, percent: float = 10) -> pd.DataFrame:
        """Test what this model assumes, each at the 5% level.

        ``distribution`` compares the observed and expected numbers of failures by age.
        ``relationship`` tests the formula against a separate median for each set of conditions, or
        else against added quadratic terms. ``equal_shapes`` tests a common shape against one that
        varies with the conditions. ``within_data`` checks that the conditions ``at``, and the
        B-life there, lie within the range of the data.

        Examples
        --------
        >>> import baypr as bp
        >>> data = bp.datasets.load("device_a")
        >>> est = bp.estimate("LogNormal", data, formula="arrhenius(celsius)")
        >>> est.checks({"celsius": 10})["passed"].to_dict()
        {'distribution': True, 'relationship': True, 'equal_shapes': True, 'within_data': False}
        """
        optimum = self._optimum
        optimum.model.check_is_one_sample("checks")
        optimum.warn_if_clustered("Each of these tests", "Their p-values may be too small.")
        if self.method != "mle":
            optimum = find_optimum(optimum.model, optimum.data, "mle", self.fixed)
        found = {"distribution": check_distribution(optimum), **check_formula(optimum)}
        if (at or not optimum.model.needed) and optimum.data.repair != MINIMAL:
            with collected():
                life = (self.at(at) if at else self).law.ppf(percent / 100)
            found["within_data"] = check_within_data(optimum.data, at or {}, percent, np.max(life))
        rows = {k: (v.passed, v.pvalue, v.finding) for k, v in found.items() if v is not None}
        return pd.DataFrame(
            rows.values(), pd.Index(rows, name="check"), ["passed", "pvalue", "finding"]
        )

    def _parts(self) -> list[str | pd.DataFrame]:
        table = pd.DataFrame({"estimate": self.params, "se": self.se})
        heading = f"{self.family} by {self._optimum.criterion.title}"
        held = [f"{name} = {value:g}" for name, value in self.fixed.items()]
        return [
            heading if self.data is None else f"{heading}: {self.data}",
            *self._optimum.description(),
            table.dropna(axis="columns", how="all"),
            *([f"Fixed: {listed(held)}"] if held else []),
            f"log-likelihood {self.loglik:.3f}, AIC {self.aic:.2f}, AICc {self.aicc:.2f}, "
            f"BIC {self.bic:.2f}",
        ]


def optimum_of(estimate: EstimateQueries) -> Optimum:
    return estimate._optimum  # noqa: SLF001


def quiet_estimate(
    model: Model, data: Lifetimes, method: str, fixed: Mapping[str, float]
) -> Estimate:
    """Return the estimate, with its warnings stored in it but not issued."""
    return Estimate(find_optimum(model, data, method, fixed))
