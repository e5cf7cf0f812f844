"""Building a fit's PyMC model, both for ``Fit.model`` and for the samplers that need PyMC."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ...aliases import Array
from ...data.batch import Samples
from ...data.lifetimes import Lifetimes
from ...distributions.in_steps import observe_in_steps
from ...distributions.likelihood import observe
from ...distributions.tensor import PYTENSOR, doubles
from ...distributions.variable import LifetimeRV
from ...laws.family import LogTimeLaw, Values
from ...model.coordinates import link, linked
from ...model.parameterisation import Setting, Variable
from ...model.parameters import is_ratio, value_of, variable_name
from ...model.rows import Rows
from ...model.specification import Model
from ..idata import OBSERVED, UNIT
from ..priors.prior import Prior
from .draws import level_axis
from .posterior_density import PosteriorDensity

_MOST_UNITS = 1_000_000


def columns_of(model: Model, rows: Rows) -> dict[str, Array]:
    """Return the design's columns, under their names as the PyMC model's data."""
    columns = {}
    for parameter, effect in model.effects.items() if model.covariates else ():
        design = rows.designs[parameter]
        columns[f"{parameter}.terms"] = design.matrix
        for name, (levels, by) in zip(effect.groups, design.groups, strict=True):
            columns |= {f"{name}.level": levels.astype(np.int32), f"{name}.by": by}
    return columns


def model_to_show(density: PosteriorDensity, data: Lifetimes) -> pm.Model:
    """Return the model for ``Fit.model``, whose data can be replaced.

    It has a row for each unit, unless there are too many units.
    """
    if data.count.sum() > _MOST_UNITS:
        return _model(density, *density.likelihood.merged(data), swappable=True)
    by_unit = density.model.fitted_rows.take(np.repeat(np.arange(len(data)), data.count))
    return _model(density, data.expanded(), by_unit, swappable=True)


def model_to_sample(density: PosteriorDensity, data: Lifetimes, **options: Any) -> pm.Model:
    """Return a faster model, with equal rows merged and only the likelihood terms they need."""
    return _model(density, *density.likelihood.merged(data), swappable=False, **options)


def _model(
    density: PosteriorDensity,
    data: Lifetimes | Samples,
    rows: Rows,
    swappable: bool,
    **options: Any,
) -> pm.Model:
    """Build the model. ``options`` are passed on when each free variable is registered."""
    with pm.Model(coords={UNIT: np.arange(len(data))}, model=None) as model:
        columns = columns_of(density.model, rows)
        tensors = {name: pm.Data(variable_name(name), values) for name, values in columns.items()}
        law, given = _law_of_each_row(density, tensors, swappable, options)
        if density.model.constraints or density.log_room:
            allowed = law.family.in_order(law) if density.model.twins else np.array(True)
            log_room = doubles(density.log_room)
            pm.Potential("in_order", pt.switch(pt.as_tensor(allowed).all(), -log_room, -np.inf))
        if rows.has_steps:
            observe_in_steps(OBSERVED, law, rows.lives, data, UNIT)
        else:
            lifetime = LifetimeRV.build(law.family, tuple(given), *given.values())
            observe(OBSERVED, lifetime, data, UNIT, swappable)
    return model


def _law_of_each_row(
    density: PosteriorDensity,
    data: Mapping[str, pt.TensorVariable],
    shown: bool,
    options: Mapping[str, Any],
) -> tuple[LogTimeLaw, dict[str, pt.TensorVariable]]:
    """Add the variables to the current model, and return the distribution and its parameters."""
    model, context = density.model, pm.modelcontext(None)
    frames, given = {name: doubles(value) for name, value in density.frames.items()}, {}
    for name, variable in density.parameterisation.variables.items():
        if (held := frames.get(f"{name}.fixed")) is not None:
            given[name] = linked(PYTENSOR, variable.domain, held) if variable.is_linear else held

    def decide(variable: Variable, _: Setting, prior: Prior) -> pt.TensorVariable:
        name = variable.name
        given[name] = value = context.register_rv(prior.dist(), variable_name(name), **options)
        return link(PYTENSOR, variable.domain, value) if variable.is_linear else value

    def offsets(name: str, _: pt.TensorVariable) -> pt.TensorVariable:
        axis, levels = level_axis(density, name), model.groups[name].levels
        context.add_coord(axis, levels)
        return pm.Normal(variable_name(f"{name}_offset"), shape=len(levels), dims=axis)

    law, values = replace(density, frames=frames).walk(PYTENSOR, decide, offsets)
    values = model.completed(law, values)
    for name in (name for name in density.names if name not in given) if shown else ():
        value = values[name] if name in values else value_of(law, name)
        pm.Deterministic(variable_name(name), doubles(value))
    family = model.family
    if data:
        law = model.law(_predictors(density, values, data), PYTENSOR)
    elif all(
        (name in family.domains or family.share_failed_by(name)) and not is_ratio(family, name)
        for name in given
    ):
        return law, given
    if not family.has_scale:
        return law, {**law.shapes, family.scale.name: pt.exp(law.log_scale)}
    return law, {**law.shapes, law.family.median_name: pt.exp(law.family.log_anchor(law))}


def _predictors(
    density: PosteriorDensity, values: Values, data: Mapping[str, pt.TensorVariable]
) -> dict[str, pt.TensorVariable]:
    model = density.model
    predictors = {name: values[name] for name in model.scalars}
    for parameter, effect in model.effects.items():
        terms = pt.specify_shape(data[f"{parameter}.terms"], (None, len(effect.names)))
        predictors[parameter] = terms @ pt.stack([doubles(values[name]) for name in effect.names])
        for name in effect.groups:
            axis = level_axis(density, name)
            effects = pm.Deterministic(variable_name(name), values[name], dims=axis)
            predictors[parameter] += data[f"{name}.by"] * effects[data[f"{name}.level"]]
    return predictors
