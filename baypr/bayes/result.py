"""``Fit`` holds one family's posterior, with its summaries and checks."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..aliases import Array, Seed
from ..data.lifetimes import Lifetimes
from ..display import PrintedResult
from ..docstrings import documented
from ..frequentist.methods.catalogue import as_method
from ..levels import Interval, Level
from ..messages import check_level, check_replicates, listed, warn_each
from .checks.for_arviz import with_predictions
from .checks.predictive import pit, predictive
from .compat import ArviZData
from .fit_state import FitState
from .prediction.answers import is_hpd
from .prediction.components import Component
from .prediction.losses import Loss
from .prediction.questions import PosteriorQueries
from .storage import save
from .summary import bayes_column, estimate_columns, posterior_columns, with_hpd

if TYPE_CHECKING:
    import pymc as pm


class Fit(PosteriorQueries, PrintedResult):
    """The result of :func:`fit`.

    Attributes
    ----------
    family : str
    data : Lifetimes
        It is None for a PyMC model that observes several samples of lifetimes, or none.
    idata : arviz.InferenceData or xarray.DataTree
        Whichever ``pm.sample`` returns. The log-likelihood has one entry for each unit. The group
        ``point_estimates`` has each parameter's estimates, along the dimension ``method``.
    estimates : dict
        An :class:`Estimate` for each method; any of the eleven is computed on request.
    fixed : dict
    formula : str, dict or None
    sampler, reason : str
        Whose draws these are (``nuts``, ``smc``, ``integration`` or ``idata``), and why.
    modes : DataFrame
        Each mode's location and ``mass``.
    starts : list of dict
        Where each NUTS chain started.
    log_evidence, log_evidence_error : float
        The log of the marginal likelihood, and its Monte Carlo standard error.
    warnings : list of str
    """

    data: Lifetimes

    def __init__(self, fitted: FitState) -> None:
        self._fitted, provenance = fitted, fitted.provenance
        self.family, self.data = fitted.model.title, fitted.model.shown(fitted.data)
        self.fixed, self.formula = dict(fitted.fixed), fitted.model.formula
        self.estimates = fitted.estimates
        self.sampler, self.reason = provenance.sampler, provenance.reason
        self.log_evidence = provenance.log_evidence
        self.log_evidence_error = provenance.log_evidence_error
        self.modes = pd.DataFrame(provenance.modes).rename_axis("mode")
        self.starts, self.warnings = provenance.starts, provenance.warnings

    @property
    def idata(self) -> ArviZData:
        return self._fitted.idata

    @idata.setter
    def idata(self, idata: ArviZData) -> None:
        self._fitted = replace(self._fitted, idata=idata)

    @property
    def constants(self) -> dict[str, list[float]]:
        """What the family has beside its parameters: for a spline, the times of its ``knots``."""
        return self._fitted.family.shown_constants()

    @property
    def priors(self) -> dict[str, str]:
        """A description of each parameter's prior.

        Where a prior is placed on a related quantity, such as a B-life in place of the median, the
        description names that quantity.
        """
        return self._fitted.priors_by_parameter()

    @cached_property
    def model(self) -> "pm.Model":
        """The PyMC model, for ``pm.sample_posterior_predictive`` and the like."""
        return self._fitted.pymc_model()

    @documented("Fit", name="str: An observed variable.")
    def of(self, name: str) -> "Fit":
        """Return the fit for one observed variable of a PyMC model that has several.

        Its questions, checks and LOO are about that variable alone. Its draws are the same.
        """
        return Fit(self._fitted.of(name))

    def __getstate__(self) -> dict[str, Any]:
        # A PyMC model cannot be pickled without cloudpickle, and is quick to rebuild.
        return {name: value for name, value in vars(self).items() if name != "model"}

    def _components(self) -> list[Component]:
        return [self._of_one_lifetime.component]

    @property
    def _of_one_lifetime(self) -> FitState:
        self._fitted.model.check_has_one_lifetime()
        return self._fitted

    @documented(
        "DataFrame",
        methods="list: The estimators to show, by name, and any losses such as ``bp.Linex(1)``.",
        confint="bool: Whether to add the estimators' intervals.",
        interval='{"credible", "hpd"}: The kind of posterior interval.',
    )
    def summary(
        self,
        methods: Sequence[str | Loss] | Loss = ("mle", "mps"),
        *,
        level: float = 0.95,
        confint: bool = False,
        interval: str = "credible",
        random_seed: Seed = 0,
    ) -> pd.DataFrame:
        """Return a row for each parameter, with the point estimates and a posterior summary.

        ``lower`` and ``upper`` bound the credible interval, which is equal-tailed by default. They
        span both pieces of an HPD region that has two, and ``attrs["pieces"]`` keeps those. A loss
        gives a column of Bayes estimates. With ``confint``, each estimator also gets its confidence
        interval (by profile likelihood for ``mle`` and ``mps``, else by a bootstrap with
        ``random_seed``) and its ``percentile`` in the posterior.
        """
        level, draws, tables = check_level(level), self._fitted.draws, []
        wants_hpd = is_hpd(Interval(Level(level), interval))
        for name in [methods] if isinstance(methods, str | Loss) else methods:
            if isinstance(name, Loss):
                tables.append(bayes_column(name, draws, self._fitted.model, self._fitted.component))
                continue
            method = as_method(name).name
            new, estimate = method not in self.estimates, self.estimates.attempt(method)
            if new and (estimate is not None or method not in ("mle", "mps")):
                warn_each(
                    self.estimates.cautions([method])
                    if estimate
                    else [self.estimates.refusal(method)]
                )
            tables.append(
                estimate_columns(method, estimate, draws, level if confint else None, random_seed)
            )
        tables.append(posterior_columns(draws, level, self._fitted.provenance.most_ess))
        table = pd.concat(tables, axis="columns").rename_axis("parameter")
        return with_hpd(table, draws, level) if wants_hpd else table

    @documented("Series")
    def loo(self) -> pd.Series:
        """Estimate predictive accuracy by leave-one-unit-out cross-validation (PSIS-LOO).

        The result has the expected log predictive density ``elpd_loo``, its standard error ``se``,
        the effective number of parameters ``p_loo`` and the largest ``pareto_k``.
        """
        warn_each(self._fitted.loo.doubts())
        return pd.Series(self._fitted.loo.columns(), name=self.family)

    @documented("DataFrame: A row for each parameter.")
    def prior_sensitivity(self) -> pd.DataFrame:
        """Measure how each parameter responds when the prior or likelihood is raised to a power.

        The columns ``prior`` and ``likelihood`` are the two sensitivities. ``decided_by`` is
        ``data``, ``prior and data``, ``prior`` if the data barely affect the parameter, or
        ``unknown`` if a sensitivity could not be computed.
        """
        return self._fitted.sensitivity().rename_axis("parameter")

    @documented("list of Lifetimes")
    def posterior_predictive(
        self, replicates: int = 200, *, random_seed: Seed = None
    ) -> list[Lifetimes]:
        """Simulate data sets from the posterior, censored in the same way as the data."""
        rng, law = np.random.default_rng(random_seed), self._of_one_lifetime.law.map(np.ravel)
        size, total = check_replicates(replicates), law.shape[0]
        return predictive(
            law[rng.choice(total, size, replace=size > total)], self._fitted.data, rng
        )

    @documented("list of Lifetimes")
    def prior_predictive(
        self, replicates: int = 200, *, random_seed: Seed = None
    ) -> list[Lifetimes]:
        """Simulate data sets from the prior, censored in the same way as the data."""
        rng, size = np.random.default_rng(random_seed), check_replicates(replicates)
        return predictive(self._of_one_lifetime.prior_laws(size, rng), self._fitted.data, rng)

    @documented("ndarray")
    def pit(self, *, random_seed: Seed = None) -> Array:
        """Return each unit's probability integral transform, which is uniform if the model holds.

        It is the posterior mean probability of failing by the unit's time, conditional on any
        truncation. A censored unit gets a uniform draw between the probabilities at the ends of its
        censoring interval. The order is that of ``data.expanded()``. A unit recorded in several
        rows has one value, and a repaired system has one for each time between failures.
        """
        return pit(self._of_one_lifetime.law, self._fitted.data, np.random.default_rng(random_seed))

    @documented(
        "arviz.InferenceData or xarray.DataTree",
        impute="bool: Whether to replace each censored time by a draw of that unit's lifetime.",
    )
    def predictive_idata(self, *, impute: bool = False, random_seed: Seed = None) -> ArviZData:
        """Return a copy of ``idata`` with a predicted lifetime for each unit, for ArviZ's checks.

        As it is, it suits ``az.plot_ppc_censored``. ArviZ's other checks, such as ``az.loo_pit``,
        take every observed time for a failure. They need ``impute=True``.
        """
        fitted, rng = self._of_one_lifetime, np.random.default_rng(random_seed)
        return with_predictions(
            fitted.idata, fitted.observed_name, fitted.law, fitted.data, impute, rng
        )

    @documented("None", path="str or path: The file, which is replaced.")
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one NetCDF file that :func:`load` and ArviZ both open.

        Any earlier file is replaced only once the new one has been read back.
        """
        save([self._fitted], path)

    def _parts(self) -> list[str | pd.DataFrame]:
        fitted, heading = self._fitted, f"{self.family} posterior"
        priors = "; ".join(f"{name} ~ {prior}" for name, prior in fitted.priors.items())
        held = [f"{name} = {value:g}" for name, value in self.fixed.items()]
        return [
            heading if self.data is None else f"{heading}: {self.data}",
            *fitted.model.description(),
            self.summary(fitted.printed_methods).rename_axis(None),
            *fitted.notes(),
            f"Priors: {priors}." + (f" Fixed: {listed(held)}." if held else ""),
            fitted.account,
            *(["The posterior has more than one mode:", self.modes] if len(self.modes) > 1 else []),
        ]


def state_of(fit: Fit) -> FitState:
    return fit._fitted  # noqa: SLF001
