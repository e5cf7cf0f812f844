"""A rough global search of a user's model, which gives the search proper its starts and units."""

import math
from contextlib import suppress

import numpy as np

from ..aliases import Array
from ..data.batch import Batch
from ..frequentist.methods.criteria import Likelihood
from ..frequentist.search.multistart import search
from ..frequentist.search.newton import Minima
from ..frequentist.search.objective import Objective
from ..frequentist.search.space import SearchSpace
from ..laws.frozen import numeric
from ..laws.parameters import REAL
from ..messages import CannotFit
from ..model.likelihoods.interface import FIRST_SAMPLE
from ..model.parameterisation import Setting, WorkingScale
from .coordinates import Coordinates
from .landscape import MOST_ELEMENTS, Landscape
from .likelihood import OwnLikelihood
from .marginal import OwnMarginal
from .model import OwnModel
from .spreads import check_spreads_are_identified, with_usual_spreads
from .values import OwnValues

_VALUES_IN_A_STEP = 400_000
"""The number of starts is limited so that one step of them all evaluates about this many terms."""
_FEWEST_STARTS, _MOST_STARTS, _MOST_FOR_A_COMPOSITE, _FROM_THE_PRIOR = 3, 16, 40, 24
_MOST_PEAKS, _WORTH_KEEPING, _FLAT = 5, 10.0, 1e-6
_USUAL_THRESHOLD = 0.8
"""The coordinate that puts a threshold about halfway to the first failure."""
_WIDE = 100.0
"""A range of more strides than this is searched as if it had no ends."""
_WITHIN_REACH = 5.0
"""The optimum may be at the end of a range if each failure's log-likelihood falls by less there."""


@numeric
def likelihood_after_a_pilot(model: OwnModel) -> OwnLikelihood:
    """Return the likelihood with its coordinates and rough maxima, or say why there is none."""
    if model.variables.refusal:
        raise CannotFit(model.variables.refusal)
    if not model.data.n_failures:
        raise CannotFit("No unit has failed, so there is no finite estimate. Use bp.fit.")
    landscape, batch = model.landscape, Batch.of(model.data)
    check_spreads_are_identified(landscape)
    if (free := len(landscape.free)) > MOST_ELEMENTS:
        raise CannotFit(
            f"The model has {free:,} free values, and the search takes at most {MOST_ELEMENTS}. "
            "Name any random effects in random=, or use bp.fit."
        )
    powers = model.powers_of_spreads
    peaks = np.array([with_usual_spreads(landscape, powers, each) for each in _peaks(model, batch)])
    maxima = _values_at(model, peaks)
    kind = OwnMarginal if model.groups else OwnLikelihood
    return kind(model, landscape.whole, batch, _coordinates(landscape, powers, peaks[0]), maxima)


def _values_at(model: OwnModel, links: Array) -> OwnValues:
    values = model.variables.values_of(model.landscape.natural(links))
    return OwnValues.of(model, values, (len(links),))


def _peaks(model: OwnModel, batch: Batch) -> Array:
    """Return the links at the highest maxima, best first, with any effects at their medians."""
    landscape, names = model.landscape, list(model.elements)
    located, thresholds = landscape.located, landscape.thresholds.names
    linear = np.flatnonzero(~np.isin(names, thresholds))
    covariance = landscape.covariance(landscape.first_strides, linear)
    coordinates = Coordinates([names[i] for i in linear], located[linear], covariance, thresholds)
    likelihood = OwnLikelihood(model, landscape.terms, batch, coordinates)
    natural = landscape.natural(located[None])[0]
    held = model.fixed | {names[i]: natural[i] for i in model.powers_of_spreads}
    space = SearchSpace.of(likelihood, held)
    objective = Objective(Likelihood.of(likelihood, len(space.free)), space)
    ends = search(objective, _starts(model, objective)[None], afresh=False).minima[0]
    if not np.isfinite(ends.loss[0]):
        raise CannotFit(
            "The likelihood is 0, or is not a number, at every point tried. Look for missing "
            "values in the covariates, check the model with model.debug(), or give its variables "
            "an initval= at which it is finite."
        )
    laws = space.law(ends.x[None], FIRST_SAMPLE)[0, :, 0]
    assert isinstance(laws, OwnValues)
    kept = _distinct(model, ends, laws, objective.criterion.size[0])
    peaks = landscape.links_of(laws[kept].variables())
    if ends.converged[0] and ends.flattest[0] > _FLAT:
        return peaks
    # From far along a ridge, a profile could not find its way back.
    return np.vstack([peaks, located])


def _starts(model: OwnModel, objective: Objective) -> Array:
    """Return the located start, and the best of many points around it and from the priors."""
    space, rng = objective.space, np.random.default_rng(0)
    k = len(space.free)
    work = (k + 1) * (k + 2) // 2 * model.landscape.terms.size
    most = _MOST_FOR_A_COMPOSITE if model.family.is_composite else _MOST_STARTS
    count = int(
        np.clip(_VALUES_IN_A_STEP * (1 + model.family.is_composite) // work, _FEWEST_STARTS, most)
    )
    sizes = rng.choice([0.5, 1.0, 2.0], (8 * count, 1)) / math.sqrt(max(1, k / 4))
    sources = [sizes * rng.standard_normal((8 * count, k))]
    with suppress(CannotFit):
        drawn = model.variables.from_the_prior(_FROM_THE_PRIOR, rng)
        laws = _values_at(model, model.landscape.links_of(drawn))
        sources.append(np.nan_to_num(space.locate(laws[None, :, None], FIRST_SAMPLE)[0]))
    chosen = [np.zeros((1, k))]
    chosen[0][:, space.thresholds] = _USUAL_THRESHOLD
    for x, share in zip(sources, (0.7, 0.3), strict=False):
        losses = objective(x[None], FIRST_SAMPLE)[0]
        best = np.argsort(losses)[: math.ceil(share * count)]
        chosen.append(x[best[np.isfinite(losses[best])]])
    return np.concatenate(chosen)


def _distinct(model: OwnModel, ends: Minima, laws: OwnValues, size: float) -> list[int]:
    """Return one end for each height that is worth keeping.

    Of ends that are equally high, as when a mixture's labels are swapped, the prior picks one.
    """
    shortfall = (ends.loss - ends.loss[0]) * size
    is_kept = (shortfall < _WORTH_KEEPING) & (shortfall > -1e-3) & ends.converged
    is_kept[0] = True
    kept: list[int] = []
    while is_kept.any() and len(kept) < _MOST_PEAKS:
        tied = np.flatnonzero(is_kept & (np.abs(shortfall - shortfall[is_kept][0]) < 1e-3))
        is_kept[tied] = False
        if np.ptp(ends.x[tied], axis=0).max(initial=0) > 0.5:
            log_prior = sum(model.variables.log_priors(laws[tied].variables()).values())
            tied = tied[np.argsort(-np.nan_to_num(log_prior, nan=-np.inf), kind="stable")]
        kept.append(int(tied[0]))
    return kept


def _coordinates(landscape: Landscape, powers: dict[int, float], best: Array) -> Coordinates:
    """Return the coordinates that suit the likelihood near its highest peak."""
    elements, free = landscape.elements, landscape.free
    strides, thresholds = landscape.strides_near(best), landscape.thresholds.names
    natural, shapes, spreads = landscape.natural(best[None])[0], [], {}
    for i in (i for i in free if landscape.has_an_end[i] and elements[i].name not in thresholds):
        domain, setting = elements[i].domain, _from_an_end(landscape, natural, i, powers.get(i))
        width = domain.upper - domain.lower
        if i in powers:
            is_narrow = setting is not None and width < 3 * setting.stride
        elif math.isinf(width):
            is_narrow = False
        else:
            is_narrow = width < _WIDE * np.fmin(_natural_stride(landscape, natural, i), width)
        if is_narrow:
            shapes.append(elements[i].name)
        elif setting is not None:
            spreads[elements[i].name] = setting
    others = *shapes, *spreads, *thresholds
    linear = np.array([i for i, each in enumerate(elements) if each.name not in others], int)
    covariance = landscape.covariance(strides, linear)
    scales = {}
    for i, each in enumerate(elements):
        if each.name in thresholds:
            scales[each.name] = landscape.thresholds.working_scale(each.name)
        elif landscape.has_an_end[i] and np.isfinite(each.domain.upper - each.domain.lower):
            scales[each.name] = WorkingScale(each.domain, may_reach_a_boundary=i not in linear)
        elif setting := spreads.get(each.name):
            origin = math.log(abs(float(setting.stride)))
            scales[each.name] = WorkingScale(each.domain, origin, may_reach_a_boundary=True)
        elif landscape.has_an_end[i]:
            scales[each.name] = WorkingScale(each.domain, landscape.start[i])
        else:
            place = linear.tolist().index(i)
            scales[each.name] = WorkingScale(REAL, 0.0, math.sqrt(covariance[place, place]))
    names = [elements[i].name for i in linear]
    return Coordinates(names, best[linear], covariance, thresholds, shapes, spreads, scales)


def _natural_stride(landscape: Landscape, natural: Array, i: int) -> float:
    return float(landscape.strides(natural, np.array([i]), is_natural=True)[0])


def _from_an_end(
    landscape: Landscape, natural: Array, i: int, power: float | None
) -> Setting | None:
    """Return how to search outward from the nearer end of a range, if an optimum can be there."""
    if power is not None:
        if power < 0:
            return None
        own_power = 1.0 if power > 0.75 else 2.0
        return Setting(0.0, natural[i] / math.sinh(0.5) ** own_power, power=own_power)
    domain = landscape.elements[i].domain
    end = min(domain.lower, domain.upper, key=lambda each: abs(each - natural[i]))
    at_the_end = natural.copy()
    at_the_end[i] = end
    there, here = landscape.rows_at(np.array([at_the_end, natural])) @ landscape.terms.count
    stride = _natural_stride(landscape, natural, i)
    if not (here - there < _WITHIN_REACH * landscape.terms.failures and stride > 0):
        return None
    return Setting(end, stride if end == domain.lower else -stride, power=2.0)
