"""Starting values for a sampler, from an estimate and the likelihood's other local maxima."""

import sys
from collections.abc import Sequence
from functools import singledispatch

import numpy as np

from ..laws.family import LogTimeLaw
from ..laws.frozen import numeric
from ..messages import listed, warn_each
from ..model.coefficients import models_of
from ..model.specification import Model
from .methods.criteria import Likelihood
from .search.fitting import peak_laws, solve
from .search.multistart import Search, distinct_peaks

_NEGLIGIBLE_MODE = 7.0
"""A mode whose log-likelihood is this much lower has about a thousandth of the probability."""


@numeric
def other_peaks(found: Search) -> list[LogTimeLaw]:
    """Return the other local maxima that are high enough to start a chain from, best first."""
    estimate, criterion = found.best.x[0], found.objective.criterion
    if criterion.name != "mle":
        found = solve(found.objective.space, Likelihood)
    peaks = distinct_peaks(found)
    worthy = (peaks.loss - peaks.loss[0]) * found.objective.criterion.size[0] < _NEGLIGIBLE_MODE
    worthy[np.abs(peaks.x - estimate).sum(axis=1).argmin()] = False
    laws = peak_laws(found, peaks)
    return [laws[i] for i in np.flatnonzero(worthy)]


@singledispatch
def starting_values(
    model: Model, laws: Sequence[LogTimeLaw], free: Sequence[str]
) -> list[dict[str, float]]:
    """Return each distribution's parameters, under the names that the current PyMC model uses."""
    points = [_inside(law, free) for law in laws]
    names = _names_in_model(list(points[0]), free)
    return [{theirs: point[ours] for ours, theirs in names.items()} for point in points]


@numeric
def _inside(law: LogTimeLaw, free: Sequence[str]) -> dict[str, float]:
    """Return the parameters under all their names, moved slightly inside any boundary."""
    family, shapes = law.family, dict(law.shapes)
    for name, domain in family.domains.items():
        if domain.bounded and name in free and name in shapes:
            margin = 0.01 * (domain.upper - domain.lower)
            shapes[name] = np.clip(shapes[name], domain.lower + margin, domain.upper - margin)
    values = law.with_shapes(shapes).values()
    for model in models_of([law]):
        for name, group in zip(model.spreads, model.groups.values(), strict=True):
            values[name] = np.maximum(values[name], 0.01 / group.spread)
    return {name: float(value) for name, value in values.items()}


def _names_in_model(known: Sequence[str], free: Sequence[str]) -> dict[str, str]:
    # With no PyMC imported there can be no model, and no reason to import it.
    model = (pymc := sys.modules.get("pymc")) and pymc.Model.get_context(error_if_none=False)
    if not model or not model.free_RVs:
        return {name: name for name in free}
    variables = [variable.name for variable in model.free_RVs]
    names = {name: model.name_for(name) for name in known if model.name_for(name) in variables}
    if not names:
        sentence = (
            f"None of the model's variables ({listed(variables)}) is named {listed(known, 'or')}, "
            "so there are no starting values. Build the dict from .params."
        )
        warn_each([sentence])
    return names
