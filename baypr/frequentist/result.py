"""``Estimate``: one frequentist fit, and all that can be asked of it."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data.lifetimes import Lifetimes
from ..display import Shown
from ..laws.frozen import floats, numeric
from ..laws.law import freeze
from ..levels import Level
from ..messages import check_whole, listed, unknown
from .hypotheses.goodness import GoodnessOfFit, goodness_of_fit
from .initvals import other_peaks, starting_values
from .search.descent import Search
from .search.fitting import free_names, log_likelihoods
from .uncertainty.bootstrap import Bootstrap, Refits, bootstrap
from .uncertainty.diagnosis import diagnose, peak_laws
from .uncertainty.intervals import Uncertainty
from .uncertainty.targets import Mean, Quantile, Survival, Target, parameter_target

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
        self.data, self.fixed, self._free = data, dict(fixed), free_names(space.family, fixed)
        law = found.best_law()
        self.law = freeze(law[0, 0, 0].shifted(self._centre))
        self.params = {name: fixed.get(name, value) for name, value in self.law.params.items()}
        self.loglik = float(log_likelihoods(law, self._criterion.batch)[0, 0])
        self.n_parameters = k = len(space.coordinates)
        self.aic = 2 * k - 2 * self.loglik
        self.aicc = self.aic + 2 * k * (k + 1) / (data.n - k - 1) if data.n > k + 1 else math.inf
        self.bic = k * math.log(data.n) - 2 * self.loglik
        self._uncertainty = Uncertainty(found, self._diagnosis)
        self.warnings = list(self._diagnosis.sentences)

    def _target(self, name: str) -> Target:
        return parameter_target(self._family, name, self._centre)

    @cached_property
    def se(self) -> dict[str, float]:
        """Standard errors from the observed information, for ``mle`` and ``mps``.

        NaN where none is meaningful: a fixed parameter, a boundary, no finite optimum, or
        another method, for which :meth:`bootstrap` gives them.
        """
        return {
            name: self._uncertainty.se(self._target(name)) if name in self._free else math.nan
            for name in self.params
        }

    @cached_property
    def cov(self) -> pd.DataFrame:
        """The covariance of the parameters that are not fixed; NaN wherever ``se`` is."""
        table = pd.DataFrame(np.nan, index=self._free, columns=self._free)
        if sound := [name for name in self._free if not math.isnan(self.se[name])]:
            table.loc[sound, sound] = self._uncertainty.covariance([*map(self._target, sound)])
        return table

    @cached_property
    def information(self) -> pd.DataFrame:
        """The observed information: the inverse of ``cov``."""
        table = self.cov * np.nan
        sound = [name for name in self._free if not math.isnan(self.se[name])]
        if sound and "median" not in self.fixed:
            se = np.array([self.se[name] for name in sound])
            size = np.outer(se, se)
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

    @overload
    def initvals(self) -> dict[str, float]: ...
    @overload
    def initvals(self, chains: int) -> list[dict[str, float]]: ...
    def initvals(self, chains: int | None = None) -> dict[str, float] | list[dict[str, float]]:
        """Starting values for ``pm.sample(initvals=...)``, strictly inside the support.

        Inside a model they are those of the family's parameters and ``median`` that name its
        free variables. Elsewhere they are the parameters that were estimated.

        With ``chains``, a dict for each chain: the estimate, then the likelihood's other peaks,
        and so on in turn, so that R-hat shows a posterior with two modes.
        """
        self._need_failures("to start from. Leave out initvals")
        if chains is None:
            return starting_values([self.law._law], self._free)[0]
        laws = [self.law._law, *other_peaks(self._found, self.fixed)]
        turns = range(check_whole("chains", chains))
        return starting_values([laws[chain % len(laws)] for chain in turns], self._free)

    def confint(
        self,
        level: float = 0.95,
        kind: str | None = None,
        *,
        one_sided: str | None = None,
        replicates: int = 999,
        random_seed: Any = None,
    ) -> pd.DataFrame:
        """Confidence intervals for the parameters that are not fixed.

        Parameters
        ----------
        level : float
        kind : {"profile", "wald", "bootstrap"}, optional
            By default profile likelihood for ``mle`` and ``mps``. The other methods have only the
            parametric percentile bootstrap.
        one_sided : {"lower", "upper"}, optional
            Gives that bound at ``level``, and leaves the other end open.
        replicates, random_seed
            For the bootstrap.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``. An end that the data do not set is 0 or infinite.
        """
        targets = [self._target(name) for name in self._free]
        table = self._intervals(targets, Level(level, one_sided), kind, replicates, random_seed)
        return table[["lower", "upper"]]

    def quantile(
        self,
        q: ArrayLike,
        level: float = 0.95,
        kind: str | None = None,
        *,
        one_sided: str | None = None,
        replicates: int = 999,
        random_seed: Any = None,
    ) -> pd.DataFrame:
        """The time by which each fraction ``q`` fails. The options are :meth:`confint`'s."""
        q = floats(q).ravel()
        if not ((q > 0) & (q < 1)).all():
            raise ValueError(f"q must lie between 0 and 1 (B10 life is 0.1); got {q.tolist()}.")
        targets = [Quantile(f"quantile {i}", p, self._centre) for i, p in enumerate(q)]
        table = self._intervals(targets, Level(level, one_sided), kind, replicates, random_seed)
        return table.set_axis(pd.Index(q, name="q"))

    def b_life(
        self, percent: ArrayLike = 10, level: float = 0.95, kind: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """The time by which each ``percent`` fails. The options are :meth:`confint`'s."""
        percent = floats(percent).ravel()
        if not ((percent > 0) & (percent < 100)).all():
            raise ValueError(f"percent must lie between 0 and 100; got {percent.tolist()}.")
        table = self.quantile(percent / 100, level, kind, **options)
        return table.set_axis(pd.Index(percent, name="percent"))

    def mean_life(
        self,
        level: float = 0.95,
        kind: str | None = None,
        *,
        one_sided: str | None = None,
        replicates: int = 999,
        random_seed: Any = None,
    ) -> pd.DataFrame:
        """The mean time to failure. The options are :meth:`confint`'s."""
        targets = [Mean(self._centre)]
        return self._intervals(targets, Level(level, one_sided), kind, replicates, random_seed)

    def reliability(
        self,
        time: ArrayLike,
        level: float = 0.95,
        kind: str | None = None,
        *,
        one_sided: str | None = None,
        replicates: int = 999,
        random_seed: Any = None,
    ) -> pd.DataFrame:
        """The chance of surviving beyond each ``time``. The options are :meth:`confint`'s."""
        time = floats(time).ravel()
        if not ((time > 0) & (time < np.inf)).all():
            raise ValueError(f"time must be positive and finite; got {time.tolist()}.")
        targets = [Survival(f"time {i}", math.log(t) - self._centre) for i, t in enumerate(time)]
        table = self._intervals(targets, Level(level, one_sided), kind, replicates, random_seed)
        return table.set_axis(pd.Index(time, name="time"))

    def _intervals(
        self, targets: Sequence[Target], level: Level, kind: str | None, replicates: int, seed: Any
    ) -> pd.DataFrame:
        likelihood = self._uncertainty.has_likelihood
        kind = kind or ("profile" if likelihood else "bootstrap")
        if kind not in _KINDS:
            raise unknown("kind of interval", kind, _KINDS)
        if kind == "bootstrap":
            refits = self._refits("parametric", replicates, seed, False)
            table = bootstrap(refits, targets, self._diagnosis.redundant, level).table
            table = table[["estimate", "lower", "upper"]]
            return self._uncertainty.with_open_ends(table, targets, level)
        if not likelihood:
            raise ValueError(
                f"{kind} intervals need a likelihood, and {self.method} has none. "
                "Use kind='bootstrap', or method='mle' or 'mps'."
            )
        return self._uncertainty.intervals(targets, level, kind)

    def _need_failures(self, for_what: str) -> None:
        if self._diagnosis.no_failures:
            raise ValueError(f"No unit has failed, so there is no fitted law {for_what}.")

    def _refits(self, kind: str, replicates: int, seed: Any, progressbar: bool) -> Refits:
        self._need_failures("to draw replicates from. The default kind of interval is exact")
        model = self.law._law, type(self._criterion), self.fixed
        return Refits(self.data, *model, kind, replicates, seed, progressbar)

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
        refits = self._refits(kind, replicates, random_seed, progressbar)
        result = bootstrap(refits, targets, self._diagnosis.redundant, Level(level))
        result.table = self._uncertainty.with_open_ends(result.table, targets, Level(level))
        return result

    def goodness_of_fit(
        self, replicates: int = 999, *, random_seed: Any = None, progressbar: bool = True
    ) -> GoodnessOfFit:
        """K-S, Anderson-Darling and Cramér-von Mises statistics, with bootstrap p-values.

        Each replicate is drawn under the data's censoring scheme and fitted again by this method,
        because tabled p-values are far too large once parameters have been estimated.
        """
        return goodness_of_fit(self._refits("parametric", replicates, random_seed, progressbar))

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
