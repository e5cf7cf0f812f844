"""Reading a PyMC model, and handing its likelihood and starting values to the lower layers."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm

from ..aliases import Array
from ..data.batch import Batch, Samples
from ..data.lifetimes import Lifetimes
from ..frequentist.initvals import starting_values
from ..laws.family import LogTimeLaw
from ..laws.frozen import numeric
from ..model.likelihoods.choice import likelihood_of, likelihoods_of
from ..model.likelihoods.interface import ModelLikelihood
from ..model.rows import Rows
from .contents import Contents
from .likelihood import OwnLikelihood
from .model import OwnModel
from .pilot import likelihood_after_a_pilot
from .terms import JointSamples, LifetimeTerms, Terms
from .values import OwnValues
from .variables import Random

_MARGIN = 0.01
"""How far inside its range a starting value is moved, as a share of that range or of a stride."""


def read_model(model: pm.Model, random: Random, fixed: Mapping[str, Any] | None = None) -> OwnModel:
    return OwnModel(Contents.of(model, random), fixed)


@likelihood_of.register
def own_likelihood(model: OwnModel, data: Lifetimes | None = None) -> OwnLikelihood:
    """Return the model's likelihood. The pilot search is made only once."""
    if model.after_the_pilot is None:
        model.after_the_pilot = likelihood_after_a_pilot(model)
    assert isinstance(model.after_the_pilot, OwnLikelihood)
    return model.after_the_pilot


@likelihoods_of.register
def _of_samples(
    model: OwnModel, samples: Samples, rows: Rows | None, chosen: Array, together: bool = True
) -> Iterator[tuple[Array, ModelLikelihood]]:
    original = own_likelihood(model)
    for place in chosen[:, None]:
        if isinstance(samples, JointSamples):
            terms = Terms(samples.parts[place[0]])
        else:
            assert model.observed is not None
            assert rows is not None
            own = LifetimeTerms(model.observed, samples[place[0]], rows)
            terms = Terms({model.observed.name: own})
        yield place, original.with_terms(terms, Batch(samples[place]))


@starting_values.register
@numeric
def _starting_values(
    model: OwnModel, laws: Sequence[LogTimeLaw], free: Sequence[str]
) -> list[dict[str, Any]]:
    return [_inside(model, law) for law in laws]


def _inside(model: OwnModel, law: LogTimeLaw) -> dict[str, Any]:
    """Return every variable, with any element on a boundary moved slightly inside it."""
    assert isinstance(law, OwnValues)
    coordinates, elements = own_likelihood(model).coordinates, []
    for name, each in model.elements.items():
        value, lower, upper = float(law.value(name)), each.domain.lower, each.domain.upper
        if setting := coordinates.spreads.get(name):
            end, step = float(setting.centre), _MARGIN * float(setting.stride)
            value = end + step if abs(value - end) < abs(step) else value
        elif name in coordinates.thresholds:
            value = value or _MARGIN * model.landscape.thresholds.usual_limits[name]
        elif name in coordinates.shapes or value in (lower, upper):
            margin = _MARGIN * (upper - lower if np.isfinite(upper - lower) else 1.0)
            value = float(np.clip(value, lower + margin, upper - margin))
        elements.append(value)
    variables = model.variables
    standard = {name: law.standardised(name)[None] for name in model.groups}
    values = variables.with_effects(variables.values_of(np.array([elements])), standard)
    return {
        name: each[0].copy() if each.ndim > 1 else float(each[0]) for name, each in values.items()
    }
