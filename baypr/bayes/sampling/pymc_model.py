"""Building a fit's PyMC model, both for ``Fit.model`` and for the samplers that need PyMC."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ...aliases import Array
from ...data.batch import distinct_rows
from ...data.lifetimes import Lifetimes
from ...distributions.likelihood import observe
from ...distributions.tensor import PYTENSOR, doubles
from ...distributions.variable import LifetimeRV
from ...laws.family import LogTimeLaw, Values
from ...model.coordinates import link, linked
from ...model.parameterisation import Setting, Variable
from ...model.parameters import is_ratio, value_of, variable_name
from ..idata import OBSERVED, UNIT
from ..priors.prior import Prior
from .draws import level_axis
from .posterior_density import PosteriorDensity

_MOST_UNITS = 1_000_000


def rows_of_model(
    density: PosteriorDensity, data: Lifetimes, merged: bool
) -> tuple[Lifetimes, dict[str, Array]]:
    """Return the data, with equal rows merged or one row per unit, and their design columns."""
    if density.linear is None:
        return distinct_rows(data)[0] if merged else data.expanded(), {}
    by_unit = np.repeat(np.arange(len(data)), 1 if merged else data.count)
    columns = {}
    for key, rows in (
        density.linear.rows if merged else density.model.fitted_rows(by_unit)
    ).items():
        columns[f"{key}.terms"] = rows.matrix
        for name, (levels, by) in zip(_groups_at(density, key).values(), rows.groups, strict=True):
            columns |= {f"{name}.level": levels.astype(np.int32), f"{name}.by": by}
    return cast(Lifetimes, density.linear.data) if merged else data.expanded(), columns


def _groups_at(density: PosteriorDensity, key: str) -> dict[str, str]:
    """Map each random effect in the linear predictor ``key`` to the name of its data columns."""
    effect = density.model.effect_at(key)
    return {k: k + key.removeprefix(effect.parameter) for k in effect.groups} if effect else {}


def model_to_show(density: PosteriorDensity, data: Lifetimes) -> pm.Model:
    """Return the model for ``Fit.model``, whose data can be replaced.

    It has a row for each unit, unless there are too many units.
    """
    return _model(
        density,
        *rows_of_model(density, data, merged=data.count.sum() > _MOST_UNITS),
        swappable=True,
    )


def model_to_sample(density: PosteriorDensity, data: Lifetimes, **options: Any) -> pm.Model:
    """Return a faster model, with equal rows merged and only the likelihood terms they need."""
    return _model(density, *rows_of_model(density, data, merged=True), swappable=False, **options)


def _model(
    density: PosteriorDensity,
    rows: Lifetimes,
    columns: Mapping[str, Array],
    swappable: bool,
    **options: Any,
) -> pm.Model:
    """Build the model. ``options`` are passed on when each free variable is registered."""
    with pm.Model(coords={UNIT: np.arange(len(rows))}, model=None) as model:
        data = {name: pm.Data(variable_name(name), values) for name, values in columns.items()}
        law, given = _law_of_each_row(density, data, swappable, options)
        lifetime = LifetimeRV.build(law.family, tuple(given), *given.values())
        if density.log_room:
            allowed = law.family.in_order(law) if density.model.twins else True
            log_room = np.float64(density.log_room)
            pm.Potential("in_order", pt.switch(pt.as_tensor(allowed).all(), -log_room, -np.inf))
        observe(OBSERVED, lifetime, rows, UNIT, swappable)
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
    if model.covariates:
        law = model.law(_predictors(density, values, data), PYTENSOR)
    elif all(
        (name in family.domains or family.share_failed_by(name)) and not is_ratio(family, name)
        for name in given
    ):
        return law, given
    return law, {**law.shapes, law.family.median_name: pt.exp(law.family.log_anchor(law))}


def _predictors(
    density: PosteriorDensity, values: Values, data: Mapping[str, pt.TensorVariable]
) -> dict[str, pt.TensorVariable]:
    linear = {name: values[name] for name in density.model.scalars}
    effects = {
        name: pm.Deterministic(variable_name(name), values[name], dims=level_axis(density, name))
        for name in density.model.groups
    }
    for key in density.model.fitted_rows(slice(0)):
        terms, effect = data[f"{key}.terms"], density.model.effect_at(key)
        coefficients = [doubles(values[name]) for name in effect.names] if effect else [doubles(1)]
        linear[key] = pt.specify_shape(terms, (None, len(coefficients))) @ pt.stack(coefficients)
        for name, there in _groups_at(density, key).items():
            linear[key] += data[f"{there}.by"] * effects[name][data[f"{there}.level"]]
    return linear
