"""A fit's model as a user would write it in PyMC: the one that is shown, and that is sampled."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ...data.lifetimes import Lifetimes
from ...distributions.likelihood import observe
from ...distributions.tensor import PYTENSOR, doubles
from ...distributions.variable import LifetimeRV
from ...laws.backend import Array
from ...laws.composite import Composite, under
from ...laws.family import LogTimeLaw
from ...model.coordinates import linked
from ...model.regression import variable_name
from ..idata import OBSERVED, UNIT
from ..priors.prior import Prior
from .composed import Composed
from .density import Density
from .regressed import Regressed

_MOST_UNITS = 1_000_000


def model_to_show(density: Density, data: Lifetimes) -> pm.Model:
    """With a row for each unit, and open to any data."""
    return _model(density, *density.rows(data, merged=data.n > _MOST_UNITS), swappable=True)


def model_to_sample(density: Density, data: Lifetimes, **options: Any) -> pm.Model:
    """With equal rows merged, and only the terms that they need."""
    return _model(density, *density.rows(data, merged=True), swappable=False, **options)


def _model(
    density: Density, rows: Lifetimes, columns: Mapping[str, Array], swappable: bool, **options: Any
) -> pm.Model:
    """``options`` are for each free variable."""
    with pm.Model(coords={UNIT: np.arange(len(rows))}, model=None) as model:

        def variable(name: str, prior: Prior, *_: Any) -> Array:
            return model.register_rv(prior.dist(), variable_name(name), **options)

        if isinstance(density, Regressed):
            data = {name: pm.Data(variable_name(name), values) for name, values in columns.items()}
            given = _by_row(density, variable, data)
        else:
            given = _for_all_rows(density, variable)
        lifetime = LifetimeRV.build(family := density.family, tuple(given), *given.values())
        log_room = density.log_room if isinstance(density, Composed) else 0.0
        if isinstance(family, Composite) and (log_room or family.twins()):
            allowed = pt.as_tensor(family.in_order(family.law(PYTENSOR, given))).all()
            pm.Potential("in_order", pt.switch(allowed, -np.float64(log_room), -np.inf))
        observe(OBSERVED, lifetime, rows, UNIT, swappable)
    return model


def _for_all_rows(density: Density, variable: Callable[..., Array]) -> dict[str, Array]:
    family, given = density.family, {name: doubles(value) for name, value in density.fixed.items()}
    leaves: Mapping[str, Density] = {"": density}
    if isinstance(density, Composed):
        given |= {
            k: variable(k, prior)
            for k, prior in density.priors.items()
            if k in density.family.extras
        }
        leaves = density.leaves_given(given)
    for prefix, leaf in leaves.items():
        for name, prior in leaf.priors.items():
            shapes = under(prefix, given, leaf.family.shapes)
            given[prefix + name] = variable(
                prefix + name, prior.given(LogTimeLaw(leaf.family, PYTENSOR, shapes, 0.0))
            )
    values = family.law(PYTENSOR, given).values(density.names)
    for name in density.names:
        if name not in given:
            pm.Deterministic(name, values[name])
    return given


def _by_row(
    density: Regressed, variable: Callable[..., Array], data: Mapping[str, Array]
) -> dict[str, Array]:
    regression = density.model

    def offsets(name: str) -> Array:
        axis, levels = density.level_axis(name), regression.groups[name].levels
        pm.modelcontext(None).add_coord(axis, levels)
        return pm.Normal(variable_name(f"{name}_offset"), shape=len(levels), dims=axis)

    tensors = replace(density, **{k: doubles(getattr(density, k)) for k in ("roots", "constants")})
    values = tensors.walk(PYTENSOR, variable, offsets)
    linear = {name: values[name] for name in regression.scalars}
    for parameter, part in regression.predictors.items():
        terms = pt.specify_shape(data[f"{parameter}.terms"], (None, len(part.names)))
        linear[parameter] = terms @ pt.stack([values[name] for name in part.names])
        for name in part.groups:
            effects = pm.Deterministic(
                variable_name(name), values[name], dims=density.level_axis(name)
            )
            linear[parameter] += data[f"{name}.by"] * effects[data[f"{name}.level"]]
    scale = linked(PYTENSOR, density.family.domain(regression.scale), linear[regression.scale])
    return regression.shapes(PYTENSOR, linear) | {regression.scale: scale}
