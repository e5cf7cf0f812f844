"""``Fit``: one family's posterior, and all that can be asked of it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..data.batch import Batch
from ..data.lifetimes import Lifetimes
from ..display import Shown
from ..frequentist.methods.catalogue import as_method
from ..laws.backend import NUMPY, Array
from ..laws.family import Family, LogTimeLaw
from ..laws.frozen import numeric
from ..messages import check_level, check_whole, listed, warn_each
from .checks import sensitivity as checks
from .checks.loo import Loo, leave_one_out
from .compat import datasets_of
from .estimates import Estimates
from .idata import LOG_SCALE, reported_names
from .prediction.answers import Component
from .prediction.questions import Questions
from .priors.prior import Prior
from .sampling.density import Density
from .sampling.samplers import IN_WORDS
from .summary import estimate_columns, posterior_columns


@dataclass(frozen=True)
class Provenance:
    """What the sampling found besides the draws, in plain JSON types."""

    sampler: str
    reason: str
    log_evidence: float
    log_evidence_error: float
    most_ess: float | None
    """Resampled draws look independent, but are worth no more than their weights."""
    modes: dict[str, list[float]]
    starts: list[dict[str, float]]
    random_seed: int | None
    warnings: list[str]


class Fit(Questions, Shown):
    """The result of :func:`fit`.

    Attributes
    ----------
    family : str
    data : Lifetimes
    idata : arviz.InferenceData or xarray.DataTree
        Whichever ``pm.sample`` returns. The log-likelihood has one entry for each unit.
    estimates : dict
        An :class:`Estimate` for each method; any of the eleven is computed on request.
    fixed : dict
    sampler, reason : str
        Whose draws these are (``nuts``, ``smc`` or ``integration``), and why.
    modes : DataFrame
        Each mode's location and ``mass``.
    starts : list of dict
        Where each NUTS chain started.
    log_evidence, log_evidence_error : float
        The log of the marginal likelihood, and its Monte Carlo standard error.
    warnings : list of str
    """

    def __init__(
        self,
        family: Family,
        data: Lifetimes,
        priors: Mapping[str, Prior],
        fixed: Mapping[str, float],
        idata: Any,
        estimates: Estimates,
        provenance: Provenance,
    ) -> None:
        self._family, self._priors, self._provenance = family, dict(priors), provenance
        self.family, self.data, self.fixed = family.alias, data, dict(fixed)
        self.idata, self.estimates = idata, estimates
        self.sampler, self.reason = provenance.sampler, provenance.reason
        self.log_evidence = provenance.log_evidence
        self.log_evidence_error = provenance.log_evidence_error
        self.modes = pd.DataFrame(provenance.modes).rename_axis("mode")
        self.starts, self.warnings = provenance.starts, provenance.warnings

    @property
    def priors(self) -> dict[str, str]:
        """Each prior, as PyMC would name it. The median's says so if it follows from a B-life's."""
        priors, scale = {k: str(v) for k, v in self._priors.items()}, self._density.scale
        if scale and scale not in self._family.scale_names:
            priors["median"] = f"{priors[scale]} on {scale}"
        return priors

    @cached_property
    def _density(self) -> Density:
        return Density.of(self._family, Batch.of(self.data), self._priors, self.fixed)

    @cached_property
    def model(self) -> Any:
        """The PyMC model, for ``pm.sample_posterior_predictive`` and the like."""
        from .sampling.model import build_model

        return build_model(self._family, self.data, self._priors, self.fixed)

    def __getstate__(self) -> dict[str, Any]:
        # A PyMC model needs cloudpickle, and is quickly built again.
        return {name: value for name, value in vars(self).items() if name not in ("model", "_loo")}

    @property
    def _draws(self) -> dict[str, Array]:
        posterior = datasets_of(self.idata)["posterior"]
        names = reported_names(self._family, self._priors, self.fixed)
        return {name: posterior[name].values for name in names}

    @property
    @numeric
    def _law(self) -> LogTimeLaw:
        """One law for each chain and draw."""
        draws = self._draws
        values = {**self.fixed, **{name: draws[name] for name in self._priors}}
        law = self._family.law(NUMPY, values).map(np.asarray)
        if (lost := ~(np.abs(law.log_scale) < np.inf)).any():
            stored = datasets_of(self.idata)["sample_stats"][LOG_SCALE].values
            law.log_scale = np.where(lost, stored, law.log_scale)
        return law

    def _components(self) -> list[Component]:
        return [Component(self._law, self.estimates.plug_in(), self._priors)]

    def summary(
        self,
        methods: Sequence[str] = ("mle", "mps"),
        *,
        level: float = 0.95,
        confint: bool = False,
        random_seed: Any = 0,
    ) -> pd.DataFrame:
        """A row for each parameter: the estimates, then the posterior.

        ``lower`` and ``upper`` bound the equal-tailed credible interval. With ``confint``, each
        method also gets its confidence interval (by profile likelihood for ``mle`` and ``mps``,
        else by a bootstrap with ``random_seed``) and its ``percentile`` in the posterior.
        """
        level, draws, tables = check_level(level), self._draws, []
        for name in [methods] if isinstance(methods, str) else methods:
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
        tables.append(posterior_columns(draws, level, self._provenance.most_ess))
        return pd.concat(tables, axis="columns").rename_axis("parameter")

    @cached_property
    def _loo(self) -> Loo:
        return leave_one_out(self._law, self.data, self._draws)

    def loo(self) -> pd.Series:
        """PSIS-LOO over units: ``elpd_loo``, its ``se``, ``p_loo`` and the largest ``pareto_k``."""
        warn_each(self._loo.doubts())
        return pd.Series(self._loo.columns(), name=self.family)

    def prior_sensitivity(self) -> pd.DataFrame:
        """How far each parameter moves as the prior or the likelihood is raised to a power.

        ``decided_by`` is ``data``, ``prior and data``, or ``prior`` where the data barely move it.
        """
        table = checks.prior_sensitivity(self._density, self._law, self._draws)
        return table.rename_axis("parameter")

    def posterior_predictive(
        self, replicates: int = 200, *, random_seed: Any = None
    ) -> list[Lifetimes]:
        """Data sets from the posterior, each censored by the data's own scheme."""
        rng, law = np.random.default_rng(random_seed), self._law.map(np.ravel)
        size, total = check_whole("replicates", replicates), len(law.log_scale)
        return checks.predictive(law[rng.choice(total, size, replace=size > total)], self.data, rng)

    def prior_predictive(
        self, replicates: int = 200, *, random_seed: Any = None
    ) -> list[Lifetimes]:
        """Data sets from the prior, each censored by the data's own scheme."""
        rng, size = np.random.default_rng(random_seed), check_whole("replicates", replicates)
        return checks.predictive(self._density.prior_laws(size, rng), self.data, rng)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one NetCDF file that :func:`load` and ArviZ both open. The write is atomic."""
        from .storage import save

        save(self, path)

    def _source(self) -> str:
        name = IN_WORDS.get(self.sampler, self.sampler)
        return f"Draws from {name}. {self.reason} Log evidence {self.log_evidence:.2f}."

    def _parts(self) -> list[str | pd.DataFrame]:
        priors = "; ".join(f"{name} ~ {prior}" for name, prior in self._priors.items())
        held = [f"{name} = {value:g}" for name, value in self.fixed.items()]
        return [
            f"{self.family} posterior: {self.data}",
            self.summary().rename_axis(None),
            f"Priors: {priors}." + (f" Fixed: {listed(held)}." if held else ""),
            self._source(),
            *(["The posterior has more than one mode:", self.modes] if len(self.modes) > 1 else []),
        ]
