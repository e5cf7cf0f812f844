"""``fit`` samples a family's posterior, and computes frequentist estimates to compare with it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from ..aliases import Array, Seed
from ..data.from_table import read_if_a_table, refuse_separate_events
from ..data.histories import joined
from ..data.lifetimes import DataLike, Lifetimes
from ..docstrings import documented
from ..estimation import check_for_a_family, is_a_pymc_model, refuse_beside_a_model
from ..frequentist.methods.catalogue import METHODS, as_method, check_usable
from ..frequentist.result import optimum_of
from ..laws.catalogue import FamilyLike, as_family
from ..laws.family import LogTimeLaw
from ..messages import warn_each
from ..model.specification import Formulas, Model, specify
from .checks.prior_warnings import prior_warnings
from .compat import ArviZData, datasets_of
from .estimates import Estimates
from .fit_state import FamilyFitState, SamplingRecord
from .idata import LOG_SCALE, build_idata, by_draw
from .priors.prior import GivenPriors
from .result import Fit
from .sampling.draws import as_dataset, reported
from .sampling.integration import ImportanceSample, integrate
from .sampling.modes import find_modes
from .sampling.posterior_density import PosteriorDensity
from .sampling.random_effects import draw_grouped
from .sampling.samplers import SamplerSettings, chain_starts, draw_posterior, imprecision
from .summary import unsteady_means

if TYPE_CHECKING:
    import pymc as pm

_MOST_ERROR = 1e-3
"""The largest error in the total log-likelihood that condensing the rows may introduce."""


@documented("Fit: The posterior, which answers questions such as ``b_life``.")
def fit(
    family: "FamilyLike | pm.Model",
    data: DataLike | None = None,
    priors: GivenPriors | None = None,
    fixed: Mapping[str, float] | None = None,
    init: str = "mle",
    sampler: str = "auto",
    draws: int = 1000,
    chains: int = 4,
    random_seed: Seed = None,
    progressbar: bool = True,
    *,
    formula: Formulas | None = None,
    tune: int = 1000,
    target_accept: float = 0.9,
    idata: "ArviZData | None" = None,
    random: str | Sequence[str] | bool | None = None,
) -> Fit:
    """Sample a posterior, and report the MLE and the MPS estimate beside it.

    Give your own PyMC model, or else a family and the data. Your own model is sampled as by
    :func:`sample`, starting from its estimate, and is never changed.

    A family's posterior is first found by adaptive importance sampling ("the integration"), which
    also gives its modes and the marginal likelihood. By default NUTS then samples it, and the two
    are compared. Random effects are integrated out for the integration, where there is only one for
    each group. Other models with random effects rely on the sampler alone.

    On first use baypr compiles the family to machine code itself, for the integration as well as
    for NUTS. That takes a fraction of a second, and the code is cached on disk. NUTS needs PyMC's
    compiler, which takes 5 to 40 seconds, only for a rarely used prior or a model of more than 80
    parameters. SMC always runs through PyMC.

    Parameters
    ----------
    family : class, str or pymc.Model
        A PyMC model has its own data and priors, and takes no ``fixed`` or ``formula``.
    data : Lifetimes, array-like or DataFrame
        A DataFrame goes through :func:`read_lifetimes`.
    priors : dict, optional
        An unnamed PyMC distribution for any parameter, ``median`` or B-life such as ``B10``.
        The others keep proper, weak defaults that do not depend on the unit of time.
    fixed : dict, optional
        Parameters (or ``median``) to hold at given values.
    init : str
        The estimator from which NUTS starts. Where the posterior has other modes, chains start
        there too.
    sampler : {"auto", "nuts", "smc", "integration"}
        ``"auto"`` runs NUTS, checks it against the integration, and returns the integration's
        draws if NUTS falls short. ``"integration"`` builds no PyMC model, and is the quickest.
    draws, chains, tune : int
        ``draws`` and ``tune`` are for each chain.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool
    formula : str or dict, optional
        The terms on which the log of the median depends, such as
        ``"arrhenius(celsius) + (1 | batch)"``, or a formula for each of any parameters. The
        coefficients' names then key ``priors`` and ``fixed``.
    target_accept : float
        Higher values make NUTS take smaller steps.
    idata : what ``pm.sample`` returned, optional
        Draws of your own PyMC model, from any sampler. Nothing is then sampled.
    random : str, list of str or False, optional
        For the estimates of a PyMC model, as in :func:`estimate`.

    Examples
    --------
    >>> import baypr as bp
    >>> result = bp.fit("TIIHLR", bp.datasets.load("fibres_10mm"), sampler="integration")
    >>> list(result.summary().index)
    ['lam', 'delta', 'median']
    """
    refuse_separate_events(data, priors)
    settings = SamplerSettings(sampler, draws, chains, tune, target_accept, progressbar)
    methods = [as_method(init).name, "mle", "mps"]
    if is_a_pymc_model(family):
        from .own_fitting import fit_own

        refuse_beside_a_model(data=data, priors=priors, formula=formula)
        if fixed is not None:
            raise ValueError(f"To hold a model's variables, fit pm.do(model, {dict(fixed)}).")
        result = Fit(fit_own(family, random, idata, methods, settings, random_seed))
    else:
        check_for_a_family(data, idata=idata, random=random)
        data = read_if_a_table(cast(DataLike, data), quiet=not progressbar)
        model, fixed = specify(as_family(family), formula, data, fixed)
        result = quiet_fit(model, data, priors, fixed, methods, settings, random_seed)
    warn_each(result.warnings)
    return result


def quiet_fit(
    model: Model,
    data: Lifetimes,
    priors: GivenPriors | None,
    fixed: Mapping[str, float],
    methods: Sequence[str],
    settings: SamplerSettings,
    random_seed: Seed,
    nuts_if_imprecise: bool = False,
) -> Fit:
    """Fit a model, and store its warnings on the result instead of issuing them.

    Each estimator in ``methods`` is computed, and the chains start from the first.
    """
    data = joined(data)
    exact = density = PosteriorDensity.of(model, data, priors, fixed)
    rng = np.random.default_rng(random_seed)
    init = methods[0] if methods else "mle"
    if density.batch.failures[0]:
        check_usable(as_method(init), density.batch)
    estimates = Estimates(model, data, fixed)
    for method in methods:
        estimates.attempt(method)
    not_used: list[str] = []
    if "mle" in estimates:
        density = replace(density, found=optimum_of(estimates["mle"]).found)
    if density.likelihood.random_effects:
        draws, weighed, integral = draw_grouped(density, data, settings, rng, nuts_if_imprecise)
        modes = find_modes(weighed, integral.u, integral.log_density, integral.weights)
    else:
        density, integral = _integrated(density, settings.ess, rng)
        if nuts_if_imprecise and not integral.sound:
            settings = replace(settings, sampler="nuts")
        modes = find_modes(density, integral.u, integral.log_density, integral.weights)
        first, not_used = _starting_law(estimates, init, settings)
        starts = chain_starts(density, modes, first, settings.chains)
        draws, final = draw_posterior(density, data, integral, starts, settings, rng)
        if final is not integral:
            integral, modes = final, find_modes(density, final.u, final.log_density, final.weights)
        weighed = density
    law = density.law(draws.u)
    sampled = {
        "posterior": as_dataset(density, law),
        "sample_stats": by_draw({**draws.stats, LOG_SCALE: law.log_scale}),
        "log_prior": by_draw(density.log_priors(law)),
    }
    idata = build_idata(law, data, sampled, settings.most_log_likelihoods)
    groups, mle = datasets_of(idata), estimates.optimum("mle") if methods else None
    doubts = [
        *estimates.faults,
        *model.doubts(data),
        *(mle.differing if mle else ()),
        *prior_warnings(weighed, integral, data, mle, priors or {}),
        *draws.doubts,
        *imprecision(integral),
    ]
    sentences = [
        *doubts,
        *unsteady_means(reported(density, law)),
        *not_used,
        *estimates.cautions(dict.fromkeys(methods)),
    ]
    if "log_likelihood" not in groups:
        sentences.append(
            f"idata has no log_likelihood group, since {data.n:,} units by {settings.total:,} "
            "draws would fill memory. Use the fit's own loo()."
        )
    provenance = SamplingRecord(
        sampler=draws.sampler,
        reason=draws.reason,
        log_evidence=integral.log_evidence,
        log_evidence_error=integral.error,
        most_ess=integral.ess if draws.sampler == "integration" else None,
        modes=_table(weighed, modes.peak).assign(mass=modes.mass).to_dict("list"),
        starts=[] if draws.starts is None else _table(density, draws.starts).to_dict("records"),
        random_seed=int(random_seed) if isinstance(random_seed, int | np.integer) else None,
        warnings=sentences,
    )
    state = FamilyFitState(data, idata, estimates, provenance, exact, doubts=doubts)
    state.add_point_estimates(sorted(methods, key=list(METHODS).index))
    return Fit(state)


def _integrated(
    exact: PosteriorDensity, ess: int, rng: np.random.Generator
) -> tuple[PosteriorDensity, ImportanceSample]:
    """Integrate the posterior, on a condensed version of large data if that is accurate.

    The condensed log-likelihood is checked against the exact one at points that span the posterior.
    The density that was used is returned with the sample.
    """
    for panels in (16, 64):
        if (fewer := exact.likelihood.condensed(panels)) is exact.likelihood:
            break
        integral = integrate(density := replace(exact, likelihood=fewer), ess, rng)
        likely = np.flatnonzero(integral.weights > 1e-3 / len(integral.weights))
        u = integral.u[likely]
        tried = likely[np.r_[u.argmin(axis=0), u.argmax(axis=0), 0 : len(u) : len(u) // 16 + 1]]
        if np.abs(exact(integral.u[tried]) - integral.log_density[tried]).max() < _MOST_ERROR:
            return density, integral
    return exact, integrate(exact, ess, rng)


def _starting_law(
    estimates: Estimates, method: str, settings: SamplerSettings
) -> tuple[LogTimeLaw | None, list[str]]:
    """Return the estimate from which the chains start, or None, with any warning about it."""
    optimum = estimates.optimum(method) if method in estimates else None
    if optimum is None or not optimum.is_finite:
        if method == "mle" or settings.sampler not in ("auto", "nuts"):
            return None, []
        return None, [
            f"{method} gives no finite estimate, so the chains start at the posterior's modes."
        ]
    return optimum.law, []


def _table(density: PosteriorDensity, u: Array) -> pd.DataFrame:
    return pd.DataFrame(reported(density, density.law(u)))
