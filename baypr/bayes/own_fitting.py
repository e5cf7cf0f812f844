"""Sampling a user's own PyMC model from its estimates, or taking draws that already exist."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from pymc.distributions.transforms import _default_transform
from scipy import special

from ..aliases import Array, Seed
from ..frequentist.methods.catalogue import METHODS
from ..frequentist.optimum import Optimum
from ..laws.frozen import numeric
from ..messages import listed
from ..own_model.model import OwnModel
from ..own_model.reading import read_model
from ..own_model.variables import Random
from . import compat, own_storage  # noqa: F401 (own_storage registers how such a fit is saved.)
from .compat import ArviZData, datasets_of
from .estimates import Estimates
from .fit_state import SamplingRecord
from .multimodal import sample_with_a_search
from .own_idata import completed_idata
from .own_state import OwnFitState
from .sampling.bridge_sampling import bridged_log_mass
from .sampling.modes import split
from .sampling.pymc_density import PyMCDensity
from .sampling.samplers import Draws, SamplerSettings, sampler_faults
from .sampling.stein import contradict
from .summary import unsteady_means

_MOST_AXES, _FEWEST_FOR_MODES, _PEAKS_TRIED = 12, 500, 4
_FEWEST_FOR_A_BRIDGE, _VALUES_FOR_A_BRIDGE, _ROUGH_EVIDENCE = 400, 4_000_000, 0.5
_MOST_SHORTFALL = 4.0
_ADVICE = "See prior_sensitivity()."


def fit_own(
    pymc_model: pm.Model,
    random: Random,
    idata: "ArviZData | None",
    methods: Sequence[str],
    settings: SamplerSettings,
    random_seed: Seed,
) -> OwnFitState:
    """Fit the model, and store its warnings. The chains start from the first of the ``methods``."""
    if settings.sampler == "integration":
        raise ValueError(
            "A PyMC model is sampled by NUTS or SMC, and the integration is used only where it "
            "has several modes. Leave out sampler=."
        )
    model, rng = read_model(pymc_model, random), np.random.default_rng(random_seed)
    estimates = Estimates(model, model.data, {})
    for method in methods:
        estimates.attempt(method)
    starts, density = list[dict[str, float]](), None
    doubts: list[str]
    if idata is not None:
        sampler, doubts = "idata", []
    elif settings.sampler == "smc":
        sampler, doubts, idata = "smc", [], _by_smc(pymc_model, settings, rng)
    else:
        sampler, start = "nuts", estimates.optimum(methods[0]) or estimates.optimum("mle")
        start = start if start is not None and start.is_finite else None
        idata, doubts, density = _by_nuts(model, estimates, start, settings, rng)
        if start is not None:
            starts = [{k: float(v) for k, v in start.law.parameters().items()}] * settings.chains
    idata = completed_idata(model, idata, settings.most_log_likelihoods)
    state = OwnFitState(model.data, idata, estimates, None, model)  # type: ignore[arg-type]
    state.add_point_estimates(sorted(methods, key=list(METHODS).index))
    draws, mle = state.draws, estimates.optimum("mle")
    state.doubts = [*model.doubts(model.data), *_prior_warnings(state, mle), *doubts]
    state.doubts += _sampler_doubts(state.idata, draws, sampler)
    density = density or _density_of(state)
    if sampler == "idata" and density is not None and _are_of_another_density(density):
        state.doubts.append(
            "The draws given do not appear to be from this model's posterior, as happens with a "
            "variational approximation, or with the draws of another model. Leave out idata=."
        )
        density = None
    sentences = [*state.doubts, *unsteady_means(draws), *_about_the_estimates(estimates, methods)]
    log_evidence, error = _log_evidence(state, density, rng)
    state.provenance = SamplingRecord(
        sampler=sampler,
        reason=_first_sentence(state.idata.posterior.attrs.get("baypr_modes", "")),
        log_evidence=log_evidence,
        log_evidence_error=error,
        most_ess=None,
        modes=_modes(model, draws).to_dict("list"),
        starts=starts,
        random_seed=int(random_seed) if isinstance(random_seed, int | np.integer) else None,
        warnings=sentences,
    )
    return state


def _first_sentence(text: str) -> str:
    sentence, stop, _ = text.partition(". ")
    return sentence + stop.strip()


def _options(settings: SamplerSettings, rng: np.random.Generator) -> dict[str, Any]:
    return {
        "draws": settings.draws,
        "chains": settings.chains,
        "progressbar": settings.progressbar,
        "random_seed": int(rng.integers(2**31)),
        "compute_convergence_checks": False,
    }


def _by_smc(model: pm.Model, settings: SamplerSettings, rng: np.random.Generator) -> ArviZData:
    idata = pm.sample_smc(model=model, **_options(settings, rng))
    # Its statistics have a different length in each chain, and cannot be saved.
    groups = {k: v for k, v in datasets_of(idata).items() if k != "sample_stats"}
    return compat.arviz_data(groups)


def _by_nuts(
    model: OwnModel,
    estimates: Estimates,
    start: Optimum | None,
    settings: SamplerSettings,
    rng: np.random.Generator,
) -> tuple[ArviZData, list[str], PyMCDensity | None]:
    graphs = model.contents.graphs
    options = _options(settings, rng) | {"tune": settings.tune, "quiet": not settings.progressbar}
    if graphs.model.continuous_value_vars:
        options["target_accept"] = settings.target_accept
    peaks = None
    if start is not None:
        points = estimates[start.criterion.name].initvals(_PEAKS_TRIED)
        options["initvals"] = points[0]
        peaks = {
            name: np.array([each.get(name, usual) for each in points])
            for name, usual in graphs.start.items()
        }
    return sample_with_a_search(graphs.model, (), options, peaks)


def _about_the_estimates(estimates: Estimates, methods: Sequence[str]) -> list[str]:
    if "mle" in estimates:
        return [*estimates.faults, *estimates.cautions(dict.fromkeys(methods))]
    refusal = estimates.refusal("mle").replace(", or use bp.fit.", ".").removesuffix(" Use bp.fit.")
    return [f"There is no MLE or MPS estimate. {refusal}"]


def _density_of(state: OwnFitState) -> PyMCDensity | None:
    graphs, posterior = state.own.contents.graphs, datasets_of(state.idata)["posterior"]
    if all(rv.dtype.startswith("float") and rv.name in posterior for rv in graphs.free):
        with suppress(ValueError, NotImplementedError):
            return PyMCDensity(graphs.model, posterior)
    return None


@numeric
def _are_of_another_density(density: PyMCDensity) -> bool:
    return contradict(density.draws.reshape(-1, density.draws.shape[-1]), density)


def _sampler_doubts(idata: ArviZData, draws: dict[str, Array], sampler: str) -> list[str]:
    shape = next(iter(draws.values())).shape
    diverging = datasets_of(idata).get("sample_stats", {}).get("diverging", np.zeros(shape, bool))
    stats = {"diverging": np.asarray(diverging), "lp": np.zeros(shape)}
    varying = {name: values.clip(-1e300, 1e300) for name, values in draws.items() if np.ptp(values)}
    other = "or write the model with parameters that are less correlated."
    faults = sampler_faults(Draws(sampler, np.zeros((*shape, 0)), stats), varying, other)
    return [f"{fault}. {way_out}" for fault, way_out in faults]


@numeric
def _prior_warnings(state: OwnFitState, mle: Optimum | None) -> list[str]:
    if mle is None:
        return []
    if adrift := mle.diagnosis.adrift:
        return [
            f"The data alone do not settle {listed(adrift)}, so the prior carries part of this "
            f"posterior. {_ADVICE}"
        ]
    if state.own.groups:
        return []
    # Even under a flat prior, the best draw falls short by about this much.
    reached = state.log_likelihoods()
    expected = special.chdtri(mle.n_parameters, 1 - 20 / max(reached.size, 40)) / 2
    if not (shortfall := mle.loglik - reached.max()) > expected + _MOST_SHORTFALL:
        return []
    return [
        f"The priors conflict with the data: the posterior's best log-likelihood is "
        f"{shortfall:.1f} below the MLE's. Check their ranges and the unit of time. {_ADVICE}"
    ]


@numeric
def _log_evidence(
    state: OwnFitState, density: PyMCDensity | None, rng: np.random.Generator
) -> tuple[float, float]:
    """Return the log of the marginal likelihood by bridge sampling, and its error, or NaNs."""
    graphs, posterior = state.own.contents.graphs, datasets_of(state.idata)["posterior"]
    for rv, transform in graphs.transforms.items():
        # A transform of the user's own, such as an ordering, can cut a prior short.
        is_usual = transform is None or type(transform) is type(_default_transform(rv.owner.op, rv))
        is_proper = not isinstance(rv.owner.op, pm.Flat.rv_type | pm.HalfFlat.rv_type)
        if not (is_usual and is_proper):
            return math.nan, math.nan
    if density is None:
        return math.nan, math.nan
    with suppress(np.linalg.LinAlgError, ValueError, NotImplementedError):
        u = density.locate(posterior).reshape(-1, density.draws.shape[-1])
        most = max(_FEWEST_FOR_A_BRIDGE, _VALUES_FOR_A_BRIDGE // state.own.landscape.whole.size)
        u = u[:: len(u) // most + 1]
        # Each half must have draws from every chain, in case the chains differ.
        order = np.argsort(np.arange(len(u)) * 8 // len(u) % 2, kind="stable")
        log_evidence, error = bridged_log_mass(density, u[order], rng)
        if error < _ROUGH_EVIDENCE:
            return log_evidence, error
    return math.nan, math.nan


@numeric
def _modes(model: OwnModel, draws: dict[str, Array]) -> pd.DataFrame:
    """Return the median and the mass of each part of the draws that a clear valley divides off."""
    table, axes = pd.DataFrame({name: each.ravel() for name, each in draws.items()}), []
    for name in [name for name in draws if name not in model.derived][:_MOST_AXES]:
        values, domain = table[name].to_numpy(), model.domain(name)
        is_positive = domain.lower == 0 and not domain.bounded and name not in model.spreads
        if (values % 1).any() and np.isfinite(values).all():
            axes.append(
                (np.log(values) if is_positive else values, compat.ess(draws[name], "bulk"))
            )
    parts = [np.arange(len(table))]
    if axes:
        # Successive draws are alike, which would make chance dips look like valleys.
        independent = max(np.nan_to_num(min(ess for _, ess in axes)), _FEWEST_FOR_MODES)
        kept = parts[0][:: max(1, int(len(table) / independent))]
        weights = np.full(len(table), 1 / len(kept))
        parts = split(kept, np.transpose([values for values, _ in axes]), weights)
    parts.sort(key=len, reverse=True)
    modes = pd.DataFrame([table.iloc[part].median() for part in parts])
    return modes.assign(mass=[len(part) / sum(map(len, parts)) for part in parts])
