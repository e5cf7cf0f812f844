"""``sample`` runs ``pm.sample``, then finds any separated modes and weights them correctly."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm

from ..aliases import Array
from ..laws.frozen import numeric
from ..messages import listed, warn_each
from .compat import ArviZData, arviz_data, datasets_of
from .event_flags import with_event_flags
from .idata import by_draw
from .sampling.bridge_sampling import ModeMasses, SubspaceDensity
from .sampling.integration import integrate, systematic_resample
from .sampling.pymc_density import PyMCDensity
from .sampling.samplers import is_close

_FROM_THE_PRIOR = 8
_ADVICE = "If the model can have several, as with a transmuted family, compare with pm.sample_smc."


def sample(*args: Any, **kwargs: Any) -> ArviZData:
    """Sample the current model as ``pm.sample`` does, and then look for modes that it missed.

    Chains seldom cross between separated modes, so they miss one, or weigh them by where they
    happened to start. A transmuted family often has two. Where the search finds more than one, the
    draws are replaced by ones in the right proportions.

    Parameters
    ----------
    *args, **kwargs
        Those of ``pm.sample``.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        As from ``pm.sample``. ``posterior.attrs["baypr_modes"]`` says what was found and done, and
        a :class:`BayprWarning` says what could not be checked. For right-censored lifetimes,
        ``constant_data`` has the event flags that ArviZ's survival tools look for.

    Examples
    --------
    >>> import baypr as bp
    >>> with pm.Model():  # doctest: +SKIP
    ...     lifetime = bp.TR.dist(lam=pm.Uniform("lam", -1, 1), median=pm.LogNormal("median", 9, 2))
    ...     bp.likelihood("t", lifetime, bp.datasets.load("fans"))
    ...     idata = bp.sample(random_seed=1)
    """
    model = pm.modelcontext(kwargs.pop("model", None))
    idata, doubts, _ = sample_with_a_search(model, args, kwargs)
    warn_each(doubts)
    return with_event_flags(model, idata)


def sample_with_a_search(
    model: pm.Model,
    args: Sequence[Any],
    kwargs: Mapping[str, Any],
    also_from: Mapping[str, Array] | None = None,
) -> tuple[ArviZData, list[str], PyMCDensity | None]:
    """Return the draws, any warnings, and the model's density if the search could be made.

    ``also_from`` has values of the free variables, along a first axis, to search for modes from.
    """
    idata = pm.sample(*args, model=model, **kwargs)
    if reason := _why_not(model, idata):
        return idata, [f"No search for other modes was made, since {reason}. {_ADVICE}"], None
    seed = kwargs.get("random_seed")
    rng = np.random.default_rng(
        seed.randint(2**31)
        if isinstance(seed, np.random.RandomState)
        else None
        if seed == -1
        else seed
    )

    def again(starts: list[dict[str, Array]]) -> ArviZData:
        own = {
            "initvals": starts,
            "chains": len(starts),
            "init": "adapt_diag",
            "nuts_sampler": "pymc",
        }
        options = {
            k: v
            for k, v in kwargs.items()
            if k in ("draws", "tune", "cores", "target_accept", "progressbar")
        }
        return pm.sample(
            *args, **options, **own, model=model, random_seed=rng, compute_convergence_checks=False
        )

    density = None
    try:
        density = PyMCDensity(model, datasets_of(idata)["posterior"])
        idata, account, doubts = _checked(density, idata, again, rng, also_from)
    except Exception as error:  # The model is the user's, and its draws must not be lost.
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0][:200]}"
        account, doubts = (
            "Not checked.",
            [f"The search for other modes failed ({cause}). {_ADVICE}"],
        )
    idata.posterior.attrs["baypr_modes"] = " ".join([account, *doubts])
    return idata, doubts, density


def _why_not(model: pm.Model, idata: ArviZData) -> str:
    """Return the reason that no search for modes can be made, or an empty string."""
    if not hasattr(idata, "posterior") or "posterior" not in datasets_of(idata):
        return "the result is not ArviZ data with a posterior"
    if discrete := [each.name for each in model.discrete_value_vars]:
        return f"{listed(discrete)} is discrete"
    if absent := [rv.name for rv in model.free_RVs if rv.name not in idata.posterior]:
        return f"var_names leaves out {listed(absent)}"
    return ""


@numeric
def _checked(
    density: PyMCDensity,
    idata: ArviZData,
    again: Callable[[list[dict[str, Array]]], ArviZData],
    rng: np.random.Generator,
    also_from: Mapping[str, Array] | None,
) -> tuple[ArviZData, str, list[str]]:
    """Search for modes, and replace the draws if they may have the modes in wrong proportions.

    ``again`` runs one chain from each of the given starting points. The result is the ArviZ data, a
    sentence on what was done, and any warnings.
    """
    model, (chains, draws, k) = density.model, density.draws.shape
    elsewhere = np.r_[density.from_the_prior(_FROM_THE_PRIOR, rng), -density.draws[:1].mean(axis=1)]
    if also_from is not None:
        given = density.locate({name: values[None] for name, values in also_from.items()})[0]
        elsewhere = np.r_[elsewhere, given[np.isfinite(given).all(axis=1)]]
    view = SubspaceDensity(density, density.draws, density.variables, density.logits, elsewhere)
    peaks, doubts = view.peaks(), []
    if not view.whole:
        doubts.append(
            f"With {k:,} free values, modes were sought in only {view.dimension} directions, each "
            "large array moving as a whole. One that differs only within such an array could be "
            "missed."
        )
    if not len(peaks):
        return (
            idata,
            "Not checked.",
            [f"The search for modes found no peak, as in a funnel. {_ADVICE}"],
        )
    if len(peaks) == 1:
        return idata, "One mode was found.", doubts
    if view.whole:
        view.also_from(peaks)
        visited = view.visited.reshape(-1, k)
        integral = integrate(view, max(chains * draws, 2000), rng, visited)
        if integral.sound:
            distances = {i: integral.distance(integral.u[:, i], visited[:, i]) for i in range(k)}
            if is_close(distances, chains * draws):
                return idata, f"The chains weigh {len(peaks)} peaks as an integration does.", []
            u = view.points(integral.u[integral.resample(chains * draws, rng)])
            account = (
                f"{len(peaks)} modes were found, and the draws are those of importance sampling."
            )
            return _with_draws(idata, density, u), account, []
    starts = density.variables_at(view.points(peaks), [rv.name for rv in model.free_RVs])
    turns = np.arange(max(chains, len(peaks))) % len(peaks)
    second = again([{name: values[i] for name, values in starts.items()} for i in turns])
    more = density.locate(datasets_of(second)["posterior"])
    pooled = np.r_[density.draws.reshape(-1, k), more.reshape(-1, k)]
    weighed = ModeMasses.of(view, density, pooled, rng)
    if len(weighed.parts) == 1:
        return idata, f"Chains from each of {len(peaks)} peaks cover the same ground.", doubts
    u = pooled[rng.permutation(systematic_resample(weighed.weights, chains * draws, rng))]
    account = f"{len(weighed.parts)} modes were sampled apart, and weighed by bridge sampling."
    return _with_draws(idata, density, u), account, doubts + weighed.doubts()


def _with_draws(idata: ArviZData, density: PyMCDensity, u: Array) -> ArviZData:
    """Return ``idata`` with the draws ``u``, dropping the sampler's statistics of the old ones."""
    groups = datasets_of(idata)
    posterior, shape = groups["posterior"], density.draws.shape[:2]
    values = density.variables_at(u, list(posterior))
    groups["posterior"] = posterior.copy(
        data={k: values[k].reshape(v.shape).copy() for k, v in posterior.items()}
    )
    stats = {"lp": density(u).reshape(shape), "diverging": np.zeros(shape, bool)}
    groups["sample_stats"] = by_draw(stats).assign_coords(posterior[["chain", "draw"]].coords)
    stale = {
        "log_likelihood": pm.stats.compute_log_likelihood,
        "log_prior": pm.stats.compute_log_prior,
    }
    groups.pop("unconstrained_posterior", None)
    draws = arviz_data({"posterior": groups["posterior"]})
    options = {"model": density.model, "extend_inferencedata": False, "progressbar": False}
    for name in stale.keys() & groups.keys():
        # Keep the existing coordinates, which may have come from idata_kwargs and not the model.
        found = stale[name](draws, var_names=list(groups[name]), **options)
        groups[name] = groups[name].copy(data={k: found[k].values for k in groups[name]})
    return arviz_data(groups, idata.attrs)
