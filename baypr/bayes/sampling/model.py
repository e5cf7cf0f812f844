"""A fit's model as a user would write it in PyMC: the one that is shown, and that is sampled."""

from typing import Any

import numpy as np
import pymc as pm

from ...data.batch import distinct_rows
from ...data.lifetimes import Lifetimes
from ...distributions.likelihood import observe
from ...distributions.tensor import PYTENSOR, doubles
from ...distributions.variable import LifetimeRV
from ...laws.family import LogTimeLaw
from ..idata import OBSERVED, UNIT
from .density import Density

_MOST_UNITS = 1_000_000


def model_to_show(density: Density, data: Lifetimes) -> pm.Model:
    """With a row for each unit, and open to any data."""
    return _model(density, data.expanded() if data.n <= _MOST_UNITS else data, swappable=True)


def model_to_sample(density: Density, data: Lifetimes, **options: Any) -> pm.Model:
    """With equal rows merged, and only the terms that they need."""
    return _model(density, distinct_rows(data)[0], swappable=False, **options)


def _model(density: Density, rows: Lifetimes, swappable: bool, **options: Any) -> pm.Model:
    """``options`` are for each free variable."""
    family = density.family
    with pm.Model(coords={UNIT: np.arange(len(rows))}, model=None) as model:
        given = {name: doubles(value) for name, value in density.fixed.items()}
        for name, prior in density.priors.items():
            prior = prior.given(LogTimeLaw(family, PYTENSOR, given, 0.0))
            given[name] = model.register_rv(prior.dist(), name, **options)
        values = family.law(PYTENSOR, given).values()
        for name in density.names:
            if name not in given:
                pm.Deterministic(name, values[name])
        names = (*family.shapes, str(family.scale_among(given)))
        lifetime = LifetimeRV.build(family, names, *(given[name] for name in names))
        observe(OBSERVED, lifetime, rows, UNIT, swappable)
    return model
